"""The quick parts of AutoEffOrt's distribution, each against the plain way to compute the same."""

import pickle

import numpy as np
import pytest
from scipy.stats import logistic
from sklearn.ensemble import ExtraTreesRegressor

from effort.learning.ensemble import density_network
from effort.learning.ensemble.histograms import ErrorGrid
from effort.learning.ensemble.plain_errors import PlainErrors
from effort.learning.ensemble.trees import Trees


@pytest.fixture(scope="module")
def forest():
    rng = np.random.default_rng(0)
    return ExtraTreesRegressor(5, random_state=0).fit(rng.normal(size=(200, 3)), rng.random(200))


def test_stored_trees_answer_as_scikit_learns_do_even_on_a_threshold(forest):
    grown = [each.tree_ for each in forest.estimators_]
    near = grown[0].threshold.astype(np.float32)
    values = np.concatenate([near, np.nextafter(near, -np.inf), np.nextafter(near, np.inf)])
    X = np.tile(values[:, None], 3)
    stored = pickle.dumps(Trees(grown))
    trees = pickle.loads(stored)
    assert (trees.leaves(X) - trees.first_nodes[:-1] == forest.apply(X)).all()
    assert trees.predict(X) == pytest.approx(forest.predict(X), abs=1e-6)
    assert len(stored) < len(pickle.dumps(forest)) / 4


@pytest.mark.parametrize(("part", "value"), [("right", 10**6), ("right", 0), ("columns", 3)])
def test_a_damaged_tree_is_refused_before_it_can_crash(forest, part, value):
    state = Trees([each.tree_ for each in forest.estimators_]).__getstate__()
    state[part][0] = value
    with pytest.raises(ValueError, match="damaged"):
        Trees.__new__(Trees).__setstate__(state)


@pytest.mark.parametrize("reach", [1, 300, 1e9])
def test_the_nearest_point_of_the_grid_is_the_one_that_a_search_finds(reach):
    rng, grid = np.random.default_rng(0), ErrorGrid.spanning(np.array([-reach / 7, reach]))
    sizes = rng.normal(size=20_000) * 10 ** rng.uniform(-4, 6, 20_000)
    errors = np.concatenate([sizes, grid.points, grid.edges * (1 + 1e-6), [1e300, -np.inf, -0.0]])
    assert (grid.nearest(errors) == np.searchsorted(grid.edges, errors)).all()


def test_a_learning_row_leaves_its_own_error_out_of_the_plain_errors():
    errors, edges = np.random.default_rng(0).normal(size=30), np.linspace(-1, 1, 5)
    masses = PlainErrors(errors).masses(np.tile(edges, (30, 1)), errors)
    for row in range(30):
        counts = np.histogram(np.delete(errors, row), [-np.inf, *edges, np.inf])[0]
        assert masses[row] == pytest.approx(counts / 29)


def test_the_networks_masses_are_those_of_its_logistic_distributions():
    grid = ErrorGrid.spanning(np.array([-5, 5]))
    centres, widths, weights = np.array([[0, -1, 2], [0.3, 1, 0.5], [0.5, 0.2, 0.3]])
    shape = np.concatenate([centres, np.log(widths), np.log(weights)])
    below = logistic.cdf(2 * np.arcsinh(grid.edges / 2)[:, None], centres, widths) @ weights
    assert density_network.masses(shape[None], grid).cumsum()[:-1] == pytest.approx(below, abs=1e-6)
