import math

import numpy as np
import pytest
from scipy import stats

from effort import theory
from effort.errors import InputError

SMOOTH = theory.Regularity(constant=3, radius=0.1, exponent=0.5)
TWO_SIDED = math.sqrt(math.log(40) / 4_000)  # at δ = 0.05 and 2,000 rows
ONE_SIDED = math.sqrt(math.log(20) / 4_000)


def test_bounds_are_the_papers_formulas():
    rows = {"n_calibration": 2_000}
    corollary = 6 * (1 / 2_000 + TWO_SIDED) ** 0.5
    adaptive = 0.8 + 6 * (1 / 2_001 + math.sqrt(math.log(20) / 2_001) + 0.08) ** 0.5
    for bound, value, failure_probability in [
        (theory.proposition_1(lambda p: p, **rows), 2 * (0.90045 + TWO_SIDED), 0.05),
        (theory.corollary_1(SMOOTH, **rows), corollary, 0.05),
        (
            theory.nested_length_bound(lambda p: p, slope=5, intercept=1, **rows),
            5 * (0.90045 + ONE_SIDED) + 1,
            0.05,
        ),
        (
            theory.nested_excess_bound(SMOOTH, slope=5, **rows),
            15 * (0.00045 + ONE_SIDED) ** 0.5,
            0.05,
        ),
        (theory.theorem_1(SMOOTH, phi=0.04, **rows), corollary + 12 * 0.2, 0.1),
        (theory.theorem_2(SMOOTH, phi=0.04, psi=0.2, **rows), adaptive, 0.15),
    ]:
        assert bound.applies
        assert (bound.value, bound.failure_probability) == pytest.approx(
            (value, failure_probability)
        )


def test_phi_is_the_papers():
    assert theory.phi_finite(1, n_learn=2_000) == pytest.approx(TWO_SIDED)
    assert theory.phi_finite(50, n_learn=100, delta=0.1) == pytest.approx(
        (math.log(1e3) / 200) ** 0.5
    )
    assert theory.phi_rademacher(0.01, n_learn=2_000) == pytest.approx(0.02 + ONE_SIDED)
    assert theory.phi_vc(4, n_learn=2_000) == pytest.approx(
        math.sqrt(32 * math.log(500 * math.e) / 2_000) + ONE_SIDED
    )
    assert theory.phi_vc(40, n_learn=10) == math.inf


@pytest.mark.parametrize(
    ("bound", "cause"),
    [
        (theory.proposition_1(stats.halfnorm.ppf, n_calibration=100), "above 1"),
        (theory.proposition_1(stats.halfnorm.ppf, n_calibration=999), "900 is a whole number"),
        (theory.corollary_1(SMOOTH, n_calibration=100), "exceeds the radius"),
        (
            theory.corollary_1(theory.Regularity(constant=1, radius=1), n_calibration=100),
            "radius 0.1",
        ),
        (theory.nested_excess_bound(SMOOTH, n_calibration=100), "exceeds the radius"),
        (theory.theorem_1(SMOOTH, phi=0.2, n_calibration=2_000), "φ, 0.2,"),
        (theory.theorem_1(SMOOTH, phi=0.01, n_calibration=2_000, delta=0.6), "not below 1"),
        (theory.theorem_2(SMOOTH, phi=0.06, psi=0, n_calibration=2_000), "2φ, 0.12,"),
    ],
)
def test_a_bound_whose_conditions_fail_says_so(bound, cause):
    assert not bound.applies
    assert bound.value == math.inf
    assert cause in str(bound)


@pytest.mark.parametrize("rows", [250, 1_000, 20_000])
def test_proposition_1_fails_less_often_than_delta_by_the_beta_distribution(rows):
    level = theory.proposition_1(lambda p: p, n_calibration=rows).value / 2
    rank = -(-9 * (rows + 1) // 10)
    assert stats.beta.sf(level, rank, rows + 1 - rank) < 0.05


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize(("tolerance", "percent"), [(0.05, 90), (0.02, 90), (0.03, 50), (0.01, 99)])
def test_rows_needed_is_the_last_size_that_falls_short_plus_one(tolerance, percent, two_sided):
    rows = np.arange(1, 10_000)
    ranks = -(-percent * (rows + 1) // 100)
    # P(Beta(k, n + 1 - k) ≤ p) = P(Binomial(n, p) ≥ k)
    outside = stats.binom.sf(ranks - 1, rows, percent / 100 - tolerance)
    outside += two_sided * stats.binom.cdf(ranks - 1, rows, percent / 100 + tolerance)
    expected = rows[(outside > 0.1) | (ranks > rows)].max() + 1
    assert expected == theory.calibration_rows_needed(
        tolerance, confidence_level=percent / 100, delta=0.1, two_sided=two_sided
    )


def test_rows_needed_keeps_its_promise_in_simulation():
    rows = theory.calibration_rows_needed(0.03, delta=0.1)
    scores = np.sort(np.random.default_rng(0).random((5_000, rows)))
    coverages = scores[:, -(-9 * (rows + 1) // 10) - 1]
    assert np.mean(np.abs(coverages - 0.9) > 0.03) == pytest.approx(0.1, abs=0.015)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="delta"):
        theory.calibration_rows_needed(0.01, delta=5)
    with pytest.raises(InputError, match="n_calibration"):
        theory.corollary_1(SMOOTH, n_calibration=0)
    with pytest.raises(InputError, match="constant"):
        theory.Regularity(constant=-1, radius=0.1)
