"""A column of the user's table. What cannot be read is refused, with its line and a way out."""

import shlex
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from effort.columns.cells import LONGEST_VALUE, Distinct, category_of
from effort.columns.dates import is_serial
from effort.columns.numbers import read_numbers
from effort.columns.plan import ColumnPlan
from effort.columns.tables import marked_as_read
from effort.data.options import ReadOptions
from effort.data.tables.arrow_column import SAMPLE_CELLS, ArrowColumn
from effort.data.tables.column_names import tidy_name
from effort.data.tables.grid import Grid, as_text, flags
from effort.data.tables.notes import Notes, counted, quoted
from effort.errors import InputError

_WORDS_ADVISED = 3
"""With more different stray words than this, naming each as missing is no way out."""


class FileColumn(ArrowColumn):
    def __init__(self, grid: Grid, index: int, name: str, options: ReadOptions, notes: Notes):
        super().__init__(grid.columns[index], options, grid.delimiter)
        self.grid, self.index, self.name, self.notes = grid, index, name, notes
        self.is_named = bool(grid.names[index].strip())
        self.label = f"column {quoted(name)}"
        self.ways_out = ""  # More flags that settle stray words, which new rows do not have.

    @cached_property
    def labels(self) -> list[str | None]:
        """The distinct values as categories, with None for the missing ones."""
        return [category_of(value) or None for value in self.distinct.values]

    @property
    def is_empty(self) -> bool:
        if self.plain is not None:
            return bool(np.isnan(self.plain[:1]).all() and np.isnan(self.plain).all())
        return not self.distinct.filled.any()

    def flag(self, flag: str) -> str:
        """Spell a flag that names this column, ready to paste."""
        is_repeated = [*map(tidy_name, self.grid.names)].count(self.name) > 1
        name = str(self.index + 1) if is_repeated else self.name
        return f"{flag}{'=' if name.startswith('-') else ' '}{shlex.quote(name)}"

    def first(self, marked: NDArray[np.bool_] | None = None) -> str:
        """Quote the first of the marked values, or of all."""
        return quoted(self.distinct.first(self.distinct.filled if marked is None else marked)[1])

    def first_with_place(self, marked: NDArray[np.bool_]) -> str:
        return f"{self.first(marked)} at {self.grid.place(self.distinct.first(marked)[0])}"

    def warn(self, sentence: str, topic: str = "") -> None:
        self.notes.warn(sentence, topic, self.name)

    def ask_for_mark(self, value: str, likely: str | None = None) -> str:
        if likely:
            self.warn(
                f"Read numbers like {quoted(value)} in {self.label} with a decimal point. If the "
                "point separates thousands, pass --decimal ,",
                "decimal point",
            )
            return likely
        assert self.first_ambiguous is not None
        has_changed = self.trained and self.trained.decimal
        change = ", and the file has another decimal mark than in training" if has_changed else ""
        raise InputError(
            f"{quoted(value)} at {self.grid.place(self.first_ambiguous[0])} in {self.label} may "
            f"have decimals or a thousands separator{change}. Name the decimal mark: --decimal . "
            "or --decimal ,"
        )

    def ask_for_order(self, unclear: NDArray[np.bool_]) -> None:
        dates, example = self.dates, f"such as {self.first_with_place(unclear)}"
        fitting = [order for order in dates.best_orders() if not dates.contradicting(order).any()]
        if not fitting:
            raise InputError(
                f"{self.label} has dates with the day first and with the month first, so that no "
                f"--date-order reads them all, {example}. Correct the file."
            )
        fault = "may have the day or the month first"
        if self.trained and self.trained.date_order:
            fault = f"are not in the order {self.trained.date_order} of training"
        flags = " or ".join(f"--date-order {order}" for order in fitting)
        raise InputError(f"the dates in {self.label} {fault}, {example}. Pass {flags}.")

    def ask_for_period(self, possible: list[str]) -> str:
        flags = {f"a {period}": f"--period {period}" for period in possible}
        if self.plain is not None:
            flags["a plain number"] = self.flag("--numeric")
        fault = " or ".join(flags) if len(flags) > 1 else "a month, or a day that lacks its year"
        raise InputError(
            f"{self.first()} in {self.label} may be {fault}. Pass {' or '.join(flags.values())}, "
            "or write whole dates."
        )

    def read(self, plan: ColumnPlan) -> dict[str, NDArray[np.float64] | pd.Series]:
        """Return what a model gets of this column, by name."""
        if plan.kind == "number":
            return {plan.name: self.as_numbers(plan)}
        if plan.holds_labels:
            labels = pa.array(self.labels, pa.large_string())  # The type that pandas uses.
            return {plan.name: labels.take(self.distinct.codes).to_pandas()}
        features = self.features(plan, self._checked_values(plan))
        if plan.kind == "date" and not plan.period:
            self._warn_of_serials()
        return {**features}

    def as_labels(self) -> NDArray[np.object_]:
        """Each cell's text, whatever the column holds; None where it is empty."""
        return np.array(self.labels, dtype=object)[self.distinct.codes]

    def as_names(self) -> NDArray[np.object_]:
        """The same, but NA is a name, such as North America's, and true has one spelling."""
        labels = [
            label.title() if label and label.lower() in ("true", "false") else label
            for label in self.labels
        ]
        is_na = flags(pc.equal(as_text(self.cells), "NA").combine_chunks())
        return np.where(is_na, "NA", np.array(labels, dtype=object)[self.distinct.codes])

    def as_numbers(self, plan: ColumnPlan) -> NDArray[np.float64]:
        values = self.plain
        if values is None or (plan.mark != self.plain_mark and self.first_ambiguous):
            values = self._checked_values(plan)[self.distinct.codes]
        if self.missing:  # As numbers, so that -200 also matches -200.0.
            codes = read_numbers(Distinct.of(self.missing), self.unit).values(plan.mark)
            values = np.where(np.isin(values, codes), np.nan, values)
        return values

    def _checked_values(self, plan: ColumnPlan) -> NDArray[np.float64]:
        values = self.values(plan)
        if (strays := self.distinct.strays(np.isfinite(values))).any():
            count = counted(self.distinct.rows_with(strays), "cell")
            found = self.first_with_place(strays)
            if not plan.words_are_missing:
                raise InputError(
                    f"{self.label} holds {plan.period or plan.kind}s, except in {count}, such as "
                    f"{found}. Correct the file{self._as_missing(strays)}.{self.ways_out}"
                )
            self.warn(f"Read {count} of {self.label} as missing, such as {found}.", "strays")
        return values

    def _as_missing(self, strays: NDArray[np.bool_]) -> str:
        words = {self.distinct.values[at] for at in np.flatnonzero(strays)[:SAMPLE_CELLS]}
        can_be_typed = all(len(word) <= LONGEST_VALUE and word.isprintable() for word in words)
        if len(words) > _WORDS_ADVISED or not can_be_typed:
            return ""
        flags = " ".join(f"--missing={shlex.quote(word)}" for word in sorted(words))
        return f", or pass {flags} if that means a missing value"

    def _warn_of_serials(self) -> None:
        if not (serials := is_serial(self.distinct)).any():
            return
        row, value = self.distinct.first(serials)
        day = np.datetime64(int(self.dates.clear[self.distinct.codes[row]]), "s").astype("M8[D]")
        way_out = self.ways_out and (serials == self.distinct.filled).all()
        self.warn(
            f"Read the numbers in {self.label} as a spreadsheet's dates: {quoted(value)} is {day}."
            + (f" If they are no dates, pass {self.flag('--numeric')}." if way_out else ""),
            "serials",
        )


def read_columns(
    grid: Grid, names: dict[int, str], options: ReadOptions, notes: Notes
) -> list[FileColumn]:
    """Build the columns with these indices and names, on as many threads as Arrow may use."""
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(lambda at: FileColumn(grid, at, names[at], options, notes), names))


def joined_features(plans: list[ColumnPlan], columns: list[FileColumn], rows: int) -> pd.DataFrame:
    """Build the table that a model sees."""
    features: dict[str, NDArray[np.float64] | pd.Series] = {}
    for plan, column in zip(plans, columns, strict=True):
        for name, values in column.read(plan).items():
            if name in features:
                raise InputError(f"two features would be named {quoted(name)}. Rename one column.")
            features[name] = values
    text = (plan.name for plan in plans if plan.kind == "text")
    return marked_as_read(pd.DataFrame(features, pd.RangeIndex(rows), copy=False), text)
