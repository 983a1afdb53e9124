"""What an estimator remembers of the rows that it has seen."""

from dataclasses import dataclass, field, replace

import numpy as np

from effort.conformal.rows.reused import RowHashes
from effort.conformal.rows.unfamiliar import Familiarity, UnfamiliarCells
from effort.conformal.rows.units_and_time import UnitColumns
from effort.learning.inputs import TableLike


@dataclass(frozen=True, eq=False)
class SeenRows:
    """Its tables have their columns in the order of training, with or without the units'."""

    unit_columns: UnitColumns = field(default_factory=UnitColumns)
    in_training: Familiarity = field(default_factory=Familiarity)
    so_far: Familiarity = field(default_factory=Familiarity)
    """In training, calibration and updates."""
    training_hashes: RowHashes | None = None
    update_hashes: RowHashes | None = None
    """Of the latest update."""

    def unfamiliar(self, X: TableLike) -> list[UnfamiliarCells]:
        return self.so_far.unfamiliar(self.unit_columns.drop(X))

    def reuse(self, X: TableLike, y: np.ndarray, units: np.ndarray | None) -> str:
        """How these rows overlap the training rows or the latest update, in words, if they do."""
        X, known = self.unit_columns.drop(X), (self.training_hashes, self.update_hashes)
        return next(filter(None, (rows.reuse(X, y, units) for rows in known if rows)), "")

    def calibrated_on(self, X: TableLike, are_later: bool) -> "SeenRows":
        return replace(self, so_far=self.in_training.including(X, are_later), update_hashes=None)

    def with_later(self, X: TableLike) -> "SeenRows":
        return replace(self, so_far=self.so_far.including(self.unit_columns.drop(X), moving=True))

    def updated_with(self, X: TableLike, y: np.ndarray) -> "SeenRows":
        return replace(self.with_later(X), update_hashes=RowHashes().fit(X, y, None))
