"""Which labelled rows a model has already counted, so that an update counts each once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import binom

from effort.data.tables.schema import Schema
from effort.splitting import Dependence

KEPT_BITS = 40
"""Of a number's 52, so that a spreadsheet's rounding of its last digits makes no new row."""
COMMON_REPEATS = 0.01
CHANCE = 1e-3


def row_hashes(
    X: pd.DataFrame, y: np.ndarray, dependence: Dependence, schema: Schema
) -> np.ndarray:
    """Of each row's features and target, and of its time and unit if the model has them."""
    columns = [*(column.to_numpy() for _, column in X.items()), *np.atleast_2d(y.T)]
    for role, values in ((schema.time, dependence.time), (schema.unit, dependence.units)):
        if role is not None and values is not None:
            columns.append(values)
    table = pd.DataFrame(dict(enumerate(map(_comparable, columns))))
    return pd.util.hash_pandas_object(table, index=False).to_numpy()


def _comparable(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind not in "biuf":
        return pd.util.hash_array(np.where(pd.isna(column), "", column.astype(object)))
    fraction, exponent = np.frexp(column.astype(np.float64))
    rounded = np.ldexp(np.round(fraction * 2.0**KEPT_BITS), exponent - KEPT_BITS) + 0.0
    return np.where(np.isnan(rounded), np.inf, rounded)


@dataclass(frozen=True, eq=False)
class RowLedger:
    """It grows by eight bytes a row."""

    hashes: np.ndarray
    """Sorted, with one for each copy of a row."""
    unlisted_until: float | None = None
    """Earlier releases kept no hashes, so every row up to this time is taken as counted. None if
    all rows are listed."""

    def including(self, hashes: np.ndarray) -> "RowLedger":
        return RowLedger(np.sort(np.append(self.hashes, hashes)), self.unlisted_until)

    def is_new(self, hashes: np.ndarray, times: np.ndarray | None) -> np.ndarray:
        """Of three equal rows, where two were counted, one is new."""
        listed = np.searchsorted(self.hashes, hashes, "right") - np.searchsorted(
            self.hashes, hashes
        )
        is_new = pd.Series(hashes).groupby(hashes).cumcount().to_numpy() >= listed
        if self._repeat_by_chance(listed > 0, int(np.sum(~is_new))):
            is_new[:] = True
        if times is not None and self.unlisted_until is not None:
            is_new &= times > self.unlisted_until
        return is_new

    def _repeat_by_chance(self, is_listed: np.ndarray, matched: int) -> bool:
        """Where columns take few values, many new rows equal old ones. Leaving those out would
        keep only the rare rows. How often that happens shows in the counted rows themselves."""
        _, copies = np.unique(self.hashes, return_counts=True)
        with_a_twin = copies[copies > 1].sum() / max(len(self.hashes), 1)
        if with_a_twin < COMMON_REPEATS or matched == len(self.hashes):  # A growing file has all.
            return False
        chance = min(with_a_twin + 3 * np.sqrt(with_a_twin / len(self.hashes)), 1)
        return bool(binom.sf(is_listed.sum() - 1, len(is_listed), chance) >= CHANCE)
