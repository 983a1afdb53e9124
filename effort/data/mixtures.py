"""Simulated tables whose smallest sets and regions are known: mixtures of normal distributions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.data.dataset import Dataset
from effort.data.synthetic import Array

ROWS = 9_000
"""At the flows' shares, 5,040 of them train."""
FEATURES = 3
"""Uniform between 0 and 1. The last is of no use."""
ORACLE_DRAWS = 400_000


class Components(NamedTuple):
    """For each row and component: its weight, and its mean and deviation along each axis.

    The axes are the targets, turned by `angle` if there are two. Each part may be broadcast.
    """

    weights: Array  # (rows, components)
    means: Array  # (rows, components, targets)
    deviations: Array
    angle: Array | float = 0.0  # (rows,)

    def draw(self, random: np.random.Generator) -> Array:
        rows = np.arange(len(self.means))
        chosen = (random.random((len(rows), 1)) > self.weights.cumsum(axis=1)[:, :-1]).sum(axis=1)
        means = self.means[rows, chosen]
        deviations = np.broadcast_to(self.deviations, self.means.shape)[rows, chosen]
        return means + _turned(deviations * random.normal(size=means.shape), self.angle)

    def density(self, Y: Array) -> Array:
        errors = (Y[:, None] - self.means).swapaxes(0, 1)
        z = _turned(errors, -self.angle).swapaxes(0, 1) / self.deviations
        normal = np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * self.deviations)
        return (self.weights * normal.prod(axis=2)).sum(axis=1)


def _turned(points: Array, angle: Array | float) -> Array:
    if points.shape[-1] != 2:
        return points
    turned = (points[..., 0] + 1j * points[..., 1]) * np.exp(1j * angle)
    return np.stack([turned.real, turned.imag], axis=-1)


Mixture = Callable[[Array, Array], Components]
"""From the first two features, each as a column."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulatedDataset(Dataset):
    mixture: Mixture


def simulate(mixture: Mixture) -> SimulatedDataset:
    """The same rows every time."""
    X, _, Y = _draw(mixture, ROWS, seed=0)
    names = tuple(f"y{number + 1}" for number in range(Y.shape[1]))
    return SimulatedDataset(
        name=mixture.__name__,
        X=pd.DataFrame(X, columns=[f"x{number + 1}" for number in range(FEATURES)]),
        y=Y,
        target=names if names[1:] else "y",
        source="simulated",
        mixture=mixture,
    )


@cache
def oracle_size(mixture: Mixture, confidence_level: float) -> float:
    """The least mean volume at this coverage, to the power 1/targets, to within about 0.3%.

    The smallest sets keep the values whose density is above one threshold, the same for all rows.
    Their mean volume is the mean of 1/density over draws, counting those outside as 0.
    """
    _, components, Y = _draw(mixture, ORACLE_DRAWS, seed=1)
    density = components.density(Y)
    inside = density[density >= np.quantile(density, 1 - confidence_level)]
    return float((1 / inside).sum() / len(density)) ** (1 / Y.shape[1])


def _draw(mixture: Mixture, rows: int, seed: int) -> tuple[Array, Components, Array]:
    random = np.random.default_rng(seed)
    X = random.random((rows, FEATURES))
    components = mixture(X[:, :1], X[:, 1:2])
    return X, components, components.draw(random)


def one_mode(u: Array, v: Array) -> Components:
    return Components(np.ones((1, 1)), np.dstack([3 * np.sin(4 * u)]), np.dstack([0.3 + v]))


def two_modes(u: Array, v: Array) -> Components:
    weights = np.hstack([0.2 + 0.6 * v, 0.8 - 0.6 * v])
    return Components(
        weights, np.dstack([2 * v + np.array([-4, 4]) * u]), np.dstack([[[0.3, 0.5]]])
    )


def three_modes(u: Array, v: Array) -> Components:
    means = np.sin(4 * u) + np.array([0, 3, 8]) * (1 + v)
    return Components(np.array([[0.5, 0.3, 0.2]]), np.dstack([means]), np.dstack([0.2 + 0.4 * u]))


def turning_ellipse(u: Array, v: Array) -> Components:
    means, deviations = np.dstack([3 * u, np.sin(4 * v)]), np.dstack([0.5 + v]) * [1, 0.25]
    return Components(np.ones((1, 1)), means, deviations, angle=np.pi * u[:, 0])


def crescent(u: Array, v: Array) -> Components:
    arc, radius = np.linspace(0, np.pi, 15), 1 + v
    means = np.dstack([2 * u + radius * np.cos(arc), radius * np.sin(arc)])
    return Components(np.full((1, 15), 1 / 15), means, np.dstack([0.15 * radius]))


def two_clusters(u: Array, v: Array) -> Components:
    weights, means = np.hstack([0.3 + 0.4 * v, 0.7 - 0.4 * v]), np.array([-1, 1]) * (1 + 2 * u)
    return Components(weights, np.dstack([means, means * (2 * v - 1)]), np.array([0.3, 0.5]))
