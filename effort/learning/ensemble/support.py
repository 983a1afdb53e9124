"""Where targets can lie."""

from typing import Self

import numpy as np

from effort.learning.ranges import EXTREMES, padded_range

MOST_LONE_VALUES = 0.03
"""A target is discrete if at most this share of the rows has a value that no other row has."""
LEAST_SPIKE_SHARE = 0.1
"""A value that this share of a continuous target takes, as zero often is, has its own model."""


class Support:
    """The values seen, if nearly all of them repeat, as counts and ratings do; else a range."""

    def fit(self, y: np.ndarray, ordinary: np.ndarray) -> Self:
        values, counts = np.unique(y[ordinary], return_counts=True)
        self.discrete = bool((counts == 1).sum() <= MOST_LONE_VALUES * ordinary.sum())
        is_spike = counts.max() >= max(EXTREMES, LEAST_SPIKE_SHARE * len(y)) and len(values) > 2
        self.spike = float(values[counts.argmax()]) if is_spike and not self.discrete else None
        self.values = np.unique(y) if self.discrete else np.empty(0)
        self.range = padded_range(y)
        self.ordinary_range = padded_range(y[ordinary])
        return self

    def nearest(self, knots: np.ndarray) -> np.ndarray:
        """The possible target that is nearest to each knot."""
        if not self.discrete:
            return knots.clip(*self.range)
        return self.values[np.searchsorted((self.values[1:] + self.values[:-1]) / 2, knots)]

    def without_outliers(self, knots: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """The masses, given that the target lies where the ordinary rows do."""
        low, high = self.ordinary_range
        kept = masses * np.where((low <= knots) & (knots <= high), 1, 1e-12)
        return kept / kept.sum(axis=1, keepdims=True)
