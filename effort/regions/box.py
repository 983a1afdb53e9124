"""A box: each target's shortest interval, with the misses shared so that the volume is least."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.special import logsumexp

from effort.calibration import ALL
from effort.conformal.sets.level_sets import least_thresholds
from effort.conformal.sets.tuning import judged_rows
from effort.learning.ensemble.support import Support
from effort.learning.scaling import Scaling
from effort.learning.user_models import TrainingRows
from effort.regions.interface import Family, quantile_weights
from effort.regions.marginals import Marginals

RUNGS = np.linspace(-4, 6, 31)
BISECTIONS = 36
ALWAYS_INSIDE = -10.0
"""The score of a target on the lowest rung, which is the smallest box."""
USUAL_RUNG = int(RUNGS.searchsorted(0.5))
"""Of about 95%."""
LEAST_LENGTH, LEAST_GROWTH = 0.05, 0.02
"""Shares of the mean length, and of the target's spread."""
STEPS = (0.6, 0.3)
CAUTION = 0.5
"""What a departure from even shares must gain, over the number of rows missed; tuned."""


@dataclass(frozen=True, eq=False)
class Side:
    """One target's intervals for some rows. As t goes from 0 to 1 they climb the ladder."""

    ladder: np.ndarray
    values: np.ndarray
    """Those of a discrete target, on which its intervals end. Else empty."""
    least_growth: float

    @property
    def growth(self) -> np.ndarray:
        """Of each end, for a unit of t past 1."""
        return np.ptp(self.ladder[:, -1], axis=1) / 2 + self.least_growth

    def bounds(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, last = np.arange(len(t)), self.ladder.shape[1] - 1
        place = t.clip(0, 1) * last
        rung = place.astype(int)
        below, above = self.ladder[rows, rung], self.ladder[rows, np.minimum(rung + 1, last)]
        lower, upper = (below + (place - rung)[:, None] * (above - below)).T
        if (values := self.values).size:
            inwards = values.take(values.searchsorted(lower), mode="clip")
            lower = np.where(rung < last, np.minimum(inwards, below[:, 0]), lower)
            inwards = values.take(values.searchsorted(upper, side="right") - 1, mode="clip")
            upper = np.where(rung < last, np.maximum(inwards, below[:, 1]), upper)
        beyond = np.maximum(t - 1, 0) * self.growth
        return lower - beyond, upper + beyond

    def scores(self, y: np.ndarray) -> np.ndarray:
        return least_thresholds(self.bounds, y, self.growth, BISECTIONS)


@dataclass(frozen=True, eq=False)
class Boxes:
    sides: list[Side]
    shifts: np.ndarray
    """What each row adds to the threshold, for each target."""

    def own_scores(self, Y: np.ndarray) -> np.ndarray:
        each = np.column_stack([side.scores(y) for side, y in zip(self.sides, Y.T, strict=True)])
        return np.where(each > 2.0**-BISECTIONS, each, ALWAYS_INSIDE)

    def scores(self, Y: np.ndarray) -> np.ndarray:
        return (self.own_scores(Y) - self.shifts).max(axis=1)

    def bounds(self, t: np.ndarray) -> np.ndarray:
        own = t + self.shifts.T + 1e-13  # A score must not round to just short of its target.
        ends = [side.bounds(each) for side, each in zip(self.sides, own, strict=True)]
        return np.transpose(ends, (2, 0, 1))

    def log_volume(self, t: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.ptp(self.bounds(t), axis=2)).sum(axis=1)


class BoxShape:
    """Lengthening one side of a box costs the product of its other sides. So each target's density
    threshold has an offset of its own, and rises in the rows where the other sides are long."""

    rungs = RUNGS

    def fit(self, held_out: Marginals, rows: TrainingRows, level: float, seed: int) -> Self:
        count, everyone = rows.y.shape[1], np.ones(len(rows.y), dtype=bool)
        self.values = [Support().fit(y, everyone).values for y in rows.y.T]
        self.least_growths = [LEAST_GROWTH * Scaling.of_target(y).spread for y in rows.y.T]
        self.lengths = _usual_lengths(held_out.ladder).mean(axis=0) + self.least_growths
        self.offsets, self.coupling = np.zeros(count), min(0.5, 2 / count)

        sample = judged_rows(len(rows.y), seed)
        ladder = held_out.ladder[sample]
        scores = self._boxes(ladder).own_scores(rows.y[sample])
        weights, usual = quantile_weights(len(sample), level), self.coupling

        def cost() -> float:
            boxes = self._boxes(ladder)
            threshold = np.sort((scores - boxes.shifts).max(axis=1)) @ weights
            sides = np.ptp(boxes.bounds(np.full(len(sample), threshold)), axis=2)
            # A side that is a single value must not hide the others.
            size = logsumexp(np.log(sides + LEAST_LENGTH * self.lengths).sum(axis=1)) / count
            boldness = np.mean(self.offsets**2) + (self.coupling / usual - 1) ** 2 / 4
            return round(size + CAUTION * boldness / (len(sample) * (1 - level)), 6)

        least = cost()
        for step in STEPS:
            for move in np.vstack([sign * step * np.eye(count + 1) for sign in (1, -1)]):
                before = self.offsets, self.coupling
                self.offsets = self.offsets + move[1:]
                self.coupling = self.coupling + move[0] * usual
                if (now := cost()) < least:
                    least = now
                else:
                    self.offsets, self.coupling = before
        return self

    def family(self, marginals: Marginals) -> Family:
        return partial(self._boxes, marginals.ladder)

    def _boxes(self, ladders: np.ndarray, rows: np.ndarray | slice = ALL) -> Boxes:
        ladder = ladders[rows]
        logs = np.log(_usual_lengths(ladder) / self.lengths + LEAST_LENGTH)
        shifts = self.offsets - self.coupling * (logs.sum(axis=1, keepdims=True) - logs)
        sides = map(Side, ladder.swapaxes(0, 1), self.values, self.least_growths)
        return Boxes([*sides], shifts / np.ptp(RUNGS))

    def describe(self) -> str:
        return "a box, with an interval for each target"


def _usual_lengths(ladder: np.ndarray) -> np.ndarray:
    return np.ptp(ladder[:, :, USUAL_RUNG], axis=2)
