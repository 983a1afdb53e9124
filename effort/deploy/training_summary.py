"""What a model remembers of its table, to compare later rows with."""

from bisect import bisect_left
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency

from effort.calibration import empirical_rank
from effort.data.tables.notes import quoted
from effort.data.tables.schema import Schema
from effort.deploy.row_ledger import RowLedger, row_hashes
from effort.splitting import Dependence

DECILES = np.arange(1, 10) / 10
LEAST_LEVEL_SHARE = 0.02
FALSE_ALARMS = 0.01
"""The chance that any column of an unchanged table is said to have drifted."""
LEAST_DRIFT = 0.1
"""The share of rows that must have moved. With enough rows, any difference is significant."""


@dataclass(frozen=True)
class Histogram:
    """A column's shares between its deciles, or of its common levels and the rest; then blanks."""

    bins: list[Any]
    shares: list[float]
    median: float | None

    @classmethod
    def of(cls, values: pd.Series) -> "Histogram":
        if values.dtype.kind == "f" and values.notna().any():
            bins, median = np.unique(values.quantile(DECILES, "lower")).tolist(), values.median()
        else:
            shares = values.value_counts(normalize=True)
            bins, median = shares.index[shares >= LEAST_LEVEL_SHARE].tolist(), None
        return cls(bins, cls(bins, [], median).shares_of(values).tolist(), median)

    def shares_of(self, values: pd.Series) -> np.ndarray:
        known, rest = values.dropna(), len(self.bins)
        if self.median is None:
            codes = pd.Index(self.bins, dtype=object).get_indexer(known.astype(object)) % (rest + 1)
        else:
            codes = np.searchsorted(self.bins, known)
        return np.append(np.bincount(codes, minlength=rest + 1), values.isna().sum()) / len(values)

    def change_in(self, values: pd.Series, kind: str) -> str:
        """The plainest difference, in a few words."""
        now = self.shares_of(values)
        most = int(np.abs(now - self.shares).argmax())
        if self.median is None or most == len(now) - 1:
            label = [*map(quoted, map(str, self.bins)), "rare or new values", "blank"][most]
            return f"{label}: {now[most]:.0%} of rows, was {self.shares[most]:.0%}"
        new, old = (
            np.datetime64(round(median), "D") if kind == "date" else f"{median:.6g}"
            for median in (values.median(), self.median)
        )
        median = "median length" if kind == "text" else "median"
        return f"{median} {new}, was {old}" if new != old else f"its spread, not its {median}"


@dataclass(frozen=True)
class TrainingSummary:
    """Of the training and calibration rows."""

    count: int
    """Of units, or else of rows."""
    plain_interval: list[float]
    """The ends of the no-model range, or of the no-model box, target by target."""
    latest_time: float | None
    histograms: dict[str, Histogram]
    ledger: RowLedger
    """It and ``latest_time`` also take in the rows of updates."""

    @classmethod
    def of(
        cls, X: pd.DataFrame, y: np.ndarray, dependence: Dependence, schema: Schema, level: float
    ) -> "TrainingSummary":
        return cls(
            dependence.count,
            _plain_box(y.reshape(len(y), -1), level).ravel().tolist(),
            None if dependence.time is None else float(dependence.time.max()),
            {name: Histogram.of(values) for name, values in _columns(X, y, schema).items()},
            RowLedger(np.sort(row_hashes(X, y, dependence, schema))),
        )

    @classmethod
    def from_dict(cls, stored: dict[str, Any], hashes: np.ndarray) -> "TrainingSummary":
        histograms = {name: Histogram(**each) for name, each in stored["histograms"].items()}
        latest = stored["latest_time"]
        ledger = RowLedger(hashes, stored.get("unlisted_until", latest or 0.0))
        return cls(stored["count"], stored["plain_interval"], latest, histograms, ledger)

    def as_dict(self) -> dict[str, Any]:
        """All but the ledger's hashes."""
        stored = asdict(replace(self, ledger=RowLedger(np.empty(0))))
        del stored["ledger"]
        return stored | {"unlisted_until": self.ledger.unlisted_until}

    def drifted(
        self, X: pd.DataFrame, y: np.ndarray, dependence: Dependence, schema: Schema
    ) -> dict[str, str]:
        """The columns whose values differ much and significantly, most first, each with how."""
        kinds, found = {plan.name: plan.kind for plan in schema.columns}, []
        for name, values in _columns(X, y, schema).items():
            histogram = self.histograms[name]
            shares = np.array([histogram.shares, histogram.shares_of(values)])
            moved = np.abs(shares[0] - shares[1]).sum() / 2
            counts = shares[:, shares.any(axis=0)] * [[self.count], [dependence.count]]
            if moved > LEAST_DRIFT:
                chance = chi2_contingency(counts, lambda_="log-likelihood").pvalue
                if chance < FALSE_ALARMS / len(self.histograms):
                    found.append((-moved, name, histogram.change_in(values, kinds[name])))
        return {name: change for _, name, change in sorted(found)}


def _plain_box(y: np.ndarray, level: float) -> np.ndarray:
    """Each target's shortest range for one number of rows: enough that all hold the promise."""
    ordered, promised = np.sort(y, axis=0), empirical_rank(len(y), level)

    def box(held: int) -> np.ndarray:
        starts = (ordered[held - 1 :] - ordered[: len(y) - held + 1]).argmin(axis=0)
        return np.take_along_axis(ordered, np.array([starts, starts + held - 1]), axis=0)

    def inside(held: int) -> int:
        low, high = box(held)
        return int(((low <= y) & (y <= high)).all(axis=1).sum())

    return box(bisect_left(range(len(y)), promised, promised, key=inside)).T


def _columns(X: pd.DataFrame, y: np.ndarray, schema: Schema) -> dict[str, pd.Series]:
    """The targets and the features, but for what is meant to move: the time, and a series."""
    plans = [plan for plan in schema.features if plan.name not in schema.time_names]
    features = {plan.name: X[plan.main_feature] for plan in plans}
    for name in (plan.name for plan in plans if plan.kind == "text"):  # No text is kept.
        features[name] = features[name].str.len().astype(float)
    targets = dict(zip(schema.targets, map(pd.Series, np.atleast_2d(y.T)), strict=True))
    return features if schema.is_forecast else targets | features
