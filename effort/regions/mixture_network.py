"""A network that gives each row a `Mixture`, trained for likelihood."""

from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import gammaln, log_softmax

from effort.learning.ensemble.features import rounded
from effort.learning.network import evaluate
from effort.regions.ellipsoid import output_count, unpacked
from effort.regions.frame import Framed, whitening
from effort.regions.mixture import Mixture, Parts, straightened
from effort.regions.training import Trainer

CONSTANT_STEPS, STEPS = 150, 800
LEAST_SKEW = 0.001
"""z divides by the skew."""
STRAY_SHARE, STRAY_WIDTH = 0.02, 3
"""Of a Cauchy distribution that joins in training, so that no part is bent towards one outlier."""


class MixtureNetwork:
    """A mixture of the errors follows each target's own location and scale. One of the targets
    themselves is sharper where they keep to the same places whatever x is, as on a map."""

    def __init__(self, parts: int, of_errors: bool) -> None:
        self.parts = parts
        self.of_errors = of_errors

    def __str__(self) -> str:
        parts = "one part" if self.parts == 1 else f"{self.parts} parts"
        return f"{parts} for the {'errors' if self.of_errors else 'targets'}"

    def cross_fit(
        self, framed: Framed, Y: np.ndarray, units: np.ndarray | None, seed: int
    ) -> np.ndarray:
        """Fit, and return the held-out log density of some rows, which the seed decides."""
        location, scale = self._units(framed)
        errors = rounded((Y - location) / scale)
        self.whitening = whitening(errors)
        self.colouring = np.linalg.inv(self.whitening)
        trainer = Trainer(framed.inputs, errors, self._start(errors, seed), units, seed)
        trainer.run(self._unlikelihood, CONSTANT_STEPS, constant=True)
        trainer.run(self._unlikelihood, STEPS)
        self.network, self.parameters = trainer.network, trainer.parameters

        def log_density(parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return Parts.of(self._mixture(parameters[None], framed.take(rows))).log_density(Y[rows])

        return np.concatenate([*map(log_density, self.parameters, trainer.judged)])

    def predict(self, framed: Framed) -> Mixture:
        return self._mixture(self.parameters, framed)

    def _mixture(self, parameters: np.ndarray, framed: Framed) -> Mixture:
        """The parts of all copies together. A single part is averaged, which is as good."""
        outputs = evaluate(self.network, parameters, framed.inputs.T)
        outputs = outputs.mean(axis=0, keepdims=True) if self.parts == 1 else outputs
        logits, *others, _ = self._unpacked(outputs, np)
        log_weight, mean, skew, factor = (
            np.moveaxis(each.reshape(-1, *each.shape[2:]), -1, 0)
            for each in (log_softmax(logits, axis=1) - np.log(len(outputs)), *others)
        )
        location, scale = (each[:, None] for each in self._units(framed))
        factor = factor @ self.whitening / scale[:, :, None]
        return Mixture(log_weight, location + scale * mean, skew / scale, factor)

    def _units(self, framed: Framed) -> tuple[np.ndarray, np.ndarray]:
        if self.of_errors:
            return framed.location, framed.scale
        return np.zeros_like(framed.location), np.ones_like(framed.scale)

    def _start(self, errors: np.ndarray, seed: int) -> np.ndarray:
        """One wide part in the middle, and narrow ones near rows drawn at random."""
        count = errors.shape[1]
        start = np.zeros((self.parts, 1 + count + output_count(count)))
        skew, shift, logs = (start[:, 1 + k * count : 1 + (k + 1) * count] for k in range(3))
        some = np.random.default_rng([seed, 4]).choice(errors, self.parts - 1)
        skew[:], shift[1:] = 20 * LEAST_SKEW, 0.8 * (some @ self.whitening.T).clip(-2, 2)
        if self.parts > 1:
            start[0, 0], logs[0], logs[1:] = -1, -0.7 / count, np.log(self.parts) / count / 2
        return start.ravel()

    def _unpacked(self, outputs: Any, xp: ModuleType) -> tuple[Any, ...]:
        """Arrays with the axes (copies, parts, ..., rows)."""
        count = len(self.whitening)
        outputs = outputs.reshape(len(outputs), self.parts, -1, outputs.shape[-1])
        skew = outputs[:, :, 1 : 1 + count]
        skew = xp.where(abs(skew) < LEAST_SKEW, skew + 2 * LEAST_SKEW, skew)
        shift, factor, log_determinant = unpacked(outputs[:, :, 1 + count :], count, xp)
        mean = xp.asarray(self.colouring, dtype=outputs.dtype) @ shift
        return outputs[:, :, 0], mean, skew, factor, log_determinant

    def _unlikelihood(self, outputs: Any, errors: Any, torch: ModuleType) -> Any:
        """Both densities leave out the same constant factor."""
        logits, mean, skew, factor, log_determinant = self._unpacked(outputs, torch)
        z = straightened(errors[:, None] - mean, skew, torch)
        whitening = torch.asarray(self.whitening, dtype=z.dtype)
        white = (factor * (whitening @ z)[:, :, None]).sum(3)
        logs = logits.log_softmax(1) + log_determinant - (skew * z + white.square() / 2).sum(2)
        count, power = len(whitening), (len(whitening) + 1) / 2
        stray = np.log(STRAY_SHARE / np.sqrt(np.pi) * (np.sqrt(2) / STRAY_WIDTH) ** count)
        stray += gammaln(power)
        distances = (whitening @ errors / STRAY_WIDTH).square().sum(1)
        return -torch.logaddexp(logs.logsumexp(1), stray - power * distances.log1p()).mean()
