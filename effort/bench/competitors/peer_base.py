"""What all peers share: encoded features, one thread, and folds that keep units whole."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from effort.bench.competitors.peer_tables import as_frame, fitted_vectorizer
from effort.splitting import Dependence, fold_numbers, fold_rows

Array = NDArray[np.float64]


class Peer(ABC):
    """Its methods get the table as numbers, unless it has an `_encode` of its own."""

    def __init__(self, confidence_level: float, random_state: int | None) -> None:
        self.confidence_level = confidence_level
        self.random_state = random_state

    def fit(self, X: Any, y: ArrayLike, units: Any = None, time: Any = None) -> Self:
        frame = as_frame(X)
        self.dependence_ = Dependence(len(X), units, time)
        with threadpool_limits(1):
            self.vectorizer_ = fitted_vectorizer(frame, self.random_state)
            self._fit(self._encode(frame), np.asarray(y, dtype=float))
        return self

    def predict_interval(self, X: Any) -> Array:
        with threadpool_limits(1):
            intervals = self._predict_interval(self._encode(as_frame(X)))
        # Crossed bounds become their midpoint, as they do for our own methods.
        crossed = intervals[:, 0] > intervals[:, 1]
        intervals[crossed] = intervals[crossed].mean(axis=1, keepdims=True)
        return intervals

    def _encode(self, frame: pd.DataFrame) -> Any:
        return self.vectorizer_.transform(frame)

    def _folds(self, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each fold's training rows, and the rows that it holds out."""
        rng, known = np.random.default_rng(self.random_state), self.dependence_
        return fold_rows(fold_numbers(known.rows, count, rng, known.blocks))

    @abstractmethod
    def _fit(self, X: Any, y: Array) -> None: ...

    @abstractmethod
    def _predict_interval(self, X: Any) -> Array: ...


class SplitPeer(Peer):
    """A peer that calibrates on rows that it was not trained on."""

    def conformalize(self, X: Any, y: ArrayLike) -> Self:
        with threadpool_limits(1):
            self._conformalize(self._encode(as_frame(X)), np.asarray(y, dtype=float))
        return self

    @abstractmethod
    def _conformalize(self, X: Any, y: Array) -> None: ...
