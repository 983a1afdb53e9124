"""The length and coverage of unions of intervals, of shape (n, pieces, 2) and padded with NaN."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from effort.errors import InputError
from effort.metrics.intervals import checked_targets


def mean_set_length(sets: ArrayLike) -> float:
    """The mean total length of a row's pieces. Where pieces overlap, that length counts once.

    >>> mean_set_length([[[0, 1], [4, 6]], [[0, 1], [np.nan, np.nan]]])
    2.0
    """
    return float(set_lengths(sets).mean())


def set_coverage(y: ArrayLike, sets: ArrayLike) -> float:
    """The share of targets inside one of their row's pieces, ends included.

    >>> set_coverage([2, 5], [[[0, 1], [4, 6]], [[0, 1], [4, 6]]])
    0.5
    """
    return float(is_in_set(y, sets).mean())


def mean_pieces(sets: ArrayLike) -> float:
    """The mean number of pieces in a row.

    >>> mean_pieces([[[0, 1], [4, 6]], [[0, 1], [np.nan, np.nan]]])
    1.5
    """
    return float(piece_counts(sets).mean())


def is_in_set(y: ArrayLike, sets: ArrayLike) -> NDArray[np.bool_]:
    lower, upper = _ends(sets)
    targets = checked_targets(y, len(lower))[:, None]
    return np.asarray(((lower <= targets) & (targets <= upper)).any(axis=1))


def set_lengths(sets: ArrayLike) -> NDArray[np.float64]:
    # Sorting each kind of end by itself keeps the union, and lets a piece overlap only the last.
    lower, upper = np.sort(_ends(sets), axis=2)
    lower[:, 1:] = np.maximum(lower[:, 1:], upper[:, :-1])
    return np.subtract(upper, lower, out=np.zeros(lower.shape), where=lower < upper).sum(axis=1)


def piece_counts(sets: ArrayLike) -> NDArray[np.int_]:
    return (~np.isnan(_ends(sets)[0])).sum(axis=1)


def _ends(sets: ArrayLike) -> NDArray[np.float64]:
    """Of shape (2, rows, pieces). A piece with crossed ends is empty, as padding is."""
    pieces = np.asarray(sets, dtype=float)
    if pieces.ndim != 3 or pieces.shape[2] != 2 or pieces.size == 0:
        raise InputError(f"Sets must have shape (n, pieces, 2) with n > 0, not {pieces.shape}.")
    lower, upper = ends = np.moveaxis(pieces, 2, 0)
    if (np.isnan(lower) != np.isnan(upper)).any():
        raise InputError("A piece has NaN at one end. Padding has it at both.")
    return np.where(lower > upper, np.nan, ends)
