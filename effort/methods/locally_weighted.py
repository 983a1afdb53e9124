"""Locally weighted conformal prediction (Papadopoulos et al., 2008)."""

from typing import Any

import numpy as np

from effort.conformal.centred import ScaledRegressor
from effort.conformal.sets.band import Band
from effort.learning.baseline import BaselineRegressor
from effort.learning.forests import MeanForest
from effort.learning.inputs import TableLike


class LocallyWeightedCP(ScaledRegressor):
    """Intervals f(x) ± t · σ(x), where σ is the mean of |y - f(x)| given x.

    Parameters
    ----------
    estimator : regressor, optional
        The centre f. By default EffOrt's network, trained by least squares.
    scale_estimator : regressor, optional
        Learns σ from the absolute errors; by default a random forest. Where it returns zero or
        less, the mean training error stands in (1 if both models are prefit).
    cross_fit : bool
        The scale learns from errors on rows that f was not fitted on, since a flexible f hardly
        errs on its own. That costs five more fits of a regressor of yours, and none of the
        built-in networks or of a prefit f. False uses the errors of f itself, as the paper does.
    confidence_level : float
        The promised coverage, 1 - α.
    prefit : bool
        The estimators given are already fitted, and need only ``predict``. Without a
        ``scale_estimator``, ``fit`` learns the default one.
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
    >>> LocallyWeightedCP(random_state=0).fit_conformalize(X, y).predict_interval(X[:5]).shape
    (5, 2)
    """

    def _default_estimator(self) -> Any:
        return BaselineRegressor()

    def _unfitted_scale_estimator(self, errors: np.ndarray) -> Any:
        return MeanForest() if self.scale_estimator is None else self.scale_estimator

    def _sets(self, X: TableLike) -> Band:
        centre, scale = self._centre_and_scale(X)
        return Band.around(centre, np.where(scale > 0, scale, self.mean_error_))
