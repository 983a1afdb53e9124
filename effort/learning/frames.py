"""The columns of whatever table a caller passes, as the types that they are stored in."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from effort.columns.cells import Distinct, cell_text
from effort.columns.dates import SECONDS_PER_DAY, seconds_since_1970
from effort.columns.tables import to_pandas
from effort.errors import InputError
from effort.learning.inputs import TableLike, distinct_values

CELLS_AT_ONCE = 2**17
"""A large table is converted in parts that fit the processor's cache."""
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}
_DATES = {"datetime64", "datetime", "date"}
Plan = TypeVar("Plan")
Result = TypeVar("Result")


class Columns:
    """A table's columns by position. Those of numbers alone are also one block, without pandas."""

    def __init__(self, X: TableLike) -> None:
        table = _checked(X)
        dtypes = [table.dtype] if isinstance(table, np.ndarray) else table.dtypes.to_numpy()
        self.table: Any = table
        self.rows, self.width = table.shape
        self._readings: dict[Hashable, Any] = {}
        self._are_plain = [isinstance(each, np.dtype) and each.kind in "biuf" for each in dtypes]
        self.are_numbers = all(self._are_plain)

    @cached_property
    def plain_numbers(self) -> dict[int, np.ndarray]:
        """By position, the columns stored as numbers, if the table is small enough to copy them."""
        if self.rows * self.width > CELLS_AT_ONCE or isinstance(self.table, np.ndarray):
            return {}
        positions = np.flatnonzero(self._are_plain).tolist()
        return dict(zip(positions, _as_floats(self.table.take(positions, axis=1)).T, strict=True))

    def __getitem__(self, position: int) -> pd.Series:
        return self._frame.iloc[:, position]

    def read(
        self, reader: Callable[[pd.Series, Plan], Result], position: int, plan: Plan
    ) -> Result:
        """What `reader` makes of a column. Any work beyond a cast is done once."""
        if plan is None:
            return reader(self[position], plan)
        if (key := (reader, position, plan)) not in self._readings:
            self._readings[key] = reader(self[position], plan)
        return self._readings[key]

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return as_frame(self.table)

    def name(self, position: int) -> Any:
        return position if isinstance(self.table, np.ndarray) else self.table.columns[position]

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Successive rows as floats, of a table whose columns `are_numbers`."""
        step = max(1000, CELLS_AT_ONCE // self.width)
        if self.rows <= step:
            yield slice(None), self._floats
            return
        for start in range(0, self.rows, step):
            rows = slice(start, start + step)
            yield rows, _as_floats(getattr(self.table, "iloc", self.table)[rows])

    @cached_property
    def _floats(self) -> np.ndarray:
        return _as_floats(self.table)


def _as_floats(table: pd.DataFrame | np.ndarray) -> np.ndarray:
    if isinstance(table, np.ndarray):
        return table.astype(np.float64, copy=False)
    return table.to_numpy(np.float64)


_shared: ContextVar[tuple[TableLike, Callable[[], Columns]]] = ContextVar("shared table")


@contextmanager
def read_once(X: TableLike) -> Iterator[None]:
    """Inside, every model and check that is given this very table shares one reading of it."""
    outer = _shared.get(None)
    token = _shared.set(outer if outer and outer[0] is X else (X, cache(lambda: Columns(X))))
    try:
        yield
    finally:
        _shared.reset(token)


def columns_of(X: TableLike) -> Columns:
    shared = _shared.get(None)
    return shared[1]() if shared is not None and shared[0] is X else Columns(X)


def as_frame(X: TableLike) -> pd.DataFrame:
    table = _checked(X)
    return table if isinstance(table, pd.DataFrame) else pd.DataFrame(table, copy=False)


def _checked(X: TableLike) -> pd.DataFrame | np.ndarray:
    if sparse.issparse(X):
        raise InputError(
            "The built-in models take no sparse data: pass X.toarray(), or your own estimator."
        )
    if hasattr(type(X), "to_pandas"):
        X = to_pandas(X)
    if not isinstance(X, pd.DataFrame):
        X = np.asarray(X, dtype=object) if isinstance(X, list | tuple) else np.asarray(X)
        if X.ndim != 2:
            raise InputError(
                f"X must be a 2D table, not of shape {X.shape}. Reshape your data with "
                "X.reshape(-1, 1) if it has one feature."
            )
    if X.shape[1] == 0:
        raise InputError(f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required.")
    return X


def is_text(column: pd.Series) -> bool:
    if column.dtype == object:
        return types.infer_dtype(column) not in _NUMBERS | _DATES
    return isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype) or types.is_string_dtype(
        column.dtype
    )


def holds_dates(column: pd.Series) -> bool:
    return column.dtype.kind == "M" or types.infer_dtype(column) in _DATES


def as_cells(column: pd.Series) -> Distinct:
    """Any column as the text that a file would hold."""
    values, codes = distinct_values(column)
    return Distinct.of([*map(cell_text, values), ""], codes)


def as_seconds(dates: pd.Series) -> np.ndarray:
    """Typed dates as seconds since 1970, in UTC if they have a zone."""
    if not (isinstance(dates.dtype, np.dtype) and dates.dtype.kind == "M"):
        dates = pd.to_datetime(dates, utc=True).dt.tz_localize(None)
    return seconds_since_1970(dates.to_numpy("datetime64[us]"))


def as_numbers(column: pd.Series) -> np.ndarray:
    """A typed column as floats, with NaN where missing; dates and durations count in days."""
    if column.dtype.kind == "c":
        raise InputError(f"Complex data not supported, in column {column.name!r}.")
    if holds_dates(column):
        return as_seconds(column) / SECONDS_PER_DAY
    values = column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column
    numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.isinf(numbers).any():
        raise contains_infinity(column.name)
    return numbers


def contains_infinity(name: Any) -> InputError:
    return InputError(f"Column {name!r} contains infinity; use NaN for a missing value.")
