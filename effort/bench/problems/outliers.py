"""The paper's outliers: a fraction of the targets, moved far above the others."""

from typing import Literal

import numpy as np

_NEAREST = 1.5  # times the largest target: halfway from the data to the outliers' centre


def with_outliers(
    y: np.ndarray,
    fraction: float,
    *,
    spread: float = 1.0,
    mode: Literal["replace", "add"] = "replace",
    seed: int,
) -> np.ndarray:
    """Return a copy of `y` in which a fraction of the targets are draws from N(2·max, spread²).

    With ``mode="add"``, the draws are added to those targets. For one seed, the rows of a smaller
    fraction are among those of a larger one, with the same draws.

    If some targets are negative, twice the largest can lie among them or below them. The recipe
    is then applied to each target's distance from the smallest. No draw lands in the data.

    Several targets are outliers in the same rows, each with draws of its own.
    """
    contaminated = y.astype(np.float64)
    rows, draws, origin, largest = _draw(contaminated, fraction, spread, seed)
    # Where the spread is large beside the targets, a draw can stray back towards them. One that
    # comes over halfway is mirrored to the far side.
    draws = np.where(draws < _NEAREST * largest, 4 * largest - draws, draws)
    contaminated[rows] = draws + (y[rows] if mode == "add" else origin)
    return contaminated


def differs_from_release_0_1(y: np.ndarray, fraction: float, *, spread: float, seed: int) -> bool:
    """Whether that release, which neither shifted nor mirrored its draws, had other outliers."""
    rows, draws, origin, largest = _draw(y.astype(np.float64), fraction, spread, seed)
    return bool(len(rows) and ((origin < 0).any() or (draws < _NEAREST * largest).any()))


def _draw(
    y: np.ndarray, fraction: float, spread: float, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The rows, their draws, the origin of those, and the largest target's distance from it."""
    rng = np.random.default_rng(seed)
    rows = rng.permutation(len(y))[: round(fraction * len(y))]
    origin, top = np.minimum(0.0, y.min(axis=0)), y.max(axis=0)
    largest = np.where(top > origin, top - origin, -origin)  # a constant target has no range
    return rows, rng.normal(2 * largest, spread, size=y[rows].shape), origin, largest
