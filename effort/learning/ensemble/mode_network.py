"""Networks that give each row a mixture of narrow parts, one or more for each of its modes."""

import numpy as np

from effort.learning.auto_solver import CrossFit, Stage
from effort.learning.ensemble.density_network import (
    LARGEST_INPUT,
    MixtureLikelihood,
    probability_below,
    squeezed,
)
from effort.learning.network import Network, evaluate
from effort.learning.scaling import Scaling

PARTS, HIDDEN, PENALTY, RATE, PATIENCE, BATCH = 8, (32, 32), 1.0, 0.015, 200, 128
"""Tuned."""
LEAST_LOG_WIDTH = -6


class ModeNetwork:
    """One copy for each fold, and one for all rows. A new row gets the mean of their densities."""

    def fit(
        self, X: np.ndarray, target: np.ndarray, folds: np.ndarray, steps: int, seed: int
    ) -> "ModeNetwork":
        self.scaling, self.target_scaling = Scaling.of_features(X), Scaling.of_target(target)
        self.network = Network([X.shape[1], *HIDDEN, 3 * PARTS])
        target, rng = self._standardized(target).round(6), np.random.default_rng(seed)
        fit = CrossFit(self.network, self._inputs(X), target, rng, [PENALTY], folds, committee=True)
        weights, biases = self.network.layers(fit.parameters)[-1]
        weights /= 10  # so that every row starts with the parts spread over the whole target
        centres = np.quantile(target, (np.arange(PARTS) + 0.5) / PARTS)
        biases[..., 0] = [*centres, *[-1.5] * PARTS, *[0] * PARTS]
        fit.run(Stage(MixtureLikelihood(LEAST_LOG_WIDTH), RATE, PATIENCE, BATCH), steps)
        self.parameters = fit.parameters.astype(np.float64)
        return self

    def below(self, X: np.ndarray, edges: np.ndarray, folds: np.ndarray | None) -> np.ndarray:
        """The probability below each of a row's edges. Training rows give their ``folds``."""
        shapes = evaluate(self.network, self.parameters, self._inputs(X)).swapaxes(1, 2)
        if folds is not None:
            shapes = shapes[folds, np.arange(len(X))][None]
        edges = self._standardized(edges)
        return np.mean([probability_below(each, edges, LEAST_LOG_WIDTH) for each in shapes], axis=0)

    def _inputs(self, X: np.ndarray) -> np.ndarray:
        return self.scaling.apply(X).clip(-LARGEST_INPUT, LARGEST_INPUT).T

    def _standardized(self, target: np.ndarray) -> np.ndarray:
        return squeezed(self.target_scaling.apply(target))
