"""Is 1.234 about one, or above a thousand? The whole file is asked before the user is."""

from functools import cached_property

import numpy as np

from effort.data.tables.cells import matches
from effort.data.tables.columns import Column
from effort.data.tables.grid import is_text, quoted
from effort.errors import InputError


class DecimalMarks:
    """The decimal mark of each of a file's columns of numbers."""

    def __init__(self, columns: list[Column]) -> None:
        self._columns = columns
        self._has_warned = False

    def of(self, column: Column, known: str | None = None) -> str | None:
        """Go by the flag, the column itself, the other columns, the `known` mark, then custom."""
        own = _proven_marks(column)
        if len(own) == 2:
            column.notes.warnings.append(f"Read both 1.5 and 1,5 as decimals in {column.label}.")
        if column.options.decimal:
            return column.options.decimal
        if column.plain is not None or not column.numbers.ambiguous.any():
            return min(own) if len(own) == 1 else None
        row, value = column.distinct.first(column.numbers.ambiguous)
        marks = own or self._file_marks or ({known} if known else self._customary(column, value))
        if len(marks) != 1:
            raise InputError(
                f"{quoted(value)} at {column.grid.place(row)} in {column.label} may have decimals "
                "or a thousands separator. Name the decimal mark: --decimal . or --decimal ,"
            )
        return min(marks)

    @cached_property
    def _file_marks(self) -> set[str]:
        return {mark for column in self._columns for mark in _proven_marks(column)}

    @cached_property
    def _has_ungrouped_thousands(self) -> bool:
        plain = (column.plain for column in self._columns if column.plain is not None)
        return any(np.any(np.abs(values) >= 10_000) for values in plain)

    def _customary(self, column: Column, value: str) -> set[str]:
        """Without proof, a point is a decimal point, unless 1.200 may well stand for 1200."""
        if column.numbers.unit in ("$", "£"):
            return {"."}
        values = column.distinct.values
        if "," in value or column.numbers.unit in ("€", "EUR"):
            return set()
        # Semicolons go with decimal commas; and whoever writes 950, not 950.000, writes 1.2.
        has_bare_integers = matches(values, r"[1-9]\d?\d?").any()
        looks_grouped = has_bare_integers and matches(values, r".*\.\d\d0").any()
        if column.grid.delimiter != ";" and not looks_grouped:
            return {"."}
        if column.grid.delimiter != "," and not self._has_ungrouped_thousands:
            return set()
        if not self._has_warned:
            self._has_warned = True
            column.notes.warnings.append(
                f"Read numbers like {quoted(value)} in {column.label} with a decimal point. If the "
                "point separates thousands, pass --decimal ,"
            )
        return {"."}


def _proven_marks(column: Column) -> set[str]:
    if column.plain is None:
        return column.numbers.marks
    parts = (column.plain[:100], column.plain[100:])  # The first rows nearly always tell.
    has_decimals = any(np.any(part > np.floor(part)) for part in parts)
    was_written_out = is_text(column.cells) or column.grid.delimiter is not None
    return {column.plain_mark} if was_written_out and has_decimals else set()
