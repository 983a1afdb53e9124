"""Splits and folds that respect how rows depend on each other.

Held-out rows measure what new rows will get only if they differ from the training rows in the same
way. So a *unit* (a patient, a shop, a device) stays whole, and *time* runs forward.
"""

import math
from dataclasses import dataclass

import numpy as np

from effort.errors import InputError

TIME_BLOCKS = 20
"""Folds keep this many stretches of time whole, since rows close in time share their errors."""


@dataclass(frozen=True, eq=False)
class Dependence:
    """The unit and the time of each row, where they are known."""

    rows: int
    units: np.ndarray | None = None
    time: np.ndarray | None = None
    repeats: float = 1
    """How often each row is listed, as it is when it is forecast from several origins."""

    def take(self, rows: np.ndarray) -> "Dependence":
        units, time = (None if known is None else known[rows] for known in (self.units, self.time))
        return Dependence(len(rows), units, time, self.repeats)

    def as_arguments(self) -> dict[str, np.ndarray]:
        """Only what is known, since a user's subclass of a method may take neither."""
        named = {"units": self.units, "time": self.time}
        return {name: values for name, values in named.items() if values is not None}

    @property
    def count(self) -> int:
        """How many separate things there are: units, or else rows."""
        return self.rows if self.units is None else len(np.unique(self.units))

    @property
    def counted(self) -> str:
        return "rows" if self.units is None else "units"

    @property
    def blocks(self) -> np.ndarray | None:
        """Labels of the rows that a fold keeps together; None if each row stands alone."""
        if self.units is not None or self.time is None:
            return self.units
        earlier = np.searchsorted(np.sort(self.time), self.time)
        blocks = earlier * TIME_BLOCKS // self.rows
        return blocks if blocks.any() else None

    def split(self, first: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `first` of the `count` units or rows, and those of the others.

        With time, the first are the oldest, each part is in order, and rows of one moment stay
        together. With units too, the second part is both later and of other units, and rows that
        are only one of the two are in neither.
        """
        if self.count < 2:
            raise InputError(f"One {self.counted[:-1]} cannot be split in two.")
        if self.units is None and self.time is None:
            order = rng.permutation(self.rows)
            return order[:first], order[first:]
        is_first = is_second = np.ones(self.rows, dtype=bool)
        if self.units is not None:
            is_first = self._unit_ranks(rng) < first
            is_second = ~is_first
        order = np.arange(self.rows)
        if self.time is not None:
            order = np.argsort(self.time, kind="stable")
            wanted = first if self.units is None else int(is_first.sum())
            is_later = self.time >= _first_later_moment(self.time[order], wanted)
            is_first, is_second = is_first & ~is_later, is_second & is_later
            if not (is_first.any() and is_second.any()):
                raise InputError("Too few rows are both later than the others and of other units.")
        return order[is_first[order]], order[is_second[order]]

    def _unit_ranks(self, rng: np.random.Generator) -> np.ndarray:
        """The place of each row's unit: at random, or by its mean time."""
        assert self.units is not None
        codes = np.unique(self.units, return_inverse=True)[1]
        ranks = rng.permutation(codes.max() + 1)
        if self.time is not None:
            mean_times = np.bincount(codes, self.time) / np.bincount(codes)
            ranks = np.argsort(np.lexsort((ranks, mean_times)))
        return ranks[codes]


def _first_later_moment(times: np.ndarray, earlier_rows: int) -> float:
    """Among sorted times, the moment before which about this many rows lie, and at least one."""
    if times[0] == times[-1]:
        raise InputError(
            "Too few distinct times: older and newer rows cannot be told apart. "
            "Add rows of other times, or leave the time out."
        )
    moment = times[min(earlier_rows, len(times) - 1)]
    return float(moment if moment > times[0] else times[times > moment][0])


def fewest_to_split(training_needs: int, calibration_needs: int) -> int:
    """The fewest rows or units that `training_count` shares out so that both have enough."""
    return max(training_needs, calibration_needs) + calibration_needs


def training_count(count: int, share: float, training_needs: int, calibration_needs: int) -> int:
    """How many rows or units learn. They give way, down to half, to what calibration needs."""
    training = math.floor(share * count)
    if count < fewest_to_split(training_needs, calibration_needs):
        return max(1, training)
    return min(max(training, training_needs), count - calibration_needs)


def fold_numbers(
    rows: int, folds: int, rng: np.random.Generator, units: np.ndarray | None = None
) -> np.ndarray:
    """Each row's fold, from 0. With fewer units than folds, each unit is one."""
    if units is None:
        return rng.permutation(rows) % folds
    codes = np.unique(units, return_inverse=True)[1]
    if codes.max() == 0:
        raise InputError("Training needs at least two units, to measure errors on a new one.")
    return rng.permutation(codes.max() + 1)[codes] % folds


def fold_rows(folds: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows that each fold's model learns from, and those it holds out."""
    return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]
