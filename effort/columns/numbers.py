"""Numbers as people write them: either decimal mark, thousands, currencies, units and signs."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from math import nan

import numpy as np
from numpy.typing import NDArray

from effort.columns.cells import CURRENCY, FOOTNOTE, LONGEST_VALUE, Distinct, marks

OTHER_MARK = {".": ",", ",": "."}
MAJORITY = 5
"""A decimal mark needs this many proofs for each proof of the other one."""
AMBIGUOUS_PER_PROOF = 50
"""One cell such as 12,5 among more than this many such as 45,100 may be a typing error."""

_LETTER = r"(?:[^\W\d_]|[$¢-¥฿₠-⃀])"
_PARTS = re.compile(
    rf"([-+(]?) ?({CURRENCY}?) ?(-?)([.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?) ?"
    rf"((?:(?:{_LETTER}|[%‰°])(?:{_LETTER}|/){{0,7}}[23.]?)?)(?:/-)?([-)]?){FOOTNOTE}?"
)
_PLAINLY_POINTED = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_PLAIN_SIGNS = str.maketrans("−–’", "--'")
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# Groups of two digits are the Indian way. A program that appends ",000" writes zero as 0,000.
_WITH_POINT = re.compile(
    r"(?:\d*|[1-9]\d{0,2}(?:(?:[,' ]\d{3})+|(?:,\d\d)+,\d{3})|0+,000)(?:\.\d*)?" + _EXPONENT
)
_WITH_COMMA = re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+|0+\.000)(?:,\d+)?" + _EXPONENT)
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ",' "), str.maketrans(",", ".", ".' ")
_TRUTHS = {"true": 1.0, "false": 0.0}
_TRUTH = "true or false"  # It counts as a unit, so that "true" among numbers is a stray.
_NO_NUMBER = (nan, nan, "")


@dataclass(frozen=True)
class Evidence:
    """For each decimal mark, the rows that can be read with it alone, and how many it needs."""

    proofs: dict[str, int] = field(default_factory=dict)
    needed: dict[str, float] = field(default_factory=dict)

    @property
    def mark(self) -> str | None:
        """The mark that the column as a whole shows, if it shows one."""
        for mark, proofs in self.proofs.items():
            against = MAJORITY * self.proofs.get(OTHER_MARK[mark], 0)
            if proofs and proofs >= against + self.needed.get(mark, 0):
                return mark
        return None


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's distinct values read with each decimal mark; NaN where one is no number."""

    cells: Distinct
    by_mark: dict[str, NDArray[np.float64]]
    unit: str
    other_units: dict[int, str]  # Of the values that are NaN only because of their unit.

    @property
    def readable(self) -> NDArray[np.bool_]:
        return np.isfinite(self.by_mark["."]) | np.isfinite(self.by_mark[","])

    @property
    def ambiguous(self) -> NDArray[np.bool_]:
        return np.abs(self.by_mark["."] - self.by_mark[","]) > 0

    @cached_property
    def evidence(self) -> Evidence:
        """1,5 and 1.234.567 prove the comma."""
        cells, ambiguous = self.cells, self.ambiguous
        proofs, needed = {}, {}
        for mark, other in OTHER_MARK.items():
            proving = np.isfinite(self.by_mark[mark]) & np.isnan(self.by_mark[other])
            if not proving.any():
                continue
            proofs[mark] = cells.rows_with(proving)
            # No slip of a finger writes 4,25,000.
            if ambiguous.any() and not (proving & cells.matching(rf".*\d[{other}]\d.*")).any():
                is_round = ambiguous & cells.matching(f".*[{mark}]000.*")
                needed[mark] = proofs_needed(cells.rows_with(ambiguous), cells.rows_with(is_round))
        return Evidence(proofs, needed)

    def values(self, mark: str) -> NDArray[np.float64]:
        """Read the distinct values. `mark` matters only for those that can be read both ways."""
        own, other = self.by_mark[mark], self.by_mark[OTHER_MARK[mark]]
        return np.where(np.isfinite(own), own, other)


def proofs_needed(ambiguous_rows: int, round_rows: int) -> float:
    """Each round 45,000 speaks against a decimal comma, because whoever writes 1,5 writes 45."""
    return ambiguous_rows / AMBIGUOUS_PER_PROOF + round_rows


def read_numbers(cells: Distinct, unit: str | None = None) -> Numbers:
    """Read every spelling of a number. A value with another unit than the column's is left NaN.

    New rows give the `unit` that training found. Each of their values may have it or leave it off.
    """
    points, commas, units = (
        zip(*map(_read, cells.values), strict=True) if cells.values else [()] * 3
    )
    point, comma = np.array(points, dtype=float), np.array(commas, dtype=float)
    is_number = np.isfinite(point) | np.isfinite(comma)
    needs_unit = is_number & ((point != 0) | marks(each == _TRUTH for each in units))
    if unit is None:
        unit, allowed = _column_unit(units, cells.counts * needs_unit)
    else:
        allowed = {unit, "", _TRUTH}
    is_foreign = needs_unit & marks(each not in allowed for each in units)
    point[is_foreign | ~is_number] = comma[is_foreign | ~is_number] = nan
    other_units = {int(at): units[at] for at in np.flatnonzero(is_foreign)}
    return Numbers(cells, {".": point, ",": comma}, "" if unit == _TRUTH else unit, other_units)


def _read(value: str) -> tuple[float, float, str]:
    """A value with a decimal point, with a decimal comma, and its unit."""
    if len(value) > LONGEST_VALUE:
        return _NO_NUMBER
    if _PLAINLY_POINTED.fullmatch(value):
        return float(value), nan, ""
    parts = _PARTS.fullmatch(value if value.isascii() else value.translate(_PLAIN_SIGNS))
    if parts is None:
        truth = _TRUTHS.get(value.lower())
        return _NO_NUMBER if truth is None else (truth, truth, _TRUTH)
    before, currency, inner, digits, unit, after = parts.groups()
    sign = _SIGNS.get(before + inner + after, nan)
    point = float(digits.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(digits) else nan
    comma = float(digits.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(digits) else nan
    return sign * point, sign * comma, currency + unit


def _column_unit(units: tuple[str, ...], rows: NDArray[np.intp]) -> tuple[str, set[str]]:
    """Return the column's unit, and the units that agree with it.

    A currency sign may be left off some values. Other units may not: 5k beside 800 is no match.
    """
    totals = Counter({"": 0})
    for unit, count in zip(units, rows.tolist(), strict=True):
        totals[unit] += count
    ranked = [unit for unit, count in totals.most_common() if count] or [""]
    currencies = [unit for unit in ranked if re.fullmatch(CURRENCY, unit)]
    best = ranked[0] or next(iter(currencies), "")
    return best, {best, ""} if best in currencies else {best}


def customary_mark(value: str, unit: str) -> str | None:
    """How 1.234 or 1,234 is meant when nothing else tells; None where custom differs by country."""
    if unit in ("$", "£", "₹", "Rs", "Rs.", "INR"):
        return "."
    return None if "," in value or unit in ("€", "EUR") else "."
