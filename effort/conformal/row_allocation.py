"""Which rows train and which calibrate, in a split or in folds, and how many that takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from numbers import Integral
from typing import Any

import numpy as np

from effort.calibration import minimum_calibration_rows
from effort.errors import InputError
from effort.splitting import Dependence, fewest_to_split, fold_numbers, training_count

LEARNING_SHARE = 0.7
"""Near the best in every case of `effort run excess-volume`."""
FOLDS = 5

_WHY_A_SPLIT = {
    "time": "each fold would learn from rows later than those it is judged on, which hides drift",
    "weights": "the guarantee under covariate shift is for calibration rows that no model has seen",
    "delta": "the Beta distribution of coverage is for calibration rows that no model has seen",
}


def refuse_what_needs_a_split(prefit: bool, options: Mapping[str, Any]) -> None:
    if unknown := sorted(options.keys() - _WHY_A_SPLIT.keys()):
        raise TypeError(
            "fit_cross_conformalize takes only folds, sample_weight, groups and units, "
            f"not {', '.join(unknown)}."
        )
    for name, value in options.items():
        if value is not None:
            raise InputError(
                f"fit_cross_conformalize cannot take {name}: {_WHY_A_SPLIT[name]}. "
                "Use fit_conformalize."
            )
    if prefit:
        raise InputError(
            "fit_cross_conformalize fits the models once for each fold, so they cannot be prefit. "
            "Use fit_conformalize, or pass an unfitted estimator without prefit=True."
        )


@dataclass(frozen=True)
class RowNeeds:
    """What one method needs at one confidence level. With units, each count is of units."""

    method: str
    to_train: int
    level: float

    def split(
        self, dependence: Dependence, share: float, delta: float | None, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The training rows and the calibration rows."""
        needs = self.to_train, minimum_calibration_rows(self.level, delta)
        training = training_count(dependence.count, share, *needs)
        too_few_units = dependence.units is not None and dependence.count < fewest_to_split(*needs)
        if too_few_units or training < self.to_train:
            raise self._too_few(dependence, fewest_to_split(*needs))
        return dependence.split(training, np.random.default_rng(seed))

    def folds(self, dependence: Dependence, folds: int | None, seed: int) -> np.ndarray:
        """Each row's fold. With fewer rows or units than folds, each is one."""
        folds = FOLDS if folds is None else folds
        if not isinstance(folds, Integral) or folds < 2:
            raise InputError(f"folds must be a whole number of at least 2, not {folds!r}.")
        needed = self._to_cross_fit(dependence, folds)
        if dependence.units is not None:
            needed = max(needed, minimum_calibration_rows(self.level))
        if dependence.count < needed:
            raise self._too_few(dependence, needed)
        rng = np.random.default_rng([seed, folds])  # not the stream of the models' own folds
        return fold_numbers(dependence.rows, folds, rng, dependence.units)

    def for_finite_bounds(self, dependence: Dependence, all_rows: bool) -> int:
        to_calibrate = max(2, minimum_calibration_rows(self.level))
        if all_rows:
            return max(self._to_cross_fit(dependence, FOLDS), to_calibrate)
        return fewest_to_split(self.to_train, to_calibrate)

    def _to_cross_fit(self, dependence: Dependence, folds: int) -> int:
        """The fewest that leave enough to train on outside every fold."""
        # With units, a model's own folds need two.
        needs = self.to_train if dependence.units is None else max(self.to_train, 2)
        return next(n for n in count(2) if n - math.ceil(n / folds) >= needs)

    def _too_few(self, dependence: Dependence, needed: int) -> InputError:
        return InputError(
            f"Too few {dependence.counted}: {dependence.count}, where {self.method} needs {needed} "
            f"at confidence level {self.level:g}."
        )
