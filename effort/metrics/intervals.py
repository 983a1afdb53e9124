"""The length and coverage of intervals."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from effort.errors import InputError
from effort.metrics.slabs import rows_in_worst_slabs


def mean_length(intervals: ArrayLike) -> float:
    """The mean of upper minus lower bound; infinite if any bound is.

    >>> mean_length([[0, 1], [0, 3]])
    2.0
    """
    return float(_lengths(intervals).mean())


def coverage(y: ArrayLike, intervals: ArrayLike) -> float:
    """The share of targets inside their interval, bounds included.

    >>> coverage([1, 5], [[0, 1], [0, 3]])
    0.5
    """
    return float(is_covered(y, intervals).mean())


def is_covered(y: ArrayLike, intervals: ArrayLike) -> NDArray[np.bool_]:
    return _misses(y, intervals) == 0


def winkler_score(y: ArrayLike, intervals: ArrayLike, confidence_level: float) -> float:
    """Mean length, plus 2/α times the distance by which each target misses. Lower is better.

    The central interval with the right coverage at every x minimizes it, so it charges for the
    coverage that a shortest interval gives up where the noise is large.

    >>> winkler_score([1, 5], [[0, 1], [0, 3]], confidence_level=0.5)
    6.0
    """
    if not 0 < confidence_level < 1:
        raise InputError(f"confidence_level must be between 0 and 1, not {confidence_level!r}.")
    penalty = 2 / (1 - confidence_level)
    return mean_length(intervals) + penalty * float(_misses(y, intervals).mean())


def size_stratified_coverage(y: ArrayLike, intervals: ArrayLike, *, n_groups: int = 4) -> float:
    """The lowest coverage among ``n_groups`` equal groups of rows, ordered by interval length.

    Equal lengths stay in one group, so for intervals of constant length this is plain coverage.
    A minimum of noisy shares leans low: compare methods on the same rows, not with the target.
    """
    if n_groups < 1:
        raise InputError(f"n_groups must be at least 1, not {n_groups!r}.")
    covered = is_covered(y, intervals)
    lengths = _lengths(intervals)
    order = np.argsort(lengths)
    covered, lengths = covered[order], lengths[order]
    # Subtracting bounds leaves rounding noise, which must not split equal lengths.
    steps = np.flatnonzero(~np.isclose(lengths[1:], lengths[:-1], rtol=1e-6, atol=0)) + 1
    allowed_cuts = np.concatenate([[0], steps, [len(lengths)]])
    ideal_cuts = np.linspace(0, len(lengths), n_groups + 1)
    cuts = np.unique([allowed_cuts[np.abs(allowed_cuts - cut).argmin()] for cut in ideal_cuts])
    return float(min(group.mean() for group in np.split(covered, cuts[1:-1])))


def worst_slab_coverage(
    X: ArrayLike | pd.DataFrame,
    y: ArrayLike,
    intervals: ArrayLike,
    *,
    random_state: int | None = 0,
) -> float:
    """Coverage in the slab of feature space where the intervals do worst.

    A slab holds the rows between two parallel planes, at least a fifth of them. It is chosen on
    one half of the rows and measured on the other, both ways round, so intervals that cover
    evenly score their plain coverage on average. ``X`` may hold text and missing values. The
    result is NaN if there are too few rows to measure.
    """
    covered = is_covered(y, intervals)
    features = pd.DataFrame(X)
    if len(features) != len(covered):
        raise InputError(f"X has {len(features)} rows and y has {len(covered)}.")
    inside = rows_in_worst_slabs(features, covered, np.random.default_rng(random_state))
    return float(covered[inside].mean()) if inside.any() else float("nan")


def _bounds(intervals: ArrayLike) -> NDArray[np.float64]:
    bounds = np.asarray(intervals, dtype=float)
    if bounds.ndim != 2 or bounds.shape[1] != 2 or len(bounds) == 0:
        raise InputError(f"Intervals must have shape (n, 2) with n > 0, not {bounds.shape}.")
    if np.isnan(bounds).any():
        raise InputError("The intervals hold NaN.")
    return bounds.T


def _lengths(intervals: ArrayLike) -> NDArray[np.float64]:
    lower, upper = _bounds(intervals)
    return np.maximum(upper - lower, 0)  # crossed bounds are an empty set


def _misses(y: ArrayLike, intervals: ArrayLike) -> NDArray[np.float64]:
    """How far each target lies outside its interval; 0 inside."""
    lower, upper = _bounds(intervals)
    targets = checked_targets(y, len(lower))
    return np.maximum(lower - targets, 0) + np.maximum(targets - upper, 0)


def checked_targets(y: ArrayLike, rows: int) -> NDArray[np.float64]:
    targets = np.asarray(y, dtype=float)
    if targets.shape not in ((rows,), (rows, 1)):
        raise InputError(f"y has shape {targets.shape}, but there are {rows} intervals.")
    if not np.isfinite(targets).all():
        raise InputError("y holds NaN or infinity.")
    return targets.ravel()
