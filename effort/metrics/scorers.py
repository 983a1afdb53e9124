"""Scorers for scikit-learn's model selection."""

from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from effort.metrics.intervals import mean_length, winkler_score


def length_scorer(estimator: Any, X: Any, y: ArrayLike) -> float:
    """Minus the mean length, for ``scoring=`` in scikit-learn, where higher is better.

    A grid search calls only ``fit``. An estimator that is not calibrated yet is therefore
    calibrated, as a copy, on one half of these rows and scored on the other, both ways round.
    """
    return -mean_length(_held_out_intervals(estimator, X, y))


def winkler_scorer(estimator: Any, X: Any, y: ArrayLike) -> float:
    """Minus the Winkler score at the estimator's own level; calibrates like `length_scorer`."""
    method = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    return -winkler_score(y, _held_out_intervals(estimator, X, y), method.confidence_level)


def _held_out_intervals(estimator: Any, X: Any, y: ArrayLike) -> NDArray[np.float64]:
    if isinstance(estimator, Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        estimator = estimator[-1]
    try:
        return estimator.predict_interval(X)
    except NotFittedError:
        estimator = deepcopy(estimator)
    y = np.asarray(y)
    even, odd = np.arange(0, len(y), 2), np.arange(1, len(y), 2)
    intervals = np.empty((len(y), 2))
    for calibration, scored in ((even, odd), (odd, even)):
        estimator.conformalize(_safe_indexing(X, calibration), y[calibration])
        intervals[scored] = estimator.predict_interval(_safe_indexing(X, scored))
    return intervals
