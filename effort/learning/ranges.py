"""Where a column of numbers ends. Going outwards, there are three limits:

1. Its range, without the few *strays* that lie so far from the rest that they look like typos.
2. A little further, AutoEffOrt starts to *extrapolate*: its intervals widen with the distance.
3. Further still, a value is *unfamiliar*, and every method warns of its row.
"""

import numpy as np

MOST_STRAYS = 4
"""At each end, and at most one in `ROWS_FOR_A_STRAY` values."""
ROWS_FOR_A_STRAY = 50
GAP = 3
"""Times the range of the rest."""
EXTREMES = 5
MOST_PADDING = 0.25
"""Of a column's range. Ordinary rows overshoot it a little, and are taken as they are."""
TAIL_ROWS = 20
"""The outermost values of a column, whose spread tells how fast its tail thins out."""
TAIL_SPREADS = 8
"""Far is this many of those spreads past the extreme. For a normal column that is six or seven
standard deviations from the mean; for one with a hard end, a small part of its range."""
LIGHT_TAIL = 0.5
"""The tail's spread over a usual deviation from the median, which is 0.4 for a normal column. A
heavier tail is expected to go on further, by the square of how much heavier it is."""
MOST_RANGES = 4
"""However heavy the tail, this many times the range past the extreme is far."""
LEAST_STEPS = 1.5
"""In a column of few values, the next one in line is not far."""


def range_without_strays(values: np.ndarray) -> tuple[float, float]:
    """One value of 999 among others below 10 must not make 500 look familiar."""
    ordered = np.sort(values)
    most = min(MOST_STRAYS, 1 + len(ordered) // ROWS_FOR_A_STRAY, (len(ordered) - 2) // 2)
    if most < 1 or ordered[most] == ordered[-1 - most]:
        return float(ordered[0]), float(ordered[-1])
    is_gap = np.diff(ordered) > GAP * (ordered[-1 - most] - ordered[most])
    below, above = np.flatnonzero(is_gap[:most]), np.flatnonzero(is_gap[::-1][:most])
    low, high = (gaps.max(initial=-1) + 1 for gaps in (below, above))
    return float(ordered[low]), float(ordered[-1 - high])


def padded_range(values: np.ndarray) -> tuple[float, float]:
    """The range, plus the span of the `EXTREMES` at each end: nil at a bound, wide in a tail."""
    ordered, inner = np.sort(values), min(EXTREMES, len(values)) - 1
    low = ordered[0] - (ordered[inner] - ordered[0])
    return float(low), float(ordered[-1] + (ordered[-1] - ordered[-1 - inner]))


def extrapolation_limits(values: np.ndarray) -> tuple[float, float]:
    low, high = range_without_strays(values)
    (below, above), most = padded_range(values.clip(low, high)), MOST_PADDING * (high - low)
    return max(below, low - most), min(above, high + most)


def far_margins(values: np.ndarray) -> tuple[float, float]:
    """How far past each end of the range a value is unfamiliar: never before it is extrapolated."""
    (low, high), (below, above) = range_without_strays(values), extrapolation_limits(values)
    bulk = np.sort(values[(low <= values) & (values <= high)])
    return max(_margin(-bulk[::-1]), low - below), max(_margin(bulk), above - high)


def _margin(values: np.ndarray) -> float:
    """How far above the largest of these sorted values an ordinary new one may still lie."""
    distinct = values[np.append(True, values[1:] > values[:-1])]
    if len(distinct) == 1:
        return 1e-6 * abs(float(distinct[0]))  # rounding alone
    deviations = values - np.median(values)
    above = deviations[deviations > 0]
    margin = LEAST_STEPS * np.diff(distinct).min()
    piles_up = (values == distinct[-1]).sum() >= TAIL_ROWS / 2  # the column ends there
    if above.size and not piles_up:
        tail = np.append(0, above)[-TAIL_ROWS - 1 :]
        spread = (tail[1:] - tail[0]).mean()
        heaviness = max(1, spread / np.quantile(above, 0.68) / LIGHT_TAIL)
        margin = max(margin, TAIL_SPREADS * spread * heaviness**2)
    return float(min(margin, MOST_RANGES * np.ptp(distinct)))
