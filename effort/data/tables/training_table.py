"""From a grid of cells to features and a target, with every decision written down."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from effort.columns.kinds import SAMPLE_ROWS, holds_text, is_row_number, kind_of, seldom_repeats
from effort.columns.plan import ColumnPlan, Kind
from effort.columns.planner import plan_columns
from effort.columns.time_planner import by_the_calendar, plan_periods
from effort.columns.words import are_sentences
from effort.data.options import ReadOptions
from effort.data.tables.column_names import columns_named, find_column, unique_names
from effort.data.tables.column_warnings import (
    warn_of_numbers,
    warn_of_plan,
    warn_of_target,
    warn_of_text,
)
from effort.data.tables.file_column import FileColumn, joined_features, read_columns
from effort.data.tables.grid import Grid
from effort.data.tables.notes import Notes, counted, listed, quoted
from effort.data.tables.roles import (
    complete_rows,
    read_time,
    role_columns,
    series_labels,
    warn_of_restart,
)
from effort.data.tables.schema import Roles, Schema
from effort.errors import InputError

_LEFT_OUT: Kind = "left out"
_NO_VALUES = "has no values. Choose another with --target."


@dataclass(frozen=True)
class TrainingTable:
    """A table ready for fitting, without the rows that lack a target."""

    X: pd.DataFrame
    y: NDArray[np.float64]
    """Of shape (rows,), or (rows, targets) for several."""
    schema: Schema
    notes: Notes
    rows_without_target: int
    units: NDArray[np.object_] | None
    time: NDArray[np.float64] | None
    labels: Callable[[str], NDArray[np.object_]]
    """The text of any column by its name, also of one that is left out."""
    series: NDArray[np.object_] | None = None


def interpret(
    grid: Grid, options: ReadOptions, notes: Notes, roles: Roles | None = None
) -> TrainingTable:
    """Choose the targets, and read every other column as what it holds."""
    names = unique_names(grid.names, notes)
    columns = read_columns(grid, dict(enumerate(names)), options, notes)
    asked = _asked_kinds(grid, names, options)
    columns = _without_padding(columns, notes)
    targets = _targets(columns, names, asked, options.targets)
    others = [column for column in columns if column not in targets]
    roles = roles or Roles()
    named = role_columns(roles, columns, targets, asked)
    unit, group = (next(iter(named[role]), None) for role in ("unit", "group"))
    plans, time_plans = _plans_by_role(columns, targets, asked, named, roles.is_forecast)
    time, times = read_time(time_plans) if time_plans else (None, None)
    if time is not None and times is not None:
        warn_of_restart(time, times, others)
    used = [column for column in others if plans[column.name].kind != "left out"]
    schema = Schema(
        tuple(plans.values()),
        tuple(target.name for target in targets),
        options.missing,
        any(grid.names),
        grid.code_page,
        unit.name if unit else None,
        time,
        group.name if group else None,
        grid.delimiter,
        options.header,
        grid.sheet,
        tuple(column.name for column in used if column.index in grid.optional_keys),
        tuple(column.name for column in named["series"]),
        roles.is_forecast,
    )
    if not (schema.features or roles.is_forecast):
        causes = [warning for warning in notes.warnings if warning.startswith("Left out")]
        fault = f"no feature is left to predict {listed(schema.targets, 5)} from."
        raise InputError(" ".join([fault, *causes[:5]]))

    y = np.column_stack([target.as_numbers(plans[target.name]) for target in targets])
    for column in used:
        as_text = f"read the column as categories, pass {column.flag('--categorical')}."
        as_missing = f" To read all such cells as missing, pass {column.flag('--numeric')}"
        is_number = plans[column.name].kind == "number"
        column.ways_out = f"{as_missing}; to {as_text}" if is_number else f" To {as_text}"
    X = joined_features(schema.features, used, len(grid))
    for column in used:
        if plans[column.name].kind == "number" and column.name not in asked:
            warn_of_numbers(column, X[column.name].to_numpy(), y)

    X = time.with_whole_time(X) if time else X
    units = unit.as_labels() if unit else None
    series = series_labels([column.as_names() for column in named["series"]])
    kept = complete_rows({"target": y, "unit": units, "time": times, "series": series}, grid, notes)
    if not kept.all():
        X, y = X[kept].reset_index(drop=True), y[kept]
    _check_targets(targets, y)
    by_name = {column.name: column for column in columns}
    return TrainingTable(
        X,
        y if targets[1:] else y[:, 0],
        schema,
        notes,
        int((~kept).sum()),
        None if units is None else units[kept],
        None if times is None else times[kept],
        lambda name: by_name[name].as_labels()[kept],
        None if series is None else series[kept],
    )


def _check_targets(targets: list[FileColumn], y: np.ndarray) -> None:
    if len(y) == 0 and targets[1:]:
        raise InputError("no row has a value of every target. Choose others with --target.")
    for target, values in zip(targets, y.T, strict=True):
        subject = f"the target {quoted(target.name)}"
        if len(values) == 0:
            raise InputError(f"{subject} {_NO_VALUES}")
        if values.min() == values.max():
            raise InputError(
                f"{subject} is {values[0]:g} in every row: there is nothing to predict."
            )
        warn_of_target(target, values)


def _plans_by_role(
    columns: list[FileColumn],
    targets: list[FileColumn],
    asked: dict[str, Kind],
    named: dict[str, list[FileColumn]],
    is_forecast: bool,
) -> tuple[dict[str, ColumnPlan], dict[FileColumn, ColumnPlan]]:
    """Each column's plan as a feature, and how the time's are read even if they are none."""
    reasons = {column.name: "it names the units" for column in named["unit"]}
    for role, reason in (("series", "it names the series"), ("time", "it gives the time")):
        reasons |= {c.name: reason for c in named[role] if is_forecast and c not in named["group"]}
    kinds = asked | dict.fromkeys(reasons, _LEFT_OUT)
    if is_forecast:
        kinds = _without_text([c for c in columns if c not in targets], kinds, reasons)
    for group in named["group"]:  # It must be a feature.
        if asked.get(group.name) == "text":
            raise InputError(f"{group.label} cannot be both --group and --text.")
        if group.name not in asked and _own_kind(group)[0] != "number":
            kinds[group.name] = "category"
    periods = {}
    if len(named["time"]) == 1 and asked.get((time := named["time"][0]).name) != "number":
        periods = {plan.name: plan for plan in [plan_periods(time)] if plan}
    plans = _plans(columns, targets, dict.fromkeys(periods, _LEFT_OUT) | kinds)
    plans |= {name: replace(plans[name], reason=reason) for name, reason in reasons.items()}
    plans |= {name: plan for name, plan in periods.items() if name not in kinds}
    times = {}
    for column in named["time"]:
        plan = periods.get(column.name, plans[column.name])
        if plan.kind not in ("number", "date", "time"):
            kind = "number" if asked.get(column.name) == "number" else kind_of(column)
            plan = _plans([column], [], {column.name: kind})[column.name]
            plan = replace(plan, words_are_missing=plan.words_are_missing and column.name in asked)
        times[column] = (
            by_the_calendar(column, plan) if is_forecast and column.name not in asked else plan
        )
    return plans, times


def _without_text(
    columns: list[FileColumn], kinds: dict[str, Kind], reasons: dict[str, str]
) -> dict[str, Kind]:
    """A forecast's columns are known ahead, which a text seldom is. Names that recur are labels."""
    if "text" in kinds.values():
        raise InputError("--text cannot go with --horizon or --series. Use --categorical.")
    kinds = dict(kinds)
    for column in columns:
        if column.name not in kinds and _own_kind(column)[0] == "text":
            cells = column.distinct
            is_free = seldom_repeats(cells) or are_sentences([*cells.sample(SAMPLE_ROWS).values])
            kinds[column.name] = _LEFT_OUT if is_free else "category"
            if kinds[column.name] == _LEFT_OUT:
                reasons[column.name] = reason = "a forecast uses no text"
                column.warn(f"Left out {column.label}: {reason}.", reason)
    return kinds


def _asked_kinds(grid: Grid, names: list[str], options: ReadOptions) -> dict[str, Kind]:
    requests: list[tuple[str, tuple[str, ...], Kind]] = [
        ("--numeric", options.numeric, "number"),
        ("--categorical", options.categorical, "category"),
        ("--text", options.text, "text"),
        ("--drop", options.drop, "left out"),
    ]
    asked: dict[str, Kind] = {}
    for flag, wanted_names, kind in requests:
        for wanted in wanted_names:
            name = names[find_column(wanted, names, grid.names, flag)]
            if asked.setdefault(name, kind) != kind:
                raise InputError(f"{flag} contradicts another flag about column {quoted(name)}.")
    return asked


def _without_padding(columns: list[FileColumn], notes: Notes) -> list[FileColumn]:
    """Remove the empty, unnamed columns that spreadsheets leave on either side of a table."""
    real = [index for index, column in enumerate(columns) if column.is_named or not column.is_empty]
    if not real:
        raise InputError("it has no values.")
    first = real[0] if any(column.is_named for column in columns) else 0
    kept = columns[first : real[-1] + 1]
    if padding := len(columns) - len(kept):
        notes.decisions.append(f"Skipped {counted(padding, 'empty column')} beside the table.")
    return kept


def _targets(
    columns: list[FileColumn], names: list[str], asked: dict[str, Kind], wanted: tuple[str, ...]
) -> list[FileColumn]:
    for each in wanted:
        if not columns_named(each, names) and all(columns_named(n, names) for n in each.split(",")):
            raise InputError(f"--target takes one column, not {quoted(each)}. Repeat it for each.")
    targets = [_target(columns, names, asked, each) for each in wanted or [None]]
    if twice := [target for target in targets if targets.count(target) > 1]:
        raise InputError(f"--target names {twice[0].label} twice.")
    return targets


def _target(
    columns: list[FileColumn], names: list[str], asked: dict[str, Kind], wanted: str | None
) -> FileColumn:
    grid = columns[0].grid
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
        raise InputError(f"the target {quoted(name)} {_NO_VALUES}")
    if asked.get(name, "number") != "number":
        raise InputError(
            f"the target {quoted(name)} cannot be dropped, or read as categories or text. "
            "Choose another with --target."
        )
    if name not in asked and target.plain is None:
        _refuse_text_target(target, columns)
    if wanted is None:
        target.warn(f"No --target was given, so it is the last column, {quoted(name)}.")
    target.ways_out = f" To drop all such rows, pass {target.flag('--numeric')}."
    return target


def _refuse_text_target(target: FileColumn, columns: list[FileColumn]) -> None:
    cells, readable = target.distinct, target.numbers.readable
    words = cells.strays(readable)
    if cells.rows_with(readable) > cells.rows_with(words) or kind_of(target) == "number":
        return
    others = [c.name for c in columns if c is not target and kind_of(c) == "number"]
    hint = f" Columns of numbers: {', '.join(map(quoted, others[:20]))}." if others else ""
    example = target.first(words if words.any() else None)
    raise InputError(
        f"the target {quoted(target.name)} holds text, such as {example}, but intervals need "
        f"numbers. Choose another with --target.{hint}"
    )


def _plans(
    columns: list[FileColumn], targets: list[FileColumn], asked: dict[str, Kind]
) -> dict[str, ColumnPlan]:
    kinds = {column: _kind(column, column in targets, asked) for column in columns}
    planned = plan_columns({column: kind for column, (kind, _) in kinds.items()})
    plans = {}
    for column, plan in zip(columns, planned, strict=True):
        warn_of_plan(column, plan)
        categories = set(filter(None, column.labels)) if plan.kind == "category" else ()
        plans[plan.name] = replace(
            plan,
            reason=kinds[column][1] if plan.kind == "left out" else "",
            words_are_missing=plan.kind == "number" and plan.name in asked,
            categories=tuple(sorted(categories)),
            repeats=plan.kind == "text" and not seldom_repeats(column.distinct),
        )
    return plans


def _kind(column: FileColumn, is_target: bool, asked: dict[str, Kind]) -> tuple[Kind, str]:
    """The kind, and the reason if that is "left out"."""
    wants_numbers = asked.get(column.name) == "number" and column.plain is None
    if wants_numbers and not (column.is_empty or column.numbers.readable.any()):
        raise InputError(
            f"--numeric would leave nothing of {column.label}: it holds no number, but cells such "
            f"as {column.first()}."
        )
    if is_target:
        return "number", ""
    if column.name in asked:
        return asked[column.name], "as asked"
    if column.is_empty:
        column.warn(f"Left out {column.label}: it is empty.", "empty")
        return "left out", "it is empty"
    kind, reason = _own_kind(column)
    is_text = column.plain is None and kind in ("category", "left out")
    if kind == "left out":
        flag = column.flag("--categorical" if is_text else "--numeric")
        column.warn(f"Left out {column.label}: {reason}. To keep it, pass {flag}.", reason)
    if is_text and column.index not in column.grid.declared_categories:
        warn_of_text(column)
    return kind, reason


def _own_kind(column: FileColumn) -> tuple[Kind, str]:
    """The same without any flag. What only names the rows says nothing about a new one."""
    if column.index in column.grid.declared_categories:
        return "category", ""
    kind = kind_of(column)
    name = column.name if column.is_named else "" if any(column.grid.names) else None
    if kind == "number" and column.plain is not None and is_row_number(column.plain, name):
        return "left out", "it numbers the rows"
    if kind == "category" and holds_text(column.distinct):
        return "text", ""
    if kind == "category" and seldom_repeats(column.distinct):
        return "left out", "it is free text or an identifier"
    return kind, ""
