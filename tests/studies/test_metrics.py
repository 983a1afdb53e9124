import numpy as np
import pandas as pd
import pytest
from mapie.metrics import regression as mapie
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from effort import SplitCP, metrics
from effort.errors import InputError


def around_zero(half_widths):
    return np.column_stack([-half_widths, half_widths])


def test_measures_equal_mapies():
    random = np.random.default_rng(0)
    y, intervals = random.normal(size=400), around_zero(random.uniform(0.5, 3, 400))
    theirs = intervals[:, :, None]
    assert metrics.mean_length(intervals) == pytest.approx(
        mapie.regression_mean_width_score(theirs)[0]
    )
    assert metrics.coverage(y, intervals) == mapie.regression_coverage_score(y, theirs)[0]
    assert metrics.winkler_score(y, intervals, 0.8) == pytest.approx(
        mapie.regression_mwi_score(y, theirs, 0.8)
    )
    for groups in (2, 4):
        assert metrics.size_stratified_coverage(y, intervals, n_groups=groups) == pytest.approx(
            mapie.regression_ssc_score(y, theirs, num_bins=groups)[0]
        )


def test_bounds_count_as_inside_and_a_column_of_targets_does_not_broadcast():
    assert metrics.coverage([[0], [1], [2]], [[0, 1]] * 3) == pytest.approx(2 / 3)


def test_infinite_intervals_cover_everything():
    y, intervals = np.arange(8.0), around_zero(np.full(8, np.inf))
    assert metrics.mean_length(intervals) == metrics.winkler_score(y, intervals, 0.9) == np.inf
    assert metrics.size_stratified_coverage(y, intervals) == 1


def test_rounding_noise_does_not_split_constant_lengths():
    centres = np.random.default_rng(0).lognormal(size=500)
    intervals = centres[:, None] + [-0.1, 0.1]
    y = np.where(centres > 3, 0, centres)
    assert metrics.size_stratified_coverage(y, intervals) == metrics.coverage(y, intervals)


def test_worst_slab_is_not_fooled_by_its_own_search():
    random = np.random.default_rng(0)
    scores = [
        metrics.worst_slab_coverage(
            random.normal(size=(200, 8)), random.random(200), [[0, 0.9]] * 200
        )
        for _ in range(60)
    ]
    assert np.mean(scores) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("column", ["number", "text", "gaps"])
def test_worst_slab_finds_the_region_that_is_covered_badly(column):
    random = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "number": random.lognormal(0, 5, 4_000),
            "text": random.choice(["a", "b", "c", None], 4_000),
            "gaps": np.where(random.random(4_000) < 0.25, np.nan, random.random(4_000)),
            "identifier": [f"row {row}" for row in range(4_000)],
        }
    )
    regions = {"number": X["number"] > 30, "text": X["text"] == "b", "gaps": X["gaps"].isna()}
    intervals = np.column_stack([np.zeros(4_000), np.where(regions[column], 0.6, 1)])
    score = metrics.worst_slab_coverage(X, random.random(4_000), intervals)
    assert score == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(
    ("y", "intervals", "cause"),
    [
        ([1, 2], [[0, 1]], "1 intervals"),
        ([1], [0, 1], "shape"),
        ([1], [[0, np.nan]], "NaN"),
        ([np.nan], [[0, 1]], "NaN"),
    ],
)
def test_bad_input_is_named(y, intervals, cause):
    with pytest.raises(InputError, match=cause):
        metrics.coverage(y, intervals)


@pytest.fixture
def line():
    random = np.random.default_rng(0)
    X = random.normal(size=(1_500, 1))
    return X, 3 * X[:, 0] + random.normal(size=1_500)


@pytest.mark.parametrize(
    ("scorer", "ideal"), [(metrics.length_scorer, 3.29), (metrics.winkler_scorer, 4.13)]
)
def test_scorers_calibrate_inside_a_search(line, scorer, ideal):
    grid = {"estimator": [DummyRegressor(), LinearRegression()]}
    search = GridSearchCV(SplitCP(), grid, scoring=scorer, cv=3, error_score="raise").fit(*line)
    assert search.best_index_ == 1
    assert search.best_score_ == pytest.approx(-ideal, rel=0.08)
    pipeline = make_pipeline(StandardScaler(), SplitCP(LinearRegression()))
    scores = cross_val_score(pipeline, *line, scoring=scorer, cv=3, error_score="raise")
    assert scores.mean() == pytest.approx(search.best_score_)


def test_scorers_keep_a_calibration_that_is_there(line):
    X, y = line
    model = SplitCP(LinearRegression()).fit(X, y).conformalize(X, y + 100)
    assert metrics.length_scorer(model, X, y) < -200
