"""CV+ on nested sets (Barber et al., 2021; Gupta, Kuchibhotla and Ramdas, 2022).

Each calibration row proposes an interval for a new row: that of the model which did not see it, at
its own score. Each bound is the conformal quantile of the proposed ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from effort.calibration import Calibration, Side, conformal_rank, rows_by_group
from effort.conformal.calibrators.interface import (
    Answers,
    Calibrator,
    FittedMethod,
    NewRows,
    Question,
)
from effort.conformal.sets.protocol import SIGNS, Bounds, NestedSets, tie_breakers, with_one_end
from effort.learning.inputs import count_rows, take_rows

_SLACK = 1e-9
"""Absorbs rounding in sums of the shares of units."""

Ceiling = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class CrossCalibrator(Calibrator):
    calibration: Calibration
    models: Sequence[FittedMethod]
    """One for each fold."""
    uses_all_rows = True

    def predict(self, method: FittedMethod, rows: NewRows) -> np.ndarray:
        return _average([model._point_predictions(rows.X) for model in self.models])

    def answer(self, method: FittedMethod, rows: NewRows, questions: list[Question]) -> Answers:
        count = count_rows(rows.X)
        rules = [_CrossBounds(self, question, rows) for question in questions]
        centre, bounds = np.empty(count), np.empty((count, 2, len(questions)))
        for of_each_model in zip(*(model._chunks(rows.X) for model in self.models), strict=True):
            chunk, sets = of_each_model[0][0], [sets for _, sets in of_each_model]
            centre[chunk] = _average([each.centre for each in sets])
            for column, rule in enumerate(rules):
                bounds[chunk, 0, column], bounds[chunk, 1, column] = rule.of(sets, chunk)
        return Answers(centre, bounds)

    def scored(
        self,
        method: FittedMethod,
        rows: NewRows,
        y: np.ndarray,
        units: np.ndarray | None,
        seed: int,
    ) -> Calibration:
        """No model has seen these rows, so each row, or unit, joins a fold at random."""
        codes = np.arange(len(y)) if units is None else np.unique(units, return_inverse=True)[1]
        folds = np.random.default_rng(seed).integers(len(self.models), size=len(y))[codes]
        scores, draws = np.empty((3, len(y))), tie_breakers(len(y), seed)
        for fold in np.unique(folds):
            at, model = np.flatnonzero(folds == fold), self.models[fold]
            scores[:, at] = model._scores(model._chunks(take_rows(rows.X, at)), y[at], draws[at])
        return Calibration.of(scores, rows.groups, units=units, folds=folds)

    def proved_coverage(self, level: float) -> float:
        """In the smallest group, if there are groups.

        Each fold gives a valid p-value, and any weighted mean of such is valid at twice the level
        (Vovk and Wang, 2020). So the folds need not be of one size, and units may stand for rows.
        """
        folds, groups = len(self.models), self.calibration.groups
        parts = [slice(None)] if groups is None else rows_by_group(groups).values()
        fewest = min(self.calibration.count(rows) for rows in parts)
        return max(0.0, 1 - 2 * (1 - level) - 2 * (folds - 1) / (fewest + folds))


class _CrossBounds:
    """The answers to one question.

    Within a fold the proposals are in the order of the scores, so a few dozen of them tell which
    one is the quantile, and the table of all rows by all new rows is never made.
    """

    def __init__(self, calibrator: CrossCalibrator, question: Question, new: NewRows) -> None:
        (level, side), groups = question, new.groups
        calibration = calibrator.calibration.of_side(side)
        calibration.thresholds(level, groups, new.weights)  # This warns of infinite bounds.
        everyone = {"": np.arange(len(calibration.scores))}
        known = everyone if calibration.groups is None else rows_by_group(calibration.groups)
        assert calibration.folds is not None
        folds, shares = calibration.folds, np.ones(len(calibration.scores))
        # A last, empty group stands for those that calibration never saw.
        group_of, self.budgets = np.empty(len(folds), dtype=int), np.full(len(known) + 1, -1.0)
        for number, rows in enumerate(known.values()):
            group_of[rows], shares[rows] = number, calibration.shares(rows)
            count = calibration.count(rows)
            needed = level * (count + 1) - _SLACK
            self.budgets[number] = count - (
                conformal_rank(count, level) if calibration.units is None else needed
            )
        # One list of falling scores for each fold and group, laid end to end.
        order = np.lexsort((-calibration.scores, group_of, folds))
        lists = np.arange((folds.max() + 1) * len(self.budgets)).reshape(-1, len(self.budgets))
        list_of = lists[folds, group_of][order]
        self.starts, self.ends = (np.searchsorted(list_of, lists + end) for end in (0, 1))
        self.scores = calibration.scores[order]
        self.weight_before = np.append(0, np.cumsum(shares[order], dtype=np.longdouble)).astype(
            float
        )
        self.side = side
        self.new_groups = None
        if groups is not None:
            numbers = {name: number for number, name in enumerate(known)}
            self.new_groups = np.array([numbers.get(name, -1) for name in groups.tolist()])

    def of(self, sets: Sequence[NestedSets], rows: slice) -> Bounds:
        assert sets[0].centre is not None
        ungrouped = np.zeros(len(sets[0].centre), dtype=int)
        groups = ungrouped if self.new_groups is None else self.new_groups[rows]
        if self.side != "both":
            ceilings = [each.ceilings(SIGNS[self.side]).at for each in sets]
            return with_one_end(self.side, self._quantile(ceilings, groups))
        lower = 0.0 - self._quantile([_end(each, "lower") for each in sets], groups)
        upper = self._quantile([_end(each, "upper") for each in sets], groups)
        empty = np.flatnonzero(lower > upper)  # only at levels below a half
        lower[empty] = upper[empty] = lower[empty] / 2 + upper[empty] / 2
        return lower, upper

    def _quantile(self, ceilings: Sequence[Ceiling], groups: np.ndarray) -> np.ndarray:
        """For each row, the lowest proposal that leaves at most its budget of weight above it.

        Each round looks a fold's share of the budget down every fold's list. The highest proposal
        found has no more than the budget above it, so its list is spent as far as there.
        """
        position, end = self.starts[:, groups], self.ends[:, groups]
        budget, rows = self.budgets[groups], np.arange(len(groups))
        quantile = np.full(len(groups), np.inf)
        while (is_open := budget >= 0).any():
            reach = self.weight_before[position] + budget.clip(0) / len(ceilings)
            ahead = np.searchsorted(self.weight_before, reach, side="right") - 1
            scores = self.scores.take(ahead, mode="clip")
            proposals = np.array([ceiling(t) for ceiling, t in zip(ceilings, scores, strict=True)])
            proposals[ahead >= end] = -np.inf
            highest = proposals.argmax(axis=0), rows
            quantile = np.where(is_open, np.minimum(quantile, proposals[highest]), quantile)
            after = np.minimum(ahead[highest] + 1, end[highest])
            spent = self.weight_before[after] - self.weight_before[position[highest]]
            budget, position[highest] = np.where(spent > 0, budget - spent, -1), after
        return quantile


def _end(sets: NestedSets, side: Side) -> Ceiling:
    return lambda t: SIGNS[side] * sets.bounds(t)[side == "upper"]


def _average(centres: list[Any]) -> np.ndarray:
    """Exactly their value, where they all agree."""
    first, *others = centres
    return first + sum(centre - first for centre in others) / len(centres)
