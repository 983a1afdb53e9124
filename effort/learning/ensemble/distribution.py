"""The distribution of y given x: the probability of each of many possible targets, the *knots*.

The `ESTIMATES` are mixed, each at several bandwidths, by their held-out likelihood:

- the errors of all rows, rescaled by this row's scale: right if only the noise's size varies;
- the rescaled errors of its neighbours, for a shape that varies too;
- the targets of its neighbours, for bounds, ties and several modes;
- the errors of all rows as they are, for a tail with a scale of its own;
- a network's smooth distribution, where there are rows enough for one.

If a continuous target has a *spike*, such as many exact zeros, those describe the other rows, and
the spike is one more knot with a probability of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import rankdata

from effort.learning.ensemble import density_network
from effort.learning.ensemble.density_network import DensityNetwork
from effort.learning.ensemble.features import rounded
from effort.learning.ensemble.histograms import (
    POINTS,
    ErrorGrid,
    mixed,
    mixture_weights,
    smoothers,
)
from effort.learning.ensemble.neighbours import Leaves, Neighbours
from effort.learning.ensemble.plain_errors import PlainErrors
from effort.learning.ensemble.stack import FOLDS, StackOutput
from effort.learning.ensemble.support import Support
from effort.learning.ensemble.target_transform import TargetTransform
from effort.learning.ensemble.threads import ONE_THREAD, Threads
from effort.learning.scaling import Scaling
from effort.splitting import fold_numbers

ESTIMATES = {
    "all rows' errors, rescaled": 1,
    "neighbours' errors": 1,
    "neighbours' targets": 1,
    "all rows' errors as they are": 0.5,
    "a network": 5,
}
"""With each one's head start in the mixture, in rows; tuned."""
LEAST_NETWORK_ROWS = 100
MIXING_ROWS = 5000
"""Enough to weigh twenty components."""
TAIL_SHARES = 3
"""The mixture is fitted to the outermost targets, this many times as many as may be missed. Of the
others it only has to know that they lie between, since no interval ends there."""
FEATURE_SHARE = 0.6
"""Of the features that a split may choose from; tuned."""
LEAF_ROWS = (3, 15)
"""Between these, leaves grow as the fourth root of the rows; tuned."""
SIZE_CAP, SIZE_CAP_QUANTILE = 1.5, 0.9
"""The scale learns from errors cut at this multiple of this quantile, or a few would decide it."""
LEAST_RELATIVE_SIZE = 0.02
"""Neighbours without any error do not prove that a row has none."""
SCALE_POWERS = (0.05, 1.5)
"""From all but ignoring the forest's scale to amplifying it, since averaging flattens it."""


class Placed(NamedTuple):
    """All that the distribution needs of some rows: their centres, scales and neighbours."""

    centre: np.ndarray
    scale: np.ndarray
    by_size: Leaves
    by_target: Leaves
    spike_chance: np.ndarray | None
    shapes: np.ndarray | None
    own_errors: np.ndarray | None = None
    """Of training rows, to be left out of their estimates: rescaled, and plain. NaN on a spike."""

    def take(self, rows: np.ndarray | slice) -> "Placed":
        def part(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[rows]

        return Placed(
            self.centre[rows],
            self.scale[rows],
            self.by_size.take(rows),
            self.by_target.take(rows),
            part(self.spike_chance),
            part(self.shapes),
            part(self.own_errors),
        )


class PredictiveDistribution:
    """Learned from what the stack says of each row without having seen it."""

    def __init__(self, transform: TargetTransform, trees: int, with_network: bool) -> None:
        self.transform = transform
        self.trees = trees
        self.network = DensityNetwork() if with_network else None
        self.is_blurred = False
        """Whether the mixture is smoothed once more."""

    def cross_fit(
        self,
        output: StackOutput,
        y: np.ndarray,
        ordinary: np.ndarray,
        units: np.ndarray | None,
        level: float,
        seed: int,
        threads: Threads = ONE_THREAD,
    ) -> Placed:
        """Fit for intervals at this level, and place each row by the parts that did not see it."""
        centre, context = output.centre, output.context
        self.support = Support().fit(y, ordinary)
        self.target_spread = float(Scaling.of_target(y).spread)
        off_spike = y != self.support.spike
        usual = ordinary & off_spike
        target = rounded(self.transform.apply(y))
        errors = target - centre
        sizes = np.abs(errors[usual])
        sizes = sizes.clip(max=SIZE_CAP * np.quantile(sizes, SIZE_CAP_QUANTILE) or np.inf)
        self.typical_size = max(float(sizes.mean()), 1e-6)

        leaf_rows = int(np.clip(len(y) ** 0.25, *LEAF_ROWS))
        self.by_size = Neighbours(self.trees, leaf_rows, FEATURE_SHARE)
        self.by_target = Neighbours(self.trees, max(2, leaf_rows // 2), FEATURE_SHARE)
        by_size = self.by_size.cross_fit(
            context, rounded(sizes / self.typical_size), usual, units, seed, threads
        )
        by_target = self.by_target.cross_fit(
            context, rankdata(y[off_spike]), off_spike, units, seed + 1, threads
        )
        self.by_spike, chance = None, None
        if not off_spike.all():
            # A probability takes more rows to estimate than a size does.
            self.by_spike = forest = Neighbours(self.trees, 2 * leaf_rows, FEATURE_SHARE)
            everyone = np.ones(len(y), dtype=bool)
            chance = forest.mean(
                forest.cross_fit(context, ~off_spike, everyone, units, seed + 2, threads)
            )

        self.scale_power = _likeliest_power(self._relative_size(by_size)[usual], sizes)
        scale = self._scale(by_size)
        standardized, plain = errors / scale, y - self.transform.undo(centre)
        self.grid = ErrorGrid.spanning(standardized[off_spike])
        points = self.grid.nearest(standardized)
        self.error_counts = np.bincount(points[off_spike], minlength=POINTS).astype(float)
        self.leaf_errors = self.by_size.samples(by_size, usual, points.astype(np.uint8))
        self.leaf_targets = self.by_target.samples(by_target, off_spike, target.astype(np.float32))
        self.plain_errors: PlainErrors | None = PlainErrors(plain[off_spike])
        shapes = self._cross_fit_network(output, scale, rounded(standardized), usual, units, seed)

        own = np.where(off_spike[:, None], np.column_stack([standardized, plain]), np.nan)
        placed = Placed(centre, scale, by_size, by_target, chance, shapes, own)
        mixing = np.random.default_rng(seed).permutation(np.flatnonzero(off_spike))[:MIXING_ROWS]
        self.weights = self._likeliest_mixture(placed.take(mixing), points[mixing], level)
        return placed

    def _cross_fit_network(
        self,
        output: StackOutput,
        scale: np.ndarray,
        errors: np.ndarray,
        usual: np.ndarray,
        units: np.ndarray | None,
        seed: int,
    ) -> np.ndarray | None:
        folds = fold_numbers(len(errors), FOLDS, np.random.default_rng([seed, 1]), units)
        if usual.sum() < LEAST_NETWORK_ROWS or len(np.unique(folds[usual])) < FOLDS:
            self.network = None
        if self.network is None:
            return None
        return self.network.cross_fit(_network_inputs(output, scale), errors, usual, folds, seed)

    def _likeliest_mixture(self, placed: Placed, points: np.ndarray, level: float) -> np.ndarray:
        estimates, knots = self._estimates(placed), self._knots(placed)
        prior = np.array([*ESTIMATES.values()][: len(estimates)])
        own = knots[np.arange(len(knots)), points][:, None]
        masses = mixed(estimates, mixture_weights(estimates, knots == own, prior))
        # Again, for the tails that this first mixture shows.
        chance = 0.0 if placed.spike_chance is None else placed.spike_chance[:, None]
        is_above = 0.0 if placed.spike_chance is None else knots >= self.support.spike
        through = masses.cumsum(axis=1) * (1 - chance) + chance * is_above
        tail = min(TAIL_SHARES * (1 - level) / 2, 0.4)
        low, high = (
            np.take_along_axis(knots, (through[:, :-1] < end).sum(axis=1, keepdims=True), axis=1)
            for end in (tail, 1 - tail)
        )
        hits = np.where(
            (low <= own) & (own <= high), (low <= knots) & (knots <= high), knots == own
        )
        return mixture_weights(estimates, hits, prior)

    def place(self, output: StackOutput) -> Placed:
        """New rows, which may ask every tree."""
        context, spike = output.context, self.by_spike
        by_size = self.by_size.leaves(context)
        scale = self._scale(by_size)
        return Placed(
            output.centre,
            scale,
            by_size,
            self.by_target.leaves(context),
            None if spike is None else spike.mean(spike.leaves(context)),
            None if self.network is None else self.network.shapes(_network_inputs(output, scale)),
        )

    def predict(self, placed: Placed) -> tuple[np.ndarray, np.ndarray]:
        """Each row's knots, sorted and in the target's units, and their masses."""
        masses = mixed(self._estimates(placed), self.weights)
        if self.is_blurred:
            masses = masses @ smoothers(masses.shape[1])[1]
        knots, masses = self.with_spike(placed, self._knots(placed), masses)
        return knots, masses

    def with_spike(
        self, placed: Placed, knots: np.ndarray, masses: np.ndarray, *others: np.ndarray
    ) -> list[np.ndarray]:
        """The same with a knot for the spike, if there is one. There the ``others`` are zero."""
        if placed.spike_chance is None:
            return [knots, masses, *others]
        chance = placed.spike_chance[:, None]
        knots = np.hstack([knots, np.full_like(chance, self.support.spike)])
        masses = np.hstack([masses * (1 - chance), chance])
        order = np.argsort(knots, axis=1, kind="stable")
        padded = [np.pad(each, ((0, 0), (0, 1))) for each in others]
        return [np.take_along_axis(each, order, 1) for each in (knots, masses, *padded)]

    def _relative_size(self, by_size: Leaves) -> np.ndarray:
        """The size of the neighbours' errors, over the typical size."""
        return np.maximum(self.by_size.mean(by_size), LEAST_RELATIVE_SIZE)

    def _scale(self, by_size: Leaves) -> np.ndarray:
        return self.typical_size * self._relative_size(by_size) ** self.scale_power

    def _estimates(self, placed: Placed) -> list[np.ndarray]:
        """In the order of `ESTIMATES`."""
        centre, scale, own = placed.centre[:, None], placed.scale[:, None], placed.own_errors
        counts, histogram = self.error_counts[None], self.grid.histogram
        if own is not None:
            counts = counts.repeat(len(own), axis=0)
            counted = np.flatnonzero(np.isfinite(own[:, 0]))
            counts[counted, self.grid.nearest(own[counted, 0])] -= 1
        targets = self.leaf_targets.take(placed.by_target.numbers, axis=0) - centre[:, :, None]
        estimates = [
            counts / np.maximum(counts.sum(axis=1, keepdims=True), 1),
            histogram(self.leaf_errors.take(placed.by_size.numbers, axis=0), placed.by_size.unseen),
            histogram(self.grid.nearest(targets / scale[:, :, None]), placed.by_target.unseen),
        ]
        if self.plain_errors is not None:
            undo = self.transform.undo
            edges = undo(centre + scale * self.grid.edges) - undo(centre)
            estimates.append(self.plain_errors.masses(edges, None if own is None else own[:, 1]))
        if placed.shapes is not None:
            estimates.append(density_network.masses(placed.shapes, self.grid))
        return estimates

    def _knots(self, placed: Placed) -> np.ndarray:
        transformed = placed.centre[:, None] + placed.scale[:, None] * self.grid.points
        return self.support.nearest(self.transform.undo(transformed))


def _network_inputs(output: StackOutput, scale: np.ndarray) -> np.ndarray:
    sizes = np.log([output.disagreement + 1e-3, scale])
    return rounded(np.column_stack([output.features, output.centre, *sizes]))


def _likeliest_power(relative: np.ndarray, sizes: np.ndarray) -> float:
    """How far to trust the forest's scale: the power of it with the best Laplace likelihood."""
    logs = np.log(relative)
    logs -= logs.mean()
    fit = minimize_scalar(lambda power: (sizes * np.exp(-power * logs)).mean(), bounds=SCALE_POWERS)
    return round(float(fit.x), 3)
