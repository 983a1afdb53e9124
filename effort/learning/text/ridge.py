"""Ridge regression on a text's terms beside other columns, for all folds at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from effort.learning.text.terms import Factors

PENALTIES = (30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01)
LEAST_PROGRESS = 0.001
"""Each penalty starts from the last one's solution, while the held-out loss falls by this share."""
OTHERS_PENALTY = 5.0
STEPS = 4
"""Of conjugate gradients, for each penalty. Five times as many lower the error by 1% at most."""
FOCUS = 0.8
"""A second fit scales each term by this power of its first coefficient; tuned."""


class Fit(NamedTuple):
    """The first two have a column for each fold's model, and a last one for that of all rows."""

    solution: np.ndarray
    scales: np.ndarray
    penalty: float
    scores: np.ndarray
    """What each row's text adds to its prediction, held out."""
    errors: np.ndarray
    """Held out."""

    @property
    def coefficients(self) -> np.ndarray:
        return self.scales * self.solution

    @property
    def loss(self) -> float:
        return float(self.errors @ self.errors)


class TextRidge:
    """The other columns are few, so they are projected out exactly. The first must be ones."""

    def __init__(self, others: np.ndarray, folds: np.ndarray) -> None:
        self.others, self.own = others.astype(np.float32), (np.arange(len(folds)), folds)
        self.learns = (folds[:, None] != np.arange(folds.max() + 2)).astype(np.float32)
        penalty = np.diag([0] + [OTHERS_PENALTY] * (others.shape[1] - 1))
        moments = [(others.T * learns) @ others + penalty for learns in self.learns.T]
        self.inverses = np.linalg.inv(moments).astype(np.float32)

    def errors_without_text(self, y: np.ndarray) -> np.ndarray:
        return self._unexplained(y[:, None].astype(np.float32))[self.own]

    def _unexplained(self, targets: np.ndarray) -> np.ndarray:
        products = self.others.T @ (targets * self.learns)
        return targets - self.others @ np.einsum("fij,jf->if", self.inverses, products)

    def fit(self, terms: Factors, y: np.ndarray) -> Fit:
        """Where a few words of many matter, a second fit that favours those is better."""
        ones = np.ones((terms.right.shape[1], self.learns.shape[1]), np.float32)
        first = self._descend(terms, y, ones, 0 * ones, PENALTIES)
        scales = np.abs(first.coefficients) ** FOCUS
        squares = np.bincount(terms.left.indices, terms.left.data**2, terms.left.shape[1])
        mass = terms.right.power(2).T @ squares.astype(np.float32)
        scales /= np.sqrt(mass @ scales**2 / (mass.sum() + 1e-15)) + 1e-15
        second = self._descend(terms, y, scales, 0 * ones, PENALTIES)
        return min(first, second, key=lambda fit: fit.loss)

    def fit_like(self, other: Fit, terms: Factors, y: np.ndarray) -> Fit:
        """For the same target on another scale, which needs only a few more steps."""
        return self._descend(terms, y, other.scales, other.solution, [other.penalty] * 2)

    def _descend(
        self,
        terms: Factors,
        y: np.ndarray,
        scales: np.ndarray,
        solution: np.ndarray,
        penalties: Sequence[float],
    ) -> Fit:
        def pulled_back(targets: np.ndarray) -> np.ndarray:
            unexplained = self._unexplained(targets) * self.learns
            return scales * (terms.right.T @ (terms.left.T @ unexplained))

        target, fits, previous = y[:, None].astype(np.float32), list[Fit](), 0.0
        residual = pulled_back(target - terms.times(scales * solution))
        for penalty in penalties:
            residual += (previous - penalty) * solution
            direction, size, previous = residual.copy(), _dots(residual, residual), penalty
            for _ in range(STEPS):
                image = pulled_back(terms.times(scales * direction)) + penalty * direction
                step = size / _dots(direction, image)
                solution = solution + step * direction
                residual -= step * image
                size, before = _dots(residual, residual), size
                direction = residual + size / before * direction
            scores = terms.times(scales * solution)
            errors = self._unexplained(target - scores)[self.own]
            fits.append(Fit(solution, scales, penalty, scores[self.own], errors))
            if fits[1:] and not fits[-1].loss < (1 - LEAST_PROGRESS) * fits[-2].loss:
                break
        return min(fits, key=lambda fit: fit.loss)


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", first, second) + 1e-20
