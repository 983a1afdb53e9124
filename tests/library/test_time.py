"""Tables whose rows arrive in time."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor

from effort import SplitCP


@pytest.mark.parametrize("spell", [list, pd.Series, lambda days: days.strftime("%Y-%m-%d")])
def test_the_oldest_rows_learn_and_the_newest_calibrate(spell):
    order = np.random.default_rng(0).permutation(100)
    time = spell(pd.date_range("2024-01-01", periods=100, tz="UTC")[order])
    model = SplitCP(DummyRegressor()).fit_conformalize(np.zeros((100, 1)), order, time=time)
    assert model.predict([[0]]) == 34.5
    assert model.calibration_.scores.tolist() == (np.arange(70, 100) - 34.5).tolist()
