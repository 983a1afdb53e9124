"""The even spacing of a table's times, which numbers its periods from 0."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from effort.columns.dates import SECONDS_PER_DAY
from effort.columns.time_plan import DAYS_A_YEAR
from effort.columns.time_writing import write_times
from effort.errors import InputError

MONTH, YEAR, SECOND = DAYS_A_YEAR / 12, DAYS_A_YEAR, 1 / SECONDS_PER_DAY
"""In days."""
TOLERANCE = 0.25
"""In periods: how far a time may lie from its period's, as a holiday's report may."""
WEEKS_TO_SEE_CLOSURES = 3
UNITS = {"year": YEAR, "month": MONTH, "week": 7, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}


@dataclass(frozen=True)
class Frequency:
    start: float
    step: float
    """In days, for dates."""
    is_date: bool
    months: int = 0
    """In a period, if it follows the calendar."""
    at_month_end: bool = False
    open_slots: tuple[int, ...] = ()
    """The steps of a week, from ``start``, that have rows, if some never do. The others, such as
    weekends or nights, are then no periods."""
    period: str = ""
    patterns: tuple[str, ...] = ()
    """As in the table's `TimePlan`, so that a message writes a week as the file does."""

    @classmethod
    def of(cls, times: np.ndarray, is_date: bool, series: np.ndarray | None = None) -> "Frequency":
        """Each series' own spacing counts, so that they may report a day apart."""
        table = pd.DataFrame({"series": 0 if series is None else series, "time": times})
        gaps = table.sort_values("time").groupby("series")["time"].diff().to_numpy()
        gaps, moments = gaps[gaps > 0], np.unique(times)
        if gaps.size == 0:
            raise InputError("No series has rows at two times, so there is no history to use.")
        usual = float(np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.1)]))
        span, months = moments[-1] - moments[0], round(usual / MONTH) if is_date else 0
        if months and abs(usual - months * MONTH) < 3.5 and (gaps.round() % 7).any():
            at_end = bool(pd.to_datetime(moments // 1, unit="D").is_month_end.all())
            found = cls(float(moments[0]), months * MONTH, is_date, months, at_end)
        elif is_date:
            if usual < 0.9 * SECOND:
                raise InputError("Rows less than a second apart need a --time that numbers them.")
            unit = 1 if usual > 0.9 and abs(usual - round(usual)) < 0.05 else SECOND
            found = cls(float(moments[0]), max(round(usual / unit), 1) * unit, is_date)
        else:  # Rounded numbers, such as decimal years, show their step only over many.
            count = max(np.round(np.diff(moments) / usual).sum(), 1)
            step, parts = span / count, max(round(count / span), 1)
            step = 1 / parts if abs(1 / parts - step) * count < TOLERANCE * step / 2 else step
            found = cls(float(moments[0]), float(step), is_date)
        return found._without_closures(found.periods(moments))

    def periods(self, times: np.ndarray) -> np.ndarray:
        exact = (np.asarray(times, dtype=float) - self.start) / self.step
        slots = np.round(exact).astype(np.int64)
        is_off = np.abs(exact - slots) > TOLERANCE
        if self.open_slots:
            weeks, places = np.divmod(slots, self._slots_in_a_week)
            is_off |= ~np.isin(places, self.open_slots)
            slots = weeks * len(self.open_slots) + np.searchsorted(self.open_slots, places)
        if is_off.any():
            raise InputError(
                f"A forecast needs evenly spaced times. These come {self}, from "
                f"{self.written(self.start)}, but {self.written(np.asarray(times)[is_off][0])} "
                "does not fit. Correct it or leave it out, or sum the rows up by a longer period."
            )
        return slots

    def times(self, periods: np.ndarray) -> np.ndarray:
        slots = np.asarray(periods)
        if self.open_slots:
            weeks, places = np.divmod(slots, len(self.open_slots))
            slots = weeks * self._slots_in_a_week + np.take(self.open_slots, places)
        if not self.months:
            return self.start + slots * self.step
        first = np.datetime64(int(self.start // 1), "D")
        month = first.astype("M8[M]")
        begins, ends = ((month + slots * self.months + more).astype("M8[D]") for more in (0, 1))
        days = ends - 1 if self.at_month_end else np.minimum(begins + (first - month), ends - 1)
        return days.astype(float) + self.start % 1

    @property
    def seasons(self) -> tuple[int, ...]:
        """The periods in a day, a week and a year, of which the two shortest count.

        For numbers, a step below 1 suggests the parts of a year.
        """
        lengths = [1 / self.step] if not self.is_date else [d / self.step for d in (1, 7, YEAR)]
        if self.open_slots:
            week, days = len(self.open_slots), np.floor(self.times(np.arange(len(self.open_slots))))
            day = week / len(np.unique(days % 7))
            lengths = [day if day.is_integer() else 0, week, 52 * week]
        elif self.is_date and self.step == 1:
            lengths[2] = 364  # The same weekday, a year ago.
        return tuple(round(length) for length in lengths if length > 1.5)[:2]

    def written(self, time: float) -> str:
        if not self.is_date:
            return f"{time:.10g}"
        if self.period:
            cells = (write_times(each, np.array([time]), self.period) for each in self.patterns)
            return " ".join(cell for (cell,) in cells)
        moment = str(np.datetime64(round(time / SECOND), "s")).replace("T", " ").removesuffix(":00")
        return moment.removesuffix(" 00:00") if self.step >= 1 else moment

    def name_of(self, period: int) -> str:
        return self.written(self.times(np.array([period]))[0])

    def __str__(self) -> str:
        """Such as "every 30 minutes"."""
        if not self.is_date:
            return f"in steps of {self.step:.4g}"
        for name, days in (UNITS | {"second": SECOND}).items():
            count = round(self.step / days)
            if count and np.isclose(count * days, self.step, rtol=1e-6, atol=0):
                words = f"every {name}" if count == 1 else f"every {count} {name}s"
                break
        return words + (f", {len(self.open_slots)} times a week" if self.open_slots else "")

    @property
    def _slots_in_a_week(self) -> int:
        return round(7 / self.step)

    def _without_closures(self, slots: np.ndarray) -> "Frequency":
        week = self._slots_in_a_week
        if not (self.is_date and week > 1 and np.isclose(week * self.step, 7)):
            return self
        seen, counts = np.unique(slots % week, return_counts=True)
        # In a sparse table, a time of the week may have no row by chance.
        is_regular = counts.min() >= WEEKS_TO_SEE_CLOSURES or np.median(counts) >= 10
        return (
            replace(self, open_slots=tuple(seen.tolist()))
            if len(seen) < week and is_regular
            else self
        )
