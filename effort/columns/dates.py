"""Dates and times of day in their usual spellings, and the numeric features made from them."""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache, reduce
from math import nan

import numpy as np
from numpy.typing import NDArray

from effort.columns.cells import LONGEST_VALUE, Distinct, marks

SECONDS_PER_DAY = 86_400
SERIAL_OF_1970 = 25_569
"""Spreadsheets count days from 30 December 1899."""

_MONTHS = (  # Spelled out, because the calendar module follows the locale.
    *("jan(?:uary)?", "feb(?:ruary)?", "mar(?:ch)?", "apr(?:il)?", "may", "june?", "july?"),
    *("aug(?:ust)?", "sep(?:t|tember)?", "oct(?:ober)?", "nov(?:ember)?", "dec(?:ember)?"),
)
_MONTH_NUMBERS = {month[:3]: number for number, month in enumerate(_MONTHS, start=1)}
MONTH_NAME = f"(?P<m>{'|'.join(_MONTHS)})"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<d>\d{1,2})(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_CLEAR_SPELLINGS = [
    re.compile(spelling, re.IGNORECASE | re.ASCII)
    for spelling in (
        r"(?P<y>\d{4})[-/.年](?P<m>\d{1,2})[-/.月](?P<d>\d{1,2})日?",
        r"(?P<y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)(?:/| - | to )\d{4}-\d\d-\d\d",  # By its start.
        r"(?P<y>\d{4})[-/](?P<m>\d\d)",
        r"(?P<m>\d{1,2})/(?P<y>\d{4})",
        rf"{_WEEKDAY}{_DAY}[- /]?{MONTH_NAME}\.?,?[- /]?{_YEAR}",
        rf"{_WEEKDAY}{MONTH_NAME}\.?[- /]{_DAY},?[- /]{_YEAR}",
        rf"{MONTH_NAME}\.?[- ](?P<y>\d{{4}})",
    )
]
_NUMERIC = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)")
_VERSION_NUMBER = re.compile(r"(?:\d\.\d{1,2}|\d{1,2}\.\d)\.\d\d")
_ORDERS = ("dmy", "mdy", "ymd")
# Numbers that are dates only if something else says so. The serials run from 1927 to 2119.
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0)?")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
_LIKELY_SERIAL = r"[2-5]\d{4}(?:[.,]\d+)?"  # From 1954 to 2064.

_CLOCK = r"(\d{1,2})[:.h]([0-5]\d)(?:[:.]([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\.?)?"
_TIME_OF_DAY = re.compile(rf"(?!\d+\.\d+$){_CLOCK}", re.IGNORECASE)  # 18.30 alone is a number.
_ZONED_TIME = re.compile(rf"{_CLOCK} ?(?:Z|UTC|GMT)?(?:([-+])(\d\d)(?::?(\d\d))?)?", re.IGNORECASE)
_BEFORE_TIME = re.compile(r"(?<=[\d日])(?:T|,? +)(?=\d{1,2}[:.h]\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d(?::[\d:.]+)?(?:Z|[-+][\d:]+)?)?")
_WITH_OFFSET = re.compile(r"(.*\d:\d\d(?::[\d.,]+)?) ?(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?$")
_EPOCH = datetime.datetime(1970, 1, 1)
_NO_DATE = (nan,) * (1 + len(_ORDERS))
_REMEMBERED = 2**17  # A day has 86,400 times, and a table far fewer days.


@dataclass(frozen=True, eq=False)
class Dates:
    """Distinct values as seconds since 1970 (UTC where they have an offset); NaN for no date."""

    clear: NDArray[np.float64]  # Those that can be read in one way only.
    by_order: dict[str, NDArray[np.float64]]  # Those like 01/02/2024; empty if there are none.

    def seconds(self, order: str | None) -> NDArray[np.float64]:
        if order not in self.by_order:
            return self.clear
        return np.where(np.isnan(self.clear), self.by_order[order], self.clear)

    @property
    def need_an_order(self) -> NDArray[np.bool_]:
        readings = map(np.isfinite, self.by_order.values())
        return reduce(np.logical_or, readings, np.zeros(len(self.clear), dtype=bool))

    def best_orders(self) -> list[str]:
        """Return the orders that read the most values, without those that change nothing."""
        read = {order: np.isfinite(seconds).sum() for order, seconds in self.by_order.items()}
        best: list[str] = []
        for order, seconds in self.by_order.items():
            same = (np.array_equal(seconds, self.by_order[kept], equal_nan=True) for kept in best)
            if read[order] == max(read.values()) > 0 and not any(same):
                best.append(order)
        return best

    def likely_orders(self) -> list[str]:
        """The best orders, but a year of two digits comes first only if nothing else fits."""
        orders = self.best_orders()
        return [order for order in orders if order != "ymd"] or orders

    def contradicting(self, order: str) -> NDArray[np.bool_]:
        """Mark the values that are dates in another order only."""
        return self.need_an_order & np.isnan(self.seconds(order))


def read_dates(cells: Distinct, by_local_clock: bool = False) -> Dates:
    values = (
        (_WITH_OFFSET.sub(r"\1", text) for text in cells.values) if by_local_clock else cells.values
    )
    readings = np.array([_read(value) for value in values]).reshape(-1, len(_NO_DATE))
    clear, *ordered = readings.T
    has_any = np.isfinite(readings[:, 1:]).any()
    return Dates(clear, dict(zip(_ORDERS, ordered, strict=True)) if has_any else {})


def _read(value: str) -> tuple[float, ...]:
    """The seconds of a clear date, and then those in each order."""
    if len(value) > LONGEST_VALUE:
        return _NO_DATE
    if _ISO.fullmatch(value):
        try:
            moment = datetime.datetime.fromisoformat(value)
        except ValueError:
            return _NO_DATE
        seconds = moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
        return (seconds, *_NO_DATE[1:])
    if _SERIAL.fullmatch(value):
        days = float(value.replace(",", ".")) - SERIAL_OF_1970
        return (round(days * SECONDS_PER_DAY), *_NO_DATE[1:])
    day, *clock = _BEFORE_TIME.split(value, maxsplit=1)
    time = _seconds_into_day(clock[0]) if clock else 0.0
    return tuple(start + time for start in _starts_of_day(day) or _NO_DATE)


@lru_cache(_REMEMBERED)
def _starts_of_day(text: str) -> tuple[float, ...] | None:
    """As `_read`, for a date without a time. None if it is not even spelled like one."""
    for spelling in _CLEAR_SPELLINGS:
        if found := spelling.fullmatch(text):
            parts = found.groupdict()
            return (_start(parts["y"], parts["m"], parts.get("d", "1")), *_NO_DATE[1:])
    if found := _COMPACT.fullmatch(text):
        return (_start(*found.groups()), *_NO_DATE[1:])
    if found := _NUMERIC.fullmatch(text):
        a, b, c = found.groups()
        return nan, _start(c, b, a), _start(c, a, b), _start(a, b, c) if len(a) == 2 else nan
    return None


def _start(year: str, month: str, day: str) -> float:
    try:
        start = datetime.datetime(full_year(year), month_number(month), int(day))
    except ValueError:
        return nan
    return (start - _EPOCH).total_seconds()


def full_year(year: str) -> int:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    return int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100


def month_number(month: str) -> int:
    return int(month) if month.isdigit() else _MONTH_NUMBERS[month[:3].lower()]


@lru_cache(_REMEMBERED)
def _seconds_into_day(text: str) -> float:
    if (found := _ZONED_TIME.fullmatch(text)) is None:
        return nan
    *clock, sign, hours, minutes = found.groups()
    offset = 3600 * int(hours or 0) + 60 * int(minutes or 0)
    seconds = _clock_seconds(*clock)
    return seconds + (offset if sign == "-" else -offset) if seconds <= SECONDS_PER_DAY else nan


def _clock_seconds(hours: str, minutes: str, seconds: str | None, half: str | None) -> float:
    hour = int(hours)
    if half and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (half.lower() == "p")
    return 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))


def read_times(cells: Distinct) -> NDArray[np.float64]:
    """Read times of day, or durations such as 36:15, as hours; NaN for anything else."""
    found = (_TIME_OF_DAY.fullmatch(value) for value in cells.values)
    return np.array([_clock_seconds(*time.groups()) / 3600 if time else nan for time in found])


def looks_like_date(cells: Distinct) -> NDArray[np.bool_]:
    """Mark what is spelled like a date and not like a number, even if there is no such day."""

    def is_spelled_so(value: str) -> bool:
        if len(value) > LONGEST_VALUE or _COMPACT.fullmatch(value):
            return False
        day = _BEFORE_TIME.split(value, maxsplit=1)[0]
        return _starts_of_day(day) is not None and not _VERSION_NUMBER.fullmatch(value)

    return marks(map(is_spelled_so, cells.values))


def looks_like_date_as_number(cells: Distinct) -> NDArray[np.bool_]:
    """Mark 20240325, and a spreadsheet's serial number such as 45376."""
    return cells.matching(f"{_COMPACT.pattern}|{_LIKELY_SERIAL}")


def is_compact(cells: Distinct) -> NDArray[np.bool_]:
    return cells.matching(_COMPACT.pattern)


def has_offset(cells: Distinct) -> NDArray[np.bool_]:
    return cells.matching(_WITH_OFFSET.pattern)


def is_serial(cells: Distinct) -> NDArray[np.bool_]:
    return cells.matching(_SERIAL.pattern)


def seconds_since_1970(stamps: NDArray[np.datetime64]) -> NDArray[np.float64]:
    return (stamps.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def has_time_of_day(seconds: NDArray[np.float64]) -> bool:
    return bool(np.any(seconds % SECONDS_PER_DAY > 0))


def date_features(seconds: NDArray[np.float64], with_hour: bool) -> dict[str, NDArray[np.float64]]:
    """Return days since 1970, the month from 1, the weekday from 0 for Monday, and the hour."""
    days = np.floor(seconds / SECONDS_PER_DAY)
    unknown = np.isnan(days)
    months = np.where(unknown, 0, days).astype("datetime64[D]").astype("datetime64[M]")
    features = {
        "days": seconds / SECONDS_PER_DAY,
        "month": np.where(unknown, nan, months.astype(np.int64) % 12 + 1),
        "weekday": (days + 3) % 7,  # 1 January 1970 was a Thursday.
    }
    return features | ({"hour": seconds % SECONDS_PER_DAY / 3600} if with_hour else {})
