"""Which new rows are unlike those that a model has seen, and in which columns."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from effort.columns.kinds import seldom_repeats
from effort.columns.plan import ColumnPlan
from effort.errors import InputError
from effort.learning.column_reading import Plans, read_labels, read_values, settle, values_at
from effort.learning.frames import Columns, as_cells, columns_of
from effort.learning.inputs import MISSING_LABEL, TableLike
from effort.learning.ranges import MOST_STRAYS, far_margins, range_without_strays
from effort.learning.text.terms import Terms

MOST_LONE_LEVELS = 0.05
"""If more rows than this have a level of their own, as names do, new levels are ordinary."""
NAMED = 5
SAMPLED_TEXTS, MOST_HASHES = 3000, 200_000
ODD_SHARE, ODD_QUANTILE = 0.7, 0.005
"""A text is unfamiliar if it is known less than this much as well as the oddest usual ones."""

Reason = Literal[
    "far out of range", "blank", "unreadable", "an unseen category", "unlike any text seen"
]


class UnfamiliarCells(NamedTuple):
    """The rows that one column makes unfamiliar, for one reason."""

    column: str
    reason: Reason
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class KnownNumbers:
    low: float
    high: float
    margins: tuple[float, float]
    has_blanks: bool

    @classmethod
    def of(cls, values: np.ndarray) -> "KnownNumbers":
        known = values[~np.isnan(values)]
        if known.size == 0:  # no model can have used such a column
            return cls(-np.inf, np.inf, (0.0, 0.0), True)
        return cls(*range_without_strays(known), far_margins(known), len(known) < len(values))

    def including(self, column: pd.Series, plan: ColumnPlan | None, moving: bool) -> "KnownNumbers":
        values = read_values(column, plan).features[0]
        known, ends = values[~np.isnan(values)], [self.low, self.high] * (1 + MOST_STRAYS)
        if np.isinf(self.low):
            return self
        low, high = range_without_strays(np.append(known, ends))
        moves = (self.low - low, high - self.high) if moving else (0, 0)
        below, above = map(float, np.maximum(self.margins, moves))
        return KnownNumbers(low, high, (below, above), self.has_blanks or len(known) < len(values))

    @property
    def limits(self) -> tuple[float, float]:
        return self.low - self.margins[0], self.high + self.margins[1]

    def judge(self, table: Columns, at: int, plan: ColumnPlan | None) -> dict[Reason, np.ndarray]:
        (values, *_), unread = values_at(table, at, plan)
        (low, high), blank = self.limits, np.isnan(values) & (not self.has_blanks)
        found: dict[Reason, np.ndarray] = {"far out of range": (values < low) | (values > high)}
        if unread is None or (plan is not None and plan.words_are_missing):
            return found | {"blank": blank}
        return found | {"blank": blank & ~unread, "unreadable": unread}


@dataclass(frozen=True, eq=False)
class KnownLevels:
    levels: np.ndarray | None
    """None if new levels are ordinary."""
    has_blanks: bool

    @classmethod
    def of(cls, labels: np.ndarray) -> "KnownLevels":
        counts = pd.Series(labels).value_counts()
        is_open = (counts == 1).sum() > max(2, MOST_LONE_LEVELS * len(labels))
        return cls(None if is_open else counts.index.to_numpy(str), MISSING_LABEL in counts.index)

    def including(self, column: pd.Series, plan: ColumnPlan | None, moving: bool) -> "KnownLevels":
        labels, codes = read_labels(column, plan)
        new = labels[: codes.max() + 1].astype(str)
        levels = None if self.levels is None else np.union1d(self.levels, new)
        return KnownLevels(levels, self.has_blanks or MISSING_LABEL in new)

    def judge(self, table: Columns, at: int, plan: ColumnPlan | None) -> dict[Reason, np.ndarray]:
        labels, codes = table.read(read_labels, at, plan)
        blank = labels == MISSING_LABEL
        seen = blank | (self.levels is None or np.isin(labels.astype(str), self.levels))
        return {"blank": blank[codes] & (not self.has_blanks), "an unseen category": ~seen[codes]}


@dataclass(frozen=True, eq=False)
class KnownWords:
    """The hashes of the words, and of their character n-grams, in a sample of the texts."""

    hashes: list[np.ndarray]
    least_shares: list[float]
    has_blanks: bool
    is_free: bool
    """Whether whole texts seldom repeat."""

    @classmethod
    def of(cls, column: pd.Series, plan: ColumnPlan | None) -> "KnownWords":
        terms = Terms(column.iloc[:: 1 + len(column) // SAMPLED_TEXTS], plan)
        hashes, least, filled = [], [], terms.lengths > 0
        for parts in (terms.own, terms.grams):
            seen, counts = terms.counted(parts)
            # What a training text shares with the others is what a new one would.
            shares = terms.known_shares(parts, seen[counts > 1])[filled]
            least.append(ODD_SHARE * float(np.quantile(shares, ODD_QUANTILE)) if len(shares) else 0)
            hashes.append(seen[counts > 0])
        cells = as_cells(column)
        return cls(hashes, least, cells.rows_with(~cells.filled) > 0, seldom_repeats(cells))

    def including(self, column: pd.Series, plan: ColumnPlan | None, moving: bool) -> "KnownWords":
        new = self.of(column, plan)
        both = (pd.unique(np.append(*pair)) for pair in zip(self.hashes, new.hashes, strict=True))
        hashes = [each[:MOST_HASHES] for each in both]
        return replace(self, hashes=hashes, has_blanks=self.has_blanks or new.has_blanks)

    def judge(self, table: Columns, at: int, plan: ColumnPlan | None) -> dict[Reason, np.ndarray]:
        terms = table.read(Terms, at, plan)
        each = zip((terms.own, terms.grams), self.hashes, self.least_shares, strict=True)
        odd = [terms.known_shares(parts, known) < least for parts, known, least in each]
        blank = terms.lengths == 0
        return {
            "blank": blank & (not self.has_blanks),
            "unlike any text seen": np.any(odd, axis=0) & ~blank,
        }


Known = KnownNumbers | KnownLevels | KnownWords


class Familiarity:
    """What a model has seen of each column, by position. Input that is no table has none."""

    def __init__(
        self,
        columns: Mapping[int, Known] | None = None,
        plans: Plans | None = None,
    ) -> None:
        self.columns, self.plans = dict(columns or {}), plans or {}
        # To clear a whole table of numbers at once. No cell is within the limits of a category.
        self.limits = np.full((2, 1 + max(self.columns, default=-1)), np.nan)
        for position, known in self.columns.items():
            if isinstance(known, KnownNumbers) and position not in self.plans:
                self.limits[:, position] = known.limits

    @classmethod
    def of(cls, X: TableLike) -> "Familiarity":
        if (table := _columns_of(X)) is None:
            return cls()
        columns: dict[int, Known] = {}
        plans = settle(table)
        for position in range(table.width):
            column, plan = table[position], plans.get(position)
            with suppress(ValueError, TypeError):  # the user's own model may read what we cannot
                if plan is not None and plan.kind == "text":
                    columns[position] = KnownWords.of(column, plan)
                elif plan is not None and plan.kind == "category":
                    columns[position] = KnownLevels.of(np.take(*read_labels(column, plan)))
                else:
                    columns[position] = KnownNumbers.of(read_values(column, plan).features[0])
        return cls(columns, plans)

    def including(self, X: TableLike, moving: bool) -> "Familiarity":
        """After the model has also met these rows.

        If they are later ones, a column that is ``moving`` may go as far again, as dates do.
        """
        if not self.columns or (table := _columns_of(X)) is None:
            return self
        columns = dict(self.columns)
        for at in filter(columns.__contains__, range(table.width)):
            with suppress(InputError):
                columns[at] = columns[at].including(table[at], self.plans.get(at), moving)
        return Familiarity(columns, self.plans)

    def unfamiliar(self, X: TableLike) -> list[UnfamiliarCells]:
        if not self.columns or (table := _columns_of(X)) is None:
            return []
        found = []
        for at in filter(self.columns.__contains__, self._suspects(table)):
            with suppress(InputError):
                judged = self.columns[at].judge(table, at, self.plans.get(at))
                found += [
                    UnfamiliarCells(str(table.name(at)), reason, np.flatnonzero(rows))
                    for reason, rows in judged.items()
                    if rows.any()
                ]
        return found

    def _suspects(self, table: Columns) -> list[int]:
        """The columns that need a closer look."""
        if not table.are_numbers or table.width != self.limits.shape[1]:
            return list(range(table.width))
        (low, high), is_suspect = self.limits, np.zeros(table.width, dtype=bool)
        for _, block in table.blocks():
            is_suspect |= ~((low <= block) & (block <= high)).all(axis=0)
        return np.flatnonzero(is_suspect).tolist()


def unfamiliar_rows(cells: list[UnfamiliarCells], rows: int) -> np.ndarray:
    unfamiliar = np.zeros(rows, dtype=bool)
    for found in cells:
        unfamiliar[found.rows] = True
    return unfamiliar


def describe(cells: list[UnfamiliarCells], rows: int) -> str:
    """One message for all of them, with rows by their position from 0."""
    causes = [
        f"column {column!r} is {reason} in "
        + (f"{len(found)} rows (positions " if len(found) > 1 else "1 row (position ")
        + ", ".join(map(str, found[:NAMED]))
        + (", ...)" if len(found) > NAMED else ")")
        for column, reason, found in sorted(cells, key=lambda found: -len(found.rows))
    ]
    more = [f"and {len(causes) - NAMED} more"] if len(causes) > NAMED else []
    return (
        f"{unfamiliar_rows(cells, rows).sum()} of {rows} rows are unlike those that the model "
        "has seen, so the promised coverage may not hold for them: "
        f"{'; '.join(causes[:NAMED] + more)}. unfamiliar(X) marks them."
    )


def _columns_of(X: TableLike) -> Columns | None:
    try:
        return columns_of(X)
    except ValueError:
        return None
