"""A calibrated method together with the way its table is read."""

import logging
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from effort.calibration import Side
from effort.conformal.calibrators.interface import Question
from effort.conformal.estimator import NestedSetRegressor, answer
from effort.data.options import ReadOptions
from effort.data.tables.grid import Grid
from effort.data.tables.new_rows import replay
from effort.data.tables.notes import Notes
from effort.data.tables.schema import Schema
from effort.deploy.series_rows import keyed_rows
from effort.deploy.training_summary import TrainingSummary
from effort.deploy.versions import advice_on_versions
from effort.errors import InputError, UnfamiliarRowsWarning

OUTPUT_COLUMNS = ("prediction", "lower", "upper")
progress = logging.getLogger("effort.deploy.progress")
"""Says which step has begun. Results go to its parent."""
advice = logging.getLogger("effort.deploy.advice")
"""Says what else to try, after the results."""


class DataWarning(UserWarning):
    """A table was read, but the user should know how."""


class DoubtWarning(DataWarning):
    """A coverage is below the promise, or will not hold for the rows that the user may expect."""


@dataclass(frozen=True)
class Evaluation:
    """How a model did on rows that served neither training nor calibration.

    After ``fit(all_rows=True)``, it is how a trial model did, which was fitted without those rows.

    Attributes
    ----------
    rows : int
    coverage : float
        The share of true values inside their interval. With units, each unit counts once.
    length : float
        The mean of upper minus lower bound.
    coverage_range : (low, high) or None
        A 95% confidence interval of the coverage; None for a model that effort 0.1 saved.
    below_promise : bool
        Whether the coverage is significantly below the promise.
    drifted_columns : tuple of str
        From `check`: the columns whose values differ from those in training.
    summary : tuple of str
        All that in plain sentences.
    findings : tuple of str
        What needs attention, each with its remedy: a shortfall, weak groups, drift, a leak.
    """

    rows: int
    coverage: float
    length: float
    coverage_range: tuple[float, float] | None = field(default=None, compare=False, repr=False)
    below_promise: bool = field(default=False, compare=False, repr=False)
    drifted_columns: tuple[str, ...] = field(default=(), compare=False, repr=False)
    summary: tuple[str, ...] = field(default=(), compare=False, repr=False)
    findings: tuple[str, ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True)
class Model:
    """What `fit` and `load` return, and `predict` takes.

    Attributes
    ----------
    estimator
        The fitted and calibrated method. With a horizon, a forecaster that holds it, and is used
        through `predict` and `update`.
    method : str
        Its name.
    confidence_level : float
        The level that it was fitted for.
    evaluation : Evaluation or None
        None if no rows were held out, and after an `update`.
    """

    estimator: Any
    method: str
    confidence_level: float
    evaluation: Evaluation | None
    _schema: Schema
    # The libraries' versions, if the model was loaded from a folder.
    _saved_with: dict[str, str] = field(default_factory=dict, compare=False)
    _training: TrainingSummary | None = None  # None in a model of format 1
    _stops_at_zero: bool = False

    def __repr__(self) -> str:
        return f"Model({self.method!r}, target={self.target!r}, evaluation={self.evaluation})"

    @property
    def target(self) -> str:
        """The name of the column that is predicted."""
        return self._schema.target

    @property
    def features(self) -> list[str]:
        """The columns that new rows must have."""
        return [plan.name for plan in self._schema.features]


def settings_of(model: Model) -> dict[str, Any]:
    """How the model was fitted, without the options that were not used."""
    schema = model._schema
    settings = {
        "target": model.target,
        "method": model.method,
        "confidence_level": model.confidence_level,
        "time": schema.time and schema.time.name,
        "series": ", ".join(schema.series),
        "horizon": schema.is_forecast and model.estimator.horizon,
        "unit": schema.unit,
        "group": schema.group,
        "all_rows": model.estimator.calibrator_.uses_all_rows,
        "stops_at_zero": model._stops_at_zero,
    }
    return {name: value for name, value in settings.items() if value}


def features_of(model: Model, grid: Grid, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Read new rows as the model's table was read."""
    if len(grid) == 0:
        return pd.DataFrame()
    if model._schema.is_forecast:
        return keyed_rows(model.estimator, model._schema, grid, options, notes)
    return replay(grid, model._schema, options, notes)


def groups_of(model: Model, X: pd.DataFrame) -> dict[str, Any]:
    """The argument that a model with groups needs. A user's own method may take none."""
    return {} if model._schema.group is None else {"groups": X[model._schema.group]}


def answers_for(
    model: Model, X: pd.DataFrame, level: float | None = None, side: Side = "both"
) -> pd.DataFrame:
    """Return the prediction and its bounds for each row."""
    if len(X) == 0:
        return pd.DataFrame(columns=list(OUTPUT_COLUMNS), dtype=float)
    question = Question(model.confidence_level if level is None else level, side)
    try:
        with warnings.catch_warnings():
            # `note_unfamiliar` says the same, in the terms of the user's file.
            warnings.simplefilter("ignore", UnfamiliarRowsWarning)
            columns = _ask(model, X, question)
    except InputError:
        raise
    except Exception as error:  # Objects that another version built can fail in any way.
        if advice := advice_on_versions(model._saved_with):
            raise InputError(
                f"The model cannot predict ({type(error).__name__}: {error}). {advice}"
            ) from error
        raise
    return as_answers(model, columns)


def as_answers(model: Model, columns: Iterable[np.ndarray]) -> pd.DataFrame:
    if model._stops_at_zero:  # An infinite bound stays: it is how negative targets are covered.
        columns = tuple(np.where(np.isfinite(each), each.clip(0), each) for each in columns)
    return pd.DataFrame(dict(zip(OUTPUT_COLUMNS, columns, strict=True)))


def _ask(model: Model, X: pd.DataFrame, question: Question) -> tuple[np.ndarray, ...]:
    """In one pass through the models, unless a user's subclass has verbs of its own."""
    estimator, groups = model.estimator, groups_of(model, X)
    if model._schema.is_forecast:
        return tuple(estimator.answers(X, *question).T)
    verbs = ("predict", "predict_interval")
    if all(getattr(type(estimator), verb) is getattr(NestedSetRegressor, verb) for verb in verbs):
        centre, bounds = answer(estimator, X, [question], **groups)
        return centre, *bounds[:, :, 0].T
    asked: dict[str, Any] = {}
    if question.level != model.confidence_level:
        asked["confidence_level"] = question.level
    if question.side != "both":
        if not {"side", "kwargs"} & signature(estimator.predict_interval).parameters.keys():
            raise InputError(f"predict_interval of {type(estimator).__name__} takes no side.")
        asked["side"] = question.side
    return estimator.predict(X, **groups), *estimator.predict_interval(X, **asked, **groups).T


def warn_about(notes: Notes) -> None:
    for warning in notes.warnings:
        warnings.warn(warning, DataWarning, stacklevel=4)


def warn_of_doubt(cautions: list[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, DoubtWarning, stacklevel=4)
