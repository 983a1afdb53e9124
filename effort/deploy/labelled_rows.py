"""Rows with their targets, read as a model's training table was."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from effort.columns.plan import ColumnPlan
from effort.conformal.arguments import as_limits
from effort.data.files import errors_naming
from effort.data.loading import TableSource, file_or_frame
from effort.data.options import ReadOptions
from effort.data.tables.formats.detection import open_grid
from effort.data.tables.formats.typed import grid_of_frame
from effort.data.tables.grid import Grid
from effort.data.tables.new_rows import AbsentColumnsError, replay, times_in
from effort.data.tables.notes import Notes, counted, quoted
from effort.data.tables.roles import complete_rows
from effort.data.tables.schema import Schema
from effort.deploy.model import Model, targets_of, warn_of_doubt
from effort.errors import InputError
from effort.pages.formatting import listing
from effort.series.rows import TIME
from effort.splitting import Dependence


@dataclass(frozen=True, eq=False)
class Labelled:
    X: pd.DataFrame
    y: np.ndarray
    """With a column for each target, if there are several."""
    dependence: Dependence

    def take(self, rows: np.ndarray) -> "Labelled":
        return Labelled(self.X.iloc[rows], self.y[rows], self.dependence.take(rows))


def options_for_new_rows(options: dict[str, Any]) -> ReadOptions:
    reading = ReadOptions(**options)
    of_columns = {"target", "numeric", "categorical", "text", "drop", "period"}
    if fixed := reading.as_dict().keys() & of_columns:
        raise InputError(f"{min(fixed)} cannot be set here: columns are read as in training.")
    return reading


@contextmanager
def opened(data: TableSource, schema: Schema, options: ReadOptions, notes: Notes) -> Iterator[Grid]:
    """The cells of new rows. Errors inside the block name their file."""
    data = file_or_frame(data)
    with errors_naming("The DataFrame" if isinstance(data, pd.DataFrame) else data):
        if isinstance(data, pd.DataFrame):
            yield grid_of_frame(data)
        else:
            yield open_grid(Path(data).expanduser(), options, notes, trained_on=schema)


def with_targets(
    X: pd.DataFrame, grid: Grid, model: Model, options: ReadOptions, notes: Notes
) -> tuple[Labelled, np.ndarray]:
    """The rows that have a target, and their positions. Units and times count where they are."""
    schema, targets = model._schema, listing(map(quoted, model.targets))

    def read(plan: ColumnPlan) -> np.ndarray:
        return replay(grid, schema, options, notes, [plan])[plan.main_feature].to_numpy()

    try:
        y = targets_of(model, grid, options, notes)
    except AbsentColumnsError:
        columns = "a column for each of" if schema.targets[1:] else "a column"
        raise InputError(f"it lacks the true values: {columns} {targets}.") from None
    units = time = None
    with suppress(AbsentColumnsError):
        units = None if schema.unit is None else read(ColumnPlan(schema.unit, "category"))
    with suppress(AbsentColumnsError):
        time = None if schema.time is None else times_in(grid, schema, options, notes)
    needed = {"target": y, "unit": units, "time": time}
    if schema.is_forecast and len(X):
        needed["series"] = X[TIME].to_numpy()
    kept = np.flatnonzero(complete_rows(needed, grid, notes))
    if kept.size == 0:
        raise InputError(f"no row has a value of {targets}.")
    warn_of_doubt(targets_out_of_reach(model, y[kept]))
    return Labelled(X, y, Dependence(len(y), units, time)).take(kept), kept


def targets_out_of_reach(model: Model, y: np.ndarray) -> list[str]:
    """A warning, if some targets lie beyond the limits at which the model's bounds stop."""
    low, high = as_limits(model.estimator.target_bounds)
    if model._stops_at_zero and (y < 0).any():
        beyond, fault, flag = y[y < 0], "negative", "--allow-negative"
    elif (y < low).any():
        beyond, fault, flag = y[y < low], f"below {low:g}", "a lower --target-min"
    elif (y > high).any():
        beyond, fault, flag = y[y > high], f"above {high:g}", "a higher --target-max"
    else:
        return []
    return [
        f"{quoted(model.target)} is {fault} in {counted(len(beyond), 'row')}, such as "
        f"{beyond[0]:g}, which no interval can hold. If such values are real, fit with {flag}."
    ]
