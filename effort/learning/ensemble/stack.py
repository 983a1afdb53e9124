"""Regressors, cross-fitted without gross outliers and averaged with weights that they earn."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from sklearn.utils import _safe_indexing

from effort.errors import InputError
from effort.learning.ensemble.features import Features, rounded
from effort.learning.ensemble.gaussian_process import GaussianProcess
from effort.learning.ensemble.members import Boosting, ExtraTrees, Linear, Member, Networks, splits
from effort.learning.ensemble.screening import Warp, screen
from effort.learning.inputs import Table
from effort.learning.user_models import fitted_copy, last_step, predictions

FOLDS = 5
MINIMUM_ROWS = 10


class StackOutput(NamedTuple):
    centre: np.ndarray
    """The weighted average, on the warped scale."""
    context: np.ndarray
    """What may tell the size and shape of its error: the features, the centre, and how each
    member departs from it."""


class Candidate:
    """A user's regressor. It sees the user's own table and target; its answers are warped."""

    def __init__(self, regressor: Any, warp: Warp) -> None:
        self.regressor = regressor
        self.warp = warp

    def cross_fit(self, X: Table, y: np.ndarray, folds: np.ndarray, seed: int) -> np.ndarray:
        held_out, self.models = np.empty(len(y)), []
        for learn, test in splits(folds):
            self.models.append(
                fitted_copy(self.regressor, _safe_indexing(X, learn), y[learn], None, seed)
            )
            held_out[test] = predictions(self.models[-1], _safe_indexing(X, test))
        return self.warp.apply(held_out)

    def predict(self, X: Table) -> np.ndarray:
        return self.warp.apply(np.mean([predictions(model, X) for model in self.models], axis=0))


class Stack:
    """``fast`` leaves out the slow members, and lets the Gaussian process see fewer rows."""

    def __init__(self, candidates: Sequence[Any] | None, fast: bool) -> None:
        if candidates is not None and not isinstance(candidates, list | tuple):
            raise InputError(f"candidates must be a list of regressors, not {candidates!r}.")
        self.candidates = list(candidates or [])
        self.fast = fast

    def _members(self) -> dict[str, Member]:
        members: dict[str, Member] = {"ridge": Linear(), "LightGBM": Boosting(self.fast)}
        members["Gaussian process"] = GaussianProcess(*((300, 1000) if self.fast else (700, 3000)))
        if not self.fast:
            members |= {"extra trees": ExtraTrees(), "networks": Networks()}
        for number, regressor in enumerate(self.candidates, start=1):
            name = f"candidate {number} ({type(last_step(regressor)[1]).__name__})"
            members[name] = Candidate(regressor, self.warp)
        return members

    def cross_fit(self, X: Table, y: np.ndarray, seed: int) -> StackOutput:
        """Fit, and return for each row what the members say without having seen it."""
        self.features = Features()
        matrix = self.features.fit_transform(X, y)
        if len(y) < MINIMUM_ROWS:
            raise InputError(
                f"Cross-fitting needs {MINIMUM_ROWS} learning rows, and got {len(y)} sample(s)."
            )
        self.ordinary, self.warp = screen(matrix, y, seed)
        kept, dropped = np.flatnonzero(self.ordinary), np.flatnonzero(~self.ordinary)
        target = rounded(self.warp.apply(y[kept]))
        folds = np.random.default_rng(seed).permutation(len(kept)) % FOLDS
        self.members = self._members()
        votes = np.empty((len(y), len(self.members)))
        for column, member in enumerate(self.members.values()):
            table, goal = (X, y[kept]) if isinstance(member, Candidate) else (matrix, target)
            votes[kept, column] = member.cross_fit(_safe_indexing(table, kept), goal, folds, seed)
            if dropped.size:
                votes[dropped, column] = member.predict(_safe_indexing(table, dropped))
        self.weights = _stacking_weights(votes[kept] - target[:, None])
        return self._combine(matrix, votes)

    def predict(self, X: Table) -> StackOutput:
        matrix = self.features.transform(X)
        votes = [
            member.predict(X if isinstance(member, Candidate) else matrix)
            for member in self.members.values()
        ]
        return self._combine(matrix, np.column_stack(votes))

    def _combine(self, matrix: np.ndarray, votes: np.ndarray) -> StackOutput:
        centre = votes @ self.weights
        departures = votes - centre[:, None]
        spread = np.sqrt(departures**2 @ (self.weights + 0.1))
        return StackOutput(centre, rounded(np.column_stack([matrix, centre, spread, departures])))


def _stacking_weights(errors: np.ndarray) -> np.ndarray:
    """Weights on the simplex with the least Huber loss, shrunk a little towards equal ones."""
    members = errors.shape[1]
    weights = np.full(members, 1 / members)
    for _ in range(4):
        sizes = np.abs(errors @ weights) + 1e-9
        trust = np.minimum(1, np.quantile(sizes, 0.7) / sizes)
        moments = (errors.T * trust) @ errors
        moments /= np.trace(moments) + 1e-300
        root = cholesky(moments + (0.05 * np.diag(moments).min() + 1e-12) * np.eye(members))
        # Minimizes w'Mw - 2·sum(w) over w ≥ 0, which is the simplex problem up to a factor.
        weights = nnls(root, solve_triangular(root.T, np.ones(members), lower=True))[0]
        weights /= weights.sum()
    return weights
