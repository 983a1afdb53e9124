"""The features that the stack's own members see."""

import numpy as np
from scipy.stats import skew

from effort.learning.encoding import TableEncoder
from effort.learning.inputs import Table
from effort.learning.scaling import Scaling


class Features:
    """Encoded and standardized; a non-negative column with a long tail takes a logarithm first."""

    def fit_transform(self, X: Table, y: np.ndarray) -> np.ndarray:
        self.encoder = TableEncoder()
        matrix = self.encoder.fit_transform(X, y)
        self.offsets = [
            (index, 0.1 * float(np.median(column[column > 0])))
            for index, column in enumerate(matrix.T)
            if column.min() >= 0 and column.std() > 1e-6 * column.max() and skew(column) > 1
        ]
        self.scaling = Scaling.of_features(self._bend(matrix))
        return self._standardize(matrix)

    def transform(self, X: Table) -> np.ndarray:
        return self._standardize(self._bend(self.encoder.transform(X)))

    def _bend(self, matrix: np.ndarray) -> np.ndarray:
        for index, offset in self.offsets:
            matrix[:, index] = np.log1p(matrix[:, index].clip(0) / offset)
        return matrix

    def _standardize(self, matrix: np.ndarray) -> np.ndarray:
        return rounded(self.scaling.apply(matrix).clip(-1e6, 1e6))


def rounded(values: np.ndarray) -> np.ndarray:
    """To six decimals, so that the last bits, which differ with the units, decide no split."""
    return np.round(values, 6)
