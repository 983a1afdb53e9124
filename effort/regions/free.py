"""A free shape: the targets whose joint density is above one threshold, the same for all rows.

No one estimate of the density wins everywhere, so several are mixed by their held-out likelihood.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.stats import chi2

from effort.learning.scaling import Scaling
from effort.learning.user_models import TrainingRows
from effort.regions import volume
from effort.regions.frame import Frame, Framed
from effort.regions.interface import Family
from effort.regions.marginals import Marginals
from effort.regions.mixture import Mixture, Parts, bent
from effort.regions.mixture_network import LEAST_SKEW, MixtureNetwork

ROWS_FOR_A_PARAMETER = 6
ERROR_PARTS, TARGET_PARTS = 4, 8
"""The most, if the rows allow."""
EM_STEPS, LEAST_WEIGHT = 50, 0.08
FALLBACK_WEIGHT = 0.01
LEAST_MASS = 0.2
"""Roughly, of its row's distribution: the least mean volume would leave the noisiest rows empty."""
ALWAYS_INSIDE = -1e6


@dataclass(frozen=True, eq=False)
class LevelSets:
    """A score is minus the logarithm of the density of the standardized targets."""

    parts: Parts
    least: np.ndarray
    """The threshold of each row's smallest region."""
    targets: Scaling

    def scores(self, Y: np.ndarray) -> np.ndarray:
        scores = -self.parts.log_density(self.targets.apply(Y))
        return np.where(scores <= self.least, ALWAYS_INSIDE, scores)

    def bounds(self, t: np.ndarray) -> np.ndarray:
        ends = self.parts.bounds(-np.maximum(t, self.least))
        return np.stack([*map(self.targets.undo, ends)], axis=2)

    def log_volume(self, t: np.ndarray) -> np.ndarray:
        levels = enumerate(-np.maximum(t, self.least))
        logs = [volume.log_volume(self.parts.take(row), level) for row, level in levels]
        return np.array(logs) + np.log(self.targets.spread).sum()


class FreeShape:
    rungs = np.empty(0)

    def fit(self, held_out: Marginals, rows: TrainingRows, level: float, seed: int) -> Self:
        self.frame = Frame()
        framed, Y = self.frame.fit_transform(held_out, rows, seed)
        parameters = (Y.shape[1] + 1) * (Y.shape[1] + 4) // 2 - 1
        parts = len(Y) // (ROWS_FOR_A_PARAMETER * parameters)
        networks = [MixtureNetwork(1, of_errors=True)]
        if parts > 1:
            networks.append(MixtureNetwork(min(parts, ERROR_PARTS), of_errors=True))
            networks.append(MixtureNetwork(min(parts, TARGET_PARTS), of_errors=False))
        logs = np.array([network.cross_fit(framed, Y, rows.units, seed) for network in networks])
        self.whitening = networks[0].whitening
        weights = _likeliest_weights(logs)
        kept = np.flatnonzero(weights >= LEAST_WEIGHT)
        self.networks, self.weights = [networks[k] for k in kept], _likeliest_weights(logs[kept])
        return self

    def family(self, marginals: Marginals) -> Family:
        return partial(self._level_sets, self.frame.transform(marginals))

    def _level_sets(self, framed: Framed, rows: np.ndarray) -> LevelSets:
        distinct, back = np.unique(rows, return_inverse=True)
        mixture = self._mixture(framed.take(distinct))
        parts = Parts.of(mixture)
        main = parts.take((np.arange(len(distinct)), mixture.log_weight.argmax(axis=1)))
        height = parts.log_density(main.mean + bent(main.mode, main.skew))
        least = chi2.ppf(LEAST_MASS, len(self.whitening)) / 2 - height
        return LevelSets(parts.take(back), least[back], self.frame.targets)

    def _mixture(self, framed: Framed) -> Mixture:
        """Skewed parts have an end, so one wide and symmetric part is always among them."""
        location, scale = framed.location[:, None], framed.scale[:, None]
        factor = self.whitening / scale[:, :, None] / (1 + 2 / np.sqrt(len(self.whitening)))
        fallback = Mixture(np.zeros((len(scale), 1)), location, LEAST_SKEW / scale, factor)
        return Mixture.joined(
            [fallback, *(network.predict(framed) for network in self.networks)],
            [FALLBACK_WEIGHT, *self.weights * (1 - FALLBACK_WEIGHT)],
        )

    def describe(self) -> str:
        estimates = zip(self.networks, self.weights, strict=True)
        return "a free shape, from " + "; ".join(f"{each} {share:.0%}" for each, share in estimates)


def _likeliest_weights(log_densities: np.ndarray) -> np.ndarray:
    """By expectation-maximization, with a head start of one row for each estimate."""
    densities = np.exp(log_densities - log_densities.max(axis=0))
    weights = np.ones(len(densities))
    for _ in range(EM_STEPS):
        weights = 1 + weights * (densities @ (1 / (weights @ densities)))
        weights /= weights.sum()
    return weights
