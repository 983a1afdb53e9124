"""Ad-EffOrt: EffOrt with a width that adapts to x."""

from typing import Any

import numpy as np

from effort.conformal.centred import ScaledRegressor
from effort.conformal.sets.band import Band
from effort.learning.forests import QuantileForest
from effort.learning.inputs import TableLike
from effort.learning.qae import QAERegressor
from effort.learning.quantile_learners import at_quantile


class AdEffOrt(ScaledRegressor):
    """Intervals f(x) ± (s(x) + t): f as in EffOrt, and s a quantile of |y - f(x)| given x.

    Parameters
    ----------
    estimator : regressor, optional
        The centre f. By default ``QAERegressor()``.
    scale_estimator : regressor, optional
        Learns s from the absolute errors. A quantile learner is set to ``confidence_level``. The
        default is a quantile forest that outliers do not mislead: its leaves are large, and it
        sees errors capped at 1.5 times their quantile.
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
    >>> AdEffOrt(random_state=0).fit_conformalize(X, y).predict_interval(X[:5]).shape
    (5, 2)
    """

    def _default_estimator(self) -> Any:
        return QAERegressor()

    def _unfitted_scale_estimator(self, errors: np.ndarray) -> Any:
        if self.scale_estimator is None:
            leaf = min(20, max(1, len(errors) // 6))
            return QuantileForest(self.confidence_level, min_samples_leaf=leaf, cap=1.5)
        learner = at_quantile(self.scale_estimator, self.confidence_level, errors)
        return self.scale_estimator if learner is None else learner

    def _sets(self, X: TableLike) -> Band:
        centre, scale = self._centre_and_scale(X)
        return Band(centre - scale, centre + scale, centre=centre)
