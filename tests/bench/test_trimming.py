"""Trimming to the target's grid and bounds, and how cells use it."""

from dataclasses import replace

import numpy as np
import pytest
from bench.workspace import numbered_rows

from effort import metrics
from effort.bench.execution.evaluation import Cell, evaluate
from effort.bench.execution.trimming import trim
from effort.bench.problems.base import Parts, Rows, Split
from effort.bench.problems.outliers import with_outliers
from effort.bench.problems.real_data import TableProblem
from effort.user_methods.lookup import Method

RANDOM = np.random.default_rng(0)
ROWS = 2000
COUNTS = RANDOM.poisson(6, ROWS).astype(float)
TARGETS = {
    "counts": COUNTS,
    "counts with outliers": with_outliers(COUNTS, 0.05, seed=0),
    "ratings": RANDOM.integers(3, 9, ROWS).astype(float),
    "tenths": RANDOM.normal(0, 5, ROWS).round(1),
    "hundreds": RANDOM.normal(0, 3000, ROWS).round(-2),
    "uneven levels": RANDOM.choice([1, np.e, np.pi, 10], ROWS),
    "amounts": RANDOM.lognormal(size=ROWS),
    "shares": RANDOM.beta(2, 5, ROWS),
    "capped": RANDOM.normal(40, 10, ROWS).clip(max=50),
    "continuous": RANDOM.normal(size=ROWS),
}


@pytest.mark.parametrize(
    ("kind", "interval", "expected"),
    [
        ("counts", [-1.5, 6.8], [0, 6]),
        ("counts", [4, 60.5], [4, 60]),
        ("counts", [4.2, 4.6], [4.4, 4.4]),
        ("counts with outliers", [4.2, 6.8], [5, 6]),
        ("ratings", [-np.inf, np.inf], [3, 8]),
        ("tenths", [0.21, 0.79], [0.3, 0.7]),
        ("hundreds", [-250, 1099], [-200, 1000]),
        ("uneven levels", [1.1, 9], [np.e, np.pi]),
        ("amounts", [-3, 1000.5], [0, 1000.5]),
        ("shares", [-0.2, 1.4], [0, 1]),
        ("capped", [31.234, 61], [31.234, 50]),
        ("continuous", [-99.5, np.inf], [-99.5, np.inf]),
    ],
)
def test_only_what_no_target_can_be_is_cut(kind, interval, expected):
    np.testing.assert_array_equal(trim(np.array([interval], float), TARGETS[kind])[0], expected)


@pytest.mark.parametrize("kind", TARGETS)
def test_new_rows_keep_their_coverage_and_no_interval_grows(kind):
    learning, new = np.split(TARGETS[kind], [500])
    reach = np.random.default_rng(1).normal(1, 1, (len(new), 2)) * new.std()
    intervals = np.sort(new[:, None] + reach * [-1, 1])
    trimmed = trim(intervals, learning)
    assert metrics.is_covered(new, trimmed)[metrics.is_covered(new, intervals)].all()
    assert (np.diff(trimmed) >= 0).all()
    assert (np.diff(trimmed) <= np.diff(intervals)).all()


def test_a_few_whole_numbers_are_no_grid():
    assert trim(np.array([[0.5, 7.5]]), np.arange(10.0)).tolist() == [[0.5, 7.5]]


class LaterRowsOffTheGrid(TableProblem):
    def draw_split(self, split, rng):
        learn, *later = super().draw_split(split, rng).parts
        return Split(Parts(learn, *(Rows(X, y + 0.123456) for X, y in later)))


def test_a_cell_is_trimmed_only_if_asked_and_by_its_learning_rows_alone():
    cell = Cell(LaterRowsOffTheGrid(**vars(numbered_rows(100))), Method("forest-cqr"), 0, 0.1, 0)
    plain, trimmed = evaluate(cell), evaluate(replace(cell, trim=True))
    assert "untrimmed_length" not in plain
    assert trimmed["untrimmed_length"] == plain["length"] > trimmed["length"]
    assert trimmed["untrimmed_coverage"] == plain["coverage"]
    total = trimmed["length"] * trimmed["n_test"]
    assert total == pytest.approx(round(total))
