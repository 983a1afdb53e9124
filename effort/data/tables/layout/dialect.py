"""Split text into records, and find the delimiter that splits it best."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from effort.columns.cells import looks_like_value, looks_like_word
from effort.columns.kinds import holds_a_value
from effort.data.options import WHITESPACE
from effort.data.tables import limits
from effort.data.tables.layout.extra_rows import is_remark
from effort.data.tables.layout.header import HEAD_ROWS, Row
from effort.errors import InputError

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}  # Ties go to the first.
_SAMPLE_ROWS = 40
_HEAD_CELLS = 20_000
_LONGEST_SENTENCE = 2000  # Bytes.
_IF_ABOVE = " If that line stands above the table, give the line of the names as --header."


class _Fit(NamedTuple):
    """How well a delimiter splits the first rows. The greater is the better."""

    regular: bool
    values_per_row: float
    regularity: float


def detect_delimiter(content: bytes) -> str:
    """Choose the delimiter that gives rows of equal width and sets the most numbers apart."""
    content = _without_prose(content)
    samples = {mark: _sample(content, mark) for mark in (*DELIMITERS, WHITESPACE)}
    fits = {mark: fit for mark, rows in samples.items() if (fit := _fit(rows))}
    spaces = fits.pop(WHITESPACE, None)
    best = max(fits, key=fits.__getitem__, default=None)
    if spaces is None or spaces.values_per_row <= 0:
        return best or ","
    if best is None:
        return WHITESPACE
    # Words hold spaces too, so spaces win only if something is wrong with the other delimiter.
    unsplit = sum(any(map(_is_unsplit, row.cells)) for row in samples[best])
    is_uneven = spaces.regularity == 1 and len({len(row.cells) for row in samples[best]}) > 1
    is_flawed = is_uneven or unsplit > len(samples[best]) / 2 or not fits[best].regular
    return WHITESPACE if is_flawed and spaces > fits[best] else best


def _is_unsplit(cell: str) -> bool:
    """Numbers with spaces between them, other than a time such as Q1 1995."""
    has_gap = re.search(r"\d\.?\s+-?\d", cell)
    return bool(has_gap) and looks_like_word(cell) and not holds_a_value([cell])


def is_like_data(cells: list[str]) -> bool:
    """Prose may mention a number or two, but a third of it is not numbers."""
    return (
        any(map(looks_like_value, cells)) and sum(map(looks_like_word, cells)) <= len(cells) * 2 / 3
    )


def _without_prose(content: bytes) -> bytes:
    """Start at the line above the first two that look like data, if several lines precede them."""
    stream, follows_data = io.BytesIO(content), False
    starts: list[int] = []
    while len(starts) < HEAD_ROWS and (line := stream.readline(_LONGEST_SENTENCE)):
        if len(line) == _LONGEST_SENTENCE:
            break
        if words := re.findall(r'[^\s,;|"]+', line.decode("utf-8", "replace")):
            starts.append(stream.tell() - len(line))
            is_data = len(words) > 1 and is_like_data(words)
            if is_data and (follows_data or stream.tell() == len(content)):
                above = starts[: -2 if follows_data else -1]
                is_cut = len(above) > 2 and content.count(b'"', 0, above[-1]) % 2 == 0
                return content[above[-1] :] if is_cut else content
            follows_data = is_data
    return content


def _sample(content: bytes, delimiter: str) -> list[Row]:
    """Return the first rows, up to one that this delimiter cannot split."""
    rows = []
    with suppress(InputError):
        for row in first_rows(content, delimiter, _SAMPLE_ROWS):
            rows += [row] if row.filled else []
    return rows


def _fit(rows: list[Row]) -> _Fit | None:
    every_row, rows = rows, [row for row in rows if not is_remark(row.cells)]
    if not rows or (width := usual_width(rows)) == 1:
        return None
    below = [row.cells[0] for row in every_row if row.position > rows[-1].position]
    if sum(is_like_data(line.split()) and not line.startswith("#") for line in below) > len(rows):
        return None  # It splits a title, and not the table.
    usual = [row for row in rows if len(row.cells) == width]
    cells = [cell for row in usual for cell in row.cells[:50]]
    values = sum(map(looks_like_value, cells))
    unsplit = sum(bool(re.search("[\t;|]", cell)) for cell in cells)
    regularity = len(usual) / len(rows)
    return _Fit(regularity > 0.5, (values - unsplit) / len(usual), regularity)


def usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width))


def is_numbered(body: list[Row]) -> bool:
    """Whether the first cells count the rows, as those that R writes do."""
    return len(body) > 2 and all(row.cells[0] == str(at) for at, row in enumerate(body, start=1))


def first_rows(content: bytes, delimiter: str, count: int) -> Iterator[Row]:
    """Yield the first rows, trimmed; of a very wide table, a tenth of them."""
    cells = 0
    for number, row in enumerate(islice(records(content, delimiter), count), start=1):
        yield Row(row.position, [cell.strip() for cell in row.cells])
        cells += len(row.cells)
        if (cells > _HEAD_CELLS and number > count / 10) or len(row.cells) > limits.MAX_COLUMNS:
            return


def records(content: bytes, delimiter: str) -> Iterator[Row]:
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
            f'cell, write a quote twice ("").{_IF_ABOVE if position < HEAD_ROWS else ""}'
        ) from None


def _lines(content: bytes, delimiter: str) -> Iterator[str]:
    stream, number, is_first = io.BytesIO(content), 0, True
    while line := stream.readline(limits.MAX_LINE_BYTES + 1):
        number += 1
        if len(line) > limits.MAX_LINE_BYTES:
            raise limits.line_too_long(number)
        text = line.decode("utf-8").rstrip(" \n")
        if delimiter == WHITESPACE:
            text = text.replace("\t", " ").strip().removeprefix("# " if is_first else "")
            is_first = is_first and not text
        yield text + "\n"
