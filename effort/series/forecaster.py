"""Any of the methods as a forecaster of series, up to a horizon.

A `Baseline` forecasts each series from its own history, an `ErrorModel` corrects it and gives the
interval its shape, and a `StepCalibrator` stretches that. Coverage is measured and not proved,
since later periods are not exchangeable with earlier ones.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from effort.calibration import Side, check_probability, check_side, minimum_calibration_rows
from effort.conformal.arguments import TargetBounds, as_limits, target_within
from effort.conformal.estimator import row_needs
from effort.conformal.row_allocation import LEARNING_SHARE
from effort.conformal.rows.seen import SeenRows
from effort.conformal.rows.unfamiliar import Familiarity
from effort.errors import InputError
from effort.learning.ensemble.target_transform import POWERS
from effort.series.baseline import Expected, Outlook, outlook_on
from effort.series.baseline_fitting import best_baseline, instructive
from effort.series.closures import are_closed_by, closing_values
from effort.series.error_model import ErrorModel
from effort.series.frequency import Frequency
from effort.series.history import History
from effort.series.rows import (
    SERIES,
    TIME,
    Targets,
    at_every_step,
    known_ahead,
    named,
    repeated_by_the_clock,
)
from effort.series.seasons import seasons_of
from effort.series.steps import Shape, StepCalibrator

MOST_FORECASTS, MOST_IN_A_PERIOD = 5000, 2000
"""To train on, to calibrate on, or to score in one update. Of more, a random sample is taken."""


class Backtest(NamedTuple):
    """Forecasts of labelled rows, each as it would have been issued at its origin."""

    rows: np.ndarray
    """Positions in the table. A row comes once for each step."""
    steps: np.ndarray
    answers: np.ndarray
    """Of shape (n, 3): the prediction, and the lower and upper bound."""


class Forecaster:
    """Its tables are those of `with_keys`.

    Attributes are only ever replaced, so a shallow copy is independent of it.
    """

    def __init__(
        self, estimator: Any, horizon: int, is_date: bool, frequency: Frequency | None = None
    ) -> None:
        self.estimator, self.horizon = estimator, horizon
        self.is_date, self.frequency = is_date, frequency

    @property
    def confidence_level(self) -> float:
        return float(self.estimator.confidence_level)

    @property
    def target_bounds(self) -> TargetBounds:
        return self.estimator.target_bounds

    @property
    def seasons(self) -> tuple[int, ...]:
        return self.baseline_.seasons

    def describe(self) -> str:
        """What the fit chose, in a few lines."""
        return (
            f"Transform of the series: {POWERS[self.baseline_.transform.power]}.\n"
            f"The model of the simple forecasts' errors:\n{self.error_model_.describe()}"
        )

    # Training and calibration

    def fit_conformalize(self, X: pd.DataFrame, y: Any) -> Self:
        """Train on the older periods, and calibrate on forecasts of the newer ones."""
        if self.estimator.prefit:
            raise InputError("A forecast adds columns to the table, so its model cannot be prefit.")
        labels = X[SERIES].to_numpy()
        self.frequency_ = self.frequency or Frequency.of(X[TIME].to_numpy(), self.is_date, labels)
        kept = ~repeated_by_the_clock(X, self.frequency_)
        X, y = X[kept], target_within(self.target_bounds, y, X)[kept]
        labels, periods, known = labels[kept], self._periods(X), known_ahead(X)
        self.trained_until_ = _last_training_period(periods, self.horizon)
        older = np.lexsort((labels, periods))[: np.sum(periods <= self.trained_until_)]
        self._train(labels[older], periods[older], known.iloc[older], y[older])

        self.history_ = History().including(labels, periods, y, self._effects_of(known))
        self.changing_: list[str] = []
        self._remember_columns(X)
        self.unlearned_ = [name for name in known if known[name].iloc[older].nunique(False) == 1]
        self.seen_ = SeenRows(so_far=Familiarity.of(known.iloc[older])).with_later(known)
        self._calibrate(X)
        return self

    def _train(
        self, labels: np.ndarray, periods: np.ndarray, known: pd.DataFrame, y: np.ndarray
    ) -> None:
        self.closing_ = closing_values(known, y, labels)
        is_open = ~are_closed_by(self.closing_, known)
        history = History().including(labels, periods, y, np.where(is_open, 0, np.nan))
        cells, known = (history.rows_of(labels[is_open]), periods[is_open]), known[is_open]
        seasons = seasons_of(history.values, self.frequency_)
        outlook, self.effects_ = best_baseline(
            history, known, cells, seasons, self.horizon, self.confidence_level
        )
        self.baseline_ = outlook.baseline
        rows, targets = at_every_step(*cells, self.horizon, 0, 2 * MOST_FORECASTS)
        chosen = np.random.default_rng(0).permutation(instructive(outlook, targets))
        chosen = np.sort(chosen[:MOST_FORECASTS])
        _require(len(chosen), row_needs(self.estimator).to_train, "train")
        targets = targets.take(chosen)
        expected = self._expected(outlook, targets, known.iloc[rows[chosen]])
        errors = expected.errors(outlook.actual(targets))
        self.error_model_ = ErrorModel(self.estimator).fit(expected.columns, errors, targets.period)

    def _calibrate(self, X: pd.DataFrame) -> None:
        outlook, level = self._outlook(self.history_), self.confidence_level
        rows, targets = self._to_score(outlook, X)
        known, actual = known_ahead(X).iloc[rows], outlook.actual(targets)
        expected = self._expected(outlook, targets, known)
        is_open = expected.scale > 0
        _require(int(is_open.sum()), minimum_calibration_rows(level), "calibrate")
        self.error_model_.conformalize(expected.columns[is_open], expected.errors(actual)[is_open])

        def calibrator(shape: Shape) -> StepCalibrator:
            return StepCalibrator.of(level, self.horizon, targets, shape.scores(actual))

        self.calibrator_ = calibrator(self._corrected(outlook, targets, expected))
        self.history_only_: StepCalibrator | None = None
        if known.shape[1]:
            self.history_only_ = calibrator(self._shape(self.history_, targets))

    # Later rows

    def update(self, X: pd.DataFrame, y: Any) -> Self:
        """Add rows to the history, and their errors to each step's calibration."""
        self.backtest(X, y)
        return self

    def backtest(self, X: pd.DataFrame, y: Any) -> Backtest:
        """`update`, period by period, and return the forecasts on the way.

        A value that the history already has is replaced, and is not forecast.
        """
        y, periods, known = np.asarray(y, dtype=float), self._periods(X), known_ahead(X)
        kept = ~repeated_by_the_clock(X, self.frequency_) & (periods >= 0)
        new, first_origin = np.flatnonzero(kept & ~self.is_known(X)), self.calibrator_.origins[0]
        history = self.history_.including(
            X[SERIES].to_numpy()[kept], periods[kept], y[kept], self._effects_of(known[kept])
        )
        outlook = self._outlook(history)
        rows, targets = self._to_score(outlook, X.iloc[new])
        rows, actual = new[rows], outlook.actual(targets)
        shape = self._shape(history, targets, known.iloc[rows])
        self.calibrator_, stretches = self.calibrator_.following(targets, shape.scores(actual))
        if self.history_only_ is not None:
            scores = self._shape(history, targets).scores(actual)
            self.history_only_ = self.history_only_.following(targets, scores)[0]
        self.history_, self.seen_ = history, self.seen_.with_later(known)
        self._remember_columns(pd.DataFrame(self.latest_), X)
        answers, issued = self._in_units(shape.answers(stretches)), targets.origin >= first_origin
        return Backtest(rows[issued], targets.step[issued], answers[issued])

    def _remember_columns(self, *tables: pd.DataFrame) -> None:
        """Each series' latest row, in a form that needs no pickle; and which columns change."""
        rows = pd.concat([table.astype(object) for table in tables])
        latest = rows.sort_values(TIME, kind="stable").drop_duplicates(SERIES, keep="last")
        self.latest_ = {name: column.tolist() for name, column in latest.items()}
        counts = known_ahead(rows).groupby(rows[SERIES].to_numpy()).nunique(dropna=False).max()
        self.changing_ = [
            name for name in counts.index if name in self.changing_ or counts[name] > 1
        ]

    def _to_score(self, outlook: Outlook, X: pd.DataFrame) -> tuple[np.ndarray, Targets]:
        """Only from origins at which the training periods were past."""
        series, periods = outlook.history.rows_of(X[SERIES].to_numpy()), self._periods(X)
        most = min(MOST_FORECASTS, MOST_IN_A_PERIOD * len(np.unique(periods)))
        rows, targets = at_every_step(series, periods, self.horizon, self.trained_until_, most)
        has_history = outlook.has_history(targets)
        return rows[has_history], targets.take(has_history)

    # Prediction

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self.answers(X)[:, 0]

    def predict_interval(
        self, X: pd.DataFrame, confidence_level: float | None = None, *, side: Side = "both"
    ) -> np.ndarray:
        """Of shape (n, 2). A row's step ahead follows from its time."""
        return self.answers(X, confidence_level, side)[:, 1:]

    def answers(
        self, X: pd.DataFrame, level: float | None = None, side: Side = "both"
    ) -> np.ndarray:
        """The prediction and its bounds, of shape (n, 3).

        They are NaN for a row that has no time, or that the history has. If X has only the keys,
        and the model has other columns, the history alone answers.
        """
        level = self.confidence_level if level is None else level
        check_probability(level, "confidence_level")
        check_side(side)
        answers, asked = np.full((len(X), 3), np.nan), np.flatnonzero(X[TIME].notna())
        asked = asked[~self.is_known(X.iloc[asked])]
        known, targets = known_ahead(X), self._targets(X.iloc[asked])
        alone = self.history_only_ if known.shape[1] == 0 else None
        has_history = self._outlook(self.history_, alone is None).has_history(targets)
        if not has_history.all():
            usual = self.history_.range_of_latest(level, side)
            is_closed = are_closed_by(self.closing_, known.iloc[asked])
            answers[asked] = np.where(is_closed[:, None] & np.isfinite(usual), 0, usual)
        asked, targets = asked[has_history], targets.take(has_history)
        shape = self._shape(self.history_, targets, None if alone else known.iloc[asked])
        stretches = (alone or self.calibrator_).stretches(level, side)[targets.step - 1]
        answers[asked] = self._in_units(shape.answers(stretches, side))
        return answers.clip(*as_limits(self.target_bounds))

    def is_known(self, X: pd.DataFrame) -> np.ndarray:
        """Mark the rows whose values the history has, or that are older than all of it."""
        periods = self._periods(X)
        return ~np.isnan(self.history_.cells(X[SERIES].to_numpy(), periods)[0]) | (periods < 0)

    def have_just_jumped(self) -> np.ndarray:
        """For each series of the history."""
        return self._outlook(self.history_).have_just_jumped()

    def is_corrected(self, X: pd.DataFrame, y: np.ndarray) -> np.ndarray:
        """Mark the rows that the history has with another value, or another effect of X."""
        old = self.history_.cells(X[SERIES].to_numpy(), self._periods(X))
        new = y.clip(*as_limits(self.target_bounds)), self._effects_of(known_ahead(X))
        are_same = [
            np.isclose(a, b, 1e-9, 0, equal_nan=True) for a, b in zip(old, new, strict=True)
        ]
        return ~np.isnan(old[0]) & ~np.all(are_same, axis=0)

    def history_columns(self, X: pd.DataFrame, steps: np.ndarray) -> tuple[np.ndarray, Expected]:
        """The rows that have a history so many steps back, and what the method is shown of them.

        It learns ``expected.errors(baseline_.transform.apply(y))``.
        """
        outlook, series = self._outlook(self.history_), self.history_.rows_of(X[SERIES].to_numpy())
        targets = Targets(series, self._periods(X), steps)
        rows = np.flatnonzero(outlook.has_history(targets))
        expected = self._expected(outlook, targets.take(rows), known_ahead(X).iloc[rows])
        return rows, expected._replace(columns=self.error_model_.within_limits(expected.columns))

    def _targets(self, X: pd.DataFrame) -> Targets:
        periods, end, frequency = self._periods(X), self.history_.end, self.frequency_
        if (is_beyond := periods > end + self.horizon).any():
            raise InputError(
                f"The model's history ends at {frequency.name_of(end)}, so it forecasts up to "
                f"{frequency.name_of(end + self.horizon)}. Beyond that horizon: "
                f"{named(X[is_beyond], frequency)}. Give it the rows in between with effort "
                "update, or fit with a longer --horizon."
            )
        series = self.history_.rows_of(X[SERIES].to_numpy())
        return Targets(series, periods, (periods - end).clip(1))

    # What the verbs share

    def _expected(self, outlook: Outlook, targets: Targets, known: pd.DataFrame | None) -> Expected:
        """With the columns that are known ahead, and their effects."""
        centre, scale, columns = outlook.expected(targets)
        effects = 0.0 if known is None else self._effects_of(known)
        if known is not None:
            parts = [columns.add_prefix("<history> "), known.reset_index(drop=True)]
            columns = pd.concat(parts, axis=1)
        centre = centre + np.nan_to_num(effects)
        is_closed = outlook.closures.of(targets, np.isnan(effects))
        return Expected(np.where(is_closed, 0, centre), np.where(is_closed, 0, scale), columns)

    def _shape(
        self, history: History, targets: Targets, known: pd.DataFrame | None = None
    ) -> Shape:
        """Without the columns that are known ahead, it is the baseline's own."""
        outlook = self._outlook(history, with_effects=known is not None)
        expected = self._expected(outlook, targets, known)
        if known is None or len(known) == 0:
            centre, scale, _ = expected
            return Shape(centre, centre, scale).from_zero(outlook.is_often_zero(targets), scale)
        return self._corrected(outlook, targets, expected)

    def _corrected(self, outlook: Outlook, targets: Targets, expected: Expected) -> Shape:
        centre, scale, columns = expected
        prediction, middle, reach = self.error_model_.shape(columns)
        shape = Shape(centre + scale * prediction, centre + scale * middle, scale * reach)
        return shape.from_zero(outlook.is_often_zero(targets), scale)

    def _outlook(self, history: History, with_effects: bool = True) -> Outlook:
        return outlook_on(self.baseline_, history, with_effects)

    def _effects_of(self, known: pd.DataFrame) -> np.ndarray:
        """NaN for the rows that these columns close."""
        effects = 0.0 if self.effects_ is None or len(known) == 0 else self.effects_.of(known)
        return np.where(are_closed_by(self.closing_, known), np.nan, effects)

    def _in_units(self, transformed: np.ndarray) -> np.ndarray:
        return self.baseline_.transform.undo(transformed).clip(*as_limits(self.target_bounds))

    def _periods(self, X: pd.DataFrame) -> np.ndarray:
        return self.frequency_.periods(X[TIME].to_numpy())


def _last_training_period(periods: np.ndarray, horizon: int) -> int:
    """Every step needs an origin after it, and something to learn from before it."""
    moments = np.unique(periods)
    training = min(round(LEARNING_SHARE * len(moments)), len(moments) - horizon)
    if training <= max(horizon, 2):
        raise InputError(
            f"Too few periods: {len(moments)} to train and calibrate on, where a horizon of "
            f"{horizon} needs {max(2 * horizon + 1, 4)}. Add older rows, or lower --horizon or "
            "--test-share."
        )
    return int(moments[training - 1])


def _require(forecasts: int, needed: int, purpose: str) -> None:
    if forecasts < needed:
        raise InputError(
            f"Too little history: it gives {forecasts} forecasts to {purpose} on, and {needed} "
            "are needed. Add older rows or more series, or lower --test-share."
        )
