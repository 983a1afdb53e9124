"""The unit of work: one method on one split of one problem."""

import inspect
import random
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from effort.bench.competitors.roster import build_competitor, uses_all_rows
from effort.bench.execution.rolling import as_forecaster, coverages, roll
from effort.bench.execution.sets import of_regions, of_unions
from effort.bench.execution.stopwatch import seconds_unhindered
from effort.bench.execution.trimming import trim
from effort.bench.problems.base import Parts, Problem, Rows, Split, derive_seed
from effort.bench.problems.series import SeriesProblem
from effort.columns.tables import columns_read_as_text
from effort.user_methods.lookup import Method

MEASURES = (
    "length",
    "coverage",
    "winkler",
    "size_stratified_coverage",
    "worst_slab_coverage",
    "fit_seconds",
)


@dataclass(frozen=True)
class Cell:
    problem: Problem
    method: Method
    split: int
    alpha: float
    seed: int
    trim: bool = False

    def draw(self) -> Parts:
        """Return its rows: the same for every method, alpha and fraction of outliers."""
        return self.draw_split().parts

    def draw_split(self) -> Split:
        return self.problem.draw_split(self.split, self.generator_of_rows())

    def generator_of_rows(self) -> np.random.Generator:
        return np.random.default_rng(self.seed_for("rows"))

    def build(self) -> Any:
        """Return its unfitted model.

        The methods of one split share a seed, so that those with the same base model differ by
        their own doing alone.
        """
        return build_competitor(
            self.method,
            preset=self.problem.preset,
            confidence_level=round(1 - self.alpha, 15),  # 1 - 0.07 is not 0.93 in floats
            random_state=self.seed_for("model"),
            predicts=self.problem.predicts,
        )

    def apart_from_problem(self) -> dict[str, Any]:
        """Return its other fields, for a worker that has been sent the data already."""
        return {name: value for name, value in vars(self).items() if name != "problem"}

    def seed_for(self, purpose: str) -> int:
        return derive_seed(self.seed, purpose, self.problem.name, self.split)


@dataclass(frozen=True, slots=True)
class Outcome:
    """What came of a cell: its measures, or why it failed."""

    measures: dict[str, Any] = field(default_factory=dict)
    error: str = ""


def evaluate(cell: Cell) -> dict[str, Any]:
    """Fit, calibrate and measure. This seeds the global generators, so call it in a worker."""
    _seed_globals(cell.seed_for("globals"))
    problem = cell.problem
    measures = _on_series(cell, problem) if isinstance(problem, SeriesProblem) else _on_split(cell)
    return {name: np.asarray(value).tolist() for name, value in measures.items()}


def _on_split(cell: Cell) -> dict[str, Any]:
    drawn, about_learning, about_calibration = cell.draw_split()
    learn, calibration, test = parts = _encoded(drawn) if cell.method.wants_numbers else drawn
    model = cell.build()

    started = seconds_unhindered()
    if uses_all_rows(cell.method.name):
        model.fit_cross_conformalize(
            *_joined(learn, calibration),
            **{name: np.r_[about_learning[name], more] for name, more in about_calibration.items()},
        )
    else:
        model.fit(learn.X, learn.y, **_taken_by(model, "fit", about_learning))
        model.conformalize(
            calibration.X, calibration.y, **_taken_by(model, "conformalize", about_calibration)
        )
    fit_seconds = seconds_unhindered() - started

    of_the_fit = {
        "fit_seconds": fit_seconds,
        "n_learn": len(learn.y),
        "n_calibration": len(calibration.y),
    }
    if cell.problem.predicts != "intervals":
        return _measures_of_sets(cell, drawn, _sets(cell, model, test)) | of_the_fit
    untrimmed = checked_intervals(model.predict_interval(test.X), len(test.y))
    intervals = trim(untrimmed, learn.y) if cell.trim else untrimmed
    return {
        **_measures(cell, drawn.test, intervals, untrimmed),
        **of_the_fit,
        **cell.problem.measure(model, parts, intervals, cell.alpha),
    }


def _sets(cell: Cell, model: Any, test: Rows) -> Any:
    if cell.problem.predicts == "regions":
        return model.predict_region(test.X)
    if hasattr(model, "predict_set"):
        return model.predict_set(test.X)
    return checked_intervals(model.predict_interval(test.X), len(test.y))[:, None]


def _measures_of_sets(cell: Cell, parts: Parts, returned: Any) -> dict[str, Any]:
    """The ``length`` of regions is the side of a cube that has their mean volume."""
    y, targets = parts.test.y, parts.test.y[0].size
    read = of_regions if cell.problem.predicts == "regions" else of_unions
    sets = untrimmed = read(returned, y)
    if cell.trim and untrimmed.bounds is not None:
        sets = read(untrimmed.bounds, y, trim_by=parts.learn.y)
    # An interval from 0 to the size, with a target inside or below it, has the same measures.
    alike = np.c_[np.zeros(len(y)), sets.sizes]
    measures = _measures(cell, Rows(parts.test.X, sets.covered - 1.0), alike, alike)
    del measures["winkler"]
    measures |= (
        {"volume": measures["length"]} if sets.pieces is None else {"pieces": sets.pieces.mean()}
    )
    measures["length"] **= 1 / targets
    if cell.trim:
        measures["untrimmed_length"] = untrimmed.sizes.mean() ** (1 / targets)
        measures["untrimmed_coverage"] = untrimmed.covered.mean()
    return measures


def _on_series(cell: Cell, problem: SeriesProblem) -> dict[str, Any]:
    """The seconds are those of all origins. Each method divides the past as it likes."""
    forecaster = as_forecaster(cell.build(), problem)
    started = seconds_unhindered()
    forecasts = roll(forecaster, problem, cell.split)
    seconds = seconds_unhindered() - started
    test = problem.rows(forecasts.rows)
    untrimmed = checked_intervals(forecasts.intervals, len(test.y))
    past = problem.y[next(problem.origins(cell.split)).arrived]
    intervals = trim(untrimmed, past) if cell.trim else untrimmed
    return {
        **_measures(cell, test, intervals, untrimmed),
        "fit_seconds": seconds,
        "n_learn": len(past),
        "n_calibration": 0,
        **coverages(forecasts._replace(intervals=intervals), problem),
    }


def _measures(
    cell: Cell, test: Rows, intervals: np.ndarray, untrimmed: np.ndarray
) -> dict[str, Any]:
    from effort.metrics import (
        coverage,
        mean_length,
        size_stratified_coverage,
        winkler_score,
        worst_slab_coverage,
    )

    measures = {
        "length": mean_length(intervals),
        "coverage": coverage(test.y, intervals),
        "winkler": winkler_score(test.y, intervals, 1 - cell.alpha),
        "size_stratified_coverage": size_stratified_coverage(test.y, intervals),
        "worst_slab_coverage": worst_slab_coverage(
            test.X, test.y, intervals, random_state=cell.seed_for("slabs")
        ),
        "n_test": len(test.y),
    }
    if cell.trim:
        measures["untrimmed_length"] = mean_length(untrimmed)
        measures["untrimmed_coverage"] = coverage(test.y, untrimmed)
    return measures


def checked_intervals(returned: Any, n_rows: int) -> np.ndarray:
    """Return what `predict_interval` gave as lower and upper bounds that can be measured."""
    if isinstance(returned, tuple) and len(returned) == 2:
        first, second = (np.asarray(part) for part in returned)
        is_mapie = second.ndim == 3  # the points, then bounds of shape (n, 2, levels)
        returned = second.reshape(len(second), -1) if is_mapie else np.c_[first, second]
    intervals = np.array(returned, dtype=np.float64)
    if intervals.shape != (n_rows, 2):
        raise ValueError(f"predict_interval gave the shape {intervals.shape}, not {(n_rows, 2)}")
    lower, upper = intervals.T
    if undefined := np.count_nonzero(~((lower < np.inf) & (upper > -np.inf))):
        raise ValueError(f"predict_interval gave NaN or an impossible bound in {undefined} rows")
    crossed = lower > upper
    if crossed.all():
        raise ValueError("predict_interval gave the upper bound first")
    intervals[crossed] = intervals[crossed].mean(axis=1, keepdims=True)  # no negative length
    return intervals


def _taken_by(model: Any, verb: str, about_rows: Mapping[str, np.ndarray]) -> Mapping[str, Any]:
    """Return the ``units`` and ``time`` for our estimators, and for any method that names them."""
    if not about_rows:
        return {}
    from effort.conformal.estimator import NestedSetRegressor

    if isinstance(model, NestedSetRegressor):
        return about_rows
    named = inspect.signature(getattr(model, verb)).parameters
    return {name: values for name, values in about_rows.items() if name in named}


def _joined(first: Rows, second: Rows) -> Rows:
    features = [first.X, second.X]
    is_frame = isinstance(first.X, pd.DataFrame)
    X = pd.concat(features, ignore_index=True) if is_frame else np.concatenate(features)
    return Rows(X, np.concatenate([first.y, second.y]))


def _encoded(parts: Parts) -> Parts:
    """Each further target adds the columns that its encoder learns from it, as for categories."""
    from effort.learning.encoding import TableEncoder

    (X, Y), columns = parts.learn, []
    if text := columns_read_as_text(X):  # a user's method keeps getting a text as a category
        X = X.astype(dict.fromkeys(text & set(X), "category"))
    known: set[bytes] = set()
    for y in Y.reshape(len(Y), -1).T:
        encoder = TableEncoder()
        own = [encoder.fit_transform(X, y), *(encoder.transform(rows.X) for rows in parts[1:])]
        is_new = [column.tobytes() not in known for column in own[0].T]
        known |= {column.tobytes() for column in own[0].T}
        columns.append([matrix[:, is_new] for matrix in own])
    return Parts(*(Rows(np.hstack(X), rows.y) for rows, *X in zip(parts, *columns, strict=True)))


def _seed_globals(seed: int) -> None:
    """Make a user's method repeatable even if it ignores `random_state`."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if "torch" in sys.modules:
        sys.modules["torch"].default_generator.manual_seed(seed)
