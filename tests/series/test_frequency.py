"""The spacing and the seasons of a table's times."""

import numpy as np
import pandas as pd
import pytest

from effort.errors import InputError
from effort.series.frequency import Frequency
from effort.series.seasons import seasons_of


def days(dates):
    return np.asarray((dates - pd.Timestamp(0)) / pd.Timedelta(days=1))


@pytest.mark.parametrize(
    ("rule", "words", "seasons"),
    [
        ("30min", "every 30 minutes", (48, 336)),
        ("h", "every hour", (24, 168)),
        ("bh", "every hour, 40 times a week", (8, 40)),
        ("D", "every day", (7, 364)),
        ("B", "every day, 5 times a week", (5, 260)),
        ("W", "every week", (52,)),
        ("4W", "every 4 weeks", (13,)),
        ("MS", "every month", (12,)),
        ("ME", "every month", (12,)),
        ("QE", "every 3 months", (4,)),
        ("YS", "every year", ()),
    ],
)
def test_the_periods_to_come_are_those_of_pandas(rule, words, seasons):
    times = days(pd.date_range("1999-11-03", periods=220, freq=rule))
    frequency = Frequency.of(np.delete(times[:200], [5, 6, 70]), is_date=True)
    assert (str(frequency), frequency.seasons) == (words, seasons)
    assert frequency.periods(times).tolist() == list(range(220))
    np.testing.assert_allclose(frequency.times(np.arange(220)), times, atol=1e-6, rtol=0)


def test_rounded_decimal_years_are_months():
    times = (1990 + np.arange(300) / 12).round(2)
    frequency = Frequency.of(times, is_date=False)
    assert frequency.periods(times).tolist() == list(range(300))
    assert frequency.seasons == (12,)


def test_uneven_times_are_refused():
    with pytest.raises(InputError, match="evenly spaced"):
        Frequency.of(np.random.default_rng(0).uniform(0, 100, 50), is_date=False)


@pytest.mark.parametrize(("size", "expected"), [(0, ()), (2, (7,))])
def test_plain_numbers_have_a_season_only_if_the_values_repeat(size, expected):
    rng, periods = np.random.default_rng(0), np.arange(140)
    values = size * rng.normal(size=7)[periods % 7] + rng.normal(size=(3, 140))
    assert seasons_of(values, Frequency.of(periods, is_date=False)) == expected


def test_shocks_that_many_short_series_share_are_no_season():
    rng, frequency = np.random.default_rng(0), Frequency.of(np.arange(25), is_date=False)
    tables = ((rng.normal(size=(30, 25)) + 0.7 * rng.normal(size=25)).cumsum(1) for _ in range(100))
    assert sum(bool(seasons_of(values, frequency)) for values in tables) <= 1
