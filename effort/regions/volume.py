"""The volume of a mixture's level set, by importance sampling from quasi-random points.

The points come from the mixture's own parts, widened and weighted so that together they fill the
level set about evenly. Every row starts from the same draws, and takes as many as it needs.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtri, softmax
from scipy.stats import qmc

from effort.regions.mixture import Parts, bent

STANDARD_ERROR = 0.006
"""As the spread of the batches' estimates shows it. Sobol's points make the true one smaller."""
BLOCK_POINTS, BATCH_POINTS = 1024, 256
FEWEST_BLOCKS, MOST_BLOCKS = 4, 256
PILOTS = 2
"""Blocks that only serve to adapt the sampler."""
NEGLIGIBLE = 1e-4
"""A part whose peak is below this share of the level."""


def log_volume(parts: Parts, log_density: float) -> float:
    """Of the points where one row's mixture has at least this density."""
    sampler = _Sampler(parts.take(parts.peak > log_density + np.log(NEGLIGIBLE)), log_density)
    for block in range(PILOTS):
        sampler.adapt(MOST_BLOCKS + block)
    estimates: list[float] = []
    for block in range(MOST_BLOCKS):
        estimates.extend(sampler.draw(block)[0].reshape(-1, BATCH_POINTS).mean(axis=1))
        mean, error = np.mean(estimates), np.std(estimates, ddof=1) / np.sqrt(len(estimates))
        if block + 1 >= FEWEST_BLOCKS and error < STANDARD_ERROR * mean:
            break
    return float(np.log(mean) - log_density)


class _Sampler:
    """Part k has the density exp(-squares / 2 / width), up to a factor."""

    def __init__(self, parts: Parts, log_density: float) -> None:
        self.parts, self.count = parts, parts.mean.shape[1]
        self.height = parts.peak - log_density
        self.root = np.linalg.inv(parts.factor)
        self.tilt = np.einsum("kij,ki->kj", self.root, parts.skew)
        self.lean = np.square(self.tilt).sum(axis=1)
        self.log_size = (parts.skew * parts.mode).sum(axis=1) + log_density
        self.log_size += np.log(np.diagonal(self.root, axis1=1, axis2=2)).sum(axis=1)
        # Nearly all the time goes into `_half_squares`, which is therefore in float32.
        self.origin = parts.mean[parts.peak.argmax()]
        self.folded = [
            each.astype(np.float32)
            for each in (
                parts.skew[..., None],
                (1 - parts.skew * (parts.mean - self.origin))[..., None],
                parts.factor / parts.skew[:, None] / np.sqrt(2),
                parts.factor @ parts.mode[..., None] / np.sqrt(2),
            )
        ]
        self._widen(np.maximum(2 * (self.height + 1), 1) * self.count / (self.count + 1))
        edge = self.squares / self.width / 2 + 2 * np.minimum(self.height + 1, 0)
        self.shares = softmax(self.log_mass + edge)

    def _widen(self, squares: np.ndarray) -> None:
        """So that each part's draws have this mean squared distance."""
        count, self.squares = self.count, squares
        self.width = 2 * squares / (count + np.sqrt(count**2 + 4 * self.lean * squares))
        self.log_mass = (count * np.log(2 * np.pi * self.width) + self.width * self.lean) / 2
        self.log_mass += self.log_size

    def _half_squares(self, points: np.ndarray) -> np.ndarray:
        slope, intercept, factor, offset = self.folded
        stretch = slope * (points - self.origin).T.astype(np.float32, order="C")
        stretch += intercept
        white = factor @ np.log(stretch.clip(1e-37, 1e37, out=stretch), out=stretch)
        white -= offset
        return np.einsum("kij,kij->kj", white, white)

    def draw(self, block: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point's estimate of the volume times the level, and what each part says of it."""
        uniform, normal = _draws(self.count, block)
        parts, k = self.parts, self.shares.cumsum()[:-1].searchsorted(uniform)
        width = self.width[k, None]
        white = np.sqrt(width) * normal + width * self.tilt[k]
        z = parts.mode[k] + np.einsum("nij,nj->ni", self.root[k], white)
        halves = self._half_squares(parts.mean[k] + bent(z, parts.skew[k]))
        height, top, width = (
            each.astype(np.float32)[:, None]
            for each in (self.height, np.log(self.shares + 1e-300) - self.log_mass, self.width)
        )
        inside = np.exp((height - halves).clip(-60, 1)).sum(axis=0) >= 1
        unit = top.max()
        densities = np.exp((top - unit - halves / width).clip(-80, 0))
        return inside / densities.sum(axis=0, dtype=float) * np.exp(-float(unit)), densities, halves

    def adapt(self, block: int) -> None:
        """One step of expectation-maximization towards the even distribution on the level set."""
        weights, densities, halves = self.draw(block)
        claims = densities * (weights / densities.sum(axis=0) / (weights.sum() or 1))
        claimed, prior = claims.sum(axis=1), 4 / len(weights)
        squares = 2 * np.einsum("kj,kj->k", claims, halves.clip(max=1e4))
        self._widen((1.15 * squares + prior * self.squares) / (claimed + prior))
        self.shares = claimed + 0.15 * self.shares
        self.shares /= self.shares.sum()


@lru_cache(maxsize=MOST_BLOCKS + PILOTS)
def _draws(count: int, block: int) -> tuple[np.ndarray, np.ndarray]:
    """Uniform numbers, and normal points whose radius is a quasi-random coordinate of its own."""
    engine = qmc.Sobol(count + 2, seed=0)
    if block:
        engine.fast_forward(block * BLOCK_POINTS)
    uniform = engine.random(BLOCK_POINTS).clip(1e-12, 1 - 1e-12)
    directions = ndtri(uniform[:, 2:])
    radii = np.sqrt(2 * gammaincinv(count / 2, uniform[:, 1]))
    normal = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    return uniform[:, 0].copy(), normal.astype(np.float32)
