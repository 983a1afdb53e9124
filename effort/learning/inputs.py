"""Checks on what callers pass in, and on what their models pass back."""

import warnings
from collections import Counter
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import column_or_1d

from effort.columns.tables import column_names, with_columns
from effort.errors import InputError

TableLike = Any
"""Rows of features: a DataFrame, an array, or whatever a user's own model reads."""

RandomState = int | np.random.RandomState | np.random.Generator | None

MISSING_LABEL = "<missing>"


def seed_from(random_state: RandomState) -> int:
    """An integer seed. ``None`` gives a fresh one, and leaves NumPy's global generator alone."""
    if isinstance(random_state, Integral):
        return int(random_state) % 2**31
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return int(np.random.default_rng(random_state).integers(2**31 - 1))


def count_rows(X: TableLike) -> int:
    """The number of rows, of which there must be some."""
    shape = _shape(X)
    if not shape or shape[0] == 0:
        raise InputError("X has no rows (0 samples): at least one is needed.")
    return int(shape[0])


def take_rows(table: TableLike, rows: np.ndarray) -> Any:
    """These rows of a table, by position; None stays None."""
    if sparse.issparse(table) and table.format not in ("csr", "csc"):
        table = table.tocsr()  # What `scipy.sparse.hstack` returns has no rows to take.
    return None if table is None else _safe_indexing(table, rows)


def as_vector(values: Any, name: str, rows: int) -> np.ndarray:
    """``values`` as finite floats of shape (rows,); a single column is flattened."""
    array = np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(
            f"{name} has shape {array.shape}, but must hold one number for each row. "
            "Several targets need MultiEffOrt, or one model for each."
        )
    if len(array) != rows:
        raise InputError(f"X has {rows} rows but {name} has {len(array)}: inconsistent lengths.")
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported in {name}.")
    try:
        vector = np.where(pd.isna(array), np.nan, array) if array.dtype == object else array
        vector = vector.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if (bad := np.flatnonzero(~np.isfinite(vector))).size:
        raise InputError(
            f"{name} contains NaN or infinity in {bad.size} of {rows} rows, "
            f"first at position {bad[0]}."
        )
    return vector


def as_target(y: Any, X: TableLike) -> np.ndarray:
    """The target as finite floats, one for each row of X."""
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    target = as_vector(y, "y", count_rows(X))
    if np.asarray(y).ndim == 2:
        column_or_1d(target[:, None], warn=True)  # scikit-learn's contract asks for its warning
    return target


def as_weights(weights: Any, name: str, rows: int) -> np.ndarray | None:
    """Optional weights as finite, non-negative floats."""
    if weights is None:
        return None
    vector = as_vector(weights, name, rows)
    if (vector < 0).any():
        raise InputError(f"{name} must not be negative.")
    return vector


def as_labels(values: Any) -> np.ndarray:
    """Categories as text, so that 1, 1.0 and "1" are one, and all missing values are another."""
    distinct, codes = distinct_values(pd.Series(values))
    return np.array([*map(label_of, distinct), MISSING_LABEL], dtype=object)[codes]


def distinct_values(column: pd.Series) -> tuple[list[Any], np.ndarray]:
    """The values, and for each row the index of its own: one past the last where it is missing."""
    try:
        codes, distinct = pd.factorize(column.array)
    except TypeError:  # cells such as lists
        is_scalar = pd.api.types.is_scalar
        codes, distinct = pd.factorize(column.map(lambda v: v if is_scalar(v) else str(v)).array)
    return np.asarray(distinct, dtype=object).tolist(), np.where(codes < 0, len(distinct), codes)


def as_row_labels(labels: Any, name: str, rows: int) -> np.ndarray | None:
    """Optional labels, one for each row, as text."""
    if labels is None:
        return None
    values = np.asarray(labels, dtype=object)
    if values.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"{name} must hold one label for each of {rows} rows, not shape {values.shape}."
        )
    return as_labels(values.reshape(-1)).astype(str)


def label_of(value: Any) -> str:
    if isinstance(value, str):
        return value
    whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    return str(int(value)) if whole else str(value)


def remember_columns(estimator: Any, X: TableLike) -> None:
    """Record the width of X and its column names, for `align_columns`."""
    for stale in ("n_features_in_", "feature_names_in_", "_columns"):
        vars(estimator).pop(stale, None)
    if len(shape := _shape(X)) >= 2:
        estimator.n_features_in_ = shape[1]
    if (names := column_names(X)) is not None:
        estimator._columns = [str(name) for name in names]
        if all(isinstance(name, str) for name in names):
            estimator.feature_names_in_ = np.array(names, dtype=object)


def align_columns(estimator: Any, X: TableLike) -> TableLike:
    """X with the columns that the estimator learned from, in their order.

    Named columns are matched by name. Without names on both sides only the count can be checked.
    """
    count_rows(X)
    if hasattr(estimator, "_columns") and (names := column_names(X)) is not None:
        return X if names == estimator._columns else _by_name(X, names, estimator._columns)
    if hasattr(estimator, "feature_names_in_"):
        warnings.warn(
            f"X has no column names, but {type(estimator).__name__} learned from named columns: "
            "they are read by position.",
            stacklevel=3,
        )
    expected, shape = getattr(estimator, "n_features_in_", None), _shape(X)
    if expected is not None and len(shape) < 2:
        raise InputError(
            "X must be a table of rows. Reshape your data with X.reshape(-1, 1) "
            "if it has one feature, or X.reshape(1, -1) if it is one row."
        )
    if expected is not None and shape[1] != expected:
        raise InputError(
            f"X has {shape[1]} features, but {type(estimator).__name__} is expecting {expected} "
            "features as input."
        )
    return X


def _by_name(X: TableLike, names: list[Any], expected: list[str]) -> TableLike:
    given = [str(name) for name in names]
    if given == expected:
        return X
    missing = list(Counter(expected) - Counter(given))
    unseen = list(Counter(given) - Counter(expected))
    if missing or unseen:
        raise InputError(
            "X does not have the columns that the model learned from."
            + (f" Missing: {missing}." if missing else "")
            + (f" Not seen in fit: {unseen}." if unseen else "")
        )
    if len(set(given)) < len(given):
        raise InputError("X has duplicate column names in another order than in fit.")
    original = dict(zip(given, names, strict=True))
    return with_columns(X, [original[name] for name in expected])


def _shape(X: TableLike) -> tuple[int, ...]:
    if hasattr(X, "shape") or column_names(X) is not None:
        return tuple(X.shape)
    return np.asarray(X, dtype=object).shape
