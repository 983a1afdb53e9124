"""What may be the time or the unit of a table's rows, though the user named none."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.columns.periods import times_of
from effort.data.tables.schema import Schema
from effort.splitting import Dependence

SAMPLE_ROWS, FEWEST_ROWS = 4000, 40
FEWEST_MOMENTS = 3
FEWEST_NAMED_UNITS, FEWEST_UNITS = 4, 10
LEAST_JUMPS = 0.1
"""The share of a column's variance that lies between units with adjacent numbers."""
LARGEST_UNIT = 5
"""Over the mean one. A measurement, such as a disk's size, has a few very common values."""
STANDARD_ERRORS = 4
"""A sign is significant beyond this many."""

_TIME_WORDS = {"date", "time", "timestamp", "datetime", "year", "yr", "week", "day", "period", "t"}
_UNIT_WORDS = {
    *("id", "uuid", "key", "#", "subject", "patient", "participant", "person", "user", "customer"),
    *("client", "account", "household", "student", "school", "employee", "player", "shop", "store"),
    *("site", "station", "device", "sensor", "machine", "engine", "unit", "batch", "firm"),
    "company",
}
_YEARS, _SERIAL_DAYS = (1700, 2200), (2e4, 6e4)
# Also months written as 202401, days as 20240131, and seconds and milliseconds since 1970.
_CALENDARS = (_YEARS, (1.9e5, 2.2e5), (1.9e7, 2.2e7), (3e8, 4e9), (3e11, 4e12))
_USUAL_STEPS = (1, 7, 28, 29, 30, 31)
"""In days. They tell a spreadsheet's serial dates from other numbers of five digits."""

Labels = Callable[[str], np.ndarray]


class Suspect(NamedTuple):
    column: str | None
    """None for the order of the rows."""
    dependence: Dependence


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _names_a_time(name: str) -> bool:
    return not _TIME_WORDS.isdisjoint(_words(name))


def _names_a_unit(name: str) -> bool:
    """A store's number does, and its size does not."""
    words = [
        word for word in _words(name) if word not in ("no", "nr", "num", "number", "name", "code")
    ]
    return "id" in words or not _UNIT_WORDS.isdisjoint(words[-1:])


def possible_times(X: pd.DataFrame, schema: Schema) -> Iterator[Suspect]:
    """Dates and periods; and numbers with two signs of a time: its name, values or order."""
    candidates = []
    for plan in (plan for plan in schema.features if plan.kind != "text"):
        values = pd.Series(times_of(X[plan.main_feature]))
        if values.count() < FEWEST_ROWS:
            continue
        distinct = np.unique(values.dropna())
        if len(distinct) < FEWEST_MOMENTS or (plan.kind == "number" and _is_a_vintage(values)):
            continue
        is_sorted, is_calendar = _is_sorted(values), _is_calendar(distinct)
        counts_rows = len(distinct) == len(values) and (np.diff(distinct) % 1 == 0).all()
        counts_periods = len(distinct) >= FEWEST_UNITS and distinct[0] in (0, 1)
        counts_periods &= (np.diff(distinct) == 1).all()
        is_marked = _names_a_time(plan.name) or counts_rows or (counts_periods and is_sorted)
        if plan.kind in ("date", "category") or sum([is_sorted, is_calendar, is_marked]) >= 2:
            candidates.append((plan.kind != "date", -len(distinct), plan.name, values))
    for _, _, name, values in sorted(candidates, key=lambda candidate: candidate[:3]):
        yield Suspect(name, Dependence(len(X), time=values.fillna(values.min()).to_numpy()))


def _is_calendar(distinct: np.ndarray) -> bool:
    if _are_within(distinct, _SERIAL_DAYS):
        steps = np.diff(np.unique(np.floor(distinct)))
        return bool(np.isin(steps, _USUAL_STEPS).sum() > len(steps) / 2)
    return any(_are_within(distinct, limits) for limits in _CALENDARS)


def _is_a_vintage(values: pd.Series) -> bool:
    """The year in which a car was made, or a person born, does not say when the row was observed.

    Such years are mixed through the table, and many of them are rare.
    """
    sizes = values.value_counts()
    are_mixed = values.diff().abs().median() > 1
    return _are_within(values, _YEARS) and are_mixed and sizes.quantile(0.25) < sizes.mean() / 3


def _are_within(values: pd.Series | np.ndarray, limits: tuple[float, float]) -> bool:
    return bool(limits[0] < values.min() and values.max() < limits[1])


def _is_sorted(values: pd.Series) -> bool:
    return bool(values.is_monotonic_increasing or values.is_monotonic_decreasing)


def possible_order(X: pd.DataFrame, y: np.ndarray, labels: Labels, schema: Schema) -> list[Suspect]:
    """The order of the rows, if neighbours are alike, and not because the table was sorted."""
    step = 1 + len(y) // SAMPLE_ROWS
    numbers, target = X.iloc[::step].select_dtypes("number").rank(pct=True), y[::step]
    terms = np.column_stack([np.ones(len(target)), numbers.fillna(0.5)])
    errors = target - terms @ np.linalg.lstsq(terms, target)[0]
    if not any(map(_follows_earlier_rows, (target, errors, np.abs(errors)))):
        return []
    if any(map(_explains_the_order, [pd.Series(y), *(column for _, column in X.items())])):
        return []
    left_out = (plan.name for plan in schema.columns if plan.kind == "left out")
    counters = (name for name in left_out if _counts_up(labels(name)))
    return [Suspect(next(counters, None), Dependence(len(y), time=np.arange(len(y), dtype=float)))]


def _follows_earlier_rows(values: np.ndarray) -> bool:
    """Whether they correlate with the row before, or with the mean of the twenty before."""
    ranks = pd.Series(values).rank(pct=True) - 0.5
    for rows in (1, 20):
        earlier = ranks.rolling(rows).mean().shift().fillna(0)
        if ranks @ earlier > STANDARD_ERRORS * np.sqrt(ranks**2 @ earlier**2):
            return True
    return False


def _explains_the_order(column: pd.Series) -> bool:
    """The rows are sorted by it, or those of each of its many values stand together."""
    codes = pd.factorize(column)[0]
    if codes.max() + 1 >= FEWEST_UNITS and _stand_together(codes):
        return True
    is_number = column.dtype.kind == "f" and codes.max() + 1 >= FEWEST_MOMENTS
    return is_number and _is_sorted(column.dropna())


def _counts_up(labels: np.ndarray) -> bool:
    return bool((np.diff(pd.to_numeric(labels, errors="coerce")) > 0).all())


def possible_units(
    X: pd.DataFrame, y: np.ndarray, labels: Labels, schema: Schema, times: set[str]
) -> Iterator[Suspect]:
    """Repeated labels that are named as identifiers, stand together, or behave like them."""
    for plan in sorted(schema.columns, key=lambda plan: not _names_a_unit(plan.name)):
        name = plan.name
        is_whole = plan.kind == "number" and name in X and (X[name].dropna() % 1 == 0).all()
        if not (is_whole or plan.holds_labels or plan.kind == "left out"):
            continue
        # Units that are numbered in order, or from 2001, look like times.
        if name in times and (not is_whole or _names_a_time(name)):
            continue
        codes, values = pd.factorize(column := X[name] if name in X else labels(name))
        count, is_named = len(values), _names_a_unit(name)
        if not (FEWEST_NAMED_UNITS if is_named else FEWEST_UNITS) <= count < 0.8 * len(codes):
            continue
        others = X.drop(columns=name, errors="ignore").select_dtypes("number")
        is_numbered = is_whole or all(re.search(r"\d", value) for value in values)
        has_signs = name not in times and (
            _stand_together(codes) or _decides_a_number(codes, others)
        )
        if is_named or has_signs or (is_numbered and _jumps(column, others, y)):
            alone = count + np.arange(len(codes))
            yield Suspect(name, Dependence(len(X), np.where(codes < 0, alone, codes)))


def _stand_together(codes: np.ndarray) -> bool:
    return bool(np.count_nonzero(np.diff(codes)) < min(2 * (codes.max() + 1), len(codes) / 2))


def _decides_a_number(codes: np.ndarray, others: pd.DataFrame) -> bool:
    """As a patient decides an age."""
    if codes.max() + 1 > len(codes) / 2:
        return False
    first_of_its_unit = np.unique(codes, return_index=True)[1][codes + (codes.min() < 0)]
    numbers = others.iloc[:SAMPLE_ROWS].to_numpy()
    constant = (numbers == others.iloc[first_of_its_unit[:SAMPLE_ROWS]].to_numpy()).all(axis=0)
    return any(len(np.unique(column)) >= FEWEST_NAMED_UNITS for column in numbers.T[constant])


def _jumps(labels: pd.Series | np.ndarray, others: pd.DataFrame, y: np.ndarray) -> bool:
    """Whether the means of several columns jump from each number to the next.

    People of 41 are like those of 42, but engine 41 is no more like engine 42 than any other.
    """
    codes = pd.factorize(labels, sort=True)[0]
    rows = np.flatnonzero((codes >= 0) & (codes < 100))[: 5 * SAMPLE_ROWS]
    ranks = pd.DataFrame(np.column_stack([others.iloc[rows], y[rows]])).rank().fillna(len(rows) / 2)
    by_unit = ranks.groupby(codes[rows])
    sizes = by_unit.size()
    if not FEWEST_UNITS <= len(sizes) <= len(rows) / 2 or sizes.max() > LARGEST_UNIT * sizes.mean():
        return False
    jumps = (by_unit.mean().diff() ** 2).mean() / 2
    within = ((ranks - by_unit.transform("mean")) ** 2).sum() / (len(rows) - len(sizes))
    by_chance = within * (1 / sizes).mean()
    is_significant = jumps > by_chance * (1 + STANDARD_ERRORS * np.sqrt(3 / len(sizes)))
    return bool((is_significant & (jumps - by_chance > LEAST_JUMPS * ranks.var())).sum() >= 2)
