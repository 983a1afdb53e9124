"""The intervals of a model that release 0.2 updated, exactly as that release gave them.

Its `Tracker` stands in for an `Adjustment` until the next update. Nothing here is to be improved.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from effort.calibration import Side, conformal_rank, minimum_calibration_rows
from effort.conformal.calibrators.adjustment import Forecast
from effort.conformal.calibrators.debt import SMALLEST_BATCH, Debt
from effort.conformal.calibrators.stream import Stream
from effort.conformal.sets.protocol import SIGNS, Bounds, with_one_end

RECENT_BATCHES, FEWEST_RECENT_ROWS, MOST_KEPT_ROWS = 8, 100, 40_000
ROWS_TO_START = 5
MEMORIES, FEWEST_MEMORY_ROWS = (0.25, 1, 4, 16), 20
PREFERENCE, SHAPE_FLOOR = 1.05, 0.25
PERIODS, MOST_TIMES_USUAL = 5, 1.5
GAIN, MOST_FACTOR, LARGE_DEBT = 1.5, 1.75, 1.0


@dataclass(frozen=True, eq=False)
class Tracker:
    level: float
    history: np.ndarray
    debt: float
    batch_sizes: tuple[int, ...]

    def as_stream(self) -> Stream:
        """It kept no scores of its updates, so new rows alone can show that nothing drifts."""
        needed = min(ROWS_TO_START * minimum_calibration_rows(self.level), MOST_KEPT_ROWS)
        if not self.batch_sizes or self.history.shape[1] < needed:
            return Stream(self.history, batch_sizes=self.batch_sizes)
        debt, adjustment = Debt(max(self.debt, 0) * SMALLEST_BATCH), cast(Any, self)
        return Stream(self.history, None, self.batch_sizes, debt, adjustment, FEWEST_RECENT_ROWS)

    def centre(self, uncorrected: np.ndarray) -> np.ndarray:
        return self.adapt(Forecast(uncorrected, uncorrected, uncorrected), self.level).centre

    def bounds(self, forecast: Forecast, level: float, side: Side, *_: Any) -> Bounds:
        return self.adapt(forecast, level, side)[1:]

    def adapt(self, forecast: Forecast, level: float, side: Side = "both") -> Forecast:
        """For new rows. The bounds are infinite if the history is too short for this level."""
        # The history is replayed in batches like the latest, and in enough of them to judge by.
        batch = max(1, min(int(np.median(self.batch_sizes)), self.history.shape[1] // PERIODS))
        needed = minimum_calibration_rows(level)
        recent = max(RECENT_BATCHES * batch, FEWEST_RECENT_ROWS)
        rule = _shortest_rule(self.history, batch, recent, self.level)
        forecast = forecast.finite()
        centre = forecast.centre + rule.correction * _sizes(forecast, rule.is_relative)
        below, above = _shape(forecast, rule.is_relative, rule.floor)
        scores = rule.signed_scores[-max(recent, 3 * needed) :]
        if side == "both":
            stretch = _stretch(np.abs(scores), level) if len(scores) >= needed else np.inf
            stretch = self._with_debt(stretch)
            return Forecast(centre, centre - stretch * below, centre + stretch * above)
        sign = SIGNS[side]
        stretch = self._one_sided(sign * scores, level) if len(scores) >= needed else np.inf
        ceiling = sign * centre + stretch * (above if sign * stretch > 0 else below)
        return Forecast(centre, *with_one_end(side, ceiling))

    def _one_sided(self, scores: np.ndarray, level: float) -> float:
        """The stretch of an upper bound. The debt, which is the intervals', moves it outwards."""
        middle = _usual(scores, 0.5)
        if (reach := _quantile(scores - middle, level)) <= 0 or level <= 0.5:
            return middle + min(reach, 0)
        return middle + self._with_debt(max(_stretch(scores - middle, level), 0))

    def _with_debt(self, stretch: float) -> float:
        if self.debt <= 0:
            return stretch / (1 - GAIN * self.debt)
        factor = min(1 + GAIN * self.debt, MOST_FACTOR)
        return stretch * factor + max(self.debt - LARGE_DEBT, 0) ** 2


class _Rule(NamedTuple):
    """One way to correct the centre and shape the interval, and the stretch that each row took."""

    is_relative: bool
    correction: float
    floor: float
    signed_scores: np.ndarray
    """Negative for a row below its centre."""
    mean_width: float

    @property
    def scores(self) -> np.ndarray:
        return np.abs(self.signed_scores)


def _shortest_rule(history: np.ndarray, batch: int, recent: int, level: float) -> _Rule:
    rules = [*_rules(history[0], Forecast(*history[1:]), batch, recent)]
    widths = np.array([_stretch(rule.scores[-recent:], level) * rule.mean_width for rule in rules])
    # Right after a jump, no rule's record shows it yet, but the shortest memory has moved.
    latest = {rule.is_relative: rule.correction for rule in reversed(rules)}
    size = np.abs(history[1, -recent:]).mean()
    lags = [
        abs(rule.correction - latest[rule.is_relative]) * size**rule.is_relative for rule in rules
    ]
    widths[lags > widths / 2] = np.inf
    return rules[np.argmax(widths <= PREFERENCE * widths.min())]


def _rules(y: np.ndarray, known: Forecast, batch: int, recent: int) -> Iterator[_Rule]:
    """In order of preference. Where centres are positive, errors may be in proportion to them."""
    errors = y - known.centre
    # A centre that is mostly exact, as zero is for a target of mostly zeros, must stay so.
    memories = (0,) if np.mean(errors[-recent:] == 0) > 0.5 else (*MEMORIES, 0)
    for is_relative in (False, True) if known.centre[-recent:].min() > 0 else (False,):
        width = np.mean(np.add(*_shape(known, is_relative, 0))[-recent:])
        floor = SHAPE_FLOOR * (width or np.abs(errors[-recent:]).mean() or 1.0)
        sizes, (below, above) = _sizes(known, is_relative), _shape(known, is_relative, floor)
        ratios = np.divide(errors, sizes, out=np.zeros(len(y)), where=sizes > 0)
        for memory in memories:
            corrections = _corrections(
                ratios, batch, round(memory * max(batch, FEWEST_MEMORY_ROWS))
            )
            left = errors - corrections[:-1] * sizes
            scores = left / np.where(left < 0, below, above)
            yield _Rule(is_relative, corrections[-1], floor, scores, width + 2 * floor)


def _sizes(forecast: Forecast, is_relative: bool) -> np.ndarray:
    return np.abs(forecast.centre) if is_relative else np.ones(len(forecast.centre))


def _shape(forecast: Forecast, is_relative: bool, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """How far each interval reaches below and above its centre, before it is stretched."""
    centre, lower, upper = forecast
    if is_relative:
        return np.abs(centre) + floor, np.abs(centre) + floor
    return np.maximum(centre - lower, 0) + floor, np.maximum(upper - centre, 0) + floor


def _corrections(errors: np.ndarray, batch: int, memory: int) -> np.ndarray:
    """For each row, and then the next one: the median error just before that row's batch."""
    rows = np.arange(len(errors) + 1)
    if memory == 0:
        return np.zeros(len(rows))
    medians = np.append(0, pd.Series(errors).rolling(memory, min_periods=1).median())
    return medians[np.maximum(rows - (rows - len(errors)) % batch, 0)]


def _stretch(scores: np.ndarray, level: float) -> float:
    return min(_quantile(scores, level), MOST_TIMES_USUAL * _usual(scores, level))


def _usual(scores: np.ndarray, level: float) -> float:
    periods = np.array_split(scores, min(PERIODS, len(scores)))
    return float(np.median([_quantile(period, level) for period in periods]))


def _quantile(scores: np.ndarray, level: float) -> float:
    """The conformal one, or the largest score if they are too few."""
    return float(np.sort(scores)[min(conformal_rank(len(scores), level), len(scores)) - 1])
