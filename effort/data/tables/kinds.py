"""Decide what a column holds, and point out what looks wrong with it."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from effort.data.tables.cells import MISSING_AMONG_NUMBERS, Distinct, matches
from effort.data.tables.columns import Column
from effort.data.tables.dates import looks_like_compact_date, looks_like_date, read_times
from effort.data.tables.grid import counted, is_text, quoted
from effort.data.tables.numbers import read_numbers
from effort.data.tables.schema import Kind

_SAMPLE_ROWS = 1000
_STRAY_SHARE = 0.1  # With no more words than this, a column is meant to hold numbers.
_SENTINELS = (-99, -200, -999, -9999, -99999, 999, 9999, 99999, 999999)
_IDENTIFIER_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|index|idx|key)|row([ _.]?(id|no|num|number|names?))?|no\.?|nr\.?|#"
    r"|unnamed: \d+)|.*[a-z]I[dD]"
)
_READERS: dict[Kind, Callable[[Distinct], NDArray[np.bool_]]] = {
    "date": lambda cells: looks_like_date(cells.values),
    "number": lambda cells: read_numbers(cells).readable,
    "time": lambda cells: np.isfinite(read_times(cells.values)),
}


def kind_of(column: Column) -> tuple[Kind, str]:
    """Return a feature's kind and, if it is left out, the reason."""
    if column.is_declared_category:
        return "category", ""
    kind = content_of(column)
    if kind == "number" and column.plain is not None and _is_row_number(column, column.plain):
        return "left out", "it numbers the rows"
    if kind == "category" and _is_free_text(column):
        return "left out", "it is free text or an identifier"
    return kind, ""


def content_of(column: Column) -> Kind:
    """Tell numbers, dates and times from text. A few stray words do not make a column text."""
    if column.plain is not None:
        named_date = "date" in column.name.lower()
        is_date = named_date and looks_like_compact_date(column.distinct.sample(50).values).all()
        return "date" if is_date else "number"
    sample = column.distinct.sample(_SAMPLE_ROWS)
    considered = ~sample.is_among(MISSING_AMONG_NUMBERS)
    for kind, reads in _READERS.items():
        read = reads(sample)
        rows, strays = sample.rows_with(read), sample.rows_with(considered & ~read)
        few_strays = strays <= max(2, _STRAY_SHARE * (rows + strays)) and rows > strays
        # Such as measurements, many of them "<0.5" or "unknown".
        few_words = read.sum() > 20 and (considered & ~read).sum() <= 3
        if few_strays or few_words:
            return kind
    return "category"


def _is_row_number(column: Column, values: NDArray[np.float64]) -> bool:
    named_so = _IDENTIFIER_NAME.fullmatch(column.name) is not None
    if len(values) < 5 or not (named_so or not column.is_named):
        return False
    if named_so or any(column.grid.names):  # A blank name among others is an index of pandas or R.
        return bool(np.all(values % 1 == 0)) and len(np.unique(values)) == len(values)
    return _counts_rows(values)


def _counts_rows(values: NDArray[np.float64]) -> bool:
    return (
        values[0] in (0, 1)
        and values[-1] == values[0] + len(values) - 1
        and (bool(np.all(np.diff(values) == 1)))
    )


def _is_free_text(column: Column) -> bool:
    cells = column.distinct
    return cells.filled.sum() > max(9, cells.rows_with(cells.filled) / 2)


def doubts_about_numbers(column: Column, values: NDArray[np.float64]) -> list[str]:
    """Return warnings about a column that was read as these numbers."""
    doubts = []
    if len(values) >= 10 and _counts_rows(values):
        doubts.append(
            f"The values of {column.label} count the rows. It is kept; to leave it out, pass "
            f"{column.flag('--drop')}."
        )
    for extreme in {np.fmin.reduce(values), np.fmax.reduce(values)}.intersection(_SENTINELS):
        others = values[np.isfinite(values) & (values != extreme)]
        gap = np.abs(others - extreme).min(initial=np.inf)
        if len(others) > 1 and gap > min(np.ptp(others), 10 * np.std(others), abs(extreme) - 1):
            doubts.append(
                f"The value {extreme:.0f} in {column.label} is far from all others. If it means a "
                f"missing value, pass --missing={extreme:.0f}."
            )
    first_cells = column.cells[:200].to_pylist() if is_text(column.cells) else []
    if any(re.fullmatch(r"0\d{3,}", cell or "") for cell in first_cells):
        doubts.append(
            f"Numbers in {column.label} start with 0, as codes do. To read them as categories, "
            f"pass {column.flag('--categorical')}."
        )
    return doubts


def doubts_about_text(column: Column) -> list[str]:
    """Return warnings about a column that was not read as numbers, though nobody asked for that."""
    doubts = []
    sample = column.distinct.sample(_SAMPLE_ROWS)
    has_number = matches(sample.values, r"[^\pL\d]{0,3}\d[\d.,' ]*\D{0,8}")
    if sample.rows_with(has_number) > len(sample.codes) / 2 and has_number.sum() > 5:
        others = ~read_numbers(sample).readable
        doubts.append(
            f"Most of {column.label} looks like numbers, but too much is like "
            f"{quoted(sample.first(others)[1])}. To read those cells as missing, pass "
            f"{column.flag('--numeric')}."
        )
    spellings = pc.unique(sample.values)
    if variants := len(spellings) - len(pc.unique(pc.utf8_lower(spellings))):
        doubts.append(
            f"In {column.label}, {counted(variants, 'value')} differ from another only in "
            "letter case. They are kept apart."
        )
    return doubts
