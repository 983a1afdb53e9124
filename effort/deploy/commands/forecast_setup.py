"""What `fit` does first when it is given a horizon."""

from dataclasses import replace
from numbers import Integral

from effort.conformal.estimator import NestedSetRegressor
from effort.data.tables.notes import Notes
from effort.data.tables.schema import Roles
from effort.data.tables.training_table import TrainingTable
from effort.deploy.labelled_rows import Labelled
from effort.deploy.model import warn_about
from effort.deploy.series_rows import one_for_each_period
from effort.errors import InputError
from effort.series.forecaster import Forecaster
from effort.series.frequency import Frequency
from effort.series.rows import with_keys


def check_forecast_options(roles: Roles, horizon: int) -> None:
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or horizon < 1:
        raise InputError(f"--horizon must be a whole number of periods from 1, not {horizon!r}.")
    if not roles.time:
        raise InputError("A forecast needs --time, the column that says each row's period.")
    if roles.unit:
        raise InputError(
            "--unit cannot go with --horizon or --series: it is for rows of new units, and a "
            "forecast is of later rows of the same ones. Name the column in --series."
        )
    if roles.group:
        raise InputError(
            "--group cannot go with --horizon or --series: a forecast keeps its promise at "
            "each step ahead, and gives each series its own width. Leave out --group."
        )


def as_series(
    table: TrainingTable, rows: Labelled, estimator: NestedSetRegressor, horizon: int
) -> tuple[Labelled, Forecaster]:
    """The frequency is that of the whole table, whose times are known ahead."""
    plan = table.schema.time
    assert plan is not None
    assert table.time is not None
    frequency = Frequency.of(table.time, plan.is_date, table.series)
    frequency = replace(frequency, period=plan.period, patterns=plan.patterns)
    rows = replace(rows, X=with_keys(table.X, table.series, table.time))
    kept = one_for_each_period(rows.X, frequency, notes := Notes())
    warn_about(notes)
    return rows.take(kept), Forecaster(estimator, int(horizon), frequency.is_date, frequency)
