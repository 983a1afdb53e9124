"""A first, robust look at the learning rows: which are gross outliers, and which scale suits y."""

import numpy as np
from scipy.stats import rankdata
from sklearn.ensemble import ExtraTreesRegressor

from effort.learning.forests import TREE_ROWS
from effort.learning.scaling import Scaling

POWERS = {1.0: "none", 0.5: "square root", 0.0: "logarithm"}


class Warp:
    """A power of the target, standardized. Powers other than 1 are for targets of at least zero."""

    def __init__(self, power: float, y: np.ndarray) -> None:
        self.power = power
        self.offset = 0.1 * float(np.median(y[y > 0])) if power != 1 else 0.0
        self.scaling = Scaling.of_target(self._bend(y))

    def _bend(self, y: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return y
        shifted = np.maximum(y / self.offset + 1, 1e-3)
        return shifted**self.power if self.power else np.log(shifted)

    def apply(self, y: np.ndarray) -> np.ndarray:
        return self.scaling.apply(self._bend(y))

    def undo(self, warped: np.ndarray) -> np.ndarray:
        bent = self.scaling.undo(warped)
        if self.power == 1:
            return bent
        shifted = (
            np.maximum(bent, 0) ** (1 / self.power) if self.power else np.exp(bent.clip(max=60))
        )
        return (shifted - 1) * self.offset

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return np.full(len(y), -np.log(self.scaling.spread))
        factor = (self.power or 1) / (self.offset * self.scaling.spread)
        return np.log(factor) + (self.power - 1) * np.log(y / self.offset + 1)


def screen(X: np.ndarray, y: np.ndarray, seed: int) -> tuple[np.ndarray, Warp]:
    """Which rows are ordinary, and the warp under which their errors are most alike.

    A gross outlier is far from its neighbours by three measures at once: the usual error, the
    neighbours' own spread, and the spread of the whole target.
    """
    least = _least_gross_error(y)
    ordinary = np.ones(len(y), dtype=bool)
    for attempt in range(2):  # the second look is free of the outliers that hid others in the first
        low, middle, high = _neighbour_quartiles(X, y, ordinary, seed + attempt)
        errors = np.abs(y - middle)
        limit = max(3 * np.quantile(errors[ordinary], 0.85), least)
        ordinary = errors <= np.maximum(limit, 2 * (high - low))
        if ordinary.mean() < 0.8 or np.ptp(y[ordinary]) == 0:
            ordinary[:] = True  # what differs is then the signal
        if ordinary.all():
            break
    if y.min() < 0 or not y.any():
        return ordinary, Warp(1.0, y[ordinary])
    y, middle = y[ordinary], middle[ordinary]

    def misfit(warp: Warp) -> float:
        """The Laplace negative log-likelihood; a warp must earn a little to be taken."""
        size = np.abs(warp.apply(y) - warp.apply(middle)).mean()
        return np.log(size + 1e-12) - warp.log_slope(y).mean() + 0.02 * (1 - warp.power)

    return ordinary, min((Warp(power, y) for power in POWERS), key=misfit)


def _least_gross_error(y: np.ndarray) -> float:
    """Where most targets tie, as zeros do, the others are the signal and set the scale."""
    deviations = np.abs(y - np.median(y))
    if deviations.any() and np.mean(deviations == 0) > 0.5:
        return 8 * float(np.median(deviations[deviations > 0]))
    return 1.5 * float(Scaling.of_target(y).spread)


def _neighbour_quartiles(X: np.ndarray, y: np.ndarray, learn: np.ndarray, seed: int) -> np.ndarray:
    """Quartiles of each row's out-of-bag predictions, by trees on ranks, which resist outliers."""
    rows = np.flatnonzero(learn)
    forest = ExtraTreesRegressor(
        24,
        min_samples_leaf=2,
        max_features=0.7,
        bootstrap=True,
        max_samples=max(1, min(int(0.7 * len(rows)), TREE_ROWS)),
        random_state=seed,
    ).fit(X[rows], rankdata(y[rows]))
    ranks = np.column_stack([tree.predict(X) for tree in forest.estimators_])
    for tree, drawn in enumerate(forest.estimators_samples_):
        ranks[rows[drawn], tree] = np.inf
    votes = np.isfinite(ranks).sum(axis=1, keepdims=True)
    ranks.sort(axis=1)
    quartiles = np.take_along_axis(ranks, (votes * [0.25, 0.5, 0.75]).astype(int), axis=1)
    return np.sort(y[rows])[np.where(votes > 0, quartiles - 1, len(rows) // 2).astype(int)].T
