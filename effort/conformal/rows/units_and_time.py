"""The ``units`` and ``time`` that callers give, and the columns of X that only name the units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from effort.columns.tables import column_names, with_columns
from effort.errors import InputError, did_you_mean
from effort.learning.frames import as_frame
from effort.learning.inputs import MISSING_LABEL, TableLike, as_labels, as_row_labels, count_rows
from effort.learning.time_reading import as_times, warn_of_restart
from effort.splitting import Dependence


def dependence_of(X: TableLike, units: Any, time: Any) -> Dependence:
    """Each is one value for each row, or the name of a column of X. A time may have several."""
    rows = count_rows(X)
    labels = as_row_labels(_values(X, units, "units"), "units", rows)
    if labels is not None and (gaps := np.flatnonzero(labels == MISSING_LABEL)).size:
        raise InputError(f"units is missing in {gaps.size} rows, first at position {gaps[0]}.")
    if time is None:
        return Dependence(rows, labels)
    if _are_names(time, X):
        time = (
            pd.DataFrame({name: np.asarray(_values(X, name, "time")) for name in time})
            if time[1:]
            else time[0]
        )
    time = _values(X, time, "time")
    times = as_times(time, rows)
    warn_of_restart(time, times, X)
    return Dependence(rows, labels, times)


def _are_names(time: Any, X: TableLike) -> bool:
    """A short list with a column's name in it, and not each row's time."""
    is_short = isinstance(time, list | tuple) and len(time) < count_rows(X)
    return is_short and any(
        isinstance(each, str) and each in (column_names(X) or []) for each in time
    )


def _values(X: TableLike, given: Any, name: str) -> Any:
    if not isinstance(given, str):
        return given
    columns = column_names(X) or []
    if given not in columns:
        hint = did_you_mean(given, [str(column) for column in columns])
        raise InputError(f"{name}={given!r} is not a column of X.{hint}")
    return X[given]


@dataclass(frozen=True)
class UnitColumns:
    """A model that saw the unit's name would learn each unit by heart, and know no new one."""

    names: tuple[str, ...] = ()
    positions: tuple[int, ...] = ()
    table_width: int = 0

    @classmethod
    def find(cls, X: TableLike, units: np.ndarray | None) -> "UnitColumns":
        if units is None or not (
            hasattr(X, "columns") or (isinstance(X, np.ndarray) and X.ndim == 2)
        ):
            return cls()
        frame = as_frame(X)
        positions = [
            position
            for position, (_, column) in enumerate(frame.items())
            if all(np.array_equal(as_labels(column.iloc[:n]), units[:n]) for n in (10, len(units)))
        ]
        names = tuple(str(frame.columns[position]) for position in positions)
        return cls(names, tuple(positions), frame.shape[1])

    def labels_in(self, X: TableLike) -> Any:
        """The first of these columns, if X has it."""
        if not self.positions:
            return None
        if (names := column_names(X)) is not None:
            return next((X[name] for name in names if str(name) == self.names[0]), None)
        is_whole = np.shape(X)[1:] == (self.table_width,)
        return np.asarray(X)[:, self.positions[0]] if is_whole else None

    def drop(self, X: TableLike) -> TableLike:
        """X without them. New rows may come with or without."""
        if not self.positions:
            return X
        if isinstance(X, pd.DataFrame):
            kept = [str(name) not in self.names for name in X.columns]
            return X if all(kept) else X.loc[:, kept]
        if (names := column_names(X)) is not None:
            return with_columns(X, [name for name in names if name not in self.names])
        is_whole = np.shape(X)[1:] == (self.table_width,)
        return np.delete(X, self.positions, axis=1) if is_whole else X
