"""Zeros that can be foretold: by the time of the season, a long silence, or a column like "open".

They say nothing of a series' level or of its errors, and their forecast is exactly zero. Each
series is judged by its own past, and as in `smoothing`, no period depends on a later one.
"""

from typing import Any

import numpy as np
import pandas as pd

from effort.series.history import History
from effort.series.rows import Targets
from effort.series.smoothing import at, counted, lagged, smoothed

CLOSED_SEASONS = 3
"""This many zeros at the same time of the season foretell another."""
RECORD_SPEED, MOST_WRONG, RECORD_BY_CHANCE = 0.05, 0.03, 1e-3
"""They do so only in a series in which that has lately held, and more often than by chance."""
SILENT_PERIODS = 15
"""A series has ended after this many zeros, if it never came back from half as many."""
TRUST_SPEED, LEAST_TRUST = 0.5, 0.4
"""A column stops closing a series after two sales in a row that it had ruled out."""
FEWEST_BY_A_COLUMN, BY_CHANCE = 5, 1e-6
MOST_VALUES = 20
"""Of a column that can tell of closures."""

ClosingValues = dict[str, list[Any]]
"""For each column, its values that mean closed."""


class Closures:
    def __init__(self, history: History, seasons: tuple[int, ...]) -> None:
        is_zero = np.where(np.isnan(history.values), np.nan, history.values == 0)
        is_flagged = np.isnan(history.effects)
        self.trust = smoothed(np.where(is_flagged, is_zero, np.nan), TRUST_SPEED)
        self.foretold = is_flagged & (is_zero == 1)
        is_zero[self.foretold] = np.nan  # They are explained, and foretell nothing.
        self.closed: dict[int, np.ndarray] = {}
        """For each season, whether a period foretells a zero that much later."""
        if (is_zero == 1).any():
            self.closed = {season: _repeats(is_zero, season) for season in seasons}
            self.closed[1] = _has_ended(is_zero)
        for season, closed in self.closed.items():
            self.foretold |= (is_zero == 1) & (lagged(closed * 1.0, season) == 1)

    def of(self, targets: Targets, is_flagged: np.ndarray | bool = False) -> np.ndarray:
        """Mark the targets that are foretold to be zero."""
        found = is_flagged & ~(at(self.trust, targets) < LEAST_TRUST)
        for season, closed in self.closed.items():
            found |= at(closed, targets, season) == 1
        return found


def _repeats(is_zero: np.ndarray, season: int) -> np.ndarray:
    last = smoothed(is_zero, 1, season)
    repeats = last == 1
    for _ in range(CLOSED_SEASONS - 1):
        last = smoothed(lagged(last, season) + 0 * is_zero, 1, season)
        repeats &= last == 1
    was_wrong = np.where(lagged(repeats * 1.0, season) == 1, 1 - is_zero, np.nan)
    zero_share = np.nancumsum(is_zero, axis=1) / np.maximum(counted(is_zero), 1)
    is_proven = zero_share ** counted(was_wrong) < RECORD_BY_CHANCE
    return repeats & is_proven & (smoothed(was_wrong, RECORD_SPEED) < MOST_WRONG)


def _has_ended(is_zero: np.ndarray) -> np.ndarray:
    zeros = np.nancumsum(is_zero, axis=1)
    run = zeros - np.maximum.accumulate(zeros * (is_zero == 0), axis=1)
    came_back_from = np.maximum.accumulate(np.nan_to_num(lagged(run, 1)) * (is_zero == 0), axis=1)
    return run >= np.maximum(SILENT_PERIODS, 2 * came_back_from)


def closing_values(known: pd.DataFrame, y: np.ndarray, labels: np.ndarray) -> ClosingValues:
    """Those that came with zeros alone, more often than chance explains in their series."""
    is_zero = pd.Series(y == 0, index=known.index)
    share = is_zero.groupby(labels).transform("mean")
    # A series that was never open is no evidence.
    rows = pd.DataFrame({"zero": is_zero, "count": share < 1, "chance": share.where(is_zero, 1)})
    found = {}
    for name, column in known.items():
        by_value = rows.groupby(column, observed=True)
        if by_value.ngroups <= MOST_VALUES:
            is_sure = by_value["chance"].prod() < BY_CHANCE
            is_sure &= by_value["zero"].all() & (by_value["count"].sum() >= FEWEST_BY_A_COLUMN)
            found[str(name)] = is_sure.index[is_sure].tolist()
    return {name: values for name, values in found.items() if values}


def are_closed_by(closing: ClosingValues, known: pd.DataFrame) -> np.ndarray:
    closed = np.zeros(len(known), dtype=bool)
    for name, column in known.items():
        if str(name) in closing:
            closed |= column.isin(closing[str(name)]).to_numpy()
    return closed
