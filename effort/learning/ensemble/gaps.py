"""A scale for a target whose values lie in narrow clusters far apart, such as fees and claims.

The centre then falls between them, and a grid around it would spend its cells on empty space.
"""

from typing import Self

import numpy as np

ORDINARY_SPACINGS = 0.98
"""This share of the spacings between sorted targets is taken to lie within clusters."""
CLOSED_GAP = 0.25
"""A wider gap shrinks to this share of the clusters' total width."""
RIM = 0.4
"""Of a closed gap, at each side. It keeps its true length, since a cluster's tail lies there."""


class ClosedGaps:
    """The target with its wide gaps closed up, from 0 to 1. It is linear within each cluster."""

    def __init__(self, targets: np.ndarray, positions: np.ndarray) -> None:
        self.targets = targets
        self.positions = positions

    @classmethod
    def if_needed(cls, y: np.ndarray, errors: np.ndarray) -> Self | None:
        """None, unless a usual error is longer than the whole target would then be."""
        y = np.sort(y)
        spacings = np.diff(y)
        closed = CLOSED_GAP * np.sort(spacings)[: int(ORDINARY_SPACINGS * len(spacings))].sum()
        if not 0 < spacings.clip(max=closed).sum() < np.median(np.abs(errors)):
            return None
        gaps, rim = np.flatnonzero(spacings > closed), RIM * closed
        ends = [y[[0, -1]] + (-closed, closed), y[gaps] + rim, y[gaps + 1] - rim]
        targets = np.sort(np.concatenate(ends))
        lengths = np.diff(targets, prepend=targets[0])
        lengths[2::2] = closed - 2 * rim
        return cls(targets, lengths.cumsum() / lengths.sum())

    def apply(self, y: np.ndarray) -> np.ndarray:
        return np.interp(y, self.targets, self.positions)

    def undo(self, transformed: np.ndarray) -> np.ndarray:
        return np.interp(transformed, self.positions, self.targets)
