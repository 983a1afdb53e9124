"""A column held by Arrow. Each shortcut gives what `Column` itself would, but sooner."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from effort.columns.cells import MISSING_ANYWHERE, PADDING, Distinct, missing_markers, tidy
from effort.columns.column import Column
from effort.columns.dates import SECONDS_PER_DAY, Dates, seconds_since_1970
from effort.columns.numbers import Evidence, proofs_needed, read_numbers
from effort.data.options import ReadOptions
from effort.data.tables.grid import as_text, flags, is_text

SAMPLE_CELLS = 50
_ENOUGH_PROOFS = 10
_MISSING = pa.array(MISSING_ANYWHERE)


class _Texts(Sequence[str]):
    """Text that stays in Arrow until all of it is asked for, which most columns never are."""

    def __init__(self, array: pa.Array) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        return self.array[int(index)].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self.array.to_pylist())


@dataclass(frozen=True, eq=False)
class _ArrowDistinct(Distinct):
    values: _Texts

    @cached_property
    def filled(self) -> NDArray[np.bool_]:
        return flags(pc.not_equal(self.values.array, ""))

    def matching(self, pattern: str) -> NDArray[np.bool_]:
        return flags(pc.match_substring_regex(self.values.array, f"^(?:{pattern})$"))


class ArrowColumn(Column):
    def __init__(self, cells: pa.ChunkedArray, options: ReadOptions, delimiter: str | None):
        self.cells, self.missing, self.delimiter = cells, options.missing, delimiter
        self.decimal, self.date_order = options.decimal, options.date_order
        self.period = options.period
        self.plain_mark = self.decimal or ("," if holds(cells[:SAMPLE_CELLS], ",") else ".")
        self.plain = plain_numbers(cells, self.plain_mark)
        # Now rather than when needed, because columns are built in parallel.
        self._has_marks = self.plain is not None and holds(cells, self.plain_mark)
        if self.plain is None:
            self.distinct = self._distinct()

    @cached_property
    def distinct(self) -> _ArrowDistinct:  # type: ignore[override]
        return self._distinct()

    def _distinct(self) -> _ArrowDistinct:
        encoded = pc.dictionary_encode(as_text(self.cells)).combine_chunks()
        values = pc.utf8_trim(encoded.dictionary, PADDING)
        if not pc.all(pc.string_is_ascii(values), min_count=0).as_py():
            values = pa.array(map(tidy, values.to_pylist()), values.type)
        values = pc.if_else(pc.is_in(values, pa.array(missing_markers(self.missing))), "", values)
        return _ArrowDistinct(_Texts(values), encoded.indices.to_numpy())

    @cached_property
    def dates(self) -> Dates:
        """Arrow reads them if all are in ISO form."""
        values = pc.if_else(pa.array(self.distinct.filled), self.distinct.values.array, None)
        for kind in (pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in (None, "UTC")):
            with suppress(pa.ArrowInvalid):
                values[:SAMPLE_CELLS].cast(kind)  # A cast that fails is slow.
                stamps = values.cast(kind).to_numpy(zero_copy_only=False)
                return Dates(seconds_since_1970(stamps), {})
        return super().dates

    @property
    def hours(self) -> NDArray[np.float64]:
        """Arrow reads times with seconds, of which there may be very many."""
        cells = self.distinct
        if (cells.matching(r"(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d") != cells.filled).any():
            return super().hours
        times = pc.strptime(cells.values.array, "%H:%M:%S", "s", error_is_null=True)
        return seconds_since_1970(times.to_numpy(zero_copy_only=False)) % SECONDS_PER_DAY / 3600

    @cached_property
    def evidence(self) -> Evidence:
        if self.plain is None:
            return super().evidence
        if self._has_marks and not _first_cells_prove(self.cells, self.plain_mark):
            return self._bare_marks[0]
        was_parsed_on_the_way = self.delimiter is not None and not is_text(self.cells)
        is_shown = self._has_marks or was_parsed_on_the_way
        return Evidence({self.plain_mark: len(self.plain)} if is_shown else {})

    @cached_property
    def first_ambiguous(self) -> tuple[int, str] | None:
        if self.plain is None:
            return super().first_ambiguous
        if not self._has_marks or not (ambiguous := self._bare_marks[1]).any():
            return None
        return (row := int(ambiguous.argmax())), self.cells[row].as_py()

    @property
    def has_small_integers(self) -> bool:
        return super().has_small_integers if self.plain is None else self._bare_marks[2]

    @cached_property
    def _bare_marks(self) -> tuple[Evidence, NDArray[np.bool_], bool]:
        """The evidence, the rows like 1.234, and whether some are like 950.

        The mark's place and the number's size tell them, far sooner than a pattern would.
        """
        assert self.plain is not None
        numbers, mark = self.plain, self.plain_mark
        text, size = as_text(self.cells), np.abs(numbers)
        if self.missing:
            size[pc.is_in(text, pa.array(missing_markers(self.missing))).to_numpy()] = np.nan
        place = pc.find_substring(text, mark).to_numpy()
        marked = (place >= 0) & np.isfinite(size)
        has_three_decimals = marked & (pc.binary_length(text).to_numpy() - place == len(".234"))
        is_small = (size >= 1) & (size < 1000)
        digits = place - (numbers < 0) - pc.starts_with(text, "+").to_numpy()
        ambiguous = has_three_decimals & is_small & (digits - 1 - (size >= 10) == (size >= 100))
        proofs = int(np.sum(marked & ~ambiguous & ~(has_three_decimals & (size == 0))))
        round_rows = int(np.sum(ambiguous & (size == size.round())))
        evidence = Evidence({mark: proofs}, {mark: proofs_needed(int(ambiguous.sum()), round_rows)})
        return evidence, ambiguous, bool(np.any(is_small & ~marked & (numbers > 0)))


def _first_cells_prove(column: pa.ChunkedArray, mark: str) -> bool:
    """Whether the top of a column of text leaves no doubt about its decimal mark."""
    cells = [cell for cell in column[:SAMPLE_CELLS].to_pylist() if cell and mark in cell]
    evidence = read_numbers(Distinct.of(cells)).evidence
    return evidence.mark == mark and evidence.proofs[mark] >= _ENOUGH_PROOFS


def holds(column: pa.ChunkedArray, sign: str) -> bool:
    return is_text(column) and bool(pc.any(pc.match_substring(column, sign)).as_py())


def plain_numbers(column: pa.ChunkedArray, mark: str = ".") -> NDArray[np.float64] | None:
    """Read typed numbers, or bare ones with this decimal `mark`. None for every other column."""
    if not is_text(column):
        numbers = np.require(column.cast(pa.float64(), safe=False).to_numpy(), requirements="W")
        return None if np.isinf(numbers).any() else numbers
    if _bare_numbers(column[:SAMPLE_CELLS], mark) is None:
        return None
    return _bare_numbers(column, mark)


def _bare_numbers(column: pa.ChunkedArray, mark: str) -> NDArray[np.float64] | None:
    parts, has_gaps = [np.empty(0)], False
    for cells in column.chunks:
        if mark == ",":
            if holds(cells, "."):
                return None
            cells = pc.replace_substring(cells, ",", ".")
        # A cast that fails is slow, so after the first the gaps are always removed beforehand.
        if has_gaps or (numbers := _cast(cells)) is None:
            has_gaps = True
            numbers = _cast(pc.if_else(pc.is_in(cells, _MISSING), None, cells))
        if numbers is None or np.isinf(numbers).any():
            return None
        parts.append(numbers)
    return np.concatenate(parts)


def _cast(cells: pa.Array) -> NDArray[np.float64] | None:
    try:
        return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
