"""One column's cells, and each way of reading them."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from effort.columns.cells import Distinct
from effort.columns.dates import Dates, date_features, read_dates, read_times
from effort.columns.numbers import Evidence, Numbers, read_numbers
from effort.columns.periods import read_periods
from effort.columns.plan import ColumnPlan


class Column(ABC):
    """Each reading is worked out once, when first needed.

    A subclass supplies the cells, and answers where they can be read in two ways: the file reader
    asks for a flag, and an estimator, which has no flags, warns and goes on.
    """

    name: str
    distinct: Distinct
    trained: ColumnPlan | None = None  # For new rows, how the column was read in training.
    plain: NDArray[np.float64] | None = None  # The rows, if all are known to be bare numbers.
    delimiter: str | None = None  # Of the file.
    decimal: str | None = None  # As the user gave it, like the next two.
    date_order: str | None = None
    period: str | None = None

    @abstractmethod
    def ask_for_mark(self, value: str, likely: str | None = None) -> str:
        """The decimal mark of a value such as 1.234, which the table does not prove."""

    @abstractmethod
    def ask_for_order(self, unclear: NDArray[np.bool_]) -> None:
        """These values may have the day or the month first. If this returns, they are text."""

    @abstractmethod
    def ask_for_period(self, possible: list[str]) -> str:
        """Which of these periods a time such as 202203 counts; "" to leave it as it is."""

    @cached_property
    def numbers(self) -> Numbers:
        return read_numbers(self.distinct, self.trained.unit if self.trained else None)

    @cached_property
    def dates(self) -> Dates:
        return read_dates(self.distinct)

    @property
    def hours(self) -> NDArray[np.float64]:
        return read_times(self.distinct)

    @property
    def unit(self) -> str:
        return self.numbers.unit if self.plain is None else ""

    @property
    def evidence(self) -> Evidence:
        """What the cells show of the decimal mark."""
        return self.numbers.evidence

    @property
    def first_ambiguous(self) -> tuple[int, str] | None:
        """The row and text of the first value that the decimal mark changes a thousandfold."""
        ambiguous = self.numbers.ambiguous
        return self.distinct.first(ambiguous) if ambiguous.any() else None

    @property
    def has_small_integers(self) -> bool:
        return bool(self.distinct.matching(r"[1-9]\d?\d?").any())

    def values(self, plan: ColumnPlan) -> NDArray[np.float64]:
        """Each distinct value as a number, as hours or as seconds since 1970; NaN if it is none."""
        if plan.period:
            return read_periods(self.distinct, plan.period)
        if plan.kind == "date":
            dates = read_dates(self.distinct, by_local_clock=True) if plan.is_local else self.dates
            return dates.seconds(plan.date_order)
        return self.hours if plan.kind == "time" else self.numbers.values(plan.mark)

    def features(self, plan: ColumnPlan, values: np.ndarray) -> dict[str, NDArray[np.float64]]:
        """What a model gets of these `values`, by name and for each row."""
        if plan.kind != "date":
            return {plan.name: values[self.distinct.codes]}
        parts = date_features(values, plan.with_hour)
        return {f"{plan.name} ({part})": parts[part][self.distinct.codes] for part in parts}
