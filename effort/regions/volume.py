"""The volume of a mixture's level set, by importance sampling from quasi-random points."""

from functools import lru_cache

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import chi2, qmc

from effort.regions.mixture import Parts, bent

REPEATS = 8
"""Independent estimates, whose spread tells the error of their mean."""
STANDARD_ERROR = 0.005
FIRST_POINTS, MOST_POINTS, BLOCK_POINTS = 256, 2**15, 512
"""Of each repeat."""


def log_volume(parts: Parts, log_density: float) -> float:
    """Of the points where one row's mixture has at least this density."""
    count, height = parts.mean.shape[1], parts.peak - log_density
    parts = parts.take(height > -np.log(1000 * len(height)))
    height = parts.peak - log_density
    root = np.linalg.inv(parts.factor)
    tilt = np.einsum("kij,ki->kj", root, parts.skew)
    lean = np.square(tilt).sum(axis=1)
    # Each part is widened until its draws fill its own share of the level set.
    square = np.maximum(2 * (height + 1), 1) * count / (count + 1)
    width = 2 * square / (count + np.sqrt(count**2 + 4 * lean * square))
    log_mass = (
        count / 2 * np.log(2 * np.pi * width)
        + width * lean / 2
        + (parts.skew * parts.mode).sum(axis=1)
        + np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    )
    log_share = log_mass + square / width / 2 + 2 * np.minimum(height + 1, 0)
    log_share -= (unit := logsumexp(log_share))
    limits = np.exp(log_share).cumsum()[:-1]

    sums, done, wanted = np.zeros(REPEATS), 0, FIRST_POINTS
    while True:
        choice, normal = _draws(count, done, size := min(wanted - done, BLOCK_POINTS))
        chosen, points = limits.searchsorted(choice), np.empty_like(normal)
        for k in np.unique(chosen):
            white = np.sqrt(width[k]) * normal[:, chosen == k] + width[k] * tilt[k][:, None]
            z = parts.mode[k][:, None] + root[k] @ white
            points[:, chosen == k] = parts.mean[k][:, None] + bent(z, parts.skew[k][:, None])
        halves = parts.squares(points) / 2
        inside = np.exp((height[:, None] - halves).clip(-60, 1)).sum(axis=0) >= 1
        logs = (log_share - log_mass + unit)[:, None] - halves / width[:, None]
        sums += (inside / np.exp(logs.clip(-60, 60)).sum(axis=0)).reshape(REPEATS, -1).sum(axis=1)
        if (done := done + size) == wanted:
            error = sums.std(ddof=1) / np.sqrt(REPEATS)
            if error < STANDARD_ERROR * sums.mean() or done == MOST_POINTS:
                return float(unit + np.log(sums.mean() / done))
            wanted *= 2


@lru_cache(maxsize=16)
def _draws(count: int, start: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Uniform numbers, and normal points whose radius is a quasi-random coordinate of its own."""
    engines = [qmc.Sobol(count + 2, seed=repeat) for repeat in range(REPEATS)]
    uniform = np.vstack(
        [(each.fast_forward(start) if start else each).random(size) for each in engines]
    ).T.clip(1e-12, 1 - 1e-12)
    directions = ndtri(uniform[2:])
    radii = np.sqrt(chi2.ppf(uniform[1], count))
    return uniform[0], directions * radii / np.linalg.norm(directions, axis=0)
