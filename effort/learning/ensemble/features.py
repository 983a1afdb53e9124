"""The features that the stack's own members see."""

import numpy as np
from scipy.stats import skew

from effort.learning.encoding import TableEncoder
from effort.learning.ensemble.seasons import unproven_seasons
from effort.learning.inputs import TableLike
from effort.learning.scaling import Scaling

LONG_TAIL_SKEWNESS = 1.0
LARGEST_FEATURE = 1e6
"""In standard deviations. Larger values would overflow the networks, which work in float32."""


class Features:
    """Encoded and standardized; a non-negative column with a long tail takes a logarithm first."""

    def fit_transform(
        self, X: TableLike, y: np.ndarray, units: np.ndarray | None, time: np.ndarray | None = None
    ) -> np.ndarray:
        self.encoder = TableEncoder()
        matrix = self.encoder.fit_transform(X, y, units)
        matrix[:, unproven_seasons(matrix, time)] = 0  # Scaling ignores a constant for good.
        self.log_offsets = [
            (index, offset_from_zero(column))
            for index, column in enumerate(matrix.T)
            if _has_long_tail(column)
        ]
        self.scaling = Scaling.of_features(self._take_logarithms(matrix))
        return self._standardize(matrix)

    def from_encoded(self, encoded: np.ndarray) -> np.ndarray:
        """The features of rows that have been through the `encoder`."""
        return self._standardize(self._take_logarithms(encoded.copy()))

    def _take_logarithms(self, matrix: np.ndarray) -> np.ndarray:
        for index, offset in self.log_offsets:
            matrix[:, index] = np.log1p(matrix[:, index].clip(0) / offset)
        return matrix

    def _standardize(self, matrix: np.ndarray) -> np.ndarray:
        return rounded(self.scaling.apply(matrix).clip(-LARGEST_FEATURE, LARGEST_FEATURE))


def _has_long_tail(column: np.ndarray) -> bool:
    varies = column.std() > 1e-6 * column.max()  # or its skewness is rounding noise
    return bool(column.min() >= 0 and varies and skew(column) > LONG_TAIL_SKEWNESS)


def offset_from_zero(values: np.ndarray) -> float:
    """What to add before a logarithm, so that zero has one: a tenth of a usual positive value."""
    return 0.1 * float(np.median(values[values > 0]))


def rounded(values: np.ndarray) -> np.ndarray:
    """To six decimals, so that the last bits, which differ with the units, decide no split."""
    return np.round(values, 6)
