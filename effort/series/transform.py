"""The scale on which series are forecast: their values, or their roots or logarithms."""

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox1p, inv_boxcox1p

BENDS_UP_TO = 3
"""Times the largest training value."""


@dataclass(frozen=True)
class SeriesTransform:
    """Unlike the ensemble's, it takes any number, as later values may be zero or negative.

    It is nearly straight below ``unit``, and straight above ``top``, so that undoing it cannot
    turn a wide interval into an astronomical one.
    """

    power: float
    unit: float = 1.0
    top: float = 1.0

    @classmethod
    def options(cls, y: np.ndarray) -> list["SeriesTransform"]:
        if y.min() < 0 or y.max() == 0:
            return [cls(1)]
        unit = float(np.quantile(y[y > 0], 0.01)) / (1 if y.min() == 0 else 10)
        return [cls(1), *(cls(power, unit, BENDS_UP_TO * float(y.max())) for power in (0.5, 0))]

    def apply(self, y: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return y
        bent = np.minimum(np.abs(y), self.top)
        return np.sign(y) * (
            boxcox1p(bent / self.unit, self.power) + (np.abs(y) - bent) * self._slope
        )

    def undo(self, values: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return values
        bent = np.minimum(np.abs(values), boxcox1p(self.top / self.unit, self.power))
        size = inv_boxcox1p(bent, self.power) * self.unit + (np.abs(values) - bent) / self._slope
        return np.sign(values) * size

    @property
    def _slope(self) -> float:
        return float((1 + self.top / self.unit) ** (self.power - 1) / self.unit)
