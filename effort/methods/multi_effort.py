"""MultiEffOrt: one small region that holds several targets together."""

from dataclasses import replace
from typing import Any, Literal, NoReturn, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from effort.calibration import check_probability
from effort.conformal.absent_text import for_these_columns
from effort.conformal.estimator import NestedSetRegressor, asking
from effort.conformal.sets.level_sets import NO_PULL
from effort.errors import InputError
from effort.learning.ensemble.stack import MINIMUM_ROWS
from effort.learning.inputs import RandomState, TableLike, count_rows
from effort.learning.libraries import import_library
from effort.learning.user_models import TrainingRows
from effort.methods.auto_effort import AutoEffOrt
from effort.regions.box import BoxShape
from effort.regions.ellipsoid import EllipsoidShape
from effort.regions.free import FreeShape
from effort.regions.interface import Regions, Shape, scores_of
from effort.regions.marginals import Marginals, Origin
from effort.regions.targets import (
    as_targets,
    labels_of,
    names_of,
    refuse_constant_targets,
    refuse_dependent_targets,
)

SHAPES: dict[str, type[Shape]] = {"box": BoxShape, "ellipsoid": EllipsoidShape, "free": FreeShape}


class MultiEffOrt(NestedSetRegressor):
    """A region that holds all targets of a row together, with the least mean volume.

    Y has a column for each target. Each gets an `AutoEffOrt`, and the region's shape is learned
    from their cross-fitted answers, so calibration keeps its exact guarantee. `predict` returns
    each target's median. ``groups``, ``units``, ``weights`` and ``delta`` work as for one target.

    Parameters
    ----------
    shape : "box", "ellipsoid" or "free"
        A box is an interval for each target. An ellipsoid follows the errors' correlations. A free
        region is a level set of the joint density, and may be curved or in pieces. The last two
        need torch to fit, but not to predict.
    confidence_level : float
        The promised share of rows whose targets are all inside.
    fast, n_jobs, random_state
        As for `AutoEffOrt`.

    Attributes
    ----------
    target_names_ : list of str, or None
        The columns of Y, if it had names. Later tables of targets are matched by them.
    held_out_predictions_ : array of shape (training rows, targets)
        For each training row, the prediction of the models that did not learn from it.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 1))
    >>> Y = X + rng.normal(size=(200, 2))
    >>> model = MultiEffOrt(fast=True, random_state=0).fit_conformalize(X, Y)
    >>> model.predict_region(X[:5]).bounds().shape
    (5, 2, 2)
    """

    _fewest_training_rows = MINIMUM_ROWS
    target_bounds = None

    def __init__(
        self,
        shape: Literal["box", "ellipsoid", "free"] = "box",
        *,
        confidence_level: float = 0.9,
        fast: bool = False,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.shape = shape
        self.confidence_level = confidence_level
        self.fast = fast
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: TableLike, y: Any, **fit_params: Any) -> Self:
        """Learn from the training rows. ``y`` has the shape (n, targets), and ``units`` is as in
        `fit_conformalize`."""
        _refuse_options(fit_params)
        self._check_targets(X, y)
        super().fit(X, y, **fit_params)
        self.target_names_ = names_of(y)
        return self

    def conformalize(self, X: TableLike, y: Any, **options: Any) -> Self:
        """Calibrate on rows that no model has seen. See `AutoEffOrt.conformalize`."""
        _refuse_options(options)
        return super().conformalize(X, self._matched(X, y), **options)

    def fit_conformalize(self, X: TableLike, y: Any, **options: Any) -> Self:
        """Split the rows, `fit` and `conformalize`. See `AutoEffOrt.fit_conformalize`."""
        _refuse_options(options)
        self._check_targets(X, y)
        super().fit_conformalize(X, y, **options)
        self.target_names_ = names_of(y)
        return self

    def predict_region(
        self,
        X: TableLike,
        confidence_level: float | None = None,
        *,
        groups: Any = None,
        weights: Any = None,
    ) -> Regions:
        """Each row's region, with the methods ``contains``, ``volume`` and ``bounds``.

        Parameters
        ----------
        X : table of shape (n, features)
        confidence_level : float, optional
            Another level than the model's. The regions are nested in it.
        groups, weights : arrays of shape (n,), optional
            Needed exactly when `conformalize` had them.
        """
        self._require_calibration("predict_region")
        level = self.confidence_level if confidence_level is None else confidence_level
        return self._regions(X, level, groups, weights)

    def _regions(self, X: TableLike, level: float, groups: Any, weights: Any) -> Regions:
        (model, X), count = for_these_columns(self, X), count_rows(X)
        with asking(model, X, groups, weights) as rows:
            threshold = model.calibration_.thresholds(level, rows.groups, rows.weights)
            marginals = self._marginals(rows.X)
            family, thresholds = self.shape_.family(marginals), np.full(count, threshold)
        return Regions(marginals.centre, self.target_names_, family, np.arange(count), thresholds)

    def score(self, X: TableLike, y: Any, sample_weight: Any = None) -> float:
        """The mean R² of the targets' point predictions."""
        return super().score(X, self._matched(X, y), sample_weight)

    def describe(self) -> str:
        """What the fit chose, in a few lines."""
        check_is_fitted(self)
        lines = [f"Region: {self.shape_.describe()}."]
        labels = labels_of(self.target_names_, len(self.estimators_))
        for label, estimator in zip(labels, self.estimators_, strict=True):
            ranked = sorted(estimator.weights_.items(), key=lambda item: -item[1])
            members = ", ".join(f"{name} {weight:.0%}" for name, weight in ranked)
            lines.append(f"Ensemble for {label}: {members}.")
        return "\n".join(lines)

    # The steps of the verbs

    def _target(self, X: TableLike, y: Any) -> np.ndarray:
        check_probability(self.confidence_level, "confidence_level")
        return as_targets(y, count_rows(X))

    def _matched(self, X: TableLike, y: Any) -> np.ndarray:
        self._require_fit(X)
        return as_targets(y, count_rows(X), self.target_names_, len(self.origins_))

    def _check_targets(self, X: TableLike, y: Any) -> None:
        if not isinstance(self.shape, str) or self.shape not in SHAPES:
            raise InputError(f"shape must be 'box', 'ellipsoid' or 'free', not {self.shape!r}.")
        Y = self._target(X, y)
        refuse_constant_targets(Y, labels := labels_of(names_of(y), Y.shape[1]))
        if self.shape != "box":
            refuse_dependent_targets(Y, labels)
            import_library("torch")

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        level, Y = float(self.confidence_level), rows.y
        self.origins_ = [Origin(y) for y in Y.T]
        self.estimators_ = [
            AutoEffOrt(confidence_level=level, fast=self.fast, n_jobs=self.n_jobs) for _ in Y.T
        ]
        sets = [
            estimator._cross_fit(replace(rows, y=origin.apply(y)), seed)
            for estimator, origin, y in zip(self.estimators_, self.origins_, Y.T, strict=True)
        ]
        for estimator in self.estimators_:
            # At the higher levels of a box's sides, equal tails would reach out to any outliers.
            estimator.pull_ = NO_PULL
        with threadpool_limits(1, "blas"):
            self.shape_ = SHAPES[self.shape]()
            held_out = Marginals.of(rows.X, sets, self.origins_, self.shape_.rungs)
            self.shape_.fit(held_out, rows, level, seed)
        self.held_out_predictions_ = held_out.centre

    def _marginals(self, X: TableLike) -> Marginals:
        sets = (estimator._sets(X) for estimator in self.estimators_)
        return Marginals.of(X, sets, self.origins_, self.shape_.rungs)

    def _centre(self, X: TableLike) -> np.ndarray:
        targets = zip(self.estimators_, self.origins_, strict=True)
        return np.column_stack([origin.undo(each._centre(X)) for each, origin in targets])

    def _chunks(self, X: TableLike) -> Any:
        return self.shape_.family(self._marginals(X))

    def _scores(self, chunks: Any, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """A region has no one-sided scores."""
        return scores_of(chunks, y)[None]

    # What regions cannot do

    def predict_interval(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not for several targets: see `predict_region`."""
        _refuse("predict_interval", "predict_region(X).bounds() has an interval for each target.")

    def predict_set(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not for several targets: see `predict_region`."""
        _refuse("predict_set", "With shape='free', predict_region gives regions in pieces.")

    def predict_quantiles(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not for several targets."""
        _refuse("predict_quantiles")

    def fit_cross_conformalize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not for several targets."""
        _refuse("fit_cross_conformalize", "Use fit_conformalize.")

    def update(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not for several targets."""
        _refuse("update", "Call conformalize with recent rows, or fit again.")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags


def _refuse_options(options: dict[str, Any]) -> None:
    for name in ("time", "sample_weight"):
        if options.get(name) is not None:
            _refuse(name)


def _refuse(what: str, remedy: str = "One AutoEffOrt for each target does.") -> NoReturn:
    raise InputError(f"MultiEffOrt does not support {what}. {remedy}")
