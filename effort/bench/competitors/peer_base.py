"""What all peers share: encoded features, one thread, and folds that keep units whole."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.compose import ColumnTransformer, make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import OneHotEncoder
from threadpoolctl import threadpool_limits

from effort.splitting import Dependence, fold_numbers, fold_rows

Array = NDArray[np.float64]
MOST_CATEGORIES = 64


class Peer(ABC):
    """Encodes text and missing values as its training rows show them."""

    def __init__(self, confidence_level: float, random_state: int | None) -> None:
        self.confidence_level = confidence_level
        self.random_state = random_state

    def fit(self, X: Any, y: ArrayLike, units: Any = None, time: Any = None) -> Self:
        self.encoder_ = _make_encoder().fit(_as_frame(X))
        self.dependence_ = Dependence(len(X), units, time)
        with threadpool_limits(1):
            self._fit(self._encode(X), np.asarray(y, dtype=float))
        return self

    def predict_interval(self, X: Any) -> Array:
        with threadpool_limits(1):
            intervals = self._predict_interval(self._encode(X))
        # Crossed bounds become their midpoint, as they do for our own methods.
        crossed = intervals[:, 0] > intervals[:, 1]
        intervals[crossed] = intervals[crossed].mean(axis=1, keepdims=True)
        return intervals

    def _encode(self, X: Any) -> Array:
        return self.encoder_.transform(_as_frame(X))

    def _folds(self, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each fold's training rows, and the rows that it holds out."""
        rng, known = np.random.default_rng(self.random_state), self.dependence_
        return fold_rows(fold_numbers(known.rows, count, rng, known.blocks))

    @abstractmethod
    def _fit(self, X: Array, y: Array) -> None: ...

    @abstractmethod
    def _predict_interval(self, X: Array) -> Array: ...


class SplitPeer(Peer):
    """A peer that calibrates on rows that it was not trained on."""

    def conformalize(self, X: Any, y: ArrayLike) -> Self:
        with threadpool_limits(1):
            self._conformalize(self._encode(X), np.asarray(y, dtype=float))
        return self

    @abstractmethod
    def _conformalize(self, X: Array, y: Array) -> None: ...


def _as_frame(X: Any) -> pd.DataFrame:
    """A frame whose columns are either floats or plain strings, "nan" among them."""
    return pd.DataFrame(
        {
            str(position): column.astype(float)
            if column.dtype.kind in "biuf"
            else column.astype(object).fillna("nan").map(str).astype(object)
            for position, (_, column) in enumerate(pd.DataFrame(X).items())
        }
    )


def _make_encoder() -> ColumnTransformer:
    numbers = SimpleImputer(strategy="median", add_indicator=True, keep_empty_features=True)
    text = OneHotEncoder(
        handle_unknown="infrequent_if_exist", max_categories=MOST_CATEGORIES, sparse_output=False
    )
    return make_column_transformer(
        (numbers, make_column_selector(dtype_include="number")), remainder=text
    )
