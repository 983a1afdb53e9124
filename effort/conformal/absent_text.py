"""Rows that come without their free text, which is then taken as blank and calibrated as such."""

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from effort.calibration import Calibration
from effort.columns.tables import column_names, to_pandas
from effort.conformal.calibrators.interface import Calibrator, NewRows
from effort.conformal.rows.unfamiliar import Familiarity, KnownWords
from effort.learning.inputs import TableLike

MOST_ROWS = 2000
"""Enough to calibrate on, unless there are groups."""


def blank_calibration(
    estimator: Any, calibrator: Calibrator, X: TableLike, y: np.ndarray
) -> Calibration | None:
    """The calibrator's own rows, X and y, scored again with their free text blank."""
    if not (free := _free_text(estimator)) or column_names(X) is None:
        return None
    some = np.random.default_rng(0).permutation(len(y))
    some = some[: MOST_ROWS if calibrator.calibration.groups is None else None]
    usual = calibrator.calibration.take(some)
    rows = NewRows(_blanked(to_pandas(X).iloc[some], free), usual.groups)
    try:
        with warnings.catch_warnings(action="ignore"):
            blank = calibrator.scored(estimator, rows, y[some], usual.units, seed=0)
    except Exception:  # A user's own estimator may take no blanks, and then needs the column.
        return None
    scores, one_sided = blank.scores, blank.one_sided
    if calibrator.uses_all_rows:  # The models have seen these rows' other columns.
        scores = np.maximum(scores, usual.scores)
        one_sided = np.max(np.array([one_sided, usual.one_sided]), axis=0)
    return replace(usual, scores=scores, one_sided=one_sided)


def for_these_columns(estimator: Any, X: TableLike) -> tuple[Any, TableLike]:
    """Both as they are; or, if X lacks free text, X with blanks and an estimator for that."""
    if estimator.blank_calibration_ is None or (names := column_names(X)) is None:
        return estimator, X
    free = _free_text(estimator)
    if not (absent := [name for name in free.values() if name not in names]):
        return estimator, X
    warnings.warn(
        f"X lacks the text in {absent}. The intervals are calibrated for rows without free text, "
        "and are wider by as much as it was worth.",
        stacklevel=4,
    )
    other, known = copy.copy(estimator), estimator.seen_.so_far
    before_updates = getattr(estimator.calibrator_, "base", estimator.calibrator_)
    other.calibrator_ = replace(before_updates, calibration=estimator.blank_calibration_)
    others = {at: each for at, each in known.columns.items() if at not in free}
    other.seen_ = replace(estimator.seen_, so_far=Familiarity(others, known.plans))
    return other, _blanked(to_pandas(X), free)


def _free_text(estimator: Any) -> dict[int, str]:
    """The names of the text columns whose values seldom repeat, by position."""
    if (names := getattr(estimator, "feature_names_in_", None)) is None:
        return {}
    known = estimator.seen_.in_training.columns
    return {at: names[at] for at, c in known.items() if isinstance(c, KnownWords) and c.is_free}


def _blanked(X: pd.DataFrame, free: dict[int, str]) -> pd.DataFrame:
    return X.assign(**dict.fromkeys(free.values()))
