"""What would mislead a moving average: gross outliers, and jumps in level.

As in `smoothing`, each column of a result depends on no later one.
"""

from typing import NamedTuple

import numpy as np

from effort.series.smoothing import counted, lagged, recent_median, smoothed

GROSS, CHANGES_TO_JUDGE, SPEED = 12, 10, 0.02
"""A change of this many usual ones is gross, once there have been enough to tell."""
JUMP_FACTOR = 5
"""A series has jumped while its last values forecast this much better than the blend."""


class Record(NamedTuple):
    """A blend's past. Each part has a matrix for the first step and one for the last."""

    shifts: list[np.ndarray]
    errors: list[np.ndarray]


def without_gross_outliers(values: np.ndarray, seasons: tuple[int, ...]) -> np.ndarray:
    """Pull each towards the values before it.

    A new level passes by its third value, and a season's peak always does.
    """
    margin = _gross_size(values - lagged(smoothed(values, 1), 1))
    usual = [lagged(recent_median(values, 3), 1), *(lagged(values, season) for season in seasons)]
    low, high = np.min(usual, axis=0) - margin, np.max(usual, axis=0) + margin
    return np.where(np.isnan(low), values, values.clip(low, high))


def without_gross_errors(errors: np.ndarray) -> np.ndarray:
    """The errors of one jump must not pass for the noise of many periods."""
    return np.sign(errors) * np.fmin(np.abs(errors), _gross_size(errors))


def after_jumps(first: np.ndarray, last: np.ndarray, stale: np.ndarray, horizon: int) -> Record:
    """Shift a blend to a series' last values, for as long as that has been far better.

    Weights that suit the steady level of the training periods would be wrong for long after a jump.
    The arguments are the blend's errors at the first and the last step, and those that the last
    step's weights make one step ahead.
    """
    offsets = [np.nan_to_num(recent_median(errors, 3)) for errors in (first, stale)]

    def errors_after(shifts: list[np.ndarray]) -> list[np.ndarray]:
        each = zip((first, last), shifts, (1, horizon), strict=True)
        return [errors - np.nan_to_num(lagged(shift, step)) for errors, shift, step in each]

    has_jumped = np.zeros(first.shape, dtype=bool)
    for shifted, plain in zip(errors_after(offsets), (first, last), strict=True):
        sizes = [recent_median(np.abs(errors), 7) for errors in (shifted, plain)]
        has_jumped |= JUMP_FACTOR * sizes[0] < sizes[1]
    shifts = [offset * has_jumped for offset in offsets]
    return Record(shifts, errors_after(shifts))


def _gross_size(changes: np.ndarray) -> np.ndarray:
    """For each period, by the changes before it; NaN while they are too few to tell."""
    size = GROSS * lagged(smoothed(np.sqrt(np.abs(changes)), SPEED), 1) ** 2
    return np.where((counted(changes) > CHANGES_TO_JUDGE) & (size > 0), size, np.nan)
