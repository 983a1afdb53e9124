"""What the ensemble can still say of a row beyond its training data.

Past the data, trees go flat and networks go anywhere. So the ensemble is asked about the nearest
row that it knows, and the answer is then moved along a trend and widened. A blank or a category
that training hardly saw widens it by as much as that column usually matters.
"""

from typing import NamedTuple, Self

import numpy as np

from effort.learning.ensemble.edge_trends import LEAST_DOUBT, EdgeTrends
from effort.learning.ensemble.seasons import season_columns, unproven_seasons
from effort.learning.ensemble.stack import Stack, StackOutput
from effort.learning.frames import columns_of, read_once
from effort.learning.inputs import TableLike, take_rows
from effort.learning.ranges import EXTREMES, padded_range
from effort.learning.user_models import TrainingRows

ROWS_TO_LEARN_FROM = 5
"""With fewer blanks than this in a column, the ensemble has not learned what a blank means."""
EXAMPLE_ROWS = 200
"""Training rows that are kept, to measure what is lost when a column says nothing."""
EFFECT_QUANTILE = 0.95
FULLY_OUTSIDE = 0.03
"""The distance past a column's limit, as a share of its range, at which remoteness reaches 1."""
DOUBT_PAST_ALL_CENTRES = 0.5
"""Of the amount by which a row's centre lies beyond those of all training rows."""
PILE_UP = 1.5
"""An extreme target is suspected of being a bound if it is this much commoner than the next."""


class Departure(NamedTuple):
    """For each row, all zero if it is like the training rows."""

    shift: np.ndarray
    """What to add to every knot."""
    doubt: np.ndarray
    """How much further a 90% interval reaches below and above, of shape (rows, 2)."""
    remoteness: np.ndarray
    """From 0 to 1."""

    @classmethod
    def none(cls, rows: int) -> "Departure":
        return cls(np.zeros(rows), np.zeros((rows, 2)), np.zeros(rows))

    def take(self, rows: np.ndarray | slice) -> "Departure":
        return Departure(*(values[rows] for values in self))


class Extrapolation:
    def fit(self, stack: Stack, rows: TrainingRows, centre: np.ndarray) -> Self:
        """Learn from the stack's training rows and their held-out centres."""
        encoder, ordinary = stack.features.encoder, stack.ordinary
        # A text's score on its own training row would leave no trend to the other columns.
        encoded, y = encoder.without_text(rows.X), rows.y[ordinary]
        unproven = unproven_seasons(encoded, rows.time)
        encoded[:, unproven] = 0  # A constant has no trend or doubt.
        errors = y - stack.transform.undo(centre[ordinary])
        units = None if rows.units is None or rows.are_older else rows.units[ordinary]
        seasons = season_columns(encoded, rows.time)
        self.trends = EdgeTrends().fit(
            encoded[ordinary], len(encoder.numeric_), y, errors, units, seasons
        )
        self.centre_range = padded_range(np.append(centre, stack.transform.apply(y)))
        self.unlearned = [
            position
            for position, unknown in encoder.unknown(rows.X).items()
            if unknown.sum() < ROWS_TO_LEARN_FROM
        ]
        some = np.arange(0, len(encoded), 1 + len(encoded) // EXAMPLE_ROWS)
        examples = encoder.transform(take_rows(columns_of(rows.X).table, some))
        examples[:, unproven] = 0
        self.examples = stack.features.from_encoded(examples)
        self.possible_bounds = _possible_bounds(y)
        return self

    def predict(self, stack: Stack, X: TableLike) -> tuple[StackOutput, Departure]:
        """The ensemble's answer for the nearest known rows, and the way from there."""
        encoder, trends = stack.features.encoder, self.trends
        with read_once(X):
            encoded, unknown = encoder.transform(X), encoder.unknown(X)
        distances = trends.distances(encoded)
        encoded[:, : len(trends.spans)] += distances[0] - distances[1]
        output = stack.predict(X, encoded)
        centre = output.centre
        trend = np.einsum("src,sc->r", distances, trends.slopes)
        each = distances * (trends.doubts[:, None] + distances * trends.bends[:, None])
        # The columns' doubts add as independent errors do, unless they share one trend.
        doubt = np.maximum(np.sqrt(np.square(each).sum(axis=(0, 2))), LEAST_DOUBT * np.abs(trend))
        remoteness = (distances / trends.spans).sum(axis=(0, 2)) / FULLY_OUTSIDE
        # The user's candidates see the row as it is, and may or may not follow the trend.
        doubt += stack.candidates_weight * np.abs(trend)
        trend *= 1 - stack.candidates_weight

        known_centre = centre.clip(*self.centre_range)
        beyond = stack.transform.undo(centre) - stack.transform.undo(known_centre)
        doubt += DOUBT_PAST_ALL_CENTRES * np.abs(beyond)

        for position in self.unlearned:
            if unknown[position].any():
                doubt += unknown[position] * self._effect(stack, position)
                remoteness += unknown[position]
        departure = Departure(
            trend + beyond, np.column_stack([doubt, doubt]), remoteness.clip(max=1)
        )
        return output._replace(centre=known_centre), departure

    def short_of_bounds(self, departure: Departure, medians: np.ndarray) -> Departure:
        """Slow a shift that heads for what may be a bound, and stop one that leaves a bound.

        What is held back becomes doubt on that side, so the interval spans both outcomes.
        """
        (low, high), shift = self.possible_bounds, departure.shift
        room = np.where(shift < 0, medians - low, high - medians)
        taken = np.where((low < medians) & (medians < high), shift, 0)
        slowed = np.isfinite(room) & (taken != 0)
        taken[slowed] = (
            np.sign(shift[slowed]) * room[slowed] * -np.expm1(-np.abs(shift[slowed]) / room[slowed])
        )
        held_back = np.column_stack([taken - shift, shift - taken]).clip(0)
        return Departure(taken, departure.doubt + held_back, departure.remoteness)

    def _effect(self, stack: Stack, position: int) -> float:
        """How far predictions move when this column of the table says nothing."""
        features, blanked = stack.features, self.examples.copy()
        columns = np.flatnonzero(features.encoder.sources_ == position)
        if columns.size:
            unknown = features.from_encoded(features.encoder.encode_unknown()[None])
            blanked[:, columns] = unknown[:, columns]
        moves = stack.predict_built_in(blanked) - stack.predict_built_in(self.examples)
        return float(np.quantile(np.abs(moves), EFFECT_QUANTILE))


def _possible_bounds(y: np.ndarray) -> tuple[float, float]:
    """An extreme at which targets pile up may be a bound, and so may zero for a positive target."""
    values, counts = np.unique(y, return_counts=True)
    piles_up = counts[[0, -1]] >= np.maximum(EXTREMES, PILE_UP * counts.take([1, -2], mode="wrap"))
    natural_low = 0.0 if values[0] >= 0 else -np.inf
    low, high = np.where(piles_up, values[[0, -1]], [natural_low, np.inf]).tolist()
    return low, high
