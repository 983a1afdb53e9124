"""A box: each target's shortest interval, with the misses shared so that the volume is least."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from effort.conformal.sets.level_sets import least_thresholds
from effort.learning.ensemble.support import Support
from effort.learning.scaling import Scaling
from effort.learning.user_models import TrainingRows
from effort.regions.interface import Family
from effort.regions.marginals import Marginals

BISECTIONS = 36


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

    def scores(self, Y: np.ndarray) -> np.ndarray:
        each = np.column_stack([side.scores(y) for side, y in zip(self.sides, Y.T, strict=True)])
        return np.where(each > 2.0**-BISECTIONS, each - self.shifts, -1).max(axis=1)

    def bounds(self, t: np.ndarray) -> np.ndarray:
        own = t + self.shifts.T + 1e-13  # A score must not round to just short of its target.
        ends = [side.bounds(each) for side, each in zip(self.sides, own, strict=True)]
        return np.transpose(ends, (2, 0, 1))

    def log_volume(self, t: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.ptp(self.bounds(t), axis=2)).sum(axis=1)


class BoxShape:
    def fit(self, held_out: Marginals, rows: TrainingRows, level: float, seed: int) -> Self:
        everyone = np.ones(len(rows.y), dtype=bool)
        self.values = [Support().fit(y, everyone).values for y in rows.y.T]
        self.spreads = np.array([Scaling.of_target(y).spread for y in rows.y.T])
        return self

    def family(self, marginals: Marginals) -> Family:
        def boxes(rows: np.ndarray) -> Boxes:
            ladders = marginals.ladder[rows].swapaxes(0, 1)
            sides = [*map(Side, ladders, self.values, 0.1 * self.spreads)]
            return Boxes(sides, np.zeros((len(rows), len(sides))))

        return boxes

    def describe(self) -> str:
        return "a box"
