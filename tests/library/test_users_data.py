"""Each method on the tables and targets that users really have."""

import random
import warnings
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from library.samples import METHODS, covered, heteroscedastic, length, mixed_table, quick
from sklearn.exceptions import DataConversionWarning, NotFittedError
from threadpoolctl import threadpool_info

from effort import AutoEffOrt
from effort.errors import InputError, UnfamiliarRowsWarning

pytestmark = [pytest.mark.parametrize("method", METHODS), pytest.mark.filterwarnings("error")]

X, Y = heteroscedastic(160, 0)


def intervals(method, X, y):
    return quick(method).fit_conformalize(X, y).predict_interval(X)


@cache
def on_numbers(method):
    """Shared, like the next: a test that changes the model takes a copy."""
    return quick(method).fit_conformalize(X, Y)


@cache
def on_mixed_table(method):
    return quick(method).fit_conformalize(*mixed_table(600, 0))


def test_text_gaps_and_unseen_levels(method):
    model = on_mixed_table(method)
    table, y = mixed_table(500, 1)
    assert covered(y, model.predict_interval(table)).mean() > 0.82
    assert length(model.predict_interval(table)) < 12  # it is over 30 without the city
    strange = table.assign(city="Brest", size=None, kind=np.nan)
    with pytest.warns(UnfamiliarRowsWarning, match="'city' is an unseen category"):
        assert np.isfinite(model.predict_interval(strange)).all()


def test_columns_are_matched_by_name_or_refused(method):
    table = pd.DataFrame(X, columns=["a", "b"])
    model = quick(method).fit_conformalize(table, Y)
    assert (model.predict_interval(table[["b", "a"]]) == model.predict_interval(table)).all()
    with pytest.raises(InputError, match=r"Missing: \['b'\]"):
        model.predict_interval(table[["a"]])
    with pytest.raises(InputError, match=r"Not seen in fit: \['c'\]"):
        model.conformalize(table.assign(c=1), Y)
    with pytest.warns(UserWarning, match="read by position"):
        assert (model.predict(X) == model.predict(table)).all()
    with pytest.raises(InputError, match="expecting 2 features"):
        on_numbers(method).predict(X[:, :1])
    with pytest.raises(InputError, match="'a' held numbers"):
        model.predict(table.assign(a="twelve"))


def test_a_shuffled_index_and_a_column_target_equal_plain_arrays(method):
    expected = on_numbers(method).predict_interval(X)
    index = np.random.default_rng(0).permutation(len(Y))
    table, y = pd.DataFrame(X, index=index), pd.Series(Y, index=index[::-1])
    assert (intervals(method, table, y) == expected).all()
    with pytest.warns(DataConversionWarning):
        assert (intervals(method, X, Y[:, None]) == expected).all()


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (X, "Several targets"),
        (np.append(Y[1:], np.nan), "NaN or infinity in 1 of 160 rows, first at position 159"),
        (np.append(Y[1:], np.inf), "NaN or infinity"),
        (["cheap"] * 160, "must hold numbers"),
        (Y[1:], "160 rows but y has 159"),
    ],
)
def test_a_bad_target_is_refused(method, y, cause):
    with pytest.raises(InputError, match=cause):
        quick(method).fit(X, y)


def test_intervals_scale_with_the_target(method):
    expected = on_numbers(method).predict_interval(X)
    for factor in (1e-9, 1e9):
        assert intervals(method, X, Y * factor) / factor == pytest.approx(expected, abs=0.02)
        # Rounding to float32 moves the data, and a forest with them.
        single = intervals(method, X.astype(np.float32), (Y * factor).astype(np.float32))
        assert length(single) / factor == pytest.approx(length(expected), rel=0.15)


@pytest.mark.parametrize(
    "shape",
    [
        lambda y: np.full(len(y), 0.1),
        np.zeros_like,
        lambda y: np.maximum(y - 0.7, 0),
        lambda y: np.sign(y.round()) / 10,
    ],
    ids=["constant", "zero", "80% zeros", "three values"],
)
def test_ties_keep_coverage(method, shape):
    (learn, y_learn), (calibrate, y_calibrate), (test, y) = (
        heteroscedastic(rows, seed) for seed, rows in enumerate([200, 1000, 1000])
    )
    model = quick(method).fit(learn.round(), shape(y_learn))
    bounds = model.conformalize(calibrate.round(), shape(y_calibrate)).predict_interval(
        test.round()
    )
    assert np.isfinite(bounds).all()
    assert (bounds[:, 0] <= bounds[:, 1]).all()
    assert covered(shape(y), bounds).mean() > 0.86


def test_calls_out_of_order_name_the_missing_one(method):
    model = quick(method)
    with pytest.raises(NotFittedError, match="call fit first"):
        model.conformalize(X, Y)
    with pytest.raises(NotFittedError, match="call fit and then conformalize"):
        model.predict_interval(X)
    model = deepcopy(on_numbers(method)).fit(X[:80], Y[:80])
    with pytest.raises(NotFittedError, match="call conformalize before"):
        model.predict_interval(X)


def test_a_refused_call_leaves_the_model_as_it_was(method):
    model = deepcopy(on_numbers(method))
    before, expected = dict(vars(model)), model.predict_interval(X)
    for refused in (
        lambda: model.fit(X, Y[1:]),
        lambda: model.fit(np.full_like(X, np.inf), Y),
        lambda: model.conformalize(X[:, :1], Y),
        lambda: model.conformalize(X + 0.1, Y, weights=np.zeros(160)),
        lambda: model.fit_conformalize(X[:40], Y[:40], weights=np.zeros(40)),
        lambda: model.update(X, np.full(160, np.nan)),
    ):
        with pytest.raises(InputError):
            refused()
        assert vars(model).keys() == before.keys()
        assert all(vars(model)[name] is value for name, value in before.items())
    assert (model.predict_interval(X) == expected).all()


def test_groups_and_bounds_reach_every_method(method):
    groups = np.where(X[:, 1] > 0, "north", "south")
    model = quick(method, target_bounds=(0, None))
    model.fit_conformalize(X, np.abs(Y), learning_share=0.5, groups=groups)
    assert model.predict_interval(X, groups=groups).min() >= 0
    assert len(model.calibration_.scores) == 80
    with pytest.raises(InputError, match="outside target_bounds"):
        model.fit(X, Y)


def test_nothing_global_and_no_input_changes(method):
    def world():
        return (
            random.getstate(),
            np.random.get_state()[1].tolist(),  # noqa: NPY002
            np.random.get_state()[2],  # noqa: NPY002
            torch.get_rng_state().tolist(),
            torch.get_num_threads(),
            [pool["num_threads"] for pool in threadpool_info()],
            list(warnings.filters),
        )

    table, y = mixed_table(100, 0)
    settings = {"fast": False} if method is AutoEffOrt else {}
    on_mixed_table(method)  # a first use imports libraries, which have their own habits
    before = world()
    quick(method, random_state=None, **settings).fit_conformalize(table, y).predict_interval(table)
    assert world() == before
    pd.testing.assert_frame_equal(table, mixed_table(100, 0)[0])
    assert (y == mixed_table(100, 0)[1]).all()
