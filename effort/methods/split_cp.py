"""Split conformal prediction (Papadopoulos et al., 2002)."""

from typing import Any

from effort.conformal.centred import CentredRegressor
from effort.errors import InputError
from effort.learning.baseline import BaselineRegressor


class SplitCP(CentredRegressor):
    """Intervals f(x) ± t around any regressor.

    Parameters
    ----------
    estimator : regressor, "least-squares" or "huber", optional
        The names stand for EffOrt's default network, trained for that loss (Huber's threshold is
        1.35). The default is least squares.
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
    >>> SplitCP("huber", random_state=0).fit_conformalize(X, y).predict_interval(X[:5]).shape
    (5, 2)
    """

    def _default_estimator(self) -> Any:
        return BaselineRegressor()

    def _unfitted_estimator(self) -> Any:
        if not isinstance(self.estimator, str):
            return super()._unfitted_estimator()
        if self.estimator not in ("least-squares", "huber"):
            raise InputError(
                f"estimator {self.estimator!r} is not a regressor, 'least-squares' or 'huber'."
            )
        return BaselineRegressor(huber=self.estimator == "huber")
