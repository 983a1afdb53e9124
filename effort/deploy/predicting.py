"""Intervals for new rows, beside those rows."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from effort.calibration import check_probability
from effort.data.files import write_atomically
from effort.data.loading import TableSource
from effort.data.options import ReadOptions
from effort.data.tables.grid import Grid, Notes, as_text
from effort.data.tables.numbers import plain_numbers
from effort.data.tables.opening import errors_naming, open_grid
from effort.data.tables.replaying import column_names
from effort.data.tables.typed import grid_of_frame
from effort.deploy.model import OUTPUT_COLUMNS, DataWarning, Model, intervals_for
from effort.deploy.storage import load
from effort.errors import InputError

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
# What a spreadsheet would run, unless it is only a signed number such as -1,200.50 or -$5.
_FORMULA = r"^\s*[-+=@]"
_SIGNED_NUMBER = r"^\s*[-+]\p{Sc}?[\d.,' ]*([eE][-+]?\d+)?[%\p{Sc}]?\s*$"


def predict(
    model: Model | str | Path,
    data: TableSource,
    *,
    out: str | Path | None = None,
    confidence_level: float | None = None,
    allow_pickle: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Return the rows of `data` with ``prediction``, ``lower`` and ``upper`` beside them.

    Parameters
    ----------
    model : Model or path
        What `fit` returned, or the folder that it saved.
    data : path or DataFrame
        Its columns are found by name, and read as they were in training.
    out : path, optional
        Also write the result to this ``.csv``, ``.tsv`` or ``.parquet`` file.
    confidence_level : float, optional
        Another level than the one that the model was fitted for.
    allow_pickle : bool
        As for `load`.
    **options
        The reading flags of the command line that describe a file, such as ``sheet="May"``.
    """
    reading = ReadOptions(**options)
    if fixed := reading.as_dict().keys() & {"target", "numeric", "categorical", "drop"}:
        raise InputError(f"{min(fixed)} cannot be set here: columns are read as in training.")
    if confidence_level is not None:
        check_probability(confidence_level, "confidence_level")
    if out is not None:
        _check_output(Path(out), data)
    if not isinstance(model, Model):
        model = load(model, allow_pickle=allow_pickle)

    notes = Notes()
    with errors_naming("The DataFrame" if isinstance(data, pd.DataFrame) else data):
        if isinstance(data, pd.DataFrame):
            grid = grid_of_frame(data)
        else:
            grid = open_grid(Path(data).expanduser(), reading, notes, trained_on=model._schema)
        intervals = intervals_for(model, grid, reading, confidence_level, notes)
    names = _beside_outputs(column_names(grid, model._schema))
    rows = data if isinstance(data, pd.DataFrame) else _as_frame(grid, model)
    result = rows.set_axis(names, axis=1).assign(**{n: intervals[n].to_numpy() for n in intervals})
    if out is not None:
        write_atomically(Path(out), _file_content(Path(out), result, grid))
    return result


def _check_output(out: Path, data: TableSource) -> None:
    if out.suffix.lower() not in (*_DELIMITERS, ".parquet"):
        raise InputError(f"{out} must end in .csv, .tsv or .parquet.")
    if not isinstance(data, pd.DataFrame) and out.resolve() == Path(data).expanduser().resolve():
        raise InputError(f"{out} is the input. Choose another --out.")


def _beside_outputs(names: list[str]) -> list[str]:
    """Rename input columns that are called like an output."""
    renamed = list(names)
    for output in set(OUTPUT_COLUMNS).intersection(names):
        name = output
        while name in names:
            name += "_input"
        renamed[names.index(output)] = name
        warnings.warn(f"The input's column {output} is now {name}.", DataWarning, stacklevel=3)
    return renamed


def _as_frame(grid: Grid, model: Model) -> pd.DataFrame:
    """The input's cells. Only what training read as numbers is converted: 007 may be a code."""
    numeric = {plan.name for plan in model._schema.columns if plan.kind == "number"}
    columns = {}
    for name, cells in zip(column_names(grid, model._schema), grid.columns, strict=True):
        numbers = plain_numbers(cells) if name in numeric else None
        columns[name] = cells.to_pandas() if numbers is None else numbers
    return pd.DataFrame(columns)


def _file_content(out: Path, result: pd.DataFrame, grid: Grid) -> bytes:
    """Spell the input's cells as the input did."""
    if out.suffix.lower() == ".parquet":
        return result.to_parquet()
    outputs = [pa.array(result[name].to_numpy()) for name in OUTPUT_COLUMNS]
    names = _inert(pa.chunked_array([list(result.columns)])).to_pylist()
    columns = [*(_inert(as_text(cells)) for cells in grid.columns), *outputs]
    frame = pa.table(columns, names=names).to_pandas()
    delimiter = _DELIMITERS[out.suffix.lower()]
    return frame.to_csv(sep=delimiter, index=False, lineterminator="\n").encode("utf-8")


def _inert(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    is_formula = pc.and_not(
        pc.match_substring_regex(cells, _FORMULA),
        pc.match_substring_regex(cells, _SIGNED_NUMBER),
    )
    return pc.if_else(is_formula, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)
