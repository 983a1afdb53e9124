"""Outliers, splits and measures."""

import numpy as np
import pandas as pd
import pytest
from bench.workspace import numbered_rows, outcomes, results_of

from effort.bench.execution.evaluation import Cell, checked_intervals
from effort.bench.problems.outliers import with_outliers
from effort.bench.settings import Settings
from effort.bench.steps import fit, inject
from effort.data import load_dataset
from effort.errors import InputError
from effort.user_methods.lookup import Method


def test_outliers_follow_the_papers_distribution():
    y = np.linspace(0, 10, 20_000)
    replaced = with_outliers(y, 0.05, seed=0)
    changed = replaced != y
    assert changed.sum() == 1000
    assert replaced[changed].mean() == pytest.approx(20, abs=0.1)
    assert replaced[changed].std() == pytest.approx(1, abs=0.1)
    assert y.max() == 10


def test_each_outlier_setting_reaches_the_targets():
    yacht = load_dataset("yacht")

    def targets(**values):
        return inject.fn([yacht], Settings(outliers=(0.1,), **values))[0].y

    changed = targets() != yacht.y
    np.testing.assert_allclose(targets(outlier_mode="add") - targets(), yacht.y * changed)
    np.testing.assert_array_equal(targets(outlier_spread=0.0)[changed], 2 * yacht.y.max())
    assert ((targets(seed=1) != yacht.y) != changed).any()


def test_splits_are_a_40_40_20_partition_shared_by_methods_and_alphas():
    def rows(method="effort", split=0, alpha=0.1, seed=0):
        parts = Cell(numbered_rows(1000), Method(method), split, alpha, seed).draw()
        assert all((part.X["row"] == part.y).all() for part in parts)
        return [list(part.y) for part in parts]

    assert [len(part) for part in rows()] == [400, 400, 200]
    assert sorted(np.concatenate(rows())) == list(range(1000))
    assert rows() == rows(method="cqr", alpha=0.2)
    assert rows() != rows(split=1)
    assert rows() != rows(seed=1)


def test_results_depend_neither_on_workers_nor_on_order(folder):
    folder.add_method("unseeded", scale="np.random.uniform(1, 2)")
    methods = ["effort", "ad-effort", "lw-cp", "cqr", "unseeded"]
    alone = results_of(methods=methods, workers=1, cache=False, cold=True)
    together = results_of(methods=methods[::-1], workers=3, cache=False)

    assert (alone["status"] == "ok").all()
    assert not together["reused"].any()
    by_cell = [outcomes(r).set_index(["method", "split"]).sort_index() for r in (alone, together)]
    pd.testing.assert_frame_equal(*by_cell, check_exact=True)


def test_several_alphas_and_fractions_are_normalized_each_on_its_own(folder):
    folder.add_method("plain")
    folder.add_method("endless", scale="np.inf")
    results = results_of(methods=["plain", "endless"], alphas=[0.1, 0.5], outliers=[0, 0.2])

    plain, endless = (results[results["method"] == name] for name in ("plain", "endless"))
    cases = plain.groupby(["alpha", "outliers"])
    expected = plain["length"] / cases["length"].transform("max")
    np.testing.assert_allclose(plain["normalized_length"], expected)
    lengths = cases["length"].mean()
    assert lengths[0.5, 0.0] < lengths[0.1, 0.0] < lengths[0.1, 0.2]
    assert np.isinf(endless["length"]).all()
    assert (endless["coverage"] == 1).all()


def test_too_few_rows_for_the_alpha_are_explained_before_any_fit():
    with pytest.raises(InputError, match=r"22 rows.*9 calibration rows.*23 rows"):
        fit.fn([numbered_rows(22)], Settings(methods=("effort",), splits=1))


def test_crossed_bounds_give_no_negative_length():
    np.testing.assert_array_equal(checked_intervals([[0, 1], [5, 3]], 2), [[0, 1], [4, 4]])
    with pytest.raises(ValueError, match="upper bound first"):
        checked_intervals([[1, 0], [5, 3]], 2)
    with pytest.raises(ValueError, match=r"shape \(2, 3\)"):
        checked_intervals(np.zeros((2, 3)), 3)
