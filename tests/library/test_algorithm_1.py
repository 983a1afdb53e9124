from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from library import row_by_row
from library.samples import heteroscedastic
from scipy.optimize import approx_fprime

from effort import QAERegressor
from effort.learning.baseline import BaselineRegressor
from effort.learning.network import LinearModel, Network, evaluate
from effort.learning.paper_solvers import plain_adam, qae_gradient
from effort.learning.smooth_quantile import smooth_quantile
from effort.learning.torch_module import TorchModule, as_module

REFERENCE = Path(__file__).parent / "reference"


def paper(model, iterations, **settings):
    return QAERegressor(model, solver="paper", standardize=False, max_iter=iterations, **settings)


@pytest.mark.parametrize(("iterations", "tolerance"), [(1, 1e-14), (5, 1e-10), (25, 1e-4)])
def test_iterates_are_those_of_the_authors_code(iterations, tolerance):
    """Each step about doubles a rounding difference, hence the tolerances."""
    table = pd.read_csv(REFERENCE / "algorithm1_input.csv")
    expected = pd.read_csv(REFERENCE / "algorithm1_iterates.csv", index_col=0).loc[iterations]
    model = paper("linear", iterations).fit(table[["x1", "x2", "x3"]], table["y"])
    assert [model.intercept_, *model.coef_] == pytest.approx(expected.tolist(), abs=tolerance)
    assert len(model.loss_curve_) == model.n_iter_ == iterations


def test_linear_model_equals_the_row_by_row_transcription():
    X, y = heteroscedastic(200, 0)
    model = paper("linear", 8).fit(X, y)
    assert [*model.coef_, model.intercept_] == pytest.approx(row_by_row.linear(X, y, 8), abs=1e-8)


def test_built_in_network_users_module_and_transcription_agree():
    X, y = heteroscedastic(100, 0)
    network = Network([2, 10, 1])
    start = as_module(network, network.initial(np.random.default_rng(3))).double()
    before = deepcopy(start.state_dict())
    expected = row_by_row.network(deepcopy(start), X, y, 4)(torch.tensor(X)).detach().numpy()[:, 0]

    assert paper(start, 4).fit(X, y).predict(X) == pytest.approx(expected, abs=1e-8)
    assert paper("network", 4, random_state=3).fit(X, y).predict(X) == pytest.approx(
        expected, abs=1e-3
    )
    assert all(torch.equal(value, before[name]) for name, value in start.state_dict().items())


@pytest.mark.parametrize("network", [LinearModel(2), Network([2, 10, 1]), Network([2, 4, 3, 1])])
def test_gradient_of_the_smooth_quantile_matches_finite_differences(network):
    X, y = heteroscedastic(300, 1)
    theta = np.random.default_rng(0).normal(size=len(network.initial(np.random.default_rng(0))))

    def errors(theta):
        return evaluate(network, theta, X.T)[0] - y

    def objective(theta):
        return smooth_quantile(np.abs(errors(theta)), 0.9, 0.3)

    gradient = qae_gradient(network, theta, X.T, errors(theta), objective(theta), 0.3)
    assert np.abs(gradient).max() > 0.1
    assert gradient == pytest.approx(approx_fprime(theta, objective, 1e-7), abs=1e-4)


def test_copies_in_one_array_get_autograds_gradients():
    rng = np.random.default_rng(0)
    network = Network([3, 5, 4, 1])
    copies = np.array([network.initial(rng) for _ in range(3)])
    X, slopes = rng.normal(size=(3, 20)), rng.normal(size=(3, 1, 20))
    ours, our_pullback = network.forward(copies, X)
    theirs, their_pullback = TorchModule(as_module(network, copies[0]).double()).forward(copies, X)
    assert ours == pytest.approx(theirs)
    assert our_pullback(slopes) == pytest.approx(their_pullback(slopes))


@pytest.mark.parametrize("threshold", [1.35, np.inf])
def test_baselines_take_the_steps_of_torchs_adam(threshold):
    X, y = heteroscedastic(100, 0)
    network = Network([2, 10, 1])
    start = network.initial(np.random.default_rng(0))
    module = as_module(network, start)
    optimizer = torch.optim.Adam(module.parameters(), lr=0.01)
    for _ in range(50):
        optimizer.zero_grad()
        outputs = module(torch.tensor(X).float())[:, 0]
        torch.nn.HuberLoss(delta=min(threshold, 1e9))(outputs, torch.tensor(y).float()).backward()
        optimizer.step()
    expected = torch.nn.utils.parameters_to_vector(module.parameters()).detach().numpy()
    assert plain_adam(network, start, X.T, y, threshold, 50)[0] == pytest.approx(expected, abs=1e-3)


def test_papers_huber_baseline_resists_outliers_that_least_squares_follows():
    X, y = heteroscedastic(400, 0)
    y[:20] = 100
    errors = {
        huber: np.abs(
            BaselineRegressor(huber=huber, solver="paper", random_state=0).fit(X, y).predict(X)
            - X[:, 0]
        ).mean()
        for huber in (False, True)
    }
    assert errors[True] < 0.2 * errors[False]
