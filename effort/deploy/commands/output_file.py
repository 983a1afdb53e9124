"""Write predictions to a file, without harming another file or running a user's text."""

import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from effort.data.files import write_atomically
from effort.data.loading import TableSource
from effort.data.tables.grid import Grid, as_text
from effort.deploy.outputs import output_columns_among
from effort.errors import InputError

_SHEET_ROWS = 1_048_575
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
# What a spreadsheet would run, unless it is only a signed number such as -1,200.50 or -$5.
_FORMULA = r"^\s*[-+=@]"
_SIGNED_NUMBER = r"^\s*[-+]\p{Sc}?[\d.,' ]*([eE][-+]?\d+)?[%\p{Sc}]?\s*$"


def check_output(out: Path, data: TableSource | None, overwrite: bool) -> None:
    if out.suffix.lower() not in (*_DELIMITERS, ".parquet", ".xlsx"):
        raise InputError(f"{out} must end in .csv, .tsv, .xlsx or .parquet.")
    if isinstance(data, str | Path) and out.resolve() == Path(data).expanduser().resolve():
        raise InputError(f"{out} is the input. Choose another --out.")
    if out.is_file() and out.stat().st_size and not overwrite and not _holds_predictions(out):
        raise InputError(
            f"{out} exists and is not a file of predictions. Choose another --out, or replace it "
            "with --overwrite."
        )


def _holds_predictions(path: Path) -> bool:
    """It ends on our columns. A column or a sheet that was added since is the user's work."""
    names: list[str] = []
    with suppress(Exception):  # Whatever cannot be read is not ours.
        if path.suffix.lower() == ".parquet":
            names = [name for name in pq.read_schema(path).names if not name.startswith("__index")]
        elif path.suffix.lower() == ".xlsx":
            (sheet,) = pd.read_excel(path, sheet_name=None, nrows=0, engine="openpyxl").values()
            names = list(sheet.columns)
        else:
            names = list(pd.read_csv(path, sep=_DELIMITERS[path.suffix.lower()], nrows=0).columns)
    return bool(output_columns_among(names))


def write_predictions(out: Path, result: pd.DataFrame, grid: Grid) -> None:
    """``result`` is the grid's columns, and then ours."""
    if out.suffix.lower() == ".parquet":
        content = result.to_parquet()
    elif out.suffix.lower() == ".xlsx":
        content = _workbook(result)
    else:
        content = _delimited(result, grid, _DELIMITERS[out.suffix.lower()])
    write_atomically(out, content)


def _delimited(result: pd.DataFrame, grid: Grid, delimiter: str) -> bytes:
    """Spell the input's cells as the input did."""
    outputs = [pa.array(result[name].to_numpy()) for name in result.columns[len(grid.columns) :]]
    names = _inert(pa.chunked_array([list(result.columns)])).to_pylist()
    columns = [*(_inert(as_text(cells)) for cells in grid.columns), *outputs]
    frame = pa.table(columns, names=names).to_pandas()
    return frame.to_csv(sep=delimiter, index=False, lineterminator="\n").encode("utf-8")


def _workbook(result: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(result) > _SHEET_ROWS:
        raise InputError(f"A sheet holds {_SHEET_ROWS:,} rows. Write a .csv or .parquet file.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("predictions")

    def cell_of(value: object) -> object:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return None
        is_number = isinstance(value, int | float | np.number) and np.isfinite(float(value))
        if is_number or (isinstance(value, pd.Timestamp) and value.tz is None):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        cell.data_type = "s"  # or text that starts with = would become a formula
        return cell

    for row in (result.columns, *result.itertuples(index=False, name=None)):
        sheet.append([cell_of(value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _inert(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    is_formula = pc.and_not(
        pc.match_substring_regex(cells, _FORMULA),
        pc.match_substring_regex(cells, _SIGNED_NUMBER),
    )
    return pc.if_else(is_formula, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)
