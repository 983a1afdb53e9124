"""Half years, quarters, months and weeks, such as 1995Q1 or 202207, as the day each starts on."""

import datetime
import re
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from effort.columns.cells import LONGEST_VALUE, Distinct
from effort.columns.dates import MONTH_NAME, SECONDS_PER_DAY, full_year, month_number

IN_A_YEAR = {"half": 2, "quarter": 4, "month": 12, "week": 53, "US week": 53, "day of year": 366}
"""A week starts on Monday, as in ISO 8601. A US week starts on Sunday, as in health statistics."""

_MARKS = {"h": "half", "q": "quarter", "m": "month", "w": "week", "k": "week", "c": "week"}
_MARK = r"(?P<mark>h|q|qtr|quarter|m|w|wk|week|kw|cw)"
_YEAR = r"(?:FY ?)?(?P<year>(?:1[6-9]|2[01])\d\d)"
_ANY_YEAR = r"(?:FY ?|')?(?P<year>(?:1[6-9]|2[01])?\d\d)"
_NUMBER = r"(?P<number>\d\d?)"
_GAP = r"[-_/., ]{0,3}"
_SPELLINGS = [
    re.compile(spelling, re.IGNORECASE | re.ASCII)
    for spelling in (
        rf"{_YEAR}{_GAP}{_MARK}{_GAP}{_NUMBER}",
        rf"{_MARK}{_GAP}{_NUMBER}{_GAP}{_YEAR}",
        rf"(?P<mark>q)(?P<number>[1-4])[-/ ']{_ANY_YEAR}",
        rf"(?P<number>[1-4])(?P<mark>q) ?{_ANY_YEAR}",
        rf"FY ?(?P<year>\d\d){_GAP}(?P<mark>q)(?P<number>[1-4])",
        rf"{MONTH_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_ANY_YEAR}{_GAP}{MONTH_NAME}",
        rf"{_YEAR}(?P<number>\d\d)(?:\.0)?",
        rf"{_YEAR}[-_/ ]{_NUMBER}",
        rf"{_NUMBER}[-_/ ]{_YEAR}",
        rf"(?P<m>0[1-9]|1[0-2])\.{_YEAR}",
        rf"{_YEAR}\.(?P<m>0[1-9]|1[0-2])",
    )
]
_PARTS = re.compile(rf"(?:{_MARK}{_GAP})?{_NUMBER}|{MONTH_NAME}\.?", re.IGNORECASE | re.ASCII)
_EPOCH = datetime.date(1970, 1, 1)


class Written(NamedTuple):
    year: int
    number: int
    period: str
    """Empty unless the cell itself says what its number counts."""
    may_be_a_day: bool = False
    """As Jan-15 may."""


def with_zeros(text: str) -> str:
    """Undo a reading as decimals, which made 8.202 of 08.2020, and 2020.1 of 2020.10."""
    whole, point, decimals = text.partition(".")
    if not (point and whole.isdecimal() and decimals.isdecimal()):
        return text
    return f"{whole:0>2}.{decimals}".ljust(len("08.2020"), "0")


def split_period(text: str) -> Written | None:
    text = with_zeros(text)
    matches = (spelling.fullmatch(text) for spelling in _SPELLINGS if len(text) <= LONGEST_VALUE)
    if (found := next(filter(None, matches), None)) is None:
        return None
    parts = found.groupdict()
    year = parts["year"]
    return Written(full_year(year), *_counted(parts), "m" in parts and len(year) == 2)


def split_part(text: str) -> tuple[int, str] | None:
    """The number in a cell such as Q3, W07 or March, and what it counts."""
    found = _PARTS.fullmatch(text)
    return _counted(found.groupdict()) if found else None


def _counted(parts: dict[str, str]) -> tuple[int, str]:
    if parts.get("m"):
        return month_number(parts["m"]), "month"
    return int(parts["number"]), _MARKS.get((parts.get("mark") or "")[:1].lower(), "")


def named_period(cells: Distinct) -> str:
    """The period that most rows name beyond doubt, as 1995Q1 does; or else nothing."""
    rows = dict.fromkeys(IN_A_YEAR, 0)
    for text, count in zip(cells.values, cells.counts, strict=True):
        if (written := split_period(text)) and written.period and not written.may_be_a_day:
            rows[written.period] += count
    period = max(rows, key=rows.__getitem__)
    return period if 2 * rows[period] > cells.rows_with(cells.filled) else ""


def read_periods(cells: Distinct, period: str) -> NDArray[np.float64]:
    """Each value's start in seconds since 1970; NaN if it is no such period."""
    days = [
        first_day(written.year, period, written.number)
        if written and period.endswith(written.period)
        else nan
        for written in map(split_period, cells.values)
    ]
    return np.array(days, dtype=float) * SECONDS_PER_DAY


def first_day(year: int, period: str, number: int) -> float:
    """In days since 1970; NaN if no year has such a period."""
    is_week = period.endswith("week")
    if not (1 - is_week <= number <= IN_A_YEAR[period] and 1 <= year < datetime.MAXYEAR):
        return nan
    if is_week:
        first, end = _first_week(year, period), _first_week(year + 1, period)
        # A week 0, or a 53rd that the year lacks, is a few days around New Year.
        return min(max(first + 7 * (number - 1), first - 2), end - 4)
    if period == "day of year":
        return (datetime.date(year, 1, 1) - _EPOCH).days + number - 1
    return (datetime.date(year, 1 + (number - 1) * 12 // IN_A_YEAR[period], 1) - _EPOCH).days


def _first_week(year: int, period: str) -> int:
    """It holds 4 January."""
    fourth = datetime.date(year, 1, 4)
    return (fourth - _EPOCH).days - (fourth.weekday() + (period == "US week")) % 7


def kind_of_week(long_years: set[int]) -> str:
    """The numbering under which these years have 53 weeks."""

    def fits(period: str) -> bool:
        return all(_first_week(y + 1, period) - _first_week(y, period) > 364 for y in long_years)

    return "US week" if fits("US week") and not fits("week") else "week"


def times_of(values: pd.Series) -> NDArray[np.float64]:
    """Numbers as they are, labels that name periods as days, and NaN for other text."""
    if values.dtype.kind == "f":
        return values.to_numpy()
    codes, labels = pd.factorize(values)
    cells = Distinct.of([*map(str, labels), ""], codes % (len(labels) + 1))
    if not (period := named_period(cells.sample(100))):
        return np.full(len(values), nan)
    return read_periods(cells, period)[cells.codes] / SECONDS_PER_DAY
