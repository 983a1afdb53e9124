"""What a method says of some rows after one pass through its models, and how that is scored."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from effort.calibration import Side

SIGNS: dict[Side, int] = {"upper": 1, "lower": -1}
"""A lower bound of y is an upper bound of -y."""
CHUNK_ROWS = 256

Bounds = tuple[np.ndarray, np.ndarray]


class Ceilings(Protocol):
    """For each row, an upper bound that rises from -inf to inf with a threshold t."""

    def at(self, t: np.ndarray) -> np.ndarray: ...

    def scores(self, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """The t at which each bound reaches y.

        A bound may rest on y for a stretch of t, as on zero for a target that often is zero. A
        uniform draw then picks the place in that stretch. Its start would be as valid, but a
        target of 60% zeros would then get the median zero in every row.
        """


class NestedSets(Protocol):
    """For each row, intervals that grow with a threshold t."""

    @property
    def centre(self) -> np.ndarray | None:
        """The point prediction."""

    def bounds(self, t: np.ndarray) -> Bounds: ...

    def scores(self, y: np.ndarray) -> np.ndarray:
        """The least t whose interval holds y."""

    def ceilings(self, sign: int) -> Ceilings:
        """One-sided bounds of sign · y."""


@dataclass(frozen=True)
class ChunkedSets:
    """The sets of many rows, built a chunk at a time, where a row's sets take kilobytes."""

    rows: int
    build: Callable[[slice], NestedSets]

    def __iter__(self) -> Iterator[tuple[slice, NestedSets]]:
        for start in range(0, self.rows, CHUNK_ROWS):
            rows = slice(start, start + CHUNK_ROWS)
            yield rows, self.build(rows)


Chunks = Iterable[tuple[slice, NestedSets]]


def in_chunks(sets: NestedSets | ChunkedSets) -> Chunks:
    return sets if isinstance(sets, ChunkedSets) else [(slice(None), sets)]


def scores_of_every_side(chunks: Chunks, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Of shape (3, rows), in the order of `SIDES`."""
    scores = np.empty((3, len(y)))
    for rows, sets in chunks:
        scores[0, rows] = sets.scores(y[rows])
        scores[1, rows] = sets.ceilings(1).scores(y[rows], draws[rows])
        scores[2, rows] = sets.ceilings(-1).scores(-y[rows], 1 - draws[rows])
    return scores


def tie_breakers(rows: int, seed: int | None = None) -> np.ndarray:
    """The draws of `Ceilings.scores`. They need only be unrelated to the data, so they are fixed,
    and calibrating twice on the same rows gives the same bounds. Each update has its own seed."""
    return np.random.default_rng(0 if seed is None else [1, seed]).random(rows)


def with_one_end(side: Side, ceiling: np.ndarray) -> Bounds:
    """The intervals for an upper bound of the side's sign times y."""
    unbounded = np.full(len(ceiling), np.inf)
    return (-unbounded, ceiling) if side == "upper" else (0.0 - ceiling, unbounded)
