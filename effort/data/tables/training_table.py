"""From a grid of cells to features and a target, with every decision written down."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from effort.columns.dates import has_time_of_day
from effort.columns.numbers import OTHER_MARK
from effort.columns.plan import ColumnPlan, Kind
from effort.data.options import ReadOptions
from effort.data.tables.column_names import columns_named, find_column, unique_names
from effort.data.tables.columns import Column, joined_features, read_columns
from effort.data.tables.date_orders import date_order
from effort.data.tables.decimals import DecimalMarks
from effort.data.tables.grid import Grid
from effort.data.tables.kinds import (
    content_of,
    kind_of,
    point_out_odd_cells,
    point_out_odd_numbers,
    point_out_odd_text,
)
from effort.data.tables.notes import Notes, counted, quoted
from effort.data.tables.roles import complete_rows, kinds_of_roles, role_columns, times_of
from effort.data.tables.schema import Roles, Schema
from effort.errors import InputError


@dataclass(frozen=True)
class Table:
    """A table ready for fitting, without the rows that lack a target."""

    X: pd.DataFrame
    y: NDArray[np.float64]
    schema: Schema
    notes: Notes
    rows_without_target: int
    units: NDArray[np.object_] | None
    time: NDArray[np.float64] | None
    labels: Callable[[str], NDArray[np.object_]]
    """The text of any column by its name, also of one that is left out."""


def interpret(grid: Grid, options: ReadOptions, notes: Notes, roles: Roles | None = None) -> Table:
    """Choose the target, and read every other column as what it holds."""
    names = unique_names(grid.names, notes)
    columns = read_columns(grid, dict(enumerate(names)), options, notes)
    asked = _asked_kinds(grid, names, options)
    columns = _without_padding(columns, notes)
    target = _target(columns, grid, names, asked, options, notes)
    unit, time, group = role_columns(roles or Roles(), columns, target, asked)
    plans = _plans(columns, target, asked | kinds_of_roles(unit, group, asked))
    if unit is not None:
        plans[unit.name] = replace(plans[unit.name], reason="it names the units")
    used = [column for column in columns if plans[column.name].kind != "left out"]
    used.remove(target)
    schema = Schema(
        tuple(plans.values()),
        target.name,
        options.missing,
        any(grid.names),
        grid.code_page,
        unit.name if unit else None,
        _time_plan(time, plans[time.name]) if time else None,
        group.name if group else None,
        grid.delimiter,
        options.header,
        grid.sheet,
        tuple(column.name for column in used if column.index in grid.optional_keys),
    )
    if not schema.features:
        raise InputError(_no_features_message(schema, notes))

    y = target.as_numbers(plans[target.name])
    for column in used:
        as_text = f"read the column as categories, pass {column.flag('--categorical')}."
        as_missing = f" To read all such cells as missing, pass {column.flag('--numeric')}"
        column.other_ways_out = dict.fromkeys(("dates", "times of day"), f" To {as_text}")
        column.other_ways_out["numbers"] = f"{as_missing}; to {as_text}"
    X = joined_features(schema.features, used)
    for column in used:
        if plans[column.name].kind == "number" and column.name not in asked:
            _check_feature(column, X[column.name].to_numpy(), y)

    units, times = unit.as_labels() if unit else None, None
    if time is not None and schema.time is not None:
        times = times_of(time.features(schema.time)[schema.time.main_feature])
    kept = complete_rows({"target": y, "unit": units, "time": times}, grid, notes)
    if not kept.all():
        X, y = X[kept].reset_index(drop=True), y[kept]
    _check_target(target, y)
    by_name = {column.name: column for column in columns}
    return Table(
        X,
        y,
        schema,
        notes,
        int((~kept).sum()),
        None if units is None else units[kept],
        None if times is None else times[kept],
        lambda name: by_name[name].as_labels()[kept],
    )


def _time_plan(column: Column, as_feature: ColumnPlan) -> ColumnPlan:
    if as_feature.kind in ("number", "date", "time"):
        return as_feature
    if (kind := content_of(column)) == "category":
        labels = column.as_labels()
        if (np.isnan(times_of(labels)) == pd.isna(labels)).all():
            return ColumnPlan(column.name, kind)
        raise InputError(
            f"--time needs dates, numbers or periods like 2019Q3, but {column.label} holds text, "
            f"such as {quoted(column.distinct.first(column.distinct.filled)[1])}."
        )
    return _plans([column], None, {column.name: kind})[column.name]


def _asked_kinds(grid: Grid, names: list[str], options: ReadOptions) -> dict[str, Kind]:
    requests: list[tuple[str, tuple[str, ...], Kind]] = [
        ("--numeric", options.numeric, "number"),
        ("--categorical", options.categorical, "category"),
        ("--drop", options.drop, "left out"),
    ]
    asked: dict[str, Kind] = {}
    for flag, wanted_names, kind in requests:
        for wanted in wanted_names:
            name = names[find_column(wanted, names, grid.names, flag)]
            if asked.setdefault(name, kind) != kind:
                raise InputError(f"{flag} contradicts another flag about column {quoted(name)}.")
    return asked


def _without_padding(columns: list[Column], notes: Notes) -> list[Column]:
    """Remove the empty, unnamed columns that spreadsheets leave on either side of a table."""
    real = [index for index, column in enumerate(columns) if column.is_named or not column.is_empty]
    if not real:
        raise InputError("it has no values.")
    first = real[0] if any(column.is_named for column in columns) else 0
    kept = columns[first : real[-1] + 1]
    if padding := len(columns) - len(kept):
        notes.decisions.append(f"Skipped {counted(padding, 'empty column')} beside the table.")
    return kept


def _target(
    columns: list[Column],
    grid: Grid,
    names: list[str],
    asked: dict[str, Kind],
    options: ReadOptions,
    notes: Notes,
) -> Column:
    wanted = options.target
    if len(columns) == 1:
        raise InputError(
            f"found only one column, {quoted(columns[0].name)}, but a feature and a target are "
            f"needed.{' If there are more, pass --delimiter.' if grid.delimiter else ''}"
        )
    if wanted is None or (wanted == "last" and not columns_named(wanted, names)):
        name = columns[-1].name
    else:
        name = names[find_column(wanted, names, grid.names, "--target")]
    target = next((column for column in columns if column.name == name), None)
    if target is None or target.is_empty:
        raise InputError(f"the target {quoted(name)} has no values. Choose another with --target.")
    if asked.get(name, "number") != "number":
        raise InputError(
            f"the target {quoted(name)} cannot be dropped or read as categories. "
            "Choose another with --target."
        )
    if name not in asked and target.plain is None:
        _refuse_text_target(target, columns)
    if wanted is None:
        notes.warn(f"No --target was given, so it is the last column, {quoted(name)}.")
    target.other_ways_out["numbers"] = f" To drop all such rows, pass {target.flag('--numeric')}."
    return target


def _refuse_text_target(target: Column, columns: list[Column]) -> None:
    cells, readable = target.distinct, target.numbers.readable
    words = cells.strays(readable)
    if cells.rows_with(readable) > cells.rows_with(words) or content_of(target) == "number":
        return
    others = [c.name for c in columns if c is not target and content_of(c) == "number"]
    hint = f" Columns of numbers: {', '.join(map(quoted, others[:20]))}." if others else ""
    example = quoted(cells.first(words if words.any() else cells.filled)[1])
    raise InputError(
        f"the target {quoted(target.name)} holds text, such as {example}, but intervals need "
        f"numbers. Choose another with --target.{hint}"
    )


def _plans(
    columns: list[Column], target: Column | None, asked: dict[str, Kind]
) -> dict[str, ColumnPlan]:
    kinds = {column.name: _kind(column, target, asked) for column in columns}
    marks = DecimalMarks([column for column in columns if kinds[column.name][0] == "number"])
    plans = {}
    for column in columns:
        name = column.name
        kind, reason = kinds[name]
        if kind == "number":
            if name in asked and column.plain is None:
                _refuse_to_empty(column)
            mark = marks.of(column)
            plan = ColumnPlan(
                name,
                kind,
                decimal=mark,
                unit=column.unit,
                words_are_missing=name in asked,
                rows_with_other_mark=column.evidence.proofs.get(OTHER_MARK[mark or "."], 0),
            )
        elif kind == "date":
            order = date_order(column)
            with_hour = has_time_of_day(column.dates.seconds(order))
            plan = ColumnPlan(name, kind, date_order=order, with_hour=with_hour)
        elif kind == "category":
            categories = sorted(set(filter(None, column.labels)))
            plan = ColumnPlan(name, kind, categories=tuple(categories))
        else:
            plan = ColumnPlan(name, kind, reason)
        plans[name] = plan
    return plans


def _refuse_to_empty(column: Column) -> None:
    if not (column.is_empty or column.numbers.readable.any()):
        example = quoted(column.distinct.first(column.distinct.filled)[1])
        raise InputError(
            f"--numeric would leave nothing of {column.label}: it holds no number, but cells such "
            f"as {example}."
        )


def _kind(column: Column, target: Column | None, asked: dict[str, Kind]) -> tuple[Kind, str]:
    if column is target:
        return "number", ""
    if column.name in asked:
        return asked[column.name], "as asked"
    if column.is_empty:
        column.warn(f"Left out {column.label}: it is empty.", "empty")
        return "left out", "it is empty"
    kind, reason = kind_of(column)
    is_text = column.plain is None and kind in ("category", "left out")
    if kind == "left out":
        flag = column.flag("--categorical" if is_text else "--numeric")
        column.warn(f"Left out {column.label}: {reason}. To keep it, pass {flag}.", reason)
    if is_text and not column.is_declared_category:
        point_out_odd_text(column)
    return kind, reason


def _no_features_message(schema: Schema, notes: Notes) -> str:
    causes = [warning for warning in notes.warnings if warning.startswith("Left out")]
    return " ".join([f"no feature is left to predict {quoted(schema.target)} from.", *causes[:5]])


def _check_feature(column: Column, values: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    point_out_odd_numbers(column, values)
    if all(np.array_equal(values[:rows], y[:rows], equal_nan=True) for rows in (10, len(y))):
        column.notes.warn(
            f"The target is repeated in {column.label}, which makes intervals look perfect. "
            f"To leave it out, pass {column.flag('--drop')}."
        )


def _check_target(target: Column, y: NDArray[np.float64]) -> None:
    subject = f"the target {quoted(target.name)}"
    if len(y) == 0:
        raise InputError(f"{subject} has no values. Choose another with --target.")
    if y.min() == y.max():
        raise InputError(f"{subject} is {y[0]:g} in every row: there is nothing to predict.")
    point_out_odd_cells(target, y)
    if len(y) > 10 and np.all((y == y.min()) | (y == y.max())):
        target.warn(f"There are only two values in {subject}; intervals say little on classes.")
    if len(y) > 10 and y.min() >= 0 and np.isclose(y[-1], y[:-1].sum(), rtol=1e-4, atol=0):
        target.warn(f"The last value of {subject} is the sum of the others. Is it a total?")
