"""A memory of the training rows, to notice when they come back as calibration rows."""

from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import beta, binom

from effort.errors import InputError
from effort.learning.frames import as_frame
from effort.learning.inputs import TableLike

KEPT_HASHES = 2000
"""The smallest are kept: a sample that picks the same rows whatever table they stand in."""
CHANCE = 1e-3


class RowHashes:
    """Hashes of rows that stand once among the training rows, and of the training units.

    Many tables repeat rows of their own accord. How often a row of such a table has a twin shows
    in the training rows themselves, and only more twins than that are suspect.
    """

    def fit(self, X: TableLike, y: np.ndarray, units: np.ndarray | None) -> Self:
        hashes, counts = np.unique(_hashes(X, y), return_counts=True)
        self.lone = hashes[counts == 1][:KEPT_HASHES]
        self.largest = hashes[-1] if len(self.lone) < KEPT_HASHES else self.lone[-1]
        counts = counts[hashes <= self.largest]
        # A new row equals a lone one about as often as a training row has exactly one twin. This
        # is an upper confidence limit of that share.
        pairs, rows = int((counts == 2).sum()), int(counts.sum())
        self.natural_share = min(1.0, 2 * float(beta.isf(0.05, pairs + 1, rows - pairs)))
        self.units = None if units is None else pd.util.hash_array(np.unique(units).astype(object))
        return self

    def reuse(self, X: TableLike, y: np.ndarray, units: np.ndarray | None) -> str:
        """How these rows overlap the training rows, in words; empty unless significantly."""
        hashes = _hashes(X, y)
        hashes = hashes[hashes <= self.largest]
        reused = int(np.isin(np.unique(hashes), self.lone).sum())
        if binom.sf(reused - 1, len(hashes), self.natural_share) < CHANCE:
            return f"about {reused / len(hashes):.0%} are rows that the model has learned from"
        shared = 0 if units is None else int(self.has_units(units).sum())
        return f"{shared} belong to units that the model learned from" if shared else ""

    def has_units(self, units: np.ndarray) -> np.ndarray:
        known = np.empty(0, dtype=np.uint64) if self.units is None else self.units
        return np.isin(pd.util.hash_array(units.astype(object)), known)


def feature_hashes(X: TableLike) -> np.ndarray | None:
    try:
        return pd.util.hash_pandas_object(as_frame(X), index=False).to_numpy()
    except (InputError, TypeError, ValueError):  # no table, or cells such as lists
        return None


def _hashes(X: TableLike, y: np.ndarray) -> np.ndarray:
    targets = pd.util.hash_array(y.ravel()).reshape(len(y), -1).sum(axis=1)
    features = feature_hashes(X)
    return targets if features is None else targets ^ features
