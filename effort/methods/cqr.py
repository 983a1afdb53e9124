"""Conformalized quantile regression (Romano, Patterson and Candès, 2019)."""

from typing import Any

import numpy as np

from effort.conformal.arguments import TargetBounds
from effort.conformal.estimator import NestedSetRegressor
from effort.conformal.sets.band import Band
from effort.errors import InputError
from effort.learning.forests import QuantileForest
from effort.learning.inputs import RandomState, TableLike
from effort.learning.quantile_learners import (
    at_quantile,
    learns_several_quantiles,
    quantile_columns,
)
from effort.learning.user_models import TrainingRows, fitted_copy, innermost, predictions


class CQR(NestedSetRegressor):
    """Intervals [q_low(x) - t, q_high(x) + t], from the quantiles α/2 and 1 - α/2 of y given x.

    Parameters
    ----------
    estimator : quantile learner, or (lower, upper) or (lower, upper, median), optional
        One learner of scikit-learn, LightGBM, XGBoost, CatBoost, quantile-forest or
        sklearn-quantile is set to each quantile for you; so is any with a ``quantile`` parameter.
        It may be inside pipelines, searches and ``TransformedTargetRegressor``. Otherwise give the
        models one by one, each set to its quantile. Without a median model, ``predict`` returns
        the midpoint. The default is a quantile forest.
    confidence_level : float
        The promised coverage, 1 - α.
    prefit : bool
        The pair or triple is already fitted, and needs only ``predict``.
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
    >>> CQR(random_state=0).fit_conformalize(X, y).predict_interval(X[:5]).shape
    (5, 2)
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        confidence_level: float = 0.9,
        prefit: bool = False,
        target_bounds: TargetBounds = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.confidence_level = confidence_level
        self.prefit = prefit
        self.target_bounds = target_bounds
        self.random_state = random_state

    def _given_one_by_one(self) -> bool:
        return isinstance(self.estimator, list | tuple) and len(self.estimator) in (2, 3)

    def _adopt(self) -> bool:
        if self.prefit:
            if not self._given_one_by_one():
                raise InputError(
                    "prefit=True needs fitted (lower, upper) or (lower, upper, median) models."
                )
            self.estimators_ = list(self.estimator)
        return self.prefit

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        models = self.estimator if self._given_one_by_one() else self._learners(rows.y)
        self.estimators_ = [fitted_copy(model, rows, seed) for model in models]

    def _learners(self, y: np.ndarray) -> list[Any]:
        tail = (1 - self.confidence_level) / 2
        levels = [tail, 1 - tail, 0.5]
        learner = QuantileForest() if self.estimator is None else self.estimator
        if at_quantile(learner, 0.5, y) is None:
            raise InputError(
                f"CQR needs a quantile learner, and {type(innermost(learner)[1]).__name__} "
                "has no quantile to set. Try HistGradientBoostingRegressor, or a pair of models."
            )
        if learns_several_quantiles(learner):
            return [at_quantile(learner, sorted(levels), y)]
        return [at_quantile(learner, level, y) for level in levels]

    def _quantiles(self, X: TableLike) -> list[np.ndarray]:
        if len(self.estimators_) == 1:
            lower, median, upper = quantile_columns(self.estimators_[0], X, 3)
            return [lower, upper, median]
        return [predictions(model, X) for model in self.estimators_]

    def _centre(self, X: TableLike) -> np.ndarray:
        return np.asarray(self._sets(X).centre)

    def _sets(self, X: TableLike) -> Band:
        lower, upper, *median = self._quantiles(X)
        return Band(lower, upper, centre=median[0] if median else lower / 2 + upper / 2)
