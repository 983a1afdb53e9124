"""The scale on which series are forecast: their values, or their roots or logarithms."""

from dataclasses import dataclass

import numpy as np

LARGEST_EXPONENT = 200


@dataclass(frozen=True)
class SeriesTransform:
    """Unlike the ensemble's, it takes any number, as later values may be zero or negative."""

    power: float
    unit: float = 1.0
    """Below this size, it hardly bends."""

    @classmethod
    def options(cls, y: np.ndarray) -> list["SeriesTransform"]:
        if y.min() < 0 or y.max() == 0:
            return [cls(1)]
        unit = float(np.quantile(y[y > 0], 0.01)) / (1 if y.min() == 0 else 10)
        return [cls(1), cls(0.5, unit), cls(0, unit)]

    def apply(self, y: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return y
        shifted = 1 + np.abs(y) / self.unit
        return np.sign(y) * (shifted**self.power - 1 if self.power else np.log(shifted))

    def undo(self, values: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return values
        size = np.abs(values)
        shifted = (
            (size + 1) ** (1 / self.power)
            if self.power
            else np.exp(size.clip(max=LARGEST_EXPONENT))
        )
        return np.where(np.isinf(values), values, np.sign(values) * (shifted - 1) * self.unit)
