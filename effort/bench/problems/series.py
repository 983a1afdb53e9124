"""A table of series as a problem: its rolling origins, and the rows forecast from each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from effort.bench.problems.base import ROLLING, Parts, Rows, digest
from effort.bench.problems.real_data import TableProblem
from effort.errors import InputError
from effort.series.frequency import Frequency
from effort.series.rows import SERIES, TIME, repeated_by_the_clock, with_keys

if TYPE_CHECKING:
    from effort.data import Dataset

TEST_SHARE = 0.25
MOST_ORIGINS = 20
FEWEST_PERIODS = 8
"""Before the first origin, at a horizon of 1. Each further step needs three more."""


class Origin(NamedTuple):
    """Positions of rows: those that arrived since the last origin, and those to forecast."""

    arrived: np.ndarray
    ahead: np.ndarray
    steps: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesProblem(TableProblem):
    """`X` has the columns `SERIES` and `TIME`, and its rows are in the order of time."""

    horizon: int
    is_date: bool

    @classmethod
    def of(cls, dataset: "Dataset") -> "SeriesProblem":
        """Raise `InputError` unless the dataset can be forecast."""
        if (keys := dataset.series) is None:
            raise InputError(
                f"{dataset.name} is no table of series. Add its file again with effort datasets "
                "add --time --series --horizon, or let its task return effort.data.read_series."
            )
        placing = [keys.time, *filter(None, [keys.series])]
        if not {*placing} <= {*dataset.X} or dataset.X[placing].isna().any(axis=None):
            raise InputError(f"{dataset.name}: every row needs {' and '.join(placing)}.")
        labels = dataset.X[keys.series] if keys.series else None
        X = with_keys(dataset.X.drop(columns=placing), labels, dataset.X[keys.time])
        try:
            frequency = Frequency.of(X[TIME].to_numpy(), keys.is_date, X[SERIES].to_numpy())
            rows = np.flatnonzero(~repeated_by_the_clock(X, frequency))
        except InputError as error:
            raise InputError(f"{dataset.name}: {error}") from None
        rows = rows[np.argsort(X[TIME].to_numpy()[rows], kind="stable")]
        problem = cls(
            name=dataset.name,
            preset="library",
            columns={"split_by": ROLLING, "horizon": keys.horizon},
            X=X.iloc[rows].reset_index(drop=True),
            y=dataset.y[rows],
            content_hash=dataset.content_hash,
            source=dataset.source,
            horizon=keys.horizon,
            is_date=keys.is_date,
        )
        problem.test_span(0)
        return problem

    @cached_property
    def periods(self) -> np.ndarray:
        times = self.X[TIME].to_numpy()
        return Frequency.of(times, self.is_date, self.X[SERIES].to_numpy()).periods(times)

    def test_span(self, split: int) -> tuple[int, int]:
        """The first origin and the last period, between which lies a quarter of the periods.

        Each further split ends at the first origin of the one before.
        """
        end = first = self.periods.max()
        for _ in range(split + 1):
            end, first = first, first - max(self.horizon, math.ceil(TEST_SHARE * (first + 1)))
        if first + 1 < (needed := FEWEST_PERIODS + 3 * (self.horizon - 1)):
            remedy = (
                f"Pass --splits {split}." if split else "Give more periods or a shorter --horizon."
            )
            raise InputError(
                f"{self.name} leaves {max(first + 1, 0)} periods before the first origin, and a "
                f"horizon of {self.horizon} needs {needed}. {remedy}"
            )
        return first, end

    def origins(self, split: int) -> Iterator[Origin]:
        """Spread evenly over the test span. At the first, all the past arrives."""
        first, end = self.test_span(split)
        labelled = np.unique(self.periods[self.periods <= end - self.horizon])
        labelled = labelled[np.searchsorted(labelled, first, side="right") - 1 :]
        chosen = np.linspace(0, len(labelled) - 1, MOST_ORIGINS).round().astype(int)
        codes, before = pd.factorize(self.X[SERIES])[0], -1
        for origin in np.unique(labelled[chosen]):
            steps = self.periods - origin
            has_begun = np.isin(codes, codes[steps <= 0])  # no peer forecasts from nothing
            ahead = np.flatnonzero((steps > 0) & (steps <= self.horizon) & has_begun)
            arrived = np.flatnonzero((self.periods > before) & (steps <= 0))
            yield Origin(arrived, ahead, steps[ahead])
            before = origin

    def rows(self, positions: np.ndarray) -> Rows:
        return Rows(self.X.iloc[positions].reset_index(drop=True), self.y[positions])

    def draw(self, rng: np.random.Generator) -> Parts:
        raise TypeError("Series have rolling origins in place of one split.")

    @property
    def fingerprint(self) -> str:
        return digest(super().fingerprint, self.horizon, self.is_date)
