"""Where in its line each column of a padded table stands."""

import re
from dataclasses import dataclass
from itertools import pairwise

_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')


@dataclass(frozen=True)
class Positions:
    spans: list[tuple[int, int]]

    @classmethod
    def of(cls, lines: list[str], width: int) -> "Positions | None":
        """From full rows. None unless they are padded so that no two columns overlap."""
        rows = [[word.span() for word in _WORD.finditer(line)] for line in lines]
        columns = zip(*(row for row in rows if len(row) == width), strict=True)
        spans = [
            (min(start for start, _ in words), max(end for _, end in words)) for words in columns
        ]
        is_padded = any("  " in line.strip() for line in lines)
        are_apart = all(left[1] <= right[0] for left, right in pairwise(spans))
        return cls(spans) if spans and is_padded and are_apart else None

    def words(self, line: str) -> list[str]:
        """Give each word to its nearest column."""
        cells: list[list[str]] = [[] for _ in self.spans]
        for word in _WORD.finditer(line):
            cells[self._nearest(word.span())].append(word[0].strip('"'))
        return [" ".join(words) for words in cells]

    def phrases(self, line: str, *, must_touch: bool = False) -> list[str] | None:
        """Keep words together that one space parts, where they stand over one column.

        None if two would share a column, as the words of a sentence do.
        """
        cells = [""] * len(self.spans)
        for phrase in _PHRASE.finditer(line):
            spreads = sum(overlap > 0 for overlap in self._overlaps(phrase.span())) > 1
            for part in _WORD.finditer(line, *phrase.span()) if spreads else [phrase]:
                column = self._nearest(part.span())
                if cells[column] or (must_touch and self._overlaps(part.span())[column] <= 0):
                    return None
                cells[column] = part[0].strip('"')
        return cells

    def cells(self, line: str) -> list[str] | None:
        return self.phrases(line, must_touch=True)

    def split_at_the_end(self, line: str) -> tuple[str, list[str]]:
        """The line as far as the columns reach, and the words beyond them."""
        starts = (word.start() for word in _WORD.finditer(line))
        cut = next((start for start in starts if start >= self.spans[-1][1]), len(line))
        return line[:cut], line[cut:].split()

    def _nearest(self, span: tuple[int, int]) -> int:
        overlaps = self._overlaps(span)
        return overlaps.index(max(overlaps))

    def _overlaps(self, span: tuple[int, int]) -> list[int]:
        """Negative for the distance to a column that it does not touch."""
        return [min(end, span[1]) - max(start, span[0]) for start, end in self.spans]
