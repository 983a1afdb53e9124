"""Columns that say where in its year a row lies, when the rows to predict are later ones.

Within one year the month rises with the date. A model then credits the month with a part of the
trend, and expects the target to fall back in January.
"""

import numpy as np

from effort.columns.time_plan import DAYS_A_YEAR

ENOUGH_YEARS = 1.75
"""To tell a season from a trend; tuned."""
MIDDLE = (0.1, 0.8)
"""Of the rows in order of time. A New Year outside this part has too few rows on one side."""
STEPS_A_YEAR = (4, 12, 52, 365)
SLACK_DAYS = 7
LEAST_CORRELATION = 0.7
LEAST_AGREEMENT = 0.9
"""The days around New Year may count to either year's weeks."""


def season_columns(encoded: np.ndarray, days: np.ndarray | None) -> list[int]:
    """The quarters, months, weeks and days of the year, if they can be mistaken for a trend.

    That takes a short record, and another column that holds the time.
    """
    if days is None or np.ptp(days) > ENOUGH_YEARS * DAYS_A_YEAR:
        return []
    phase, order = days / DAYS_A_YEAR % 1, np.argsort(days, kind="stable")
    found = [at for at, column in enumerate(encoded.T) if _counts_seasons(column, phase)]
    steps = np.sign(np.diff(days[order]))
    others = (column[order] for at, column in enumerate(encoded.T) if at not in found)
    return found if any(np.array_equal(np.sign(np.diff(each)), steps) for each in others) else []


def unproven_seasons(encoded: np.ndarray, days: np.ndarray | None) -> list[int]:
    """The same, if the rows are mostly of one calendar year. No model should see those."""
    if days is None or np.ptp(np.quantile(days, MIDDLE) // DAYS_A_YEAR) > 0:
        return []
    return season_columns(encoded, days)


def _counts_seasons(column: np.ndarray, phase: np.ndarray) -> bool:
    def agrees(steps: int) -> bool:
        is_near = np.abs(column - 0.5 - steps * phase) <= 0.5 + steps * SLACK_DAYS / DAYS_A_YEAR
        return bool(is_near.mean() >= LEAST_AGREEMENT)

    if np.any(column % 1) or np.ptp(column) == 0 or not any(map(agrees, STEPS_A_YEAR)):
        return False
    # A flag that is mostly 1 agrees with the first quarter, too.
    return bool(np.corrcoef(column, phase)[0, 1] >= LEAST_CORRELATION)
