"""A column of texts as hashed terms, and their TF-IDF weights."""

from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_extraction.text import HashingVectorizer

from effort.columns.plan import ColumnPlan
from effort.columns.words import WORD
from effort.learning.column_reading import read_labels
from effort.learning.inputs import MISSING_LABEL

HASHES = 2**31 - 1
TEXTS_AT_ONCE = 5000
MOST_TERMS = 60_000
"""Of tokens, and of n-grams. The rarer ones beyond that get no coefficient."""
GRAM_WEIGHT = 0.8
SOFTENING = 0.5
"""The power of the IDF and of a text's norm; tuned. At 1, a word says too little in a long text."""
SKETCH_SIZE = 384

_GRAMS = HashingVectorizer(
    analyzer="char_wb", ngram_range=(3, 4), n_features=HASHES, binary=True, norm=None
)


class Terms:
    """``tokens`` and ``words`` have a row for each distinct text, and mark what it holds.

    Tokens are the hashes of words, of pairs of words and of the whole text. A text's character
    n-grams are ``words @ grams``, which would take ten times the memory and time of its factors.
    """

    def __init__(self, column: pd.Series, plan: ColumnPlan | None) -> None:
        labels, self.codes = read_labels(column, plan)
        self.texts = ["" if label == MISSING_LABEL else label.casefold() for label in labels]
        numbers: dict[str, int] = {}
        starts = range(0, len(self.texts), TEXTS_AT_ONCE)
        tokens, words = zip(
            *(_cut(self.texts[start : start + TEXTS_AT_ONCE], numbers) for start in starts),
            strict=True,
        )
        vocabulary = [*numbers, ""]  # The vectorizer needs at least one.
        for part in words:
            part.resize(part.shape[0], len(vocabulary))
        self.tokens, self.words = sparse.vstack(tokens, "csr"), sparse.vstack(words, "csr")
        self.grams = sparse.csr_array(_GRAMS.transform(vocabulary), dtype=np.float32)
        self.word_hashes = hashed(vocabulary)
        self.copies = np.bincount(self.codes, minlength=len(self.texts))

    @property
    def lengths(self) -> np.ndarray:
        """Of each row's text, in characters."""
        return np.array([*map(len, self.texts)])[self.codes]


def _cut(texts: list[str], numbers: dict[str, int]) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The tokens and the words of some texts. Each new word is given one of the `numbers`."""
    split = [*map(WORD.findall, texts)]
    places, words = pd.factorize(np.array([*chain.from_iterable(split)], dtype=object))
    known = np.array([numbers.setdefault(word, len(numbers)) for word in words], dtype=int)
    each = np.arange(len(texts))
    rows, own = each.repeat([*map(len, split)]), hashed(words)[places]
    follows = rows[1:] == rows[:-1]
    pairs = (own[:-1] * 1_000_003 + own[1:])[follows] % HASHES
    whole = hashed([f" {text}" for text in texts])  # which no word equals
    tokens = np.concatenate([rows, rows[1:][follows], each]), np.concatenate([own, pairs, whole])
    return (
        _marks(*tokens, (len(texts), HASHES)),
        _marks(rows, known[places], (len(texts), len(numbers) + 1)),
    )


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


class Weighted(NamedTuple):
    terms: Factors
    """With a column for each term of the vocabulary."""
    sketch: Factors
    """A random projection of all terms, which keeps the angles between texts."""


class Vocabulary:
    """The training rows' tokens and n-grams, each with its inverse document frequency."""

    def __init__(self, terms: Terms) -> None:
        self.rows = len(terms.codes)
        self.tokens = _commonest(terms.tokens, terms.copies)
        self.grams = _commonest(terms.grams, terms.words.T @ terms.copies)
        self.usual_sizes: np.ndarray | None = None

    def weigh(self, terms: Terms) -> Weighted:
        """The first call must be for the training rows, whose norms become the unit."""
        tokens, token_sketch, token_sizes = self._weighted(terms.tokens, *self.tokens)
        grams, gram_sketch, word_sizes = self._weighted(terms.grams, *self.grams)
        sizes = np.array([token_sizes, terms.words @ word_sizes])
        if self.usual_sizes is None:
            self.usual_sizes = (sizes @ terms.copies / self.rows + 1e-9)[:, None]
        norms = np.sqrt((sizes / self.usual_sizes + 0.1) ** SOFTENING * self.usual_sizes)
        of_tokens, of_grams = map(sparse.diags_array, np.float32([[1], [GRAM_WEIGHT]] / norms))
        words = of_grams @ terms.words

        def factors(tokens: sparse.csr_array, right: sparse.csr_array) -> Factors:
            return Factors(sparse.hstack([of_tokens @ tokens, words], "csr")[terms.codes], right)

        same, buckets = (
            sparse.eye_array(size, dtype=np.float32) for size in (tokens.shape[1], SKETCH_SIZE)
        )
        return Weighted(
            factors(tokens, sparse.block_diag([same, grams], "csr")),
            factors(token_sketch, sparse.vstack([buckets, gram_sketch], "csr")),
        )

    def unknown(self, terms: Terms) -> np.ndarray:
        """Mark the rows that have none of these n-grams, as an empty text has none."""
        return (known_shares(terms.grams, self.grams[0], terms.words) == 0)[terms.codes]

    def _weighted(
        self, matrix: sparse.csr_array, hashes: np.ndarray, counts: np.ndarray
    ) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
        """The known terms, the sketch of all, and each row's squared norm."""
        places, rows = pd.Index(hashes).get_indexer(matrix.indices), matrix.shape[0]
        rarities = 1 + np.log(self.rows / np.append(counts, 1).clip(1, self.rows))
        weights, is_known = np.float32(rarities**SOFTENING)[places], places >= 0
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


def known_shares(parts: sparse.csr_array, known: np.ndarray, words: sparse.csr_array) -> np.ndarray:
    """For each text, the share of its words' `parts` that are among the `known` hashes."""
    found = np.append(0, pd.Index(parts.indices).isin(known).cumsum())[parts.indptr]
    return words @ np.diff(found) / (words @ np.diff(parts.indptr)).clip(1)


def counted(matrix: sparse.csr_array, copies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hashes in a matrix whose rows stand so many times, and how often each stands."""
    places, hashes = pd.factorize(matrix.indices)
    return hashes, np.bincount(places, copies.repeat(np.diff(matrix.indptr)))


def _commonest(matrix: sparse.csr_array, copies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hashes, counts = counted(matrix, copies)
    kept = counts > (np.sort(counts)[-MOST_TERMS] if len(counts) > MOST_TERMS else 0)
    return hashes[kept], counts[kept].astype(np.int32)
