"""Numbers as people write them: either decimal mark, thousands, currencies, units and signs."""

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


def plain_numbers(column: pa.ChunkedArray) -> NDArray[np.float64] | None:
    """Read a column that needs no thought: typed numbers, or text that proves the decimal point.

    This is the fast path of a clean file. It returns None for every other column.
    """
    if is_text(column):
        sample = column.slice(0, _SAMPLE_CELLS)
        if _cast(sample) is None and _cast(_without_markers(sample)) is None:
            return None
        numbers = _cast(column)
        numbers = _cast(_without_markers(column)) if numbers is None else numbers
        if numbers is None or _point_may_group_thousands(column, numbers):
            return None
    else:
        numbers = column.cast(pa.float64(), safe=False).to_numpy()
    return None if np.isinf(numbers).any() else numbers


def _cast(column: pa.ChunkedArray) -> NDArray[np.float64] | None:
    try:
        return column.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _without_markers(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(pc.is_in(column, pa.array(MISSING_ANYWHERE)), None, column)


def _point_may_group_thousands(column: pa.ChunkedArray, numbers: NDArray[np.float64]) -> bool:
    def has_point(cells: pa.ChunkedArray) -> pa.ChunkedArray:
        return pc.match_substring(cells, ".")

    def proves_point(cells: pa.ChunkedArray) -> bool:
        pointed = cells.filter(has_point(cells)).combine_chunks()
        return not matches(pointed, f"[-+]?{AMBIGUOUS_NUMBER}").all()

    if proves_point(column.slice(0, _SAMPLE_CELLS)):
        return False
    return bool(pc.any(has_point(column)).as_py()) and not proves_point(column)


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
