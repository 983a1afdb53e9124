"""Settle how a column is written. Is 1.234 above a thousand? Is 01/02/2024 in January?

The training rows settle a plan. A new cell's value depends on that cell and the plan alone. The
rows beside it can only raise a doubt, and then nothing is read until the user has settled it.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from effort.columns.column import Column
from effort.columns.dates import has_time_of_day
from effort.columns.numbers import OTHER_MARK, Evidence, customary_mark
from effort.columns.plan import ColumnPlan, Kind


def plan_columns(kinds: Mapping[Column, Kind]) -> Iterator[ColumnPlan]:
    """Plan the training rows of columns of these kinds. They may prove each other's mark."""
    numeric = [column for column, kind in kinds.items() if kind == "number"]
    proved = {column.evidence.mark or "" for column in numeric} - {""}
    for column, kind in kinds.items():
        if kind == "number":
            mark = _decimal_mark(column, proved, numeric)
            against = column.evidence.proofs.get(OTHER_MARK[mark or "."], 0)
            yield ColumnPlan(
                column.name, kind, decimal=mark, unit=column.unit, rows_with_other_mark=against
            )
        else:
            yield _date_plan(column) if kind == "date" else ColumnPlan(column.name, kind)


def _decimal_mark(column: Column, proved: set[str], numeric: list[Column]) -> str | None:
    """Go by the user, the column itself, the other columns, and then custom."""
    if mark := column.decimal or column.evidence.mark:
        return mark
    if column.first_ambiguous is None:
        return None
    value = column.first_ambiguous[1]
    mark = min(proved, default=customary_mark(value, column.unit))
    if mark is None or len(proved) > 1 or column.evidence.proofs.get(OTHER_MARK[mark]):
        return column.ask_for_mark(value)
    currency_tells = customary_mark(",", column.unit) is not None
    if proved or currency_tells or not _point_may_separate_thousands(column):
        return mark
    plain = (other.plain for other in numeric if other.plain is not None)
    is_likely = column.delimiter == "," or any(np.any(np.abs(each) >= 10_000) for each in plain)
    return column.ask_for_mark(value, mark if is_likely else None)


def _point_may_separate_thousands(column: Column) -> bool:
    """Semicolons go with decimal commas; and whoever writes 950, not 950.000, writes 1.2."""
    if column.delimiter == ";":
        return True
    return column.has_small_integers and bool(column.distinct.matching(r".*\.\d\d0").any())


def _date_plan(column: Column) -> ColumnPlan:
    """A day above 12 settles the order. The user's order may be meant for another column."""
    dates, given = column.dates, column.date_order
    orders = dates.likely_orders()
    order = next(iter(orders), None)
    if order and given:
        if given in dates.best_orders() or len(orders) > 1 or dates.contradicting(order).any():
            order = given
    elif len(orders) > 1:
        column.ask_for_order(dates.need_an_order)
        return ColumnPlan(column.name, "category")
    with_hour = has_time_of_day(dates.seconds(order))
    return ColumnPlan(column.name, "date", date_order=order, with_hour=with_hour)


def plan_new_rows(trained: Mapping[Column, ColumnPlan]) -> Iterator[ColumnPlan]:
    """The plans of training, once it is clear that new rows are written in the same way."""
    numeric = {c: plan for c, plan in trained.items() if plan.kind == "number" and not c.decimal}
    shown = {_new_mark(plan, column.evidence) or "" for column, plan in numeric.items()} - {""}
    for column, plan in trained.items():
        if column in numeric:
            _check_mark(column, plan, shown)
        order = _new_order(column, plan) if plan.kind == "date" else None
        yield replace(plan, decimal=column.decimal or plan.decimal, date_order=order)


def _new_mark(plan: ColumnPlan, new_rows: Evidence) -> str | None:
    """The decimal mark that new rows plainly show, if that is news after training."""
    shown = new_rows.mark
    if shown is None or shown == plan.decimal:
        return None
    return shown if new_rows.proofs[shown] > plan.rows_with_other_mark else None


def _check_mark(column: Column, plan: ColumnPlan, new_marks: Collection[str]) -> None:
    """Ask about 1.234 if the column, or else those beside it, speak against the plan's mark.

    Where training settled none, it is enough that neither they nor custom speak for it.
    """
    own, is_open = column.evidence.mark, plan.decimal is None
    shown = {_new_mark(plan, column.evidence)} if own else set(new_marks)
    is_doubtful = OTHER_MARK[plan.mark] in shown or (is_open and "." not in shown)
    if is_doubtful and column.first_ambiguous is not None:
        value = column.first_ambiguous[1]
        if not (is_open and "," not in (own, *new_marks) and customary_mark(value, plan.unit)):
            column.ask_for_mark(value)


def _new_order(column: Column, plan: ColumnPlan) -> str | None:
    if column.date_order:
        return column.date_order
    dates = column.dates
    # The year first is never taken from other rows: 25/03/24 alone would be read otherwise.
    shown = [order for order in dates.best_orders() if order != "ymd"]
    order = plan.date_order or (shown[0] if len(shown) == 1 else None)
    unclear = dates.contradicting(order) if order else dates.need_an_order
    # Training may have met such dates, and then they are missing like any word.
    if unclear.any() and not plan.words_are_missing:
        column.ask_for_order(unclear)
    return order
