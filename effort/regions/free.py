"""A free shape: the targets whose joint density is above one threshold, the same for all rows."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp
from scipy.stats import chi2

from effort.learning.ensemble.features import rounded
from effort.learning.network import evaluate
from effort.learning.scaling import Scaling
from effort.learning.user_models import TrainingRows
from effort.regions import volume
from effort.regions.ellipsoid import output_count, unpacked
from effort.regions.frame import Frame, Framed, whitening
from effort.regions.interface import Family
from effort.regions.marginals import Marginals
from effort.regions.mixture import Parts, bent, straightened
from effort.regions.training import Trainer

LEAST_MASS = 0.2
"""Roughly, of its row's distribution: the least mean volume would leave the noisiest rows empty."""
LEAST_SKEW = 0.01
LOWEST_SCORE = -1e6
OUTLIERS = 0.02


@dataclass(frozen=True, eq=False)
class LevelSets:
    """A score is minus the logarithm of the density of the standardized targets."""

    parts: Parts
    targets: Scaling

    @property
    def _least(self) -> np.ndarray:
        """The threshold of each row's smallest region."""
        parts = self.parts
        modes = (parts.mean + bent(parts.mode, parts.skew)).swapaxes(1, 2)
        return chi2.ppf(LEAST_MASS, modes.shape[1]) / 2 - parts.log_density(modes).max(axis=1)

    def scores(self, Y: np.ndarray) -> np.ndarray:
        scores = -self.parts.log_density(self.targets.apply(Y)[:, :, None])[:, 0]
        return np.where(scores <= self._least, LOWEST_SCORE, scores)

    def bounds(self, t: np.ndarray) -> np.ndarray:
        bounds = self.parts.bounds(-np.maximum(t, self._least))
        return self.targets.undo(bounds.swapaxes(1, 2)).swapaxes(1, 2)

    def log_volume(self, t: np.ndarray) -> np.ndarray:
        levels = enumerate(-np.maximum(t, self._least))
        logs = [volume.log_volume(self.parts.take(row), level) for row, level in levels]
        return np.array(logs) + np.log(self.targets.spread).sum()


class MixtureNetwork:
    """Gives each row a mixture: of its errors if ``follows``, and else of its targets."""

    def __init__(self, parts: int, follows: bool) -> None:
        self.parts = parts
        self.follows = follows

    def cross_fit(
        self, framed: Framed, Y: np.ndarray, units: np.ndarray | None, seed: int
    ) -> np.ndarray:
        """Fit, and return each row's held-out log density."""
        location, scale = self._frame(framed)
        errors = rounded((Y - location) / scale)
        self.whitening = whitening(errors)
        self.colouring = np.linalg.inv(self.whitening)
        trainer = Trainer(framed.inputs, errors, self._start(errors, seed), units, seed)
        trainer.run(self._unlikelihood, 200, constant=True)
        trainer.run(self._unlikelihood, 800)
        self.network, self.parameters = trainer.network, trainer.parameters
        parts = Parts.of(*self._parts(trainer.held_out_outputs()[None], framed))
        return parts.log_density(Y[:, :, None])[:, 0]

    def predict(self, framed: Framed) -> list[np.ndarray]:
        """The parts of all copies, as `Parts.of` takes them."""
        return self._parts(evaluate(self.network, self.parameters, framed.inputs.T), framed)

    def _frame(self, framed: Framed) -> tuple[np.ndarray, np.ndarray]:
        location, scale = framed.location, framed.scale
        return (location, scale) if self.follows else (0 * location, 1 + 0 * scale)

    def _start(self, errors: np.ndarray, seed: int) -> np.ndarray:
        count = errors.shape[1]
        start = np.zeros((self.parts, 1 + count + output_count(count)))
        start[:, 1 : 1 + count] = 2 * LEAST_SKEW
        some = np.random.default_rng([seed, 4]).choice(errors, self.parts - 1)
        start[1:, 1 + count : 1 + 2 * count] = (some @ self.whitening.T).clip(-2, 2) * 0.8
        start[1:, 1 + 2 * count : 1 + 3 * count] = np.log(self.parts) / count / 2
        start[0, 0], start[0, 1 + 2 * count : 1 + 3 * count] = -1, -0.7 / count
        return start.ravel()

    def _unpacked(self, outputs: Any, xp: ModuleType) -> tuple[Any, ...]:
        """Arrays with the axes (copies, parts, ..., rows)."""
        count = len(self.whitening)
        outputs = outputs.reshape(len(outputs), self.parts, -1, outputs.shape[-1])
        skew = outputs[:, :, 1 : 1 + count]
        skew = xp.where(abs(skew) < LEAST_SKEW / 10, skew + LEAST_SKEW / 5, skew)
        shift, factor, log_determinant = unpacked(outputs[:, :, 1 + count :], count, xp)
        mean = xp.asarray(self.colouring, dtype=outputs.dtype) @ shift
        return outputs[:, :, 0], mean, skew, factor, log_determinant

    def _unlikelihood(self, outputs: Any, errors: Any, torch: ModuleType) -> Any:
        logits, mean, skew, factor, log_determinant = self._unpacked(outputs, torch)
        z = straightened(errors[:, None] - mean, skew, torch)
        whitening = torch.asarray(self.whitening, dtype=z.dtype)
        white = (factor * (whitening @ z)[:, :, None]).sum(3)
        logs = logits.log_softmax(1) + log_determinant - (skew * z + white.square() / 2).sum(2)
        return -torch.logaddexp(logs.logsumexp(1), _stray(whitening @ errors, torch)).mean()

    def _parts(self, outputs: np.ndarray, framed: Framed) -> list[np.ndarray]:
        logits, *others, _ = self._unpacked(outputs, np)
        log_weight = logits - logsumexp(logits, axis=1, keepdims=True) - np.log(len(outputs))
        log_weight, mean, skew, factor = (
            np.moveaxis(each.reshape(-1, *each.shape[2:]), -1, 0) for each in (log_weight, *others)
        )
        location, scale = (each[:, None] for each in self._frame(framed))
        factor = factor @ self.whitening / scale[:, :, None]
        return [log_weight, location + scale * mean, skew / scale, factor]


def _stray(white: Any, torch: ModuleType) -> Any:
    """A little density everywhere, so that no part is bent towards a single outlier."""
    count = white.shape[1]
    return np.log(OUTLIERS) - count * 1.0 - (count + 1) / 2 * torch.log1p(white.square().sum(1) / 9)


class FreeShape:
    def fit(self, held_out: Marginals, rows: TrainingRows, level: float, seed: int) -> Self:
        self.frame = Frame()
        framed, Y = self.frame.fit_transform(held_out, rows, seed)
        self.networks = [MixtureNetwork(4, follows=True)]
        self.networks[0].cross_fit(framed, Y, rows.units, seed)
        self.weights = np.ones(1)
        return self

    def family(self, marginals: Marginals) -> Family:
        framed = self.frame.transform(marginals)

        def level_sets(rows: np.ndarray) -> LevelSets:
            each = [network.predict(framed.take(rows)) for network in self.networks]
            for parts, weight in zip(each, self.weights, strict=True):
                parts[0] += np.log(weight)
            joined = (np.concatenate(arrays, axis=1) for arrays in zip(*each, strict=True))
            return LevelSets(Parts.of(*joined), self.frame.targets)

        return level_sets

    def describe(self) -> str:
        return "a free shape"
