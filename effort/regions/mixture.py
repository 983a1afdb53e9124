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
MOST_SKEW = 1.5
"""Times z's standard deviation. Beyond, a part of no weight could still be a long, dense needle."""
END = -1 + 1e-7
"""Where skew · (y - mean) leaves a part."""


def straightened(errors: Any, skew: Any, xp: ModuleType) -> Any:
    """z. Beyond the end of a skewed part, it is so far out that the density is nil."""
    product = skew * errors
    return xp.where(product > END, xp.log1p(product.clip(END, None)), -1e5) / skew


def bent(z: np.ndarray, skew: np.ndarray) -> np.ndarray:
    return np.expm1((skew * z).clip(max=60)) / skew


class Mixture(NamedTuple):
    """Arrays start with the axes (rows, parts). In each part, factor · z is standard normal."""

    log_weight: np.ndarray
    mean: np.ndarray
    skew: np.ndarray
    factor: np.ndarray
    """Lower triangular."""

    @classmethod
    def joined(cls, mixtures: list["Mixture"], weights: list[float]) -> "Mixture":
        weighted = [
            each._replace(log_weight=each.log_weight + np.log(weight))
            for each, weight in zip(mixtures, weights, strict=True)
        ]
        return cls(*(np.concatenate(arrays, axis=1) for arrays in zip(*weighted, strict=True)))


class Parts(NamedTuple):
    """A mixture as bells: each part has the log density peak - ‖factor · (z - mode)‖² / 2."""

    mean: np.ndarray
    skew: np.ndarray
    factor: np.ndarray
    mode: np.ndarray
    peak: np.ndarray

    @classmethod
    def of(cls, mixture: Mixture) -> "Parts":
        log_weight, mean, skew, factor = mixture
        root = np.linalg.inv(factor)
        most = MOST_SKEW / np.linalg.norm(root, axis=-1)
        skew = skew.clip(-most, most)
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
        """At one point for each row."""
        return logsumexp(self.peak - self.squares(points[:, :, None])[..., 0] / 2, axis=1)

    def bounds(self, log_density: np.ndarray) -> list[np.ndarray]:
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
        return ends
