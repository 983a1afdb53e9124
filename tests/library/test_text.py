"""What the estimators learn from text. The encoder is asked wherever it can answer alone."""

import numpy as np
import pandas as pd
import pytest
from library.listings import FILLER, listings
from sklearn.linear_model import LinearRegression

from effort import AutoEffOrt, SplitCP
from effort.columns.tables import marked_as_read
from effort.conformal.rows.unfamiliar import Familiarity
from effort.errors import UnfamiliarRowsWarning
from effort.learning.encoding import TableEncoder

ROWS = 400
RNG = np.random.default_rng(0)
X1, NOISE = RNG.normal(size=(2, 2 * ROWS))
CHATTER = np.array([" ".join(RNG.choice(FILLER, 6)) for _ in X1], dtype=object)


def unexplained(texts, y):
    """By a linear model on the encoded table, in new rows, as a share of the target's spread."""
    X, encoder = pd.DataFrame({"text": texts, "x": X1}), TableEncoder()
    model = LinearRegression().fit(encoder.fit_transform(X[:ROWS], y[:ROWS]), y[:ROWS])
    return np.std(model.predict(encoder.transform(X[ROWS:])) - y[ROWS:]) / np.std(y)


@pytest.mark.parametrize(
    ("first", "letters", "space"),
    [("a", 5, " "), ("а", 5, " "), ("क", 3, " "), ("ก", 5, ""), ("一", 2, ""), ("ぁ", 4, "")],
)
def test_words_are_learned_in_any_script(first, letters, space):
    rng = np.random.default_rng(1)
    words = ["".join(map(chr, ord(first) + rng.integers(0, 26, letters))) for _ in range(30)]
    drawn = rng.permuted(np.tile(np.arange(30), (len(X1), 1)), axis=1)[:, :5]
    y = rng.normal(size=30)[drawn].sum(axis=1)
    assert unexplained([space.join(words[at] for at in row) for row in drawn], y) < 0.4


A, B = RNG.integers(30, 900, (2, len(X1)))
AMOUNTS = {
    "area": ([f"{a}x{b} cm" for a, b in zip(A, B, strict=True)], A * B),
    "second of a unit": ([f"{a}GB RAM, {b}GB SSD" for a, b in zip(A, B, strict=True)], B),
    "two units": ([f"{a / 100:g} kg" if a % 2 else f"{a * 10} g" for a in A], A),
    "thousands": ([f"driven {a * 37:,} km" for a in A], A),
    "spaced thousands": ([f"driven {a} 000 km" if a % 2 else f"driven {a}k km" for a in A], A),
    "before a year": ([f"size {a} 2000" for a in A], A),
    "signs": ([f"rated {a - 400} C" for a in A], A),
    "no leading zero": ([f"{a // 5 / 100:.2f} ct".lstrip("0") for a in A], A // 5),
    "after its name": ([f"size {a}, model {b}" for a, b in zip(A, B, strict=True)], B),
}


@pytest.mark.parametrize("name", AMOUNTS)
def test_amounts_are_read_with_their_units(name):
    texts, y = AMOUNTS[name]
    assert unexplained(CHATTER + " " + np.array(texts, dtype=object), y * 1.0) < 0.01


def test_a_text_without_the_amount_that_all_had_is_unknown():
    texts, y = AMOUNTS["thousands"]
    encoder = TableEncoder().fit(pd.DataFrame({"text": texts}), y * 1.0)
    new = pd.DataFrame({"text": ["driven 9,000 km", "driven a lot of km"]})
    assert encoder.unknown(new)[0].tolist() == [False, True]


def test_a_strong_text_does_not_hide_a_weak_one():
    table = listings(len(X1), seed=0)
    y = table["price"] + 6 * np.char.count(CHATTER.astype(str), "oak")
    X = table[["title", "age"]].assign(note=CHATTER)
    assert [*TableEncoder().fit(X, y).words_.columns] == [0, 2]


def test_useless_text_changes_nothing():
    X = pd.DataFrame({"x": X1, "repeated": np.resize(CHATTER[:100], len(X1)), "free": CHATTER})
    with_text, without = (TableEncoder().fit_transform(each, X1 + NOISE) for each in (X, X[["x"]]))
    np.testing.assert_array_equal(with_text, without)


def test_a_text_that_only_names_a_unit_says_nothing_about_a_new_one():
    units = np.arange(len(X1)) // 10
    X, y = pd.DataFrame({"text": CHATTER[units], "x": X1}), NOISE[units]
    assert TableEncoder().fit_transform(X, y).shape[1] > 1
    assert TableEncoder().fit_transform(X, y, units).shape[1] == 1


def test_no_feature_of_a_training_row_knows_its_own_target():
    y = X1 + 5 * np.char.count(CHATTER.astype(str), "oak") + NOISE
    features = TableEncoder().fit_transform(pd.DataFrame({"text": CHATTER, "x": X1}), y)
    assert features.shape[1] > 5
    assert np.abs(np.corrcoef(features.T, NOISE)[-1, :-1]).max() < 0.15


@pytest.mark.parametrize(
    "odd", [None, "", "!!!", "oak " * 30_000, "x" * 50_000, "1" * 500 + " cm"], ids=range(6)
)
def test_odd_texts_give_finite_features(odd):
    table = listings(60, seed=0)
    X = marked_as_read(table[["title", "age"]], ["title"])
    for count in (2, len(X)):
        odd_rows = X.assign(title=X["title"].mask(X.index < count, odd))
        encoder = TableEncoder().fit(odd_rows, table["price"])
        assert np.isfinite([encoder.transform(X), encoder.transform(odd_rows)]).all()
    assert np.isfinite(TableEncoder().fit(X, table["price"]).transform(odd_rows)).all()


def test_a_text_unlike_any_seen_is_unfamiliar():
    known = Familiarity.of(listings(ROWS, seed=0)[["title"]])
    texts = ["Acme rug, nice and red", "Полка дубовая", "invoice overdue, call the lawyer", None]
    found = known.unfamiliar(pd.DataFrame({"title": texts}))
    assert {cells.reason: cells.rows.tolist() for cells in found} == {
        "unlike any text seen": [1, 2],
        "blank": [3],
    }


@pytest.fixture(scope="module")
def old_and_new():
    tables = listings(500, seed=0), listings(1000, seed=1)
    return [(table.drop(columns="price"), table["price"].to_numpy()) for table in tables]


def test_all_rows_give_short_intervals_that_cover_and_widen_without_the_text(old_and_new):
    old, (X, y) = old_and_new
    model = AutoEffOrt(fast=True, random_state=0).fit_cross_conformalize(*old)
    lower, upper = model.predict_interval(X).T
    assert 0.86 < np.mean((lower <= y) & (y <= upper)) < 0.95
    assert np.mean(upper - lower) < 22  # The noise alone needs 16.4, and without text it is 180.
    np.testing.assert_allclose(model.predict_interval(X[7:8])[0], [lower[7], upper[7]])
    with pytest.warns(UnfamiliarRowsWarning, match="'title' is blank"):
        lower, upper = model.predict_interval(X.assign(title=None)).T
    assert np.mean((lower <= y) & (y <= upper)) > 0.88
    with pytest.warns(UserWarning, match="lacks the text"):
        lower, upper = model.predict_interval(X[["age"]]).T
    assert np.mean((lower <= y) & (y <= upper)) > 0.88


@pytest.mark.parametrize("verb", ["fit_conformalize", "fit_cross_conformalize"])
def test_another_method_learns_from_text_too_and_covers_without_its_column(old_and_new, verb):
    old, (X, y) = old_and_new
    model = getattr(SplitCP(random_state=0), verb)(*old)
    assert np.diff(model.predict_interval(X)).mean() < 30
    with pytest.warns(UserWarning, match="lacks the text") as caught:
        lower, upper = model.predict_interval(X[["age"]]).T
    assert len(caught) == 1
    assert 0.84 < np.mean((lower <= y) & (y <= upper)) < 0.96
