"""Tables whose rows arrive in time."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor

from effort import AutoEffOrt, SplitCP
from effort.errors import InputError
from effort.learning.ensemble.seasons import season_columns
from effort.metrics import coverage, mean_length


@pytest.mark.parametrize("spell", [list, pd.Series, lambda days: days.strftime("%Y-%m-%d")])
def test_the_oldest_rows_learn_and_the_newest_calibrate(spell):
    order = np.random.default_rng(0).permutation(100)
    time = spell(pd.date_range("2024-01-01", periods=100, tz="UTC")[order])
    model = SplitCP(DummyRegressor()).fit_conformalize(np.zeros((100, 1)), order, time=time)
    assert model.predict([[0]]) == 34.5
    assert model.calibration_.scores.tolist() == (np.arange(70, 100) - 34.5).tolist()


MONTHS = pd.period_range("2011-08", periods=100, freq="M")
WEEKS = pd.period_range("2020-08-03", periods=100, freq="W")
QUARTERS = pd.period_range("1995Q1", periods=100, freq="Q")
PERIODS = {
    "1995Q1": QUARTERS.astype(str),
    "Q1 1995": QUARTERS.strftime("Q%q %Y"),
    "Period": QUARTERS,
    "2020-W32": WEEKS.start_time.strftime("%G-W%V"),
    "range": WEEKS.astype(str),
    "Aug-11": MONTHS.strftime("%b-%y"),
    "8.2011": MONTHS.strftime("%m.%Y").astype(float),
    "201108": MONTHS.strftime("%Y%m").astype(int),
}


@pytest.mark.parametrize("spelling", PERIODS)
def test_periods_order_the_rows_and_show_their_trend(spelling):
    rng = np.random.default_rng(0)
    step = rng.permutation(np.repeat(np.arange(100), 3))
    X, y = pd.DataFrame({"when": PERIODS[spelling][step]}), step + rng.normal(size=300)
    is_known = step < 90
    model = AutoEffOrt(fast=True, random_state=0)
    model.fit_conformalize(X[is_known], y[is_known], time="when")
    # Without the trend, predictions would stay 30 or more below.
    assert np.abs(model.predict(X[~is_known]) - step[~is_known]).mean() < 5


def test_a_time_may_be_in_several_columns_and_one_that_restarts_warns():
    order = np.random.default_rng(0).permutation(100)
    X = WEEKS.start_time.isocalendar().iloc[order].astype(int)
    model = SplitCP(DummyRegressor()).fit_conformalize(X, order, time=["week", "year"])
    assert model.predict(X[:1]) == 34.5
    with pytest.warns(UserWarning, match=r"start again.*time=\['year', 'week'\]"):
        model.fit_conformalize(X, order, time="week")
    with pytest.raises(InputError, match="a day that lacks its year"):
        model.fit_conformalize(X, order, time=pd.date_range("2022", periods=100).strftime("%b-%d"))


@pytest.mark.parametrize(
    ("start", "weeks"), [("2022-01-03", 80), ("2022-01-03", 104), ("2021-11-01", 116)]
)
def test_the_months_of_a_first_year_take_no_part_of_the_trend(start, weeks):
    rng, week = np.random.default_rng(0), np.repeat(np.arange(weeks), 6)
    y, is_known = 100 + 2 * week + rng.normal(0, 3, len(week)), week < 0.8 * weeks
    lengths = []
    for when in (week, pd.Timestamp(start) + pd.to_timedelta(7 * week, unit="D")):
        X, model = pd.DataFrame({"when": when}), AutoEffOrt(fast=True, random_state=0)
        model.fit_conformalize(X[is_known], y[is_known], time="when")
        intervals = model.predict_interval(X[~is_known])
        assert coverage(y[~is_known], intervals) >= 0.9
        lengths.append(mean_length(intervals))
    assert lengths[1] < 1.2 * lengths[0]


def test_only_a_calendar_column_beside_the_time_is_a_season():
    days = np.repeat(np.arange(80.0), 2)  # From 1 January 1970.
    month = pd.to_datetime(days, unit="D").month
    shop, is_open = np.arange(160) % 2 == 0, np.arange(160) % 20 > 0
    assert season_columns(np.column_stack([days + 0.5, month, is_open]), days) == [1]
    assert season_columns(np.column_stack([days, shop]), days) == []
