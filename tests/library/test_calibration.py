import numpy as np
import pytest
from library.samples import (
    METHODS,
    ZERO,
    Function,
    assert_mean_between,
    covered,
    heteroscedastic,
    quick,
)
from scipy.stats import binom, norm
from sklearn.dummy import DummyRegressor

from effort import SplitCP
from effort.calibration import (
    Calibration,
    CalibrationWarning,
    conformal_rank,
    minimum_calibration_rows,
)
from effort.errors import InputError


def around_zero(y, confidence_level=0.9, **options):
    """Its scores are |y|."""
    model = SplitCP(ZERO, prefit=True, confidence_level=confidence_level)
    return model.conformalize(np.zeros((len(y), 1)), y, **options)


def threshold(model, **options):
    return model.predict_interval(np.zeros((1, 1)), **options)[0, 1]


@pytest.mark.parametrize(("n", "expected"), [(9, 9), (19, 18), (99, 90), (100, 91)])
def test_threshold_of_scores_one_to_n(n, expected):
    assert around_zero(np.arange(1, n + 1)).predict_interval([[0]]).tolist() == [
        [-expected, expected]
    ]


def test_eight_rows_give_infinite_bounds_and_say_how_many_are_needed():
    with pytest.warns(CalibrationWarning, match="8 calibration rows.*at least 9"):
        model = around_zero(np.arange(1, 9))
    with pytest.warns(CalibrationWarning):
        assert model.predict_interval([[0]]).tolist() == [[-np.inf, np.inf]]


def test_rank_is_that_of_integer_arithmetic_however_the_level_was_computed():
    for percent in range(1, 100):
        for n in (9, 19, 24, 49, 99, 199, 999):
            expected = -(-percent * (n + 1) // 100)
            for level in (percent / 100, 1 - (100 - percent) / 100, np.float32(percent / 100)):
                assert conformal_rank(n, level) == expected


@pytest.mark.parametrize("method", METHODS)
def test_coverage_is_between_the_level_and_one_row_more(method):
    """With 24 rows the band is 0.90 to 0.94; a rank too low gives 0.88, one too high 0.96."""
    model = quick(method).fit(*heteroscedastic(300, 0))
    coverages, halves = [], []
    for repeat in range(1, 201):
        X, y = heteroscedastic(24 + 200, repeat)
        model.conformalize(X[:24], y[:24])
        coverages.append(covered(y[24:], model.predict_interval(X[24:])).mean())
        if repeat <= 60:
            halves.append(covered(y[24:], model.predict_interval(X[24:], 0.5)).mean())
    assert_mean_between(coverages, 0.9, 0.9 + 1 / 25)
    assert_mean_between(halves, 0.5, 0.5 + 1 / 25)


def test_groups_each_keep_the_promise_that_pooling_breaks():
    rng = np.random.default_rng(0)
    groups, spread = np.repeat(["calm", "wild"], [100, 24]), np.repeat([1, 5], [100, 24])
    calm, wild, pooled = [], [], []
    for _ in range(500):
        y = spread * rng.normal(size=124)
        upper = around_zero(y, groups=groups).predict_interval(
            np.zeros((2, 1)), groups=["calm", "wild"]
        )[:, 1]
        calm.append(2 * norm.cdf(upper[0]) - 1)
        wild.append(2 * norm.cdf(upper[1] / 5) - 1)
        pooled.append(2 * norm.cdf(threshold(around_zero(y)) / 5) - 1)
    assert_mean_between(calm, 0.9, 0.9 + 1 / 101)
    assert_mean_between(wild, 0.9, 0.9 + 1 / 25)
    assert np.mean(pooled) < 0.6


def test_small_and_unseen_groups_are_named_and_unbounded():
    model = around_zero(np.arange(1, 23), groups=[1] * 19 + ["few"] * 3)
    with pytest.warns(CalibrationWarning, match="'few' has 3, group 'new' has 0"):
        intervals = model.predict_interval(np.zeros((3, 1)), groups=[1.0, "few", "new"])
    assert intervals[:, 1].tolist() == [18, np.inf, np.inf]


@pytest.mark.filterwarnings("ignore::effort.calibration.CalibrationWarning")
def test_weights_restore_coverage_under_covariate_shift():
    """x moves from mean 0 to 0.7, where noise is larger; the density ratio is exp(0.7x)."""
    rng = np.random.default_rng(0)
    weighted, plain = [], []
    for _ in range(400):
        x, new = rng.normal(size=300), rng.normal(0.7, size=100)
        y, new_y = np.exp(x) * rng.normal(size=300), np.exp(new) * rng.normal(size=100)
        model = around_zero(y, weights=np.exp(0.7 * x))
        weighted.append(
            covered(new_y, model.predict_interval(new[:, None], weights=np.exp(0.7 * new))).mean()
        )
        plain.append(covered(new_y, around_zero(y).predict_interval(new[:, None])).mean())
    assert_mean_between(weighted, 0.9, 0.915)
    assert np.mean(plain) < 0.8


@pytest.mark.parametrize("n", [9, 19, 99, 100])
def test_equal_weights_change_nothing(n):
    y = np.arange(1, n + 1)
    assert threshold(around_zero(y, weights=np.full(n, 0.1)), weights=[0.1]) == threshold(
        around_zero(y)
    )


def test_weights_count_inside_each_group():
    """In "low", scores 1 to 10 weigh 9 each, so 90% of the weight of 101 is reached at 11."""
    y, groups = np.tile(np.arange(1, 21), 2), np.repeat(["low", "high"], 20)
    model = around_zero(y, groups=groups, weights=np.repeat([9, 1, 1, 9], 10))
    intervals = model.predict_interval(
        np.zeros((3, 1)), groups=["low", "high", "low"], weights=[1, 1, 9]
    )
    assert intervals[:, 1].tolist() == [11, 19, 19]


def test_delta_counts_inside_each_group():
    model = around_zero(np.tile(np.arange(1, 101), 2), groups=np.repeat([0, 1], 100), delta=0.05)
    assert threshold(model, groups=[1]) == binom.ppf(0.95, 100, 0.9) + 1


def test_fit_conformalize_gives_each_calibration_row_its_own_group_and_weight():
    y = np.arange(100.0)
    model = SplitCP(DummyRegressor(strategy="constant", constant=0), random_state=0)
    kept = model.fit_conformalize(y[:, None], y, groups=y % 2, weights=y + 1).calibration_
    assert (kept.weights == kept.scores + 1).all()
    assert (kept.groups.astype(int) == kept.scores % 2).all()
    model.fit_conformalize(y[:, None], y, delta=0.05)
    assert model.threshold_ == model.calibration_.scores.max()  # without delta, the third largest
    assert not hasattr(model.conformalize([[0]], [0.5], groups=[0]), "threshold_")


def test_a_row_that_outweighs_the_calibration_set_is_unbounded():
    with pytest.warns(CalibrationWarning, match="weigh too much"):
        assert threshold(around_zero(np.arange(50), weights=np.ones(50)), weights=[10]) == np.inf


def test_delta_bounds_the_share_of_calibration_sets_that_fall_short():
    rng = np.random.default_rng(0)
    short = {
        delta: np.mean(
            [threshold(around_zero(rng.uniform(size=200), delta=delta)) < 0.9 for _ in range(1000)]
        )
        for delta in (None, 0.1)
    }
    assert 0.04 < short[0.1] < 0.1 + 3 * np.sqrt(0.09 / 1000)
    assert short[None] > 0.4


def test_delta_rank_is_the_binomial_tolerance_limit():
    for n in (30, 200, 5000):
        assert conformal_rank(n, 0.9, 0.05) == binom.ppf(0.95, n, 0.9) + 1
    assert minimum_calibration_rows(0.95, 0.05) == 59  # Wilks's number


def test_target_bounds_shorten_intervals_and_lose_no_coverage():
    rng = np.random.default_rng(0)
    centre, coverages = Function(lambda X: X[:, 0]), []
    for _ in range(300):
        X = rng.exponential(size=(124, 1))
        y = X[:, 0] * rng.exponential(size=124)
        free, cut = (
            SplitCP(centre, prefit=True, target_bounds=bounds)
            .conformalize(X[:24], y[:24])
            .predict_interval(X[24:])
            for bounds in (None, (0, None))
        )
        assert free.min() < cut.min() == 0
        assert (covered(y[24:], free) == covered(y[24:], cut)).all()
        coverages.append(covered(y[24:], cut).mean())
    assert_mean_between(coverages, 0.9, 0.94)


@pytest.mark.parametrize(
    ("calibrate", "predict", "cause"),
    [
        ({"groups": [0] * 20}, {}, "groups to both"),
        ({}, {"weights": [1]}, "weights to both"),
        ({"groups": [0] * 3}, {}, "one label for each"),
        ({"weights": [-1] * 20}, {}, "negative"),
        ({"weights": [0] * 20}, {}, "all zero"),
        ({"weights": [1] * 20, "delta": 0.1}, {}, "cannot be combined"),
        ({"delta": 2}, {}, "delta must be"),
        ({}, {"confidence_level": 95}, "between 0 and 1"),
    ],
)
def test_misused_options_are_explained(calibrate, predict, cause):
    with pytest.raises(InputError, match=cause):
        threshold(around_zero(np.arange(20), **calibrate), **predict)


def test_rounding_never_excludes_the_tied_target_that_set_the_threshold():
    rng = np.random.default_rng(0)
    for centre, y in rng.normal(size=(300, 2)) * [100, 0.1]:
        model = SplitCP(Function(lambda X, c=centre: np.full(len(X), c)), prefit=True)
        assert covered(
            y, model.conformalize(np.zeros((20, 1)), np.full(20, y)).predict_interval([[0]])
        ).all()


def test_bounds_that_certain_misses_make_infinite_are_not_blamed_on_too_few_rows():
    scores = np.r_[np.ones(87), np.full(3, np.inf)]
    with pytest.warns(CalibrationWarning, match="No interval can hold 3 of the 90"):
        assert Calibration(scores).thresholds(0.975) == np.inf
