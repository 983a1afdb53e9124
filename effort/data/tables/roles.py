"""The columns that say how rows belong together: their unit, time, group and series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from effort.columns.plan import ColumnPlan, Kind
from effort.columns.restarts import find_restart
from effort.columns.time_plan import TimePlan
from effort.columns.time_planner import check_century, plan_time
from effort.columns.time_writing import find_pattern, write_times
from effort.data.tables.column_names import find_column
from effort.data.tables.file_column import FileColumn, joined_features
from effort.data.tables.grid import Grid
from effort.data.tables.notes import Notes, counted, quoted
from effort.data.tables.schema import Roles, Schema
from effort.errors import InputError

_PATTERN_ROWS = 300
_BETWEEN_LABELS = " / "  # A label's own slashes are doubled.


def role_columns(
    roles: Roles, columns: list[FileColumn], targets: list[FileColumn], asked: Mapping[str, Kind]
) -> dict[str, list[FileColumn]]:
    """The columns that the user named for each role."""
    grid, by_index = columns[0].grid, {column.index: column for column in columns}
    names = [by_index[i].name if i in by_index else "" for i in range(len(grid.names))]
    found: dict[str, list[FileColumn]] = {"unit": [], "time": [], "series": [], "group": []}
    for role, wanted in [(each, name) for each in found for name in roles.names(each)]:
        column = by_index.get(find_column(wanted, names, grid.names, f"--{role}"))
        if column is None or column.is_empty:
            raise InputError(f"--{role} names the empty column {quoted(wanted)}.")
        if column in targets:
            raise InputError(f"--{role} cannot be the target, {quoted(column.name)}.")
        other = next((other for other in found if column in found[other]), role)
        if other != role and (role != "group" or other == "unit"):
            raise InputError(f"{column.label} cannot be both --{other} and --{role}.")
        if role == "group" and asked.get(column.name) == "left out":
            raise InputError(f"{column.label} cannot be dropped: --group needs it in new rows.")
        if column not in found[role]:
            found[role].append(column)
    if several := [role for role in ("unit", "group") if len(found[role]) > 1]:
        raise InputError(f"--{several[0]} takes one column.")
    return found


def read_time(plans: Mapping[FileColumn, ColumnPlan]) -> tuple[TimePlan, NDArray[np.float64]]:
    """Settle how these columns give the time and write it, and return each row's."""
    (first, *others), by_name = plans, {column.name: column for column in plans}
    if not others and plans[first].holds_labels:
        raise InputError(
            f"--time needs dates, numbers or periods like 2019Q3, but {first.label} holds text, "
            f"such as {first.first()}."
        )
    features = joined_features([*plans.values()], [*plans], len(first.grid))
    time = plan_time([*plans.values()], features)
    times = checked_times(time, features, first.grid)
    rows = np.unique(times, return_index=True)[1]
    rows = rows[np.isfinite(times[rows])]
    if not time.is_date or len(rows) == 0:
        return time, times
    check_century(time.name, times, by_name[time.columns[0].name].distinct)
    rows = np.random.default_rng(0).permutation(rows)[:_PATTERN_ROWS]
    patterns = []
    for plan, part in zip(time.columns, time.parts or ["date"], strict=True):
        distinct = by_name[plan.name].distinct
        cells = [distinct.values[code] for code in distinct.codes[rows]]
        patterns.append(find_pattern(cells, times[rows], part, time.period))
    return replace(time, patterns=tuple(patterns)), times


def warn_of_restart(time: TimePlan, times: np.ndarray, columns: list[FileColumn]) -> None:
    if time.is_date:
        return
    column = next(column for column in columns if column.name == time.name)
    others = {c.name: c for c in columns if c is not column}
    values = ((n, c.distinct.codes if c.plain is None else c.plain) for n, c in others.items())
    coarser = find_restart(time.name, times, values, time.columns[0].kind == "time")
    if coarser is not None:
        first = others[coarser].flag("--time") if coarser else "--time YEAR_OR_DATE"
        column.warn(
            f"The time in {column.label} seems to start again, as a week number does each year. "
            "If so, it puts the rows in the wrong order. Give the whole time: a column of dates, "
            f"or {first} {column.flag('--time')}."
        )


def checked_times(time: TimePlan, features: pd.DataFrame, grid: Grid) -> NDArray[np.float64]:
    times = time.times(features)
    if time.parts and (wrong := np.isnan(times) & features.notna().all(axis=1).to_numpy()).any():
        raise InputError(
            f"the {' and '.join(time.parts)} at {grid.place(int(wrong.argmax()))}, in "
            f"{quoted(time.name)}, give no possible time. Correct the file."
        )
    return times


def cells_of_times(times: np.ndarray, schema: Schema) -> dict[str, list[str]]:
    """By column, the cells that are read as these times, written as in the training table."""
    time = schema.time
    assert time is not None
    if time.is_date:
        written = zip(schema.time_names, time.patterns, strict=True)
        return {name: write_times(pattern, times, time.period) for name, pattern in written}
    if time.columns[0].kind == "time":
        seconds = np.round(3600 * np.asarray(times)).astype(int)
        return {time.name: [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]}
    return {time.name: [f"{number:.15g}".replace(".", time.columns[0].mark) for number in times]}


def series_labels(columns: Sequence[Any]) -> NDArray[np.object_] | None:
    """One label for each row from those of these columns; None where one of them is missing."""
    if not columns:
        return None
    first, *others = (pd.Series(column, dtype="string") for column in columns)
    if others:
        first, *others = (column.str.replace("/", "//") for column in (first, *others))
    for column in others:
        first = first + _BETWEEN_LABELS + column
    return first.to_numpy(dtype=object, na_value=None)


def cells_of_series(labels: Sequence[str] | np.ndarray, schema: Schema) -> dict[str, list[str]]:
    """By column, the cells that are read as these labels."""
    if len(schema.series) < 2:
        return {name: list(labels) for name in schema.series}
    rows = [label.split(_BETWEEN_LABELS) for label in labels]
    return {
        name: [row[index].replace("//", "/") for row in rows]
        for index, name in enumerate(schema.series)
    }


def complete_rows(
    needed: Mapping[str, np.ndarray | None], grid: Grid, notes: Notes
) -> NDArray[np.bool_]:
    """Mark the rows that have each of these values, and warn of the others."""
    complete = np.ones(len(grid), dtype=bool)
    for name, values in needed.items():
        if values is None:
            continue
        is_blank = pd.isna(values)
        if (lacking := complete & (is_blank.any(axis=1) if values.ndim > 1 else is_blank)).any():
            notes.warn(
                f"Dropped {counted(int(lacking.sum()), 'row')} without a {name}, the first at "
                f"{grid.place(int(lacking.argmax()))}."
            )
            complete &= ~lacking
    return complete
