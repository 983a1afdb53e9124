"""Nested sets: for each row, intervals that grow with a threshold t."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class NestedSets(Protocol):
    """A point's score is the least t whose interval holds it."""

    def scores(self, y: np.ndarray) -> np.ndarray: ...

    def bounds(self, t: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]: ...


@dataclass(frozen=True)
class Band:
    """The intervals [lower - t · scale, upper + t · scale], with a positive scale."""

    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray | float = 1.0

    def bounds(self, t: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """An empty interval becomes its midpoint: length 0, and coverage no lower."""
        lower, upper = self.lower - t * self.scale, self.upper + t * self.scale
        middle = self.lower / 2 + self.upper / 2
        empty = lower > upper
        return np.where(empty, middle, lower), np.where(empty, middle, upper)

    def scores(self, y: np.ndarray) -> np.ndarray:
        scores = np.maximum(self.lower - y, y - self.upper) / self.scale
        # Rounding can leave y just outside the interval of its own score. Where targets tie, that
        # would cost the coverage of all of them, so such a score moves up to the next floats.
        for _ in range(8):
            lower, upper = self.bounds(scores)
            outside = (y < lower) | (y > upper)
            if not outside.any():
                break
            scores = np.where(outside, np.nextafter(scores, np.inf), scores)
        return scores
