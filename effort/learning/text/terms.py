"""A column of texts as hashed terms, and their TF-IDF weights."""

from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_extraction.text import HashingVectorizer

from effort.columns.plan import ColumnPlan
from effort.columns.words import words_in
from effort.learning.column_reading import read_labels
from effort.learning.inputs import MISSING_LABEL

HASHES = 2**31 - 1
TEXTS_AT_ONCE = 5000
MOST_TERMS = 40_000
"""Of each sort. The rarer ones beyond that get no coefficient."""
SHARES = np.array([0.5, 0.5, 0.64])
"""Of the phrases, the words and the n-grams in a usual text's squared norm; tuned."""
SOFTENING = 0.5
"""The power of the IDF and of a text's norm; tuned. At 1, a word says too little in a long text."""
SKETCH_SIZE = 512

_GRAMS = HashingVectorizer(
    analyzer="char_wb", ngram_range=(3, 4), n_features=HASHES, binary=True, norm=None
)


class Terms:
    """Matrices that mark what each distinct text holds, and what each distinct word does.

    A text's character n-grams are ``words @ grams``. That product is never made: it would take ten
    times the memory and time of its factors.

    Attributes
    ----------
    codes : for each row of the table, the number of its text
    phrases : texts by hashes, of each pair of words and of the whole text
    words : texts by words
    own, grams : words by hashes, of the word itself and of its n-grams
    """

    def __init__(self, column: pd.Series, plan: ColumnPlan | None) -> None:
        labels, self.codes = read_labels(column, plan)
        self.texts = ["" if label == MISSING_LABEL else label.casefold() for label in labels]
        self.copies = np.bincount(self.codes, minlength=len(self.texts))
        words, rows, vocabulary = _cut(self.texts)
        count, hashes, follows = len(self.texts), hashed(vocabulary), rows[1:] == rows[:-1]
        pairs = (hashes[words[:-1][follows]] * 1_000_003 + hashes[words[1:][follows]]) % HASHES
        places = (
            np.append(rows[1:][follows], np.arange(count)),
            np.append(pairs, hashed(self.texts)),
        )
        self.phrases = _marks(*places, (count, HASHES))
        self.words = _marks(rows, words, (count, len(hashes)))
        self.own = _marks(np.arange(len(hashes)), hashes, (len(hashes), HASHES))
        self.grams = sparse.csr_array(_GRAMS.transform(vocabulary), dtype=np.float32)

    @property
    def lengths(self) -> np.ndarray:
        """Of each row's text, in characters."""
        return np.array([*map(len, self.texts)])[self.codes]

    def known_shares(self, parts: sparse.csr_array, known: np.ndarray) -> np.ndarray:
        """For each row, the share of its `own` or `grams` that are among these hashes."""
        found = np.append(0, pd.Index(parts.indices).isin(known).cumsum())[parts.indptr]
        shares = self.words @ np.diff(found) / (self.words @ np.diff(parts.indptr)).clip(1)
        return shares[self.codes]

    def counted(self, parts: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """The hashes in `phrases`, `own` or `grams`, and about how many rows have each."""
        copies = self.copies if parts is self.phrases else self.words.T @ self.copies
        places, hashes = pd.factorize(parts.indices)
        return hashes, np.bincount(places, copies.repeat(np.diff(parts.indptr)), len(hashes))


def _cut(texts: list[str]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each word in turn by its number, the number of its text, and the distinct words."""
    numbers, words, lengths = {"": 0}, [], list[int]()  # The vectorizer needs at least one word.
    for start in range(0, len(texts), TEXTS_AT_ONCE):
        split = [*map(words_in, texts[start : start + TEXTS_AT_ONCE])]
        places, distinct = pd.factorize(np.array([*chain.from_iterable(split)], dtype=object))
        known = [numbers.setdefault(word, len(numbers)) for word in distinct]
        words.append(np.array(known, dtype=np.int32)[places])
        lengths += map(len, split)
    return np.concatenate(words), np.arange(len(texts), dtype=np.int32).repeat(lengths), [*numbers]


def _marks(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    places = rows.astype(np.int32), columns.astype(np.int32)
    matrix = sparse.csr_array((np.ones(len(rows), np.float32), places), shape)
    matrix.data[:] = 1
    return matrix


def hashed(texts: list[str] | np.ndarray) -> np.ndarray:
    hashes = pd.util.hash_array(np.array(texts, dtype=object), categorize=False)
    return (hashes % HASHES).astype(np.int64)


class Factors(NamedTuple):
    """The matrix ``left @ right``, with a row for each of the table's."""

    left: sparse.csr_array
    right: sparse.csr_array

    def times(self, matrix: np.ndarray) -> np.ndarray:
        return self.left @ (self.right @ matrix)

    def precise(self) -> "Factors":
        """In single precision, a row's sums would show the order of the words in its batch."""
        return Factors(self.left.astype(float), self.right.astype(float))


class Weighted(NamedTuple):
    terms: Factors
    """With a column for each term of the vocabulary."""
    sketch: Factors
    """A random projection of all terms, which keeps the angles between texts."""


class Vocabulary:
    """The hashes of the training rows' phrases, words and n-grams, each with its frequency."""

    def __init__(self, terms: Terms) -> None:
        self.rows = len(terms.codes)
        self.known = [_commonest(*terms.counted(each)) for each in _sorts(terms)]
        self.usual_sizes: np.ndarray | None = None

    def weigh(self, terms: Terms) -> Weighted:
        """The first call must be for the training rows, whose norms become the unit."""
        known, sketches, sizes = zip(*map(self._weighted, _sorts(terms), self.known), strict=True)
        of_texts = np.array([sizes[0], terms.words @ sizes[1], terms.words @ sizes[2]])
        if self.usual_sizes is None:
            self.usual_sizes = of_texts @ terms.copies / self.rows + 1e-9
        shares = SHARES / self.usual_sizes
        norms = (shares @ of_texts / sum(SHARES) + 0.1) ** (SOFTENING / 2)
        weights, rescaled = (
            np.sqrt(shares).astype(np.float32),
            sparse.diags_array((1 / norms).astype(np.float32)),
        )

        def left(phrases: sparse.csr_array) -> sparse.csr_array:
            return (rescaled @ sparse.hstack([weights[0] * phrases, terms.words], "csr"))[
                terms.codes
            ]

        def same(size: int) -> sparse.dia_array:
            return sparse.eye_array(size, dtype=np.float32)

        of_words = sparse.hstack([weights[1] * known[1], weights[2] * known[2]])
        sketch = weights[1] * sketches[1] + weights[2] * sketches[2]
        return Weighted(
            Factors(left(known[0]), sparse.block_diag([same(known[0].shape[1]), of_words], "csr")),
            Factors(left(sketches[0]), sparse.vstack([same(SKETCH_SIZE), sketch], "csr")),
        )

    def unknown(self, terms: Terms) -> np.ndarray:
        """Mark the rows that have none of these n-grams, as an empty text has none."""
        return terms.known_shares(terms.grams, self.known[-1][0]) == 0

    def _weighted(
        self, matrix: sparse.csr_array, seen: tuple[np.ndarray, np.ndarray]
    ) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
        """The known terms, the sketch of all, and each row's squared norm."""
        hashes, counts = seen
        places, rows = pd.Index(hashes).get_indexer(matrix.indices), matrix.shape[0]
        rarities = 1 + np.log(self.rows / np.append(counts, 1).clip(1, self.rows))
        weights, is_known = (rarities**SOFTENING).astype(np.float32)[places], places >= 0
        starts = np.append(0, is_known.cumsum())[matrix.indptr].astype(np.int32)
        known = (weights[is_known], places[is_known].astype(np.int32), starts)
        sides, buckets = np.divmod(matrix.indices, SKETCH_SIZE)
        signed = (np.where(sides % 2, weights, -weights), buckets, matrix.indptr)
        squares = sparse.csr_array((weights**2, buckets, matrix.indptr), (rows, SKETCH_SIZE))
        return (
            sparse.csr_array(known, (rows, len(hashes))),
            sparse.csr_array(signed, (rows, SKETCH_SIZE)),
            squares @ np.ones(SKETCH_SIZE),
        )


def _sorts(terms: Terms) -> list[sparse.csr_array]:
    return [terms.phrases, terms.own, terms.grams]


def _commonest(hashes: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = counts > (np.sort(counts)[-MOST_TERMS] if len(counts) > MOST_TERMS else 0)
    return hashes[kept], counts[kept].astype(np.int32)
