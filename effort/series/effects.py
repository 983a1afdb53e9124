"""What the columns that are known ahead, such as prices, add to a series' values.

A promotion in last week's value must not be taken for a new level. So these effects are taken out
of the history, and put back into each forecast.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeCV

from effort.learning.encoding import TableEncoder

KNOTS = (0, 1 / 3, 2 / 3, 1)
"""Quantiles between which a number's effect is linear. Beyond the training rows it is flat."""
MOST_ROWS, ROWS_FOR_A_TERM = 20_000, 5
PENALTIES = np.logspace(-3, 3, 13)
"""For each row."""


@dataclass(frozen=True, eq=False)
class Effects:
    encoder: TableEncoder
    knots: np.ndarray
    slopes: np.ndarray

    @classmethod
    def fit(cls, X: pd.DataFrame, values: np.ndarray, earlier: np.ndarray) -> "Effects":
        """A ridge regression of changes on changes, in which a series' own level cancels out.

        ``earlier`` is the position of the row that each one is compared with, or -1.
        """
        later = np.flatnonzero(earlier >= 0)
        changes = np.where(earlier >= 0, values - values[earlier], 0)
        encoder = TableEncoder().fit(X, changes)
        knots = np.quantile(encoder.transform(X), KNOTS, axis=0)
        unfitted = cls(encoder, knots, np.zeros(knots[1:].size))
        later = np.random.default_rng(0).permutation(later)[:MOST_ROWS]
        if len(later) < 2 * ROWS_FOR_A_TERM:
            return unfitted
        terms = unfitted._terms(X.iloc[later]) - unfitted._terms(X.iloc[earlier[later]])
        spread = terms.std(axis=0)
        moves = spread > 1e-6 * np.abs(terms).max(axis=0)
        if not moves.any():
            return unfitted
        ridge = RidgeCV(PENALTIES * len(later)).fit(terms[:, moves] / spread[moves], changes[later])
        unfitted.slopes[moves] = ridge.coef_ / spread[moves]
        return unfitted

    def of(self, X: pd.DataFrame) -> np.ndarray:
        return self._terms(X) @ self.slopes

    def _terms(self, X: pd.DataFrame) -> np.ndarray:
        numbers, knots = self.encoder.transform(X), self.knots
        middle = knots[1:-1].mean(axis=0)  # A usual row has no effect, so values keep their size.
        return np.hstack([numbers.clip(low, knots[-1]) - middle.clip(low) for low in knots[:-1]])
