"""One forecaster on the rolling origins of a table of series."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from effort.bench.problems.series import SeriesProblem
from effort.errors import InputError
from effort.series.rows import SERIES


class Forecasts(NamedTuple):
    """For each forecast: its row's position, its step ahead, and its interval."""

    rows: np.ndarray
    steps: np.ndarray
    intervals: np.ndarray


def as_forecaster(model: Any, problem: SeriesProblem) -> Any:
    if hasattr(model, "for_series"):
        return model.for_series(problem.horizon, problem.is_date)
    from effort.conformal.estimator import NestedSetRegressor
    from effort.series.forecaster import Forecaster

    if not isinstance(model, NestedSetRegressor):
        raise InputError(
            f"{type(model).__name__} cannot forecast. Return one of effort's estimators, such as "
            "effort.SplitCP(regressor, confidence_level=confidence_level)."
        )
    return Forecaster(model, problem.horizon, problem.is_date)


def roll(forecaster: Any, problem: SeriesProblem, split: int) -> Forecasts:
    """Fit at the first origin. At each later one, hand over the labels that have arrived."""
    made = []
    for number, (arrived, ahead, steps) in enumerate(problem.origins(split)):
        (forecaster.update if number else forecaster.fit_conformalize)(*problem.rows(arrived))
        if len(ahead):
            made.append((ahead, steps, forecaster.predict_interval(problem.rows(ahead).X)))
    return Forecasts(*map(np.concatenate, zip(*made, strict=True)))


def coverages(forecasts: Forecasts, problem: SeriesProblem) -> dict[str, Any]:
    """By step, and in the thirds of the series whose targets are largest and smallest."""
    y, (lower, upper) = problem.y[forecasts.rows], forecasts.intervals.T
    covered = (lower <= y) & (y <= upper)
    measures: dict[str, Any] = {
        "tested_by_step": np.bincount(forecasts.steps - 1),
        "covered_by_step": np.bincount(forecasts.steps - 1, covered),
    }
    series = problem.X[SERIES].to_numpy()
    tested = series[forecasts.rows]
    by_size = pd.Series(np.abs(problem.y)).groupby(series).mean()[pd.unique(tested)].sort_values()
    third = len(by_size) // 3
    for name, chosen in (("smallest", by_size.index), ("largest", by_size.index[::-1])):
        among = np.isin(tested, chosen[:third])
        measures[f"{name}_third_coverage"] = covered[among].mean() if third else np.nan
    return measures
