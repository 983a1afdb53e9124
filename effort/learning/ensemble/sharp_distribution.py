"""The distribution of y given x again, on a finer grid, and sharp between modes.

`PredictiveDistribution` is made for the two ends of one interval, and blurs what lies between.
Here several estimates are mixed by their held-out likelihood:

- the targets of a row's neighbours, for modes that lie at fixed values;
- mixture networks for the target, for modes that move with x;
- mixture networks for the ensemble's error, for modes around a centre that is hard to learn.

They see the features alone. Among rows with equal features, a held-out centre is lower just where
the row's own target is higher, and so it would give away that row's mode.
"""

from typing import NamedTuple

import numpy as np

from effort.learning.ensemble.distribution import Placed, PredictiveDistribution
from effort.learning.ensemble.features import rounded
from effort.learning.ensemble.gaps import ClosedGaps
from effort.learning.ensemble.histograms import (
    ErrorGrid,
    between_edges,
    mixed,
    mixture_weights,
    smoothers,
)
from effort.learning.ensemble.mode_network import ModeNetwork
from effort.learning.ensemble.neighbours import Leaves, Neighbours
from effort.learning.ensemble.rounding import rounding_widths
from effort.learning.ensemble.stack import FOLDS, StackOutput
from effort.learning.ensemble.threads import Threads
from effort.splitting import fold_numbers

HEAD_STARTS = np.array([3, 3, 10, 5])
"""In rows, as for the other distribution. The neighbours count twice, at two bandwidths; tuned."""
COMMITTEE_BONUS = np.array([1, 1, 2, 2])
"""A held-out row asks one network, but a new row asks six, whose mean is better; tuned."""
FINER = 4
"""Cells of this grid in each of the other's."""
LEAF_ROWS = (7, 15)
WAVES = 16
"""The forest splits on this many cosines of the target's rank, so it sees a change of shape."""
RANK_BINS = 160
"""Neighbours' targets are smoothed by rank, which carries little mass into an empty stretch."""
ROWS_PER_QUANTILE = 30
"""Ranks are interpolated between quantiles. With more of those, they would follow the noise."""
MIXING_ROWS = 2000
TABLE_ROWS, STEPS, FAST_STEPS = (200, 800, 40_000), (400, 1200, 8000), 300
"""The most steps of a network by the table's size, so that a fit takes at most twice as long."""
LEAST_WIDTH = 1e-9
"""Of a cell, in the target's spread. A spike has none."""


class Located(NamedTuple):
    """All that the distribution needs of some rows."""

    placed: Placed
    features: np.ndarray
    leaves: Leaves
    folds: np.ndarray | None = None
    """Of training rows, to ask the networks that did not see them."""

    def take(self, rows: np.ndarray | slice) -> "Located":
        folds = None if self.folds is None else self.folds[rows]
        return Located(self.placed.take(rows), self.features[rows], self.leaves.take(rows), folds)


class Cells(NamedTuple):
    """Each row's stretches of the target, in order, of shape (rows, cells)."""

    lower: np.ndarray
    upper: np.ndarray
    masses: np.ndarray
    widths: np.ndarray
    """In the target's spread, before the ends were moved to where targets can lie."""


class SharpDistribution:
    gaps: ClosedGaps | None = None

    def __init__(self, smooth: PredictiveDistribution, fast: bool) -> None:
        self.smooth = smooth
        self.fast = fast

    def cross_fit(
        self,
        output: StackOutput,
        placed: Placed,
        y: np.ndarray,
        units: np.ndarray | None,
        seed: int,
        threads: Threads,
    ) -> Located:
        """Fit, and locate each row by the parts that did not see it."""
        smooth, rng = self.smooth, np.random.default_rng([seed, 2])
        learn, features = y != smooth.support.spike, output.features
        widths = rounding_widths(y[learn])
        self.step = float(np.median(widths))
        """To which a usual target was rounded."""
        unrounded = y[learn] + widths * rng.uniform(-0.5, 0.5, len(widths))
        centres = smooth.transform.undo(output.centre[learn])
        self.gaps = ClosedGaps.if_needed(unrounded, y[learn] - centres)
        target = rounded((self.gaps or smooth.transform).apply(unrounded))
        errors = target - self._frame(placed)[0][learn, 0]
        low, high = np.arcsinh(smooth.grid.points[[0, -1]])
        even = np.linspace(0, 1, FINER * len(smooth.grid.edges) + 1)
        self.grid = ErrorGrid(even if self.gaps else np.sinh(low + (high - low) * even))

        count = np.clip(len(target) // ROWS_PER_QUANTILE, 6, RANK_BINS)
        self.quantiles = np.quantile(target, np.linspace(0, 1, count))
        bins = np.zeros(len(y), dtype=np.uint8)
        bins[learn] = self._rank(target).clip(max=RANK_BINS - 1)
        waves = rounded(np.cos(np.pi * np.outer(bins[learn] / RANK_BINS, np.arange(1, WAVES + 1))))
        self.forest = Neighbours(smooth.trees, int(np.clip(len(y) ** 0.25, *LEAF_ROWS)), 1.0)
        leaves = self.forest.cross_fit(features, waves, learn, units, seed + 3, threads)
        self.leaf_bins = self.forest.samples(leaves, learn, bins)

        folds, self.networks = fold_numbers(len(y), FOLDS, rng, units), []
        if len(np.unique(folds[learn])) == FOLDS:
            steps = FAST_STEPS if self.fast else int(np.interp(len(y), TABLE_ROWS, STEPS))
            lessons = [target] if self.fast or self.gaps else [target, errors]
            self.networks = [
                ModeNetwork().fit(features[learn], values, folds[learn], steps, seed)
                for values in lessons
            ]

        located = Located(placed, features, leaves, folds)
        mixing = rng.permutation(len(target))[:MIXING_ROWS]
        rows = located.take(np.flatnonzero(learn)[mixing])
        points = np.searchsorted(
            self.grid.edges, errors[mixing] / self._frame(rows.placed)[1][:, 0]
        )
        estimates, hits = self._estimates(rows), np.arange(len(self.grid.points)) == points[:, None]
        self.weights = mixture_weights(estimates, hits, HEAD_STARTS[: len(estimates)])
        self.weights *= COMMITTEE_BONUS[: len(estimates), None]
        self.weights /= self.weights.sum()
        return located

    def locate(self, output: StackOutput, placed: Placed) -> Located:
        """New rows, which may ask every tree and network."""
        return Located(placed, output.features, self.forest.leaves(output.features))

    def predict(self, located: Located) -> Cells:
        smooth, placed, support = self.smooth, located.placed, self.smooth.support
        centre, scale = self._frame(placed)
        values = (self.gaps or smooth.transform).undo(centre + scale * self.grid.points)
        masses = mixed(self._estimates(located), self.weights)
        widths = np.gradient(values, axis=1) / smooth.target_spread
        knots, masses, widths = smooth.with_spike(placed, support.nearest(values), masses, widths)
        lower = upper = knots
        if not support.discrete:  # A cell reaches halfway to the next knot, or right to the spike.
            below, above = knots[:, :-1], knots[:, 1:]
            edges = (below + above) / 2
            if support.spike is not None:
                edges[(below == support.spike) | (above == support.spike)] = support.spike
            lower, upper = np.hstack([knots[:, :1], edges]), np.hstack([edges, knots[:, -1:]])
        return Cells(lower, upper, masses, np.maximum(widths, LEAST_WIDTH))

    def _frame(self, placed: Placed) -> tuple[np.ndarray, np.ndarray]:
        """Each row's centre and scale for the grid. With closed gaps, all rows share one grid."""
        centre, scale = placed.centre[:, None], placed.scale[:, None]
        return (np.zeros_like(centre), np.ones_like(scale)) if self.gaps else (centre, scale)

    def _estimates(self, located: Located) -> list[np.ndarray]:
        centre, scale = self._frame(located.placed)
        errors = scale * self.grid.edges
        targets = centre + errors
        below = self._neighbours_below(located.leaves, targets) + [
            network.below(located.features, edges, located.folds)
            for network, edges in zip(self.networks, (targets, errors), strict=False)
        ]
        return [between_edges(each).clip(0) for each in below]

    def _rank(self, targets: np.ndarray) -> np.ndarray:
        return np.interp(targets, self.quantiles, np.linspace(0, RANK_BINS, len(self.quantiles)))

    def _neighbours_below(self, leaves: Leaves, targets: np.ndarray) -> list[np.ndarray]:
        """The share of each row's neighbours below its ``targets``, at two bandwidths."""
        bins = ErrorGrid(np.arange(RANK_BINS))
        masses = bins.histogram(self.leaf_bins[leaves.numbers], leaves.unseen)
        position = self._rank(targets)
        whole = position.astype(int).clip(max=RANK_BINS - 1)
        left, at = whole + 1 - position, whole + RANK_BINS * np.arange(len(masses))[:, None]
        return [
            each.cumsum(axis=1).take(at) - left * each.take(at)
            for each in masses @ smoothers(RANK_BINS)[1:3]
        ]
