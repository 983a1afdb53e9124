"""Which rows are copies of each other, and which only repeat by chance."""

import numpy as np
import pandas as pd
import pytest
from library.samples import Line

from effort import SplitCP
from effort.calibration import CalibrationWarning
from effort.conformal.rows.copies import find_copies


def copied(rows=300, repeats=600, noise=0.0, target_noise=0.0, apart=()):
    """Shuffled rows, and for each the number of its original."""
    rng = np.random.default_rng(0)
    origin = rng.permutation(np.append(np.arange(rows), rng.integers(rows, size=repeats)))
    count, X = len(origin), rng.normal(size=(rows, 4))
    y = np.exp(X[:, 0] + rng.normal(size=rows))[origin] * rng.normal(1, target_noise, count)
    table = pd.DataFrame(X[origin] + rng.normal(0, noise, (count, 4))).add_prefix("x")
    table["city"] = rng.choice(["Lyon", "Nice", None], rows)[origin]
    table["floor"] = rng.choice([1, 2, np.nan], rows)[origin]
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(3, size=count), "D")
    others = {"day": days, "id": np.arange(count), "url": [f"page {n}" for n in range(count)]}
    return table.assign(**{name: others[name] for name in apart}), y, origin


@pytest.mark.parametrize(
    ("settings", "differences"),
    [
        ({}, []),
        ({"apart": ["day"]}, ["'day'"]),
        ({"apart": ["id", "url", "day"], "repeats": 50}, ["'id'", "'url'", "'day'"]),
        ({"noise": 0.02}, ["a little noise"]),
        ({"target_noise": 0.02}, ["a little noise"]),
        (
            {"noise": 0.01, "target_noise": 0.01, "apart": ["id"], "rows": 3000, "repeats": 3000},
            ["'id'", "a little noise"],
        ),
    ],
)
def test_copies_are_found_with_what_they_differ_in(settings, differences):
    X, y, origin = copied(**settings)
    copies = find_copies(X, y)
    assert copies.apart_from == differences
    assert pd.Series(origin).groupby(copies.labels).nunique().max() == 1
    assert pd.Series(copies.labels).groupby(origin).nunique().mean() < 1.05  # Noise has tails.


def test_copies_are_found_in_a_long_table_whose_target_has_few_values():
    X, y, origin = copied(4000, 4000, apart=["id"])
    assert find_copies(X, np.sign(y - 1)).labels.max() == origin.max()


@pytest.mark.parametrize("noise", [0, 0.01, 1])
@pytest.mark.parametrize("width", [1, 2, 4])
def test_rows_that_repeat_or_lie_close_by_chance_are_no_copies(width, noise):
    rng = np.random.default_rng(0)
    fine, few = rng.normal(size=(400, width)), rng.integers(4, size=(400, width))
    for X in (
        fine,
        fine.round(1),
        fine[:, :1] * np.arange(1, width + 1),
        few,
        few * 10 + few[::-1],
    ):
        y = X @ rng.normal(size=width) + noise * rng.normal(size=400)
        for target in (y, y.round(), y * (rng.random(400) < 0.05)):
            assert find_copies(X, target) is None


@pytest.mark.parametrize("verb", ["fit_conformalize", "fit_cross_conformalize"])
@pytest.mark.filterwarnings("error")
def test_an_estimator_warns_of_them_and_units_settle_it(verb):
    X, y, origin = copied(noise=0.01, apart=["id"])
    X, fit = X.drop(columns=["city", "floor"]), getattr(SplitCP(Line(), random_state=0), verb)
    with pytest.warns(CalibrationWarning, match="apart from 'id' and a little noise.*in units"):
        fit(X, y)
    fit(X, y, units=origin)


@pytest.mark.parametrize(("width", "noise"), [(2, 0.05), (5, 0.2), (20, 0.1), (20, 0.25)])
def test_rows_that_were_multiplied_with_noise_and_kept_their_target_are_copies(width, noise):
    rng = np.random.default_rng(0)
    X, origin = rng.normal(size=(300, width)), rng.integers(300, size=1200)
    y = X[:, 0] + rng.normal(size=300)
    copies = find_copies(X[origin] + rng.normal(0, noise, (1200, width)), y[origin])
    assert pd.Series(origin).groupby(copies.labels).nunique().max() == 1
    assert pd.Series(copies.labels).groupby(origin).nunique().mean() < 1.05
