"""The paper's solvers: Algorithm 1 for the QAE, and plain Adam for its baselines."""

import numpy as np

from effort.calibration import empirical_rank
from effort.learning.adam import Adam
from effort.learning.network import Architecture, evaluate
from effort.learning.smooth_quantile import smooth_step_slope

HUBER_THRESHOLD = 1.35
SINGLE_PRECISION_ROWS = 20_000
"""Past this a step is bound by reading the table, which float32 halves."""


def qae_gradient(
    architecture: Architecture,
    parameters: np.ndarray,
    X: np.ndarray,
    errors: np.ndarray,
    quantile: float,
    epsilon: float,
) -> np.ndarray:
    """The gradient of the smooth quantile of ``|errors|``, where errors are f(x) - y.

    Rows outside the smoothing band have no part in it, so only those inside are back-propagated.
    """
    gaps = np.abs(errors) - quantile
    band = (np.abs(gaps) < epsilon).nonzero()[0]
    slopes = smooth_step_slope(gaps[band], epsilon)
    upstream = (slopes * np.sign(errors[band]))[None]
    return architecture.gradient(parameters, X.take(band, axis=1), upstream) / np.add.reduce(slopes)


def algorithm_1(
    architecture: Architecture,
    parameters: np.ndarray,
    X: np.ndarray,
    y: np.ndarray,
    level: float,
    epsilon: float,
    iterations: int,
) -> tuple[np.ndarray, list[float]]:
    """Gradient descent with step t^-0.6. Returns the last iterate and the QAE before each step.

    As in the paper's remark, the band is centred on the empirical quantile.
    """
    index = empirical_rank(len(y), level) - 1
    if len(y) > SINGLE_PRECISION_ROWS:
        parameters, X, y = (array.astype(np.float32) for array in (parameters, X, y))
    curve = []
    for step in range(1, iterations + 1):
        errors = evaluate(architecture, parameters, X)[0] - y
        losses = np.abs(errors)
        losses.partition(index)
        curve.append(float(losses[index]))
        gradient = qae_gradient(architecture, parameters, X, errors, curve[-1], epsilon)
        parameters = parameters - (1 / step) ** 0.6 * gradient
    return parameters, curve


def plain_adam(
    architecture: Architecture,
    parameters: np.ndarray,
    X: np.ndarray,
    y: np.ndarray,
    threshold: float,
    iterations: int,
) -> tuple[np.ndarray, list[float]]:
    """Full-batch Adam on the Huber loss, which is least squares if the threshold is infinite."""
    parameters, X, y = (array.astype(np.float32) for array in (parameters, X, y))
    adam, curve = Adam(parameters, rate=0.01), []
    for _ in range(iterations):
        outputs, pullback = architecture.forward(parameters, X)
        errors = outputs - y
        slopes = errors.clip(-threshold, threshold)
        curve.append(float((slopes * (errors - slopes / 2)).mean()))
        adam.step(pullback(slopes / len(y)))
    return parameters.astype(np.float64), curve
