"""EffOrt: efficiency-oriented split conformal regression."""

from typing import Any

from effort.conformal.centred import CentredRegressor
from effort.learning.qae import QAERegressor


class EffOrt(CentredRegressor):
    """Intervals f(x) ± t, where f minimizes the very quantile of the error that becomes t.

    Parameters
    ----------
    estimator : regressor, optional
        By default ``QAERegressor()``. A ``QAERegressor`` learns at this method's level. Any other
        regressor keeps its own loss, which makes this split conformal prediction.
    confidence_level : float
        The promised coverage, 1 - α.
    prefit : bool
        The estimator is already fitted, and needs only ``predict``.
    target_bounds : (low, high), optional
        Known limits of the target, ``None`` for an open side. Intervals are cut to them.
    random_state : int or None
        Seeds the split and each model that has no seed of its own.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 1))
    >>> y = X[:, 0] * (1 + rng.normal(size=300))
    >>> EffOrt(random_state=0).fit_conformalize(X, y).predict_interval(X[:5]).shape
    (5, 2)
    """

    def _default_estimator(self) -> Any:
        return QAERegressor()
