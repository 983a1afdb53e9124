"""Ridge regression on a text's terms beside other columns, for all folds at once."""

from typing import NamedTuple

import numpy as np

from effort.learning.text.terms import Factors

PENALTIES = (30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01)
"""Tried in turn, each from the solution of the last, while the held-out error falls."""
OTHERS_PENALTY = 5.0
STEPS = 4
"""Of conjugate gradients, for each penalty. Five times as many lower the error by 1% at most."""
FOCUS = 0.8
"""A second fit scales each term by this power of its first coefficient; tuned."""


class Fit(NamedTuple):
    coefficients: np.ndarray
    """A column for each fold's model, and a last one for that of all rows."""
    scores: np.ndarray
    """What each row's text adds to its prediction, held out."""
    errors: np.ndarray
    """Held out."""
    scales: np.ndarray | float


class TextRidge:
    """The other columns are few, so they are projected out exactly. The first must be ones."""

    def __init__(self, others: np.ndarray, folds: np.ndarray) -> None:
        self.others, self.own = others.astype(np.float32), (np.arange(len(folds)), folds)
        self.learns = np.float32(folds[:, None] != np.arange(folds.max() + 2))
        penalty = np.diag([0] + [OTHERS_PENALTY] * (others.shape[1] - 1))
        moments = [(others.T * learns) @ others + penalty for learns in self.learns.T]
        self.inverses = np.linalg.inv(moments).astype(np.float32)

    def errors_without_text(self, y: np.ndarray) -> np.ndarray:
        return self._unexplained(np.float32(y[:, None]))[self.own]

    def _unexplained(self, targets: np.ndarray) -> np.ndarray:
        products = self.others.T @ (targets * self.learns)
        return targets - self.others @ np.einsum("fij,jf->if", self.inverses, products)

    def fit_twice(self, terms: Factors, y: np.ndarray) -> Fit:
        """Where a few words of many matter, a second fit that favours those is better."""
        first = self.fit(terms, y)
        scales = np.abs(first.coefficients) ** FOCUS
        squares = np.bincount(terms.left.indices, terms.left.data**2, terms.left.shape[1])
        mass = terms.right.power(2).T @ np.float32(squares)
        scales /= np.sqrt(mass @ scales**2 / mass.sum()) + 1e-15
        second = self.fit(terms, y, scales)
        return min(first, second, key=lambda fit: float(fit.errors @ fit.errors))

    def fit(self, terms: Factors, y: np.ndarray, scales: np.ndarray | float = 1.0) -> Fit:
        def pulled_back(targets: np.ndarray) -> np.ndarray:
            unexplained = self._unexplained(targets) * self.learns
            return scales * (terms.right.T @ (terms.left.T @ unexplained))

        target = np.float32(y[:, None])
        residual = pulled_back(target)
        solution, fits, previous = np.zeros_like(residual), list[Fit](), 0.0
        for penalty in PENALTIES:
            residual += (previous - penalty) * solution
            direction, size, previous = residual.copy(), _dots(residual, residual), penalty
            for _ in range(STEPS):
                image = pulled_back(terms.times(scales * direction)) + penalty * direction
                step = size / _dots(direction, image)
                solution += step * direction
                residual -= step * image
                size, before = _dots(residual, residual), size
                direction = residual + size / before * direction
            scores = terms.times(scales * solution)
            errors = self._unexplained(target - scores)[self.own]
            if fits and not errors @ errors < fits[0].errors @ fits[0].errors:
                break
            fits = [Fit(scales * solution, scores[self.own], errors, scales)]
        return fits[0]


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", first, second) + 1e-20
