"""What each target's own distribution says of some rows."""

from typing import NamedTuple

import numpy as np

from effort.conformal.sets.level_sets import WidenedSets
from effort.conformal.sets.protocol import ChunkedSets
from effort.learning.inputs import TableLike

TAIL = 0.1
"""Location and scale are measured with this share of each tail drawn in: outliers move neither."""
RUNGS = np.linspace(-4, 6, 31)
"""A row's intervals are kept for these density thresholds: minus their logarithms, from that of
the 90% intervals."""


class Origin:
    """Each target is learned as its excess over its least training value, so that the zero of its
    unit is of no consequence: a logarithm would otherwise be open to kelvins and not to degrees."""

    def __init__(self, y: np.ndarray) -> None:
        values, counts = np.unique(y, return_counts=True)
        self.least, self.repeated = float(values[0]), values[counts > 1]

    def apply(self, y: np.ndarray) -> np.ndarray:
        return y - self.least

    def undo(self, excess: np.ndarray) -> np.ndarray:
        """A value that many rows share comes back to the last bit, since bounds end on those."""
        values = excess + self.least
        if not self.repeated.size:
            return values
        known = self.repeated.take(self.apply(self.repeated).searchsorted(excess), mode="clip")
        return np.where(self.apply(known) == excess, known, values)


class Marginals(NamedTuple):
    """Each array starts with the axes (rows, targets), and is in the targets' units."""

    X: TableLike
    centre: np.ndarray
    """The median."""
    location: np.ndarray
    """A mean, which unlike the median does not jump between modes or whole numbers."""
    scale: np.ndarray
    """About one standard deviation. It may be zero."""
    ladder: np.ndarray
    """The shortest intervals, of shape (rows, targets, rungs, 2)."""

    @classmethod
    def of(cls, X: TableLike, sets: list[ChunkedSets], origins: list[Origin]) -> "Marginals":
        def of_target(chunks: ChunkedSets, origin: Origin) -> list[np.ndarray]:
            parts = zip(*(_summary(each) for _, each in chunks), strict=True)
            centre, location, scale, ladder = map(np.concatenate, parts)
            return [origin.undo(centre), origin.undo(location), scale, origin.undo(ladder)]

        targets = zip(*map(of_target, sets, origins), strict=True)
        return cls(X, *(np.stack(each, axis=1) for each in targets))


def _summary(widened: WidenedSets) -> tuple[np.ndarray, ...]:
    sets, masses = widened.sets, widened.masses
    low, high = (sets.at(end)[:, None] for end in sets.central_ends(np.array([[1 - 2 * TAIL]])))
    knots = sets.knots.clip(low, high)
    location = (masses * knots).sum(axis=1)
    scale = 1.4 * (masses * np.abs(knots - location[:, None])).sum(axis=1)
    thresholds = (widened.usual_rarity + RUNGS) / sets.log_rarity(1.0)
    ladder = np.array([widened.bounds(np.full(len(knots), t)) for t in thresholds])
    doubt = widened.doubt.mean(axis=1) / 1.645
    return widened.centre, location, scale + doubt, ladder.transpose(2, 0, 1)
