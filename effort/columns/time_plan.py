"""How one column, or several together, give each row its point in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from effort.columns.periods import IN_A_YEAR, first_day, split_part
from effort.columns.plan import ColumnPlan

IN_A_DAY = {"hour": 24, "half hour": 48, "quarter hour": 96, "minute": 1440, "second": 86_400}
FROM_ONE = " from 1"
"""Ends the name of a part of the day that is not counted from 0."""

DAYS_A_YEAR = 365.2425


@dataclass(frozen=True)
class TimePlan:
    """It works on the features that its columns' plans give."""

    columns: tuple[ColumnPlan, ...]  # The coarsest first.
    parts: tuple[str, ...] = ()  # If there are several, what each counts: "year", "week", ...
    patterns: tuple[str, ...] = ()  # How each is written; see `time_writing`.

    @property
    def name(self) -> str:
        return " and ".join(plan.name for plan in self.columns)

    @property
    def is_date(self) -> bool:
        """Whether times are days since 1970, and not the column's own numbers."""
        return bool(self.parts) or self.columns[0].kind == "date"

    @property
    def period(self) -> str:
        """The part of a year that is counted, if any."""
        return next((part for part in self.parts if part in IN_A_YEAR), self.columns[0].period)

    def times(self, features: Any) -> NDArray[np.float64]:
        """NaN where a cell is empty, or the cells together name no day."""
        values = [features[plan.main_feature] for plan in self.columns]
        if not self.parts:
            is_former = self.columns[0].kind == "category"
            return _as_years(values[0]) if is_former else np.asarray(values[0], dtype=float)
        parts = dict(zip(self.parts, map(part_numbers, values), strict=True))
        days = parts.pop("date") if "date" in parts else _days(parts, self.period)
        for part, numbers in parts.items():
            unit = part.removesuffix(FROM_ONE)
            if in_a_day := IN_A_DAY.get(unit):
                is_possible = (numbers >= 0) & (numbers <= in_a_day)
                days = days + np.where(is_possible, numbers - (unit != part), np.nan) / in_a_day
        return days

    def with_whole_time(self, X: pd.DataFrame) -> pd.DataFrame:
        """Let the coarsest column's feature move with the others, so that a trend has no steps."""
        if self.parts and all(plan.main_feature in X for plan in self.columns):
            name, days = self.columns[0].main_feature, self.times(X)
            if X[name].dtype.kind == "f":
                whole = days if self.parts[0] == "date" else 1970 + days / DAYS_A_YEAR
                X[name] = np.where(np.isnan(days), X[name], whole)
        return X


def part_numbers(values: Any) -> NDArray[np.float64]:
    """Numbers as they are, and labels such as Q3 or March as theirs."""
    values = pd.Series(values)
    if values.dtype.kind in "iuf":
        return values.to_numpy(dtype=float)
    codes, labels = pd.factorize(values)
    return np.array([(split_part(label) or [np.nan])[0] for label in labels] + [np.nan])[codes]


def _days(parts: dict[str, NDArray[np.float64]], period: str) -> NDArray[np.float64]:
    years, numbers = parts["year"], parts[period]
    days = _first_days(years, period, numbers)
    if "day" not in parts:
        return days
    days += parts["day"] - 1
    next_month = _first_days(years + numbers // 12, period, numbers % 12 + 1)
    return np.where((parts["day"] >= 1) & (days < next_month), days, np.nan)


def _first_days(years: np.ndarray, period: str, numbers: np.ndarray) -> NDArray[np.float64]:
    are_whole = (years % 1 == 0) & (numbers % 1 == 0)
    codes, pairs = pd.factorize(np.where(are_whole, years + 1j * numbers, np.nan))
    days = [first_day(int(pair.real), period, int(pair.imag)) for pair in pairs]
    return np.array([*days, np.nan])[codes]


def _as_years(labels: Any) -> NDArray[np.float64]:
    """Models of earlier releases took 2019Q3 as a category, and remember its time as 2019.5."""
    parts = pd.Series(labels, dtype=str).str.upper().str.extract(r"^(\d{4})[-_ ]?([HQMW])(\d\d?)$")
    in_a_year = parts[1].map({"H": 2, "Q": 4, "M": 12, "W": 53})
    return (parts[0].astype(float) + (parts[2].astype(float) - 1) / in_a_year).to_numpy(float)
