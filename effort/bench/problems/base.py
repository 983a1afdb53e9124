"""A problem gives the training, calibration and test rows of each split."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

ROLLING = "rolling origins"
"""The ``split_by`` of results that are forecasts."""
Predicts = Literal["intervals", "unions", "regions"]


class Rows(NamedTuple):
    X: Any  # a DataFrame or an array
    y: np.ndarray


class Parts(NamedTuple):
    learn: Rows
    calibration: Rows
    test: Rows


class Split(NamedTuple):
    """The parts, the training rows' ``units`` and ``time``, and the calibration rows' units."""

    parts: Parts
    about_learning: Mapping[str, np.ndarray] = {}
    about_calibration: Mapping[str, np.ndarray] = {}


def digest(*values: object) -> str:
    """Hash plain values, the same way in every process and on every machine."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()


def derive_seed(*names: object) -> int:
    """Return a seed that depends on names alone, never on a position in a list or a worker."""
    return int(digest(*names), 16) % 2**31


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    """What the methods compete on. It is pickled to the workers.

    Attributes
    ----------
    name : the results' ``dataset`` column.
    preset : which settings the built-in methods take: "library", "paper-network" or "paper-linear".
    methods : the methods to fit when neither the flow nor the user names any.
    outliers : the fraction of outliers among its targets.
    columns : constants to add to each of its result rows.
    predicts : what the methods are asked for. Regions are for targets of shape (rows, targets).
    """

    name: str
    preset: str
    methods: tuple[str, ...] = ()
    outliers: float = 0.0
    columns: Mapping[str, float | str] = field(default_factory=dict)
    predicts: Predicts = field(default="intervals", repr=False)  # the repr is its data's hash

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Parts:
        """Return one split. Every method gets a generator in the same state."""

    def draw_split(self, split: int, rng: np.random.Generator) -> Split:
        """Return the split of this number. Only rows that depend on each other need more."""
        return Split(self.draw(rng))

    def measure(
        self, model: Any, parts: Parts, intervals: np.ndarray, alpha: float
    ) -> Mapping[str, float | list[float]]:
        """Return measures beyond the usual ones. Lists are kept for figures only."""
        return {}

    def columns_at(self, alpha: float) -> Mapping[str, float | str]:
        """Return what is known of a result row without a fit."""
        return {
            **self.columns,
            **({} if self.predicts == "intervals" else {"predicts": self.predicts}),
        }

    @property
    def fingerprint(self) -> str:
        """Change whenever `draw` or `measure` could give something else."""
        return digest(repr(self))

    @property
    def data_hash(self) -> str:
        """Tell whether two runs had the same data."""
        return self.fingerprint
