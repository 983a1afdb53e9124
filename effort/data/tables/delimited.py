"""CSV, TSV and whitespace-separated text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from effort.data.options import WHITESPACE, ReadOptions
from effort.data.tables import limits
from effort.data.tables.cells import looks_like_value, looks_like_word
from effort.data.tables.grid import Grid, Notes, counted, in_batches
from effort.data.tables.layout import HEAD_ROWS, Row, find_layout, is_remark
from effort.errors import InputError

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}  # Ties go to the first.
_SAMPLE_ROWS = 40
_HEAD_CELLS = 20_000


class _Fit(NamedTuple):
    """How well a delimiter splits the first rows. The greater is the better."""

    regular: bool
    values_per_row: float
    regularity: float


def read_delimited(
    content: bytes, options: ReadOptions, expected: tuple[str, ...], notes: Notes
) -> Grid:
    """Split UTF-8 text with ``\\n`` line ends into columns of text."""
    if re.match(rb'\s*(\{\s*"|\[\s*[{\[]|<(\?xml|!doctype|html|table))', content, re.IGNORECASE):
        raise InputError("it holds JSON, XML or HTML. Save the table as CSV, xlsx or Parquet.")
    delimiter = options.delimiter
    if declared := re.match(rb'"?sep=([ -~\t])"?(?=\n)', content):  # Excel's own convention.
        delimiter, content = delimiter or declared[1].decode(), content[declared.end() :]
    delimiter = delimiter or _detect_delimiter(content)
    notes.decisions.append(f"Delimiter: {_DELIMITERS.get(delimiter, delimiter)}.")

    head = list(_head(content, delimiter, HEAD_ROWS + 10 * (options.header or 0)))
    limits.check_shape(1, max((len(row.cells) for row in head), default=0))
    layout = find_layout(head, options.header, expected, "line", notes)
    body = [row for row in head if row.position >= layout.first_position and row.filled]
    if not body:
        raise InputError("it has a header but no rows.")
    names = layout.header.cells if layout.header else [""] * _usual_width(body)
    while len(names) > _usual_width(body) and not names[-1]:
        names = names[:-1]
    names = [names[0].removeprefix("# "), *names[1:]]
    first_line = body[0].position
    grid = _read_regular(content, delimiter, first_line, names)
    return grid or _read_line_by_line(content, delimiter, first_line, names, notes)


def _detect_delimiter(content: bytes) -> str:
    samples = {delimiter: _sample(content, delimiter) for delimiter in (*_DELIMITERS, WHITESPACE)}
    fits = {mark: _fit(rows) for mark, rows in samples.items() if rows and _usual_width(rows) > 1}
    spaces = fits.pop(WHITESPACE, None)
    best = max(fits, key=fits.__getitem__, default=None)
    if spaces is None or spaces.values_per_row <= 0:
        return best or ","
    if best is None:
        return WHITESPACE
    # Words hold spaces too, so spaces win only if the other delimiter leaves numbers unsplit.
    unsplit = sum(
        any(re.search(r"\d\.?\s+-?\d", cell) and looks_like_word(cell) for cell in row.cells)
        for row in samples[best]
    )
    numbers_are_unsplit = unsplit > len(samples[best]) / 2 or not fits[best].regular
    return WHITESPACE if numbers_are_unsplit and spaces > fits[best] else best


def _sample(content: bytes, delimiter: str) -> list[Row]:
    """Return the first rows, up to one that this delimiter cannot split."""
    rows = []
    with suppress(InputError):
        for row in _head(content, delimiter, _SAMPLE_ROWS):
            rows += [row] if row.filled else []
    return [row for row in rows if not is_remark(row.cells)] or rows


def _fit(rows: list[Row]) -> _Fit:
    width = _usual_width(rows)
    usual = [row for row in rows if len(row.cells) == width]
    cells = [cell for row in usual for cell in row.cells[:50]]
    values = sum(map(looks_like_value, cells))
    unsplit = sum(bool(re.search("[\t;|]", cell)) for cell in cells)
    regularity = len(usual) / len(rows)
    return _Fit(regularity > 0.5, (values - unsplit) / len(usual), regularity)


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width))


def _head(content: bytes, delimiter: str, count: int) -> Iterator[Row]:
    """Yield the first rows, trimmed; of a very wide table, a tenth of them."""
    cells = 0
    for number, row in enumerate(islice(_records(content, delimiter), count), start=1):
        yield Row(row.position, [cell.strip() for cell in row.cells])
        cells += len(row.cells)
        if (cells > _HEAD_CELLS and number > count / 10) or len(row.cells) > limits.MAX_COLUMNS:
            return


def _records(content: bytes, delimiter: str) -> Iterator[Row]:
    """Yield every record that is not a blank line, with the line on which it starts."""
    separator = " " if delimiter == WHITESPACE else delimiter
    lines = _lines(content, delimiter)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    position = 1
    try:
        for cells in reader:
            if cells:
                yield Row(position, cells)
            position = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise limits.cell_too_long(f"line {position}") from None
        raise InputError(
            f"line {position} has a quote that is not closed where its cell ends. Inside a quoted "
            'cell, write a quote twice ("").'
        ) from None


def _lines(content: bytes, delimiter: str) -> Iterator[str]:
    stream, number = io.BytesIO(content), 0
    while line := stream.readline(limits.MAX_LINE_BYTES + 1):
        number += 1
        if len(line) > limits.MAX_LINE_BYTES:
            raise limits.line_too_long(number)
        text = line.decode("utf-8").rstrip(" \n")
        if delimiter == WHITESPACE:
            text = text.replace("\t", " ").strip().removeprefix("# " if number == 1 else "")
        yield text + "\n"


def _read_regular(content: bytes, delimiter: str, first_line: int, names: list[str]) -> Grid | None:
    """Read a file in which every line is one full row, fast. Return None for any other file."""
    if delimiter == WHITESPACE or (b'"' in content and f'{delimiter} "'.encode() in content):
        return None
    start, end = 0, len(content)
    for _ in range(first_line - 1):
        start = content.index(b"\n", start) + 1
    while content[end - 1] in b"\n ":
        end -= 1
    line_count = content.count(b"\n", start, end) + 1
    if line_count * len(names) > limits.MAX_CELLS:
        limits.check_shape(content.count(delimiter.encode(), start) // len(names), len(names))
        return None
    keys = [str(index) for index in range(len(names))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:end]),
            arrow_csv.ReadOptions(column_names=keys, block_size=limits.MAX_LINE_BYTES // 2),
            arrow_csv.ParseOptions(delimiter=delimiter),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != line_count:  # Blank lines, or a quote that spans lines.
        return None
    return Grid(names, table.columns, first_line + np.arange(line_count), "line", delimiter)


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
    for row in _records(content, delimiter):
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
