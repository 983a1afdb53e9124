"""What each target's own distribution says of some rows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from effort.conformal.sets.level_sets import WidenedSets
from effort.conformal.sets.protocol import ChunkedSets
from effort.learning.inputs import TableLike, count_rows

TAIL, OUTERMOST_RUNG = 0.1, 3
"""Location and scale are measured with this share of each tail drawn in, and within the shortest
interval of this rung, which leaves far outliers out even where they seem likelier than that."""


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
    def of(
        cls, X: TableLike, sets: Iterable[ChunkedSets], origins: list[Origin], rungs: np.ndarray
    ) -> "Marginals":
        shape = count_rows(X), len(origins)
        centre, location, scale = np.empty((3, *shape))
        ladder = np.empty((*shape, len(rungs), 2))
        for target, (chunks, origin) in enumerate(zip(sets, origins, strict=True)):
            for rows, each in chunks:
                assert isinstance(each, WidenedSets)
                at, (mean, spread) = (rows, target), _location_and_scale(each)
                centre[at], location[at], scale[at] = (
                    origin.undo(each.centre),
                    origin.undo(mean),
                    spread,
                )
                for place, rung in enumerate(rungs):
                    ladder[rows, target, place] = origin.undo(_interval(each, rung))
        return cls(X, centre, location, scale, ladder)


def _interval(widened: WidenedSets, rung: float) -> np.ndarray:
    t = (widened.usual_rarity + rung) / widened.sets.log_rarity(1.0)
    return np.column_stack(widened.bounds(np.full(len(widened.centre), t)))


def _location_and_scale(widened: WidenedSets) -> tuple[np.ndarray, np.ndarray]:
    sets, masses = widened.sets, widened.masses
    low, high = (sets.at(end)[:, None] for end in sets.central_ends(np.array([[1 - 2 * TAIL]])))
    lowest, highest = _interval(widened, OUTERMOST_RUNG).T[:, :, None]
    knots = sets.knots.clip(np.maximum(low, lowest), np.minimum(high, highest))
    location = (masses * knots).sum(axis=1)
    scale = 1.4 * (masses * np.abs(knots - location[:, None])).sum(axis=1)
    return location, scale + widened.doubt.mean(axis=1) / 1.645
