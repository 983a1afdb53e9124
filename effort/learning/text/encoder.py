"""A table's text columns as a few features, of which those that see the target are cross-fitted."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.stats import rankdata, skew

from effort.learning.libraries import import_library
from effort.learning.ranges import MOST_PADDING
from effort.learning.scaling import Scaling
from effort.learning.text.numbers import amounts
from effort.learning.text.ridge import Fit, TextRidge
from effort.learning.text.similar import SimilarTexts
from effort.learning.text.terms import Factors, Terms, Vocabulary
from effort.splitting import fold_numbers, fold_rows

FOLDS, FEWEST_ROWS = 5, 20
LEAST_GAIN, STANDARD_ERRORS = 0.005, 2.75
"""Words help if they lower the held-out squared error by this share, and significantly."""
AMOUNT_STANDARD_ERRORS = 3.7
"""More, because there are many amounts to try."""
MOST_AMOUNTS, MOST_OTHERS = 6, 48
ALIKE = 0.99
"""A scale of the target that correlates so closely with the likeliest is left out."""
LARGEST = 5
"""Targets and other columns are cut at so many standard deviations."""
FEWEST_UNKNOWN = 5
"""With fewer such training rows, no model has learned what an empty or foreign text means."""


class TextColumn:
    """What is kept of a column that helps."""

    def __init__(self, terms: Terms) -> None:
        self.vocabulary = Vocabulary(terms)
        self.is_always_known = bool(self.vocabulary.unknown(terms).sum() < FEWEST_UNKNOWN)
        self.amounts: dict[int, np.ndarray] = {}
        """By name: the least, the median and the largest."""
        self.always_given: list[int] = []
        """The amounts that every training text had."""
        self.coefficients = np.empty((0, 0))
        """For each term, one for each of the encoder's scores."""

    def unknown(self, terms: Terms) -> np.ndarray:
        return self.vocabulary.unknown(terms) & self.is_always_known

    def lacks_an_amount(self, terms: Terms) -> np.ndarray:
        found = amounts(terms, np.array(self.always_given)).values() if self.always_given else ()
        return np.any([np.zeros(len(terms.codes)), *map(np.isnan, found)], axis=0)

    def plain_features(
        self, terms: Terms, found: dict[int, np.ndarray] | None = None
    ) -> np.ndarray:
        """The text's length, and its amounts."""
        if found is None:
            found = amounts(terms, np.array([*self.amounts])) if self.amounts else {}
        features = [np.log1p(terms.lengths)]
        for name, (low, usual, high) in self.amounts.items():
            room = MOST_PADDING * (high - low)
            features.append(np.nan_to_num(found[name], nan=usual).clip(low - room, high + room))
        return np.column_stack(features)


class _Trial:
    """A column of the training rows, and what it adds to some others."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.column, self.found = terms, TextColumn(terms), amounts(terms)
        self.weighted = self.column.vocabulary.weigh(terms)

    def helps(self, ridge: TextRidge, target: np.ndarray, units: np.ndarray | None) -> bool:
        words, before, column = self.weighted.terms, ridge.errors_without_text(target), self.column
        self.fit = ridge.fit(words, target)
        column.amounts = _telling(self.found, before, self.fit.errors)
        column.always_given = [n for n in column.amounts if not np.isnan(self.found[n]).any()]
        self.plain = column.plain_features(self.terms, self.found)
        if column.amounts or _helps(before, self.fit, units):
            return True
        sizes = _ranks(np.abs(self.fit.errors))
        return _helps(ridge.errors_without_text(sizes), ridge.fit(words, sizes), units)


class TextEncoder:
    """Gives no feature at all for texts that tell neither the target nor the size of its error.

    For the others there are *scores*: what the words add to a prediction from the other columns,
    on several scales of the target, and to the size of that prediction's error. Then come each
    column's `plain_features`, and those of `SimilarTexts`.
    """

    def fit_transform(
        self,
        texts: Mapping[int, Terms],
        others: np.ndarray,
        y: np.ndarray,
        units: np.ndarray | None,
    ) -> np.ndarray:
        """``texts`` go by their position in the table, and ``others`` is the rest, encoded."""
        self.columns: dict[int, TextColumn] = {}
        self.usual = np.empty(0)
        if len(y) < FEWEST_ROWS or np.ptp(y) == 0:
            return np.empty((len(y), 0))
        folds = fold_numbers(len(y), FOLDS, np.random.default_rng(0), units)
        target, *other_scales = _scales(y)
        ridge = TextRidge(_beside(others, target, folds), folds)
        trials = {at: _Trial(terms) for at, terms in texts.items()}
        helping = [trial for trial in trials.values() if trial.helps(ridge, target, units)]
        if not helping:
            return np.empty((len(y), 0))
        if rest := [trial for trial in trials.values() if trial not in helping]:
            # What a strong text explains is noise that hides a weaker one.
            found = [np.column_stack([t.fit.scores, *map(_standard, t.plain.T)]) for t in helping]
            beside = TextRidge(np.hstack([ridge.others, *found]), folds)
            helping += [trial for trial in rest if trial.helps(beside, target, units)]
        kept = {at: trial for at, trial in trials.items() if trial in helping}
        self.columns = {at: trial.column for at, trial in kept.items()}
        weighted, alone, plain = (
            [getattr(trial, part) for trial in kept.values()]
            for part in ("weighted", "fit", "plain")
        )

        joined = _side_by_side([each.terms for each in weighted])
        has_amounts = any(column.amounts for column in self.columns.values())
        if has_amounts:
            ridge = TextRidge(_beside(np.hstack([others, *plain]), target, folds), folds)
        fit = ridge.fit(joined, target) if has_amounts or alone[1:] else alone[0]
        centre = _standard(target - fit.errors)
        by_size = TextRidge(np.column_stack([ridge.others, centre]), folds)
        fits = [
            fit,
            *(ridge.fit_like(fit, joined, each) for each in other_scales),
            by_size.fit(joined, _ranks(np.abs(fit.errors))),
        ]
        scores = self._keep(fits, alone)
        self.similar = SimilarTexts()
        sketches = [each.sketch for each in weighted]
        near = self.similar.cross_fit(sketches, fit.errors + fit.scores - fit.scores.mean(), folds)
        features = np.hstack([scores, *plain, near])
        self.usual = np.median(features, axis=0)
        return features

    def _keep(self, together: list[Fit], alone: list[Fit]) -> np.ndarray:
        """Give each column its coefficients, and return the held-out scores."""
        joint = np.column_stack([fit.coefficients[:, -1] for fit in together])
        ends = np.cumsum([len(fit.coefficients) for fit in alone])
        several = alone if alone[1:] else []
        for column, own, part in zip(
            self.columns.values(), alone, np.split(joint, ends[:-1]), strict=True
        ):
            singles = [own.coefficients[:, -1] * (fit is own) for fit in several]
            column.coefficients = np.column_stack([part, *singles])
        return np.column_stack([fit.scores for fit in together + several])

    def transform(self, texts: Mapping[int, Terms]) -> np.ndarray:
        scores, plain, sketches, unknown = [], [], [], []
        for position, column in self.columns.items():
            weighted = column.vocabulary.weigh(texts[position])
            scores.append(weighted.terms.precise().times(column.coefficients))
            plain.append(column.plain_features(texts[position]))
            sketches.append(weighted.sketch.precise())
            unknown.append(column.unknown(texts[position]))
        features = np.hstack([sum(scores), *plain, self.similar.transform(sketches)])
        features[np.all(unknown, axis=0)] = self.usual
        return features

    def unknown(self, texts: Mapping[int, Terms]) -> np.ndarray:
        """The rows whose text is empty, foreign or without its amount, as hardly any was."""
        each = (
            c.unknown(texts[at]) | c.lacks_an_amount(texts[at]) for at, c in self.columns.items()
        )
        return np.any([*each], axis=0)


def _scales(y: np.ndarray) -> list[np.ndarray]:
    """The target as words may add to it. The first is the likeliest."""
    scales = [_standard(y), _ranks(y)]
    if y.min() >= 0 and skew(y) > 1:
        scales.insert(0, _standard(np.log(y + 0.1 * np.median(y[y > 0]))))
    return [scales[0], *(each for each in scales[1:] if _correlation(each, scales[0]) < ALIKE)]


def _standard(values: np.ndarray) -> np.ndarray:
    values = Scaling.of_target(values).apply(values).clip(-2 * LARGEST, 2 * LARGEST)
    # Rounded, so that the last bits, which differ with the units, decide nothing.
    return np.round((values - values.mean()) / (values.std() or 1), 5).clip(-LARGEST, LARGEST)


def _ranks(values: np.ndarray) -> np.ndarray:
    return _standard(rankdata(values))


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    return abs(float((first - first.mean()) @ second)) / (
        len(first) * first.std() * second.std() + 1e-12
    )


def _beside(others: np.ndarray, target: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """What words are judged beside: a constant, the other columns, and a booster on those."""
    others = np.round(Scaling.of_features(others).apply(others), 5)
    if not others.any():
        return np.ones((len(target), 1))
    lightgbm, boosted = import_library("lightgbm"), np.empty(len(target))
    settings = {"learning_rate": 0.15, "num_leaves": 12, "min_data_in_leaf": 10, "max_bin": 63}
    settings |= {"num_threads": 1, "force_col_wise": True, "verbosity": -1}
    for learn, test in fold_rows(folds):
        booster = lightgbm.train(settings, lightgbm.Dataset(others[learn], target[learn]), 40)
        boosted[test] = booster.predict(others[test], num_threads=1)
    closest = np.argsort(-np.abs(target @ others), kind="stable")[:MOST_OTHERS]
    return np.column_stack(
        [np.ones(len(target)), boosted, others[:, closest].clip(-LARGEST, LARGEST)]
    )


def _helps(errors_before: np.ndarray, fit: Fit, units: np.ndarray | None) -> bool:
    gains = errors_before.astype(float) ** 2 - fit.errors**2
    deviations = gains - gains.mean()
    if units is not None:
        deviations = np.bincount(np.unique(units, return_inverse=True)[1], deviations)
    least = LEAST_GAIN * errors_before @ errors_before
    return bool(gains.sum() > max(least, STANDARD_ERRORS * np.linalg.norm(deviations)))


def _telling(found: dict[int, np.ndarray], *errors: np.ndarray) -> dict[int, np.ndarray]:
    """The amounts that go most clearly with the errors, with their limits and median."""
    evidence = {}
    for name, values in found.items():
        given = ~np.isnan(values)
        closeness = max(_correlation(_ranks(values[given]), _ranks(e[given])) for e in errors)
        evidence[name] = closeness * np.sqrt(given.sum())
    kept: list[int] = []
    for name in sorted(found, key=lambda name: -evidence[name]):
        same = max((np.sum(found[name] == found[other]) for other in kept), default=0)
        is_new = same < 0.9 * np.sum(~np.isnan(found[name]))  # An amount has several names.
        kept += [name] if is_new and evidence[name] > AMOUNT_STANDARD_ERRORS else []
    return {name: np.nanquantile(found[name], [0, 0.5, 1]) for name in kept[:MOST_AMOUNTS]}


def _side_by_side(parts: list[Factors]) -> Factors:
    left, right = zip(*parts, strict=True)
    return (
        parts[0]
        if len(parts) == 1
        else Factors(sparse.hstack(left, "csr"), sparse.block_diag(right, "csr"))
    )
