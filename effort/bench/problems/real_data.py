"""A real dataset as a problem: its rows, and their splits."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from effort.bench.problems.base import Parts, Problem, Rows, Split, digest
from effort.bench.problems.splits import AS_IN_THE_PAPER, Shares, split_rows
from effort.columns.tables import columns_read_as_text
from effort.splitting import Dependence


@dataclass(frozen=True, kw_only=True, eq=False)
class TableProblem(Problem):
    """A real dataset, shuffled anew for each split, or split by its rows' units and time."""

    X: pd.DataFrame = field(repr=False)
    y: np.ndarray = field(repr=False)
    content_hash: str  # of the dataset as fetched, before any outlier
    source: str
    dependence: Dependence | None = field(default=None, repr=False)
    moved_outliers: bool = False  # whether release 0.1 put them elsewhere
    shares: Shares = AS_IN_THE_PAPER
    oracle: Callable[[float], float] | None = (
        None  # of a simulated table: the least size at a level
    )

    def columns_at(self, alpha: float) -> Mapping[str, float | str]:
        known = {"oracle_length": self.oracle(1 - alpha)} if self.oracle else {}
        return {**super().columns_at(alpha), **known}

    def draw(self, rng: np.random.Generator) -> Parts:
        return self._split(0, rng).parts

    def draw_split(self, split: int, rng: np.random.Generator) -> Split:
        # A flow's subclass may have a `draw` of its own.
        return self._split(split, rng) if self.dependence else Split(self.draw(rng))

    def _split(self, split: int, rng: np.random.Generator) -> Split:
        dependence = self.dependence or Dependence(len(self.y))
        parts = split_rows(dependence, split, rng, self.shares)
        return Split(
            Parts(*(Rows(self.X.iloc[i].reset_index(drop=True), self.y[i]) for i in parts)),
            dependence.take(parts[0]).as_arguments(),
            # Here the time would only prepare for `update`, which no benchmark calls.
            replace(dependence.take(parts[1]), time=None).as_arguments(),
        )

    @property
    def fingerprint(self) -> str:
        columns = {"y": self.y, **(self.dependence.as_arguments() if self.dependence else {})}
        hashes = {name: hashlib.sha256(c.tobytes()).hexdigest() for name, c in columns.items()}
        features = _features_hash(self.X)
        return digest(self.name, self.preset, self.content_hash, features, hashes, self.shares)

    @property
    def data_hash(self) -> str:
        return self.content_hash


def _features_hash(X: pd.DataFrame) -> str:
    """Hash the features as the methods get them: a flow may have changed them since the fetch."""
    columns = []
    for name, column in X.items():
        kind = [str(column.dtype), *["text"] * (name in columns_read_as_text(X))]
        if isinstance(column.dtype, pd.CategoricalDtype):
            kind += map(repr, [column.cat.ordered, *column.cat.categories])
        # pandas would hash the number 1 like the text "1", and cannot hash a list.
        values = column.map(repr) if column.dtype == object else column
        hashes = pd.util.hash_pandas_object(values, index=False).to_numpy()
        columns.append((repr(name), kind, hashlib.sha256(hashes.tobytes()).hexdigest()))
    return digest(columns)
