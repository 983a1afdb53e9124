"""Any table as a matrix of finite numbers, with every decision taken from the learning rows."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.preprocessing import TargetEncoder

from effort.errors import InputError
from effort.learning.inputs import Table, as_labels

MAX_LEVELS = 32
"""A text column gives at most this many indicator columns, so identifiers cannot blow up."""

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}
_DATES = {"datetime64", "datetime", "date"}


class TableEncoder(TransformerMixin, BaseEstimator):
    """Encode numbers, dates, categories and text, missing values included.

    The first columns of the result stand for the numeric columns, in order, with the median for
    a missing value. After them come an indicator for each numeric column that had missing values,
    and one for each frequent level of a text column. A text column with more levels than that also
    gets a cross-fitted target encoding. An unseen level is none of the known ones.
    """

    def fit(self, X: Table, y: np.ndarray) -> Self:
        self.fit_transform(X, y)
        return self

    def fit_transform(self, X: Table, y: np.ndarray) -> np.ndarray:
        frame = _as_frame(X)
        self.numeric_: list[tuple[int, float]] = []
        self.gappy_: list[int] = []
        self.text_: list[tuple[int, list[str]]] = []
        self.crowded_: list[tuple[int, TargetEncoder]] = []
        encoded = []
        for position in range(frame.shape[1]):
            column = frame.iloc[:, position]
            if _is_text(column):
                encoded += self._learn_text(position, column, y)
            elif (known := ~np.isnan(numbers := _as_numbers(column))).any():
                self.numeric_.append((position, float(np.median(numbers[known]))))
                self.gappy_ += [] if known.all() else [position]
        return self._matrix(frame, encoded)

    def _learn_text(self, position: int, column: pd.Series, y: np.ndarray) -> list[np.ndarray]:
        labels = as_labels(column)
        counts = pd.Series(labels).value_counts().sort_index()
        repeated = counts[counts > 1].sort_values(ascending=False, kind="stable")
        self.text_.append((position, list(repeated.index[:MAX_LEVELS])))
        if len(repeated) <= MAX_LEVELS:
            return []
        encoder = TargetEncoder(target_type="continuous", random_state=0)
        self.crowded_.append((position, encoder))
        return [
            encoder.fit_transform(labels[:, None], rankdata(y) / len(y))[:, 0]
        ]  # ranks resist outliers

    def transform(self, X: Table) -> np.ndarray:
        frame = _as_frame(X)
        encoded = [
            encoder.transform(as_labels(frame.iloc[:, position])[:, None])[:, 0]
            for position, encoder in self.crowded_
        ]
        return self._matrix(frame, encoded)

    def _matrix(self, frame: pd.DataFrame, encoded: list[np.ndarray]) -> np.ndarray:
        extra = [np.isnan(_as_numbers(frame.iloc[:, position])) for position in self.gappy_]
        for position, levels in self.text_:
            codes = pd.Index(levels, dtype=object).get_indexer(as_labels(frame.iloc[:, position]))
            extra += [codes == code for code in range(len(levels))]
        extra += encoded
        # A table with nothing to learn from becomes one constant column.
        matrix = np.zeros((len(frame), max(1, len(self.numeric_) + len(extra))), order="F")
        for index, (position, median) in enumerate(self.numeric_):
            numbers = _as_numbers(frame.iloc[:, position])
            matrix[:, index] = np.where(np.isnan(numbers), median, numbers)
        for index, column in enumerate(extra, start=len(self.numeric_)):
            matrix[:, index] = column
        return matrix


def _as_frame(X: Table) -> pd.DataFrame:
    if sparse.issparse(X):
        raise InputError(
            "The built-in models take no sparse data: pass X.toarray(), or your own estimator."
        )
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if not isinstance(X, pd.DataFrame):
        array = np.asarray(X, dtype=object) if isinstance(X, list | tuple) else np.asarray(X)
        if array.ndim != 2:
            raise InputError(
                f"X must be a 2D table, not of shape {array.shape}. Reshape your data with "
                "X.reshape(-1, 1) if it has one feature."
            )
        X = pd.DataFrame(array, copy=False)
    if X.shape[1] == 0:
        raise InputError(f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required.")
    return X


def _is_text(column: pd.Series) -> bool:
    if column.dtype == object:
        return types.infer_dtype(column) not in _NUMBERS | _DATES
    return isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype) or types.is_string_dtype(
        column.dtype
    )


def _as_numbers(column: pd.Series) -> np.ndarray:
    """The column as floats, with NaN where missing; dates and durations count in days."""
    if types.is_complex_dtype(column.dtype):
        raise InputError(f"Complex data not supported, in column {column.name!r}.")
    values: Any = column
    if types.infer_dtype(column) in _DATES:
        values = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    if types.is_timedelta64_dtype(values.dtype):
        values = values / pd.Timedelta(days=1)
    try:
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Column {column.name!r} held numbers in fit, but not now: {error}"
        ) from None
    if np.isinf(numbers).any():
        raise InputError(f"Column {column.name!r} contains infinity; use NaN for a missing value.")
    return numbers
