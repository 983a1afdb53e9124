"""The paper's contamination of real datasets."""

from typing import Literal

import numpy as np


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
    """
    rng = np.random.default_rng(seed)
    rows = rng.permutation(len(y))[: round(fraction * len(y))]
    draws = rng.normal(2 * y.max(), spread, size=len(rows))
    contaminated = y.astype(np.float64)
    contaminated[rows] = draws + (y[rows] if mode == "add" else 0)
    return contaminated
