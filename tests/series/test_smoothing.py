"""The moving averages are those of pandas, series by series."""

import numpy as np
import pandas as pd
import pytest

from effort.series.smoothing import recent_median, smoothed

RNG = np.random.default_rng(0)
VALUES = np.where(RNG.random((3, 40)) < 0.2, np.nan, RNG.normal(size=(3, 40)))


@pytest.mark.parametrize("season", [1, 7])
def test_the_weighted_mean_skips_gaps_and_keeps_to_its_season(season):
    expected = (
        pd.DataFrame(VALUES.T)
        .groupby(np.arange(40) % season)
        .transform(lambda values: values.ewm(alpha=0.3).mean())
    )
    np.testing.assert_allclose(smoothed(VALUES, 0.3, season), expected.T)


@pytest.mark.parametrize("count", [3, 7])
def test_the_median_looks_only_back_and_only_at_its_own_series(count):
    expected = [
        pd.Series(row).dropna().rolling(count).median().reindex(range(40)).ffill() for row in VALUES
    ]
    np.testing.assert_allclose(recent_median(VALUES, count), expected)
