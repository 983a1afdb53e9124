"""CTI: conformal thresholded intervals (Luo and Zhou, AAAI 2025), on a quantile forest.

A row's quantiles cut the line into bins of equal mass, so a short bin has a high density. Its set
is every bin that is no longer than one threshold, which calibration chooses. A set may have any
number of pieces, or none.
"""

from typing import Any

import numpy as np
from quantile_forest import RandomForestQuantileRegressor

from effort.bench.competitors.peer_base import Array, SplitPeer
from effort.bench.competitors.peer_tables import as_frame
from effort.calibration import conformal_quantile

BINS = (100, 50, 25, 10)
LEAF_SIZES = (2, 8, 32, 128)
"""The pair whose out-of-bag sets are shortest on the training rows is used."""
MOST_ROWS_TO_CHOOSE_ON = 700


def scores(edges: Array, y: Array) -> Array:
    """The length of the shortest bin that holds each target."""
    holds = (edges[:, :-1] <= y[:, None]) & (y[:, None] <= edges[:, 1:])
    return np.where(holds, np.diff(edges), np.inf).min(axis=1)


class ThresholdedIntervals(SplitPeer):
    def _fit(self, X: Array, y: Array) -> None:
        rng = np.random.default_rng(self.random_state)
        # Rounded targets are spread over their step, or many bins would tie in length.
        step = np.median(np.diff(np.unique(y))) if np.ptp(y) else 0.0
        spread = y + step * rng.uniform(-0.5, 0.5, len(y))
        self.range_ = y.min() - step / 2, y.max() + step / 2
        some = rng.permutation(len(y))[:MOST_ROWS_TO_CHOOSE_ON]
        choices = []
        for rows in LEAF_SIZES:
            forest = RandomForestQuantileRegressor(
                default_quantiles=(np.arange(1, BINS[0]) / BINS[0]).tolist(),
                min_samples_leaf=rows,
                max_samples_leaf=None,
                max_features=max(2, X.shape[1] // 2) / max(2, X.shape[1]),
                random_state=self.random_state,
            ).fit(X, spread)
            quantiles = forest.predict(X[some], oob_score=True, indices=some)
            for bins in BINS:
                edges = self._edges(quantiles, bins)
                most = np.quantile(scores(edges, y[some]), self.confidence_level, method="higher")
                widths = np.diff(edges)
                choices.append((widths[widths <= most].sum(), forest, bins))
        _, self.forest_, self.bins_ = min(choices, key=lambda choice: choice[0])

    def _edges(self, quantiles: Array, bins: int) -> Array:
        low, high = (np.full(len(quantiles), end) for end in self.range_)
        return np.sort(np.c_[low, quantiles, high])[:, :: BINS[0] // bins]

    def _conformalize(self, X: Array, y: Array) -> None:
        edges = self._edges(self.forest_.predict(X), self.bins_)
        self.threshold_ = conformal_quantile(scores(edges, y), self.confidence_level)

    def _predict_interval(self, X: Array) -> Array:
        raise TypeError("Thresholded intervals are unions: call predict_set.")

    def predict_set(self, X: Any) -> Array:
        """The bins, with NaN for those that are left out. Neighbours touch."""
        edges = self._edges(self.forest_.predict(self._encode(as_frame(X))), self.bins_)
        bins = np.dstack([edges[:, :-1], edges[:, 1:]])
        if self.threshold_ == np.inf:
            return np.tile([-np.inf, np.inf], (len(bins), 1, 1))
        return np.where(np.diff(bins) <= self.threshold_, bins, np.nan)
