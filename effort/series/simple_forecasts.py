"""A series' simple forecasts: a level, perhaps with a drift, or a season with a correction."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from effort.series.rows import Targets
from effort.series.seasonal_patterns import Pattern, patterns_of
from effort.series.smoothing import across_series, at, counted, every_cell, lagged, smoothed

LEVEL_SPEEDS = (1, 0.5, 0.2, 0.06, 0.005)
SLOPES = ((0.7, 0.8), (0.2, 0.95), (0.02, 1))
"""How fast a slope is followed, and how much of it is left after each step."""
CORRECTION_SPEEDS = (1, 0.3, 0.05)
SHOWN_WITHOUT_SEASON = (0, 2, 4, 5, 7)
RECORD_SPEED, RECORD_POWER, ERRORS_TO_TRUST = 0.05, 20, 15
"""A series' own blend weighs each forecast by its recent mean error to minus this power, or to
half of it after this many errors."""


class Forecast(NamedTuple):
    values: np.ndarray
    season: int = 1
    is_shown: bool = False
    """To an estimator, which sees a few that differ much from each other."""


class SimpleForecasts:
    def __init__(self, values: np.ndarray, seasons: tuple[int, ...], is_panel: bool) -> None:
        self.levels = [smoothed(values, speed) for speed in LEVEL_SPEEDS]
        periods = np.where(np.isnan(values), np.nan, np.arange(values.shape[1]))
        self.last_period = smoothed(periods, 1)
        changes = values - lagged(values, 1)
        self.slopes = [smoothed(changes, speed) for speed, _ in SLOPES]
        self.common_slope = smoothed(across_series(changes), SLOPES[1][0])
        self.corrected: list[tuple[Pattern, list[np.ndarray], np.ndarray]] = []
        for pattern in patterns_of(values, seasons, is_panel):
            left = pattern.left_of(values)
            corrections = [smoothed(left, speed) for speed in CORRECTION_SPEEDS]
            slope = smoothed(left - lagged(left, 1), SLOPES[0][0])
            self.corrected.append((pattern, corrections, slope))
        self.counts = counted(values)
        self.records = [
            smoothed(np.abs(forecast.values - values), RECORD_SPEED)
            for forecast in self._each(every_cell(values, step=1))
        ]

    def distance(self, targets: Targets) -> np.ndarray:
        """The periods since the last known value: the step, unless there is a gap. NaN if none."""
        return targets.period - at(self.last_period, targets)

    def has_seasons(self, targets: Targets) -> np.ndarray:
        """Mark the targets that come after a series' first season."""
        usual = sum(pattern.at(targets) for pattern, _, _ in self.corrected)
        return ~np.isnan(self.distance(targets) + usual)

    def of(self, targets: Targets) -> Iterator[Forecast]:
        """The last is a blend of the others by their record in that series alone."""
        count = np.nan_to_num(at(self.counts, targets))
        power = RECORD_POWER * count / (count + ERRORS_TO_TRUST)
        errors = np.nan_to_num([at(record, targets) for record in self.records]) + 1e-300
        weights = (errors.min(axis=0) / errors) ** power
        blend = np.zeros(count.shape)
        for forecast, weight in zip(self._each(targets), weights, strict=True):
            blend += weight * forecast.values
            yield forecast
        yield Forecast(blend / weights.sum(axis=0), is_shown=True)

    def _each(self, targets: Targets) -> Iterator[Forecast]:
        def or_zero(values: np.ndarray) -> np.ndarray:
            found = at(values, targets)
            return np.where(np.isnan(found), 0, found)

        distance = self.distance(targets)
        reaches = [
            distance if kept == 1 else kept * (1 - kept**distance) / (1 - kept)
            for _, kept in SLOPES
        ]
        levels = [at(level, targets) for level in self.levels]
        drifts = [reach * or_zero(slope) for slope, reach in zip(self.slopes, reaches, strict=True)]
        plain = [
            *levels,
            *(levels[0] + drift for drift in (*drifts, distance * or_zero(self.common_slope))),
            # A smoothed level lags behind a trend.
            levels[2] + (distance + 1 / LEVEL_SPEEDS[2] - 1) * or_zero(self.slopes[-1]),
        ]
        for place, values in enumerate(plain):
            yield Forecast(values, is_shown=place in SHOWN_WITHOUT_SEASON)

        before_first_season = np.mean(levels[:3], axis=0)
        for pattern, corrections, slope in self.corrected:
            usual = pattern.at(targets)
            corrected = [usual + or_zero(correction) for correction in corrections]
            with_slope = corrected[0] + reaches[0] * or_zero(slope)
            for values in (usual, *corrected, with_slope):
                known = np.where(np.isnan(values), before_first_season, values)
                yield Forecast(known, pattern.season, values is corrected[1])
