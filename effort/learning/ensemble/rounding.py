"""How coarsely targets were rounded. Spread over that width, their ties do not look like modes."""

import numpy as np

LIKE_COUNT = 1 / 3
"""A value is rounded as coarsely as the distance to the next that is at least this common."""
LEAST_TIES = 3
"""Fewer equal targets than this may be chance."""


def rounding_widths(y: np.ndarray) -> np.ndarray:
    """For each target: 1 among whole numbers, and 10 for a heap among others at the tens.

    One or two heaps, as at zero or at a limit, are no sign of rounding.
    """
    values, places, counts = np.unique(y, return_inverse=True, return_counts=True)
    widths = np.full(len(values), np.diff(values).min() if len(values) > 1 else 0.0)
    for count in np.unique(counts[counts >= LEAST_TIES]):
        if len(alike := np.flatnonzero(counts >= LIKE_COUNT * count)) > 2:
            gaps = np.diff(values[alike], prepend=-np.inf, append=np.inf)
            own = counts[alike] == count
            widths[alike[own]] = np.minimum(gaps[:-1], gaps[1:])[own]
    return widths[places]
