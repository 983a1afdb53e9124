"""Intervals for a target that has drifted: the method's own, moved and stretched.

The centre is corrected by the recent errors, by an amount or by a factor. Each way to do that is
replayed on the history, and the shortest wins. The method's interval is then stretched until it
would have covered the rows since the latest change, and further if their noise is rising. Nothing
is proved of this: the numbers are tuned on simulated drift and on the CO2 and bike-hire series.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.calibration import Calibration, Side, conformal_rank, minimum_calibration_rows
from effort.conformal.calibrators.debt import SMALLEST_BATCH, Debt
from effort.conformal.calibrators.drift_tests import STEADY_Z, newest_rows, steady_rows
from effort.conformal.sets.protocol import SIGNS, with_one_end

RECENT_BATCHES, FEWEST_RECENT = 8, 100
"""The rows on which the corrections compete."""
MEMORIES = (0.25, 1, 4, 16, 0)
"""In batches: how far back a correction may look. The last is no correction."""
PREFERENCE = 1.04
"""A shorter memory is taken unless it costs more than this."""
WIDTH_MEMORY = 3
"""In batches. A row's width counts relative to those this far before it, so that a width which has
been growing for long, as it does past the training data, is not taken for falling errors."""
LEAST_WIDTH = 0.02
"""Of the recent mean width, added to each side's, so that a single point can be stretched too."""
FEWEST_STEADY = 30
PERIODS, MOST_TIMES_USUAL = 5, 2
"""The recent rows are cut into periods, and the stretch stays near their median. A jump that the
centre has since followed then widens the intervals by its debt, and not by its size."""
MOST_GROWTH, JUMP_MARGIN = 1.5, 1.2
"""Rising noise is carried forward by up to the first factor, unless a jump explains it better than
a line does by the second."""
BATCHES_TO_NARROW = 8
"""The rows of one batch share their luck. So intervals become as much narrower than the method's
own as the history suggests only once that is this many batches long, and in proportion before."""


class Forecast(NamedTuple):
    """A centre and an interval for some rows."""

    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Forecast":
        return Forecast(*(values[rows] for values in self))

    def finite(self) -> "Forecast":
        """An infinite interval has no shape to follow."""
        return Forecast(*(np.where(np.isfinite(end), end, self.centre) for end in self))

    def reach(self, floor: float) -> np.ndarray:
        """How far each interval reaches below and above its centre, of shape (2, rows)."""
        return np.maximum([self.centre - self.lower, self.upper - self.centre], 0) + floor


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A correction of the centre, and what the history says of the stretch around it."""

    is_relative: bool
    correction: float
    floor: float
    scores: np.ndarray
    """The stretch that each row of the history took; negative for a row below its centre."""
    units: np.ndarray | None
    steady: np.ndarray
    """The rows since the latest change."""
    recent: int
    """The number of rows that tell what is usual."""
    caution: float = 1.0
    """A factor for rising noise, or to keep a short history from narrowing intervals in full."""

    @classmethod
    def fit(
        cls, y: np.ndarray, known: Forecast, units: np.ndarray | None, batch: int, level: float
    ) -> "Adjustment":
        """The history is oldest first. Updates bring ``batch`` rows, or units, at a time."""
        count = len(y) if units is None else len(np.unique(units))
        rows_each, earned = len(y) / count, min(count / batch / BATCHES_TO_NARROW, 1)
        ahead = round(rows_each * batch)
        batch = min(batch, count // PERIODS)  # so that the replay has enough of them to judge by
        recent = round(rows_each * max(RECENT_BATCHES * batch, FEWEST_RECENT))
        span = rows_each * max(batch, SMALLEST_BATCH)
        starts = _batch_starts(len(y), round(rows_each * batch), units)
        errors = y - known.centre
        width = known.reach(0).sum(axis=0)[-recent:].mean()
        floor = LEAST_WIDTH * (width or np.abs(errors[-recent:]).mean() or 1.0)
        reach = known.reach(floor)
        before = _windows(reach.sum(axis=0), WIDTH_MEMORY * span).mean().to_numpy()
        reach *= before[-1] / before[np.maximum(starts[:-1] - 1, 0)]

        options = []
        for is_relative, corrections in _corrections(errors, known.centre, starts, span, recent):
            left = errors - corrections[:-1] * _sizes(known.centre, is_relative)
            options.append((is_relative, corrections[-1], left / np.where(left < 0, *reach)))
        sizes = np.abs([scores[-recent:] for *_, scores in options])
        stretches = np.minimum(_quantile(sizes, level), MOST_TIMES_USUAL * _usual(sizes, level))
        # Right after a jump, no option's record shows it yet, but the shortest memory has moved.
        latest = {is_relative: correction for is_relative, correction, _ in reversed(options)}
        size = np.abs(known.centre[-recent:]).mean()
        lags = [abs(moved - latest[relative]) * size**relative for relative, moved, _ in options]
        stretches[lags > stretches * reach[:, -recent:].mean()] = np.inf
        is_relative, correction, scores = options[
            np.argmax(stretches <= PREFERENCE * stretches.min())
        ]
        steady = steady_rows(np.abs(scores), units, max(FEWEST_STEADY, batch))
        found = cls(is_relative, float(correction), float(floor), scores, units, steady, recent)
        stretch = np.clip(found._stretch(scores, level, None, both_sides=True), LEAST_WIDTH, 1)
        caution = max(earned + (1 - earned) / stretch, _growth(scores, len(steady), ahead))
        return replace(found, caution=float(caution))

    def centre(self, uncorrected: np.ndarray) -> np.ndarray:
        return uncorrected + self.correction * _sizes(uncorrected, self.is_relative)

    def bounds(
        self, forecast: Forecast, level: float, side: Side, debt: Debt, delta: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """They are infinite if the history is too short for this level."""
        centre, (below, above) = self.centre(forecast.centre), forecast.finite().reach(self.floor)
        if side == "both":
            stretch = debt.widen(self.caution * self._stretch(self.scores, level, delta, True))
            return centre - stretch * below, centre + stretch * above
        # The debt, which is the intervals', moves a bound away from the median.
        scores = SIGNS[side] * self.scores
        middle = float(_usual(scores[-self.recent :], 0.5))
        stretch = self.caution * self._stretch(scores - middle, level, delta, both_sides=False)
        stretch = middle + (debt.widen(max(stretch, 0)) if level > 0.5 else min(stretch, 0))
        reach = above if SIGNS[side] * stretch > 0 else below
        return with_one_end(side, SIGNS[side] * centre + stretch * reach)

    def _stretch(
        self, signed: np.ndarray, level: float, delta: float | None, both_sides: bool
    ) -> float:
        scores = np.abs(signed) if both_sides else signed
        enough = newest_rows(len(scores), self.units, 3 * minimum_calibration_rows(level, delta))
        rows = np.union1d(self.steady, enough)
        units = None if self.units is None else self.units[rows]
        stretch = Calibration(scores[rows], delta=delta, units=units).quantile(level)
        if stretch == np.inf or units is not None or delta is not None:
            return stretch
        # Steps from row to row show a rise in noise, but hardly a jump in level.
        steps = np.diff(signed[rows]) / np.sqrt(2)
        noise = _quantile(np.abs(steps) if both_sides else steps, level)
        usual = _usual(scores[-max(self.recent, len(rows)) :], level)
        return float(min(stretch, max(MOST_TIMES_USUAL * usual, noise)))


def _corrections(
    errors: np.ndarray, centres: np.ndarray, starts: np.ndarray, span: float, recent: int
) -> Iterator[tuple[bool, np.ndarray]]:
    """In order of preference: for each row, and then the next, the median error before its batch.

    Where centres are positive, errors may be in proportion to them.
    """
    # A centre that is mostly exact, as zero is for a target of mostly zeros, must stay so.
    memories = (0,) if np.mean(errors[-recent:] == 0) > 0.5 else MEMORIES
    for is_relative in (False, True) if centres[-recent:].min() > 0 else (False,):
        sizes = _sizes(centres, is_relative)
        ratios = np.divide(errors, sizes, out=np.zeros(len(errors)), where=sizes > 0)
        for memory in memories:
            medians = _windows(ratios, memory * span).median() if memory else 0 * ratios
            yield is_relative, np.append(0, medians)[starts]


def _growth(scores: np.ndarray, steady: int, batch: int) -> float:
    """The next batch's noise over that of the steady rows, if it is rising and has not jumped."""
    noise = np.abs(np.diff(scores[-2 * batch :]))
    if (rows := len(noise)) < FEWEST_STEADY:
        return 1.0
    excess, time, cuts = noise - noise.mean(), np.arange(rows) - (rows - 1) / 2, np.arange(1, rows)
    slope = excess @ time / (time @ time)
    # The sums of squares that a line explains, and the best single jump.
    by_line = max(slope, 0) * (excess @ time)
    by_jump = np.max(excess.cumsum()[:-1] ** 2 * rows / (cuts * (rows - cuts)))
    if by_line <= max(STEADY_Z**2 * noise.var(), by_jump / JUMP_MARGIN):
        return 1.0
    coming = noise.mean() + slope * (rows + batch) / 2
    return coming / max(noise[-steady:].mean(), coming / MOST_GROWTH)


def _batch_starts(rows: int, batch: int, units: np.ndarray | None) -> np.ndarray:
    """For each row, and then the next one, the first row of its batch. No unit is cut in two."""
    positions = np.arange(rows + 1)
    starts = np.maximum(positions - (positions - rows) % batch, 0)
    if units is None:
        return starts
    is_first = np.r_[True, units[1:] != units[:-1], True]
    return np.maximum.accumulate(positions * is_first)[starts]


def _windows(values: np.ndarray, rows: float) -> pd.api.typing.Rolling:
    return pd.Series(values).rolling(round(rows), min_periods=1)


def _sizes(centres: np.ndarray, is_relative: bool) -> np.ndarray:
    return np.abs(centres) if is_relative else np.ones(len(centres))


def _usual(scores: np.ndarray, level: float) -> np.ndarray:
    periods = np.array_split(scores, min(PERIODS, scores.shape[-1]), axis=-1)
    return np.median([_quantile(period, level) for period in periods], axis=0)


def _quantile(scores: np.ndarray, level: float) -> np.ndarray:
    """Along the last axis: the conformal one, or the largest score if they are too few."""
    count = scores.shape[-1]
    return np.sort(scores)[..., min(conformal_rank(count, level), count) - 1]
