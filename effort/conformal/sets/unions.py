"""Nested unions of intervals, from a distribution with several modes.

The best k intervals at one level need not lie inside the best k at a higher one. So each row's
density is reshaped once, to have at most k peaks, and its sets are the level sets of that. Each
cell then has one threshold at which it enters the set, and it never leaves.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from effort.conformal.sets.level_sets import (
    CentralSets,
    ShortestSets,
    WidenedSets,
    least_thresholds,
)
from effort.conformal.sets.peaks import Peaks
from effort.conformal.sets.protocol import Bounds, Ceilings
from effort.learning.ensemble.sharp_distribution import Cells

LEAST_PIECE = 0.01
"""A piece appears only once it holds this much of its row's probability."""
LEAST_GAP = 0.05
"""A gap that is narrower than this share of the row's total length is closed."""
GAP_IN_STEPS = 4.5
"""So is one that leaves out fewer than four values of a rounded target."""


@dataclass(frozen=True)
class UnionSets:
    """For t up to 1 the pieces end on cells. Past 1 they are one interval, which grows on."""

    cells: Cells
    peaks: Peaks
    entries: np.ndarray
    """The t at which each cell enters. Within a peak, it rises each way from the middle."""
    step: float
    """To which the target is rounded."""
    single: WidenedSets
    """The rows' sets of one interval, which lend their one-sided bounds and their doubt."""
    lag: float
    """How much larger a threshold those need for the same coverage."""

    @classmethod
    def of(
        cls, cells: Cells, single: WidenedSets, most: int, level: float, step: float, lag: float = 0
    ) -> Self:
        peaks = Peaks(cells.masses, cells.widths, most, level)
        return cls(cells, peaks, _entries(peaks, single), step, single, lag)

    @property
    def centre(self) -> np.ndarray:
        at = np.arange(len(self.entries)), self.peaks.centre
        return (self.cells.lower[at] + self.cells.upper[at]) / 2

    def pieces(self, t: np.ndarray) -> np.ndarray:
        """Of shape (rows, pieces, 2): sorted, disjoint, and padded with NaN."""
        first, last = self.peaks.spans(self.entries <= t.clip(0)[:, None])
        lower, upper = (
            np.where(first <= last, np.take_along_axis(ends, at, axis=1), np.nan)
            for ends, at in ((self.cells.lower, first), (self.cells.upper, last))
        )
        below, above = self.single.reach(t + self.lag)
        beyond = np.maximum(t - 1, 0) * self.single.sets.target_spread
        lower, upper = lower - (below + beyond)[:, None], upper + (above + beyond)[:, None]
        # As t grows, a gap narrows and the least gap widens, so a closed one never opens again.
        least_gap = np.maximum(LEAST_GAP * np.nansum(upper - lower, 1), GAP_IN_STEPS * self.step)
        pieces = np.full((*lower.shape, 2), np.nan)
        place, reached, last_cell = np.full(len(t), -1), np.full(len(t), np.nan), last[:, 0]
        for peak in range(lower.shape[1]):
            is_there = ~np.isnan(lower[:, peak])
            joins = (lower[:, peak] <= reached + least_gap) | (first[:, peak] == last_cell + 1)
            starts = is_there & ((place < 0) | ~joins)
            place += starts
            pieces[starts, place[starts], 0] = lower[starts, peak]
            pieces[is_there, place[is_there], 1] = reached[is_there] = upper[is_there, peak]
            last_cell = np.where(is_there, last[:, peak], last_cell)
        return pieces

    def bounds(self, t: np.ndarray) -> Bounds:
        """The outer ends."""
        pieces = self.pieces(t)
        return pieces[:, 0, 0], np.fmax.reduce(pieces[:, :, 1], axis=1)

    def scores(self, y: np.ndarray, bisections: int = 40) -> np.ndarray:
        def piece_at_y(t: np.ndarray) -> Bounds:
            """The last piece that starts at or below y, or else the first."""
            pieces = self.pieces(t)
            place = (pieces[:, 1:, 0] <= y[:, None]).sum(axis=1)
            lower, upper = pieces[np.arange(len(y)), place].T
            return lower, upper

        return least_thresholds(piece_at_y, y, self.single.sets.target_spread, bisections)

    def ceilings(self, sign: int) -> Ceilings:
        return self.single.ceilings(sign)


def _entries(peaks: Peaks, single: WidenedSets) -> np.ndarray:
    """As for the single intervals, t sets the least density or, for even coverage, the mass."""
    even_coverage, least_mass = isinstance(single.sets, CentralSets), single.least_mass
    entries = ShortestSets.threshold_at(peaks.density)
    np.put_along_axis(entries, peaks.centre[:, None], -1, axis=1)
    order = np.argsort(entries, axis=1, kind="stable")
    masses, peak, ranked = (
        np.take_along_axis(each, order, axis=1) for each in (peaks.masses, peaks.numbers, entries)
    )
    before = (masses.cumsum(axis=1) - masses).clip(0, 1)
    ranked = np.where(before <= least_mass[:, None], 0, before if even_coverage else ranked)
    for number in range(peaks.count):
        own = (peak == number) & (peak[:, :1] != number)
        has_enough = (masses * own).cumsum(axis=1) >= LEAST_PIECE
        birth = np.where(has_enough, ranked, 1).min(axis=1, keepdims=True, where=own, initial=1)
        ranked = np.where(own, np.maximum(ranked, birth), ranked)
    np.put_along_axis(entries, order, ranked, axis=1)
    return entries
