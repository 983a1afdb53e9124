import numpy as np
import pytest
from scipy import stats

from effort.data.synthetic import NOISES, SYNTHETIC_MODELS, Noise, marginal_oracle_length


@pytest.mark.parametrize(
    ("noise", "constant", "at_every_x", "on_average"),
    [
        ("normal", 3.290, 2.625, 2.352),
        ("normal-mixture", 3.560, 2.840, 2.545),
        ("pareto", 2.162, 1.725, 1.475),
    ],
)
def test_oracles_match_an_independent_integration(noise, constant, at_every_x, on_average):
    scaled = SYNTHETIC_MODELS[f"heteroscedastic/{noise}"]
    assert SYNTHETIC_MODELS[f"linear/{noise}"].oracle_length(0.9) == pytest.approx(
        constant, abs=1e-3
    )
    assert scaled.conditional_oracle_length(0.9) == pytest.approx(at_every_x, abs=1e-3)
    assert scaled.oracle_length(0.9) == pytest.approx(on_average, abs=1e-3)


def test_pareto_mixture_oracles():
    scaled = SYNTHETIC_MODELS["heteroscedastic/pareto-mixture"]
    assert SYNTHETIC_MODELS["linear/pareto-mixture"].oracle_length(0.9) == pytest.approx(
        3.359, 3e-4
    )
    assert scaled.conditional_oracle_length(0.9) == pytest.approx(2.680, abs=1e-3)
    far_mode_out_of_reach = Noise((0.95,), (stats.pareto(2),))
    assert marginal_oracle_length(far_mode_out_of_reach, 0.9) == pytest.approx(2.335, abs=1e-3)


def test_reaching_for_the_far_mode_near_zero_is_shorter_still():
    """An explicit rule covers 90% with the oracle's length, which is below 2.335."""
    model = SYNTHETIC_MODELS["heteroscedastic/pareto-mixture"]
    X, y = model.draw(2_000_000, np.random.default_rng(0))
    scale, noise = np.abs(X[:, 0]), y / X[:, 0] - 1
    lower, shape = np.where(scale < 0.06, -21.7, 1), scale ** (-1 / 3)
    upper = shape * np.quantile(np.where(noise >= lower, noise / shape, np.inf), 0.9)
    assert np.mean(scale * (upper - lower)) == pytest.approx(model.oracle_length(0.9), abs=0.015)
    assert model.oracle_length(0.9) < 2.31


@pytest.mark.parametrize("level", [0.5, 0.8, 0.99])
def test_oracles_at_other_levels_match_closed_forms(level):
    normal, pareto = SYNTHETIC_MODELS["linear/normal"], SYNTHETIC_MODELS["quadratic/pareto"]
    assert normal.oracle_length(level) == pytest.approx(2 * stats.norm.ppf(0.5 + level / 2), 1e-3)
    assert pareto.oracle_length(level) == pytest.approx((1 - level) ** -0.5 - 1, 1e-3)


@pytest.mark.parametrize("noise", NOISES)
def test_draws_follow_the_stated_noise(noise):
    X, y = SYNTHETIC_MODELS[f"quadratic/{noise}"].draw(20_000, np.random.default_rng(0))
    assert stats.kstest(y - X[:, 0] ** 2, NOISES[noise].cdf).pvalue > 0.001


@pytest.mark.parametrize("noise", ["normal", "pareto"])
def test_residual_distribution_matches_simulation(noise):
    model, slopes = SYNTHETIC_MODELS[f"linear/{noise}"], np.array([1, 0, 0.5])
    distribution = model.residual_distribution(model.feature_grid() @ slopes + 1)
    X, y = model.draw(1_000_000, np.random.default_rng(0))
    low, middle, high = np.quantile(np.abs(y - X @ slopes - 1), [0.89, 0.9, 0.91])
    assert distribution.quantile(0.9) == pytest.approx(middle, rel=0.005)
    assert 0.95 < distribution.steepest_slope(0.89, 0.91) / ((high - low) / 0.02) < 1.3
