"""The units in which the networks see a row and its targets."""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2, gmean

from effort.learning.ensemble.features import Features, rounded
from effort.learning.scaling import Scaling
from effort.learning.user_models import TrainingRows
from effort.regions.marginals import Marginals

LEAST_SCALE = 0.05
"""Of the mean scale. Neighbours without any error do not prove that a row has none."""
FINEST_STEP = 0.02
"""Of the mean scale: how thin a region gets where many rows share one value, such as zero."""
DEGREES_OF_FREEDOM = 4
LEAST_GAIN = 0.03
"""In log likelihood, for each target."""
LARGEST_INPUT = 4
"""In standard deviations. Further out, a network's answer stays as it is."""


class Framed(NamedTuple):
    """Location and scale are in standardized targets."""

    inputs: np.ndarray
    location: np.ndarray
    scale: np.ndarray

    def take(self, rows: np.ndarray) -> "Framed":
        return Framed(*(each[rows] for each in self))


class Frame:
    """Each target was modelled alone. If the targets are tied closely, as the parts of a total are,
    their separate locations and scales blur that tie, and are therefore reconciled here."""

    def fit_transform(
        self, held_out: Marginals, rows: TrainingRows, seed: int
    ) -> tuple[Framed, np.ndarray]:
        """Also return the standardized targets. Rounded ones are spread over their step, or a
        density would shrink to the few values that they take."""
        each = [Scaling.of_target(y) for y in rows.y.T]
        self.targets = Scaling(*np.transpose([(one.centre, one.spread) for one in each]))
        Y = self.targets.apply(rows.y)
        self.features = Features()
        features = self.features.fit_transform(rows.X, rounded(Y[:, 0]), rows.units)
        typical = np.mean(held_out.scale, axis=0) / self.targets.spread
        steps = np.maximum([np.median(np.diff(np.unique(y))) for y in Y.T], FINEST_STEP * typical)
        Y += steps * np.random.default_rng([seed, 2]).uniform(-0.5, 0.5, Y.shape)
        self.least_scale = np.hypot(LEAST_SCALE * typical, steps / np.sqrt(12))

        own = self._own(features, held_out)
        self.inputs = Scaling.of_features(own.inputs)
        self.middle, self.usual_scale = own.location.mean(axis=0), gmean(own.scale)
        self.slopes = _significant_slopes(own.location - self.middle, Y - own.location)
        costs = []
        for self.shares_scale in (False, True):
            _, location, scale = self._reconciled(own)
            costs.append(_unlikelihood((Y - location) / scale) + np.log(scale).sum(axis=1).mean())
        self.shares_scale = bool(costs[1] < costs[0] - LEAST_GAIN * Y.shape[1])
        return self._reconciled(own), Y

    def transform(self, marginals: Marginals) -> Framed:
        features = self.features.from_encoded(self.features.encoder.transform(marginals.X))
        return self._reconciled(self._own(features, marginals))

    def _own(self, features: np.ndarray, marginals: Marginals) -> Framed:
        location = self.targets.apply(marginals.location)
        scale = np.hypot(marginals.scale / self.targets.spread, self.least_scale)
        return Framed(rounded(np.hstack([features, location, np.log(scale)])), location, scale)

    def _reconciled(self, own: Framed) -> Framed:
        inputs, location, scale = own
        if self.shares_scale:
            scale = self.usual_scale * gmean(scale / self.usual_scale, axis=1, keepdims=True)
        inputs = self.inputs.apply(inputs).clip(-LARGEST_INPUT, LARGEST_INPUT)
        return Framed(inputs, location + (location - self.middle) @ self.slopes, scale)


def _significant_slopes(locations: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Of the errors on the locations. A canonical correlation counts by its excess over chance."""
    (rows, targets), factor = errors.shape, whitening(errors)
    white = errors @ factor.T
    trust = np.sqrt(_trust(np.square(white).sum(axis=1), targets))[:, None]
    (basis, sizes), trusted = np.linalg.qr(white * trust), locations * trust
    slopes = np.linalg.lstsq(trusted, basis, rcond=1e-6)[0]
    explained, directions = np.linalg.eigh(basis.T @ trusted @ slopes)
    kept = (1 - 4 * targets / rows * (1 / explained.clip(1e-9, 1) - 1)).clip(0)
    return slopes @ directions * kept @ directions.T @ sizes @ np.linalg.inv(factor).T


def _unlikelihood(errors: np.ndarray) -> float:
    """Of a t distribution with their `whitening`."""
    factor, targets = whitening(errors), errors.shape[1]
    trust = _trust(np.square(errors @ factor.T).sum(axis=1), targets)
    return (
        -(DEGREES_OF_FREEDOM + targets) / 2 * np.log(trust).mean() - np.log(factor.diagonal()).sum()
    )


def _trust(squares: np.ndarray, targets: int) -> np.ndarray:
    """The weight that a t distribution gives to errors at these squared distances."""
    return (DEGREES_OF_FREEDOM + targets) / (DEGREES_OF_FREEDOM + squares)


def whitening(errors: np.ndarray) -> np.ndarray:
    """A lower triangular W for which W·error is about standard normal, whatever a few outliers do.

    With few rows for each target, their correlations are shrunk towards none.
    """
    rows, targets = errors.shape
    usual = np.quantile(np.abs(errors), 0.7, axis=0) + 1e-9
    weights = _trust(np.square(errors / usual).sum(axis=1), targets)
    shrinkage = min(1, (targets / rows) ** 2 + 1e-9)
    for _ in range(10):
        scatter = (errors.T * weights) @ errors / rows
        scatter += shrinkage * np.diag(np.diag(scatter) + 1e-9)
        factor = np.linalg.inv(np.linalg.cholesky(scatter))
        distances = np.square(errors @ factor.T).sum(axis=1)
        weights = _trust(distances, targets)
    return rounded(factor * np.sqrt(chi2.ppf(0.7, targets) / np.quantile(distances, 0.7)))
