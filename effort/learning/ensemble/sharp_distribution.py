"""The distribution of y given x again, on a finer grid, and sharp between modes.

`PredictiveDistribution` is made for the two ends of one interval, and blurs what lies between.
Here it is one of the `ESTIMATES`, which are mixed by their held-out likelihood of every target.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from effort.learning.ensemble.distribution import (
    FEATURE_SHARE,
    LEAF_ROWS,
    Placed,
    PredictiveDistribution,
)
from effort.learning.ensemble.features import rounded
from effort.learning.ensemble.histograms import (
    ErrorGrid,
    between_edges,
    mixed,
    mixture_weights,
)
from effort.learning.ensemble.mode_network import ModeNetwork
from effort.learning.ensemble.neighbours import Leaves, Neighbours
from effort.learning.ensemble.plain_errors import PlainErrors
from effort.learning.ensemble.rounding import least_step, rounding_widths
from effort.learning.ensemble.stack import FOLDS, StackOutput
from effort.learning.ensemble.threads import Threads
from effort.splitting import fold_numbers

ESTIMATES = (
    "that of one interval",
    "all rows' errors",
    "neighbours' targets",
    "networks for the target",
    "networks for the error",
)
FINER = 4
"""Cells of this grid in each of the other's."""
WAVES = 6
"""The forest splits on this many cosines of the target's rank, so it sees a change of shape."""
MIXING_ROWS = 2000
STEPS = 1500
LEAST_WIDTH = 1e-9
"""Of a cell, in the target's spread. A spike has none."""


class Located(NamedTuple):
    """All that the distribution needs of some rows."""

    placed: Placed
    features: np.ndarray
    leaves: Leaves
    folds: np.ndarray | None = None
    """Of training rows, for the networks that did not see them."""
    own_errors: np.ndarray | None = None

    def take(self, rows: np.ndarray | slice) -> "Located":
        return Located(
            self.placed.take(rows),
            self.features[rows],
            self.leaves.take(rows),
            *(None if own is None else own[rows] for own in (self.folds, self.own_errors)),
        )


class Cells(NamedTuple):
    """Of shape (rows, knots)."""

    knots: np.ndarray
    masses: np.ndarray
    widths: np.ndarray
    """In the target's spread."""


class SharpDistribution:
    def __init__(self, smooth: PredictiveDistribution) -> None:
        self.smooth = smooth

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
        learn, self.step = y != smooth.support.spike, least_step(y)
        spread = y.astype(float)
        spread[learn] += rounding_widths(y[learn]) * rng.uniform(-0.5, 0.5, learn.sum())
        target = rounded(smooth.transform.apply(spread))
        errors = target - output.centre
        ends = np.arcsinh(smooth.grid.points[[0, -1]])
        self.grid = ErrorGrid(np.sinh(np.linspace(*ends, FINER * len(smooth.grid.edges) + 1)))
        self.errors = PlainErrors(errors[learn])

        leaf_rows = int(np.clip(len(y) ** 0.25, *LEAF_ROWS))
        self.forest = Neighbours(smooth.trees, leaf_rows, FEATURE_SHARE)
        orders = np.arange(1, WAVES + 1)
        waves = np.cos(np.pi * np.outer(rankdata(target[learn]) / learn.sum(), orders))
        inputs = _with_centre(output.features, output.centre)
        leaves = self.forest.cross_fit(inputs, rounded(waves), learn, units, seed + 3, threads)
        self.leaf_targets = self.forest.samples(leaves, learn, target.astype(np.float32))

        folds = fold_numbers(len(y), FOLDS, rng, units)
        self.networks = []
        if len(np.unique(folds[learn])) == FOLDS:
            self.networks = [
                ModeNetwork().fit(X[learn], values[learn], folds[learn], STEPS, seed)
                for X, values in ((output.features, target), (inputs, errors))
            ]

        located = Located(placed, output.features, leaves, folds, np.where(learn, errors, np.nan))
        mixing = rng.permutation(np.flatnonzero(learn))[:MIXING_ROWS]
        estimates = self._estimates(located.take(mixing))
        points = self.grid.nearest(errors[mixing] / placed.scale[mixing])
        hits = np.arange(len(self.grid.points)) == points[:, None]
        self.weights = mixture_weights(estimates, hits, np.ones(len(estimates)))
        return located

    def locate(self, output: StackOutput, placed: Placed) -> Located:
        """New rows, which may ask every tree and network."""
        leaves = self.forest.leaves(_with_centre(output.features, output.centre))
        return Located(placed, output.features, leaves)

    def predict(self, located: Located) -> Cells:
        smooth, placed = self.smooth, located.placed
        values = smooth.transform.undo(
            placed.centre[:, None] + placed.scale[:, None] * self.grid.points
        )
        widths = np.gradient(values, axis=1) / smooth.target_spread
        knots, masses, widths = smooth.with_spike(
            placed,
            smooth.support.nearest(values),
            mixed(self._estimates(located), self.weights),
            widths,
        )
        return Cells(knots, masses, np.maximum(widths, LEAST_WIDTH))

    def _estimates(self, located: Located) -> list[np.ndarray]:
        """In the order of `ESTIMATES`."""
        placed, grid = located.placed, self.grid
        centre, scale = placed.centre[:, None], placed.scale[:, None]
        edges = scale * grid.edges
        coarse = self.smooth.masses(placed)
        nearest = self.smooth.grid.nearest(grid.points)
        targets = self.leaf_targets.take(located.leaves.numbers, axis=0) - centre[:, :, None]
        questions = (
            (located.features, centre + edges),
            (_with_centre(located.features, placed.centre), edges),
        )
        return [
            coarse[:, nearest] / np.bincount(nearest)[nearest],
            self.errors.masses(edges, located.own_errors),
            grid.histogram(grid.nearest(targets / scale[:, :, None]), located.leaves.unseen),
            *(
                between_edges(network.below(*question, located.folds)).clip(0)
                for network, question in zip(self.networks, questions, strict=False)
            ),
        ]


def _with_centre(features: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return np.column_stack([features, rounded(centre)])
