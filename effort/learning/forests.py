"""The default forests: for a scale, and for quantiles."""

import random
from typing import Any, Self

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.utils.validation import check_is_fitted

from effort.learning.encoding import TableEncoder
from effort.learning.inputs import RandomState, TableLike, seed_from
from effort.learning.libraries import import_library
from effort.learning.regressor import TableRegressor
from effort.learning.scaling import Scaling

TREE_ROWS = 20_000
"""A tree draws at most this many rows, which keeps time and memory linear in the table's size."""


class _Forest(TableRegressor):
    """A forest on standardized rows: its trees work in float32, with absolute tolerances."""

    random_state: RandomState

    def _forest(self, **settings: Any) -> Any:
        raise NotImplementedError

    def _targets(self, y: np.ndarray) -> np.ndarray:
        return y

    def fit(
        self,
        X: TableLike,
        y: np.ndarray,
        sample_weight: np.ndarray | None = None,
        units: np.ndarray | None = None,
    ) -> Self:
        self.encoder_ = TableEncoder()
        features = self.encoder_.fit_transform(X, y, units)
        self.feature_scaling_ = Scaling.of_features(features)
        if sample_weight is not None:
            rows = resampled(sample_weight)
            features, y = features[rows], y[rows]
        self.spread_ = Scaling.of_target(y).spread
        self.offset_ = float(np.min(y))
        self.forest_ = self._forest(
            max_features=0.5,
            max_samples=TREE_ROWS if len(y) > TREE_ROWS else None,
            random_state=seed_from(self.random_state),
        )
        targets = ((self._targets(y) - self.offset_) / self.spread_).astype(np.float32)
        state = random.getstate()  # quantile-forest reseeds Python's global generator
        try:
            self.forest_.fit(self.feature_scaling_.overwrite(features), targets)
        finally:
            random.setstate(state)
        return self

    def _predict(self, X: TableLike, **options: Any) -> np.ndarray:
        check_is_fitted(self)
        features = self.feature_scaling_.overwrite(self.encoder_.transform(X))
        chunks = [
            self.forest_.predict(features[start : start + TREE_ROWS], **options)
            for start in range(0, len(features), TREE_ROWS)
        ]
        return self.offset_ + self.spread_ * np.concatenate(chunks)


def resampled(weights: np.ndarray) -> np.ndarray:
    """Rows repeated in proportion to their weights, which quantile-forest's leaves would ignore."""
    marks = (np.arange(len(weights)) + 0.5) / len(weights)
    return np.searchsorted(np.cumsum(weights) / weights.sum(), marks)


class MeanForest(_Forest):
    """The conditional mean, from leaves of ten rows."""

    def __init__(self, random_state: RandomState = None) -> None:
        self.random_state = random_state

    def _forest(self, **settings: Any) -> Any:
        return RandomForestRegressor(min_samples_leaf=10, **settings)

    def predict(self, X: TableLike) -> np.ndarray:
        return self._predict(X)


class QuantileForest(_Forest):
    """A conditional quantile, or one column for each of several.

    With ``cap``, targets are cut at that multiple of their own ``quantile``, so that a few gross
    errors can neither steer the splits nor become a leaf's quantile.
    """

    several_quantiles = True

    def __init__(
        self,
        quantile: float | list[float] = 0.5,
        *,
        min_samples_leaf: int = 5,
        cap: float | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.quantile = quantile
        self.min_samples_leaf = min_samples_leaf
        self.cap = cap
        self.random_state = random_state

    def _forest(self, **settings: Any) -> Any:
        # Leaves are stored in one padded array, so one huge leaf of tied targets would fill memory.
        return import_library("quantile_forest").RandomForestQuantileRegressor(
            min_samples_leaf=self.min_samples_leaf,
            max_samples_leaf=2 * self.min_samples_leaf,
            **settings,
        )

    def _targets(self, y: np.ndarray) -> np.ndarray:
        return y if self.cap is None else np.minimum(y, self.cap * np.quantile(y, self.quantile))

    def predict(self, X: TableLike) -> np.ndarray:
        return self._predict(X, quantiles=self.quantile)
