"""The units of the rows that `update` is given."""

import warnings
from typing import Any

import numpy as np

from effort.calibration import Calibration, CalibrationWarning
from effort.conformal.rows.seen import SeenRows
from effort.conformal.rows.units_and_time import dependence_of
from effort.learning.inputs import TableLike, count_rows


def units_of_later_rows(
    X: TableLike, given: Any, calibration: Calibration, seen: SeenRows
) -> tuple[np.ndarray | None, np.ndarray]:
    """Each row's unit, if there are units, and the positions of the rows that count."""
    counted = np.arange(count_rows(X))
    if given is None and calibration.units is not None:
        given = seen.unit_columns.labels_in(X)
        if given is None:
            _warn(
                "The model was calibrated with units, and these rows have none, so they all count "
                "as one unit. Pass their units."
            )
            return np.full(len(counted), f"<update {calibration.count()}>"), counted
    units = dependence_of(X, given, None).units
    if units is not None and seen.training_hashes is not None:
        counted = np.flatnonzero(~seen.training_hashes.has_units(units))
        if left_out := len(units) - len(counted):
            _warn(
                f"{left_out:,} of these rows are left out: the model was trained on their "
                "units, and errs less on those than on a new one."
            )
    return units, counted


def _warn(message: str) -> None:
    warnings.warn(message, CalibrationWarning, stacklevel=4)
