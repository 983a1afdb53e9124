"""A verdict's rows as a table."""

import math

import pandas as pd

from effort.bench.analysis.verdict import RowVerdict, Verdict
from effort.pages.formatting import MISSING, ReportTable, number


def changes_table(verdict: Verdict) -> ReportTable:
    """Every row beside its baseline, also those that had none."""
    numbers = {name: str(position) for position, name in enumerate(verdict.baselines, start=1)}
    rows = pd.DataFrame(
        {
            "dataset": row.case,
            "method": row.method,
            "length": _before_and_after(row.length_before, row.length_after),
            "length change": _change(row),
            "coverage": _before_and_after(row.coverage_before, row.coverage_after, 3),
            "baseline": numbers.get(row.baseline, MISSING),
            "finding": _finding(row),
        }
        for row in verdict.rows
    )
    note = (
        "Means over the splits, in the baseline and now. Where seed or data differ, a change has "
        "its 95% confidence interval; a finding is stricter, as it allows for the number of rows."
    )
    if len(numbers) == 1:
        title = f"Changes since run {verdict.baselines[0]}"
        return ReportTable("changes", title, rows.drop(columns="baseline"), note)
    legend = " ".join(f"Baseline {position} is run {name}." for name, position in numbers.items())
    return ReportTable("changes", "Changes since each row's baseline", rows, f"{note} {legend}")


def _before_and_after(before: float, after: float, decimals: int | None = None) -> str:
    return (
        MISSING if pd.isna(before) else f"{number(before, decimals)} to {number(after, decimals)}"
    )


def _change(row: RowVerdict) -> str:
    if not math.isfinite(row.length_change):
        return number(row.length_change)
    low, high = row.length_change_low, row.length_change_high
    interval = f" ({low:+z.0%} to {high:+z.0%})" if math.isfinite(low + high) else ""
    return f"{row.length_change:+z.1%}{interval}"


def _finding(row: RowVerdict) -> str:
    if row.regressed:
        return f"{row.finding} !"
    return row.finding if row.baseline else "not compared"
