"""Sweeps of the sample sizes, each measured beside the bounds whose conditions hold there.

The noise is known, so the quantile function of a predictor's residuals, and with it the constant
L of the bounds, is computed and not estimated. A bound that does not apply is left out.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from effort import theory
from effort.bench.problems.base import Parts, Problem, Rows
from effort.calibration import conformal_quantile, conformal_rank
from effort.data.synthetic import ResidualDistribution, SyntheticModel
from effort.errors import InputError

BOUND_MODELS = (SyntheticModel("linear", "normal"), SyntheticModel("linear", "pareto"))
# The two ends: easy to learn and hard to calibrate, and the other way round.
SHARE_MODELS = (SyntheticModel("quadratic", "pareto"), SyntheticModel("friedman", "normal"))
CALIBRATION_SIZES = (30, 100, 250, 1_000, 4_000, 16_000)
TRAINING_SIZES = (60, 250, 1_000, 4_000, 16_000)
FIXED_SIZE = 1_000
TOTAL_SIZES = (300, 2_000)
TRAINING_PERCENTS = (30, 50, 60, 70, 80, 90)
TEST_SIZE = 200
# Three slopes and an intercept. The theorems need an exact minimizer, which a finite class allows.
FINITE_CLASS = np.array(list(product(*[np.linspace(0, 1, 4)] * 3, np.linspace(0, 2, 5))))


@dataclass(frozen=True, kw_only=True)
class SweepProblem(Problem):
    """One point of one sweep: "calibration", "learning" or "share"."""

    model: SyntheticModel
    sweep: str
    n_learn: int
    n_calibration: int
    delta: float

    def draw(self, rng: np.random.Generator) -> Parts:
        sizes = (self.n_learn, self.n_calibration, TEST_SIZE)
        return Parts(*(Rows(*self.model.draw(size, rng)) for size in sizes))

    def measure(
        self, model: Any, parts: Parts, intervals: np.ndarray, alpha: float
    ) -> dict[str, float]:
        level = 1 - alpha
        oracle = self.model.oracle_length(level)
        on_grid = np.asarray(model.predict_interval(self.model.feature_grid()))
        lengths = on_grid[:, 1] - on_grid[:, 0]
        measures = {"oracle_length": oracle, "excess_length": lengths.mean() - oracle}
        if not (np.isfinite(lengths).all() and np.allclose(lengths, lengths[0])):
            return measures  # what follows is about finite intervals of one length
        distribution = self.model.residual_distribution(on_grid.mean(axis=1))
        # Given f, the threshold is the residuals' quantile at a Beta-distributed level. Averaging
        # over that distribution takes the noise of one calibration set out of the sweeps.
        rank = conformal_rank(self.n_calibration, level)
        levels = stats.beta(rank, self.n_calibration + 1 - rank).ppf((np.arange(200) + 0.5) / 200)
        excesses = 2 * distribution.quantile(levels) - oracle
        measures["expected_excess"] = excesses.mean()
        measures["unlucky_excess"] = np.quantile(excesses, 1 - self.delta)
        measures["unlucky_coverage"] = np.quantile(levels, self.delta)
        if self.sweep == "calibration":
            measures |= self._calibration_bounds(distribution, lengths[0], level)
        if self.sweep == "learning":
            measures |= self._learning_bounds(parts, level)
        return measures

    def _calibration_bounds(
        self, distribution: ResidualDistribution, length: float, level: float
    ) -> dict[str, float]:
        """The excess over the best interval around the fitted f, and the bounds on it."""
        given: dict[str, Any] = {
            "n_calibration": self.n_calibration,
            "confidence_level": level,
            "delta": self.delta,
        }
        best = 2 * float(distribution.quantile(level))
        lengths = {
            "proposition_1": theory.proposition_1(distribution.quantile, **given),
            "nested_length_bound": theory.nested_length_bound(distribution.quantile, **given),
        }
        two_sided = _regularity(
            [distribution], level, self._calibration_error(level, self.delta / 2)
        )
        one_sided = _regularity([distribution], level, self._calibration_error(level, self.delta))
        excesses = {
            "corollary_1": theory.corollary_1(two_sided, **given),
            "nested_excess_bound": theory.nested_excess_bound(one_sided, **given),
        }
        return {
            "calibration_excess": length - best,
            **{name: bound.value - best for name, bound in lengths.items() if bound.applies},
            **{name: bound.value for name, bound in excesses.items() if bound.applies},
        }

    def _learning_bounds(self, parts: Parts, level: float) -> dict[str, float]:
        """The excess of exact minimizers over the best of the finite class, and its bounds.

        Theorem 2 is taken with constant widths only, for which ψ is 0.
        """
        distributions = _finite_class_distributions(self.model)
        best = 2 * min(float(distribution.quantile(level)) for distribution in distributions)
        residuals = np.abs(parts.learn.y - _finite_class_predictions(parts.learn.X))
        scores = np.abs(parts.calibration.y - _finite_class_predictions(parts.calibration.X))

        def excess(learning_level: float) -> float:
            errors = np.quantile(residuals, learning_level, axis=1, method="inverted_cdf")
            return 2 * conformal_quantile(scores[errors.argmin()], level) - best

        phi = theory.phi_finite(len(FINITE_CLASS), n_learn=self.n_learn, delta=self.delta)
        given: dict[str, Any] = {
            "phi": phi,
            "n_calibration": self.n_calibration,
            "confidence_level": level,
            "delta": self.delta,
        }
        measures = {"finite_class_excess": excess(level)}
        radius = max(phi, self._calibration_error(level, self.delta / 2))
        if (bound := theory.theorem_1(_regularity(distributions, level, radius), **given)).applies:
            measures["theorem_1"] = bound.value
        # Theorem 2's calibration error, √(log(1/δ)/(n + 1)) + 1/(n + 1), is just below this one.
        radius = max(2 * phi, self._calibration_error(1, self.delta**2))
        if (
            bound := theory.theorem_2(_regularity(distributions, level, radius), psi=0, **given)
        ).applies:
            measures.update(theorem_2=bound.value, relaxed_finite_class_excess=excess(level - phi))
        return measures

    def _calibration_error(self, level: float, delta: float) -> float:
        return level / self.n_calibration + np.sqrt(np.log(1 / delta) / (2 * self.n_calibration))


def sweep_problems(delta: float = 0.05) -> dict[str, SweepProblem]:
    """Every point of the three sweeps, by name."""
    if not 0 < delta < 1 / 3:
        raise InputError(f"The option delta must be above 0 and below 1/3, not {delta}.")
    problems = {}

    def add(
        sweep: str, model: SyntheticModel, point: str, n_learn: int, n_calibration: int
    ) -> None:
        name = f"{sweep}/{model.name}/{point}"
        problems[name] = SweepProblem(
            name=name,
            # The share is a question about the library's own default model.
            preset="library" if sweep == "share" else "paper-linear",
            columns={"sweep": sweep, "study": model.study, "noise": model.noise, "delta": delta},
            model=model,
            sweep=sweep,
            n_learn=n_learn,
            n_calibration=n_calibration,
            delta=delta,
        )

    for model, size in product(BOUND_MODELS, CALIBRATION_SIZES):
        add("calibration", model, str(size), FIXED_SIZE, size)
    for model, size in product(BOUND_MODELS, TRAINING_SIZES):
        add("learning", model, str(size), size, FIXED_SIZE)
    for model, total, percent in product(SHARE_MODELS, TOTAL_SIZES, TRAINING_PERCENTS):
        n_learn = total * percent // 100
        add("share", model, f"{total}/{percent}", n_learn, total - n_learn)
    return problems


def _regularity(
    distributions: list[ResidualDistribution], level: float, radius: float
) -> theory.Regularity:
    """Assumption 1 with γ = 1 for all these predictors, on this radius if it can hold there.

    The noise is unbounded, so no constant holds up to level 1. The radius then stops short, and
    the bound that needed it reports that it does not apply.
    """
    radius = min(radius + 1e-12, 0.99 * min(level, 1 - level))
    constant = max(
        distribution.steepest_slope(level - radius, level + radius)
        for distribution in distributions
    )
    return theory.Regularity(constant=constant, radius=radius)


def _finite_class_predictions(X: np.ndarray) -> np.ndarray:
    """Shape (functions, rows)."""
    return FINITE_CLASS[:, :-1] @ X.T + FINITE_CLASS[:, -1:]


@cache
def _finite_class_distributions(model: SyntheticModel) -> list[ResidualDistribution]:
    return [
        model.residual_distribution(row) for row in _finite_class_predictions(model.feature_grid())
    ]
