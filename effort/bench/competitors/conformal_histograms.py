"""CHR: conformal histogram regression (Sesia and Romano, NeurIPS 2021), on a quantile forest.

A histogram of y given x gives each row nested intervals, one for each mass. That of the promised
mass is the shortest there is, each larger one the shortest that holds the one before, and each
smaller one the shortest inside it. Calibration chooses one mass for all rows.

The paper sorts the model's quantiles into bins of equal width, and drops an end bin at random where
an interval has too much mass. Here a row's bins lie between its own quantiles, as if those bins
were ever finer. Every interval then has exactly its mass, and long tails do not coarsen the bins.
"""

from typing import NamedTuple

import numpy as np
from quantile_forest import RandomForestQuantileRegressor

from effort.bench.competitors.peer_base import Array, SplitPeer
from effort.calibration import conformal_quantile, empirical_rank

BINS = 200
LEAF_SIZES = (2, 8, 32)
"""The one whose out-of-bag intervals are shortest on the training rows is used."""
MOST_ROWS_TO_CHOOSE_ON = 700


class NestedIntervals(NamedTuple):
    """Each row's bounds, of shape (rows, bins + 1). Column t holds t bins."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, edges: Array, confidence_level: float) -> "NestedIntervals":
        """`edges` has a row of rising values for each histogram, whose bins have equal masses."""
        rows, bins = np.arange(len(edges)), edges.shape[1] - 1
        start = empirical_rank(bins, confidence_level)
        first = np.empty(edges.shape, dtype=int)  # each interval's first bin
        first[:, start] = (edges[:, start:] - edges[:, : bins + 1 - start]).argmin(axis=1)
        widths = np.pad(np.diff(edges), ((0, 0), (1, 1)), constant_values=np.inf)  # bin b at b + 1
        for t in range(start, bins):  # add the narrower neighbour
            at = first[:, t]
            first[:, t + 1] = at - (widths[rows, at] < widths[rows, at + t + 1])
        for t in range(start, 0, -1):  # drop the wider end
            at = first[:, t]
            first[:, t - 1] = at + (widths[rows, at + 1] > widths[rows, at + t])
        last = first + np.arange(bins + 1)
        return cls(edges[rows[:, None], first], edges[rows[:, None], last])

    def scores(self, y: Array) -> Array:
        """The fewest bins that cover each target. Past the last, its distance counts on."""
        misses = np.maximum(self.lower - y[:, None], y[:, None] - self.upper)
        return np.where(
            misses[:, -1] > 0, misses.shape[1] - 1 + misses[:, -1], (misses > 0).sum(axis=1)
        )

    def bounds(self, threshold: float) -> Array:
        bins = int(min(threshold, self.lower.shape[1] - 1))
        beyond = threshold - bins if bins == self.lower.shape[1] - 1 else 0
        return np.c_[self.lower[:, bins] - beyond, self.upper[:, bins] + beyond]


class ConformalHistograms(SplitPeer):
    def _fit(self, X: Array, y: Array) -> None:
        self.range_ = y.min(), y.max()
        some = np.random.default_rng(self.random_state).permutation(len(y))[:MOST_ROWS_TO_CHOOSE_ON]

        def held_out_length(forest: RandomForestQuantileRegressor) -> float:
            sets = self._intervals(forest.predict(X[some], oob_score=True, indices=some))
            threshold = np.quantile(sets.scores(y[some]), self.confidence_level, method="higher")
            return float(np.diff(sets.bounds(threshold)).mean())

        forests = (
            RandomForestQuantileRegressor(
                default_quantiles=(np.arange(1, BINS) / BINS).tolist(),
                min_samples_leaf=rows,
                max_samples_leaf=None,
                max_features=0.5,
                random_state=self.random_state,
            ).fit(X, y)
            for rows in LEAF_SIZES
        )
        self.forest_ = min(forests, key=held_out_length)

    def _intervals(self, quantiles: Array) -> NestedIntervals:
        """As in the paper, the outermost bins reach to the smallest and the largest target."""
        low, high = (np.full(len(quantiles), end) for end in self.range_)
        return NestedIntervals.of(np.sort(np.c_[low, quantiles, high]), self.confidence_level)

    def _conformalize(self, X: Array, y: Array) -> None:
        scores = self._intervals(self.forest_.predict(X)).scores(y)
        self.threshold_ = conformal_quantile(scores, self.confidence_level)

    def _predict_interval(self, X: Array) -> Array:
        return self._intervals(self.forest_.predict(X)).bounds(self.threshold_)
