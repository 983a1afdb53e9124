"""The units in which the networks see a row and its targets."""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from effort.learning.ensemble.features import Features, rounded
from effort.learning.scaling import Scaling
from effort.learning.user_models import TrainingRows
from effort.regions.marginals import Marginals

LEAST_SCALE = 0.05
"""Of the mean scale. Neighbours without any error do not prove that a row has none."""
FINEST_STEP = 0.02
"""Of the mean scale: how thin a region gets where many rows share one value, such as zero."""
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
    def fit_transform(
        self, held_out: Marginals, rows: TrainingRows, seed: int
    ) -> tuple[Framed, np.ndarray]:
        """Also return the standardized targets. Rounded ones are spread over their step, or a
        density would shrink to the few values that they take."""
        each = [Scaling.of_target(y) for y in rows.y.T]
        self.targets = Scaling(*np.transpose([(one.centre, one.spread) for one in each]))
        Y = self.targets.apply(rows.y)
        steps = np.array([np.median(np.diff(np.unique(y))) for y in Y.T])
        typical = np.mean(held_out.scale, axis=0) / self.targets.spread
        steps = np.maximum(steps, FINEST_STEP * typical)
        self.least_scale = np.hypot(LEAST_SCALE * typical, steps / np.sqrt(12))
        self.features = Features()
        features = self.features.fit_transform(rows.X, rows.y[:, 0], rows.units)
        inputs, *parts = self._parts(features, held_out)
        self.inputs = Scaling.of_features(inputs)
        jitter = steps * np.random.default_rng([seed, 2]).uniform(-0.5, 0.5, Y.shape)
        return Framed(self._standardized(inputs), *parts), Y + jitter

    def transform(self, marginals: Marginals) -> Framed:
        features = self.features.from_encoded(self.features.encoder.transform(marginals.X))
        inputs, *parts = self._parts(features, marginals)
        return Framed(self._standardized(inputs), *parts)

    def _parts(self, features: np.ndarray, marginals: Marginals) -> Framed:
        location = self.targets.apply(marginals.location)
        scale = np.hypot(marginals.scale / self.targets.spread, self.least_scale)
        return Framed(rounded(np.hstack([features, location, np.log(scale)])), location, scale)

    def _standardized(self, inputs: np.ndarray) -> np.ndarray:
        return self.inputs.apply(inputs).clip(-LARGEST_INPUT, LARGEST_INPUT)


def whitening(errors: np.ndarray) -> np.ndarray:
    """A lower triangular W for which W·error is about standard normal, whatever a few outliers do.

    With few rows for each target, their correlations are shrunk towards none.
    """
    rows, targets = errors.shape
    weights, shrinkage = np.ones(rows), min(1, (targets / rows) ** 2 + 1e-9)
    for _ in range(10):
        scatter = (errors.T * weights) @ errors / rows
        scatter += shrinkage * np.diag(np.diag(scatter) + 1e-9)
        factor = np.linalg.inv(np.linalg.cholesky(scatter))
        distances = np.square(errors @ factor.T).sum(axis=1)
        weights = (4 + targets) / (4 + distances)  # as for a t distribution
    return rounded(factor * np.sqrt(chi2.ppf(0.7, targets) / np.quantile(distances, 0.7)))
