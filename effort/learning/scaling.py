"""Changes of units, learned from the training rows, that make a model independent of them."""

from typing import Self

import numpy as np

_NORMAL_MAD = 0.6744897501960817


class Scaling:
    """``(values - centre) / spread``, and back."""

    def __init__(self, centre: np.ndarray | float = 0.0, spread: np.ndarray | float = 1.0) -> None:
        self.centre = centre
        self.spread = spread

    @classmethod
    def of_features(cls, X: np.ndarray) -> Self:
        """Mean and standard deviation of each column. A constant column becomes zero for good."""
        spread = np.array([column.std() if np.ptp(column) else np.inf for column in X.T])
        return cls(X.mean(axis=0), spread)

    @classmethod
    def of_target(cls, y: np.ndarray) -> Self:
        """Median and MAD, the latter on the scale of a normal standard deviation.

        The MAD vanishes when half the targets tie, or nearly. The spread is therefore at least a
        tenth of the 90% quantile of the deviations; should that vanish too, it is their mean, and
        for a constant target the constant's size.
        """
        centre = float(np.median(y))
        deviations = np.abs(y - centre)
        half, most = np.quantile(deviations, [0.5, 0.9])
        spread = max(half / _NORMAL_MAD, most / 10) if half else most / 2
        return cls(centre, float(spread or deviations.mean() or abs(centre) or 1.0))

    def apply(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) / self.spread

    def overwrite(self, values: np.ndarray) -> np.ndarray:
        """`apply` in place, for a large matrix that nobody else holds."""
        values -= self.centre
        values /= self.spread
        return values

    def undo(self, scaled: np.ndarray) -> np.ndarray:
        return self.centre + self.spread * scaled
