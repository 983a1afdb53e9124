"""The estimator that `fit` is asked for: ours by name, an estimator, or the user's own file."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
from sklearn.base import clone

from effort.calibration import check_probability
from effort.conformal.arguments import TargetBounds
from effort.conformal.estimator import NestedSetRegressor
from effort.errors import InputError
from effort.methods.own_method import OnNumbers, SelfCalibrated
from effort.user_methods.lookup import Method, find_methods

DEFAULT_LEVEL = 0.9


@contextmanager
def chosen_method(
    method: str | Method | NestedSetRegressor, level: float | None, bounds: TargetBounds, seed: int
) -> Iterator[tuple[str, NestedSetRegressor]]:
    """Its name and an unfitted estimator. Inside, an error in a user's file is worded for them."""
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed must be a whole number from 0 to {2**32 - 1}, not {seed}.")
    if level is not None:
        check_probability(level, "confidence_level")
    if isinstance(method, str):
        (method,) = find_methods([method], {})
    if isinstance(method, NestedSetRegressor):
        yield type(method).__name__, _configured(method, level, bounds, seed)
        return
    if not isinstance(method, Method):
        raise InputError(
            f"method must be a name or one of effort's estimators, not {type(method).__name__}. "
            "To use your own regressor, pass SplitCP(estimator=regressor)."
        )
    level = level or DEFAULT_LEVEL
    try:
        yield method.name, _configured(_built(method, level, seed), level, bounds, seed)
    except Exception as error:
        if method.custom is None or isinstance(error, InputError | OSError):
            raise
        raise InputError(f"The method {method.name}: {method.explain(error)}") from error


def _built(method: Method, level: float, seed: int) -> NestedSetRegressor:
    built = method.build(confidence_level=level, random_state=seed)
    for name in method.sources.keys() & sys.modules.keys():
        cloudpickle.register_pickle_by_value(sys.modules[name])  # so that the model holds its code
    if getattr(type(built), "predict_interval", None) is not NestedSetRegressor.predict_interval:
        return SelfCalibrated(built, encode=method.wants_numbers)
    return OnNumbers(built, target_bounds=built.target_bounds) if method.wants_numbers else built


def _configured(
    method: NestedSetRegressor, level: float | None, bounds: TargetBounds, seed: int
) -> NestedSetRegressor:
    settings: dict[str, Any] = {
        "confidence_level": method.confidence_level if level is None else level,
        "target_bounds": method.target_bounds if bounds is None else bounds,
        "random_state": seed if method.random_state is None else method.random_state,
    }
    check_probability(settings["confidence_level"], "confidence_level")
    return clone(method).set_params(**settings)
