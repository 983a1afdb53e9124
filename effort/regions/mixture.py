"""A density for each row, and its level sets.

Each part of the mixture is a normal distribution of z = log(1 + skew · (y - mean)) / skew, target
by target, so it may be skewed and curved. Its density in y is again a bell in z, which is what
makes the level sets easy to bound and to measure.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

BISECTIONS = 30
LEAST_STRETCH = 1e-30


def straightened(errors: Any, skew: Any, xp: ModuleType) -> Any:
    """z. Beyond the end of a skewed part, it is so far out that the density is nil."""
    return xp.log((1 + skew * errors).clip(LEAST_STRETCH, None)) / skew


def bent(z: np.ndarray, skew: np.ndarray) -> np.ndarray:
    return np.expm1((skew * z).clip(max=60)) / skew


class Parts(NamedTuple):
    """Each has the log density peak - ‖factor · (z - mode)‖² / 2.

    Arrays start with the axes (rows, parts), or with (parts,) for one row.
    """

    mean: np.ndarray
    skew: np.ndarray
    factor: np.ndarray
    mode: np.ndarray
    peak: np.ndarray

    @classmethod
    def of(
        cls, log_weight: np.ndarray, mean: np.ndarray, skew: np.ndarray, factor: np.ndarray
    ) -> "Parts":
        """From the distributions of z, for which factor · z is standard normal."""
        root = np.linalg.inv(factor)
        tilt = np.einsum("...ij,...i->...j", root, skew)
        height = np.log(np.diagonal(factor, axis1=-2, axis2=-1) / np.sqrt(2 * np.pi)).sum(axis=-1)
        peak = log_weight + height + np.square(tilt).sum(axis=-1) / 2
        return cls(mean, skew, factor, -np.einsum("...ij,...j->...i", root, tilt), peak)

    def take(self, which: Any) -> "Parts":
        return Parts(*(each[which] for each in self))

    def squares(self, points: np.ndarray) -> np.ndarray:
        """From points (..., targets, count) to squared distances (..., parts, count)."""
        z = straightened(points[..., None, :, :] - self.mean[..., None], self.skew[..., None], np)
        white = self.factor @ (z - self.mode[..., None])
        return np.einsum("...ij,...ij->...j", white, white)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return logsumexp(self.peak[..., None] - self.squares(points) / 2, axis=-2)

    def bounds(self, log_density: np.ndarray) -> np.ndarray:
        """No point outside them has this density, even if every part were at its highest there."""
        spread = np.linalg.norm(np.linalg.inv(self.factor), axis=-1)
        height = self.peak - log_density[:, None]
        radius = np.sqrt(2 * np.maximum(height + np.log(height.shape[1]), 0))[..., None]
        ends = []
        for sign in (-1, 1):
            modes, reach = (
                sign * (self.mean + bent(self.mode + sign * far * spread, self.skew))
                for far in (0, radius)
            )
            inner, outer = modes.min(axis=1), np.where(radius > 0, reach, -np.inf).max(axis=1)
            for _ in range(BISECTIONS):
                middle = (inner + outer) / 2
                z = straightened(sign * middle[:, None] - self.mean, self.skew, np)
                past = np.maximum(sign * (z - self.mode) / spread, 0)
                reached = np.exp(height[..., None].clip(max=600) - past**2 / 2).sum(axis=1) >= 1
                inner, outer = np.where(reached, middle, inner), np.where(reached, outer, middle)
            ends.append(sign * outer)
        return np.stack(ends, axis=2)
