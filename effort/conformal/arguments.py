"""Checks on the confidence levels, target bounds and weights that callers give."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from effort.calibration import check_probability
from effort.errors import InputError
from effort.learning.inputs import TableLike, as_target

Levels = float | Sequence[float] | np.ndarray
TargetBounds = tuple[float | None, float | None] | None


def as_levels(levels: Any, name: str) -> list[float]:
    if np.ndim(levels) > 1 or np.size(levels) == 0:
        raise InputError(f"{name} must be a number or a list of some numbers, not {levels!r}.")
    each = levels if np.ndim(levels) else [levels]
    return [check_probability(level, name) for level in each]


def as_limits(bounds: TargetBounds) -> tuple[float, float]:
    """An open side is infinite."""
    try:
        low, high = (None, None) if bounds is None else bounds
        limits = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        limits = np.nan, np.nan
    if not limits[0] < limits[1]:
        raise InputError(
            "target_bounds must be (low, high), with low < high or None for an open side, "
            f"not {bounds!r}."
        )
    return limits


def target_within(bounds: TargetBounds, y: Any, X: TableLike) -> np.ndarray:
    target, (low, high) = as_target(y, X), as_limits(bounds)
    if (outside := target[(target < low) | (target > high)]).size:
        raise InputError(
            f"{outside.size} targets lie outside target_bounds={bounds!r}, such as {outside[0]:g}."
        )
    return target


def rows_with_weight(sample_weight: np.ndarray | None, rows: int) -> np.ndarray:
    if sample_weight is not None and not sample_weight.any():
        raise InputError("sample_weight is zero on every row.")
    return np.arange(rows) if sample_weight is None else np.flatnonzero(sample_weight)
