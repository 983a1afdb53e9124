"""A series' simple forecasts: a level, perhaps with a drift, or a season with a correction."""

from collections.abc import Iterator

import numpy as np

from effort.series.rows import Targets
from effort.series.smoothing import across_series, at, lagged, smoothed

LEVEL_SPEEDS = (1, 0.5, 0.2, 0.06, 0.005)
SLOPES = ((0.7, 0.8), (0.2, 0.95), (0.02, 1))
"""How fast a slope is followed, and how much of it is left after each step."""
SEASON_SPEEDS = (1, 0.35, 0.1)
CORRECTION_SPEEDS = (1, 0.3, 0.05)
PLAIN = len(LEVEL_SPEEDS) + len(SLOPES) + 2
"""The number of forecasts without a season, which come first."""
IN_A_SEASON = len(SEASON_SPEEDS) * (len(CORRECTION_SPEEDS) + 2)


def season_of_each_forecast(seasons: tuple[int, ...]) -> np.ndarray:
    return np.r_[np.ones(PLAIN), np.repeat(seasons, IN_A_SEASON)]


def shown_forecasts(seasons: tuple[int, ...]) -> list[int]:
    """The places of a few that differ much from each other, for an estimator to see."""
    starts = PLAIN + IN_A_SEASON * np.arange(len(seasons))
    return [0, 2, 4, 5, 7, *(int(start + place) for start in starts for place in (0, 5, 6, 7))]


class SimpleForecasts:
    def __init__(self, values: np.ndarray, seasons: tuple[int, ...]) -> None:
        self.seasons = seasons
        self.levels = [smoothed(values, speed) for speed in LEVEL_SPEEDS]
        periods = np.where(np.isnan(values), np.nan, np.arange(values.shape[1]))
        self.last_period = smoothed(periods, 1)
        changes = values - lagged(values, 1)
        self.slopes = [smoothed(changes, speed) for speed, _ in SLOPES]
        self.common_slope = smoothed(across_series(changes), SLOPES[1][0])
        self.profiles = []
        for season in seasons:
            for speed in SEASON_SPEEDS:
                profile = smoothed(values, speed, season)
                left = values - lagged(profile, season)
                corrections = [smoothed(left, speed) for speed in CORRECTION_SPEEDS]
                slope = smoothed(left - lagged(left, 1), SLOPES[0][0])
                self.profiles.append((season, profile, corrections, slope))

    def distance(self, targets: Targets) -> np.ndarray:
        """The periods since the last known value: the step, unless there is a gap. NaN if none."""
        return targets.period - at(self.last_period, targets)

    def of(self, targets: Targets) -> np.ndarray:
        """A column for each forecast. The seasonal ones are NaN during a series' first season."""
        return np.array(list(self._each(targets))).T

    def _each(self, targets: Targets) -> Iterator[np.ndarray]:
        def or_zero(values: np.ndarray) -> np.ndarray:
            found = at(values, targets)
            return np.where(np.isnan(found), 0, found)

        distance = self.distance(targets)
        reaches = [
            distance if kept == 1 else kept * (1 - kept**distance) / (1 - kept)
            for _, kept in SLOPES
        ]
        levels = [at(level, targets) for level in self.levels]
        yield from levels
        for slope, reach in zip(self.slopes, reaches, strict=True):
            yield levels[0] + reach * or_zero(slope)
        yield levels[0] + distance * or_zero(self.common_slope)
        # A smoothed level lags behind a trend.
        yield levels[2] + (distance + 1 / LEVEL_SPEEDS[2] - 1) * or_zero(self.slopes[-1])
        for season, profile, corrections, slope in self.profiles:
            usual = at(profile, targets, season)
            corrected = [usual + or_zero(correction) for correction in corrections]
            yield from (usual, *corrected, corrected[0] + reaches[0] * or_zero(slope))
