"""The rows of a forecast: the columns that are known ahead, and two that say which row it is."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.errors import InputError
from effort.series.frequency import Frequency

SERIES, TIME = "<series>", "<time>"
KEYS = [SERIES, TIME]
NAMED = 3


def with_keys(X: pd.DataFrame | None, labels: np.ndarray | None, times: np.ndarray) -> pd.DataFrame:
    """Dates are days since 1970. Without ``labels``, the rows are of one series."""
    known = pd.DataFrame(index=range(len(times))) if X is None or X.shape[1] == 0 else X
    names = np.full(len(times), "") if labels is None else np.asarray(labels).astype(str)
    return known.assign(**{SERIES: names.astype(object), TIME: np.asarray(times, dtype=float)})


def known_ahead(X: pd.DataFrame) -> pd.DataFrame:
    return X.drop(columns=KEYS)


def named(X: pd.DataFrame, frequency: Frequency) -> str:
    """The first few rows, such as "'north' at 2024-01-01, and 3 more"."""
    keys = X[KEYS].drop_duplicates()
    names = [
        f"{label!r} at {frequency.written(time)}" if label else frequency.written(time)
        for label, time in keys.head(NAMED).itertuples(index=False)
    ]
    return ", ".join(names) + (f", and {len(keys) - NAMED:,} more" if len(keys) > NAMED else "")


def repeated_by_the_clock(X: pd.DataFrame, frequency: Frequency) -> np.ndarray:
    """Mark the second rows of the hour that comes twice when clocks go back. Refuse any other
    second row of a series and period."""
    cells = pd.DataFrame({"series": X[SERIES], "period": frequency.periods(X[TIME].to_numpy())})
    is_second = cells.duplicated().to_numpy()
    if not is_second.any():
        return is_second
    is_clock_change = False
    if frequency.is_date and frequency.step < 1.01 / 24:
        when = pd.to_datetime(X[TIME][is_second], unit="D").dt.round("s").dt
        at_night = when.month.isin((3, 4, 9, 10, 11)) & (when.day_of_week == 6) & (when.hour <= 3)
        hours = when.floor("h").drop_duplicates().dt.year
        is_clock_change = at_night.all() and hours.is_unique
    if not is_clock_change or cells[is_second].duplicated().any():
        advice = (
            "" if X[SERIES].iloc[0] else " If they are of several series, name those in --series."
        )
        raise InputError(
            f"A series has one row for each period, but there are several for "
            f"{named(X[is_second], frequency)}. Keep one, or sum them up.{advice}"
        )
    return is_second


class Targets(NamedTuple):
    """What to forecast, and from how far back. One row of a table may be several of these."""

    series: np.ndarray
    """Rows of the history."""
    period: np.ndarray
    step: np.ndarray

    @property
    def origin(self) -> np.ndarray:
        """The last period whose values the forecast may use."""
        return self.period - self.step

    def take(self, rows: np.ndarray) -> "Targets":
        return Targets(*(values[rows] for values in self))


def at_every_step(
    series: np.ndarray, periods: np.ndarray, horizon: int, first_origin: int, most: int
) -> tuple[np.ndarray, Targets]:
    """Each row as seen from each origin, or a random sample of those. Also the rows' positions."""
    order = np.lexsort((series, periods))  # so that the order of a file does not matter
    counts = (periods[order] - first_origin).clip(0, horizon)
    ends, total = counts.cumsum(), int(counts.sum())
    drawn = np.sort(np.random.default_rng(0).choice(total, min(total, most), replace=False))
    places = np.searchsorted(ends, drawn, "right")
    rows = order[places]
    return rows, Targets(series[rows], periods[rows], ends[places] - drawn)
