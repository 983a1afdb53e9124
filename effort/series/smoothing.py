"""Moving averages of a matrix with a row for each series, a column for each period, and gaps.

Column t of every result depends on columns up to t alone, and `at` reads no column after a
forecast's origin. That is all that keeps later values from reaching a forecast.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from effort.series.rows import Targets


def smoothed(values: np.ndarray, speed: float, season: int = 1) -> np.ndarray:
    """The exponentially weighted mean of the values a whole number of seasons back.

    A speed of 1 gives the last such value. The mean is NaN before the first.
    """
    folded = _by_season(values, season, np.nan)
    is_known = ~np.isnan(folded)
    if (is_known == is_known[:1]).all():  # The series then share their weights.
        is_known = is_known[:1]
    if speed < 1:
        total, weight = (
            lfilter([1], [1, speed - 1], each, axis=1)
            for each in (np.where(is_known, folded, 0), is_known)
        )
        folded = total / np.where(is_known, weight, np.nan)
    if (is_known[:, :-1] > is_known[:, 1:]).any():  # A gap keeps the mean from before it.
        places = np.arange(folded.shape[1])[:, None]
        folded = np.take_along_axis(folded, np.maximum.accumulate(places * is_known, axis=1), 1)
    return folded.reshape(len(values), -1)[:, : values.shape[1]]


def recent_median(values: np.ndarray, count: int) -> np.ndarray:
    """Of each series' last values, however far apart; NaN until it has that many."""
    is_known = ~np.isnan(values)
    # All series in a row. A window that reaches into the series before is blanked.
    medians = np.full(values.shape, np.nan)
    medians[is_known] = median_filter(values[is_known], count, origin=count // 2, mode="nearest")
    return smoothed(np.where(counted(values) >= count, medians, np.nan), 1)


def counted(values: np.ndarray, season: int = 1) -> np.ndarray:
    """How many values `smoothed` has seen."""
    counts = _by_season(~np.isnan(values), season, False).cumsum(axis=1)
    return counts.reshape(len(values), -1)[:, : values.shape[1]]


def lagged(values: np.ndarray, lag: int) -> np.ndarray:
    return np.pad(values, ((0, 0), (lag, 0)), constant_values=np.nan)[:, : values.shape[1]]


def at(values: np.ndarray, targets: Targets, season: int = 1) -> np.ndarray:
    """The latest column, up to each origin, that is a whole number of seasons before the target.

    A matrix of one row is for all series.
    """
    column = targets.origin if season == 1 else targets.period + targets.step // -season * season
    found = values[targets.series if len(values) > 1 else 0, np.maximum(column, 0)].astype(float)
    found[..., column < 0] = np.nan
    return found


def every_cell(values: np.ndarray, step: int) -> Targets:
    """The targets for which `at` gives a whole matrix."""
    periods = np.arange(values.shape[1])
    return Targets(slice(None), periods, np.full(len(periods), step))  # type: ignore[arg-type]


def across_series(values: np.ndarray) -> np.ndarray:
    """One row: each period's mean."""
    counts = (~np.isnan(values)).sum(axis=0, keepdims=True)
    return np.nansum(values, axis=0, keepdims=True) / np.where(counts, counts, np.nan)


def _by_season(values: np.ndarray, season: int, filler: float) -> np.ndarray:
    if missing := -values.shape[1] % season:
        values = np.pad(values, ((0, 0), (0, missing)), constant_values=filler)
    return values.reshape(len(values), -1, season)
