"""Calibration of each step ahead by itself, which goes on as its labels arrive.

A score is the stretch that a method's interval needed to hold a value; negative if the value lay
below the centre. A step's stretch is a quantile of its scores, widened by its `Debt`. That counts
the misses of the intervals as they were issued, at their origin, however long the label took.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from effort.calibration import Side, minimum_calibration_rows
from effort.conformal.calibrators.debt import Debt
from effort.conformal.sets.protocol import SIGNS, with_one_end
from effort.series.rows import Targets

MOST_SCORES = 50_000
MOST_BATCHES = 50
"""An update with more periods than this takes several at a time."""
MISSES_TO_TRUST = 10
"""A step leans on the scores of all steps: by half, while its own should hold this many misses."""
DEBT_SHARE = 0.5
EVIDENCE = 50
"""Forecasts share their luck, so coverage varies about as if this many rows had calibrated it."""


class Shape(NamedTuple):
    """A method's answers before they are stretched. A reach of 0 marks a value that is certain."""

    prediction: np.ndarray
    middle: np.ndarray
    reach: np.ndarray

    def scores(self, y: np.ndarray) -> np.ndarray:
        """NaN where the value is certain, since hits there are no evidence for the other rows."""
        return (y - self.middle) / np.where(self.reach > 0, self.reach, np.nan)

    def answers(self, stretches: np.ndarray, side: Side = "both") -> np.ndarray:
        """Of shape (n, 3): the prediction, and the lower and upper bound."""
        reach = np.where(
            np.isinf(stretches), np.inf, np.nan_to_num(stretches, posinf=0) * self.reach
        )
        if side != "both":
            ends = with_one_end(side, SIGNS[side] * self.middle + reach)
            return np.column_stack([self.prediction, *ends])
        ends = self.middle - reach, self.middle + reach
        return np.column_stack([self.prediction.clip(*ends), *ends])


@dataclass(frozen=True, eq=False)
class StepCalibrator:
    level: float
    steps: np.ndarray
    scores: np.ndarray
    """Oldest first."""
    debts: tuple[Debt, ...]
    origins: np.ndarray
    issued: np.ndarray
    """Each step's stretch, as it has been since each of the latest ``origins``."""
    uses_all_rows = False
    drifted = ()

    @classmethod
    def of(
        cls, level: float, horizon: int, targets: Targets, scores: np.ndarray
    ) -> "StepCalibrator":
        first = cls(level, targets.step, scores, (Debt(),) * horizon, np.empty(0), np.empty(0))
        origins = targets.period.max(keepdims=True)
        return replace(first, origins=origins, issued=first.stretches(level)[None])

    def evidence(self, group: str | None = None) -> int:
        return EVIDENCE

    def following(
        self, targets: Targets, scores: np.ndarray
    ) -> tuple["StepCalibrator", np.ndarray]:
        """Meet the targets in order of time. Also the stretch that each had at its origin."""
        calibrator, issued, periods = self, np.empty(len(scores)), np.unique(targets.period)
        for batch in np.array_split(periods, np.clip(len(periods), 1, MOST_BATCHES)):
            rows = np.flatnonzero(np.isin(targets.period, batch))
            issued[rows] = calibrator._stretch_at(targets.take(rows))
            if (rows := rows[~np.isnan(scores[rows])]).size:
                calibrator = calibrator._after(targets.take(rows), scores[rows])
        return calibrator, issued

    def _stretch_at(self, targets: Targets) -> np.ndarray:
        """What each target's interval was stretched by, at its origin."""
        since = np.searchsorted(self.origins, targets.origin, "right") - 1
        return self.issued[since.clip(0), targets.step - 1]

    def _after(self, targets: Targets, scores: np.ndarray) -> "StepCalibrator":
        missed, debts = np.abs(scores) > self._stretch_at(targets), list(self.debts)
        for step in np.unique(targets.step):
            its = missed[targets.step == step]
            debts[step - 1] = debts[step - 1].after(len(its), its.mean(), self.level, EVIDENCE)
        later = replace(
            self,
            steps=np.append(self.steps, targets.step)[-MOST_SCORES:],
            scores=np.append(self.scores, scores)[-MOST_SCORES:],
            debts=tuple(debts),
        )
        now, kept = max(self.origins[-1], targets.period.max()), -len(debts) - 1
        issued = np.vstack([self.issued, later.stretches(self.level)])
        return replace(later, origins=np.append(self.origins, now)[kept:], issued=issued[kept:])

    def stretches(self, level: float, side: Side = "both") -> np.ndarray:
        """For each step. One side's is negative if its bound lies beyond the centre."""
        if len(self.scores) < minimum_calibration_rows(level):
            return np.full(len(self.debts), np.inf)
        scores = np.abs(self.scores) if side == "both" else SIGNS[side] * self.scores
        middle = 0.0 if side == "both" else float(np.median(scores))
        pooled, found = _quantile(scores, level), []
        for step, debt in enumerate(self.debts, start=1):
            own, stretch = scores[self.steps == step], pooled
            # Forecasts of several steps overlap, and so tell less than their number.
            misses = len(own) / np.sqrt(step) * (1 - self.level)
            if own.size:
                stretch += (_quantile(own, level) - pooled) * misses / (misses + MISSES_TO_TRUST)
            if stretch > middle or side == "both":
                shared = replace(debt, misses=DEBT_SHARE * debt.misses)
                stretch = middle + shared.widen(stretch - middle)
            found.append(stretch)
        return np.array(found)


def _quantile(scores: np.ndarray, level: float) -> float:
    return float(np.quantile(scores, level, method="weibull"))
