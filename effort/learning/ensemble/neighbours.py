"""A forest as a source of neighbours: the training rows that share a leaf with a row."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.tree import ExtraTreeRegressor

from effort.learning.ensemble.threads import ONE_THREAD, Threads
from effort.learning.ensemble.trees import Trees
from effort.learning.forests import TREE_ROWS

SAMPLES_PER_LEAF = 6
"""Values kept in each leaf, evenly spaced in rank."""
DRAWN_SHARE = 0.7
"""A tree draws this many rows, or units, with replacement, which leaves half of them unseen."""
GOLDEN_RATIO = 0.6180339887
"""Its multiples, modulo 1, spread evenly between 0 and 1."""


class Leaves(NamedTuple):
    """Arrays of shape (rows, trees)."""

    numbers: np.ndarray
    """The row's leaf, numbered across the forest."""
    unseen: np.ndarray
    """Whether the tree grew without the row and the rest of its unit."""

    def take(self, rows: np.ndarray | slice) -> "Leaves":
        return Leaves(self.numbers[rows], self.unseen[rows])


class Neighbours:
    """A training row can ask the trees that never saw it, and is then answered as a new row is."""

    def __init__(self, trees: int, leaf_rows: int, feature_share: float) -> None:
        self.trees = trees
        self.leaf_rows = leaf_rows
        self.feature_share = feature_share

    def cross_fit(
        self,
        X: np.ndarray,
        target: np.ndarray,
        learn: np.ndarray,
        units: np.ndarray | None,
        seed: int,
        threads: Threads = ONE_THREAD,
    ) -> Leaves:
        """Grow trees whose leaves hold rows with a like target, from the rows that ``learn`` marks.

        ``target`` has one or more values for each. The leaves of all rows are returned.
        """
        rows = np.flatnonzero(learn)
        X = np.ascontiguousarray(X, dtype=np.float32)
        unit = np.arange(len(X)) if units is None else np.unique(units, return_inverse=True)[1]
        candidates = np.unique(unit[rows])
        draws = max(1, min(int(DRAWN_SHARE * len(candidates)), TREE_ROWS))

        def grow(number: int) -> tuple[Any, np.ndarray, np.ndarray]:
            rng = np.random.default_rng([seed, number])
            times_drawn = np.bincount(rng.choice(candidates, draws), minlength=len(X))[unit]
            drawn = np.flatnonzero(times_drawn[rows])
            if len(drawn) > TREE_ROWS:
                drawn = rng.choice(drawn, TREE_ROWS, replace=False)
            tree = ExtraTreeRegressor(
                min_samples_leaf=self.leaf_rows,
                max_features=self.feature_share,
                random_state=int(rng.integers(2**31)),
            )
            weights = times_drawn[rows[drawn]].astype(float)
            tree.fit(X[rows[drawn]], target[drawn], weights, check_input=False)
            return tree.tree_, tree.tree_.apply(X).astype(np.int32), times_drawn == 0

        grown, leaves, unseen = zip(*threads.map(grow, range(self.trees)), strict=True)
        means = np.concatenate([tree.value[:, 0, 0] for tree in grown], dtype=np.float32)
        self.forest = Trees(grown, means)
        return Leaves(self.forest.numbered(np.array(leaves)), np.column_stack(unseen))

    def leaves(self, X: np.ndarray) -> Leaves:
        """Of new rows."""
        numbers = self.forest.leaves(X)
        return Leaves(numbers, np.ones(numbers.shape, dtype=bool))

    def mean(self, leaves: Leaves) -> np.ndarray:
        """The neighbours' mean target, by the trees that have not seen the row."""
        total = (self.forest.means[leaves.numbers] * leaves.unseen).sum(axis=1, dtype=float)
        return total / np.maximum(leaves.unseen.sum(axis=1), 1)

    def samples(self, leaves: Leaves, learn: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each leaf, `SAMPLES_PER_LEAF` of the values of the training rows that grew it."""
        rows, trees = np.nonzero(~leaves.unseen & learn[:, None])
        numbers = leaves.numbers[rows, trees]
        order = np.lexsort((values[rows], numbers))
        grown, starts, counts = np.unique(numbers[order], return_index=True, return_counts=True)
        # Each leaf shifts its ranks by another fraction, so that together they miss no tail.
        shifts = (grown * GOLDEN_RATIO % 1)[:, None]
        ranks = (np.arange(SAMPLES_PER_LEAF) + shifts) / SAMPLES_PER_LEAF * counts[:, None]
        table = np.zeros((len(self.forest.means), SAMPLES_PER_LEAF), dtype=values.dtype)
        table[grown] = values[rows[order]][starts[:, None] + ranks.astype(int)]
        return table
