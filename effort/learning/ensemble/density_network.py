"""A small network that gives each row a smooth distribution of its error: a logistic mixture.

Forests see a change of shape in steps, and only where many rows show it. This sees it as a trend.
"""

import numpy as np

from effort.learning.auto_solver import CrossFit, Stage
from effort.learning.ensemble.histograms import ErrorGrid, between_edges
from effort.learning.network import Network, evaluate
from effort.learning.scaling import Scaling

PARTS = 3
START = (0, -0.5, 0.5, -1, -0.4, -0.4, 0, 0, 0)
"""The parts' centres, log widths and log weights: a narrow one between two wide ones."""
HIDDEN_UNITS, PENALTY, MOST_STEPS = 32, 2.0, 800
"""Tuned."""
LEAST_LOG_WIDTH, MOST_LOG_WIDTH = -4, 3
LARGEST_INPUT = 6
"""In standard deviations."""
FARTHEST = 30
"""In a part's widths. Its density is nil there, and exp must not overflow."""


class DensityNetwork:
    """A row's *shape* is the network's output for it."""

    def cross_fit(
        self, X: np.ndarray, errors: np.ndarray, learn: np.ndarray, folds: np.ndarray, seed: int
    ) -> np.ndarray:
        """Learn from the rows that ``learn`` marks, and return every row's held-out shape."""
        self.scaling = Scaling.of_features(X)
        self.network = Network([X.shape[1], HIDDEN_UNITS, 3 * PARTS])
        inputs, rng = self._inputs(X), np.random.default_rng(seed)
        target = squeezed(errors[learn])
        fit = CrossFit(self.network, inputs[:, learn], target, rng, [PENALTY], folds[learn])
        weights, biases = self.network.layers(fit.parameters)[-1]
        weights /= 10  # so that every row starts near the same distribution
        biases[..., 0] = START
        fit.run(Stage(MixtureLikelihood(), rate=0.01, patience=100, batch=128), MOST_STEPS)
        self.parameters = fit.parameters.astype(np.float64)
        shapes = np.empty((len(X), 3 * PARTS))
        for fold in np.unique(folds):
            rows = folds == fold
            shapes[rows] = evaluate(self.network, self.parameters[fold], inputs[:, rows]).T
        return shapes

    def shapes(self, X: np.ndarray) -> np.ndarray:
        """The copies share a start, so their parts match and can be averaged."""
        return evaluate(self.network, self.parameters, self._inputs(X)).mean(axis=0).T

    def _inputs(self, X: np.ndarray) -> np.ndarray:
        return self.scaling.apply(X).clip(-LARGEST_INPUT, LARGEST_INPUT).T


def masses(shapes: np.ndarray, grid: ErrorGrid) -> np.ndarray:
    return between_edges(probability_below(shapes, squeezed(grid.edges))).clip(0)


def probability_below(
    shapes: np.ndarray, edges: np.ndarray, narrowest: float = LEAST_LOG_WIDTH
) -> np.ndarray:
    centres, widths, weights = _parts(shapes.astype(np.float32), narrowest)  # for a quick tanh
    halfway = edges.astype(np.float32) - centres.T[:, :, None]
    halfway /= 2 * widths.T[:, :, None]
    np.tanh(halfway, out=halfway)
    halfway *= weights.T[:, :, None]
    return ((1 + halfway.sum(axis=0, dtype=float)) / 2).clip(0, 1)


class MixtureLikelihood:
    def __init__(self, narrowest: float = LEAST_LOG_WIDTH) -> None:
        self.narrowest = narrowest

    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        _, widths, weights = _parts(outputs, self.narrowest)
        errors, densities = _densities(outputs, y, self.narrowest)
        blame = densities / (densities.sum(axis=1, keepdims=True) + 1e-12)
        pull = np.tanh(errors / 2)
        slopes = [-blame * pull / widths, blame * (1 - pull * errors), weights - blame]
        return np.concatenate(slopes, axis=1) * shares[:, None]

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -np.log(_densities(outputs, y, self.narrowest)[1].sum(axis=1) + 1e-6).mean(axis=-1)


def _parts(outputs: np.ndarray, narrowest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centres, widths and weights, from the second axis."""
    parts = outputs.shape[1] // 3
    log_weights = outputs[:, 2 * parts :]
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    widths = np.exp(outputs[:, parts : 2 * parts].clip(narrowest, MOST_LOG_WIDTH))
    return outputs[:, :parts], widths, weights / weights.sum(axis=1, keepdims=True)


def _densities(
    outputs: np.ndarray, y: np.ndarray, narrowest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each part's error in its widths, and its weighted density there."""
    centres, widths, weights = _parts(outputs, narrowest)
    errors = ((y - centres) / widths).clip(-FARTHEST, FARTHEST)
    decay = np.exp(-np.abs(errors))
    return errors, weights * decay / (1 + decay) ** 2 / widths


def squeezed(errors: np.ndarray) -> np.ndarray:
    """Small errors as they are and large ones as logarithms, so that the tails are heavy."""
    return 2 * np.arcsinh(errors / 2)
