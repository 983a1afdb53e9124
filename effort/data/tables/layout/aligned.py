"""Columns that are set apart by spaces, where counting a line's words is not enough.

Such files are written to be looked at. They have prose above them, names with spaces, units for
some columns only, blanks for gaps, and remarks after a row. A word's position tells its column.
"""

import io
import re
from collections import Counter
from itertools import pairwise

from effort.columns.cells import looks_like_value, looks_like_word
from effort.data.tables.layout.dialect import is_like_data, is_numbered, usual_width
from effort.data.tables.layout.expected import Expected
from effort.data.tables.layout.header import (
    FULL,
    ROWS_UNDER_HEADER,
    Layout,
    Row,
    asked_header,
    find_layout,
    note_titles,
    with_header,
)
from effort.data.tables.layout.positions import Positions
from effort.data.tables.notes import Notes, counted, quoted

_RULE = re.compile(r"[-=_+]{2,}")
_SAMPLE_ROWS = 40


class AlignedText:
    """A table of mostly numbers: the lines above its first row, and how to repair an odd row."""

    @classmethod
    def of(cls, content: bytes, head: list[Row], expected: Expected) -> "AlignedText | None":
        """None if the first rows do not show where the numbers start."""
        after = expected.options.header or 0
        data = [row for row in head if row.position > after and _is_data(row)]
        if not data or (is_numbered(data) and len(head[0].cells) == usual_width(data) - 1):
            return None
        return cls(content, head, data, expected)

    def __init__(self, content: bytes, head: list[Row], data: list[Row], expected: Expected):
        self.lines, self.expected = _Lines(content), expected
        self.remarks: list[Row] = []
        self.placed: list[int] = []
        sample = data[-_SAMPLE_ROWS:]
        self._measure(sample, usual_width(sample))
        start = self._first_row(head, data)
        self.above, self.body = head[:start], head[start:]
        self.candidates = self._lines_just_above()
        self._measure(data, self._width(sample))

    def _measure(self, data: list[Row], width: int) -> None:
        self.width = width
        full = [row for row in data if len(row.cells) == width]
        rows = [row.cells[:width] for row in full or data if len(row.cells) >= width]
        self.numeric = [
            index
            for index, cells in enumerate(zip(*rows, strict=True))
            if sum(map(looks_like_word, cells)) < len(cells) / 2
        ]
        lines = [self.lines[row.position] for row in full if not self._may_hide_a_gap(row.cells)]
        self.positions = Positions.of(lines, width)

    def _may_hide_a_gap(self, cells: list[str]) -> bool:
        """With a remark, or a name of two words, such a row has as many words as a full one."""
        if self.width - 1 in self.numeric and _is_remark(cells[-1:]):
            return True
        return len(self.numeric) < self.width and not self._has_its_numbers(cells)

    def _first_row(self, head: list[Row], data: list[Row]) -> int:
        """Two rows of numbers in a row start the table, together with any others just above."""
        lines = {row.position for row in data}
        for index, row in enumerate(head):
            is_followed = index + 1 == len(head) or head[index + 1].position in lines
            if row.position in lines and len(row.cells) >= self.width and is_followed:
                break
        else:
            index = head.index(data[0])
        after = self.expected.options.header or 0
        while index and head[index - 1].position > after and self._may_be_data(head[index - 1]):
            index -= 1
        return index

    def _may_be_data(self, row: Row) -> bool:
        if row.cells[0] == "#" or all(map(_RULE.fullmatch, row.cells)):
            return False
        placed = self.positions and self.positions.cells(self.lines[row.position])
        if placed and self._has_its_numbers(placed) and sum(map(looks_like_value, placed)) > 1:
            return True
        cells = [row.cells[at] for at in self.numeric if at < len(row.cells)]
        is_shaped_so = abs(len(row.cells) - self.width) <= self.width / 2
        words = sum(map(looks_like_word, cells))
        if len(row.cells) < self.width and (
            2 * words >= len(row.cells) or all(map(looks_like_word, row.cells))
        ):
            return False  # Names, or units of which one may be a number.
        return is_shaped_so and words <= len(cells) / 2 and (_is_data(row) or not words)

    def _lines_just_above(self) -> list[Row]:
        """Those that may hold the names. The head has lost all comments but the last."""
        if (header := self.expected.options.header) is not None:
            rows = self.above[asked_header(self.above, header, "line") :] if header else []
        else:
            rows = self.above[-1 - ROWS_UNDER_HEADER :]
            if rows and len(rows) <= ROWS_UNDER_HEADER:
                earlier = range(max(1, rows[0].position - ROWS_UNDER_HEADER), rows[0].position)
                rows = [Row(at, self.lines[at].split()) for at in earlier] + rows
        rows = [Row(at, cells[1:] if cells[:1] == ["#"] else cells) for at, cells in rows]
        return [row for row in rows if not all(map(_RULE.fullmatch, row.cells))]

    def _width(self, sample: list[Row]) -> int:
        """Most rows may have a gap, a remark or a name of two words. The header tells."""
        for row in self.candidates if self.expected.trained else []:
            for cells in (row.cells, _phrases(self.lines[row.position])):
                are_known = self.expected.count_among(cells) == len(cells)
                if are_known and len(cells) > self.width and self.expected.is_met_by(cells):
                    return len(cells)
        counts = [len(row.cells) for row in self.candidates[-2:]]
        if self.expected.options.header:
            counts = [len(row.cells) for row in self.candidates[:1]]
        numbers = Counter(_before_last_words(row.cells) for row in sample).most_common(1)[0][0]
        if not counts and self.expected.is_met_by([""] * numbers) and self.expected.trained:
            return self.width if self.expected.is_met_by([""] * self.width) else numbers
        names = (self._names(row) for row in self.candidates)
        if any(each and each[-1] and self._is_full(each) for each in names) and (
            self.width in counts or numbers < self.width or max(counts) < self.width
        ):
            return self.width
        widths = {len(row.cells) for row in sample} | set(range(numbers, self.width))
        return max(widths.intersection(counts), default=self.width)

    def _names(self, row: Row) -> list[str] | None:
        if len(row.cells) == self.width:
            return row.cells
        line = self.lines[row.position]
        if len(phrases := _phrases(line)) == self.width:
            return phrases
        return self.positions.phrases(line) if self.positions else None

    @staticmethod
    def _is_full(names: list[str]) -> bool:
        return sum(map(bool, names)) >= FULL * len(names) or (len(names) > 2 and all(names[1:]))

    def layout(self, notes: Notes) -> Layout:
        if (header := self._header()) is None:
            if self.expected.options.header != 0:
                titles = [row for row in self.above if not self.lines.is_comment(row.position)]
                note_titles(titles, "line", notes)
            body = [self.repaired(row) or row for row in self.body]
            self.remarks, self.placed = [], []
            return find_layout(body, self.expected, "line", notes)
        if self.expected.trained:
            self._go_by_training(header)
        above = [Row(at, [" ".join(cells)]) for at, cells in self.above if at < header.position]
        below = [
            Row(row.position, self._names(row) or [""] * self.width)
            for row in self.candidates
            if row.position > header.position
        ]
        layout = with_header(above, header, below, self.expected, "line", notes)
        return Layout(layout.header, self.body[0].position)

    def _go_by_training(self, header: Row) -> None:
        """A few new rows need not show which columns hold numbers, or where they stand."""
        if len(header.cells) != self.width:
            return
        known = [at for at, name in enumerate(header.cells) if self.expected.holds_numbers(name)]
        self.numeric = sorted({*self.numeric, *known})
        full = [row for row in self.body if len(row.cells) == self.width]
        if all(self._may_hide_a_gap(row.cells) for row in full):
            self.positions = Positions.of([self.lines[header.position]], self.width)

    def _header(self) -> Row | None:
        if self.expected.options.header and self.candidates:
            first = self.candidates[0]
            by_word = self.positions and self.positions.words(self.lines[first.position])
            return Row(first.position, self._names(first) or by_word or first.cells)
        ranked = []
        for row in self.candidates:
            names, line = self._names(row), self.lines[row.position]
            is_comment = self.lines.is_comment(row.position)
            if not names or any(cell.endswith(":") for cell in row.cells[:2]):
                continue
            known = self.expected.count_among(names)
            is_half_full = 2 * sum(map(bool, names)) > self.width and not is_comment
            if known or self._is_full(names) or is_half_full:
                lines_up = bool(self.positions and self.positions.words(line) == names)
                rank = (known, self._is_full(names), lines_up, not line.rstrip().endswith("."))
                ranked.append((rank, Row(row.position, names)))
        if not ranked:
            # Names that fit no column are left for the message that says so.
            last = self.above[-1:] if len(self.above) == 1 and not self.positions else []
            is_next = last and last[0].position + 1 == self.body[0].position
            has_names = is_next and not self.lines.is_comment(last[0].position)
            return last[0] if has_names and len(last[0].cells) > 1 else None
        # Of equals, the lowest, unless it is a row of units right under the names.
        best = [row for rank, row in ranked if rank == max(rank for rank, _ in ranked)]
        adjacent = [a for a, b in pairwise(best[-2:]) if a.position + 1 == b.position]
        return next((row for row in adjacent if not self._is_lone_comment(row)), best[-1])

    def _is_lone_comment(self, row: Row) -> bool:
        return self.lines.is_comment(row.position) and not self.lines.is_comment(row.position + 1)

    def repaired(self, row: Row) -> Row | None:
        """A row with too many or too few words as a full one, if it is clear how."""
        position, cells = row
        if len(cells) == self.width:
            if self._may_hide_a_gap(cells):
                return self._without_remark(row) or self._by_position(row) or row
            return row
        if placed := self._without_remark(row):
            return placed
        kept, rest = cells[: self.width], cells[self.width :]
        if rest and looks_like_word(rest[0]) and self._has_its_numbers(kept):
            if self.width - 1 not in self.numeric:
                return self._by_position(row) or self._with_long_name(row)
            self.remarks.append(Row(position, rest))
            return Row(position, kept)
        return self._by_position(row)

    def _without_remark(self, row: Row) -> Row | None:
        """Cut off the words that stand to the right of a last column of numbers."""
        if not self.positions or self.width - 1 not in self.numeric:
            return None
        line, rest = self.positions.split_at_the_end(self.lines[row.position])
        if _is_remark(rest) and (placed := self._by_position(row, line)):
            self.remarks.append(Row(row.position, rest))
            return placed
        return None

    def _with_long_name(self, row: Row) -> Row | None:
        """Only where the last column is the one with text can the extra words be nowhere else."""
        if self.width - 2 not in self.numeric:
            return None
        last = " ".join(row.cells[self.width - 1 :])
        return Row(row.position, [*row.cells[: self.width - 1], last])

    def _by_position(self, row: Row, line: str = "") -> Row | None:
        line = line or self.lines[row.position]
        cells = self.positions and self.positions.cells(line)
        if not cells or not self._has_its_numbers(cells) or not any(map(looks_like_value, cells)):
            return None
        if cells != line.split():
            self.placed.append(row.position)
        return Row(row.position, cells)

    def _has_its_numbers(self, cells: list[str]) -> bool:
        return not any(looks_like_word(cells[at]) or " " in cells[at] for at in self.numeric)

    def is_note(self, row: Row) -> bool:
        values = sum(map(looks_like_value, row.cells))
        is_rule = all(map(_RULE.fullmatch, row.cells))
        return is_rule or (values <= len(self.numeric) / 2 and not is_like_data(row.cells))

    def warn_of_repairs(self, notes: Notes) -> None:
        if self.remarks:
            position, words = self.remarks[0]
            notes.warn(
                f"Left out the remark at the end of {counted(len(self.remarks), 'line')}, such as "
                f"{quoted(' '.join(words))} at line {position}."
            )
        if self.placed:
            notes.warn(
                f"Matched words to columns by their position in {counted(len(self.placed), 'line')}"
                f" with more or fewer words than columns, the first at line {self.placed[0]}."
            )


class _Lines:
    """The file's lines by their number, read as far as they are asked for."""

    def __init__(self, content: bytes) -> None:
        self.stream, self.ends = io.BytesIO(content), [0]
        self.content = content

    def _text(self, number: int) -> str:
        while len(self.ends) <= number:
            self.ends.append(self.ends[-1] + len(self.stream.readline()))
        return self.content[self.ends[number - 1] : self.ends[number]].decode().rstrip()

    def __getitem__(self, number: int) -> str:
        """A comment's sign becomes a space, so that its words keep their positions."""
        return re.sub(r"^#(?=\s|$)", " ", self._text(number)).expandtabs()

    def is_comment(self, number: int) -> bool:
        return self._text(number).startswith("#")


def _is_data(row: Row) -> bool:
    return not row.cells[0].startswith("#") and len(row.cells) > 1 and is_like_data(row.cells)


def _phrases(line: str) -> list[str]:
    return re.split(r"\s{2,}", line.strip())


def _is_remark(words: list[str]) -> bool:
    return any(looks_like_word(word) or word.startswith("*") for word in words)


def _before_last_words(cells: list[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if not looks_like_word(cell)), default=0)
