"""The paper's synthetic models, and the shortest lengths that any interval can reach on them."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, stats

Array = NDArray[np.float64]
Study = Literal["linear", "quadratic", "heteroscedastic", "friedman"]


@dataclass(frozen=True)
class Noise:
    """A mixture of SciPy distributions."""

    weights: tuple[float, ...]
    components: tuple[Any, ...]

    def cdf(self, points: ArrayLike) -> Array:
        parts = zip(self.weights, self.components, strict=True)
        return np.sum([weight * component.cdf(points) for weight, component in parts], axis=0)

    def draw(self, rows: int, random: np.random.Generator) -> Array:
        draws = [component.rvs(size=rows, random_state=random) for component in self.components]
        return np.choose(random.choice(len(draws), size=rows, p=self.weights), draws)


# SciPy's Pareto has the paper's support, [1, ∞); NumPy's is that minus 1.
NOISES = {
    "normal": Noise((1.0,), (stats.norm(),)),
    "normal-mixture": Noise((0.95, 0.05), (stats.norm(), stats.norm(2))),
    "pareto": Noise((1.0,), (stats.pareto(2),)),
    "pareto-mixture": Noise((0.95, 0.05), (stats.pareto(2), stats.norm(-20))),
}
PAPER_STUDIES: tuple[Study, ...] = ("linear", "quadratic", "heteroscedastic")
# The paper draws the linear model's coefficients once from U(0, 1), and keeps them.
LINEAR_COEFFICIENTS = np.random.default_rng(0).uniform(size=3)


@dataclass(frozen=True, eq=False)
class ResidualDistribution:
    """The distribution of |Y - f(X)|, as a table of thresholds and the mass below each."""

    thresholds: Array
    masses: Array

    def quantile(self, level: ArrayLike) -> Any:
        return np.interp(np.asarray(level), self.masses, self.thresholds, right=np.inf)

    def steepest_slope(self, low: float, high: float) -> float:
        """The Lipschitz constant of `quantile` between two levels."""
        spanned = (self.masses[1:] >= low) & (self.masses[:-1] <= high)
        return float((np.diff(self.thresholds)[spanned] / np.diff(self.masses)[spanned]).max())


@dataclass(frozen=True)
class SyntheticModel:
    """Y = Xθ + E (linear), Y = X² + E (quadratic) or Y = X + X·E (heteroscedastic), X normal.

    Beyond the paper, "friedman" adds E to Friedman's first test function, which is harder to learn.
    """

    study: Study
    noise: str

    @property
    def name(self) -> str:
        return f"{self.study}/{self.noise}"

    def draw(self, rows: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Independent rows: X of shape (rows, 3) in the linear study, else (rows, 1), and y."""
        X = random.normal(size=(rows, self._features))
        noise = NOISES[self.noise].draw(rows, random)
        return X, self._signal(X) + (X[:, 0] if self.study == "heteroscedastic" else 1) * noise

    def feature_grid(self) -> Array:
        """Evenly spread rows of X, over which a plain mean stands for an expectation."""
        return _normal_grid(self._features)

    def residual_distribution(self, predictions: Array) -> ResidualDistribution:
        """The distribution of |Y - f(X)|, from the predictions of f on `feature_grid`."""
        if self.study == "heteroscedastic":
            raise ValueError(
                "The residual distribution is computed only for noise that is free of X."
            )
        errors = np.sort(predictions - self._signal(self.feature_grid()))
        shifts = errors.reshape(128, -1).mean(axis=1, keepdims=True)
        thresholds = np.concatenate([[0], np.geomspace(1e-2, 1e3, 800)]) * (1 + errors.std())
        cdf = NOISES[self.noise].cdf
        masses = (cdf(shifts + thresholds) - cdf(shifts - thresholds)).mean(axis=0)
        return ResidualDistribution(thresholds, masses)

    def oracle_length(self, confidence_level: float) -> float:
        """The least mean length of intervals that have this coverage on average over X."""
        if self.study == "heteroscedastic":
            return marginal_oracle_length(NOISES[self.noise], confidence_level)
        return self.conditional_oracle_length(confidence_level)

    def conditional_oracle_length(self, confidence_level: float) -> float:
        """The least mean length of intervals that have this coverage at every x."""
        lengths, masses = _best_windows(NOISES[self.noise])
        mean_scale = stats.halfnorm.mean() if self.study == "heteroscedastic" else 1
        return float(mean_scale * np.interp(confidence_level, masses, lengths))

    @property
    def _features(self) -> int:
        return {"linear": len(LINEAR_COEFFICIENTS), "friedman": 5}.get(self.study, 1)

    def _signal(self, X: Array) -> Array:
        if self.study == "linear":
            return X @ LINEAR_COEFFICIENTS
        if self.study == "friedman":
            u = stats.norm.cdf(X).T
            return 10 * np.sin(np.pi * u[0] * u[1]) + 20 * (u[2] - 0.5) ** 2 + 10 * u[3] + 5 * u[4]
        return X[:, 0] ** 2 if self.study == "quadratic" else X[:, 0]


SYNTHETIC_MODELS = {
    model.name: model
    for model in (SyntheticModel(study, noise) for study in PAPER_STUDIES for noise in NOISES)
}


@cache
def _normal_grid(features: int) -> Array:
    points = stats.qmc.Sobol(features, scramble=False).random(4_096)
    return stats.norm.ppf(points + 0.5 / len(points))


@cache
def _best_windows(noise: Noise) -> tuple[Array, Array]:
    """A grid of lengths, and the most mass that an interval of each length can hold."""
    lengths = np.concatenate([[0], np.geomspace(1e-2, 1e3, 1_500)])
    # Whole fiftieths, so that the grid holds the edge of the Pareto's support exactly.
    starts = np.arange(-1_300, 101) / 50
    masses = noise.cdf(starts + lengths[:, None]) - noise.cdf(starts)
    return lengths, masses.max(axis=1)


@cache
def marginal_oracle_length(noise: Noise, confidence_level: float) -> float:
    """The least mean length for Y = X + X·E, which spends length where it buys most coverage.

    A window of length L on the noise costs |x|·L at x. For a price of length, each x takes the
    window with the most mass minus cost; the price is then set to meet the coverage.
    """
    lengths, masses = _best_windows(noise)
    scales = stats.halfnorm.ppf((np.arange(2_000) + 0.5) / 2_000)
    costs = np.outer(scales, lengths)

    def chosen_windows(log_price: float) -> NDArray[np.intp]:
        return (masses - np.exp(log_price) * costs).argmax(axis=1)

    log_price = optimize.brentq(
        lambda price: masses[chosen_windows(price)].mean() - confidence_level, -30, 10, xtol=1e-5
    )
    return float(np.mean(scales * lengths[chosen_windows(log_price)]))
