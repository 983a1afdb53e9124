"""Find where the table starts: titles above the header, the header, and units below it."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

from effort.columns.cells import looks_like_value, looks_like_word
from effort.columns.kinds import holds_a_value
from effort.data.tables.column_names import columns_named, unique_names
from effort.data.tables.layout.expected import Expected
from effort.data.tables.layout.two_row_header import completed_names
from effort.data.tables.notes import Notes, counted, quoted
from effort.errors import InputError

HEAD_ROWS = 100
FULL = 0.8
"""A header names at least this share of the columns."""
ROWS_UNDER_HEADER = 3
"""So many rows of units or remarks may lie between the names and the data."""


class Row(NamedTuple):
    position: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Layout:
    header: Row | None
    first_position: int  # Rows from here on are data.


def find_layout(head: list[Row], expected: Expected, word: str, notes: Notes) -> Layout:
    """Find the header among the first rows, each of which the user knows as a `word`."""
    head, header = [row for row in head if row.filled], expected.options.header
    if not head:
        raise InputError("it is empty.")
    if header == 0:
        notes.decisions.append("Header: none, as asked.")
        return Layout(None, head[0].position)
    top = _Head(head, expected, word, notes)
    if header is None:
        index, has_names = top.start()
    else:
        index, has_names = asked_header(head, header, word), True
    if has_names:
        return with_header(head[:index], head[index], top.units(index), expected, word, notes)
    note_titles(head[:index], word, notes)
    if not expected.trained:
        notes.warn(
            "Found no header, so the columns are named column_1, column_2 and so on. If "
            f"{word} {head[index].position} holds the names, pass --header {head[index].position}."
        )
    return Layout(None, head[index].position)


def asked_header(head: list[Row], header: int, word: str) -> int:
    positions = [row.position for row in head]
    if header not in positions:
        raise InputError(f"--header {header}: that {word} is empty or beyond the end.")
    return positions.index(header)


def with_header(
    above: list[Row], header: Row, below: list[Row], expected: Expected, word: str, notes: Notes
) -> Layout:
    """Take this row for the names. A row of words beside it may be a part of them."""
    is_asked, names, used = expected.options.header is not None, header.cells, None
    pairs = [(below[0], names, below[0].cells)] if below else []
    if above and above[-1].position == header.position - 1 and above[-1].filled > 1:
        pairs.insert(0, (above[-1], above[-1].cells, names))
    for other, upper, lower in pairs:
        both = completed_names(header.cells, upper, lower)
        has_gaps = (
            header.filled < len(set(both) - {""}) - 1 or len(set(names) - {""}) < header.filled
        )
        is_wanted = expected.count_in_header(both) >= expected.count_in_header(names)
        if both is not header.cells and (has_gaps or other in below) and is_wanted:
            names, used = both, other
            break
    if not is_asked:
        note_titles([row for row in above if row is not used], word, notes)
    place = f"{word} {header.position}" + (f" with {word} {used.position}" if used else "")
    notes.decisions.append(f"Header: {place}{', as asked' if is_asked else ''}.")
    if units := [row for row in below if row is not used]:
        first = units[0].position
        more = f" and {counted(len(units) - 1, word)} below" if units[1:] else ""
        notes.warn(
            f"Skipped {word} {first}{more}, with words instead of numbers, like a row of units."
            + ("" if is_asked else f" If it holds the names, pass --header {first}.")
        )
    return Layout(Row(header.position, names), [header, *below][-1].position + 1)


def note_titles(above: list[Row], word: str, notes: Notes) -> None:
    if above:
        notes.warn(
            f"Skipped {counted(len(above), word)} above the table, from "
            f"{quoted(' '.join(filter(None, above[0].cells)))}. If one holds the names, pass its "
            "number as --header."
        )


class _Head:
    """The first rows. A header is a full row with words where the rows below have numbers."""

    def __init__(self, rows: list[Row], expected: Expected, word: str, notes: Notes) -> None:
        self.rows, self.expected, self.word, self.notes = rows, expected, word, notes
        body = rows[len(rows) // 2 :][-30:]
        with_values = [row for row in body if any(map(looks_like_value, row.cells))]
        self.width = Counter(len(row.cells) for row in with_values or body).most_common(1)[0][0]
        body = [row for row in body if len(row.cells) == self.width]
        columns = list(zip(*(row.cells for row in body), strict=True))
        self.used = [
            index for index, cells in enumerate(columns) if sum(map(bool, cells)) > len(body) / 4
        ]
        self.numeric = [
            index
            for index in self.used
            if sum(map(looks_like_value, columns[index]))
            > sum(map(looks_like_word, columns[index]))
        ]

    def start(self) -> tuple[int, bool]:
        """The index of the table's first row, and whether that holds the names."""
        if self.expected.trained and (named := self._row_with_trained_names()) is not None:
            return named, True
        start = self._first_full_row()
        if self._is_header(self.rows[start]):
            return self._header_from(start), True
        above = self.rows[:start]
        if above and self._words(above[-1]) and above[-1].filled > 1 and self._may_have_header:
            return start - 1, True  # It lacks some names.
        sparse = (at for at, row in enumerate(above) if self._values(row) and not self._words(row))
        return next(sparse, start), False

    def units(self, header: int) -> list[Row]:
        """The rows of words between the header and the data."""
        names, below = self.rows[header], self.rows[header + 1 : header + 1 + ROWS_UNDER_HEADER]
        if self.expected.trained:
            return list(takewhile(lambda row: self._is_no_new_row(row, names), below))
        return list(takewhile(lambda row: self._is_second_header(row, names), below))

    @property
    def _may_have_header(self) -> bool:
        return self.expected.trained is None or self.expected.trained.has_header

    def _row_with_trained_names(self) -> int | None:
        """The model's names tell the header, however few the rows below it are."""
        best, most = None, 0
        for index, row in enumerate(self.rows):
            if (count := self._expected_names(row)) > most:
                best, most = index, count
            if most and len(row.cells) == self.width and self.expected.is_met_by(row.cells):
                break
        return best

    def _is_no_new_row(self, row: Row, header: Row) -> bool:
        """Go by training, not by the other rows: the model could read none of its cells."""
        if holds_a_value(row.cells) or row.cells == header.cells:
            return False
        both = completed_names(header.cells, header.cells, row.cells)
        if self.expected.count_in_header(both) > self.expected.count_in_header(header.cells):
            return True
        pairs = zip(unique_names(header.cells, Notes()), row.cells, strict=False)
        words = sum(
            self.expected.holds_values(name) and self._is_word(cell) for name, cell in pairs
        )
        if words == 0:  # Only the targets may have a unit, above features that are all blank.
            units = [*filter(self._is_word, row.cells)]
            return bool(units) and units == self._under_targets(row, header)
        return words > 1 or self.expected.words.isdisjoint(row.cells)

    def _under_targets(self, row: Row, header: Row) -> list[str]:
        assert self.expected.trained is not None
        targets = self.expected.trained.targets
        places = sorted(at for name in targets for at in columns_named(name, header.cells))
        return [cell for cell in self._cells(row, places) if cell]

    def _is_second_header(self, row: Row, header: Row) -> bool:
        return row.cells != header.cells and self._is_all_words(row)

    def _first_full_row(self) -> int:
        full = [index for index, row in enumerate(self.rows) if self._is_full(row)]
        if len(self.used) <= 2:  # Lines of "key, value" are as wide as this table.
            for index in full[1:10]:
                row, gap = self.rows[index], self._follows_gap(index)
                if all(map(looks_like_value, row.cells)):
                    break
                if gap and row.cells != self.rows[full[0]].cells and self._is_all_words(row):
                    return index
        return full[0] if full else 0

    def _header_from(self, start: int) -> int:
        """Settle two rows of words: a title over the header, or the header over its units."""
        first, second = self.rows[start], self.rows[min(start + 1, len(self.rows) - 1)]
        if self._is_second_header(second, first):
            is_title = self._is_full(second) and self._is_title(start)
            return self._header_from(start + 1) if is_title else start
        if self._values(first) > self._words(first):
            self.notes.warn(
                f"Took {self.word} {first.position} for the header, though most of it is "
                "numbers. If it is data, pass --header 0."
            )
        return start

    def _is_title(self, index: int) -> bool:
        first, second = self.rows[index : index + 2]
        if self._expected_names(first) != self._expected_names(second):
            return self._expected_names(second) > self._expected_names(first)
        if len(first.cells) != self.width or first.cells[0].startswith("# ") or self._values(first):
            return True
        return self._follows_gap(index + 1) or len(set(first.cells)) < len(set(second.cells))

    def _is_header(self, row: Row) -> bool:
        if not self._may_have_header:
            return self._words(row) == len(self.numeric) > 1
        if not self.numeric or self._words(row) or self._expected_names(row):
            return True
        cells = self._cells(row, self.numeric)  # Years, or the 0, 1, 2 that pandas writes.
        if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells):
            return False
        counts_up = all(int(right) - int(left) == 1 for left, right in pairwise(cells))
        return counts_up and (cells[0] == "0" or int(cells[0]) > 1800)

    def _is_full(self, row: Row) -> bool:
        cells = self._cells(row, self.used)
        only_the_index_is_unnamed = len(cells) > 1 and all(cells[1:])
        return only_the_index_is_unnamed or sum(map(bool, cells)) >= FULL * len(cells)

    def _is_all_words(self, row: Row) -> bool:
        """Tell names or units from a row of data that has a stray word, by its other cells."""
        if any(map(looks_like_value, row.cells)) or not self._words(row):
            return False
        texts = [index for index in self.used if index not in self.numeric]
        own = self._cells(row, texts)
        others = (self._cells(other, texts) for other in self.rows if other is not row)
        recurs = any(a and a == b for cells in others for a, b in zip(own, cells, strict=True))
        return self._words(row) > 1 or not (
            recurs or (texts and self._is_full(row) and len(self.used) > 2)
        )

    def _follows_gap(self, index: int) -> bool:
        return self.rows[index].position > self.rows[index - 1].position + 1

    def _expected_names(self, row: Row) -> int:
        return self.expected.count_among(row.cells)

    def _is_word(self, cell: str) -> bool:
        missing = self.expected.trained.missing if self.expected.trained else ()
        return looks_like_word(cell) and cell not in (*missing, *self.expected.options.missing)

    def _words(self, row: Row) -> int:
        return sum(map(self._is_word, self._cells(row, self.numeric)))

    def _values(self, row: Row) -> int:
        return sum(map(looks_like_value, self._cells(row, self.numeric)))

    @staticmethod
    def _cells(row: Row, indices: list[int]) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for index in indices]
