"""A calibrated method together with the way its table is read."""

import logging
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from effort.calibration import Side
from effort.conformal.calibrators.interface import Question
from effort.data.options import ReadOptions
from effort.data.tables.grid import Grid
from effort.data.tables.new_rows import AbsentColumnsError, column_names, lacks, replay
from effort.data.tables.notes import Notes, quoted
from effort.data.tables.schema import Schema
from effort.deploy.outputs import INSIDE, Output, Request, output_of
from effort.deploy.series_rows import keyed_rows
from effort.deploy.training_summary import TrainingSummary
from effort.deploy.versions import advice_on_versions
from effort.errors import InputError, UnfamiliarRowsWarning
from effort.learning.inputs import take_rows
from effort.pages.formatting import listing, percent

MANY_BLANKS = 20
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
        The share of true values inside their interval, union or region. With units, each unit
        counts once.
    length : float
        The mean size: an interval's width, the sum of a union's widths, or a region's volume.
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
    _without_text: "Model | None" = None  # It answers the rows that come without their text.

    def __repr__(self) -> str:
        return f"Model({self.method!r}, target={self.target!r}, evaluation={self.evaluation})"

    @property
    def target(self) -> str:
        """The name of the column that is predicted. Several are joined by commas."""
        return ", ".join(self.targets)

    @property
    def targets(self) -> list[str]:
        """The names of the columns that are predicted."""
        return list(self._schema.targets)

    @property
    def features(self) -> list[str]:
        """The columns that new rows should have. Only free text may be missing."""
        return [plan.name for plan in self._schema.features]

    @property
    def _output(self) -> Output:
        return output_of(self.estimator, self.targets)


def title_of(model: Model) -> str:
    """Such as "90% intervals of price"."""
    return f"{percent(model.confidence_level)} {model._output.noun}s of {listing(model.targets)}"


def settings_of(model: Model) -> dict[str, Any]:
    """How the model was fitted, without the options that were not used."""
    schema = model._schema
    settings = {
        "target": model.target,
        "method": model.method,
        **model._output.settings,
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


def optional_text(model: Model) -> list[str]:
    """The text columns that matter, and without which rows go to the second model."""
    needed = [*(model._without_text or model).features, *model._schema.unused_text]
    return [name for name in model.features if name not in needed]


def model_for(model: Model, grid: Grid, notes: Notes) -> Model:
    """The model that can answer rows with these columns."""
    plans = (plan for plan in model._schema.features if plan.name in optional_text(model))
    absent = [plan.name for plan in plans if len(grid) and lacks(grid, model._schema, plan)]
    if not absent or model._without_text is None:
        return model
    notes.warn(
        f"The rows lack {listing(map(quoted, absent))}, so they go to a second model that was "
        f"fitted without free text. It keeps the promise, but its {model._output.noun}s may be "
        "much wider."
    )
    return model._without_text


def for_second_model(model: Model, X: pd.DataFrame) -> pd.DataFrame:
    return X.drop(columns=[*optional_text(model), *model._schema.unused_text])


def without_text(model: Model, X: pd.DataFrame) -> np.ndarray:
    """Mark the rows that are blank in a text column which never was in training."""
    shares = model._training.histograms if model._training else {}
    return X[[n for n in optional_text(model) if not shares[n].shares[-1]]].isna().to_numpy().any(1)


def features_of(model: Model, grid: Grid, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Read new rows as the model's table was read."""
    if len(grid) == 0:
        return pd.DataFrame()
    if model._schema.is_forecast:
        return keyed_rows(model.estimator, model._schema, grid, options, notes)
    X = replay(grid, model._schema, options, notes)
    if blank := int(without_text(model, X).sum()):
        notes.warn(
            f"A text is blank in {blank:,} of the rows, as it never was in training. Those get the "
            f"wider {model._output.noun}s of a second model, which was fitted without text."
        )
    elif empty := [n for n in optional_text(model) if len(X) >= MANY_BLANKS and X[n].isna().all()]:
        notes.warn(
            f"{quoted(empty[0])} is blank in every row, and these rows are taken to be like the "
            "blank ones in training. If the text is merely not at hand, leave the column out."
        )
    return X


def targets_of(model: Model, grid: Grid, options: ReadOptions, notes: Notes) -> np.ndarray:
    """Read the rows' true values, with a column for each target if there are several."""
    schema = model._schema
    plans = {plan.name: plan for plan in schema.columns}
    y = replay(grid, schema, options, notes, [plans[name] for name in schema.targets]).to_numpy()
    return y if schema.targets[1:] else y[:, 0]


def points_of(model: Model, grid: Grid, options: ReadOptions, notes: Notes) -> np.ndarray | None:
    """The targets that rows to predict come with, if the model says whether they are inside."""
    if not (model._output.marks_inside and len(grid)):
        return None
    try:
        return targets_of(model, grid, options, notes)
    except InputError as error:
        has_some = not set(model.targets).isdisjoint(column_names(grid, model._schema))
        if has_some or not isinstance(error, AbsentColumnsError):
            notes.warn(f"The column {INSIDE} is left out: {error}")
        return None


def groups_of(model: Model, X: pd.DataFrame) -> dict[str, Any]:
    """The argument that a model with groups needs. A user's own method may take none."""
    return {} if model._schema.group is None else {"groups": X[model._schema.group]}


def answers_for(
    model: Model,
    X: pd.DataFrame,
    level: float | None = None,
    side: Side = "both",
    y: np.ndarray | None = None,
) -> pd.DataFrame:
    """The model's output for each row. Its coverage can be measured if it was given ``y``."""
    output = model._output
    if len(X) == 0:
        return pd.DataFrame(columns=list(output.columns), dtype=float)
    question = Question(model.confidence_level if level is None else level, side)
    try:
        with warnings.catch_warnings():
            # `note_unfamiliar` says the same, in the terms of the user's file.
            warnings.simplefilter("ignore", UnfamiliarRowsWarning)
            answers = output.ask(model.estimator, Request(X, question, groups_of(model, X), y))
    except InputError:
        raise
    except Exception as error:  # Objects that another version built can fail in any way.
        if advice := advice_on_versions(model._saved_with):
            raise InputError(
                f"The model cannot predict ({type(error).__name__}: {error}). {advice}"
            ) from error
        raise
    answers = output.cut_at_zero(answers) if model._stops_at_zero else answers
    if model._without_text and (rows := np.flatnonzero(without_text(model, X))).size:
        rest = for_second_model(model, X.iloc[rows])
        wider = answers_for(model._without_text, rest, question.level, side, take_rows(y, rows))
        answers = pd.concat([answers.drop(index=rows), wider.set_axis(rows)]).sort_index()
    return answers


def as_answers(model: Model, columns: Iterable[np.ndarray]) -> pd.DataFrame:
    answers = model._output.table(columns)
    return model._output.cut_at_zero(answers) if model._stops_at_zero else answers


def warn_about(notes: Notes) -> None:
    for warning in notes.warnings:
        warnings.warn(warning, DataWarning, stacklevel=4)


def warn_of_doubt(cautions: list[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, DoubtWarning, stacklevel=4)
