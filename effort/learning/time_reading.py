"""Read the ``time`` that a caller gives, as ``--time`` reads a file's columns."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from effort.columns.dates import SECONDS_PER_DAY, read_dates
from effort.columns.numbers import read_numbers
from effort.columns.plan import ColumnPlan
from effort.columns.restarts import find_restart
from effort.columns.tables import column_names, to_pandas
from effort.columns.time_planner import check_century, plan_time
from effort.errors import InputError
from effort.learning.column_reading import periods_plan, read_values, settle
from effort.learning.frames import Columns, as_cells, as_numbers, is_text
from effort.learning.inputs import TableLike


def as_times(time: Any, rows: int) -> np.ndarray:
    """Numbers as they are; dates, periods and a table of their parts as days since 1970."""
    is_table = column_names(time) is not None
    if not (is_table or np.ndim(time) == 1) or len(time) != rows:
        raise InputError(f"time must hold one value for each of {rows} rows, or name a column.")
    if not is_table:
        times = _from_column(_as_series(time))
    elif (table := to_pandas(time)).shape[1] == 1:
        times = _from_column(table.iloc[:, 0])
    else:
        times = _from_parts(Columns(table))
    if (gaps := np.flatnonzero(np.isnan(times))).size:
        raise InputError(f"time is missing in {gaps.size} rows, first at position {gaps[0]}.")
    return times


def _as_series(time: Any) -> pd.Series:
    is_pandas = isinstance(time, pd.Series | pd.Index)
    return pd.Series(time if is_pandas else np.asarray(time), name=getattr(time, "name", None))


def _from_column(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    plan = periods_plan(column, str(column.name or "time"))
    if plan is None and not is_text(column):
        return as_numbers(column.rename("time"))
    cells = as_cells(column)
    if plan is not None:
        days = read_values(column, plan).features[0]
    elif not cells.strays(cells.matching(r"\d{4}")).any():  # Years.
        return read_numbers(cells).values(".")[cells.codes]
    else:
        orders = (dates := read_dates(cells)).best_orders()
        days = dates.seconds(orders[0] if len(orders) == 1 else None)[cells.codes] / SECONDS_PER_DAY
    is_read = np.isin(np.arange(len(cells.values)), cells.codes[np.isfinite(days)])
    if (unread := cells.strays(is_read)).any():
        raise InputError(
            f"time holds text such as {cells.first(unread)[1]!r}, whose order is not certain. Pass "
            "numbers, or dates made with pandas.to_datetime."
        )
    check_century("time", days, cells)
    return days


def _from_parts(table: Columns) -> np.ndarray:
    settled, plans, features = settle(table), [], {}
    for position in range(table.width):
        plan = settled.get(position, ColumnPlan(str(table.name(position)), "number"))
        column = table[position]
        is_label = plan.holds_labels
        features[plan.main_feature] = column if is_label else read_values(column, plan).features[0]
        plans.append(plan)
    return plan_time(plans, features).times(features)


def warn_of_restart(time: Any, times: np.ndarray, X: TableLike) -> None:
    if isinstance(time, np.ndarray) and time.dtype == np.float64:
        return  # As effort passes on the times that it has checked, with the whole table in view.
    name = str(getattr(time, "name", None) or "")
    coarser = find_restart(name, times, _other_columns(X, name))
    if coarser is not None:
        warnings.warn(
            f"The time{f' in {name!r}' if name else ''} seems to start again, as a week number "
            "does each year. If so, it puts the rows in the wrong order. Give the whole time: "
            f"dates, or columns such as time={[coarser or 'year', name or 'week']}.",
            stacklevel=4,
        )


def _other_columns(X: TableLike, name: str) -> Iterator[tuple[str, np.ndarray]]:
    with suppress(InputError):  # A user's own model may take what is no table.
        table = Columns(X)
        for position in range(table.width):
            if (other := str(table.name(position))) != name:
                column = table[position]
                yield other, as_cells(column).codes if is_text(column) else as_numbers(column)


def periods_in(X: TableLike, times: np.ndarray | None) -> Iterator[ColumnPlan]:
    """The columns that hold these times as periods. As categories, they would show no trend."""
    if times is None:
        return
    for name in column_names(X) or []:
        with suppress(InputError, ValueError):
            column = _as_series(X[name])
            plan = periods_plan(column, str(name))
            if plan and np.array_equal(
                *map(rankdata, (read_values(column, plan).features[0], times))
            ):
                yield plan
