"""Tables of ready-made text, and how numbers and names are written in them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

MISSING = "–"


@dataclass(frozen=True, eq=False)
class ReportTable:
    """Every cell is plain text; whoever shows it escapes it."""

    name: str
    title: str
    rows: pd.DataFrame
    note: str = ""
    bold: pd.DataFrame | None = None
    """True for the cells that are among the best. It may lack columns."""

    def marked_rows(self) -> list[list[tuple[str, bool]]]:
        """Each row's cells, as the text and whether it is bold."""
        bold = pd.DataFrame() if self.bold is None else self.bold
        marks = bold.reindex(index=self.rows.index, columns=self.rows.columns).eq(True)
        pairs = zip(self.rows.to_numpy().tolist(), marks.to_numpy().tolist(), strict=True)
        return [list(zip(*pair, strict=True)) for pair in pairs]

    def under(self, conditions: str) -> "ReportTable":
        """The same table, with the conditions under which it was measured in its title."""
        return replace(self, title=f"{self.title} ({conditions})")


def number(value: float, decimals: int | None = None) -> str:
    """With the given decimals, or else with about four significant digits."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if decimals is not None:
        return f"{value:z.{decimals}f}"
    return f"{value:.3e}" if _needs_exponent(value) else f"{value:.{_decimals(value)}f}"


def with_error(mean: float, error: float, decimals: int | None = None) -> str:
    """``mean ± error`` to the same decimal place; the mean alone if the error is unknown."""
    if not (math.isfinite(mean) and math.isfinite(error)):
        return number(mean, decimals)
    if decimals is None and _needs_exponent(mean):
        return f"{mean:.3e} ± {error:.1e}"
    decimals = _decimals(mean) if decimals is None else decimals
    return f"{number(mean, decimals)} ± {number(error, decimals)}"


def with_interval(value: float, low: float, high: float, style: str = ".2f") -> str:
    """``value (low to high)``; the value alone if the interval is unknown."""
    if not math.isfinite(value):
        return number(value)
    if not (math.isfinite(low) and math.isfinite(high)):
        return f"{value:{style}}"
    return f"{value:{style}} ({low:{style}} to {high:{style}})"


def ratio_with_interval(value: float, low: float, high: float, decimals: int = 2) -> str:
    """``value (low–high)``, with more decimals where an end would hide on which side of 1 it is."""
    while decimals < 6 and any(round(end, decimals) == 1 != end for end in (low, high)):
        decimals += 1
    if 100 * max(value, 1) < high < math.inf:  # as from two splits; its digits would say nothing
        return f"{value:.{decimals}f} ({low:.{decimals}f}–{high:.0e})"
    return with_interval(value, low, high, f".{decimals}f").replace(" to ", "–")


def rounded(value: float, digits: int = 4) -> str:
    """For a sentence. Whole digits are all shown, with commas, unless they are too many to read."""
    if not (value == 0 or 1e-12 < abs(value) < 1e15):
        return f"{value:.{digits}g}"
    if abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def listing(names: Iterable[str], most: int = 6) -> str:
    """``a, b and c``, cut short after ``most`` names."""
    names = list(names)
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _needs_exponent(value: float) -> bool:
    return value != 0 and not 1e-3 <= abs(value) < 1e9


def _decimals(value: float) -> int:
    return max(0, 3 - math.floor(math.log10(abs(value)))) if value else 0
