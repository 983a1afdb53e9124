"""Trimming: the parts of an interval in which no target can lie are cut off, for any method.

Where ratings are whole numbers, [4.2, 6.8] covers what [5, 6] does. Only what every training row
keeps to is used, so a new target is lost only if it is the first of its kind.
"""

import numpy as np

LEAST_REPEATS = 5
"""A value that this many rows share is no accident: a level of a scale, a floor or a cap."""
LEAST_EVIDENCE = 20
"""Rows on a grid, besides those of its commonest value, before the grid is believed."""
MOST_DECIMALS = 4
_LARGEST_EXACT = 2.0**52


def trim(intervals: np.ndarray, learning_targets: np.ndarray) -> np.ndarray:
    """Return the intervals cut to the bounds and the grid that the training rows' targets show."""
    values, counts = np.unique(learning_targets, return_counts=True)
    intervals = intervals.clip(*_known_bounds(values, counts))
    return _to_levels(_to_steps(intervals, values, counts), values, counts)


def _known_bounds(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """An extreme at which rows pile up; or else 0 for amounts, and 1 for shares."""
    low = 0.0 if values[0] >= 0 else -np.inf
    high = 0.0 if values[-1] <= 0 else 1.0 if low == 0 and values[-1] <= 1 else np.inf
    if len(values) == 1:
        return -np.inf, np.inf
    return (
        values[0] if counts[0] >= LEAST_REPEATS else low,
        values[-1] if counts[-1] >= LEAST_REPEATS else high,
    )


def _to_steps(intervals: np.ndarray, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For targets in equal steps, such as whole numbers, halves, cents or hundreds."""
    grids = []
    for scale in 10.0 ** np.arange(MOST_DECIMALS + 1):
        ticks = np.round(values * scale)
        if stretch := _stretch((ticks / scale == values) & (abs(ticks) < _LARGEST_EXACT), counts):
            grids.append((counts[stretch].sum(), scale, stretch))
    if not grids:
        return intervals
    _, scale, stretch = max(grids, key=lambda grid: grid[0])
    ticks = np.round(values[stretch] * scale)
    step = np.gcd.reduce(np.diff(ticks).astype(np.int64))

    def point(index: np.ndarray) -> np.ndarray:
        return (ticks[0] + index * step) / scale  # the very float that a file's 0.3 is read as

    lower, upper = intervals.T
    first, last = np.round((intervals.T * scale - ticks[0]) / step)
    inner = np.c_[point(first + (point(first) < lower)), point(last - (point(last) > upper))]
    # The grid holds halfway to the nearest target that is off it, such as an outlier.
    halfway = np.r_[-np.inf, (values[1:] + values[:-1]) / 2, np.inf]
    return _moved(intervals, inner, halfway[stretch.start], halfway[stretch.stop])


def _to_levels(intervals: np.ndarray, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For targets of a few values at any distances, such as 1, 2, 5 and 10."""
    if not (stretch := _stretch(counts >= LEAST_REPEATS, counts)):
        return intervals
    levels, (lower, upper) = values[stretch], intervals.T
    inner = np.c_[
        np.r_[levels, np.inf][np.searchsorted(levels, lower, side="left")],
        np.r_[-np.inf, levels][np.searchsorted(levels, upper, side="right")],
    ]
    return _moved(intervals, inner, levels[0], levels[-1])


def _stretch(on_grid: np.ndarray, counts: np.ndarray) -> slice | None:
    """The unbroken run of values on the grid that holds most of the rows, if there is one."""
    edges = np.r_[-1, np.flatnonzero(~on_grid), len(counts)]
    rows_before = np.r_[0, counts.cumsum()]
    rows = rows_before[edges[1:]] - rows_before[edges[:-1] + 1]
    run = slice(edges[rows.argmax()] + 1, edges[rows.argmax() + 1])
    is_most = 2 * rows.max() > counts.sum()
    return run if is_most and rows.max() - counts[run].max() >= LEAST_EVIDENCE else None


def _moved(intervals: np.ndarray, inner: np.ndarray, low: float, high: float) -> np.ndarray:
    """Move each end to its `inner` place, if the way there lies between `low` and `high`."""
    is_safe = (low <= np.minimum(intervals, inner)) & (np.maximum(intervals, inner) <= high)
    moved = np.where(is_safe, inner, intervals)
    is_empty = moved[:, 0] > moved[:, 1]  # it held no possible target, and keeps no length
    moved[is_empty] = intervals[is_empty].mean(axis=1, keepdims=True)
    return moved
