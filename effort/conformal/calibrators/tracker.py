"""Intervals that follow a drifting target, from one stream of labelled rows.

The method's own interval gives each row a centre and a shape. Three things then adapt:

- the centre is corrected by the recent errors, by an amount or by a factor;
- the shape is stretched until it would have covered the recent rows;
- misses beyond the promised share are a *debt*, which widens the intervals until it is repaid.

The last alone carries the long-run guarantee, as error integration does in conformal PID control
(Angelopoulos, Candès and Tibshirani, 2023). The first two keep the debt, and so the intervals,
small. Their numbers are tuned on simulated drift and on the CO2 and bike-hire series.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.calibration import Side, conformal_rank, minimum_calibration_rows
from effort.conformal.sets.protocol import SIGNS, with_one_end

RECENT_BATCHES, FEWEST_RECENT_ROWS, MOST_KEPT_ROWS = 8, 100, 40_000
ROWS_TO_START = 5
"""Times the fewest calibration rows. Until a tracker has seen as many, it changes nothing."""
MEMORIES = (0.25, 1, 4, 16)
"""In batches of at least `FEWEST_MEMORY_ROWS`: how far back a correction of the centre may look."""
FEWEST_MEMORY_ROWS = 20
PREFERENCE = 1.05
"""A shorter memory, or the method's own shape, is taken unless it costs more than this."""
SHAPE_FLOOR = 0.25
"""Of the recent mean width, added to each side's: under drift, a row that looks easy may not be."""
PERIODS, MOST_TIMES_USUAL = 5, 1.5
"""The recent rows are cut into periods, and the stretch stays near their median. A jump that the
centre has since followed then widens the intervals by its debt, and not by its size."""
FEWEST_DEBT_ROWS = 20
"""Debt is counted in batches, and one with fewer rows than this counts as that part of a batch."""
GAIN, MOST_FACTOR = 1.5, 1.75
"""A debt of d batches stretches the intervals by 1 + `GAIN` · d, up to where they cover all of a
steady target and more width would repay nothing sooner."""
LARGE_DEBT = 1.0
"""The square of any debt beyond this is added to the stretch, which so grows without bound."""
MOST_CREDIT = 0.5
"""Covering too often long ago is no licence to miss now."""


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


@dataclass(frozen=True, eq=False)
class Tracker:
    """What is remembered of the stream. `after` returns its successor."""

    level: float
    history: np.ndarray = field(default_factory=lambda: np.empty((4, 0)))
    """The latest rows, oldest first: their targets, then the method's forecasts."""
    debt: float = 0.0
    batch_sizes: tuple[int, ...] = ()

    @classmethod
    def starting_from(cls, y: np.ndarray, forecast: Forecast, level: float) -> "Tracker":
        """Calibration rows, in order. They count as recent, but owe nothing."""
        return cls(level, np.array([y, *forecast.finite()])[:, -MOST_KEPT_ROWS:])

    @property
    def is_adapting(self) -> bool:
        needed = ROWS_TO_START * minimum_calibration_rows(self.level)
        return bool(self.batch_sizes) and self.history.shape[1] >= min(needed, MOST_KEPT_ROWS)

    def after(self, y: np.ndarray, forecast: Forecast) -> "Tracker":
        """Count the misses of the intervals that these rows would have got, and remember them."""
        _, lower, upper = self.adapt(forecast, self.level) if self.is_adapting else forecast
        excess = np.sum((y < lower) | (y > upper)) - (1 - self.level) * len(y)
        return Tracker(
            self.level,
            np.hstack([self.history, [y, *forecast.finite()]])[:, -MOST_KEPT_ROWS:],
            max(self.debt + float(excess) / max(len(y), FEWEST_DEBT_ROWS), -MOST_CREDIT),
            (*self.batch_sizes, len(y))[-PERIODS:],
        )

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
