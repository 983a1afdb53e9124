"""The verbs of every method. A method learns nested sets, and a calibrator chooses among them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from effort.calibration import Calibration, CalibrationWarning, Side, check_probability, check_side
from effort.conformal.absent_text import blank_calibration, for_these_columns
from effort.conformal.arguments import (
    Levels,
    TargetBounds,
    as_levels,
    as_limits,
    rows_with_weight,
    target_within,
)
from effort.conformal.calibrators.cross import CrossCalibrator
from effort.conformal.calibrators.interface import Answers, Calibrator, NewRows, Question
from effort.conformal.calibrators.online import OnlineCalibrator
from effort.conformal.calibrators.split import OutOfFoldCalibrator, SplitCalibrator
from effort.conformal.row_allocation import LEARNING_SHARE, RowNeeds, refuse_what_needs_a_split
from effort.conformal.rows.copies import warn_of_copied_rows
from effort.conformal.rows.later_units import units_of_later_rows
from effort.conformal.rows.reused import RowHashes
from effort.conformal.rows.seen import SeenRows
from effort.conformal.rows.unfamiliar import Familiarity, describe, unfamiliar_rows
from effort.conformal.rows.units_and_time import UnitColumns, dependence_of
from effort.conformal.sets.band import Band
from effort.conformal.sets.protocol import (
    ChunkedSets,
    Chunks,
    NestedSets,
    in_chunks,
    scores_of_every_side,
    tie_breakers,
)
from effort.errors import InputError, UnfamiliarRowsWarning
from effort.learning.column_reading import read_as_periods
from effort.learning.copying import unfitted_copy
from effort.learning.frames import read_once
from effort.learning.inputs import (
    RandomState,
    TableLike,
    align_columns,
    as_row_labels,
    as_weights,
    count_rows,
    remember_columns,
    seed_from,
    take_rows,
)
from effort.learning.regressor import TableRegressor
from effort.learning.time_reading import periods_in
from effort.learning.user_models import TrainingRows
from effort.splitting import Dependence, fold_rows


class NestedSetRegressor(TableRegressor):
    """A conformal regressor. A method defines `_learn`, `_centre` and `_sets`.

    Fitting sets ``seen_``, and calibrating sets ``calibrator_``. Both are only ever replaced, so a
    shallow copy of an estimator is independent of it.
    """

    confidence_level: float
    target_bounds: TargetBounds
    random_state: RandomState
    prefit = False
    seen_: SeenRows
    calibrator_: Calibrator
    blank_calibration_: Calibration | None = None
    """For rows that lack their free text."""
    _fewest_training_rows = 1
    _constant: float | None = None
    """The target, if it was the same in all training rows. Models only come close to it."""

    # What a method defines

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        """Fit the method's models on the training rows."""
        raise NotImplementedError

    def _centre(self, X: TableLike) -> np.ndarray:
        """The point prediction."""
        raise NotImplementedError

    def _sets(self, X: TableLike) -> NestedSets | ChunkedSets:
        """Each row's intervals, for any threshold."""
        raise NotImplementedError

    def _cross_fit(self, rows: TrainingRows, seed: int) -> NestedSets | ChunkedSets | None:
        """Learn, and return each row's sets as the parts that did not see it give them.

        A method that cross-fits anyway defines this, and `fit_cross_conformalize` then fits it
        once. The others return None, and are fitted once for each fold.
        """
        return None

    def _adopt(self) -> bool:
        """Take the user's fitted models as they are. False if something is left to learn."""
        return False

    def _calibrate_own_model(self, X: TableLike, y: np.ndarray) -> None:
        """Pass the calibration rows on, if the user's model calibrates by itself."""

    def _check_option(self, name: str) -> None:
        """Refuse ``time``, ``update`` or ``folds``, if the method's sets do not suit it."""

    # Training and calibration

    def fit(self, X: TableLike, y: Any, **fit_params: Any) -> Self:
        """Learn from the training rows, and discard any earlier calibration.

        Parameters
        ----------
        X : table of shape (n, features)
            It reaches your own estimators untouched.
        y : array of shape (n,)
        **fit_params
            ``units`` and ``time`` as in `fit_conformalize`, for the folds inside the models; and
            ``sample_weight``, which goes to each model that is fitted, or is refused. A row
            of weight 0 is left out. It is not in the signature because scikit-learn would read
            that as a promise to accept it.
        """
        if unknown := sorted(set(fit_params) - {"sample_weight", "units", "time"}):
            raise TypeError(
                f"fit takes only sample_weight, units and time, not {', '.join(unknown)}."
            )
        with self._all_or_nothing():
            rows, dependence = self._start_fit(X, y, **fit_params)
            with read_as_periods(periods_in(rows.X, rows.time)), read_once(rows.X):
                if not self._adopt():
                    self._learn(rows, seed_from(self.random_state))
                    self._remember(rows, dependence)
                elif rows.sample_weight is not None:
                    raise InputError("sample_weight has nothing to change: the models are prefit.")
                self._finish_fit(rows.X)
        return self

    def conformalize(
        self,
        X: TableLike,
        y: Any,
        *,
        groups: Any = None,
        weights: Any = None,
        delta: float | None = None,
        units: Any = None,
        time: Any = None,
    ) -> Self:
        """Calibrate on rows that no model has seen.

        Parameters
        ----------
        X : table of shape (n, features)
        y : array of shape (n,)
        groups : labels of shape (n,), optional
            Keep the promise within each group. `predict_interval` then needs groups too.
        weights : array of shape (n,), optional
            For covariate shift: the density of X in use over its density here, up to a constant.
            `predict_interval` then needs the weights of its rows, with the same constant.
        delta : float, optional
            Keep the promise with probability 1 - delta over these rows, not only on average.
        units : labels of shape (n,), or a column's name, optional
            The patient, shop or device of each row. The promise is then for a row of a new unit.
        time : numbers, dates or periods of shape (n,), or one or more columns' names, optional
            When each row was observed. `update` then starts from the newest of these rows.
        """
        if hasattr(self, "calibrator_") and self.calibrator_.uses_all_rows:
            raise InputError(
                "fit_cross_conformalize has already calibrated this model. To calibrate on rows of "
                "your choice, call fit and then conformalize; to follow later rows, call update."
            )
        target, dependence = self._target(X, y), dependence_of(X, units, time)
        if time is not None:
            self._check_option("time")
        with self._all_or_nothing():
            self._require_fit(X)
            X, groups, weights = rows = self._new_rows(X, groups, weights)
            self.seen_ = self.seen_.calibrated_on(X, are_later=dependence.time is not None)
            if reuse := self.seen_.reuse(X, target, dependence.units):
                warnings.warn(
                    f"Of these calibration rows, {reuse}. A model errs less on what it has seen, "
                    "so the intervals will cover less than promised. Calibrate on other rows, or "
                    "let fit_conformalize split them.",
                    CalibrationWarning,
                    stacklevel=2,
                )
            self._calibrate_own_model(X, target)
            scores = self._scores(self._chunks(X), target, tie_breakers(len(target)))
            options = {"weights": weights, "delta": delta, "units": dependence.units}
            self._keep(split := SplitCalibrator(Calibration.of(scores, groups, **options)))
            self.blank_calibration_ = blank_calibration(self, split, X, target)
            if dependence.time is not None and weights is None:
                self.calibrator_ = OnlineCalibrator.in_time(
                    split, self.confidence_level, self, rows, target, dependence.time
                )
        return self

    def fit_conformalize(
        self,
        X: TableLike,
        y: Any,
        *,
        learning_share: float = LEARNING_SHARE,
        sample_weight: Any = None,
        groups: Any = None,
        weights: Any = None,
        delta: float | None = None,
        units: Any = None,
        time: Any = None,
    ) -> Self:
        """Split the rows, `fit` on one part and `conformalize` on the other.

        The split is at random, unless ``units`` or ``time`` is given. Training gives up rows, down
        to half of them, if calibration would otherwise have too few for finite bounds. Prefit
        models leave all rows to calibration. A row whose ``sample_weight`` is 0 serves neither, and
        all others calibrate alike. The other arguments are those of the two steps.

        Parameters
        ----------
        units : labels of shape (n,), or a column's name, optional
            The patient, shop or device of each row. A unit's rows stay on one side of every split
            and fold, and a column of X that holds these labels is not used as a feature.
        time : numbers, dates or periods of shape (n,), or one or more columns' names, optional
            The oldest rows learn, and the newest calibrate. Later rows are not exchangeable with
            those, so no exact guarantee remains: keep the model current with `update`.
        """
        target = self._target(X, y)
        rows, dependence = len(target), dependence_of(X, units, time)
        check_probability(learning_share, "learning_share")
        sample_weight = as_weights(sample_weight, "sample_weight", rows)
        groups = as_row_labels(groups, "groups", rows)
        weights = as_weights(weights, "weights", rows)
        with self._all_or_nothing():
            learn = calibrate = np.arange(rows)
            if not self._adopt():
                kept, seed = rows_with_weight(sample_weight, rows), seed_from(self.random_state)
                parts = row_needs(self).split(dependence.take(kept), learning_share, delta, seed)
                learn, calibrate = (kept[positions] for positions in parts)
                warn_of_copied_rows(X, target, dependence)

            def part(table: TableLike, taken: np.ndarray) -> TableLike:
                return table if len(taken) == rows else take_rows(table, taken)

            training, calibration = dependence.take(learn), dependence.take(calibrate)
            self.fit(
                part(X, learn),
                target[learn],
                sample_weight=part(sample_weight, learn),
                **training.as_arguments(),
            )
            self.conformalize(
                part(X, calibrate),
                target[calibrate],
                groups=part(groups, calibrate),
                weights=part(weights, calibrate),
                delta=delta,
                **calibration.as_arguments(),
            )
        return self

    def fit_cross_conformalize(
        self,
        X: TableLike,
        y: Any,
        *,
        folds: int | None = None,
        sample_weight: Any = None,
        groups: Any = None,
        units: Any = None,
        **needing_a_split: Any,
    ) -> Self:
        """Let every row both learn and calibrate: shorter intervals, for a weaker guarantee.

        One copy of the method is fitted for each of K folds, and scores the rows that it did not
        see. A new row's bounds draw on all copies (CV+), and `predict` is their mean. With n rows,
        or n units, coverage is *proved* to be at least 1 - 2α - 2(K - 1)/(n + K), and *measured*
        to be about 1 - α. `AutoEffOrt` is instead fitted once, and calibrated on the held-out
        predictions that it makes anyway. Nothing is proved for that; it is only measured.

        ``time``, ``weights``, ``delta`` and prefit models need the split of `fit_conformalize`.

        Parameters
        ----------
        folds : int, optional
            K, by default 5. Giving it makes `AutoEffOrt` use CV+ too, at K times the cost.
        sample_weight, groups, units : optional
            As in `fit_conformalize`.
        """
        refuse_what_needs_a_split(self.prefit, needing_a_split)
        if folds is not None:
            self._check_option("folds")
        with self._all_or_nothing():
            rows, dependence = self._start_fit(X, y, sample_weight, units)
            given = as_weights(sample_weight, "sample_weight", count := count_rows(X))
            groups = take_rows(
                as_row_labels(groups, "groups", count), rows_with_weight(given, count)
            )
            seed, draws = seed_from(self.random_state), tie_breakers(len(rows.y))
            numbers = row_needs(self).folds(dependence, folds, seed)
            warn_of_copied_rows(rows.X, rows.y, dependence)
            with read_once(rows.X):
                held_out = self._cross_fit(rows, seed) if folds is None else None
            self._remember(rows, dependence)
            if held_out is None:
                models, scores = self._fit_each_fold(rows, numbers, draws)
            else:
                sets = held_out if self._constant is None else Band.around(rows.y)
                scores = self._scores(in_chunks(sets), rows.y, draws)
            self._finish_fit(rows.X)
            calibration = Calibration.of(scores, groups, units=dependence.units)
            self._keep(
                CrossCalibrator(replace(calibration, folds=numbers), models)
                if held_out is None
                else OutOfFoldCalibrator(calibration)
            )
            self.blank_calibration_ = blank_calibration(self, self.calibrator_, rows.X, rows.y)
        return self

    def update(self, X: TableLike, y: Any, *, groups: Any = None, units: Any = None) -> Self:
        """Add later labelled rows, each once, to the evidence. Nothing is refitted.

        Unless they differ significantly from the earlier rows, the intervals become those that
        calibrating on all the rows would give. If they have drifted, the centre follows the recent
        errors, and the width their size and the misses so far. If the errors are bounded, and
        each batch is predicted before it is passed, the long-run share of missed rows is then
        proved to be at most the promised one, at the model's own level. Nothing is promised for
        one batch, or for a few large ones. A batch may be one row.

        Parameters
        ----------
        X : table of shape (n, features)
            If the model was calibrated with ``time``, in the order in which the rows were labelled.
        y : array of shape (n,)
        groups : labels of shape (n,), optional
            Needed exactly when `conformalize` had them. Each group is followed by itself.
        units : labels of shape (n,), or a column's name, optional
            Each unit counts once, and those that the model was trained on are left out. By default,
            the column that named the units in training.
        """
        self._require_calibration("update")
        self._check_option("update")
        if self.calibration_.weights is not None:
            raise InputError("update cannot follow a model that was calibrated with weights.")
        target = self._target(X, y)
        units, counted = units_of_later_rows(X, units, self.calibration_, self.seen_)
        if counted.size == 0:
            return self
        rows = self._new_rows(X, groups).take(counted)
        target, units = target[counted], take_rows(units, counted)
        with read_once(rows.X):
            online = OnlineCalibrator.around(self.calibrator_, self.confidence_level)
            online = online.after(self, rows, target, units)
        if online.calibration.delta and set(online.drifted) - set(self.calibrator_.drifted):
            warnings.warn(
                "These rows have drifted, so the guarantee of delta no longer holds. The intervals "
                "keep its margin, and only their long-run coverage is promised.",
                CalibrationWarning,
                stacklevel=2,
            )
        self.calibrator_, self.seen_ = online, self.seen_.updated_with(rows.X, target)
        return self

    @property
    def calibration_(self) -> Calibration:
        return self.calibrator_.calibration

    # Prediction

    def predict(self, X: TableLike, *, groups: Any = None) -> np.ndarray:
        """The point prediction for each row, of shape (n,).

        ``groups`` are needed only after an `update` with groups, which corrects each by itself.
        """
        self._require_fit(X)
        model, X = for_these_columns(self, X)
        rows = self._new_rows(X, groups)
        with read_once(rows.X):
            if hasattr(self, "calibrator_"):
                centre = model.calibrator_.predict(model, rows)
            else:
                centre = self._point_predictions(rows.X)
        return centre.clip(*as_limits(self.target_bounds))

    def predict_interval(
        self,
        X: TableLike,
        confidence_level: Levels | None = None,
        *,
        side: Side = "both",
        groups: Any = None,
        weights: Any = None,
    ) -> np.ndarray:
        """The lower and upper bound for each row, of shape (n, 2).

        Parameters
        ----------
        X : table of shape (n, features)
        confidence_level : float or list of float, optional
            Another level than the model's. The promise holds, but the intervals may be longer
            than those of a model that learned for that level. A list gives the shape
            (n, 2, levels).
        side : "both", "upper" or "lower"
            With "upper", y is at most the upper bound with the promised probability, and the
            lower bound is -inf, or that of ``target_bounds``; "lower" is the reverse. Such a bound
            is calibrated by itself, and has the guarantee that the model's intervals have.
        groups, weights : arrays of shape (n,), optional
            Needed exactly when `conformalize` had them.
        """
        self._require_calibration("predict_interval")
        asked = self.confidence_level if confidence_level is None else confidence_level
        questions = [Question(level, side) for level in as_levels(asked, "confidence_level")]
        bounds = answer(self, X, questions, groups, weights).bounds
        return bounds if np.ndim(asked) else bounds[:, :, 0]

    def predict_quantiles(
        self, X: TableLike, quantiles: Levels, *, groups: Any = None, weights: Any = None
    ) -> np.ndarray:
        """Calibrated quantiles of y for each row, of shape (n, quantiles). They never cross.

        Each is a one-sided bound that errs outwards. From q = 0.5 up, y is at most the quantile
        with probability at least q. Below that, y is under it with probability at most q. As for
        intervals, that is an average over rows, and too few calibration rows give an infinite one.

        Parameters
        ----------
        X : table of shape (n, features)
        quantiles : list of float
            Each strictly between 0 and 1, in any order. A single number gives the shape (n,).
        groups, weights : arrays of shape (n,), optional
            Needed exactly when `conformalize` had them.
        """
        self._require_calibration("predict_quantiles")
        levels, place = np.unique(as_levels(quantiles, "quantiles"), return_inverse=True)
        questions = [
            Question(q, "upper") if q >= 0.5 else Question(1 - q, "lower") for q in levels.tolist()
        ]
        bounds = answer(self, X, questions, groups, weights).bounds
        values, low = np.where(levels < 0.5, bounds[:, 0], bounds[:, 1]), int(np.sum(levels < 0.5))
        # The ranks keep them in order, but rounding and `update` may not. Outwards is always safe.
        values[:, low:] = np.maximum.accumulate(values[:, low:], axis=1)
        values[:, low::-1] = np.minimum.accumulate(values[:, low::-1], axis=1)
        return values[:, place] if np.ndim(quantiles) else values[:, 0]

    def unfamiliar(self, X: TableLike) -> np.ndarray:
        """Mark the rows that the promise may not hold for, as booleans of shape (n,).

        Such a row has a number far outside the range that the model has seen, a blank in a column
        that had none, or an unseen category. `predict_interval` warns of them, naming the columns.
        """
        self._require_fit(X)
        model, X = for_these_columns(self, X)
        return unfamiliar_rows(model.seen_.unfamiliar(self._features(X)), count_rows(X))

    # What calibrators ask

    def _point_predictions(self, X: TableLike) -> np.ndarray:
        centre = self._centre(X)  # even then, so that the models check X
        return centre if self._constant is None else np.full(len(centre), self._constant)

    def _chunks(self, X: TableLike) -> Chunks:
        """The method's sets, each with its centre."""
        if self._constant is not None:
            return in_chunks(Band.around(self._point_predictions(X)))
        sets = self._sets(X)
        if isinstance(sets, Band) and sets.centre is None:
            sets = replace(sets, centre=self._centre(X))
        return in_chunks(sets)

    def _scores(self, chunks: Chunks, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return scores_of_every_side(chunks, y, draws)

    # The steps of the verbs

    def _start_fit(
        self, X: TableLike, y: Any, sample_weight: Any = None, units: Any = None, time: Any = None
    ) -> tuple[TrainingRows, Dependence]:
        target = self._target(X, y)
        weight = as_weights(sample_weight, "sample_weight", len(target))
        dependence = dependence_of(X, units, time)
        if len(kept := rows_with_weight(weight, len(target))) < len(target):
            X, target, weight = (take_rows(each, kept) for each in (X, target, weight))
            dependence = dependence.take(kept)
        for fitted in [name for name in vars(self) if name.endswith("_") or name == "_constant"]:
            delattr(self, fitted)
        self.seen_ = SeenRows(UnitColumns.find(X, None if self.prefit else dependence.units))
        X = self.seen_.unit_columns.drop(X)
        return TrainingRows(X, target, weight, dependence.blocks, dependence.time), dependence

    def _remember(self, rows: TrainingRows, dependence: Dependence) -> None:
        hashes = RowHashes().fit(rows.X, rows.y, dependence.units)
        self.seen_ = replace(self.seen_, training_hashes=hashes)
        if not self.prefit and (rows.y == rows.y[0]).all():
            self._constant = float(rows.y[0])

    def _finish_fit(self, X: TableLike) -> None:
        remember_columns(self, X)
        known = Familiarity.of(X)
        self.seen_ = replace(getattr(self, "seen_", SeenRows()), in_training=known, so_far=known)
        self.is_fitted_ = True

    def _fit_each_fold(
        self, rows: TrainingRows, folds: np.ndarray, draws: np.ndarray
    ) -> tuple[list[Self], np.ndarray]:
        """A copy for each fold, and the scores that they give the unseen rows."""
        scores, models = np.empty((3, len(folds))), []
        for learn, held_out in fold_rows(folds):
            part, model = rows.take(learn), clone(self)
            given = {"sample_weight": part.sample_weight, "units": part.units}
            model.fit(part.X, part.y, **{k: v for k, v in given.items() if v is not None})
            model._constant = self._constant  # One fold alone may miss the only other target.
            unseen = rows.take(held_out)
            scores[:, held_out] = model._scores(model._chunks(unseen.X), unseen.y, draws[held_out])
            models.append(model)
        return models, scores

    def _keep(self, calibrator: Calibrator) -> None:
        self.calibrator_, calibration = calibrator, calibrator.calibration
        self.__dict__.pop("threshold_", None)
        if calibration.groups is None and calibration.weights is None:
            threshold = calibration.thresholds(self.confidence_level)  # warns of too few rows
            if isinstance(calibrator, SplitCalibrator):
                self.threshold_ = threshold

    def _check_question(self, question: Question) -> None:
        check_probability(question.level, "confidence_level")
        check_side(question.side)

    def _features(self, X: TableLike) -> TableLike:
        return align_columns(self, self.seen_.unit_columns.drop(X))

    def _new_rows(self, X: TableLike, groups: Any, weights: Any = None) -> NewRows:
        X, rows = self._features(X), count_rows(X)
        return NewRows(
            X, as_row_labels(groups, "groups", rows), as_weights(weights, "weights", rows)
        )

    def _target(self, X: TableLike, y: Any) -> np.ndarray:
        check_probability(self.confidence_level, "confidence_level")
        return target_within(self.target_bounds, y, X)

    def _require_fit(self, X: TableLike) -> None:
        if self.__sklearn_is_fitted__():
            return
        if not self._adopt():
            raise NotFittedError(f"This {type(self).__name__} is not fitted: call fit first.")
        self._finish_fit(X)

    def _require_calibration(self, call: str) -> None:
        if not hasattr(self, "calibrator_"):
            ready = self.prefit or self.__sklearn_is_fitted__()
            raise NotFittedError(
                f"This {type(self).__name__} is not calibrated: call "
                f"{'' if ready else 'fit and then '}conformalize before {call}."
            )

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Leave the model as it was on a failure."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "is_fitted_")

    def __sklearn_clone__(self) -> Self:
        """A clone shares prefit models: an unfitted copy of one would be of no use."""
        settings = self.get_params(deep=False)
        if not self.prefit:
            settings = unfitted_copy(settings)
        return type(self)(**settings)


# `effort.deploy` needs these too. As methods, they would be public for good.


def answer(
    estimator: NestedSetRegressor,
    X: TableLike,
    questions: list[Question],
    groups: Any = None,
    weights: Any = None,
) -> Answers:
    """What `predict` and `predict_interval` would say, in one pass through the models."""
    for question in questions:
        estimator._check_question(question)
    estimator, X = for_these_columns(estimator, X)
    with asking(estimator, X, groups, weights) as rows:
        answers = estimator.calibrator_.answer(estimator, rows, questions)
    return Answers(*(values.clip(*as_limits(estimator.target_bounds)) for values in answers))


@contextmanager
def asking(
    estimator: NestedSetRegressor, X: TableLike, groups: Any, weights: Any
) -> Iterator[NewRows]:
    """The rows as the models read them, and afterwards a warning of the unfamiliar ones."""
    rows = estimator._new_rows(X, groups, weights)
    with read_once(rows.X):
        yield rows
        unfamiliar = estimator.seen_.unfamiliar(rows.X)
    if unfamiliar:
        warnings.warn(describe(unfamiliar, count_rows(X)), UnfamiliarRowsWarning, stacklevel=5)


def row_needs(estimator: NestedSetRegressor) -> RowNeeds:
    name = type(estimator).__name__
    return RowNeeds(name, estimator._fewest_training_rows, estimator.confidence_level)


def accept_as_familiar(estimator: NestedSetRegressor, X: TableLike) -> None:
    """Stop warning of rows like these later ones. No interval changes."""
    estimator.seen_ = estimator.seen_.with_later(estimator._features(X))
