"""A forest as a source of neighbours: its leaves keep a sample of some value of their rows."""

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from effort.learning.forests import TREE_ROWS

SAMPLES = 6
"""Values kept in each leaf, evenly spaced in rank."""


class Neighbours:
    """Half of the rows or more are unseen by each tree, and can ask it as new rows would."""

    def __init__(self, X: np.ndarray, target: np.ndarray, trees: int, leaf: int, seed: int) -> None:
        self.forest = ExtraTreesRegressor(
            trees,
            min_samples_leaf=leaf,
            max_features=0.6,
            bootstrap=True,
            max_samples=max(1, min(int(0.7 * len(X)), TREE_ROWS)),
            random_state=seed,
        ).fit(X, target)
        sizes = [tree.tree_.node_count for tree in self.forest.estimators_]
        self.offsets = np.cumsum([0, *sizes])
        self.means = np.concatenate([tree.tree_.value.ravel() for tree in self.forest.estimators_])

    def leaves(self, X: np.ndarray) -> np.ndarray:
        """Each row's leaf in each tree, numbered across the forest."""
        X = np.ascontiguousarray(X, dtype=np.float32)
        return (
            np.column_stack([tree.tree_.apply(X) for tree in self.forest.estimators_])
            + self.offsets[:-1]
        )

    def unseen(self, rows: int) -> np.ndarray:
        """For each learning row and tree, whether the tree grew without the row."""
        unseen = np.ones((rows, len(self.forest.estimators_)), dtype=bool)
        for tree, drawn in enumerate(self.forest.estimators_samples_):
            unseen[drawn, tree] = False
        return unseen

    def tabulate(self, leaves: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each leaf, `SAMPLES` of the values of the learning rows that grew it."""
        rows, trees = np.nonzero(~self.unseen(len(values)))
        order = np.lexsort((values[rows], leaves[rows, trees]))
        grown, starts, counts = np.unique(
            leaves[rows, trees][order], return_index=True, return_counts=True
        )
        # Each leaf shifts its ranks by another fraction, so that together they miss no tail.
        shifts = (grown * 0.6180339887 % 1)[:, None]
        picks = ((np.arange(SAMPLES) + shifts) / SAMPLES * counts[:, None]).astype(int)
        table = np.zeros((self.offsets[-1], SAMPLES), dtype=np.float32)
        table[grown] = values[rows[order]][starts[:, None] + picks]
        return table
