"""The law of y given x, as masses on a grid of knots around the ensemble's prediction.

Three estimates are mixed, each at several bandwidths, by their held-out likelihood:

- the errors of all rows, rescaled by this row's scale: right if only the noise's size varies;
- the rescaled errors of its neighbours, for a shape that varies too;
- the targets of its neighbours, for bounds, ties and several modes.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar
from scipy.stats import rankdata

from effort.learning.ensemble.features import rounded
from effort.learning.ensemble.neighbours import Neighbours
from effort.learning.ensemble.screening import Warp
from effort.learning.scaling import Scaling

_EVEN = np.linspace(-1, 1, 161)
GRID = np.sinh(2.5 * _EVEN + 7.5 * _EVEN**9)
"""Knots in units of the scale: fine where intervals end, and out to 11,000 for heavy tails."""
_EDGES = (GRID[1:] + GRID[:-1]) / 2
BANDWIDTHS = (0.01, 1.5, 4.0, 10.0)
MIXING_ROWS = 5000


class Support:
    """Where targets can lie: on the values seen if nearly all of them repeat, else in a range."""

    def __init__(self, y: np.ndarray, ordinary: np.ndarray) -> None:
        lone = (np.unique(y[ordinary], return_counts=True)[1] == 1).sum()
        self.discrete = bool(lone <= 0.03 * ordinary.sum())
        self.values = np.unique(y) if self.discrete else np.empty(0)
        self.range = _reach(y)
        self.ordinary_range = _reach(y[ordinary])

    def project(self, knots: np.ndarray) -> np.ndarray:
        if not self.discrete:
            return knots.clip(*self.range)
        return self.values[np.searchsorted((self.values[1:] + self.values[:-1]) / 2, knots)]

    def without_outliers(self, knots: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """The masses, given that the target lies where the ordinary rows do."""
        low, high = self.ordinary_range
        kept = masses * np.where((low <= knots) & (knots <= high), 1, 1e-12)
        return kept / kept.sum(axis=1, keepdims=True)


def _reach(y: np.ndarray) -> tuple[float, float]:
    """The range, plus the gap to the fifth extreme: nil at a hard bound, wide in an open tail."""
    ordered, fifth = np.sort(y), min(4, len(y) - 1)
    low = ordered[0] - (ordered[fifth] - ordered[0])
    return float(low), float(ordered[-1] + (ordered[-1] - ordered[-1 - fifth]))


class PredictiveLaw:
    """Learned from cross-fitted centres. ``X`` may hold any features, the centre among them."""

    def __init__(
        self,
        X: np.ndarray,
        centre: np.ndarray,
        y: np.ndarray,
        ordinary: np.ndarray,
        warp: Warp,
        trees: int,
        seed: int,
    ) -> None:
        self.warp = warp
        self.support = Support(y, ordinary)
        self.unit = float(Scaling.of_target(y).spread)
        target = rounded(warp.apply(y))
        errors = target - centre
        sizes = np.abs(errors[ordinary])
        sizes = sizes.clip(max=1.5 * np.quantile(sizes, 0.9) or np.inf)
        self.typical = max(float(sizes.mean()), 1e-6)
        leaf = int(np.clip(len(y) ** 0.25, 3, 15))
        self.by_size = Neighbours(X[ordinary], rounded(sizes / self.typical), trees, leaf, seed)
        self.by_target = Neighbours(X, rankdata(y), trees, max(2, leaf // 2), seed + 1)

        size_leaves, target_leaves = self.by_size.leaves(X), self.by_target.leaves(X)
        size_unseen = np.ones(size_leaves.shape, dtype=bool)
        size_unseen[ordinary] = self.by_size.unseen(len(sizes))
        relative = self._relative_size(size_leaves, size_unseen)
        self.power = _best_power(relative[ordinary], sizes)
        scale = self.typical * relative**self.power
        bins = np.searchsorted(_EDGES, errors / scale)
        self.counts = np.bincount(bins, minlength=len(GRID)).astype(float)
        self.error_table = self.by_size.tabulate(size_leaves[ordinary], (errors / scale)[ordinary])
        self.target_table = self.by_target.tabulate(target_leaves, target)

        rows = np.random.default_rng(seed).permutation(len(y))[:MIXING_ROWS]
        own = np.eye(len(GRID))[bins[rows]]
        estimates = [
            (self.counts - own) / max(len(y) - 1, 1),
            _histogram(self.error_table[size_leaves[rows]], size_unseen[rows]),
            _histogram(
                self._targets(target_leaves[rows], centre[rows], scale[rows]),
                self.by_target.unseen(len(y))[rows],
            ),
        ]
        knots = self._knots(centre[rows], scale[rows])
        hits = knots == knots[own > 0][:, None]
        self.weights = _mixture_weights(estimates, hits)

    def predict(
        self, X: np.ndarray, centre: np.ndarray, chunk: int
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For each chunk: its rows, sorted knots in the target's units, and their masses."""
        blurs = np.tensordot(self.weights, _blurs(), axes=1)
        everyone = self.counts / self.counts.sum() @ blurs[0]
        for start in range(0, len(X), chunk):
            rows = slice(start, start + chunk)
            size_leaves, target_leaves = (
                self.by_size.leaves(X[rows]),
                self.by_target.leaves(X[rows]),
            )
            every = np.ones(size_leaves.shape, dtype=bool)
            scale = self.typical * self._relative_size(size_leaves, every) ** self.power
            errors = _histogram(self.error_table[size_leaves], every)
            targets = _histogram(self._targets(target_leaves, centre[rows], scale), every)
            masses = everyone + errors @ blurs[1] + targets @ blurs[2]
            yield rows, self._knots(centre[rows], scale), masses

    def _relative_size(self, leaves: np.ndarray, use: np.ndarray) -> np.ndarray:
        total = (self.by_size.means[leaves] * use).sum(axis=1)
        return np.maximum(total / np.maximum(use.sum(axis=1), 1), 0.02)

    def _targets(self, leaves: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return (self.target_table[leaves] - centre[:, None, None]) / scale[:, None, None]

    def _knots(self, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return self.support.project(self.warp.undo(centre[:, None] + scale[:, None] * GRID))


def _best_power(relative: np.ndarray, sizes: np.ndarray) -> float:
    """How far to trust the forest's scale: the power with the best Laplace likelihood."""
    logs = np.log(relative)
    logs -= logs.mean()
    fit = minimize_scalar(lambda power: (sizes * np.exp(-power * logs)).mean(), bounds=(0.05, 1.5))
    return round(float(fit.x), 3)


def _histogram(samples: np.ndarray, use: np.ndarray) -> np.ndarray:
    """From samples (rows, trees, each) to masses on the grid, counting the trees in use."""
    rows = len(samples)
    cells = np.searchsorted(_EDGES, samples) + len(GRID) * np.arange(rows)[:, None, None]
    counts = np.bincount(cells[use].ravel(), minlength=rows * len(GRID)).reshape(rows, -1)
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def _blurs() -> np.ndarray:
    return np.array([gaussian_filter1d(np.eye(len(GRID)), width) for width in BANDWIDTHS])


def _mixture_weights(estimates: list[np.ndarray], hits: np.ndarray) -> np.ndarray:
    """Maximum likelihood by EM, of shape (estimates, bandwidths). ``hits`` marks y's knots."""
    blurred_hits = [hits @ blur.T for blur in _blurs()]
    likelihoods = 1e-6 + np.array(
        [(estimate * hit).sum(axis=1) for estimate in estimates for hit in blurred_hits]
    )
    weights = np.full(len(likelihoods), 1 / len(likelihoods))
    for _ in range(60):
        weights *= (likelihoods / (weights @ likelihoods)).mean(axis=1)
    return weights.reshape(len(estimates), -1)
