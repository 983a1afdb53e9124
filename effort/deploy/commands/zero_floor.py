"""Stop the bounds of a target that is never negative at zero, and keep the guarantee.

Cutting an interval at zero makes every negative target a miss. Coverage stays proved because the
training rows alone decide on the cut, and calibration counts its own negative rows as misses.
"""

import copy

import numpy as np

from effort.conformal.arguments import as_limits
from effort.conformal.estimator import NestedSetRegressor, row_needs
from effort.conformal.row_allocation import LEARNING_SHARE
from effort.deploy.labelled_rows import Labelled
from effort.learning.inputs import seed_from

FEWEST_TRAINING_ROWS = 50
"""A target that is negative in a tenth of its rows passes for one that never is once in 200."""


def negative_calibration_rows(
    estimator: NestedSetRegressor, rows: Labelled, all_rows: bool
) -> np.ndarray | None:
    """Their positions among the calibration rows, or None if the bounds should not stop at zero.

    The estimator is about to be fitted on these rows.
    """
    if rows.y.ndim > 1 or estimator.prefit or np.isfinite(as_limits(estimator.target_bounds)[0]):
        return None
    # With time there is no guarantee to keep, and a newer negative row is a sign of more to come.
    if all_rows or rows.dependence.time is not None:
        training, calibration = np.arange(len(rows.y)), np.arange(0)
    else:
        seed = seed_from(copy.deepcopy(estimator.random_state))  # A generator must not move on.
        split = row_needs(estimator).split
        training, calibration = split(rows.dependence, LEARNING_SHARE, None, seed)
    if len(training) < FEWEST_TRAINING_ROWS or (rows.y[training] < 0).any():
        return None
    return np.flatnonzero(rows.y[calibration] < 0)


def count_as_misses(estimator: NestedSetRegressor, calibration_rows: np.ndarray) -> None:
    """No interval and no lower bound holds these rows, however wide it is."""
    for side in ("both", "lower"):
        estimator.calibration_.of_side(side).scores[calibration_rows] = np.inf
