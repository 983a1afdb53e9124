"""Every value of every series that a forecaster has been given."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from effort.calibration import Side
from effort.errors import InputError

MOST_CELLS = 30_000_000
RECENT_PERIODS = 20


@dataclass(frozen=True, eq=False)
class History:
    labels: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=str))
    values: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """A row for each label and a column for each period. A gap is NaN, and not zero."""
    effects: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """The part of each transformed value that the columns known ahead explain. It is NaN where
    they say that the series is closed."""

    @property
    def end(self) -> int:
        """The latest period."""
        return self.values.shape[1] - 1

    def take(self, rows: np.ndarray) -> "History":
        return History(self.labels[rows], self.values[rows], self.effects[rows])

    def rows_of(self, labels: np.ndarray) -> np.ndarray:
        """-1 for a new series."""
        return pd.Index(self.labels).get_indexer(pd.Index(labels))

    def cells(self, labels: np.ndarray, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their values, which are NaN where there is none, and their effects."""
        rows = self.rows_of(labels)
        is_inside = (rows >= 0) & (periods >= 0) & (periods <= self.end)
        places = rows * is_inside, periods * is_inside
        return np.where(is_inside, self.values[places], np.nan), self.effects[places]

    def range_of_latest(self, level: float, side: Side) -> np.ndarray:
        """The median and the bounds of all recent values: what is known of a new series."""
        values = self.values[:, ~np.isnan(self.values).all(axis=0)][:, -RECENT_PERIODS:]
        tail = (1 - level) / (2 if side == "both" else 1)
        found = np.nanquantile(values, [0.5, tail, 1 - tail], method="weibull")
        return np.where([False, side == "upper", side == "lower"], [0, -np.inf, np.inf], found)

    def including(
        self, labels: np.ndarray, periods: np.ndarray, y: np.ndarray, effects: np.ndarray | float
    ) -> "History":
        """A value replaces the one that was known for its series and period."""
        known = np.append(self.labels, np.unique(labels[self.rows_of(labels) < 0].astype(str)))
        shape = (len(known), max(self.end, periods.max(initial=0)) + 1)
        if shape[0] * shape[1] > MOST_CELLS:
            raise InputError(
                f"{shape[0]:,} series over {shape[1]:,} periods are too many to hold. Look for a "
                "mistyped time, or leave out the oldest rows."
            )
        grown = History(known, np.full(shape, np.nan), np.zeros(shape))
        before, cells = np.s_[: len(self.labels), : self.end + 1], (grown.rows_of(labels), periods)
        grown.values[before], grown.effects[before] = self.values, self.effects
        grown.values[cells], grown.effects[cells] = y, effects
        return grown
