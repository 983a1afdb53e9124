"""The scale on which the ensemble learns the target: y itself, its root or its logarithm."""

from typing import Self

import numpy as np

from effort.learning.ensemble.features import offset_from_zero
from effort.learning.scaling import Scaling

POWERS = {1.0: "none", 0.5: "square root", 0.0: "logarithm"}
LARGEST_EXPONENT = 60
"""Keeps the farthest points of a distribution finite."""


class TargetTransform:
    """A power of the target, standardized. Powers other than 1 are for targets of at least zero."""

    def __init__(self, power: float) -> None:
        self.power = power

    def fit(self, y: np.ndarray) -> Self:
        self.offset = offset_from_zero(y) if self.power != 1 else 0.0
        self.scaling = Scaling.of_target(self._to_the_power(y))
        return self

    def apply(self, y: np.ndarray) -> np.ndarray:
        return self.scaling.apply(self._to_the_power(y))

    def undo(self, transformed: np.ndarray) -> np.ndarray:
        values = self.scaling.undo(transformed)
        if self.power == 1:
            return values
        if self.power == 0:
            return (np.exp(values.clip(max=LARGEST_EXPONENT)) - 1) * self.offset
        return (np.maximum(values, 0) ** (1 / self.power) - 1) * self.offset

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        """The logarithm of `apply`'s derivative, to compare likelihoods on two scales."""
        if self.power == 1:
            return np.full(len(y), -np.log(self.scaling.spread))
        factor = (self.power or 1) / (self.offset * self.scaling.spread)
        return np.log(factor) + (self.power - 1) * np.log(y / self.offset + 1)

    def _to_the_power(self, y: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return y
        shifted = np.maximum(y / self.offset + 1, 1e-3)  # a user's model may predict below zero
        return shifted**self.power if self.power else np.log(shifted)
