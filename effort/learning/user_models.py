"""Fitting and querying any regressor, without trusting its shapes or touching the original."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import (
    GroupShuffleSplit,
    LeaveOneGroupOut,
    LeavePGroupsOut,
    TimeSeriesSplit,
)
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from effort.errors import InputError
from effort.learning.copying import unfitted_copy
from effort.learning.inputs import TableLike, as_vector, count_rows, take_rows
from effort.splitting import fold_numbers, fold_rows

DEFAULT_FOLDS = 5
"""What scikit-learn takes ``cv=None`` to mean."""


@dataclass(frozen=True, eq=False)
class TrainingRows:
    """The rows that a model learns from. Its folds must keep each of the ``units`` whole."""

    X: TableLike
    y: np.ndarray
    sample_weight: np.ndarray | None = None
    units: np.ndarray | None = None
    time: np.ndarray | None = None

    @property
    def are_older(self) -> bool:
        """Than the rows that will calibrate."""
        return self.time is not None

    def take(self, rows: np.ndarray) -> "TrainingRows":
        names = ("X", "y", "sample_weight", "units", "time")
        return replace(self, **{name: take_rows(getattr(self, name), rows) for name in names})


def fitted_copy(model: Any, rows: TrainingRows, seed: int) -> Any:
    """Fit a copy of the model. Each ``random_state`` in it that is unset gets the seed."""
    copy, arguments = ready_to_fit(model, rows, seed)
    # The arguments are named for their steps, which metadata routing would refuse.
    with config_context(enable_metadata_routing=False if arguments else None):
        copy.fit(rows.X, rows.y.copy(), **arguments)
    return copy


def ready_to_fit(model: Any, rows: TrainingRows, seed: int) -> tuple[Any, dict[str, np.ndarray]]:
    """A seeded copy of the model, and what its fit must be told besides X and y."""
    if not hasattr(model, "fit") or isinstance(model, type):
        raise InputError(
            f"{model!r} is not an estimator with a fit method. "
            "For a model that is already fitted, pass prefit=True."
        )
    copy = unfitted_copy(model)
    if hasattr(copy, "get_params"):
        unset = [
            name
            for name, value in copy.get_params().items()
            if name.split("__")[-1] == "random_state" and value is None
        ]
        if unset:
            copy.set_params(**dict.fromkeys(unset, seed))
    arguments = {} if rows.units is None else _keep_units_whole(copy, rows, seed)
    if rows.sample_weight is not None:
        arguments[_name_of_weights(copy)] = rows.sample_weight
    return copy, arguments


def _name_of_weights(model: Any) -> str:
    """A pipeline must be told which step they are for. The other wrappers hand them on."""
    if (inside := wrapped(model)) is not None:
        name, inner = inside
        return (f"{name}__" if isinstance(model, Pipeline) else "") + _name_of_weights(inner)
    if isinstance(model, VotingRegressor | StackingRegressor):
        members = [member for _, member in model.estimators if not isinstance(member, str)]
        can = all(_name_of_weights(member) == "sample_weight" for member in members)
    else:
        can = has_fit_parameter(model, "sample_weight")
    if not can:
        raise InputError(
            f"{type(model).__name__} cannot use sample_weight. Pass an estimator that can."
        )
    return "sample_weight"


def _keep_units_whole(model: Any, rows: TrainingRows, seed: int) -> dict[str, Any]:
    """Give a model that cross-validates folds of whole units; return what its fit must be told."""
    if isinstance(model, Pipeline):
        return {
            f"{name}__{argument}": value
            for name, step in model.steps
            for argument, value in _keep_units_whole(step, rows, seed).items()
        }
    if isinstance(model, TransformedTargetRegressor):
        return _keep_units_whole(model.regressor, rows, seed)
    settings = model.get_params(deep=False) if hasattr(model, "get_params") else {}
    if "cv" in settings and hasattr(model, "predict"):
        cv = DEFAULT_FOLDS if settings["cv"] is None else settings["cv"]
        if (folds := _folds_of(cv, rows, seed)) is not None:
            model.set_params(cv=folds)
    return {"units": rows.units} if has_fit_parameter(model, "units") else {}


def _folds_of(cv: Any, rows: TrainingRows, seed: int) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """What a user's ``cv`` means for rows that belong together; None to leave it as it is."""
    if isinstance(cv, TimeSeriesSplit) and (time := rows.time) is not None:
        order = np.argsort(time, kind="stable")
        folds = ((order[learn], order[test]) for learn, test in cv.split(order))
        earlier = [(learn[time[learn] < time[test[0]]], test) for learn, test in folds]
        return [(learn, test) for learn, test in earlier if len(learn)]
    if isinstance(cv, LeaveOneGroupOut | LeavePGroupsOut | GroupShuffleSplit):
        return list(cv.split(rows.y, groups=rows.units))
    if isinstance(count := getattr(cv, "n_splits", cv), int):
        return fold_rows(fold_numbers(len(rows.y), count, np.random.default_rng(seed), rows.units))
    return None


def predictions(model: Any, X: TableLike) -> np.ndarray:
    """The model's predictions as finite floats of shape (n,)."""
    return as_vector(model.predict(X), f"The prediction of {type(model).__name__}", count_rows(X))


def last_step(model: Any) -> tuple[str, Any]:
    """The estimator at the end of any pipelines, and the prefix of its parameters."""
    prefix = ""
    while isinstance(model, Pipeline):
        name, model = model.steps[-1]
        prefix += f"{name}__"
    return prefix, model


def is_search(model: Any) -> bool:
    """Whether it tunes another estimator, as ``GridSearchCV`` does."""
    return all(hasattr(model, name) for name in ("estimator", "scoring", "cv", "refit"))


def wrapped(model: Any) -> tuple[str, Any] | None:
    """The name and the regressor inside a pipeline, a target's transform or a search."""
    if isinstance(model, Pipeline):
        return model.steps[-1]
    if isinstance(model, TransformedTargetRegressor):
        return "regressor", LinearRegression() if model.regressor is None else model.regressor
    return ("estimator", model.estimator) if is_search(model) else None


def innermost(model: Any) -> tuple[str, Any]:
    """The regressor inside all such wrappers, and the prefix of its parameters."""
    prefix = ""
    while (inside := wrapped(model)) is not None:
        name, model = inside
        prefix += f"{name}__"
    return prefix, model
