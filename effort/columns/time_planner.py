"""Settle what the columns that a user names as the time hold.

Only there are 202207, 08.2015 and Jan-15 periods: elsewhere they may be codes or amounts.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from effort.columns.cells import Distinct, marks
from effort.columns.column import Column
from effort.columns.dates import has_offset, is_compact
from effort.columns.kinds import SAMPLE_ROWS, words_of
from effort.columns.numbers import read_numbers
from effort.columns.periods import (
    IN_A_YEAR,
    Written,
    first_day,
    kind_of_week,
    named_period,
    split_part,
    split_period,
)
from effort.columns.plan import ColumnPlan
from effort.columns.time_plan import DAYS_A_YEAR, FROM_ONE, IN_A_DAY, TimePlan, part_numbers
from effort.errors import InputError

UNIT_WORDS = {
    "day of year": ("doy", "yday", "dayofyear", "day of year"),
    "quarter": ("quarter", "qtr", "q", "quartal", "trimestre", "yearquarter", "yyyyqq"),
    "month": ("month", "mon", "mo", "mnth", "monat", "mois", "mes", "yearmonth", "yyyymm", "ym"),
    "week": ("week", "wk", "woche", "kw", "semaine", "semana", "weekofyear", "yearweek", "epiweek"),
    "day": ("day", "dy", "tag", "jour", "dia"),
    "hour": ("hour", "hr", "stunde", "heure", "hora"),
    "minute": ("minute", "min"),
    "second": ("second", "sec"),
    "year": ("year", "yr", "jahr", "année", "año", "fy"),
}
_FOLLOWERS = {
    "year": ("half", "quarter", "month", "week", "day of year"),
    "month": ("day",),
    **dict.fromkeys(("date", "day", "day of year"), ("hour", "half hour", "quarter hour")),
    "hour": ("minute",),
    "minute": ("second",),
}
_COUNTS = IN_A_YEAR | IN_A_DAY | {"day": 31, "minute": 60, "second": 60}


def unit_in_name(name: str) -> str:
    """The finest unit of time that a column's name mentions, if any."""
    words = f" {words_of(name)} "
    return next(
        (unit for unit in UNIT_WORDS if any(f" {w} " in words for w in UNIT_WORDS[unit])), ""
    )


def plan_periods(column: Column) -> ColumnPlan | None:
    """The plan of a time column, if it holds periods."""
    sample = column.distinct.sample(SAMPLE_ROWS)
    has_whole, has_cut = (sample.matching(rf"\d{{4}}\.{month}") for month in ("1[12]", "[1-9]0?"))
    if has_whole.any() and (has_whole | has_cut).all() and sample.matching(r".*\.[2-9]").any():
        raise InputError(
            f"in {column.name!r}, months such as {sample.first(has_whole)[1]!r} would come before "
            "February, as decimals do. Write them as in 2015-02."
        )
    are_periods = marks(split_period(text) is not None for text in sample.values)
    strays = sample.strays(are_periods)
    if sample.rows_with(are_periods) <= sample.rows_with(strays):
        return None
    if (strays & read_numbers(sample).readable).any():  # Then the others are numbers too.
        return None
    written = sorted(set(filter(None, map(split_period, column.distinct.values))))
    period = named_period(sample) or _likely_period(column, written)
    if not period:
        return None
    if period == "week":
        period = kind_of_week({each.year for each in written if each.number == 53})
    plan = ColumnPlan(column.name, "date", period=period, is_plain=column.plain is not None)
    # Months such as 2015-08 are ordinary dates, among which later rows may have a day.
    is_ordinary = np.array_equal(column.values(plan), column.dates.clear, equal_nan=True)
    return None if is_ordinary else plan


def by_the_calendar(column: Column, plan: ColumnPlan) -> ColumnPlan:
    """A forecast's time: 20240131 is a date, and days and seasons follow the local clock."""
    cells = column.distinct
    if plan.kind == "number" and (is_compact(cells) == cells.filled).all():
        return ColumnPlan(plan.name, "date", is_plain=True)
    return replace(plan, is_local=plan.kind == "date" and bool(has_offset(cells).any()))


def _likely_period(column: Column, written: list[Written]) -> str:
    """Go by the user, the column's name, and then the numbers that occur."""
    years, numbers = {each.year for each in written}, {each.number for each in written}
    named = column.period or unit_in_name(column.name)
    if any(each.may_be_a_day for each in written):
        is_clear = named == "month" or _are_months(written)
        return "month" if is_clear else column.ask_for_period(["month"])
    possible = [p for p in ("quarter", "month", "week") if max(numbers) <= IN_A_YEAR[p]]
    if named in possible:
        return named
    if not possible or (min(numbers) == 0 and max(numbers) < 52):  # Such as a counter's.
        return ""
    if possible == ["week"]:
        return "week"
    if np.isfinite(column.dates.clear).any() or (len(years) > 1 and max(numbers) == 12):
        return "month"
    return column.ask_for_period(possible)


def _are_months(written: list[Written]) -> bool:
    """Whether cells such as Jan-15 are spaced more evenly as months than as days of one year."""
    months = [12 * each.year + each.number for each in written]
    days = [first_day(2001, "month", each.number) + each.year % 100 for each in written]
    if len({each.year for each in written}) == 1 or not all(
        1 <= w.year % 100 <= 31 for w in written
    ):
        return True
    as_months, as_days = (
        np.unique(np.diff(np.sort(t)), return_counts=True)[1].max() for t in (months, days)
    )
    return bool(as_months > as_days)


def check_century(name: str, days: np.ndarray, cells: Distinct) -> None:
    """Years of two digits end with 2068 and start with 1969, which a long record may straddle."""
    years = 1970 + days // DAYS_A_YEAR
    if np.any(years >= 2060) and np.any(years < 1980) and not cells.matching(r".*\d{4}.*").any():
        raise InputError(
            f"the years in {name!r} have two digits, so that 68 would be read as 2068, and 69 as "
            "1969. Write them with four."
        )


def plan_time(plans: list[ColumnPlan], features: Mapping[str, Any] | pd.DataFrame) -> TimePlan:
    """For columns with these plans, in any order, which gave these features."""
    if len(plans) == 1:
        return TimePlan((plans[0],))
    left, parts = list(plans), dict[str, ColumnPlan]()
    while left:
        last = next(reversed(parts), "")
        found = ((_part(plan, features[plan.main_feature], last), plan) for plan in left)
        part, plan = next((pair for pair in found if pair[0]), ("", left[0]))
        if not part:
            raise InputError(
                f"it is not clear what part of a time the column {plan.name!r} holds. Several "
                "columns can be a year with its quarter, month or week; a year, month and day; or "
                "a day with its hour. Name them so, or join them into one column of dates."
            )
        parts[part] = plan
        left.remove(plan)
    if "week" in parts:
        years, weeks = (part_numbers(features[plan.main_feature]) for plan in parts.values())
        week = kind_of_week({int(year) for year in years[(weeks == 53) & np.isfinite(years)]})
        parts[week] = parts.pop("week")
    return TimePlan(tuple(replace(plan, categories=()) for plan in parts.values()), tuple(parts))


def _part(plan: ColumnPlan, values: Any, after: str) -> str:
    """What a column counts, if that can follow the part `after`."""
    numbers, named = part_numbers(values), unit_in_name(plan.name)
    low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    if not after:
        if plan.kind == "date":
            return "" if np.any(numbers % 1 > 0) or plan.period else "date"
        return "year" if plan.kind == "number" and low >= 1000 and high < 3000 else ""
    followers = _FOLLOWERS.get(after.removesuffix(FROM_ONE), ())
    if plan.kind == "time":
        return "hour" if "hour" in followers and high <= 24 else ""
    if plan.kind == "category":
        named = (split_part(str(pd.Series(values).dropna().iloc[0])) or (0, ""))[1] or named
    if named == "day" and after == "year" and high > _COUNTS["day"]:
        named = "day of year"
    for part in followers:
        # Without a name that says so, the numbers must fill the cycle.
        fills = high - low + 1 == _COUNTS[part] or (high > 50 and high + 1 == _COUNTS[part])
        if low >= 0 and high <= _COUNTS[part] and (named == part or (fills and not named)):
            is_from_one = part.endswith("hour") and low > 0 and high == _COUNTS[part]
            return part + FROM_ONE * bool(is_from_one)
    return ""
