"""Ways to tell a series' usual value at a time of the season."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from effort.series.rows import Targets
from effort.series.smoothing import across_series, at, lagged, smoothed

OWN_SPEEDS = (1, 0.15)
FAST, USUAL, SLOW = 0.6, 0.25, 0.02
"""Speeds of the other patterns' moving means. All are tuned."""
SHORTEST_TO_BLUR, WEEKS_IN_A_YEAR = 12, 52


class Profile(NamedTuple):
    """A moving mean of the values a whole number of seasons apart."""

    means: np.ndarray
    season: int
    delay: int = 0
    """The mean for a period is complete this many periods after it."""


class Pattern(NamedTuple):
    """A sum of profiles. The first has the longest season."""

    profiles: tuple[Profile, ...]

    @property
    def season(self) -> int:
        return self.profiles[0].season

    def at(self, targets: Targets) -> np.ndarray:
        """NaN during a series' first season."""
        series, period, step = targets
        found = [
            at(means, Targets(series, period + delay, step + delay), season)
            for means, season, delay in self.profiles
        ]
        return sum(found[1:], found[0])

    def left_of(self, values: np.ndarray) -> np.ndarray:
        return values - sum(lagged(means, season - delay) for means, season, delay in self.profiles)

    def extended(self, values: np.ndarray, speed: float, season: int) -> "Pattern":
        """With a profile of what is left of the values."""
        return Pattern(
            (*self.profiles, Profile(smoothed(self.left_of(values), speed, season), season))
        )


def patterns_of(values: np.ndarray, seasons: tuple[int, ...], is_panel: bool) -> Iterator[Pattern]:
    def pattern(of: np.ndarray, speed: float, season: int, delay: int = 0) -> Pattern:
        return Pattern((Profile(smoothed(of, speed, season), season, delay),))

    for season in seasons:
        yield from (pattern(values, speed, season) for speed in OWN_SPEEDS)
        if season != seasons[0]:  # such as last week's day, and how yesterday differed from its own
            yield pattern(values, USUAL, season).extended(values, FAST, seasons[0])
        elif season >= SHORTEST_TO_BLUR:  # Its neighbours steady a period that came only twice.
            reach = 2 if season == WEEKS_IN_A_YEAR else 1
            blurred = np.mean([lagged(values, lag) for lag in range(2 * reach + 1)], axis=0)
            yield pattern(blurred, USUAL, season, reach)
        if is_panel:  # All series' changes make an index, whichever of them come and go.
            index = np.nancumsum(across_series(values - lagged(values, 1)), axis=1)
            yield pattern(index, USUAL, season).extended(values, SLOW, 1)
