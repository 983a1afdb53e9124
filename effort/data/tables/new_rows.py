"""Read new rows as a model's training table was read."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from effort.columns.plan import ColumnPlan
from effort.columns.planner import plan_new_rows
from effort.data.options import ReadOptions
from effort.data.tables.arrow_column import holds
from effort.data.tables.column_names import choices, columns_named, unique_names
from effort.data.tables.file_column import FileColumn, joined_features, read_columns
from effort.data.tables.grid import Grid
from effort.data.tables.notes import Notes, counted, quoted
from effort.data.tables.roles import checked_times, series_labels
from effort.data.tables.schema import Schema
from effort.errors import InputError


class AbsentColumnsError(InputError):
    pass


def replay(
    grid: Grid,
    schema: Schema,
    options: ReadOptions,
    notes: Notes,
    wanted: list[ColumnPlan] | None = None,
) -> pd.DataFrame:
    """Return the model's features, or the `wanted` columns, for each row. Columns go by name."""
    if wanted is None:
        absent = [
            p for p in schema.features if p.name in schema.unused_text and lacks(grid, schema, p)
        ]
        if absent:
            grid = _with_blank_columns(grid, [plan.name for plan in absent])
        X = replay(grid, schema, options, notes, schema.features)
        return schema.time.with_whole_time(X) if schema.time else X
    columns = _columns(grid, schema, options, notes, wanted)
    plans = [schema.with_usual_mark(plan) for plan in wanted]
    for plan, column in zip(plans, columns, strict=True):
        column.trained = plan
        if plan.kind == "number":
            _check_unit(column, plan)
    plans = [*plan_new_rows(dict(zip(columns, plans, strict=True)))]
    return joined_features(plans, columns, len(grid))


def _with_blank_columns(grid: Grid, names: list[str]) -> Grid:
    blank = pa.chunked_array([pa.repeat("", len(grid))])
    return replace(
        grid, names=[*grid.names, *names], columns=[*grid.columns, *[blank] * len(names)]
    )


def times_in(grid: Grid, schema: Schema, options: ReadOptions, notes: Notes) -> NDArray[np.float64]:
    """Each row's time, as in training; NaN where a cell is empty."""
    assert schema.time is not None
    features = replay(grid, schema, options, notes, [*schema.time.columns])
    return checked_times(schema.time, features, grid)


def series_in(
    grid: Grid, schema: Schema, options: ReadOptions, notes: Notes
) -> NDArray[np.object_] | None:
    """Each row's series, as in training; None where a cell is empty."""
    plans = [ColumnPlan(name, "category") for name in schema.series]
    columns = _columns(grid, schema, options, notes, plans)
    return series_labels([column.as_names() for column in columns])


def _columns(
    grid: Grid, schema: Schema, options: ReadOptions, notes: Notes, wanted: list[ColumnPlan]
) -> list[FileColumn]:
    options = replace(options, missing=(*schema.missing, *options.missing))
    names = column_names(grid, schema)
    needed = {index: names[index] for index in _indices(names, grid, schema, wanted)}
    return read_columns(grid, needed, options, notes)


def column_names(grid: Grid, schema: Schema) -> list[str]:
    """Name the grid's columns. Without a header they go by position, with or without the target."""
    if any(grid.names):
        return unique_names(grid.names, Notes())
    if schema.has_header:
        raise InputError(
            "found no header, but the model finds its columns by name. Add the names as the first "
            "line, or pass --header if they are there."
        )
    trained = [plan.name for plan in schema.columns]
    if len(grid.names) == len(trained) - len(schema.targets):
        trained = [name for name in trained if name not in schema.targets]
    if len(grid.names) != len(trained):
        raise InputError(
            f"it has {counted(len(grid.names), 'column')} and no header. The model was trained on "
            f"{len(trained)}, the target{'s' * (len(schema.targets) > 1)} included."
        )
    return trained


def lacks(grid: Grid, schema: Schema, plan: ColumnPlan) -> bool:
    try:
        _indices(column_names(grid, schema), grid, schema, [plan])
    except AbsentColumnsError:
        return True
    return False


def _indices(names: list[str], grid: Grid, schema: Schema, wanted: list[ColumnPlan]) -> list[int]:
    trained = {plan.name for plan in schema.columns}
    by_name = {name: index for index, name in enumerate(names)}
    indices, absent = [], []
    for plan in wanted:
        found = [by_name[plan.name]] if plan.name in by_name else []
        # A loose match must not take a column that the model knows as another one.
        found = found or [i for i in columns_named(plan.name, names) if names[i] not in trained]
        is_repeated = f"{plan.name}_2" in by_name and grid.names.count(plan.name) > 1
        if len(found) > 1 or (is_repeated and f"{plan.name}_2" not in trained):
            raise InputError(f"several columns are named {quoted(plan.name)}. Keep one.")
        found = [index for index in found if index not in indices]
        indices += found
        absent += [] if found else [plan.name]
    if absent:
        hint = "" if schema.has_header else " If the file has no header, pass --header 0."
        raise AbsentColumnsError(
            f"the model needs the missing {'columns' if absent[1:] else 'column'} "
            f"{', '.join(map(quoted, absent[:20]))}. {choices(absent[0], names)}{hint}"
        )
    return indices


def _check_unit(column: FileColumn, plan: ColumnPlan) -> None:
    others = {} if column.plain is not None else column.numbers.other_units
    # Where words are missing values, training may have met such cells too.
    if others and not plan.words_are_missing:
        foreign = np.isin(np.arange(len(column.distinct.values)), list(others))
        unit = others[column.distinct.codes[column.distinct.first(foreign)[0]]]
        trained = f"in {plan.unit}" if plan.unit else "without a unit"
        raise InputError(
            f"{column.label} is in {unit}, but was {trained} in training: see "
            f"{column.first_with_place(foreign)}. Convert the values, or remove the sign if they "
            "need no converting."
        )
    if plan.unit == "%" and not holds(column.cells, "%") and not column.is_empty:
        column.warn(
            f"In training, {column.label} was in percent: 12 is read as 12%, and 0.12 as 0.12%.",
            "percent",
        )
