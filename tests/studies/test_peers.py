import logging
from itertools import product

import numpy as np
import pandas as pd
import pytest
from crepes import WrapRegressor
from crepes.extras import DifficultyEstimator
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from quantile_forest import RandomForestQuantileRegressor
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from threadpoolctl import threadpool_limits

from effort import CQR, AutoEffOrt, metrics
from effort.bench.competitors import catboost_peers, cv_plus, peer_tables, roster
from effort.bench.competitors.conformal_histograms import NestedIntervals
from effort.bench.defaults import Defaults
from effort.bench.execution.evaluation import Cell, evaluate
from effort.bench.problems.real_data import TableProblem
from effort.bench.settings import Settings
from effort.data.synthetic import SYNTHETIC_MODELS
from effort.errors import InputError
from effort.user_methods.lookup import Method

X, Y = SYNTHETIC_MODELS["linear/normal"].draw(600, np.random.default_rng(0))
LEARN, CALIBRATION, TEST = (X[:150], Y[:150]), (X[150:350], Y[150:350]), X[350:]


def calibrated(name, X, y, training_rows):
    peer = roster.PEERS[name].make(confidence_level=0.8, random_state=0)
    if roster.uses_all_rows(name):
        return peer.fit_cross_conformalize(X, y)
    peer.fit(X[:training_rows], y[:training_rows])
    return peer.conformalize(X[training_rows:], y[training_rows:])


def by_mapie_split(**booster):
    model = SplitConformalRegressor(HistGradientBoostingRegressor(**booster), 0.8, prefit=False)
    return model.fit(*LEARN).conformalize(*CALIBRATION).predict_interval(TEST)[1][:, :, 0]


def by_mapie_cqr():
    model = ConformalizedQuantileRegressor(HistGradientBoostingRegressor(loss="quantile"), 0.8)
    model.fit(*LEARN).conformalize(*CALIBRATION)
    return model.predict_interval(TEST, symmetric_correction=True)[1][:, :, 0]


def by_crepes():
    model = WrapRegressor(RandomForestRegressor(100, max_features=0.5, random_state=0))
    model.fit(*LEARN)
    difficulty = DifficultyEstimator().fit(X=LEARN[0], learner=model.learner, scaler=True)
    model.calibrate(*CALIBRATION, de=difficulty)
    return model.predict_int(TEST, confidence=0.8)


def by_our_cqr():
    forest = RandomForestQuantileRegressor(
        min_samples_leaf=5, max_samples_leaf=None, max_features=0.5, random_state=0
    )
    model = CQR(forest, confidence_level=0.8).fit(*LEARN).conformalize(*CALIBRATION)
    return model.predict_interval(TEST)


PLAIN_USE = {
    "mapie-split": by_mapie_split,
    "mapie-split-mae": lambda: by_mapie_split(loss="absolute_error", max_iter=300),
    "mapie-cqr": by_mapie_cqr,
    "crepes-forest": by_crepes,
    "forest-cqr": by_our_cqr,
}


@pytest.mark.parametrize("name", PLAIN_USE)
def test_a_peer_gives_what_plain_use_of_its_library_gives(name):
    peer = roster.PEERS[name].make(confidence_level=0.8, random_state=0)
    intervals = peer.fit(*LEARN).conformalize(*CALIBRATION).predict_interval(TEST)
    with threadpool_limits(1):
        np.testing.assert_allclose(intervals, PLAIN_USE[name]())


@pytest.mark.parametrize("name", roster.PEERS)
def test_a_peer_learns_from_categories_and_gaps_and_leaves_logging_alone(name, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "kind": random.choice(["a", "b", None], 600),
            "size": np.where(random.random(600) < 0.4, np.nan, X[:, 0]),
        }
    )
    table.loc[599, "kind"] = "unseen"
    y = 50 * (table["kind"] == "a") + 50 * table["size"].isna() + random.normal(size=600)
    intervals = calibrated(name, table[:450], y[:450], 300).predict_interval(table[450:])
    assert metrics.coverage(y[450:], intervals) > 0.65
    assert metrics.mean_length(intervals) < 45
    assert logging.root.handlers == []


@pytest.mark.parametrize("name", ["catboost-scale", "catboost-cqr", "mapie-cv-plus", "forest-cqr"])
def test_a_peer_learns_from_the_words_of_texts_that_never_repeat(name, monkeypatch):
    monkeypatch.setattr(catboost_peers, "MOST_ROUNDS", 60)
    monkeypatch.setattr(cv_plus, "MOST_ROUNDS", 60)
    random = np.random.default_rng(0)
    wood = random.choice(["Oak,", "oak", "pine", ""], 400)
    titles = pd.DataFrame({"title": [f"{word} table {n}" for n, word in enumerate(wood)]})
    titles.loc[[0, 399], "title"] = None
    y = 50 * titles["title"].str.contains("ak", na=False) + random.normal(size=400) - 10
    intervals = calibrated(name, titles[:300], y[:300], 200).predict_interval(titles[300:])
    assert metrics.coverage(y[300:], intervals) > 0.65
    assert metrics.mean_length(intervals) < 25  # 50 without the words


def test_the_peers_take_neither_codes_nor_a_few_categories_for_text():
    columns = {
        "number": np.arange(50),
        "code": [f"A{n}" for n in range(50)],
        "few": ["a long name", "another long name"] * 25,
        "no spaces": [f"東京{n}区" for n in range(50)],
        "words": [f"flat {n}" for n in range(50)],
    }
    frame = peer_tables.as_frame(pd.DataFrame(columns))
    assert peer_tables.text_columns(frame) == ["3", "4"]
    assert peer_tables.columns_of_words(frame) == ["4"]
    native = peer_tables.with_categories(frame, peer_tables.fitted_vectorizer(frame, 0))
    assert list(native.select_dtypes("category")) == ["1", "2", "3", "4"]
    assert native.shape == (50, 5 + 2 * 30)
    postcodes = peer_tables.as_frame(np.arange(1000, 1200).astype(str))  # too many for one-hot
    assert peer_tables.text_columns(postcodes) == ["0"]


def test_without_the_extra_the_peers_are_skipped(monkeypatch):
    monkeypatch.setattr(roster, "find_spec", lambda package: None)
    defaults = Defaults(flow="leaderboard", datasets=("yacht",), methods=("cqr", *roster.PEERS))
    assert defaults.fill().methods == ("cqr", "chr")  # which needs no other library
    with pytest.raises(InputError, match=r"pip install '\.\[peers\]'"):
        roster.find_competitors(["mapie-cqr"], {})


@pytest.mark.parametrize(
    ("name", "noise_multiplies"),
    [*product(["catboost-scale", "catboost-cqr"], [False, True]), ("catboost-cqr-all-rows", True)],
)
def test_a_catboost_peer_nears_the_oracle_on_y_or_log_y(name, noise_multiplies):
    random = np.random.default_rng(0)
    x = random.uniform(0, 4, (3000, 1))
    y = x[:, 0] + 0.3 * random.normal(size=3000)
    oracle = x + 0.3 * stats.norm.ppf([0.1, 0.9])
    if noise_multiplies:
        y, oracle = np.exp(y), np.exp(oracle)
    peer = calibrated(name, x[:1500], y[:1500], 500)
    intervals = peer.predict_interval(x[1500:])
    assert metrics.coverage(y[1500:], intervals) == pytest.approx(0.8, abs=0.04)
    assert metrics.mean_length(intervals) < 1.2 * metrics.mean_length(oracle[1500:])


def test_catboost_on_all_rows_calibrates_on_whole_units():
    random = np.random.default_rng(0)
    units = np.repeat(np.arange(1_060), 8)
    x, y = random.normal(size=(1_060, 2))[units], random.normal(size=1_060)[units]
    y += 0.01 * random.normal(size=len(y))
    peer = roster.PEERS["catboost-cqr-all-rows"].make(confidence_level=0.8, random_state=0)
    peer.fit_cross_conformalize(x[:480], y[:480], units=units[:480])
    assert metrics.coverage(y[480::8], peer.predict_interval(x[480::8])) > 0.7


@pytest.mark.parametrize(
    ("distribution", "shortest"),
    [(stats.norm, stats.norm.interval(0.9)), (stats.expon, (0, np.log(10)))],
)
def test_chr_has_nested_intervals_around_the_shortest_one(distribution, shortest):
    edges = distribution.ppf(np.linspace(1e-9, 1 - 1e-9, 201))
    y = distribution.rvs(size=300, random_state=0)
    sets = NestedIntervals.of(np.tile(edges, (len(y), 1)), 0.9)
    np.testing.assert_allclose(sets.bounds(180)[0], shortest, atol=1e-6)
    assert (np.diff(sets.lower) <= 0).all()
    assert (np.diff(sets.upper) >= 0).all()
    masses = distribution.cdf(sets.upper[0]) - distribution.cdf(sets.lower[0])
    np.testing.assert_allclose(masses, np.linspace(0, 1, 201), atol=1e-6)
    y[:2] = edges[-1] + np.array([1, 3])  # beyond every histogram
    for threshold in (20, 180, 200, 202):
        covered = metrics.is_covered(y, sets.bounds(threshold))
        np.testing.assert_array_equal(covered, sets.scores(y) <= threshold)


def test_chr_is_shorter_than_equal_tails_on_skewed_noise():
    random = np.random.default_rng(0)
    x = random.uniform(1, 2, (3000, 1))
    y = x[:, 0] * random.exponential(size=3000)
    intervals = calibrated("chr", x[:2000], y[:2000], 1000).predict_interval(x[2000:])
    assert metrics.coverage(y[2000:], intervals) == pytest.approx(0.8, abs=0.04)
    assert metrics.mean_length(intervals) < 1.5 * np.diff(stats.expon.interval(0.8))[0]


def test_a_method_on_all_rows_gets_the_training_and_calibration_rows_and_no_others():
    table = {"X": pd.DataFrame(X[:100]), "y": Y[:100], "content_hash": "", "source": ""}
    problem = TableProblem(name="n", preset="library", **table)
    cell = Cell(problem, Method("auto-effort-even-all-rows"), 0, 0.2, 0)
    learn, calibration, test = cell.draw()
    seed = cell.seed_for("model")
    model = AutoEffOrt(even_coverage=True, confidence_level=0.8, random_state=seed)
    model.fit_cross_conformalize(pd.concat([learn.X, calibration.X]), np.r_[learn.y, calibration.y])
    expected = metrics.mean_length(model.predict_interval(test.X))
    assert evaluate(cell)["length"] == pytest.approx(expected)


def test_our_variants_on_all_rows_do_not_run_under_time():
    defaults = Defaults(flow="mine", datasets=("yacht",), methods=("cqr", "auto-effort-all-rows"))
    assert defaults.fill(Settings(time="day")).methods == ("cqr",)
    with pytest.raises(InputError, match="cannot run with --time"):
        defaults.fill(Settings(time="day", methods=("auto-effort-all-rows",)))
