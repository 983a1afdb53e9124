"""The estimator that `fit` is asked for: ours by name, an estimator, or the user's own file."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, NamedTuple

import cloudpickle
from sklearn.base import clone

from effort.calibration import check_probability
from effort.conformal.arguments import TargetBounds
from effort.conformal.estimator import NestedSetRegressor
from effort.errors import InputError
from effort.methods.auto_effort import AutoEffOrt
from effort.methods.multi_effort import SHAPES, MultiEffOrt
from effort.methods.own_method import OnNumbers, SelfCalibrated
from effort.user_methods.lookup import Method, find_methods

DEFAULT_LEVEL = 0.9


class Wanted(NamedTuple):
    """None leaves a setting as the method has it."""

    level: float | None
    bounds: TargetBounds
    seed: int
    max_intervals: int | None
    shape: str | None
    targets: int


@contextmanager
def chosen_method(
    method: str | Method | NestedSetRegressor, wanted: Wanted
) -> Iterator[tuple[str, NestedSetRegressor]]:
    """Its name and an unfitted estimator. Inside, an error in a user's file is worded for them."""
    level, seed = wanted.level, wanted.seed
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed must be a whole number from 0 to {2**32 - 1}, not {seed}.")
    if level is not None:
        check_probability(level, "confidence_level")
    if isinstance(method, str):
        (method,) = find_methods([method], {})
    if isinstance(method, NestedSetRegressor):
        name = type(method).__name__
        yield name, _configured(name, method, wanted)
        return
    if not isinstance(method, Method):
        raise InputError(
            f"method must be a name or one of effort's estimators, not {type(method).__name__}. "
            "To use your own regressor, pass SplitCP(estimator=regressor)."
        )
    level = level or DEFAULT_LEVEL
    try:
        yield (
            method.name,
            _configured(method.name, _built(method, level, seed), wanted._replace(level=level)),
        )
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


def _configured(name: str, method: NestedSetRegressor, wanted: Wanted) -> NestedSetRegressor:
    if wanted.targets > 1:
        method = _for_regions(name, method, wanted)
        settings: dict[str, Any] = {"shape": wanted.shape}
    elif wanted.shape is not None or isinstance(method, MultiEffOrt):
        asked = name if wanted.shape is None else "--shape"
        raise InputError(f"{asked} needs several targets. Give --target once for each.")
    else:
        _check_pieces(name, method, wanted.max_intervals)
        pieces = wanted.max_intervals if isinstance(method, AutoEffOrt) else None
        settings = {"target_bounds": wanted.bounds, "max_intervals": pieces}
    settings["confidence_level"] = wanted.level
    settings["random_state"] = wanted.seed if method.random_state is None else None
    method = clone(method).set_params(**{k: v for k, v in settings.items() if v is not None})
    check_probability(method.confidence_level, "confidence_level")
    return method


def _check_pieces(name: str, method: NestedSetRegressor, most: int | None) -> None:
    if most is None:
        most = getattr(
            method.method if isinstance(method, OnNumbers) else method, "max_intervals", 1
        )
    if isinstance(most, bool) or not isinstance(most, Integral) or most < 1:
        raise InputError(f"--max-intervals must be a whole number from 1, not {most!r}.")
    if most != 1 and not isinstance(method, AutoEffOrt):
        raise InputError(
            f"--max-intervals cannot go with --method {name}: only auto-effort and its variants "
            "give unions. In Python, AutoEffOrt(candidates=[...]) takes regressors of your own."
        )


def _for_regions(name: str, method: NestedSetRegressor, wanted: Wanted) -> MultiEffOrt:
    """An `AutoEffOrt` stands for the `MultiEffOrt` with its settings, if there is one."""
    if wanted.shape not in (None, *SHAPES):
        raise InputError(f"--shape takes {', '.join(SHAPES)}, not {wanted.shape!r}.")
    if isinstance(method, MultiEffOrt):
        return method
    if type(method) is AutoEffOrt:
        given, usual = method.get_params(deep=False), AutoEffOrt().get_params()
        changed = {key: value for key, value in given.items() if value is not usual[key]}
        if changed.keys() <= MultiEffOrt().get_params().keys():
            return MultiEffOrt(**changed)
    raise InputError(
        f"--method {name} cannot go with several targets. Use auto-effort or auto-effort-fast, "
        "or in Python a MultiEffOrt."
    )
