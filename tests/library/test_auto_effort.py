import numpy as np
import pandas as pd
import pytest
from library.samples import calibrated_length, covered, heteroscedastic, length
from scipy.stats import norm
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from effort import AutoEffOrt, JointEffOrt
from effort.conformal.sets.level_sets import CentralSets, Pull, ShortestSets, WidenedSets
from effort.conformal.sets.tuning import ScreeningByLength
from effort.errors import InputError
from effort.learning.ensemble.distribution import PredictiveDistribution
from effort.learning.ensemble.neighbours import Neighbours
from effort.learning.ensemble.screening import Screening
from effort.learning.ensemble.stack import StackOutput
from effort.learning.ensemble.target_transform import TargetTransform
from effort.learning.ensemble.threads import Threads
from effort.learning.user_models import TrainingRows
from effort.methods.ablations import EnsembleCQR, EnsembleSplitCP

NORMAL_LENGTH = 2 * norm.ppf(0.95)


def line(target):
    def draw(rows, seed):
        rng = np.random.default_rng(seed)
        X = rng.uniform(size=(rows, 2))
        return X, target(X[:, 0], rng, rows)

    return draw


@pytest.mark.parametrize(
    ("target", "oracle"),
    [
        (lambda x, rng, n: 5 * x + rng.normal(size=n), NORMAL_LENGTH),
        (lambda x, rng, n: 5 * x + rng.exponential(size=n), np.log(10)),
        (
            lambda x, rng, n: np.where(rng.random(n) < 0.05, 50, 5 * x + rng.normal(size=n)),
            2 * norm.ppf(0.5 + 0.45 / 0.95),
        ),
        (lambda x, rng, n: np.floor(3 * x) + rng.choice(3, n, p=[0.03, 0.5, 0.47]), 1.0),
        (lambda x, rng, n: np.where(x < 0.8, 0, 10 + rng.normal(size=n)), 0.2 * 2 * norm.ppf(0.75)),
    ],
    ids=["normal", "skewed", "outliers", "integers", "80% zeros"],
)
def test_length_is_near_the_closed_form_oracle(target, oracle):
    assert calibrated_length(AutoEffOrt(random_state=0), line(target)) < 1.15 * oracle + 0.1


def test_it_says_what_it_chose_and_prefers_a_candidate_that_knows_the_truth():
    draw = line(lambda x, rng, n: np.sin(200 * x) + 0.1 * rng.normal(size=n))
    X, y = draw(200, 0)
    y[:4] = 40
    truth = make_pipeline(FunctionTransformer(lambda X: np.sin(200 * X)), LinearRegression())
    model = AutoEffOrt([truth], random_state=0).fit(X, y)
    assert model.weights_["candidate 1 (LinearRegression)"] > 0.9
    assert model.describe().startswith("Ensemble: candidate 1 (LinearRegression)")
    assert "4 of 200 rows" in model.describe()


def test_a_multiplicative_target_is_learned_on_a_logarithmic_scale():
    X, y = line(lambda x, rng, n: np.exp(4 * x + 0.3 * rng.normal(size=n)))(300, 0)
    assert "transform: logarithm" in AutoEffOrt(fast=True, random_state=0).fit(X, y).describe()


def test_rare_claims_among_zeros_are_signal_and_not_outliers():
    X, y = line(lambda x, rng, n: (rng.random(n) < 0.3 * x) * rng.lognormal(7, 1, n))(600, 0)
    model = AutoEffOrt(fast=True, random_state=0).fit(X, y)
    assert model.stack_.ordinary[y > 0].mean() > 0.9


def test_a_text_column_with_many_levels_is_used():
    effects = 5 * np.random.default_rng(9).normal(size=150)

    def draw(rows, seed):
        rng = np.random.default_rng(seed)
        zone = rng.integers(150, size=rows)
        return pd.DataFrame({"zone": [f"z{z}" for z in zone]}), effects[zone] + rng.normal(
            size=rows
        )

    assert (
        calibrated_length(AutoEffOrt(fast=True, random_state=0), draw, 2000) < 1.4 * NORMAL_LENGTH
    )


@pytest.mark.parametrize("method", [AutoEffOrt, JointEffOrt])
def test_even_coverage_protects_noisy_rows_at_a_price_in_length(method):
    X, y = heteroscedastic(4000, 2)
    noisy = np.abs(X[:, 0]) > 1.5
    results = []
    for seed in range(3):  # one fit's coverage of those rows varies by 0.015
        model = method(random_state=seed)
        for even in (False, True):
            model.set_params(even_coverage=even)
            if (
                method is JointEffOrt or not even
            ):  # AutoEffOrt learns the same distribution for both
                model.fit(*heteroscedastic(1000, 0))
            intervals = model.conformalize(*heteroscedastic(2000, 1)).predict_interval(X)
            results.append((covered(y, intervals)[noisy].mean(), length(intervals)))
    shortest, even = np.mean(results[::2], axis=0), np.mean(results[1::2], axis=0)
    assert even[0] > max(0.8, shortest[0] + 0.1)
    assert shortest[1] < 0.99 * even[1]


def test_even_coverage_does_not_reach_for_outliers():
    draw = line(lambda x, rng, n: np.where(rng.random(n) < 0.06, 50, 5 * x + rng.normal(size=n)))
    model = AutoEffOrt(even_coverage=True, fast=True, random_state=0)
    assert calibrated_length(model, draw) < 1.5 * NORMAL_LENGTH  # the outliers are at 50


def bills(rows, seed):
    """Each bill's size, and the bill with the surcharge of 10 to 12 that 15% of them have."""
    rng = np.random.default_rng(seed)
    size, has_surcharge = np.exp(3 * rng.random(rows)), rng.random(rows) <= 0.15
    return size, size * rng.lognormal(0, 0.02, rows) + has_surcharge * rng.uniform(10, 12, rows)


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_surcharge_keeps_its_size_in_the_distribution_of_a_logarithm(seed):
    size, y = bills(800, seed)
    logarithm = TargetTransform(0.0).fit(y)
    centre, ordinary = logarithm.apply(size), np.isfinite(y)
    output = StackOutput(centre, np.column_stack([size, centre, np.ones(800)]), 1)
    distribution = PredictiveDistribution(logarithm, 40, with_network=False)
    knots, masses = distribution.predict(distribution.cross_fit(output, y, ordinary, None, 0.95, 0))
    surcharge = knots[np.arange(800), (masses.cumsum(axis=1) < 0.95).sum(axis=1)] - size
    for rows in (size < 4, size > 10):
        assert np.quantile(surcharge[rows], [0.1, 0.9]) == pytest.approx([12, 12], abs=2)


def test_a_rare_surcharge_is_not_stretched_with_the_bill():
    """The shortest intervals leave it out for some bills, and chance decides for which."""
    (size, y), new = bills(1200, 0), bills(1000, 1)[0]
    model = AutoEffOrt(confidence_level=0.95, random_state=0).fit_conformalize(size[:, None], y)
    widths = np.ptp(model.predict_interval(new[:, None]), axis=1)
    small, large = (np.median(widths[rows & (widths > 5)]) for rows in (new < 4, new > 10))
    assert large / small == pytest.approx(1, abs=0.25)  # the bills are seven times as large
    assert widths.mean() < 12


def test_pilots_choose_by_length_and_overrule_a_wrong_first_choice():
    X, y = line(lambda x, rng, n: np.exp(8 * x + 0.05 * rng.normal(size=n)))(400, 0)
    rows, everyone = TrainingRows(X, y), np.ones(400, dtype=bool)
    plain, log = (Screening(everyone, TargetTransform(power).fit(y)) for power in (1.0, 0.0))
    choose = ScreeningByLength(0.9, Threads())
    assert choose(rows, [plain, log], 0) is log
    assert choose(rows, [log, plain], 0) is log


def test_two_cores_give_the_same_intervals_as_one(monkeypatch):
    X, y = heteroscedastic(250, 0)
    threads, grow = set(), Neighbours.cross_fit

    def recording(*arguments):
        threads.update(each.count for each in arguments if isinstance(each, Threads))
        return grow(*arguments)

    monkeypatch.setattr(Neighbours, "cross_fit", recording)
    one, two = (
        AutoEffOrt(n_jobs=jobs, random_state=0).fit_conformalize(X, np.exp(y / 3))
        for jobs in (None, 2)
    )
    assert (one.predict_interval(X) == two.predict_interval(X)).all()
    assert threads == {1, 2}
    with pytest.raises(InputError, match="n_jobs must be a number of cores"):
        AutoEffOrt(n_jobs=0).fit(X, y)


def pulled(knots, masses, spread):
    return ShortestSets(
        knots, masses, spread, Pull(1 / 3, ShortestSets(knots, masses, spread).mean_masses())
    )


@pytest.mark.parametrize("family", [ShortestSets, CentralSets, pulled])
def test_sets_are_nested_and_a_score_is_the_first_threshold_that_covers(family):
    rng = np.random.default_rng(0)
    knots = np.sort(rng.normal(size=(500, 30)).round(1), axis=1)
    masses, y = rng.dirichlet(np.ones(30), 500), 2 * rng.normal(size=500)
    plain = family(knots, masses, 1.0)
    sets = WidenedSets(plain, rng.random(500), rng.normal(size=(500, 2)).clip(0), 0.6, masses)
    scores = sets.scores(y)
    ladder = np.array([sets.bounds(np.full(500, t)) for t in np.linspace(0, 3, 200)])
    assert (np.diff(ladder[:, 0], axis=0) <= 0).all()
    assert (np.diff(ladder[:, 1], axis=0) >= 0).all()
    assert covered(y, np.column_stack(sets.bounds(scores))).all()
    assert not covered(y, np.column_stack(sets.bounds(scores - 1e-9)))[scores > 1e-9].any()


def test_the_ablations_share_its_ensemble():
    X, y = heteroscedastic(150, 0)
    weights = AutoEffOrt(random_state=0).fit(X, y).stack_.weights
    for ablation in (EnsembleSplitCP, EnsembleCQR):
        model = ablation(None, confidence_level=0.9, random_state=0).fit(X, y)
        assert (model.stack_.weights == weights).all()
        test, truth = heteroscedastic(1000, 2)
        assert (
            covered(
                truth, model.conformalize(*heteroscedastic(1000, 1)).predict_interval(test)
            ).mean()
            > 0.86
        )


def test_too_few_rows_and_a_bare_candidate_are_explained():
    X, y = heteroscedastic(30, 0)
    with pytest.raises(InputError, match="needs 10 training rows"):
        AutoEffOrt().fit(X[:9], y[:9])
    with pytest.raises(InputError, match=r"Too few rows: 18, .* needs 19"):
        AutoEffOrt().fit_conformalize(X[:18], y[:18], learning_share=0.5)
    assert np.isfinite(AutoEffOrt(fast=True).fit_conformalize(X[:19], y[:19]).threshold_)
    with pytest.raises(InputError, match="list of regressors"):
        AutoEffOrt(LinearRegression()).fit(X, y)
