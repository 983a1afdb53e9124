"""An ellipsoid: EffOrt in several dimensions, with a centre and a shape that depend on x."""

from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any, Self

import numpy as np
from scipy.special import gammaln

from effort.learning.ensemble.features import rounded
from effort.learning.network import evaluate
from effort.learning.scaling import Scaling
from effort.learning.user_models import TrainingRows
from effort.regions.frame import Frame, Framed, whitening
from effort.regions.interface import Family, quantile_weights
from effort.regions.marginals import Marginals
from effort.regions.training import Trainer

DEGREES_OF_FREEDOM = 6
LOG_SIZES = (-6, 6)
CONSTANT_STEPS, LIKELIHOOD_STEPS, VOLUME_STEPS = 150, 600, 400
VOLUME_BATCH = 256
"""A quantile needs more rows than a mean."""


@dataclass(frozen=True, eq=False)
class Ellipsoids:
    """The points y whose standardized u has ‖factor · (u - middle)‖ ≤ t."""

    middle: np.ndarray
    factor: np.ndarray
    """Lower triangular, of shape (rows, targets, targets)."""
    targets: Scaling

    def scores(self, Y: np.ndarray) -> np.ndarray:
        errors = self.targets.apply(Y) - self.middle
        return np.linalg.norm(np.einsum("rij,rj->ri", self.factor, errors), axis=1)

    def bounds(self, t: np.ndarray) -> np.ndarray:
        reach = t[:, None] * np.linalg.norm(np.linalg.inv(self.factor), axis=2)
        return np.stack([self.targets.undo(self.middle + sign * reach) for sign in (-1, 1)], axis=2)

    def log_volume(self, t: np.ndarray) -> np.ndarray:
        axes = t[:, None] * self.targets.spread / np.diagonal(self.factor, axis1=1, axis2=2)
        return log_ball(axes.shape[1]) + np.log(axes).sum(axis=1)


def log_ball(dimensions: int) -> float:
    """The logarithm of the volume of a ball of radius 1."""
    return dimensions / 2 * np.log(np.pi) - gammaln(dimensions / 2 + 1)


def output_count(targets: int) -> int:
    return targets * (targets + 2)


def unpacked(outputs: Any, count: int, xp: ModuleType) -> tuple[Any, Any, Any]:
    """A shift, a lower triangular factor, and the logarithm of its determinant.

    ``xp`` is NumPy or torch. Rows are the last axis, and zeros give the unit ball.
    """
    shift, logs = outputs[..., :count, :], outputs[..., count : 2 * count, :].clip(*LOG_SIZES)
    square = outputs[..., 2 * count :, :].reshape(*shift.shape[:-1], count, -1)
    one = xp.eye(count, dtype=outputs.dtype)
    below = xp.tril(xp.ones_like(one), -1) / count**0.5
    factor = xp.exp(logs)[..., None, :] * (one[:, :, None] + below[:, :, None] * square)
    return shift, factor, logs.sum(-2)


class EllipsoidShape:
    """The likeliest shape is the start, and the least mean volume at the level is the aim."""

    rungs = np.empty(0)

    def fit(self, held_out: Marginals, rows: TrainingRows, level: float, seed: int) -> Self:
        self.frame = Frame()
        framed, Y = self.frame.fit_transform(held_out, rows, seed)
        errors = rounded((Y - framed.location) / framed.scale)
        self.whitening = whitening(errors)
        sizes = rounded(np.log(framed.scale).sum(axis=1))
        targets = np.column_stack([errors @ self.whitening.T, sizes])
        start = np.zeros(output_count(Y.shape[1]))
        trainer = Trainer(framed.inputs, targets, start, rows.units, seed)
        trainer.run(_unlikelihood, CONSTANT_STEPS, constant=True)
        trainer.run(_unlikelihood, LIKELIHOOD_STEPS)
        trainer.run(partial(_log_mean_volume, level), VOLUME_STEPS, batch=VOLUME_BATCH)
        self.network, self.parameters = trainer.network, trainer.parameters
        return self

    def family(self, marginals: Marginals) -> Family:
        return partial(self._ellipsoids, self.frame.transform(marginals))

    def _ellipsoids(self, framed: Framed, rows: np.ndarray) -> Ellipsoids:
        inputs, location, scale = framed.take(rows)
        outputs = evaluate(self.network, self.parameters, inputs.T).mean(axis=0)
        shift, factor, _ = unpacked(outputs, location.shape[1], np)
        middle = location + scale * np.linalg.solve(self.whitening, shift).T
        factor = factor.transpose(2, 0, 1) @ self.whitening / scale[:, None]
        return Ellipsoids(middle, factor, self.frame.targets)

    def describe(self) -> str:
        return "an ellipsoid"


def _distances(outputs: Any, targets: Any, torch: ModuleType) -> tuple[Any, Any]:
    """Squared, and the logarithm of each row's volume at a distance of 1, up to a constant."""
    errors, sizes = targets[:, :-1], targets[:, -1]
    shift, factor, log_determinant = unpacked(outputs, errors.shape[1], torch)
    white = (factor * (errors - shift)[:, None]).sum(2)
    return white.square().sum(1), sizes - log_determinant


def _unlikelihood(outputs: Any, targets: Any, torch: ModuleType) -> Any:
    """Of a t distribution, which outliers hardly move."""
    squares, log_volumes = _distances(outputs, targets, torch)
    power = (DEGREES_OF_FREEDOM + targets.shape[1] - 1) / 2
    return (power * torch.log1p(squares / DEGREES_OF_FREEDOM) + log_volumes).mean()


def _log_mean_volume(level: float, outputs: Any, targets: Any, torch: ModuleType) -> Any:
    squares, log_volumes = _distances(outputs, targets, torch)
    weights = torch.asarray(quantile_weights(squares.shape[1], level), dtype=squares.dtype)
    log_radius = (squares + 1e-12).log().sort(1).values @ weights / 2
    return ((targets.shape[1] - 1) * log_radius + log_volumes.logsumexp(1)).mean()
