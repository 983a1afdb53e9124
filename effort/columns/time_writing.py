"""Write a point in time as a column writes its others.

A pattern such as "${year}-W${week_2}" is found by comparing the column's cells with their times.
"""

import re
from collections.abc import Sequence
from string import Template

import numpy as np
import pandas as pd

from effort.columns.dates import SECONDS_PER_DAY, SERIAL_OF_1970
from effort.columns.periods import with_zeros

_TOKEN = re.compile(r"\d+|[^\W\d]+|.", re.DOTALL)
_ISO_DAY = "${year}-${month_2}-${day_2}"
_ISO_MOMENT = _ISO_DAY + " ${hour_2}:${minute_2}:${second_2}"


def find_pattern(cells: Sequence[str], days: np.ndarray, part: str, period: str) -> str:
    """For a column that holds this `part` of a time, in a calendar of such a `period`.

    If no pattern gives all the cells, it is a plain one that is read back as the same time.
    """
    fields = _fields(days, period)
    plain = f"${{{_key(part)}}}"
    if part == "date":
        plain = _ISO_MOMENT if np.any(days % 1) else _ISO_DAY
        plain = f"${{year}} {period.split()[-1][0].upper()}${{{_key(period)}}}" if period else plain
    tokens = [_TOKEN.findall(with_zeros(cell)) for cell in cells]
    if len(set(map(len, tokens))) != 1:
        return plain
    pattern, likeliest = "", sorted(fields, key=lambda name: not name.startswith(_key(part)))
    for written in map(list, zip(*tokens, strict=True)):
        fitting = [name for name in likeliest if fields[name] == written]
        if fitting:
            pattern += f"${{{fitting[0]}}}"
            # In 2015-01-01, the second 01 is the day.
            likeliest.sort(
                key=lambda name: name.removesuffix("_2") == fitting[0].removesuffix("_2")
            )
        elif len(set(written)) == 1:
            pattern += written[0].replace("$", "$$")
        else:
            return plain
    return pattern


def write_times(pattern: str, days: np.ndarray, period: str) -> list[str]:
    distinct, codes = np.unique(days, return_inverse=True)
    fields, template = _fields(distinct, period), Template(pattern)
    rows = (dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True))
    return np.array([*map(template.substitute, rows)], dtype=object)[codes].tolist()


def _key(part: str) -> str:
    return part.removeprefix("US ").replace(" ", "_")


def _fields(days: np.ndarray, period: str) -> dict[str, list[str]]:
    """Every way to write a part of these times, the likeliest first."""
    at = pd.DatetimeIndex(np.round(days * SECONDS_PER_DAY).astype("datetime64[s]"))
    end = at + pd.Timedelta(days=6)
    # The year of a week is that of its fourth day.
    middle = at + pd.Timedelta(days=3 * period.endswith("week"))
    year, minutes = middle.year, 60 * at.hour + at.minute
    numbers = {
        "year": year,
        "quarter": at.quarter,
        "half": (at.quarter + 1) // 2,
        "month": at.month,
        "day": at.day,
        "week": (middle.day_of_year + 6) // 7,
        "hour": at.hour,
        "minute": at.minute,
        "second": at.second,
        "day_of_year": at.day_of_year,
        "half_hour": minutes // 30,
        "quarter_hour": minutes // 15,
        "short_year": year % 100,
        "clock_hour": (at.hour - 1) % 12 + 1,
        "end_year": end.year,
        "end_month": end.month,
        "end_day": end.day,
        "year_month": 100 * year + at.month,
        "year_quarter": 100 * year + at.quarter,
        "year_month_day": 10_000 * year + 100 * at.month + at.day,
        "serial": np.floor(days).astype(int) + SERIAL_OF_1970,
    }
    numbers["year_week"] = 100 * year + numbers["week"]
    numbers |= {
        f"{name}_from_1": numbers[name] + 1 for name in ("hour", "half_hour", "quarter_hour")
    }
    fields = {}
    for name in sorted(numbers, key=lambda name: name in {"quarter", "half"} - {period}):
        fields[f"{name}_2"] = [f"{number:02}" for number in numbers[name]]
        fields[name] = [str(number) for number in numbers[name]]
    fields["noon"] = ["AM" if hour < 12 else "PM" for hour in at.hour]
    for name, words in (("month", at.month_name()), ("weekday", at.day_name())):
        for length, style in ((3, "title"), (9, "title"), (3, "upper"), (3, "lower"), (9, "lower")):
            fields[f"{name}_{style}_{length}"] = [getattr(w[:length], style)() for w in words]
    return fields
