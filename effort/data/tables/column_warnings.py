"""Warnings about a column that could be read, but perhaps not as the user meant."""

import numpy as np
from numpy.typing import NDArray

from effort.columns.cells import FOOTNOTE
from effort.columns.kinds import SAMPLE_ROWS, counts_rows, has_codes
from effort.columns.numbers import read_numbers
from effort.columns.plan import ColumnPlan
from effort.data.tables.file_column import FileColumn
from effort.data.tables.grid import is_text
from effort.data.tables.notes import counted, quoted

_SENTINELS = (-99, -200, -999, -9999, -99999, 999, 9999, 99999, 999999)


def warn_of_plan(column: FileColumn, plan: ColumnPlan) -> None:
    if plan.kind == "number" and len(column.evidence.proofs) == 2:
        column.warn(f"Read both 1.5 and 1,5 as decimals in {column.label}.", "both marks")
    if plan.date_order in (None, column.date_order):
        return
    read = f"Read {column.first(column.dates.need_an_order)} in {column.label} as {plan.date_order}"
    if column.date_order:
        column.warn(f"{read}: not all its dates are {column.date_order}.")
    elif len(column.dates.best_orders()) > 1:
        column.warn(f"{read}. If the year comes first, pass --date-order ymd.", "year first")


def warn_of_numbers(column: FileColumn, values: np.ndarray, y: np.ndarray) -> None:
    """For a feature that was read as these numbers, though nobody asked for that.

    ``y`` has a column for each target.
    """
    if len(values) >= 10 and counts_rows(values):
        column.warn(
            f"The values of {column.label} count the rows. It is kept; to leave it out, pass "
            f"{column.flag('--drop')}.",
            "counts the rows",
        )
    _warn_of_odd_cells(column, values)
    if is_text(column.cells) and has_codes(filter(None, column.cells[:200].to_pylist())):
        column.warn(
            f"Numbers in {column.label} start with 0, as codes do. To read them as categories, "
            f"pass {column.flag('--categorical')}.",
            "codes",
        )
    if any(
        all(np.array_equal(values[:rows], each[:rows], equal_nan=True) for rows in (10, len(y)))
        for each in y.T
    ):
        column.warn(
            f"The target is repeated in {column.label}, which makes intervals look perfect. "
            f"To leave it out, pass {column.flag('--drop')}."
        )


def warn_of_target(target: FileColumn, y: NDArray[np.float64]) -> None:
    subject = f"the target {quoted(target.name)}"
    _warn_of_odd_cells(target, y)
    if len(y) > 10 and np.all((y == y.min()) | (y == y.max())):
        target.warn(f"There are only two values in {subject}; intervals say little on classes.")
    if len(y) > 10 and y.min() >= 0 and np.isclose(y[-1], y[:-1].sum(), rtol=1e-4, atol=0):
        target.warn(f"The last value of {subject} is the sum of the others. Is it a total?")


def _warn_of_odd_cells(column: FileColumn, values: NDArray[np.float64]) -> None:
    """Warn of codes for a missing value, and of footnote marks, in any column of numbers."""
    for extreme in {np.fmin.reduce(values), np.fmax.reduce(values)}.intersection(_SENTINELS):
        others = values[np.isfinite(values) & (values != extreme)]
        gap = np.abs(others - extreme).min(initial=np.inf)
        if len(others) > 1 and gap > min(np.ptp(others), 10 * np.std(others), abs(extreme) - 1):
            column.warn(
                f"The value {extreme:.0f} in {column.label} is far from all others. If it means a "
                f"missing value, pass --missing={extreme:.0f}.",
                f"far {extreme}",
            )
    if column.plain is None:
        noted = column.distinct.matching(f".+{FOOTNOTE}") & column.numbers.readable
        if noted.any():
            column.warn(
                f"Read numbers in {column.label} without their footnote marks, such as "
                f"{column.first_with_place(noted)}.",
                "footnotes",
            )


def warn_of_text(column: FileColumn) -> None:
    """For a column that was not read as numbers, though nobody asked for that."""
    sample = column.distinct.sample(SAMPLE_ROWS)
    readable = read_numbers(sample).readable
    others = sample.strays(readable)
    if sample.rows_with(readable) > sample.rows_with(others) > 0 and readable.sum() > 5:
        column.warn(
            f"Most of {column.label} looks like numbers, but too much is like "
            f"{quoted(sample.first(others)[1])}. To read those cells as missing, pass "
            f"{column.flag('--numeric')}.",
            "mostly numbers",
        )
    spellings = set(sample.values)
    if variants := len(spellings) - len({spelling.lower() for spelling in spellings}):
        column.warn(
            f"In {column.label}, {counted(variants, 'value')} differ from another only in "
            "letter case. They are kept apart.",
            "letter case",
        )
