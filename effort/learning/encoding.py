"""Any table as a matrix of finite numbers, with every decision taken from the training rows."""

import warnings
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.preprocessing import TargetEncoder

from effort.columns.plan import ColumnPlan
from effort.learning.column_reading import read_labels, read_values, settle, values_at
from effort.learning.frames import Columns, columns_of, contains_infinity
from effort.learning.inputs import TableLike
from effort.learning.text.encoder import TextEncoder
from effort.learning.text.terms import Terms
from effort.splitting import fold_numbers, fold_rows

MAX_LEVELS = 32
"""A category gives at most this many indicator columns, so identifiers cannot blow up."""


class TableEncoder(TransformerMixin, BaseEstimator):
    """Encode numbers, dates, categories and text, missing values included.

    Strings that hold numbers, dates or times are read as those, as in a file.

    The first columns of the result stand for the numeric columns, in order, with the median for
    a missing value. A date gives several: days, month, weekday and perhaps the hour. After them
    come an indicator for each numeric column that had missing values, and one for each frequent
    level of a category. One with more levels than that also gets a cross-fitted target encoding.
    An unseen level is none of the known ones. Last come the features of `TextEncoder`.
    """

    _plans: Mapping[int, ColumnPlan] = MappingProxyType({})  # Without, columns are as stored.
    words_: TextEncoder | None = None  # If some text helps. ``text_`` lists the categories.

    def fit(self, X: TableLike, y: np.ndarray, units: np.ndarray | None = None) -> Self:
        self.fit_transform(X, y, units)
        return self

    def fit_transform(
        self, X: TableLike, y: np.ndarray, units: np.ndarray | None = None
    ) -> np.ndarray:
        columns = columns_of(X)
        self._plans = settle(columns, lambda message: warnings.warn(message, stacklevel=1))
        self.numeric_: list[tuple[int, float]] = []
        self.gappy_: list[int] = []
        self.text_: list[tuple[int, list[str]]] = []
        self.crowded_: list[tuple[int, TargetEncoder]] = []
        self.words_ = None
        held_out, texts = [], {}
        for position in range(columns.width):
            plan = self._plans.get(position)
            if plan is not None and plan.kind == "text":
                texts[position] = columns.read(Terms, position, plan)
                continue
            if plan is not None and plan.kind == "category":
                labels, codes = columns.read(read_labels, position, plan)
                held_out += self._learn_levels(position, labels[codes], y, units)
                continue
            features = columns.read(read_values, position, plan).features
            if (known := ~np.isnan(features[0])).any():
                self.numeric_ += [(position, float(np.median(each[known]))) for each in features]
                self.gappy_ += [] if known.all() else [position]
        matrix = self._matrix(columns)
        for index, column in enumerate(held_out, start=matrix.shape[1] - len(held_out)):
            matrix[:, index] = column
        if texts:
            of_text = (words := TextEncoder()).fit_transform(texts, matrix, np.asarray(y), units)
            if words.columns:
                self.words_ = words
                return self._followed_by(matrix, of_text)
        return matrix

    def _learn_levels(
        self, position: int, labels: np.ndarray, y: np.ndarray, units: np.ndarray | None
    ) -> list[np.ndarray]:
        counts = pd.Series(labels).value_counts().sort_index()
        repeated = counts[counts > 1].sort_values(ascending=False, kind="stable")
        self.text_.append((position, list(repeated.index[:MAX_LEVELS])))
        if len(repeated) <= MAX_LEVELS:
            return []
        encoder = TargetEncoder(target_type="continuous", random_state=0)
        self.crowded_.append((position, encoder))
        levels, ranks = labels[:, None], rankdata(y) / len(y)  # ranks resist outliers
        held_out = encoder.fit_transform(levels, ranks)
        if units is not None:
            folds = fold_numbers(len(y), encoder.cv, np.random.default_rng(0), units)
            for learn, test in fold_rows(folds):
                held_out[test] = (
                    clone(encoder).fit(levels[learn], ranks[learn]).transform(levels[test])
                )
        return [held_out[:, 0]]

    @property
    def sources_(self) -> np.ndarray:
        """For each column of the result, the position of the table's column that it comes from.

        The first text column stands for all, since they share their features.
        """
        return np.array(
            [position for position, _ in self.numeric_]
            + self.gappy_
            + [position for position, levels in self.text_ for _ in levels]
            + [position for position, _ in self.crowded_]
            + ([min(self.words_.columns)] * len(self.words_.usual) if self.words_ else []),
            dtype=int,
        )

    def unknown(self, X: TableLike) -> dict[int, np.ndarray]:
        """By position, the rows whose cell says nothing: a blank, or a level without a column."""
        columns, crowded = columns_of(X), dict(self.crowded_)
        blanks = np.empty((columns.rows, len(self.numeric_)), dtype=bool, order="F")
        for place, numbers in self._numbers(columns):
            blanks[place] = np.isnan(numbers)
        unknown = {at: blank for (at, _), blank in zip(self.numeric_, blanks.T, strict=True)}
        for at, levels in self.text_:
            labels, codes = columns.read(read_labels, at, self._plans.get(at))
            known = crowded[at].categories_[0] if at in crowded else sorted(levels)
            unknown[at] = (_places(labels, known) < 0)[codes]
        if self.words_:
            unknown[min(self.words_.columns)] = self.words_.unknown(self._texts(columns))
        return unknown

    def encode_unknown(self) -> np.ndarray:
        """The row of the result for a row of such cells."""
        return np.array(
            [median for _, median in self.numeric_]
            + [1.0] * len(self.gappy_)
            + [0.0 for _, levels in self.text_ for _ in levels]
            + [encoder.target_mean_ for _, encoder in self.crowded_]
            + ([*self.words_.usual] if self.words_ else [])
        )

    def transform(self, X: TableLike) -> np.ndarray:
        matrix = self._matrix(columns := columns_of(X))
        if self.words_ is None:
            return matrix
        return self._followed_by(matrix, self.words_.transform(self._texts(columns)))

    def without_text(self, X: TableLike) -> np.ndarray:
        """The result if every row had the usual text."""
        matrix = self._matrix(columns_of(X))
        if self.words_ is None:
            return matrix
        return self._followed_by(matrix, np.tile(self.words_.usual, (len(matrix), 1)))

    def _texts(self, columns: Columns) -> dict[int, Terms]:
        assert self.words_ is not None
        return {at: columns.read(Terms, at, self._plans[at]) for at in self.words_.columns}

    def _followed_by(self, matrix: np.ndarray, of_text: np.ndarray) -> np.ndarray:
        """``matrix`` may be no more than the constant of a table with nothing else."""
        return np.hstack([matrix[:, : len(self.sources_) - of_text.shape[1]], of_text])

    def _matrix(self, columns: Columns) -> np.ndarray:
        numeric, crowded = len(self.numeric_), dict(self.crowded_)
        start = numeric + len(self.gappy_)
        last = start + sum(len(levels) for _, levels in self.text_)
        # A table with nothing to learn from becomes one constant column.
        matrix = np.zeros((columns.rows, max(1, last + len(crowded))), order="F")
        for place, numbers in self._numbers(columns):
            matrix[place] = numbers
        self._fill_gaps(matrix, columns)
        for position, levels in self.text_:
            labels, codes = columns.read(read_labels, position, self._plans.get(position))
            indices = {level: index for index, level in enumerate(levels, start)}
            hot = np.array([indices.get(label, -1) for label in labels])[codes]
            matrix[np.flatnonzero(hot >= 0), hot[hot >= 0]] = 1
            start += len(levels)
            if encoder := crowded.get(position):
                encodings = np.append(encoder.encodings_[0], encoder.target_mean_)
                matrix[:, last] = encodings[_places(labels, encoder.categories_[0])][codes]
                last += 1
        return matrix

    def _numbers(self, columns: Columns) -> Iterator[tuple[tuple[slice, slice | int], np.ndarray]]:
        """The numeric part of the result with its gaps, in pieces, each with its place."""
        positions = [position for position, _ in self.numeric_]
        if columns.are_numbers and not self._plans:
            taken = slice(None) if len(positions) == columns.width else positions
            for rows, block in columns.blocks():
                yield (rows, slice(len(positions))), block[:, taken]
            return
        features = (
            feature
            for position in dict.fromkeys(positions)
            for feature in values_at(columns, position, self._plans.get(position)).features
        )
        for index, feature in enumerate(features):
            yield (slice(None), index), feature

    def _fill_gaps(self, matrix: np.ndarray, columns: Columns) -> None:
        numeric = len(self.numeric_)
        indicators = {position: index for index, position in enumerate(self.gappy_, numeric)}
        for index in np.flatnonzero(~np.isfinite(matrix[:, :numeric]).all(axis=0)):
            (position, median), numbers = self.numeric_[index], matrix[:, index]
            if np.isinf(numbers).any():
                raise contains_infinity(columns.name(position))
            gaps = np.isnan(numbers)
            numbers[gaps] = median
            if position in indicators:
                matrix[:, indicators[position]] = gaps


def _places(labels: np.ndarray, ordered: np.ndarray | list[str]) -> np.ndarray:
    """Where each label stands among the sorted ones, or -1."""
    known = np.asarray(ordered, dtype=object)
    if len(known) == 0:
        return np.full(len(labels), -1)
    places = np.searchsorted(known, labels).clip(max=len(known) - 1)
    return np.where(known[places] == labels, places, -1)
