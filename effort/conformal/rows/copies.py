"""Rows that stand in a table more than once, as after a join or a double export.

A held-out row whose copy was learned from is no test of the model, so it both narrows the
intervals and hides that they are too narrow.
"""

import warnings

import numpy as np
import pandas as pd

from effort.calibration import CalibrationWarning
from effort.conformal.rows.reused import feature_hashes
from effort.learning.inputs import TableLike
from effort.splitting import Dependence

LEAST_SHARE_OF_COPIES = 0.1
"""A fifth of the rows then have a twin. If those are never missed, 90% is 87.5% on the others."""
LEAST_AGREEMENT = 0.8
"""Of the targets of rows with equal features, from chance at 0 to always at 1. Where features take
few values, whole rows repeat by chance, and new rows will do so too."""


class CopiedRowsWarning(CalibrationWarning):
    """Has a class of its own so that `deploy.fit`, which counts on the whole table, can mute it."""


def warn_of_copied_rows(X: TableLike, y: np.ndarray, dependence: Dependence) -> None:
    for caution in copied_rows(X, y, dependence):
        warnings.warn(caution, CopiedRowsWarning, stacklevel=3)


def copied_rows(X: TableLike, y: np.ndarray, dependence: Dependence) -> list[str]:
    """A caution, if many rows are copies that a split can part from their originals."""
    features = feature_hashes(X)
    if features is None or dependence.time is not None:  # The rows of one moment stay together.
        return []
    table = pd.DataFrame({"features": features, "y": y})
    if dependence.units is not None:  # So do those of one unit.
        table = table[~table.assign(unit=dependence.units).duplicated()]
    copies = int(table.duplicated().sum())
    if copies < LEAST_SHARE_OF_COPIES * len(table):
        return []
    agreement = _equal_pairs(table) / _equal_pairs(table[["features"]])
    by_chance = _equal_pairs(table[["y"]]) / (len(table) * (len(table) - 1))
    if agreement - by_chance <= LEAST_AGREEMENT * (1 - by_chance):
        return []
    return [
        f"{copies:,} of the {len(y):,} rows are copies of others, in every feature and the "
        "target. The model is then judged on rows that it has learned, so it may "
        "cover far fewer of the rows that are really new. Unless new rows will repeat these as "
        "often, remove the copies and fit again."
    ]


def _equal_pairs(table: pd.DataFrame) -> float:
    """Ordered pairs of equal rows."""
    counts = table.value_counts(sort=False).to_numpy(dtype=np.float64)
    return float(counts @ (counts - 1))
