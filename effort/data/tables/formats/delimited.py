"""CSV, TSV and whitespace-separated text."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from effort.columns.cells import AMBIGUOUS_NUMBER, MISSING_ANYWHERE
from effort.columns.numbers import proofs_needed
from effort.data.options import WHITESPACE
from effort.data.tables import limits
from effort.data.tables.grid import Grid, columns_from
from effort.data.tables.layout.aligned import AlignedText
from effort.data.tables.layout.dialect import (
    DELIMITERS,
    detect_delimiter,
    first_rows,
    is_numbered,
    records,
    usual_width,
)
from effort.data.tables.layout.expected import Expected
from effort.data.tables.layout.extra_rows import is_remark
from effort.data.tables.layout.header import HEAD_ROWS, Layout, Row, find_layout
from effort.data.tables.notes import Notes, counted
from effort.errors import InputError

_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_DECLARED_DELIMITER = re.compile(rb'"?sep=([ -~\t])"?(?=\n)')  # Excel's own convention.
_COMMENT_BLOCK = re.compile(rb"(?:#(?: [^\n]*+)?\n(?=#(?: |\n)))*+")  # Its last line may be names.
_EVIDENT_DECIMAL = re.compile(rf"-?(?!(?:{AMBIGUOUS_NUMBER}|0\.000)$)\d+\.\d+(e[-+]?\d+)?")
_FIRST_ROWS = 10


@dataclass(frozen=True)
class _Top:
    """What the first lines show, when they are split in one way."""

    content: bytes
    delimiter: str
    names: list[str]
    body: list[Row]
    aligned: AlignedText | None
    notes: Notes


def read_delimited(content: bytes, expected: Expected, notes: Notes) -> Grid:
    """Split UTF-8 text into columns. New rows stay as written; others may be parsed on the way."""
    if _MARKUP.match(content):
        raise InputError("it holds XML or HTML. Save the table as CSV, xlsx or Parquet.")
    if content.endswith(b"\n\n"):
        content = content.rstrip(b"\n")
    options = expected.options
    if declared := _DECLARED_DELIMITER.match(content):
        options = replace(options, delimiter=options.delimiter or declared[1].decode())
        content, expected = content[declared.end() :], replace(expected, options=options)
    top = _as_in_training(content, expected) or _read_top(content, expected)
    notes.add(top.notes)
    content, first_line = top.content, top.body[0].position
    wants_text = (
        expected.trained or expected.has_names or options.categorical or options.decimal == ","
    )
    grid = _read_regular(
        content, top.delimiter, first_line, top.names, [] if wants_text else top.body
    )
    if grid is None:
        return _read_line_by_line(top, notes).checked()
    return grid.checked() if _has_long_lines(content) else grid


def _as_in_training(content: bytes, expected: Expected) -> _Top | None:
    """The split that gives the model its columns. A few new rows cannot show it by themselves."""
    if (trained := expected.trained) is None:
        return None
    given = expected.options
    delimiters = [given.delimiter] if given.delimiter else [trained.delimiter, None, *DELIMITERS]
    headers = [None, trained.header] if given.header is None else [given.header]
    for header, delimiter in product(dict.fromkeys(headers), dict.fromkeys(delimiters)):
        options = replace(given, delimiter=delimiter, header=header)
        with suppress(InputError):
            top = _read_top(content, replace(expected, options=options))
            if expected.is_met_by(top.names):
                return top
    return None


def _read_top(whole: bytes, expected: Expected) -> _Top:
    notes, options = Notes(), expected.options
    content = _without_preamble(whole, options.header, notes)
    delimiter = options.delimiter or detect_delimiter(content)
    notes.decisions.append(f"Delimiter: {DELIMITERS.get(delimiter, delimiter)}.")
    head = [row for row in first_rows(content, delimiter, HEAD_ROWS) if row.filled]
    limits.check_shape(1, max((len(row.cells) for row in head), default=0))
    aligned = AlignedText.of(whole, head, expected) if delimiter == WHITESPACE else None
    layout = aligned.layout(notes) if aligned else find_layout(head, expected, "line", notes)
    body = [row for row in head if row.position >= layout.first_position]
    if not body:
        raise InputError("it has a header but no rows.")
    names = _names(layout, body, aligned.width if aligned else usual_width(body), delimiter)
    can_repair = aligned is not None and aligned.width == len(names)
    return _Top(content, delimiter, names, body, aligned if can_repair else None, notes)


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


def _names(layout: Layout, body: list[Row], width: int, delimiter: str) -> list[str]:
    if layout.header is None:
        return [""] * width
    names = [layout.header.cells[0].removeprefix("# "), *layout.header.cells[1:]]
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1 and is_numbered(body) and delimiter != ",":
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
    decimals = _evident_decimals(sample)
    body = pa.py_buffer(content)[start:end]
    table = _parse(body, delimiter, len(names), decimals)
    if table is None and decimals:  # One of those columns holds something else further down.
        table = _parse(body, delimiter, len(names), set())
    if table is None or (has_quotes and len(table) != content.count(b"\n", start, end) + 1):
        return None  # If rows are fewer than lines, a quote spans lines, perhaps by mistake.
    return Grid(names, table.columns, first_line + np.arange(len(table)), "line", delimiter)


def _evident_decimals(sample: list[Row]) -> set[int]:
    """The columns whose points cannot separate thousands, going by more than an odd cell."""
    columns = zip_longest(*(row.cells for row in sample), fillvalue="")
    return {index for index, cells in enumerate(columns) if _has_evident_decimals(cells)}


def _has_evident_decimals(cells: tuple[str, ...]) -> bool:
    """The first rows mostly tell. Many zeros, or three decimals, need more of them."""
    first = [cell for cell in cells[:_FIRST_ROWS] if "." in cell]
    if first and all(map(_EVIDENT_DECIMAL.fullmatch, first)):
        return True
    pointed = [cell for cell in cells if "." in cell]
    unclear = [cell for cell in pointed if not _EVIDENT_DECIMAL.fullmatch(cell)]
    needed = proofs_needed(len(unclear), sum(cell.endswith(".000") for cell in unclear))
    return len(pointed) - len(unclear) >= max(2, needed)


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


def _read_line_by_line(top: _Top, notes: Notes) -> Grid:
    positions = array("q")

    def cells_of(row: Row) -> list[str]:
        positions.append(row.position)
        return row.cells

    columns = columns_from(map(cells_of, _full_rows(top, notes)), [pa.string()] * len(top.names))
    return Grid(top.names, columns, np.array(positions), "line", top.delimiter)


def _full_rows(top: _Top, notes: Notes) -> Iterator[Row]:
    remarks, width, first_line, aligned = [], len(top.names), top.body[0].position, top.aligned
    for row in records(top.content, top.delimiter):
        position, cells = row
        if position < first_line:
            continue
        if len(cells) == width and not (aligned and cells[0] == "#"):
            yield (aligned and aligned.repaired(row)) or row
        elif len(cells) > width and not "".join(cells[width:]).strip():
            yield Row(position, cells[:width])
        elif re.match(r"#(\s|$)", cells[0]) or is_remark(cells):
            remarks.append(position)
        elif aligned and (repaired := aligned.repaired(row)):
            yield repaired
        elif aligned and aligned.is_note(row):
            remarks.append(position)
        elif "".join(cells).strip():
            raise InputError(
                f"line {position} has {counted(len(cells), 'cell')}, but the table has "
                f"{counted(width, 'column')}. Correct that line (a cell that holds the delimiter "
                "needs quotes), or pass --delimiter or --header if they were detected wrongly."
            )
    if aligned:
        aligned.warn_of_repairs(notes)
    if remarks:
        notes.warn(
            f"Skipped {counted(len(remarks), 'line')} of notes, the first at line {remarks[0]}."
        )
