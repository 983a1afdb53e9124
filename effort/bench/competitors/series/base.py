"""What the forecasting peers share: the verbs of our forecaster, over a grid of past values."""

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from effort.bench.competitors.peer_base import Array
from effort.series.frequency import Frequency
from effort.series.rows import SERIES, TIME
from effort.series.seasons import seasons_of

MOST_WINDOWS = 30
GROWTH_BEFORE_REFIT = 1.04
"""A peer that is slow to fit does so again whenever the history is this many times longer."""


class SeriesPeer(ABC):
    """After `for_series`, it has the verbs of `effort.series.forecaster.Forecaster`."""

    def __init__(self, confidence_level: float, random_state: int | None) -> None:
        self.confidence_level = confidence_level
        self.random_state = random_state

    def for_series(self, horizon: int, is_date: bool) -> Self:
        self.horizon, self.is_date = horizon, is_date
        return self

    @abstractmethod
    def fit_conformalize(self, X: pd.DataFrame, y: Array) -> Self: ...

    @abstractmethod
    def update(self, X: pd.DataFrame, y: Array) -> Self: ...

    @abstractmethod
    def predict_interval(self, X: pd.DataFrame) -> Array: ...


@dataclass(frozen=True)
class Past:
    """All series up to the origin, one in each row.

    Attributes
    ----------
    values : without gaps. Those inside are interpolated, the last value is carried forward, and
        a series that starts late is mirrored backwards.
    observed : which of the values are real.
    seasons : those that our forecaster would find, if the history holds two and two horizons.
    """

    names: pd.Index
    values: Array
    observed: np.ndarray
    seasons: list[int]

    @property
    def periods(self) -> int:
        return self.values.shape[1]


class GridPeer(SeriesPeer):
    """A peer that forecasts every step of every series at once, from the `Past`."""

    def fit_conformalize(self, X: pd.DataFrame, y: Array) -> Self:
        self.frequency_ = Frequency.of(X[TIME].to_numpy(), self.is_date, X[SERIES].to_numpy())
        self.X_, self.y_ = X, y
        self.fitted_on_: Past | None = None
        return self

    def update(self, X: pd.DataFrame, y: Array) -> Self:
        self.X_, self.y_ = pd.concat([self.X_, X], ignore_index=True), np.r_[self.y_, y]
        return self

    def predict_interval(self, X: pd.DataFrame) -> Array:
        past = self.past()
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):  # of short windows
            bounds = self._bounds(past, X)
        return bounds[past.names.get_indexer(X[SERIES]), self._periods(X) - past.periods]

    def past(self) -> Past:
        codes, names = pd.factorize(self.X_[SERIES])
        periods = self._periods(self.X_)
        values = np.full((len(names), periods.max() + 1), np.nan)
        values[codes, periods] = self.y_
        observed, grid = ~np.isnan(values), np.arange(values.shape[1])
        found = seasons_of(values, self.frequency_)
        seasons = [season for season in found if 2 * (season + self.horizon) <= len(grid)]
        for row, known in zip(values, observed, strict=True):
            start = known.argmax()
            row[:] = np.pad(np.interp(grid[start:], grid[known], row[known]), (start, 0), "reflect")
        return Past(pd.Index(names), values, observed, seasons)

    def _periods(self, X: pd.DataFrame) -> np.ndarray:
        return self.frequency_.periods(X[TIME].to_numpy())

    def _refits(self, past: Past) -> bool:
        """Whether a fit is due, which is then taken to be made."""
        last = self.fitted_on_
        has_grown = not last or past.periods >= GROWTH_BEFORE_REFIT * last.periods
        if last and not has_grown and len(past.names) == len(last.names):
            return False
        self.fitted_on_ = past
        return True

    def _level(self, windows: int) -> float:
        """The percentage to ask Nixtla's libraries for, which take a plain quantile of the
        windows' errors. With the conformal rank in its place, they cover as promised.
        """
        return min(100, math.ceil(100 * self.confidence_level * (windows + 1) / windows))

    @abstractmethod
    def _bounds(self, past: Past, X: pd.DataFrame) -> Array:
        """Return the shape (series, steps, 2). `X` has what is known ahead."""
