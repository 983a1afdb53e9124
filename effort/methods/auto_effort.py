"""AutoEffOrt: the shortest valid intervals on any table, with no tuning."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from effort.calibration import check_probability
from effort.conformal.absent_text import for_these_columns
from effort.conformal.arguments import TargetBounds, as_limits
from effort.conformal.calibrators.interface import Question
from effort.conformal.estimator import NestedSetRegressor, asking
from effort.conformal.rows.reused import feature_hashes
from effort.conformal.sets.level_sets import CentralSets, KnotSets, Pull, ShortestSets, WidenedSets
from effort.conformal.sets.protocol import CHUNK_ROWS, ChunkedSets
from effort.conformal.sets.tuning import ScreeningByLength, judged_rows, tune_sets
from effort.conformal.sets.union_tuning import Unions
from effort.conformal.sets.unions import UnionSets
from effort.errors import InputError
from effort.learning.ensemble.distribution import ESTIMATES, Placed, PredictiveDistribution
from effort.learning.ensemble.extrapolation import Departure, Extrapolation
from effort.learning.ensemble.sharp_distribution import Located, SharpDistribution
from effort.learning.ensemble.stack import MINIMUM_ROWS, Stack, StackOutput
from effort.learning.ensemble.target_transform import POWERS
from effort.learning.ensemble.threads import Threads
from effort.learning.frames import as_frame
from effort.learning.inputs import RandomState, TableLike, count_rows
from effort.learning.user_models import TrainingRows

FOREST_TREES = (40, 100)
ROWS_IN_FORESTS = 500_000
"""A larger table gets fewer trees, between those limits: its leaves hold more neighbours."""
LEAST_MASS = 0.25
"""Every interval holds a central part of its row's distribution: this share of the confidence
level, and all of it for a row beyond the training data. The least mean length would give up on the
noisiest rows altogether, and a single point looks like certainty."""
LEAST_MASS_IN_TIME = 0.9
"""The same where calibration rows are later ones. Most are then past the training data, and
their wide intervals must not pay for narrow ones elsewhere."""
BLOCK_ROWS = 32 * CHUNK_ROWS
"""Rows that go down a tree together, while it is in the processor's cache."""
THRESHOLD_ROWS = 1000
"""Held-out training rows that tell roughly which threshold covers 90%."""


class AutoEffOrt(NestedSetRegressor):
    """A stacked ensemble, a distribution of y given x around it, and its shortest intervals.

    Every choice is made on cross-fitted training rows, so calibration keeps its exact guarantee.
    Intervals need not be symmetric, stop at the target's bounds, and end on its values when it
    has few. `predict` returns the median, which lies in every interval. A row beyond the training
    data gets a wider interval, which follows a trend where the data support one.

    Parameters
    ----------
    candidates : list of regressors, optional
        Yours, to compete with the built-in members. Each is fitted once a fold, on your own table.
    even_coverage : bool
        Aim at the promised coverage for every x. The least length on average, the default, covers
        the noisiest rows less often than the others.
    fast : bool
        Trade some length for speed: fewer members and smaller forests.
    max_intervals : int
        Let `predict_set` give up to this many intervals a row, for a target with several modes.
        They are used only if they are significantly shorter on held-out training rows. `predict`
        is then the median of the likeliest piece, and `predict_interval` gives the outer ends.
    confidence_level : float
        The promised coverage, 1 - α.
    n_jobs : int, optional
        The cores that a fit may use: one by default, and all with -1. The result is the same.
    target_bounds : (low, high), optional
        Known limits of the target, ``None`` for an open side. Intervals are cut to them.
    random_state : int or None
        Seeds the split, the folds and each model that has no seed of its own.

    Attributes
    ----------
    weights_ : dict
        Each member's weight in the ensemble, by name.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 1))
    >>> y = X[:, 0] * (1 + rng.normal(size=300))
    >>> AutoEffOrt(random_state=0).fit_conformalize(X, y).predict_interval(X[:5]).shape
    (5, 2)
    """

    _fewest_training_rows = MINIMUM_ROWS
    max_intervals = 1  # of models that were saved without it
    unions_: Unions | None = None
    pull_: Pull
    least_masses_: tuple[float, float]
    usual_threshold_: float

    def __init__(
        self,
        candidates: Sequence[Any] | None = None,
        *,
        confidence_level: float = 0.9,
        even_coverage: bool = False,
        fast: bool = False,
        n_jobs: int | None = None,
        target_bounds: TargetBounds = None,
        random_state: RandomState = None,
        max_intervals: int = 1,
    ) -> None:
        self.candidates = candidates
        self.confidence_level = confidence_level
        self.even_coverage = even_coverage
        self.fast = fast
        self.n_jobs = n_jobs
        self.target_bounds = target_bounds
        self.random_state = random_state
        self.max_intervals = max_intervals

    def predict_set(
        self,
        X: TableLike,
        confidence_level: float | None = None,
        *,
        groups: Any = None,
        weights: Any = None,
    ) -> np.ndarray:
        """Each row's intervals, of shape (n, max_intervals, 2): sorted, disjoint, padded with NaN.

        One of them holds y with the promised probability. Every row has at least one, and a
        higher level's set contains a lower one's. The arguments are those of `predict_interval`.
        """
        self._require_calibration("predict_set")
        asked = self.confidence_level if confidence_level is None else confidence_level
        return answer_sets(self, X, asked, groups, weights)[1]

    def _check_option(self, name: str) -> None:
        if self.max_intervals != 1 or self.unions_:
            raise InputError(
                f"max_intervals above 1 does not combine with {name}, which works on one interval "
                f"for each row. Leave out {name}, or fit with max_intervals=1."
            )

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        self._fit_and_hold_out(rows, seed)

    def _cross_fit(self, rows: TrainingRows, seed: int) -> ChunkedSets:
        if rows.units is None and _features_say_little(rows.X):
            # Rows then differ in little but their leave-one-out predictions, which give their own
            # targets away to the forests. As units, they are left out by fold.
            rows = replace(rows, units=np.arange(len(rows.y)))
        return self._fit_and_hold_out(rows, seed)

    def _fit_and_hold_out(self, rows: TrainingRows, seed: int) -> ChunkedSets:
        most, threads = self.max_intervals, Threads.from_n_jobs(self.n_jobs)
        if not isinstance(most, Integral) or isinstance(most, bool) or most < 1:
            raise InputError(f"max_intervals must be a whole number of at least 1, not {most!r}.")
        if rows.time is not None:
            self._check_option("time")
        # A matrix product's last bits depend on its threads, and a fit would amplify that.
        with threadpool_limits(1, "blas"):
            output, placed = self._cross_fit_distribution(rows, seed, threads)
            sample = judged_rows(len(rows.y), seed)
            level = float(self.confidence_level)
            self.pull_ = tune_sets(self.distribution_, placed.take(sample), rows.y[sample], level)

        share = LEAST_MASS_IN_TIME if rows.are_older else LEAST_MASS
        self.least_masses_ = (share * level, level)
        self.usual_threshold_ = 0.0  # of no effect inside the training data
        sample = sample[:THRESHOLD_ROWS]
        inside = self._widened(placed.take(sample))
        self.usual_threshold_ = float(np.quantile(inside.scores(rows.y[sample]), 0.9))

        located: Placed | Located = placed
        if most > 1:
            with threadpool_limits(1, "blas"):
                located = self._cross_fit_unions(rows, output, placed, seed, threads)

        return ChunkedSets(len(rows.y), lambda chunk: self._sets_of(located.take(chunk)))

    def _cross_fit_unions(
        self, rows: TrainingRows, output: StackOutput, placed: Placed, seed: int, threads: Threads
    ) -> Placed | Located:
        sharp = SharpDistribution(self.distribution_, self.fast)
        located = sharp.cross_fit(output, placed, rows.y, rows.units, seed, threads)
        sample = judged_rows(len(rows.y), seed)
        unions = Unions(sharp, int(self.max_intervals), float(self.confidence_level))
        self.unions_ = unions.tuned(located.take(sample), rows.y[sample], self._widened)
        return placed if self.unions_ is None else located

    def _cross_fit_distribution(
        self, rows: TrainingRows, seed: int, threads: Threads
    ) -> tuple[StackOutput, Placed]:
        self.stack_ = stack = Stack(self.candidates, "fast" if self.fast else "full")
        choose = None if self.fast else ScreeningByLength(self.confidence_level, threads)
        output = stack.cross_fit(rows, seed, choose, threads)
        self.weights_ = dict(zip(stack.members, stack.weights.tolist(), strict=True))
        self.extrapolation_ = Extrapolation().fit(stack, rows, output.centre)
        trees = 0 if self.fast else ROWS_IN_FORESTS // len(rows.y)
        self.distribution_ = PredictiveDistribution(
            stack.transform, int(np.clip(trees, *FOREST_TREES)), not self.fast
        )
        return output, self.distribution_.cross_fit(
            output, rows.y, stack.ordinary, rows.units, self.confidence_level, seed, threads
        )

    def _centre(self, X: TableLike) -> np.ndarray:
        return np.concatenate([np.asarray(sets.centre) for _, sets in self._sets(X)])

    def _sets(self, X: TableLike) -> ChunkedSets:
        output, departure = self.extrapolation_.predict(self.stack_, X)

        @lru_cache(maxsize=1)
        def block(number: int) -> Placed | Located:
            part = output.take(slice(number * BLOCK_ROWS, (number + 1) * BLOCK_ROWS))
            placed = self.distribution_.place(part)
            return self.unions_.distribution.locate(part, placed) if self.unions_ else placed

        def build(rows: slice) -> WidenedSets | UnionSets:
            number, start = divmod(rows.start, BLOCK_ROWS)
            placed = block(number).take(slice(start, start + CHUNK_ROWS))
            return self._sets_of(placed, departure.take(rows))

        return ChunkedSets(len(output.centre), build)

    def _sets_of(
        self, rows: Placed | Located, departure: Departure | None = None
    ) -> WidenedSets | UnionSets:
        if isinstance(rows, Placed):
            return self._widened(rows, departure)
        assert self.unions_ is not None
        single = self._widened(rows.placed, departure)
        return self.unions_.sets(rows, single, as_limits(self.target_bounds))

    def _widened(self, placed: Placed, departure: Departure | None = None) -> WidenedSets:
        distribution = self.distribution_
        departure = departure or Departure.none(len(placed.centre))
        knots, masses = distribution.predict(placed)
        sets: KnotSets
        if self.even_coverage:  # one-sided outliers would fill a tail, and draw its end to them
            sets = CentralSets(
                knots,
                distribution.support.without_outliers(knots, masses),
                distribution.target_spread,
            )
        else:
            sets = ShortestSets(knots, masses, distribution.target_spread, self.pull_)
        departure = self.extrapolation_.short_of_bounds(departure, sets.centre())
        least_mass = np.interp(departure.remoteness, (0, 1), self.least_masses_)
        return WidenedSets(
            sets, least_mass, departure.doubt, self.usual_threshold_, masses, departure.shift
        )

    def describe(self) -> str:
        """What the fit chose, in a few lines."""
        check_is_fitted(self)
        if hasattr(self, "calibrator_") and (models := self.calibrator_.models):
            return f"One model for each of {len(models)} folds. The first:\n{models[0].describe()}"
        ranked = sorted(self.weights_.items(), key=lambda item: -item[1])
        ordinary, support = self.stack_.ordinary, self.distribution_.support
        estimates = zip(ESTIMATES, self.distribution_.weights.sum(axis=1), strict=False)
        pull = f", drawn {self.pull_.share:.0%} towards equal tails" if self.pull_.share else ""
        aim = "equal tails" if self.even_coverage else f"least mean length{pull}"
        if self.unions_:
            aim = "the likeliest values" if self.even_coverage else "least mean length"
            most = self.unions_.pieces
            pieces = f"up to {most} pieces" if most > 1 else "one piece, as more gain little"
            aim += f" by a sharper distribution, in {pieces}"
        elif self.max_intervals > 1:
            aim += ", in one piece, as more were not significantly shorter"
        ends = f", ending on the target's {len(support.values)} values" if support.discrete else ""
        return "\n".join(
            [
                "Ensemble: " + ", ".join(f"{name} {weight:.0%}" for name, weight in ranked) + ".",
                f"Gross outliers kept from it: {(~ordinary).sum()} of {len(ordinary)} rows.",
                f"Target transform: {POWERS[self.stack_.transform.power]}.",
                f"Distribution{' of one-sided bounds' if self.unions_ else ''}: "
                + "; ".join(f"{name} {weight:.0%}" for name, weight in estimates)
                + ".",
                f"Intervals: {aim}{ends}.",
            ]
        )


def answer_sets(
    model: AutoEffOrt, X: TableLike, level: float, groups: Any = None, weights: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """What `predict` and `predict_set` would say, in one pass through the models."""
    level, count = check_probability(level, "confidence_level"), count_rows(X)
    most = max(model.max_intervals, model.unions_.pieces if model.unions_ else 1)
    centre, pieces = np.empty(count), np.full((count, most, 2), np.nan)
    model, X = for_these_columns(model, X)
    with asking(model, X, groups, weights) as rows:
        if model.unions_ is None:
            centre, bounds = model.calibrator_.answer(model, rows, [Question(level)])
            pieces[:, 0] = bounds[:, :, 0]
        else:
            thresholds = np.full(count, model.calibration_.thresholds(level, *rows[1:]))
            for chunk, sets in model._chunks(rows.X):
                assert isinstance(sets, UnionSets)
                found = sets.pieces(thresholds[chunk])
                centre[chunk], pieces[chunk, : found.shape[1]] = sets.centre, found
    limits = as_limits(model.target_bounds)
    return centre.clip(*limits), pieces.clip(*limits)


def _features_say_little(X: TableLike) -> bool:
    """Whether there is a single one, or most rows repeat another's."""
    hashes = feature_hashes(X)
    if hashes is None:
        return False
    return as_frame(X).shape[1] == 1 or 2 * len(np.unique(hashes)) < len(hashes)
