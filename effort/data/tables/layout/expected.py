"""What is known of a table before its file is opened."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from effort.data.options import ReadOptions
from effort.data.tables.column_names import name_key, unique_names
from effort.data.tables.notes import Notes
from effort.data.tables.schema import Schema


@dataclass(frozen=True)
class Expected:
    """The user's flags and, for new rows, how the model's own table was read."""

    options: ReadOptions
    trained: Schema | None = None
    has_names: bool = False
    """Whether a column names series, units or groups, among which 1.1 is not 1.10."""

    @cached_property
    def names(self) -> frozenset[str]:
        if self.trained:
            return frozenset(name_key(plan.name) for plan in self.trained.columns)
        return frozenset(
            name_key(target)
            for target in self.options.targets
            # A small whole number is a column's number rather than its name.
            if target not in ("", "last") and not (target.isdecimal() and len(target) < 4)
        )

    def count_among(self, cells: Iterable[str]) -> int:
        return len(self.names.intersection(map(name_key, cells)))

    def count_in_header(self, written: Sequence[str]) -> int:
        """The same, once repeated names are numbered and blank ones are named."""
        return self.count_among(unique_names(written, Notes()))

    def is_met_by(self, written: Sequence[str]) -> bool:
        """Whether columns of these names hold all that the model needs."""
        if self.trained is None:
            return True
        if not any(written):
            absent = len(self.trained.columns) - len(written)
            return not self.trained.has_header and absent in (0, len(self.trained.targets))
        keys = set(map(name_key, unique_names(written, Notes())))
        return all(name_key(name) in keys for name in self.trained.needed)

    @cached_property
    def words(self) -> frozenset[str]:
        """The names and categories of training."""
        plans = self.trained.columns if self.trained else ()
        return frozenset(word for plan in plans for word in (plan.name, *plan.categories))

    def holds_values(self, name: str) -> bool:
        """Whether the model could not read a word in this column."""
        return name_key(name) in self._strict

    def holds_numbers(self, name: str) -> bool:
        plans = self.trained.columns if self.trained else ()
        return any(plan.kind == "number" and plan.name == name for plan in plans)

    @cached_property
    def _strict(self) -> frozenset[str]:
        plans = self.trained.features if self.trained else ()
        strict = (plan for plan in plans if plan.kind != "category" and not plan.words_are_missing)
        return frozenset(name_key(plan.name) for plan in strict)
