"""Zeros that can be foretold: by the time of the season, or by a column such as "open".

They say nothing of a series' level or of its errors, and their forecast is exactly zero.
"""

from typing import Any

import numpy as np
import pandas as pd

from effort.series.smoothing import lagged, smoothed

CLOSED_SEASONS = 3
"""A period is expected to be zero after this many zeros at the same time of the season."""
MOST_OPEN_WHEN_CLOSED, FEWEST_CLOSED = 0.02, 20
FEWEST_BY_A_COLUMN, BY_CHANCE = 5, 1e-6
MOST_VALUES = 20
"""Of a column that can tell of closures."""

ClosingValues = dict[str, list[Any]]
"""For each column, its values that mean closed."""


def closing_season(values: np.ndarray, seasons: tuple[int, ...]) -> int:
    """The season whose zeros foretell the most zeros a period, and hardly anything else; or 0."""
    foretold = {0: 0.0}
    for season in (1, *seasons):
        after = values[(lagged(is_closed(values, season) * 1.0, season) == 1) & ~np.isnan(values)]
        if len(after) >= FEWEST_CLOSED and np.mean(after != 0) <= MOST_OPEN_WHEN_CLOSED:
            foretold[season] = len(after) / (values.shape[1] - CLOSED_SEASONS * season)
    return max(foretold, key=foretold.__getitem__)


def is_closed(values: np.ndarray, season: int) -> np.ndarray:
    """For each period, whether it and the same times of the seasons before it were all zero."""
    if not season:
        return np.zeros(values.shape, dtype=bool)
    last = smoothed(values, 1, season)
    return np.all([lagged(last, back * season) == 0 for back in range(CLOSED_SEASONS)], axis=0)


def foretold_zeros(closed: np.ndarray, season: int) -> np.ndarray:
    return closed & (lagged(closed * 1.0, season) == 1)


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
