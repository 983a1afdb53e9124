"""Numbers as people write them: either decimal mark, thousands, currencies, units and signs."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from effort.data.tables.cells import (
    AMBIGUOUS_NUMBER,
    CURRENCY,
    MISSING_ANYWHERE,
    Distinct,
    flags,
    matches,
)
from effort.data.tables.grid import is_text

_PARTS = (
    rf"^(?P<before>[-+(]?) ?(?P<currency>{CURRENCY}?) ?(?P<inner>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?) ?"
    r"(?P<unit>(?:[\pL\p{Sc}%‰°][\pL\p{Sc}/]{0,7}[23.]?)?)(?P<after>[-)]?)$"
)
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_SPELLINGS = {  # By decimal mark. Groups of two digits are the Indian way.
    ".": r"(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?" + _EXPONENT,
    ",": r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d+)?" + _EXPONENT,
}
_MISSING = pa.array(MISSING_ANYWHERE)
_SAMPLE_CELLS = 50


@dataclass(frozen=True)
class Numbers:
    """A column's distinct values read with each decimal mark; NaN where one is no number."""

    cells: Distinct
    by_mark: dict[str, NDArray[np.float64]]
    unit: str

    @property
    def readable(self) -> NDArray[np.bool_]:
        return np.isfinite(self.by_mark["."]) | np.isfinite(self.by_mark[","])

    @property
    def ambiguous(self) -> NDArray[np.bool_]:
        return np.abs(self.by_mark["."] - self.by_mark[","]) > 0

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some value proves, as 1,5 and 1.234.567 prove the comma."""
        point, comma = np.isfinite(self.by_mark["."]), np.isfinite(self.by_mark[","])
        proofs = {".": point & ~comma, ",": comma & ~point}
        return {mark for mark, proof in proofs.items() if proof.any()}

    def values(self, mark: str) -> NDArray[np.float64]:
        """Read the distinct values. `mark` matters only for those that can be read both ways."""
        other = self.by_mark["," if mark == "." else "."]
        return np.where(np.isfinite(self.by_mark[mark]), self.by_mark[mark], other)


def plain_numbers(column: pa.ChunkedArray, mark: str = ".") -> NDArray[np.float64] | None:
    """Read a column that needs no thought: typed numbers, or bare ones that prove this `mark`.

    This is the fast path of a clean file. It returns None for every other column.
    """
    if not is_text(column):
        numbers = np.require(column.cast(pa.float64(), safe=False).to_numpy(), requirements="W")
        return None if np.isinf(numbers).any() else numbers
    if _bare_numbers(column[:_SAMPLE_CELLS], mark) is None or _may_group_thousands(column, mark):
        return None
    return _bare_numbers(column, mark)


def _bare_numbers(column: pa.ChunkedArray, mark: str) -> NDArray[np.float64] | None:
    parts, has_gaps = [np.empty(0)], False
    for cells in column.chunks:
        if mark == ",":
            if pc.any(pc.match_substring(cells, ".")).as_py():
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


def _may_group_thousands(column: pa.ChunkedArray, mark: str) -> bool:
    """Tell whether the mark occurs, and always before exactly three digits."""
    first = (cell for cell in column[:_SAMPLE_CELLS].to_pylist() if cell and mark in cell)
    if not all(re.fullmatch(f"[-+]?{AMBIGUOUS_NUMBER}", cell) for cell in first):
        return False
    marked = column.filter(pc.match_substring(column, mark)).combine_chunks()
    return len(marked) > 0 and bool(matches(marked, f"[-+]?{AMBIGUOUS_NUMBER}").all())


def read_numbers(cells: Distinct) -> Numbers:
    """Read every spelling of a number. A value with another unit than the column's is left NaN."""
    truth = cells.is_among(("true",))
    if cells.is_among(("true", "false", "")).all():
        booleans = np.where(cells.filled, truth, np.nan)
        return Numbers(cells, {".": booleans, ",": booleans}, unit="")

    text = pc.replace_substring_regex(cells.values, "[−–]", "-")
    parts = pc.extract_regex(pc.replace_substring(text, "’", "'"), _PARTS)
    part = {field.name: pc.struct_field(parts, field.name) for field in parts.type}
    signs = _joined(part["before"], part["inner"], part["after"])
    sign = pa.array(_SIGNS.values()).take(pc.index_in(signs, pa.array(_SIGNS)))
    by_mark = {
        mark: pc.multiply(sign, _magnitudes(part["digits"], mark)).to_numpy(zero_copy_only=False)
        for mark in _SPELLINGS
    }
    is_number = np.isfinite(by_mark["."]) | np.isfinite(by_mark[","])
    units = _joined(part["currency"], part["unit"])
    is_zero = by_mark["."] == 0
    unit, fits = _column_unit(units, cells.counts * (is_number & ~is_zero))
    usable = is_number & (fits | is_zero)
    by_mark = {mark: np.where(usable, values, np.nan) for mark, values in by_mark.items()}
    return Numbers(cells, by_mark, unit)


def _joined(*texts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*texts, pa.scalar("", texts[0].type))


def _magnitudes(digits: pa.Array, mark: str) -> pa.Array:
    valid = pc.if_else(pa.array(matches(digits, _SPELLINGS[mark])), digits, None)
    ungrouped = pc.replace_substring_regex(valid, "[,' ]" if mark == "." else "[.' ]", "")
    return pc.replace_substring(ungrouped, ",", ".").cast(pa.float64())


def _column_unit(units: pa.Array, weights: NDArray[np.intp]) -> tuple[str, NDArray[np.bool_]]:
    """Return the column's unit, and mark the values that agree with it.

    A currency sign may be left off some values. Other units may not: 5k beside 800 is no match.
    """
    encoded = pc.dictionary_encode(units.fill_null(""))
    known, codes = encoded.dictionary, encoded.indices.to_numpy()
    totals = np.bincount(codes, weights, minlength=len(known))
    is_bare, is_currency = flags(pc.equal(known, "")), matches(known, CURRENCY)
    best = int(np.argmax(totals + is_bare / 2))
    if is_bare[best] and (totals * is_currency).any():
        best = int(np.argmax(totals * is_currency))
    return known[best].as_py(), (codes == best) | (is_currency[best] & is_bare[codes])


def sentinel_numbers(missing: tuple[str, ...], mark: str, unit: str) -> list[float]:
    """Read the user's missing values as numbers, so that -200 also matches -200.0."""
    each = (Distinct.of(pa.chunked_array([[marker]]), ()) for marker in missing)
    return [read.values(mark)[0] for read in map(read_numbers, each) if read.unit in ("", unit)]
