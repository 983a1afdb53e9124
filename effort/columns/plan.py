"""What was settled about a column: enough to read new rows in the same way."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["number", "category", "text", "date", "time", "left out"]
_ORDERS_IN_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class ColumnPlan:
    """How one column is read."""

    name: str
    kind: Kind
    reason: str = ""  # Why it is left out.
    decimal: str | None = None
    unit: str = ""
    words_are_missing: bool = False
    date_order: str | None = None
    with_hour: bool = False
    categories: tuple[str, ...] = ()
    rows_with_other_mark: int = 0  # In training, at most this many showed the other decimal mark.
    period: str = ""  # For dates such as 1995Q1 or 202207, what the number beside the year counts.
    is_plain: bool = False  # Whether such periods, or dates such as 20220731, came as bare numbers.
    is_local: bool = False  # Whether times are read by their own clock, without their offset.
    repeats: bool = False  # Whether whole texts recur, so that they are categories too.

    @property
    def main_feature(self) -> str:
        """The name of the feature that orders the rows as this column does."""
        return f"{self.name} (days)" if self.kind == "date" else self.name

    @property
    def holds_labels(self) -> bool:
        return self.kind in ("category", "text")

    @property
    def takes_numbers(self) -> bool:
        return self.kind == "number" or self.is_plain

    @property
    def mark(self) -> str:
        return self.decimal or "."

    def describe(self) -> str:
        details = [
            self.reason,
            f"by {self.period}" if self.period else "",
            "decimal comma" if self.decimal == "," else "",
            f"in {self.unit}" if self.unit else "",
            _ORDERS_IN_WORDS.get(self.date_order or "", ""),
            f"{len(self.categories):,} values" if self.categories else "",
        ]
        kind = "text and category" if self.repeats else self.kind
        return ", ".join([kind, *filter(None, details)])
