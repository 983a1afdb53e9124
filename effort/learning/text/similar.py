"""What the training rows with the most similar texts say, and where a text lies among them."""

import numpy as np

from effort.learning.text.terms import Factors

MOST_KEPT = (1000, 8000)
MOST_PAIRS = 80_000_000
"""A larger table keeps fewer rows, between those limits: each row is compared with all of them."""
NEIGHBOURS, SHARPNESS, SHRINKAGE = 20, 3.5, 0.01
"""Each counts by this power of its cosine, and a neighbour without any error by the last; tuned."""
TOPICS = 4
ROWS_AT_ONCE = 500
LENGTH = 127
"""Of a sketch. Its entries are whole numbers, so its products are the same in any batch."""


class SimilarTexts:
    """Gives the neighbours' mean error and its spread, the nearest one's cosine, and the topics.

    Those are the principal components of the sketches.
    """

    def cross_fit(
        self, sketches: list[Factors], errors: np.ndarray, folds: np.ndarray
    ) -> np.ndarray:
        count = int(np.clip(MOST_PAIRS // len(errors), *MOST_KEPT))
        kept = np.random.default_rng(0).permutation(len(errors))[:count]
        self.sketches, self.errors = _directions(sketches, kept).astype(np.int8), errors[kept]
        axes = np.linalg.eigh(np.cov(self.sketches.T))[1][:, ::-1][:, :TOPICS]
        self.axes = np.round(1000 * axes).astype(np.float32)
        return self.transform(sketches, (folds, folds[kept]))

    def transform(
        self, sketches: list[Factors], folds: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """With the folds of these rows and of the kept ones, a row does not see its own fold."""
        known, parts = self.sketches.T.astype(np.float32), []
        count, nearest = sketches[0].left.shape[0], min(NEIGHBOURS, len(self.errors))
        for start in range(0, count, ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            directions = _directions(sketches, rows)
            products = directions @ known
            if folds is not None:
                products *= folds[0][rows, None] != folds[1]
            best = np.argpartition(products, -nearest, axis=1)[:, -nearest:]
            cosines = np.take_along_axis(products, best, axis=1).clip(0) / np.float64(LENGTH**2)
            weights, errors = cosines**SHARPNESS + 1e-9, self.errors[best]
            mean = (weights * errors).sum(axis=1) / (weights.sum(axis=1) + SHRINKAGE)
            spread = np.sqrt(np.average((errors - mean[:, None]) ** 2, axis=1, weights=weights))
            parts.append(
                np.column_stack([mean, spread, cosines.max(axis=1), directions @ self.axes])
            )
        return np.vstack(parts)


def _directions(sketches: list[Factors], rows: np.ndarray | slice) -> np.ndarray:
    # Each column has its own buckets, or the same word in two columns would be one.
    total = sum(
        np.roll((left[rows] @ right).toarray(), number, axis=1)
        for number, (left, right) in enumerate(sketches)
    )
    lengths = np.linalg.norm(total, axis=1, keepdims=True) + 1e-12
    return np.round(LENGTH * total / lengths).astype(np.float32)
