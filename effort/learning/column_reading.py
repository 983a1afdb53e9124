"""Read a caller's columns as a file's would be: text may hold numbers, dates or times.

The training rows settle a plan for each column, and every later cell is read by that plan alone.
Where the file reader would ask for a flag, an estimator has none to offer, so it warns.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from effort.columns.cells import Distinct, category_of
from effort.columns.content import SAMPLE_ROWS, content_of, has_codes, name_says_date
from effort.columns.dates import (
    SECONDS_PER_DAY,
    date_features,
    has_time_of_day,
    read_dates,
    read_times,
)
from effort.columns.numbers import OTHER_MARK, customary_mark, read_numbers
from effort.columns.plan import ColumnPlan
from effort.columns.tables import columns_already_read
from effort.errors import InputError
from effort.learning.frames import Columns, as_cells, as_numbers, as_seconds, holds_dates, is_text
from effort.learning.inputs import MISSING_LABEL, distinct_values, label_of

Plans = dict[int, ColumnPlan]
"""By position. A column without one is taken as it is stored."""


class Read(NamedTuple):
    features: list[np.ndarray]
    """One for numbers and times; for dates the days, and then the parts of the calendar."""
    unread: np.ndarray | None = None
    """The rows whose cell is neither a value nor blank. Their features are NaN."""


def settle(columns: Columns, warn: Callable[[str], None] = lambda _: None) -> Plans:
    """A plan for each column that holds more than plain numbers."""
    plans, as_they_are = {}, columns_already_read(columns.table)
    for position in range(columns.width):
        name = str(columns.name(position))
        if columns.are_numbers and not name_says_date(name):
            continue
        column = columns[position]
        if name in as_they_are or isinstance(column.dtype, pd.CategoricalDtype):
            plan = ColumnPlan(name, "category") if is_text(column) else None
        else:
            plan = _plan(column, name, warn)
        if plan is not None:
            plans[position] = plan
    return plans


def _plan(column: pd.Series, name: str, warn: Callable[[str], None]) -> ColumnPlan | None:
    if holds_dates(column):
        return ColumnPlan(name, "date", with_hour=has_time_of_day(as_seconds(column)))
    if not (is_text(column) or name_says_date(name)):
        return None
    cells = as_cells(column)
    sample = cells.sample(SAMPLE_ROWS)
    kind = content_of(sample, name)
    if kind != "date" and not is_text(column):
        return None
    plan = ColumnPlan(name, "category" if kind == "number" and has_codes(sample.values) else kind)
    if plan.kind == "number":
        plan = _number_plan(plan, cells, warn)
    elif plan.kind == "date":
        plan = _date_plan(plan, cells, warn)
    if plan.kind == "category":
        return plan
    values = _values(cells, plan)
    if (strays := cells.strays(np.isfinite(values))).any():
        warn(
            f"Column {name!r} holds {plan.kind}s, so cells such as {cells.first(strays)[1]!r} are "
            "read as missing. To read it as categories, give it the dtype 'category'."
        )
        plan = replace(plan, words_are_missing=True)
    return replace(plan, with_hour=plan.kind == "date" and has_time_of_day(values))


def _number_plan(plan: ColumnPlan, cells: Distinct, warn: Callable[[str], None]) -> ColumnPlan:
    numbers = read_numbers(cells)
    mark = numbers.evidence.mark
    if mark is None and numbers.ambiguous.any():
        value = cells.first(numbers.ambiguous)[1]
        if customary_mark(value, numbers.unit) is None:
            mark = "." if "," in value else ","
            warn(
                f"In column {plan.name!r}, the {OTHER_MARK[mark]!r} in cells such as {value!r} is "
                "read as separating thousands. If it marks decimals, convert the column to numbers."
            )
    mark = mark or "."
    against = numbers.evidence.proofs.get(OTHER_MARK[mark], 0)
    return replace(plan, decimal=mark, unit=numbers.unit, rows_with_other_mark=against)


def _date_plan(plan: ColumnPlan, cells: Distinct, warn: Callable[[str], None]) -> ColumnPlan:
    orders = read_dates(cells).likely_orders()
    if len(orders) > 1:
        warn(
            f"Column {plan.name!r} is read as categories, because its dates may have the day or "
            "the month first. Convert it with pandas.to_datetime, and give the format."
        )
        return replace(plan, kind="category")
    return replace(plan, date_order=next(iter(orders), None))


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
    cells = as_cells(column)
    values = _values(cells, plan)
    features = date_features(values, plan.with_hour).values() if plan.kind == "date" else [values]
    unread = cells.strays(np.isfinite(values))[cells.codes]
    return Read([feature[cells.codes] for feature in features], unread)


def _values(cells: Distinct, plan: ColumnPlan) -> np.ndarray:
    """Each distinct cell as a number, as hours or as seconds since 1970."""
    if plan.kind == "time":
        return read_times(cells)
    if plan.kind == "date":
        dates = read_dates(cells)
        order, unclear = plan.order_of(dates)
        # Learning may have met such dates, and then they are strays like any word.
        if unclear.any() and not plan.words_are_missing:
            raise InputError(
                f"Column {plan.name!r} has dates such as {cells.first(unclear)[1]!r}, which are "
                "not written as in fit. Convert it with pandas.to_datetime, and give the format."
            )
        return dates.seconds(order)
    numbers = read_numbers(cells, plan.unit)
    if numbers.ambiguous.any():
        value = cells.first(numbers.ambiguous)[1]
        if not plan.is_sure_of(value, numbers.evidence):
            raise InputError(
                f"Column {plan.name!r} is not written as in fit, so {value!r} may have decimals "
                "or a thousands separator. Convert it to numbers."
            )
    return numbers.values(plan.mark)


def _former_numbers(column: pd.Series) -> np.ndarray:
    """Text in a column that was typed in fit, which therefore settled no way of writing."""
    cells = as_cells(column)
    values = _values(cells, ColumnPlan(str(column.name), "number"))
    if (unread := cells.strays(np.isfinite(values))).any():
        raise InputError(
            f"Column {column.name!r} held numbers in fit, but now has text such as "
            f"{cells.first(unread)[1]!r}."
        )
    return values[cells.codes]


def read_labels(column: pd.Series, plan: ColumnPlan | None) -> tuple[np.ndarray, np.ndarray]:
    """The labels of a column of categories, and for each row the index of its own."""
    values, codes = distinct_values(column)
    labels = [*map(label_of, values), MISSING_LABEL]
    if plan is not None:
        labels = [category_of(value) or MISSING_LABEL for value in Distinct.of(labels).values]
    return np.array(labels, dtype=object), codes


def as_times(time: Any, rows: int) -> np.ndarray:
    """Numbers, dates, or text that holds dates, as floats in the same order."""
    if np.ndim(time) != 1 or len(time) != rows:
        raise InputError(f"time must hold one value for each of {rows} rows, or name a column.")
    column = pd.Series(time if isinstance(time, pd.Series | pd.Index) else np.asarray(time))
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    times = _times_in_text(column) if is_text(column) else as_numbers(column.rename("time"))
    if (gaps := np.flatnonzero(np.isnan(times))).size:
        raise InputError(f"time is missing in {gaps.size} rows, first at position {gaps[0]}.")
    return times


def _times_in_text(column: pd.Series) -> np.ndarray:
    cells = as_cells(column)
    if not cells.strays(cells.matching(r"\d{4}")).any():  # Years.
        return read_numbers(cells).values(".")[cells.codes]
    dates = read_dates(cells)
    orders = dates.best_orders()
    seconds = dates.seconds(orders[0] if len(orders) == 1 else None)
    if (unread := cells.strays(np.isfinite(seconds))).any():
        raise InputError(
            f"time holds text such as {cells.first(unread)[1]!r}, whose order is not certain. Pass "
            "numbers, or dates made with pandas.to_datetime."
        )
    return seconds[cells.codes] / SECONDS_PER_DAY
