"""What every shape of region provides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from effort.learning.user_models import TrainingRows
from effort.regions.marginals import Marginals
from effort.regions.targets import as_targets

CHUNK_ROWS = 256
"""A row's regions may take tens of kilobytes, so only this many are built at a time."""


class NestedRegions(Protocol):
    """For each row, regions that grow with a threshold t. None is empty, and t is below inf."""

    def scores(self, Y: np.ndarray) -> np.ndarray:
        """The least t whose region holds each row of Y."""

    def bounds(self, t: np.ndarray) -> np.ndarray:
        """Of shape (rows, targets, 2)."""

    def log_volume(self, t: np.ndarray) -> np.ndarray: ...


Family = Callable[[np.ndarray], NestedRegions]
"""Builds the nested regions of the rows at these positions."""


class Shape(Protocol):
    rungs: np.ndarray
    """The density thresholds at which it needs each target's intervals: minus their logarithms,
    counted from that of the 90% intervals."""

    def fit(self, held_out: Marginals, rows: TrainingRows, level: float, seed: int) -> Self: ...

    def family(self, marginals: Marginals) -> Family: ...

    def describe(self) -> str: ...


def scores_of(family: Family, Y: np.ndarray) -> np.ndarray:
    return np.concatenate([family(rows).scores(Y[rows]) for rows in in_chunks(np.arange(len(Y)))])


def quantile_weights(rows: int, level: float) -> np.ndarray:
    """Of sorted scores, for a mean of those whose ranks are near the level: one alone is noisy."""
    gaps = (np.arange(rows) + 0.5) / rows - level
    weights = np.maximum(1 - (gaps / max(0.6 * min(level, 1 - level), 2 / rows)) ** 2, 0)
    return weights / weights.sum()


def in_chunks(rows: np.ndarray) -> Iterator[np.ndarray]:
    return (rows[start : start + CHUNK_ROWS] for start in range(0, len(rows), CHUNK_ROWS))


@dataclass(frozen=True, eq=False)
class Regions:
    """One region for each row, as `MultiEffOrt.predict_region` gives them.

    ``regions[rows]`` takes some of them, by position or by a mask. A row may be taken many times.

    Attributes
    ----------
    centre : array of shape (n, targets)
        The point predictions.
    target_names : list or None
    """

    centre: np.ndarray = field(repr=False)
    target_names: list[str] | None
    _family: Family = field(repr=False)
    _positions: np.ndarray = field(repr=False)
    _thresholds: np.ndarray = field(repr=False)

    def __len__(self) -> int:
        return len(self.centre)

    def __getitem__(self, rows: Any) -> "Regions":
        rows = np.atleast_1d(np.arange(len(self))[rows])
        positions, thresholds = self._positions[rows], self._thresholds[rows]
        return Regions(self.centre[rows], self.target_names, self._family, positions, thresholds)

    def contains(self, Y: Any) -> np.ndarray:
        """Whether each region holds all targets of its row of Y, as booleans of shape (n,)."""
        return self._excess(as_targets(Y, len(self), self.target_names, self.centre.shape[1])) <= 0

    def volume(self) -> np.ndarray:
        """Of shape (n,), in the product of the targets' units.

        It is exact for a box and an ellipsoid, and for a free region a seeded estimate within 2%.
        """
        return np.exp(self.log_volume())

    def log_volume(self) -> np.ndarray:
        """The natural logarithm of `volume`, which many large or small targets cannot overflow."""
        logs = np.full(len(self), np.inf)
        for rows, regions, t in self._finite():
            logs[rows] = regions.log_volume(t)
        return logs

    def bounds(self) -> np.ndarray:
        """The box around each region, of shape (n, targets, 2): lower and upper bounds."""
        bounds = np.full((*self.centre.shape, 2), [-np.inf, np.inf])
        for rows, regions, t in self._finite():
            bounds[rows] = regions.bounds(t)
        return bounds

    def _excess(self, Y: np.ndarray) -> np.ndarray:
        excess = np.full(len(self), -np.inf)
        for rows, regions, t in self._finite():
            excess[rows] = regions.scores(Y[rows]) - t
        return excess

    def _finite(self) -> Iterator[tuple[np.ndarray, NestedRegions, np.ndarray]]:
        for rows in in_chunks(np.flatnonzero(self._thresholds < np.inf)):
            yield rows, self._family(self._positions[rows]), self._thresholds[rows]
