"""Ellipsoids from the covariance of the errors, around the centres that MultiEffOrt has.

The global one is Johnstone and Cox's (COPA 2021). The local one blends it with the covariance of a
row's nearest neighbours (Messoudi, Destercke and Rousseau, COPA 2022). Both learn from held-out
errors, and make every choice by the mean volume that it gives the training rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import gamma
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler

from effort.bench.competitors.peer_base import Array
from effort.calibration import conformal_quantile
from effort.learning.encoding import TableEncoder
from effort.methods.multi_effort import MultiEffOrt

NEIGHBOUR_SHARES = (0.02, 0.05, 0.1, 0.25)
LOCAL_WEIGHTS = (0.5, 0.8, 0.95)
"""The paper takes 5% of the rows as neighbours, with a weight of 0.95."""
TRIMMING_ROUNDS = 5


@dataclass(frozen=True)
class Ellipsoids:
    centres: Array
    covariances: Array
    radius: float = 1.0

    def distances(self, Y: Array) -> Array:
        errors = Y - self.centres
        solved = np.linalg.solve(self.covariances, errors[:, :, None])[:, :, 0]
        return np.sqrt((errors * solved).sum(axis=1))

    def contains(self, Y: Array) -> np.ndarray:
        return self.distances(Y) <= self.radius

    def volume(self) -> Array:
        half = self.centres.shape[1] / 2
        ball = (np.pi * self.radius**2) ** half / gamma(half + 1)
        return ball * np.exp(np.linalg.slogdet(self.covariances).logabsdet / 2)


class Covariance(NamedTuple):
    """From the `errors` of the training rows that are `kept`, with a weight for the neighbours'."""

    errors: Array
    kept: np.ndarray
    weight: float = 0.0
    nearest: int = 0
    search: Any = None  # for the neighbours, and the columns that it reads

    def at(self, neighbours: np.ndarray) -> Array:
        """`neighbours` has the nearest training rows of each row, the nearest first."""
        errors = self.errors * self.kept[:, None]
        overall = errors.T @ errors / self.kept.sum()
        overall += np.diag(1e-9 * np.diag(overall) + 1e-100)  # a target may be a copy of another
        near = neighbours[:, : self.nearest]
        counts = self.kept[near].sum(axis=1).clip(1)[:, None, None]
        return self.weight * (errors[near].mT @ errors[near]) / counts + (1 - self.weight) * overall


class CovarianceEllipsoid:
    def __init__(self, confidence_level: float, random_state: int, *, local: bool) -> None:
        self.confidence_level, self.random_state, self.local = confidence_level, random_state, local

    def fit(self, X: Any, Y: Array, units: Any = None) -> Self:
        model = MultiEffOrt(confidence_level=self.confidence_level, random_state=self.random_state)
        self.centres_ = model.fit(X, Y, units=units)
        centres = self.centres_.held_out_predictions_
        self.encoder_ = TableEncoder()
        points = np.c_[centres, self.encoder_.fit_transform(X, Y[:, 0], units)]
        self.scaler_ = StandardScaler().fit(points)

        def held_out_volume(choice: tuple[Covariance, np.ndarray]) -> float:
            covariances = choice[0].at(choice[1])
            radius = np.quantile(
                Ellipsoids(centres, covariances).distances(Y), self.confidence_level
            )
            return float(Ellipsoids(centres, covariances, radius).volume().mean())

        choices = self._choices(Y - centres, self.scaler_.transform(points), units)
        self.covariance_, _ = min(choices, key=held_out_volume)
        return self

    def _choices(
        self, errors: Array, points: Array, units: Any
    ) -> Iterator[tuple[Covariance, np.ndarray]]:
        """Each with the neighbours of the training rows, other than a row itself and its unit."""
        rows, targets = errors.shape
        kept = [np.ones(rows, dtype=bool), _central(errors, self.confidence_level)]
        if not self.local:
            yield from ((Covariance(errors, some), np.empty((rows, 0), int)) for some in kept)
            return
        counts = [
            min(max(round(share * rows), 2 * targets), rows - 1) for share in NEIGHBOUR_SHARES
        ]
        for columns in (
            slice(targets, None),
            slice(targets),
            slice(None),
        ):  # features, centres, both
            search = NearestNeighbors(n_neighbors=counts[-1]).fit(points[:, columns])
            neighbours = _of_other_units(search, units)
            for some, weight, count in product(kept, LOCAL_WEIGHTS, counts):
                yield Covariance(errors, some, weight, count, (search, columns)), neighbours

    def _ellipsoids(self, X: Any, radius: float = 1.0) -> Ellipsoids:
        centres, neighbours = self.centres_.predict(X), np.empty((len(X), 0), int)
        if self.local:
            search, columns = self.covariance_.search
            points = self.scaler_.transform(np.c_[centres, self.encoder_.transform(X)])
            neighbours = search.kneighbors(points[:, columns], return_distance=False)
        return Ellipsoids(centres, self.covariance_.at(neighbours), radius)

    def conformalize(self, X: Any, Y: Array) -> Self:
        self.radius_ = conformal_quantile(self._ellipsoids(X).distances(Y), self.confidence_level)
        return self

    def predict_region(self, X: Any) -> Ellipsoids:
        return self._ellipsoids(X, self.radius_)


def _of_other_units(search: NearestNeighbors, units: Any) -> np.ndarray:
    if units is None:
        return search.kneighbors(return_distance=False)
    enough = min(search.n_neighbors + np.bincount(units).max(), len(units) - 1)
    near = search.kneighbors(n_neighbors=enough, return_distance=False)
    own_last = np.argsort(units[near] == units[:, None], axis=1, kind="stable")
    return np.take_along_axis(near, own_last[:, : search.n_neighbors], axis=1)


def _central(errors: Array, share: float) -> np.ndarray:
    """The rows inside a small ellipsoid that holds this share. Outliers would tilt a covariance."""
    distances = np.abs(errors / (np.median(np.abs(errors), axis=0) + 1e-100)).max(axis=1)
    for _ in range(TRIMMING_ROUNDS):
        kept = distances <= np.quantile(distances, share)
        covariances = Covariance(errors, kept).at(np.empty((len(errors), 0), int))
        distances = Ellipsoids(np.zeros_like(errors), covariances).distances(errors)
    return kept
