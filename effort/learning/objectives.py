"""What the automatic solver minimizes, stage by stage.

Each objective is on the scale of a mean negative log-likelihood, so one penalty suits them all
and none depends on the target's units.
"""

from typing import Protocol

import numpy as np
from scipy.special import expit

from effort.learning.paper_solvers import HUBER_THRESHOLD
from effort.learning.smooth_quantile import smooth_step_slope

DEGREES = 4.0
"""Of Student's t: few enough to ignore outliers, enough to lose little on normal noise."""

_TINY = 1e-4


class Objective(Protocol):
    """Outputs have shape (copies, outputs, rows); the first output is the centre."""

    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        """The loss's derivative in each output.

        ``shares`` (copies, rows) sums to one over the rows that a copy learns from, and is zero
        on those that it holds out. ``noise`` (copies, 1) is the size of its held-out errors.
        """

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        """One held-out loss for each copy, as the logarithm of a length."""


def noise_level(errors: np.ndarray) -> np.ndarray:
    """A robust scale along the last axis: a high quantile, so that hard rows stay ordinary."""
    return np.maximum(_quantile(np.abs(errors), 0.87) / 1.3, _TINY)


def width(outputs: np.ndarray) -> np.ndarray:
    """The positive half-width that the second output stands for: a softplus."""
    raw = outputs[..., 1, :]
    return np.maximum(raw, 0) + np.log1p(np.exp(-np.minimum(np.abs(raw), 30))) + _TINY


def _quantile(values: np.ndarray, level: float) -> np.ndarray:
    return np.sort(values, axis=-1)[..., int(level * values.shape[-1])]


def _steady_log_quantile(values: np.ndarray, level: float) -> np.ndarray:
    """The mean logarithm of the order statistics around the level: less noisy than one of them."""
    rows, reach = values.shape[-1], 0.3 * min(level, 1 - level)
    window = slice(int((level - reach) * rows), int((level + reach) * rows) + 1)
    return np.log(np.sort(values, axis=-1)[..., window] + _TINY).mean(axis=-1)


def _log_quantile_slopes(
    losses: np.ndarray, shares: np.ndarray, level: float, smoothing: float
) -> np.ndarray:
    """The derivative of log Q(level; losses), with ε a share of that quantile."""
    learns = shares > 0
    kept = np.where(learns, losses, np.float32(1e15))
    ranks = (level * learns.sum(axis=-1, keepdims=True)).astype(int)
    quantile = np.take_along_axis(np.sort(kept, axis=-1), ranks, axis=-1)
    size = quantile + _TINY
    slopes = smooth_step_slope(np.minimum((kept - quantile) / size, smoothing), smoothing)
    # ε moves with the quantile, which puts the losses into the implicit derivative's denominator.
    return slopes / (slopes * (losses + _TINY)).sum(axis=-1, keepdims=True) * learns


def _on_centre(slopes: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    full = np.zeros_like(outputs)
    full[:, 0] = slopes
    return full


class LeastSquares:
    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        return _on_centre(shares * (outputs[:, 0] - y) / noise**2, outputs)

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.log(np.square(outputs[:, 0] - y, dtype=float).mean(axis=-1) + _TINY**2) / 2


class Huber:
    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        errors = ((outputs[:, 0] - y) / noise).clip(-HUBER_THRESHOLD, HUBER_THRESHOLD)
        return _on_centre(shares * errors / noise, outputs)

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.log(np.abs(outputs[:, 0] - y).mean(axis=-1) + _TINY)


class StudentT:
    """The robust warm start: a gross outlier pulls on the fit less than an ordinary row."""

    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        errors = outputs[:, 0] - y
        return _on_centre(
            shares * (DEGREES + 1) * errors / (DEGREES * noise**2 + errors**2), outputs
        )

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        errors = np.abs(outputs[:, 0] - y)
        return np.log(np.minimum(errors, _quantile(errors, 0.9)[:, None]).mean(axis=-1) + _TINY)


class QuantileError:
    """log Q(level; |y - f|): EffOrt's objective."""

    def __init__(self, level: float, smoothing: float) -> None:
        self.level = level
        self.smoothing = smoothing

    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        errors = outputs[:, 0] - y
        slopes = _log_quantile_slopes(np.abs(errors), shares, self.level, self.smoothing)
        return _on_centre(slopes * np.sign(errors), outputs)

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return _steady_log_quantile(np.abs(outputs[:, 0] - y), self.level)


class ScaledStudentT:
    """The Student-t likelihood with a scale for each row: the warm start of a centre and width."""

    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        errors, scale = outputs[:, 0] - y, width(outputs)
        pull = (DEGREES + 1) * errors / (DEGREES * scale**2 + errors**2)
        widen = (1 - pull * errors) / scale * expit(outputs[:, 1])
        return np.stack([shares * pull, shares * widen], axis=1)

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        scale = width(outputs)
        ratios = np.abs(outputs[:, 0] - y) / scale
        ratios = np.minimum(ratios, np.maximum(_quantile(ratios, 0.93)[:, None], 5))
        return (np.log(scale) + (DEGREES + 1) / 2 * np.log1p(ratios**2 / DEGREES)).mean(axis=-1)


class MeanLength:
    """log(mean(s) · Q(level; |y - f| / s)): the length that calibration will leave."""

    def __init__(self, level: float, smoothing: float) -> None:
        self.level = level
        self.smoothing = smoothing

    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        errors, scale = outputs[:, 0] - y, width(outputs)
        ratios = np.abs(errors) / scale
        slopes = _log_quantile_slopes(ratios, shares, self.level, self.smoothing) / scale
        widen = shares / (shares * scale).sum(axis=-1, keepdims=True) - slopes * ratios
        return np.stack([slopes * np.sign(errors), widen * expit(outputs[:, 1])], axis=1)

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        scale = width(outputs)
        ratios = np.abs(outputs[:, 0] - y) / scale
        return np.log(scale.mean(axis=-1)) + _steady_log_quantile(ratios, self.level)


class IntervalScore:
    """The Winkler score of f ± s, least where every x has the same coverage."""

    def __init__(self, level: float) -> None:
        self.miss = 1 - level

    def slopes(
        self, outputs: np.ndarray, y: np.ndarray, shares: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        errors, scale = outputs[:, 0] - y, width(outputs)
        missed = expit(10 * (np.abs(errors) / scale - 1)) / self.miss
        weights = shares / (shares * scale).sum(axis=-1, keepdims=True)
        widen = (1 - missed) * expit(outputs[:, 1])
        return np.stack([weights * missed * np.sign(errors), weights * widen], axis=1)

    def loss(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        scale, errors = width(outputs), np.abs(outputs[:, 0] - y)
        scale = scale * _quantile(errors / scale, 1 - self.miss)[:, None]
        # Capped, or a few gross errors would drown the differences between trials.
        misses = (errors - scale).clip(0, 2 * np.median(scale, axis=-1, keepdims=True))
        return np.log((scale + misses / self.miss).mean(axis=-1) + _TINY)
