"""Notice a time that starts again, as a week number does each year, and so orders no rows."""

from collections.abc import Iterable

import numpy as np

from effort.columns.kinds import name_says_date, words_of
from effort.columns.time_planner import UNIT_WORDS, unit_in_name

_LAST = {
    "quarter": (4,),
    "month": (12,),
    "week": (51, 52, 53),
    "day of year": (365, 366),
    "day": (30, 31, 365, 366),
    "hour": (23, 24),
}
_WITHIN = {"day": ("year", "month"), "hour": ("day",)}
_KINDS_OF_YEAR = {"iso", "fiscal", "calendar"}
_STEPS_FOR_A_FALL = 3
"""Rows that go forward this often for each time they go back are in order, and not shuffled."""


def find_restart(
    name: str, times: np.ndarray, others: Iterable[tuple[str, np.ndarray]], is_clock: bool = False
) -> str | None:
    """The column that completes the time; "" if none does; None if it does not seem to restart.

    The `others` are the table's further columns, as numbers or as codes of their labels.
    """
    known = np.isfinite(times)
    times = np.floor(times[known]) if is_clock else times[known]
    if len(times) < 2 or times.min() < 0 or times.max() > 366 or np.any(times % 1):
        return None
    unit = "hour" if is_clock else unit_in_name(name)
    steps = np.diff(times)
    falls = min(steps < 0, steps > 0, key=np.sum)
    is_explained = not falls.any()
    for other, values in ((other, values[known]) for other, values in others):
        if times.max() <= max(_LAST.get(unit, [-1])) and _is_coarser(other, name, unit):
            if np.any(np.diff(times[np.lexsort((times, values))]) < 0):
                return other
            is_explained = True
        # Series that stand below each other each start again, too.
        changes = np.diff(np.nan_to_num(values)) != 0
        if falls.any() and changes[falls].all() and changes.sum() <= 2 * falls.sum():
            if values.min() > 1900 and values.max() < 2100 and unit_in_name(other) == "year":
                return other
            is_explained = True
    if is_explained:
        return None
    is_in_order = np.count_nonzero(steps) > _STEPS_FOR_A_FALL * falls.sum()
    starts_again = is_in_order and np.abs(steps[falls]).max() > np.ptp(times) / 2
    return "" if starts_again or times.max() in _LAST.get(unit, ()) else None


def _is_coarser(other: str, name: str, unit: str) -> bool:
    """As "sale year" is beside "sale week", and "year built" is not."""
    words = set(words_of(other).split()) - set(words_of(name).split()) - _KINDS_OF_YEAR
    names = {word for each in _WITHIN.get(unit, ["year"]) for word in UNIT_WORDS[each]}
    return bool(words and words <= names) or (unit == "hour" and name_says_date(other))
