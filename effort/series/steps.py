"""Calibration of each step ahead by itself, which goes on as its labels arrive.

A score is the stretch that a method's interval needed to hold a value; negative if the value lay
below the middle. A step's stretch is a quantile of its recent scores, widened by its `Debt`. That
counts the misses of the intervals as they were issued, at their origin, however late the label.
The numbers are tuned on the benchmark's series and on simulated ones.
"""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from effort.calibration import CalibrationWarning, Side, minimum_calibration_rows
from effort.conformal.calibrators.debt import Debt
from effort.conformal.sets.protocol import SIGNS, with_one_end
from effort.series.rows import Targets

MOST_SCORES = 50_000
MOST_BATCHES = 50
"""An update with more periods than this takes several at a time."""
HALF_LIFE_PERIODS, HALF_LIFE_HORIZONS, HALF_LIFE_ROWS = 20, 5, 30
"""A score's weight halves over the longest of these."""
MISSES_TO_TRUST = 10
"""A step leans on the scores of all steps: by half, while its own should hold this many misses."""
MOST_TIMES_USUAL, MOST_TIMES_LATELY, LATELY = 3, 1.4, 5
"""Of the stretch that would miss three times as often, and of the one for scores that fade this
much faster. A jump that the forecasts have since followed then widens them by its debt, and not by
its size."""
DEBT_SHARE, MOST_CREDIT = 0.5, 0.3
"""Forecasts miss in runs, so a debt widens them less than other intervals, and credit lasts."""
EVIDENCE = 50
"""Forecasts share their luck, so coverage varies about as if this many rows had calibrated it."""


class Shape(NamedTuple):
    """A method's answers before they are stretched. A reach of 0 marks a value that is certain."""

    prediction: np.ndarray
    middle: np.ndarray
    reach: np.ndarray

    def from_zero(self, chosen: np.ndarray, least: np.ndarray) -> "Shape":
        """The chosen intervals start at zero, however they are stretched."""
        reach = np.maximum(self.middle + self.reach, least)
        return Shape(self.prediction, *np.where(chosen, (0 * reach, reach), self[1:]))

    def scores(self, y: np.ndarray) -> np.ndarray:
        """NaN where the value is certain, since hits there are no evidence for the other rows."""
        return (y - self.middle) / np.where(self.reach > 0, self.reach, np.nan)

    def answers(self, stretches: np.ndarray, side: Side = "both") -> np.ndarray:
        """Of shape (n, 3): the prediction, and the lower and upper bound."""
        reach = stretches * np.where(np.isinf(stretches), 1, self.reach)
        if side != "both":
            ends = with_one_end(side, SIGNS[side] * self.middle + reach)
            return np.column_stack([self.prediction, *ends])
        ends = self.middle - reach, self.middle + reach
        return np.column_stack([self.prediction.clip(*ends), *ends])


@dataclass(frozen=True, eq=False)
class StepCalibrator:
    level: float
    half_life: float
    periods: np.ndarray
    steps: np.ndarray
    scores: np.ndarray
    """In the order of their arrival, like their periods and steps."""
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
        targets, scores = targets.take(np.flatnonzero(~np.isnan(scores))), scores[~np.isnan(scores)]
        by_rows = HALF_LIFE_ROWS * max(0.1 / (1 - level), 1) / len(np.unique(targets.series))
        half_life = float(max(HALF_LIFE_PERIODS, HALF_LIFE_HORIZONS * horizon, by_rows))
        origins, debts = targets.period.max(keepdims=True), (Debt(),) * horizon
        first = cls(level, half_life, targets.period, targets.step, scores, debts, origins, scores)
        return replace(first, issued=first.stretches(level)[None])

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

    def stretches(self, level: float, side: Side = "both") -> np.ndarray:
        """For each step. One side's is negative if its bound lies beyond the middle."""
        if len(self.scores) < (needed := minimum_calibration_rows(level)):
            warnings.warn(
                f"Confidence level {level:g} needs {needed} past forecasts, and the model has "
                f"{len(self.scores)}: the bounds are infinite.",
                CalibrationWarning,
                stacklevel=2,
            )
            return np.full(len(self.debts), np.inf)
        if side != "both" and level < 0.5:  # so that the two sides' quantiles never cross
            return -self._stretches(1 - level, -SIGNS[side])
        return self._stretches(level, 0 if side == "both" else SIGNS[side])

    def _stretches(self, level: float, sign: float) -> np.ndarray:
        """A sign of 0 asks for both sides."""
        scores = sign * self.scores if sign else np.abs(self.scores)
        order = np.argsort(scores)
        scores, steps = scores[order], self.steps[order]
        ages = (self.periods.max() - self.periods[order]) / self.half_life

        def weights_for(level: float) -> np.ndarray:
            """Rarer misses take more rows to place, so old scores then fade more slowly."""
            return 0.5 ** np.minimum(ages / max((1 - self.level) / (1 - level), 1), 100)

        def of_each_step(level: float) -> np.ndarray:
            weights = weights_for(level)
            found = np.full(len(self.debts), _quantile(scores, weights, level))
            for place, pooled in enumerate(found):
                own = steps == place + 1
                # Forecasts of several steps overlap, and so tell less than their number.
                if misses := weights[own].sum() / np.sqrt(place + 1) * (1 - self.level):
                    trust = misses / (misses + MISSES_TO_TRUST)
                    found[place] += trust * (_quantile(scores[own], weights[own], level) - pooled)
            return found

        weights, middles = weights_for(level), of_each_step(0.5) if sign else 0.0
        usual = _quantile(scores, weights, max(3 * level - 2, 0.5))
        lately = _quantile(scores, weights**LATELY, level)
        highest = min(
            MOST_TIMES_USUAL * max(usual, 1), lately + (MOST_TIMES_LATELY - 1) * abs(lately)
        )
        reaches = (np.minimum(of_each_step(level), highest) - middles).clip(0)
        debts = (replace(debt, misses=DEBT_SHARE * debt.misses) for debt in self.debts)
        return middles + np.array([*map(Debt.widen, debts, reaches)])

    def _stretch_at(self, targets: Targets) -> np.ndarray:
        """What each target's interval was stretched by, at its origin."""
        since = np.searchsorted(self.origins, targets.origin, "right") - 1
        return self.issued[since.clip(0), targets.step - 1]

    def _after(self, targets: Targets, scores: np.ndarray) -> "StepCalibrator":
        missed, debts = np.abs(scores) > self._stretch_at(targets), list(self.debts)
        for at in np.unique(targets.step) - 1:
            its = missed[targets.step == at + 1]
            debts[at] = debts[at].after(len(its), its.mean(), self.level, EVIDENCE, MOST_CREDIT)
        later = replace(
            self,
            periods=np.append(self.periods, targets.period)[-MOST_SCORES:],
            steps=np.append(self.steps, targets.step)[-MOST_SCORES:],
            scores=np.append(self.scores, scores)[-MOST_SCORES:],
            debts=tuple(debts),
        )
        now = max(self.origins[-1], targets.period.max())
        origins = np.append(self.origins, now)
        issued = np.vstack([self.issued, later.stretches(self.level)])
        # Those that a label to come can still ask for. A second update of a period replaces one.
        kept = np.append(np.diff(origins) > 0, True) & (
            np.append(origins[1:], now) > now - len(debts)
        )
        return replace(later, origins=origins[kept], issued=issued[kept])


def _quantile(ordered: np.ndarray, weights: np.ndarray, level: float) -> float:
    """With the margin of a conformal quantile, for as many rows as the weights are worth."""
    totals = weights.cumsum()
    place = np.searchsorted(totals, level * (totals[-1] + weights @ weights / totals[-1]))
    return float(ordered[min(place, len(ordered) - 1)])
