"""The peers on CatBoost, as a careful practitioner would build them.

CatBoost gets gaps, categories and texts as they are. Each peer is cross-fitted on the training
rows, and their held-out intervals settle every choice: y or log y, the rounds, the size of a leaf.
New rows get the mean of the folds' models.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from catboost import CatBoostRegressor, Pool
from quantile_forest import RandomForestQuantileRegressor
from sklearn.base import clone

from effort.bench.competitors.peer_base import Array, SplitPeer
from effort.bench.competitors.peer_tables import MANY_VALUES, category_columns, columns_of_words
from effort.calibration import conformal_quantile

FOLDS = 5
LEARNING_RATE = 0.1
MOST_ROUNDS, PATIENCE = 800, 40
FEWEST_ROWS_FOR_DEEP_TREES = 2000
"""With fewer, trees of depth 4 predict as well as CatBoost's usual 6, in half the time."""
ROUNDS_BETWEEN_CHECKS = 25
LEAF_SIZES = (10, 40)
_BAG_OF_WORDS = {
    "tokenizers": [{"tokenizer_id": "Sense", "separator_type": "BySense", "lowercasing": "true"}],
    "dictionaries": [{"dictionary_id": "Word"}],
    "feature_calcers": ["BoW"],
}
"""Words without case or punctuation: as short as the default of words and pairs, and faster."""


class Intervals(NamedTuple):
    """Each row's interval at threshold 0, and how far its ends move for a threshold of 1."""

    lower: Array
    upper: Array
    scale: Array | float = 1.0

    def scores(self, z: Array) -> Array:
        return np.maximum(self.lower - z, z - self.upper) / self.scale

    def bounds(self, threshold: float) -> Array:
        return np.c_[self.lower - threshold * self.scale, self.upper + threshold * self.scale]


class Candidate(NamedTuple):
    held_out: Intervals
    predict: Callable[[pd.DataFrame], Intervals]


@dataclass(frozen=True)
class Transform:
    """The target itself, or the logarithm of the target plus `shift`."""

    shift: float | None = None

    def forward(self, y: Array) -> Array:
        with np.errstate(divide="ignore"):  # no interval reaches a target below -shift
            return y if self.shift is None else np.log(np.maximum(y + self.shift, 0))

    def back(self, z: Array) -> Array:
        with np.errstate(over="ignore"):
            return z if self.shift is None else np.exp(z) - self.shift


def transforms_for(y: Array) -> list[Transform]:
    """Zeros are shifted by the smallest positive target, which gives log(1 + y) for counts."""
    if y.min() < 0 or y.max() == 0:
        return [Transform()]
    return [Transform(), Transform(shift=0.0 if y.min() > 0 else float(y[y > 0].min()))]


class CatBoostPeer(SplitPeer):
    def _encode(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame

    def _pool(self, X: pd.DataFrame, z: Array | None = None) -> Pool:
        """A text is a category too. All get one more word, as CatBoost refuses to find none."""
        texts = {f"words of {name}": "text " + X[name] for name in self.texts_}
        table = X.assign(**texts)
        return Pool(table, z, category_columns(X), text_features=list(texts), thread_count=1)

    def _fit(self, X: pd.DataFrame, y: Array) -> None:
        transforms = transforms_for(y)
        self.texts_: list[str] = []
        texts = columns_of_words(X)
        if texts and len(transforms) > 1:  # words make a fit ten times as slow, so choose without
            transforms = [self._shortest(X, y, transforms)[0]]
        self.texts_ = texts
        self.transform_, (self.held_out_, self.band_) = self._shortest(X, y, transforms)

    def _shortest(
        self, X: pd.DataFrame, y: Array, transforms: list[Transform]
    ) -> tuple[Transform, Candidate]:
        floor = 0 if y.min() >= 0 else -np.inf  # what lies below it is trimmed, and costs nothing

        def held_out_length(choice: tuple[Transform, Candidate]) -> float:
            transform, (band, _) = choice
            threshold = np.quantile(band.scores(transform.forward(y)), self.confidence_level)
            return float(np.diff(transform.back(band.bounds(threshold)).clip(floor)).clip(0).mean())

        choices = (
            (transform, candidate)
            for transform in transforms
            for candidate in self._candidates(X, transform.forward(y))
        )
        return min(choices, key=held_out_length)

    def _conformalize(self, X: pd.DataFrame, y: Array) -> None:
        scores = self.band_(X).scores(self.transform_.forward(y))
        self.threshold_ = conformal_quantile(scores, self.confidence_level)

    def _predict_interval(self, X: pd.DataFrame) -> Array:
        bounds = self.transform_.back(self.band_(X).bounds(self.threshold_))
        # exp(log(y)) need not be y, and a bound that sits on a common value must keep it inside.
        return bounds + np.array([-1, 1]) * 1e-12 * (abs(bounds) + (self.transform_.shift or 0))

    def _cross_fit(
        self, X: pd.DataFrame, z: Array, **settings: Any
    ) -> list[tuple[Any, np.ndarray]]:
        """Each fold's model, stopped early, and the rows that it held out."""
        return [
            (
                CatBoostRegressor(
                    iterations=MOST_ROUNDS,
                    learning_rate=LEARNING_RATE,
                    depth=6 if len(z) >= FEWEST_ROWS_FOR_DEEP_TREES else 4,
                    early_stopping_rounds=PATIENCE,
                    border_count=64,  # of 254: as short on tables of this size, and much faster
                    one_hot_max_size=MANY_VALUES,  # from there on, its target statistics
                    allow_const_label=True,
                    random_seed=self.random_state,
                    thread_count=1,
                    allow_writing_files=False,
                    logging_level="Silent",
                    **(_BAG_OF_WORDS if self.texts_ else {}),
                    **settings,
                ).fit(
                    self._pool(X.iloc[train], z[train]),
                    eval_set=self._pool(X.iloc[held_out], z[held_out]),
                ),
                held_out,
            )
            for train, held_out in self._folds(FOLDS)
        ]

    @abstractmethod
    def _candidates(self, X: pd.DataFrame, z: Array) -> Iterator[Candidate]: ...


class CatBoostScale(CatBoostPeer):
    """The predicted mean, give or take a multiple of the predicted standard deviation."""

    def _candidates(self, X: pd.DataFrame, z: Array) -> Iterator[Candidate]:
        # CatBoost's gradients for this loss depend on the target's unit.
        mean, spread = z.mean(), z.std() or 1.0
        fitted = self._cross_fit(
            X,
            (z - mean) / spread,
            loss_function="RMSEWithUncertainty",
            eval_metric="RMSE",
            use_best_model=False,
        )

        pools = [self._pool(X.iloc[held_out]) for _, held_out in fitted]

        def moments(model: Any, pool: Pool, rounds: int) -> Array:
            rounds = min(rounds, model.tree_count_)
            return model.predict(pool, "RMSEWithUncertainty", ntree_end=rounds, thread_count=1)

        def band(moments: Array) -> Intervals:
            centre = mean + spread * moments[:, 0]
            return Intervals(centre, centre, spread * np.sqrt(moments[:, 1].clip(1e-24)))

        def after(rounds: int) -> Candidate:
            held = np.empty((len(z), 2))
            for (model, held_out), pool in zip(fitted, pools, strict=True):
                held[held_out] = moments(model, pool, rounds)

            def predict(new: pd.DataFrame) -> Intervals:
                pool = self._pool(new)
                return band(np.mean([moments(m, pool, rounds) for m, _ in fitted], axis=0))

            return Candidate(band(held), predict)

        most = max(model.tree_count_ for model, _ in fitted)
        step = ROUNDS_BETWEEN_CHECKS
        return map(after, range(step, most + step, step))


class CatBoostCQR(CatBoostPeer):
    """CQR around CatBoost: a quantile forest learns its out-of-fold errors."""

    def _candidates(self, X: pd.DataFrame, z: Array) -> Iterator[Candidate]:
        fitted = self._cross_fit(X, z, loss_function="RMSE")
        centre = np.empty(len(z))
        for model, held_out in fitted:
            centre[held_out] = model.predict(self._pool(X.iloc[held_out]), thread_count=1)
        features = np.c_[self.vectorizer_.transform(X), centre]
        tail = (1 - self.confidence_level) / 2

        def with_leaves_of(rows: int) -> Candidate:
            forest = RandomForestQuantileRegressor(
                default_quantiles=[tail, 1 - tail],
                min_samples_leaf=rows,
                max_samples_leaf=None,
                max_features=1 / 3,
                random_state=self.random_state,
            ).fit(features, z - centre)

            def predict(new: pd.DataFrame) -> Intervals:
                pool, numbers = self._pool(new), self.vectorizer_.transform(new)
                middle = np.mean([m.predict(pool, thread_count=1) for m, _ in fitted], axis=0)
                return Intervals(*(middle + forest.predict(np.c_[numbers, middle]).T))

            errors = self._held_out_quantiles(forest, features, z - centre)
            return Candidate(Intervals(*(centre + errors.T)), predict)

        return map(with_leaves_of, LEAF_SIZES)

    def _held_out_quantiles(self, forest: Any, features: Array, errors: Array) -> Array:
        return forest.predict(features, oob_score=True)


class CatBoostCQRAllRows(CatBoostCQR):
    """The same, calibrated on the held-out intervals of its training rows.

    Those rows also stop the boosters and settle the choices, so its coverage is not proved.
    """

    fit_cross_conformalize = SplitPeer.fit

    def _fit(self, X: pd.DataFrame, y: Array) -> None:
        super()._fit(X, y)
        scores = self.held_out_.scores(self.transform_.forward(y))
        self.threshold_ = conformal_quantile(scores, self.confidence_level)

    def _held_out_quantiles(self, forest: Any, features: Array, errors: Array) -> Array:
        if self.dependence_.blocks is None:
            return super()._held_out_quantiles(forest, features, errors)
        # A tree that leaves a row out has still seen the errors of its unit, or of its time.
        quantiles = np.empty((len(errors), 2))
        for train, held_out in self._folds(FOLDS):
            fitted = clone(forest).fit(features[train], errors[train])
            quantiles[held_out] = fitted.predict(features[held_out])
        return quantiles
