"""Regressors, cross-fitted without gross outliers and averaged with weights that they earn."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from effort.errors import InputError
from effort.learning.ensemble.features import Features, rounded
from effort.learning.ensemble.gaussian_process import GaussianProcess
from effort.learning.ensemble.members import Boosting, ExtraTrees, Member, Networks, Ridge
from effort.learning.ensemble.screening import Screening, screenings
from effort.learning.ensemble.target_transform import TargetTransform
from effort.learning.ensemble.threads import ONE_THREAD, Threads
from effort.learning.forests import resampled
from effort.learning.inputs import TableLike, take_rows
from effort.learning.user_models import TrainingRows, fitted_copy, last_step, predictions
from effort.splitting import fold_numbers, fold_rows

FOLDS = 5
MINIMUM_ROWS = 2 * FOLDS
LEAST_SAY = 0.1
"""Added to each weight when measuring disagreement: a member of no weight can still warn."""
HUBER_QUANTILE = 0.7
"""Errors above this quantile count by their size and not their square."""
SHRINKAGE = 0.05
"""Towards equal weights, as a share of the best member's loss; tuned."""
REWEIGHTINGS = 4

Size = Literal["pilot", "fast", "full"]
Chooser = Callable[[TrainingRows, list[Screening], int], Screening]
"""Picks a screening, given the rows' features and a seed."""


class StackOutput(NamedTuple):
    centre: np.ndarray
    """The weighted average, on the transformed scale."""
    context: np.ndarray
    """What may tell the size and shape of its error: the features, the centre, the members'
    disagreement, and how each member departs from the centre."""
    feature_count: int

    @property
    def features(self) -> np.ndarray:
        return self.context[:, : self.feature_count]

    @property
    def disagreement(self) -> np.ndarray:
        return self.context[:, self.feature_count + 1]

    def take(self, rows: slice) -> "StackOutput":
        return StackOutput(self.centre[rows], self.context[rows], self.feature_count)


class Candidate:
    """A user's regressor. It sees the user's own table and target; its answers are rescaled."""

    def __init__(self, regressor: Any, transform: TargetTransform) -> None:
        self.regressor = regressor
        self.transform = transform

    def cross_fit(self, rows: TrainingRows, folds: np.ndarray, seed: int) -> np.ndarray:
        held_out, self.models = np.empty(len(folds)), []
        for learn, test in fold_rows(folds):
            self.models.append(fitted_copy(self.regressor, rows.take(learn), seed))
            held_out[test] = predictions(self.models[-1], take_rows(rows.X, test))
        return self.transform.apply(held_out)

    def predict(self, X: TableLike) -> np.ndarray:
        return self.transform.apply(
            np.mean([predictions(model, X) for model in self.models], axis=0)
        )


class Stack:
    """A smaller size leaves out the slow members, and gives the others less time."""

    def __init__(self, candidates: Sequence[Any] | None, size: Size) -> None:
        self.candidates = candidates
        self.size = size

    def _members(self, by_fold: bool) -> dict[str, Member | Candidate]:
        fast = self.size != "full"
        # They start in this order. The process's tuning and the networks both hold Python's lock,
        # so on two cores they should not meet.
        built_in: dict[str, Member | None] = {
            "Gaussian process": None if self.size == "pilot" else GaussianProcess(fast, by_fold),
            "extra trees": None if fast else ExtraTrees(),
            "LightGBM": Boosting(fast),
            "networks": None if fast else Networks(),
            "ridge": Ridge(by_fold),
        }
        members: dict[str, Member | Candidate] = {
            name: member for name, member in built_in.items() if member is not None
        }
        for number, regressor in enumerate(self.candidates or [], start=1):
            name = f"candidate {number} ({type(last_step(regressor)[1]).__name__})"
            members[name] = Candidate(regressor, self.transform)
        return members

    def cross_fit(
        self,
        rows: TrainingRows,
        seed: int,
        choose: Chooser | None = None,
        threads: Threads = ONE_THREAD,
    ) -> StackOutput:
        """Fit, and return for each row what the members say without having seen it."""
        if self.candidates is not None and not isinstance(self.candidates, list | tuple):
            raise InputError(f"candidates must be a list of regressors, not {self.candidates!r}.")
        X, y, units = rows.X, rows.y, rows.units
        self.features = Features()
        matrix = self.features.fit_transform(X, y, units, rows.time)
        if len(y) < MINIMUM_ROWS:
            raise InputError(
                f"Cross-fitting needs {MINIMUM_ROWS} training rows, and got {len(y)} sample(s)."
            )
        options = screenings(matrix, y, units, seed, threads)
        chosen = choose(replace(rows, X=matrix), options, seed) if choose else options[0]
        return self.cross_fit_screened(rows, matrix, chosen, seed, threads)

    def cross_fit_screened(
        self,
        rows: TrainingRows,
        matrix: np.ndarray,
        screening: Screening,
        seed: int,
        threads: Threads = ONE_THREAD,
    ) -> StackOutput:
        """The rest of `cross_fit`, for rows with this matrix of features."""
        X, y, units = rows.X, rows.y, rows.units
        self.ordinary, self.transform = screening
        kept = np.flatnonzero(self.ordinary)
        folds = fold_numbers(len(kept), FOLDS, np.random.default_rng(seed), take_rows(units, kept))
        is_weighted = rows.sample_weight is not None and np.ptp(rows.sample_weight) > 0
        if is_weighted:  # A row's copies share its fold.
            drawn = _resampled_in_folds(take_rows(rows.sample_weight, kept), folds)
            kept, folds = kept[drawn], folds[drawn]
        target = rounded(self.transform.apply(y[kept]))
        self.members = self._members(by_fold=units is not None or is_weighted)
        votes = np.empty((len(y), len(self.members)))
        learned = matrix[kept]

        def held_out_by(member: Member) -> np.ndarray:
            if not (is_weighted and isinstance(member, GaussianProcess)):
                return member.cross_fit(learned, target, folds, seed)
            # It would conclude from exact copies that there is no noise.
            _, once, back = np.unique(kept, return_index=True, return_inverse=True)
            return member.cross_fit(learned[once], target[once], folds[once], seed)[back]

        held_out = threads.map(held_out_by, self._built_in)
        for member in self.members.values():  # users' models may not be safe in threads
            if isinstance(member, Candidate):
                its_rows = replace(rows, sample_weight=None).take(kept)
                if is_weighted and units is None:
                    its_rows = replace(its_rows, units=kept)
                held_out.append(member.cross_fit(its_rows, folds, seed))
        votes[kept] = np.column_stack(held_out)
        if (dropped := np.setdiff1d(np.arange(len(y)), kept)).size:
            votes[dropped] = self._votes(take_rows(X, dropped), matrix[dropped])
        self.weights = stacking_weights(votes[kept] - target[:, None])
        return self._combine(matrix, votes)

    def predict(self, X: TableLike, encoded: np.ndarray | None = None) -> StackOutput:
        """The built-in members see ``encoded`` if it is given, in place of X as encoded."""
        encoded = self.features.encoder.transform(X) if encoded is None else encoded
        matrix = self.features.from_encoded(encoded)
        return self._combine(matrix, self._votes(X, matrix))

    def predict_built_in(self, matrix: np.ndarray) -> np.ndarray:
        """In the target's units, from features alone: the average without the user's candidates."""
        members = self._built_in
        votes = np.column_stack([member.predict(matrix) for member in members])
        weights = self.weights[: len(members)] + 1e-9
        return self.transform.undo(votes @ weights / weights.sum())

    @property
    def _built_in(self) -> list[Member]:
        return [member for member in self.members.values() if not isinstance(member, Candidate)]

    @property
    def candidates_weight(self) -> float:
        return float(self.weights @ [isinstance(m, Candidate) for m in self.members.values()])

    def _votes(self, X: TableLike, matrix: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [m.predict(X if isinstance(m, Candidate) else matrix) for m in self.members.values()]
        )

    def _combine(self, matrix: np.ndarray, votes: np.ndarray) -> StackOutput:
        centre = votes @ self.weights
        departures = votes - centre[:, None]
        spread = np.sqrt(departures**2 @ (self.weights + LEAST_SAY))
        context = rounded(np.column_stack([matrix, centre, spread, departures]))
        return StackOutput(centre, context, matrix.shape[1])


def _resampled_in_folds(weights: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Rows repeated in proportion to their weights, which not every member could take."""
    parts = [rows for _, rows in fold_rows(folds)]
    return np.sort(np.concatenate([rows[resampled(weights[rows])] for rows in parts]))


def stacking_weights(errors: np.ndarray) -> np.ndarray:
    """Weights on the simplex with the least Huber loss, shrunk a little towards equal ones."""
    members = errors.shape[1]
    weights = np.full(members, 1 / members)
    for _ in range(REWEIGHTINGS):
        sizes = np.abs(errors @ weights) + 1e-9
        trust = np.minimum(1, np.quantile(sizes, HUBER_QUANTILE) / sizes)
        moments = (errors.T * trust) @ errors
        moments /= np.trace(moments) + 1e-300
        root = cholesky(moments + (SHRINKAGE * np.diag(moments).min() + 1e-12) * np.eye(members))
        # Minimizes w'Mw - 2·sum(w) over w ≥ 0, which is the simplex problem up to a factor.
        weights = nnls(root, solve_triangular(root.T, np.ones(members), lower=True))[0]
        weights /= weights.sum()
    return weights
