"""Read a caller's columns as a file's would be: text may hold numbers, dates or times.

`effort.columns` plans them. Where the file reader would ask for a flag, an estimator has none to
offer, so it warns.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from effort.columns.cells import Distinct, category_of
from effort.columns.column import Column
from effort.columns.dates import date_features, has_time_of_day
from effort.columns.kinds import SAMPLE_ROWS, has_codes, holds_text, kind_of, name_says_date
from effort.columns.numbers import OTHER_MARK, customary_mark
from effort.columns.periods import split_period
from effort.columns.plan import ColumnPlan
from effort.columns.planner import plan_columns, plan_new_rows
from effort.columns.tables import columns_already_read, columns_read_as_text
from effort.columns.time_planner import plan_periods
from effort.errors import InputError
from effort.learning.frames import (
    Columns,
    as_cells,
    as_numbers,
    as_seconds,
    columns_of,
    holds_dates,
    is_text,
)
from effort.learning.inputs import MISSING_LABEL, TableLike, distinct_values, label_of

Plans = dict[int, ColumnPlan]
"""By position. A column without one is taken as it is stored."""


class Read(NamedTuple):
    features: list[np.ndarray]
    """One for numbers and times; for dates the days, and then the parts of the calendar."""
    unread: np.ndarray | None = None
    """The rows whose cell is neither a value nor blank. Their features are NaN."""


@dataclass(eq=False)
class _FrameColumn(Column):
    name: str
    distinct: Distinct
    trained: ColumnPlan | None = None
    warn: Callable[[str], None] = lambda _: None

    def ask_for_mark(self, value: str, likely: str | None = None) -> str:
        if self.trained:
            raise InputError(
                f"Column {self.name!r} is not written as in fit, so {value!r} may have decimals "
                "or a thousands separator. Convert it to numbers."
            )
        if mark := customary_mark(value, self.unit):
            return mark
        mark = "." if "," in value else ","
        self.warn(
            f"In column {self.name!r}, the {OTHER_MARK[mark]!r} in cells such as {value!r} is "
            "read as separating thousands. If it marks decimals, convert the column to numbers."
        )
        return mark

    def ask_for_order(self, unclear: np.ndarray) -> None:
        way_out = "Convert it with pandas.to_datetime, and give the format."
        if self.trained:
            raise InputError(
                f"Column {self.name!r} has dates such as {self.distinct.first(unclear)[1]!r}, "
                f"which are not written as in fit. {way_out}"
            )
        self.warn(
            f"Column {self.name!r} is read as categories, because its dates may have the day or "
            f"the month first. {way_out}"
        )

    def ask_for_period(self, possible: list[str]) -> str:
        if len(possible) > 1:  # Each gives the same order.
            return "" if self.numbers.readable.any() else possible[-1]
        raise InputError(
            f"{self.name} holds text such as {self.distinct.first(self.distinct.filled)[1]!r}, "
            "which may be a month, or a day that lacks its year. Convert it with "
            "pandas.to_datetime, and give the format."
        )


_periods: ContextVar[Mapping[str, ColumnPlan]] = ContextVar("periods", default=MappingProxyType({}))


@contextmanager
def read_as_periods(plans: Iterable[ColumnPlan]) -> Iterator[None]:
    """Inside, every model that settles a column of such a name takes this plan for it."""
    token = _periods.set({**_periods.get(), **{plan.name: plan for plan in plans}})
    try:
        yield
    finally:
        _periods.reset(token)


def periods_plan(column: pd.Series, name: str) -> ColumnPlan | None:
    """The plan of a column that gives the time, if it holds periods."""
    if holds_dates(column) or not any(map(split_period, as_cells(column.iloc[:10]).values)):
        return None
    return plan_periods(_FrameColumn(name, as_cells(column)))


def settle(columns: Columns, warn: Callable[[str], None] = lambda _: None) -> Plans:
    """A plan for each column that holds more than plain numbers."""
    plans, as_they_are = {}, columns_already_read(columns.table)
    text = columns_read_as_text(columns.table)
    for position in range(columns.width):
        name = str(columns.name(position))
        if name in _periods.get():
            plans[position] = _periods.get()[name]
            continue
        if columns.are_numbers and not name_says_date(name):
            continue
        column = columns[position]
        if name in as_they_are or isinstance(column.dtype, pd.CategoricalDtype):
            is_words = name in text and not isinstance(column.dtype, pd.CategoricalDtype)
            plan = ColumnPlan(name, "text" if is_words else "category") if is_text(column) else None
        else:
            plan = _plan(column, name, warn)
        if plan is not None:
            plans[position] = plan
    return plans


def text_columns(X: TableLike) -> list[Any]:
    """The names of a table's columns that are read as text, or their positions in an array."""
    columns = columns_of(X)
    return [columns.name(at) for at, plan in settle(columns).items() if plan.kind == "text"]


def _plan(column: pd.Series, name: str, warn: Callable[[str], None]) -> ColumnPlan | None:
    if holds_dates(column):
        return ColumnPlan(name, "date", with_hour=has_time_of_day(as_seconds(column)))
    if not (is_text(column) or name_says_date(name)):
        return None
    cells = as_cells(column)
    kind = kind_of(text := _FrameColumn(name, cells, warn=warn))
    if kind != "date" and not is_text(column):
        return None
    if kind == "category" and holds_text(cells):
        return ColumnPlan(name, "text")
    if kind == "number" and has_codes(cells.sample(SAMPLE_ROWS).values):
        kind = "category"
    (plan,) = plan_columns({text: kind})
    if plan.kind == "category":
        return plan
    if plan.kind == "number":  # As in new rows, a cell may leave the unit off.
        text, plan = _FrameColumn(name, cells, plan), replace(plan, decimal=plan.mark)
    if (strays := cells.strays(np.isfinite(text.values(plan)))).any():
        warn(
            f"Column {name!r} holds {plan.kind}s, so cells such as {cells.first(strays)[1]!r} are "
            "read as missing. To read it as categories, give it the dtype 'category'."
        )
    return replace(plan, words_are_missing=bool(strays.any()))


def values_at(columns: Columns, position: int, plan: ColumnPlan | None) -> Read:
    """The same as `read_values`, without a visit to pandas for each column of plain numbers."""
    if plan is None and position in columns.plain_numbers:
        return Read([columns.plain_numbers[position]])
    return columns.read(read_values, position, plan)


def read_values(column: pd.Series, plan: ColumnPlan | None) -> Read:
    """The features of a column that is no category."""
    if plan is None:
        return Read([_former_numbers(column) if is_text(column) else as_numbers(column)])
    if plan.kind == "number" and not is_text(column):
        return Read([as_numbers(column)])
    if plan.kind == "date" and holds_dates(column):
        return Read([*date_features(as_seconds(column), plan.with_hour).values()])
    text = _FrameColumn(plan.name, as_cells(column), plan)
    (plan,) = plan_new_rows({text: plan})
    values, cells = text.values(plan), text.distinct
    unread = cells.strays(np.isfinite(values))[cells.codes]
    return Read([*text.features(plan, values).values()], unread)


def _former_numbers(column: pd.Series) -> np.ndarray:
    """Text in a column that was typed in fit, which therefore settled no way of writing."""
    (numbers,), unread = read_values(column, ColumnPlan(str(column.name), "number"))
    if unread is not None and unread.any():
        raise InputError(
            f"Column {column.name!r} held numbers in fit, but now has text such as "
            f"{str(column.iloc[unread.argmax()])!r}."
        )
    return numbers


def read_labels(column: pd.Series, plan: ColumnPlan | None) -> tuple[np.ndarray, np.ndarray]:
    """The labels of a column of categories, and for each row the index of its own."""
    values, codes = distinct_values(column)
    labels = [*map(label_of, values), MISSING_LABEL]
    if plan is not None:
        labels = [category_of(value) or MISSING_LABEL for value in Distinct.of(labels).values]
    return np.array(labels, dtype=object), codes
