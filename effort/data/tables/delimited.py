"""CSV, TSV and whitespace-separated text."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from effort.data.options import WHITESPACE, ReadOptions
from effort.data.tables import limits
from effort.data.tables.cells import AMBIGUOUS_NUMBER, MISSING_ANYWHERE
from effort.data.tables.dialect import (
    DELIMITERS,
    detect_delimiter,
    first_rows,
    records,
    usual_width,
)
from effort.data.tables.grid import Grid, Notes, counted, in_batches
from effort.data.tables.layout import HEAD_ROWS, Layout, Row, find_layout, is_remark
from effort.errors import InputError

_MARKUP = re.compile(rb'\s*(\{\s*"|\[\s*[{\[]|<(\?xml|!doctype|html|table))', re.IGNORECASE)
_DECLARED_DELIMITER = re.compile(rb'"?sep=([ -~\t])"?(?=\n)')  # Excel's own convention.
_COMMENT_BLOCK = re.compile(rb"(?:#(?: [^\n]*+)?\n(?=#(?: |\n)))*+")  # Its last line may be names.
_EVIDENT_DECIMAL = re.compile(rf"-?(?!{AMBIGUOUS_NUMBER}$)\d+\.\d+(e[-+]?\d+)?")


def read_delimited(
    content: bytes, options: ReadOptions, expected: tuple[str, ...], notes: Notes, *, verbatim: bool
) -> Grid:
    """Split UTF-8 text into columns. Unless `verbatim`, evident decimals are parsed on the way."""
    if _MARKUP.match(content):
        raise InputError("it holds JSON, XML or HTML. Save the table as CSV, xlsx or Parquet.")
    if content.endswith(b"\n\n"):
        content = content.rstrip(b"\n")
    delimiter = options.delimiter
    if declared := _DECLARED_DELIMITER.match(content):
        delimiter, content = delimiter or declared[1].decode(), content[declared.end() :]
    content = _without_preamble(content, options.header, notes)
    delimiter = delimiter or detect_delimiter(content)
    notes.decisions.append(f"Delimiter: {DELIMITERS.get(delimiter, delimiter)}.")

    head = list(first_rows(content, delimiter, HEAD_ROWS))
    limits.check_shape(1, max((len(row.cells) for row in head), default=0))
    layout = find_layout(head, options.header, expected, "line", notes)
    body = [row for row in head if row.position >= layout.first_position and row.filled]
    if not body:
        raise InputError("it has a header but no rows.")
    names, first_line = _names(layout, body, delimiter), body[0].position
    wants_text = verbatim or options.categorical or options.decimal == ","
    grid = _read_regular(content, delimiter, first_line, names, [] if wants_text else body)
    if grid is None:
        return _read_line_by_line(content, delimiter, first_line, names, notes).checked()
    return grid.checked() if _has_long_lines(content) else grid


def _without_preamble(content: bytes, header: int | None, notes: Notes) -> bytes:
    """Empty the lines that are surely not part of the table. The others keep their numbers."""
    if header:
        end = _start_of_line(content, header)
    else:
        end = comments.end() if (comments := _COMMENT_BLOCK.match(content)) else 0
    lines = content.count(b"\n", 0, end)
    if lines and not header:
        notes.decisions.append(f"Skipped {counted(lines, 'line')} of comments at the top.")
    return b"\n" * lines + content[end:] if end else content


def _start_of_line(content: bytes, number: int) -> int:
    start = 0
    for _ in range(number - 1):
        start = content.find(b"\n", start) + 1
        if start == 0:
            raise InputError(f"it has no line {number}.")
    return start


def _names(layout: Layout, body: list[Row], delimiter: str) -> list[str]:
    width = usual_width(body)
    if layout.header is None:
        return [""] * width
    names = [layout.header.cells[0].removeprefix("# "), *layout.header.cells[1:]]
    while len(names) > width and not names[-1]:
        names.pop()
    is_numbered = all(row.cells[0] == str(number) for number, row in enumerate(body, start=1))
    if len(names) == width - 1 and is_numbered and len(body) > 2 and delimiter != ",":
        return ["", *names]  # R's write.table gives its row numbers no cell in the header.
    return names


def _read_regular(
    content: bytes, delimiter: str, first_line: int, names: list[str], sample: list[Row]
) -> Grid | None:
    """Read a file in which every line is one full row, fast. Return None for any other file."""
    has_quotes = b'"' in content
    if delimiter == WHITESPACE or (has_quotes and f'{delimiter} "'.encode() in content):
        return None
    start, end = _start_of_line(content, first_line), len(content)
    while content[end - 1] in b"\n ":
        end -= 1
    if len(content) > limits.MAX_CELLS:
        limits.check_shape(content.count(b"\n", start, end), len(names))
    decimals = {
        index
        for row in sample[:10]
        for index, cell in enumerate(row.cells)
        if _EVIDENT_DECIMAL.fullmatch(cell)
    }
    body = pa.py_buffer(content)[start:end]
    table = _parse(body, delimiter, len(names), decimals)
    if table is None and decimals:  # One of those columns holds something else further down.
        table = _parse(body, delimiter, len(names), set())
    if table is None or (has_quotes and len(table) != content.count(b"\n", start, end) + 1):
        return None  # If rows are fewer than lines, a quote spans lines, perhaps by mistake.
    return Grid(names, table.columns, first_line + np.arange(len(table)), "line", delimiter)


def _parse(body: pa.Buffer, delimiter: str, width: int, decimals: set[int]) -> pa.Table | None:
    types = {str(at): pa.float64() if at in decimals else pa.string() for at in range(width)}
    with suppress(pa.ArrowInvalid):
        return arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=list(types), block_size=max(2**20, 20_000 * width)),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=types, null_values=list(MISSING_ANYWHERE), check_utf8=False
            ),
        )
    return None


def _has_long_lines(content: bytes) -> bool:
    step = limits.MAX_CELL_CHARACTERS // 2
    return any(content.find(b"\n", at, at + step) < 0 for at in range(0, len(content) - step, step))


def _read_line_by_line(
    content: bytes, delimiter: str, first_line: int, names: list[str], notes: Notes
) -> Grid:
    chunks: list[list[pa.Array]] = [[] for _ in names]
    positions = [np.empty(0, dtype=np.int64)]
    rows = _full_rows(content, delimiter, first_line, len(names), notes)
    for batch in in_batches(rows, len(names)):
        positions.append(np.array([row.position for row in batch]))
        cells_by_column = zip(*(row.cells for row in batch), strict=True)
        for column, cells in zip(chunks, cells_by_column, strict=True):
            column.append(pa.array(cells, pa.string()))
    columns = [pa.chunked_array(column, pa.string()) for column in chunks]
    return Grid(names, columns, np.concatenate(positions), "line", delimiter)


def _full_rows(
    content: bytes, delimiter: str, first_line: int, width: int, notes: Notes
) -> Iterator[Row]:
    remarks = []
    for row in records(content, delimiter):
        position, cells = row
        if position < first_line:
            continue
        if len(cells) == width:
            yield row
        elif len(cells) > width and not "".join(cells[width:]).strip():
            yield Row(position, cells[:width])
        elif is_remark(cells) or re.match(r"#(\s|$)", cells[0]):
            remarks.append(position)
        elif "".join(cells).strip():
            raise InputError(
                f"line {position} has {counted(len(cells), 'cell')}, but the table has "
                f"{counted(width, 'column')}. Mend that line (a cell that holds the delimiter "
                "needs quotes), or pass --delimiter or --header if they were detected wrongly."
            )
    if remarks:
        notes.warnings.append(
            f"Skipped {counted(len(remarks), 'line')} of notes, the first at line {remarks[0]}."
        )
