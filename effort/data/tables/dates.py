"""Dates and times of day in their usual spellings, and the numeric features made from them."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from effort.data.tables.cells import flags, matches

_MONTHS = (  # Spelled out, because the calendar module follows the locale.
    *("jan(?:uary)?", "feb(?:ruary)?", "mar(?:ch)?", "apr(?:il)?", "may", "june?", "july?"),
    *("aug(?:ust)?", "sep(?:t|tember)?", "oct(?:ober)?", "nov(?:ember)?", "dec(?:ember)?"),
)
_MONTH = f"(?i:{'|'.join(_MONTHS)})"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?(?i:[ap]m))?"
_TIME = rf"((?:(?:T|,? +){_CLOCK} ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?)"
_WEEKDAY = r"(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(\d{1,2})(?:st|nd|rd|th|\.)?"
_YEAR = r"(\d{4}|\d\d)"
# Each spelling, and how to rearrange its groups into year-month-day and the time.
_CLEAR_SPELLINGS = {
    rf"(\d{{4}})[-/.年](\d{{1,2}})[-/.月](\d{{1,2}})日?{_TIME}": r"\1-\2-\3\4",
    r"(\d{4})[-/](\d\d)": r"\1-\2-01",
    r"(\d{1,2})/(\d{4})": r"\2-\1-01",
    rf"{_WEEKDAY}{_DAY}[- /]?({_MONTH})\.?,?[- /]?{_YEAR}{_TIME}": r"\3-\2-\1\4",
    rf"{_WEEKDAY}({_MONTH})\.?[- /]{_DAY},?[- /]{_YEAR}{_TIME}": r"\3-\1-\2\4",
    rf"({_MONTH})\.?[- ](\d{{4}})": r"\2-\1-01",
}
_COMPACT = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
_NUMERIC = rf"(\d{{1,2}})[-/.](\d{{1,2}})[-/.]{_YEAR}{_TIME}"
_VERSION_NUMBER = r"(?:\d\.\d{1,2}|\d{1,2}\.\d)\.\d\d"
_ORDERS = {"dmy": r"\3-\2-\1\4", "mdy": r"\3-\1-\2\4", "ymd": r"\1-\2-\3\4"}
_SECONDS_PER_DAY = 86_400


@dataclass(frozen=True)
class Dates:
    """Distinct values as seconds since 1970 (UTC where they have an offset); NaN for no date."""

    clear: NDArray[np.float64]  # Those that can be read in one way only.
    by_order: dict[str, NDArray[np.float64]]  # Those like 01/02/2024; empty if there are none.

    def seconds(self, order: str | None) -> NDArray[np.float64]:
        if order not in self.by_order:
            return self.clear
        return np.where(np.isnan(self.clear), self.by_order[order], self.clear)

    def best_orders(self) -> list[str]:
        """Return the orders that read the most values, without those that change nothing."""
        read = {order: np.isfinite(seconds).sum() for order, seconds in self.by_order.items()}
        best: list[str] = []
        for order, seconds in self.by_order.items():
            same = (np.array_equal(seconds, self.by_order[kept], equal_nan=True) for kept in best)
            if read[order] == max(read.values()) > 0 and not any(same):
                best.append(order)
        return best


def looks_like_date(values: pa.Array) -> NDArray[np.bool_]:
    spellings = "|".join([*_CLEAR_SPELLINGS, _NUMERIC])
    return matches(values, spellings) & ~matches(values, _VERSION_NUMBER)


def looks_like_compact_date(values: pa.Array) -> NDArray[np.bool_]:
    return matches(values, _COMPACT)


def read_dates(values: pa.Array) -> Dates:
    with suppress(pa.ArrowInvalid):  # The fast path: ISO dates, without offsets.
        stamps = pc.if_else(pc.equal(values, ""), None, values).cast(pa.timestamp("us"))
        return Dates(_since_1970(stamps.to_numpy(zero_copy_only=False)), {})
    clear = np.full(len(values), np.nan)
    unread = np.arange(len(values))
    for spelling, arrangement in {**_CLEAR_SPELLINGS, _COMPACT: r"\1-\2-\3"}.items():
        found = matches(values.take(unread), spelling)
        if found.any():
            clear[unread[found]] = _seconds(values.take(unread[found]), spelling, arrangement)
            unread = unread[~found]
    numeric = unread[matches(values.take(unread), _NUMERIC)]
    by_order = {}
    for order, arrangement in _ORDERS.items() if len(numeric) else ():
        by_order[order] = np.full(len(values), np.nan)
        by_order[order][numeric] = _seconds(values.take(numeric), _NUMERIC, arrangement)
    return Dates(clear, by_order)


def _seconds(values: pa.Array, spelling: str, arrangement: str) -> NDArray[np.float64]:
    text = pc.replace_substring_regex(values, f"^{spelling}$", arrangement)
    if not matches(text, r"\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.+Z-]+)?").all():
        text = _as_iso(text)
    parsed = pd.to_datetime(text.to_pandas(), format="ISO8601", utc=True, errors="coerce")
    stamps = parsed.dt.tz_localize(None).to_numpy("datetime64[us]")
    seconds = _since_1970(stamps) + 3600 * _meridiem_hours(values)
    return np.where(matches(text, r"\d{4}-\d\d-\d\d(?:[T ].*)?"), seconds, np.nan)


def _since_1970(stamps: NDArray[np.datetime64]) -> NDArray[np.float64]:
    return (stamps - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def _as_iso(text: pa.Array) -> pa.Array:
    rewrites = [
        *((f"-(?i:{month})-", f"-{number}-") for number, month in enumerate(_MONTHS, start=1)),
        (r"^([0-5]\d|6[0-8])-", r"20\1-"),  # Two-digit years run from 1969 to 2068, as in POSIX.
        (r"^(\d\d)-", r"19\1-"),
        (r"^(\d{4})-(\d)-", r"\1-0\2-"),
        (r"^(\d{4}-\d\d)-(\d)(\D|$)", r"\1-0\2\3"),
        (r"^(.{10})(?:T|,? +)(\d):", r"\1T0\2:"),
        (r"^(.{10}),? +", r"\1T"),
        (r" ?(?i:[ap]m)| ?UTC| ?GMT| ", ""),
    ]
    for pattern, replacement in rewrites:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _meridiem_hours(values: pa.Array) -> NDArray[np.float64]:
    """The hours that AM and PM add to the hour as written."""
    if not pc.any(pc.match_substring_regex(values, r"\d ?(?i:[ap]m)")).as_py():
        return np.zeros(len(values))
    afternoon = matches(values, r"(?:.*[ T])?(?:0?[1-9]|1[01]):[\d:.]+ ?(?i:pm).*")
    midnight = matches(values, r"(?:.*[ T])?12:[\d:.]+ ?(?i:am).*")
    return 12.0 * afternoon - 12.0 * midnight


def read_times(values: pa.Array) -> NDArray[np.float64]:
    """Read times of day, or durations such as 36:15, as hours; NaN for anything else."""
    is_time = pa.array(matches(values, _CLOCK))
    parts = pc.extract_regex(
        pc.if_else(is_time, values, None), r"(?P<h>\d+):(?P<m>[0-5]\d):?(?P<s>[\d.]*)"
    )
    hours = _meridiem_hours(values)
    for name, per_hour in (("h", 1), ("m", 60), ("s", 3600)):
        digits = pc.utf8_lpad(pc.struct_field(parts, name), 1, "0")
        hours = hours + digits.cast(pa.float64()).to_numpy(zero_copy_only=False) / per_hour
    return np.where(flags(is_time), hours, np.nan)


def has_time_of_day(seconds: NDArray[np.float64]) -> bool:
    return bool(np.any(seconds % _SECONDS_PER_DAY > 0))


def date_features(seconds: NDArray[np.float64], with_hour: bool) -> dict[str, NDArray[np.float64]]:
    """Return days since 1970, the month from 1, the weekday from 0 for Monday, and the hour."""
    days = np.floor(seconds / _SECONDS_PER_DAY)
    months = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    features = {
        "days": seconds / _SECONDS_PER_DAY,
        "month": np.where(np.isnan(days), np.nan, months % 12 + 1),
        "weekday": (days + 3) % 7,  # 1 January 1970 was a Thursday.
    }
    return features | ({"hour": seconds % _SECONDS_PER_DAY / 3600} if with_hour else {})
