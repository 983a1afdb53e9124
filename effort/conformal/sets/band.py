"""The nested sets of most methods: a lower and an upper curve, pushed apart by a threshold t."""

from dataclasses import dataclass

import numpy as np

_NUDGES = 8


@dataclass(frozen=True)
class Band:
    """The intervals [lower - t · scale, upper + t · scale], with a positive scale."""

    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray | float = 1.0
    centre: np.ndarray | None = None
    """The point prediction. Without it, the method's `_centre` is asked."""

    @classmethod
    def around(cls, centre: np.ndarray, scale: np.ndarray | float = 1.0) -> "Band":
        """The intervals centre ± t · scale."""
        return cls(centre, centre, scale, centre)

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
        for _ in range(_NUDGES):
            lower, upper = self.bounds(scores)
            outside = (y < lower) | (y > upper)
            if not outside.any():
                break
            scores = np.where(outside, np.nextafter(scores, np.inf), scores)
        return scores

    def ceilings(self, sign: int) -> "BandCeilings":
        assert self.centre is not None
        curves = [self.upper] if self.lower is self.upper else [self.lower, self.centre, self.upper]
        return BandCeilings(np.sort(sign * np.array(curves), axis=0), self.scale)


@dataclass(frozen=True)
class BandCeilings:
    """Upper bounds that pass through the band's curves, at t = ..., -2, -1, 0.

    Between two curves they move in proportion to the gap, and outside them as the band's ends do.
    """

    curves: np.ndarray
    """Sorted, of shape (curves, rows)."""
    scale: np.ndarray | float

    def at(self, t: np.ndarray) -> np.ndarray:
        gaps = len(self.curves) - 1
        bound = self.curves[0] + np.minimum(t + gaps, 0) * self.scale
        for start, low, high in zip(range(-gaps, 0), self.curves, self.curves[1:], strict=False):
            between = np.minimum(low + (t - start).clip(0, 1) * (high - low), high)
            bound = np.where(t > start, between, bound)
        return np.where(t >= 0, self.curves[-1] + t * self.scale, bound)

    def scores(self, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
        low, high = self.curves[:-1], self.curves[1:]
        passed = np.where(y == low, draws, y > low)  # of a gap of no width
        np.divide(y.clip(low, high) - low, high - low, out=passed, where=high > low)
        outside = (y - y.clip(self.curves[0], self.curves[-1])) / self.scale
        scores = (passed - 1).sum(axis=0) + outside
        step = np.spacing(np.where(outside == 0, 1.0, np.abs(scores)))
        for nudge in range(_NUDGES):  # against rounding, as in `Band.scores`
            if not (short := self.at(scores) < y).any():
                break
            scores = np.where(short, scores + 2**nudge * step, scores)
        return scores
