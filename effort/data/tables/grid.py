"""A table's cells as the file holds them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from effort.data.tables import limits

_CELLS_PER_BATCH = 200_000


@dataclass(frozen=True)
class Grid:
    """Named columns of text, or of numbers where the format stores them as such."""

    names: list[str]  # As written: they may be empty or repeat.
    columns: list[pa.ChunkedArray]
    positions: NDArray[np.int64]  # Each row's line or row number in the file.
    position_word: str = "row"
    delimiter: str | None = None
    code_page: str | None = None
    sheet: str | None = None
    declared_categories: frozenset[int] = frozenset()
    optional_keys: frozenset[int] = frozenset()  # The columns that some JSON records lack.

    def __len__(self) -> int:
        return len(self.positions)

    def place(self, row: int) -> str:
        """Say where a row is in the file, as in "line 12"."""
        return f"{self.position_word} {self.positions[row]}"

    def without_rows(self, rows: Sequence[int] | NDArray[np.intp]) -> "Grid":
        if len(rows) == 0:
            return self
        keep = np.ones(len(self), dtype=bool)
        keep[rows] = False
        mask = pa.array(keep)
        columns = [column.filter(mask) for column in self.columns]
        return replace(self, columns=columns, positions=self.positions[keep])

    def checked(self) -> "Grid":
        """Return the grid, unless a cell is longer than the limit."""
        for column in filter(is_text, self.columns):
            if (pc.max(pc.binary_length(column)).as_py() or 0) > limits.MAX_CELL_CHARACTERS:
                too_long = pc.greater(pc.utf8_length(column), limits.MAX_CELL_CHARACTERS)
                if (row := pc.index(too_long, True).as_py()) >= 0:
                    raise limits.cell_too_long(self.place(row))
        return self


def is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def flags(mask: pa.Array) -> NDArray[np.bool_]:
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return any column as text, with missing cells empty."""
    text = column if is_text(column) else column.cast(pa.string())
    return text.fill_null("") if text.null_count else text


def in_batches(rows: Iterable[Any], size: int) -> Iterator[list[Any]]:
    remaining = iter(rows)
    while batch := list(islice(remaining, size)):
        yield batch


def columns_from(rows: Iterable[Sequence[Any]], types: list[pa.DataType]) -> list[pa.ChunkedArray]:
    """Few rows are Python objects at any time, and the size limits stop them."""
    chunks: list[list[pa.Array]] = [[] for _ in types]
    count = 0
    for batch in in_batches(rows, max(100, _CELLS_PER_BATCH // len(types))):
        limits.check_shape(count := count + len(batch), len(types))
        for column, cells, kind in zip(chunks, zip(*batch, strict=True), types, strict=True):
            column.append(pa.array(cells, kind))
    return [pa.chunked_array(*pair) for pair in zip(chunks, types, strict=True)]
