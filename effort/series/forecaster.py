"""Any of the methods as a forecaster of series, up to a horizon.

The series' history becomes columns, and the method learns from them the errors of a `Baseline`.
Every figure is measured and none is proved, since later periods are not exchangeable with these.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.dummy import DummyRegressor

from effort.calibration import (
    CalibrationWarning,
    Side,
    check_probability,
    check_side,
    minimum_calibration_rows,
)
from effort.conformal.arguments import TargetBounds, as_limits, target_within
from effort.conformal.calibrators.interface import Question
from effort.conformal.estimator import answer, row_needs
from effort.conformal.row_allocation import LEARNING_SHARE
from effort.conformal.rows.seen import SeenRows
from effort.conformal.rows.unfamiliar import Familiarity
from effort.errors import InputError, UnfamiliarRowsWarning
from effort.learning.ensemble.target_transform import POWERS
from effort.series.baseline import Expected, Outlook
from effort.series.baseline_fitting import best_baseline, instructive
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
from effort.series.simple_forecasts import season_of_each_forecast
from effort.series.steps import Shape, StepCalibrator

MOST_FORECASTS = 8000
"""To train on, to calibrate on, or to score in one update."""
MOST_IN_A_PERIOD = 2000
LARGEST_ERROR = 30
"""In training, in units of the baseline's scale."""
IN_USE = 0.3
"""The weight, at some step, of the forecasts with a season that is worth naming."""
FEWEST_VALUES = 3
LEAST_REACH = 0.05
"""In the same units, so that a single point can be stretched too."""


class Backtest(NamedTuple):
    """Forecasts of labelled rows, each as it would have been issued at its origin."""

    rows: np.ndarray
    """Positions in the table. A row comes once for each step."""
    steps: np.ndarray
    answers: np.ndarray
    """Of shape (n, 3): the prediction, and the lower and upper bound."""


class Forecaster:
    """Its tables are those of `with_keys`. Attributes are only ever replaced, so a shallow copy is
    independent of it."""

    def __init__(
        self, estimator: Any, horizon: int, is_date: bool, frequency: Frequency | None = None
    ) -> None:
        self.frequency = frequency
        self.estimator, self.horizon, self.is_date = estimator, horizon, is_date

    @property
    def confidence_level(self) -> float:
        return float(self.estimator.confidence_level)

    @property
    def target_bounds(self) -> TargetBounds:
        return self.estimator.target_bounds

    @property
    def seasons(self) -> tuple[int, ...]:
        return self.baseline_.seasons

    @property
    def seasons_in_use(self) -> list[int]:
        weights, owners = self.baseline_.weights, season_of_each_forecast(self.seasons)
        return [m for m in self.seasons if weights[:, owners == m].sum(axis=1).max() >= IN_USE]

    def written_period(self, period: int) -> str:
        return self.frequency_.written(self.frequency_.times(np.array([period]))[0])

    def describe(self) -> str:
        """What the fit chose, in a few lines."""
        transform = f"Transform of the series: {POWERS[self.baseline_.transform.power]}."
        if not hasattr(self.estimator_, "describe"):
            return transform
        chosen = self.estimator_.describe().replace("DummyRegressor", "the simple forecasts")
        return f"{transform}\nThe model of the simple forecasts' errors:\n{chosen}"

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
        self.trained_until_ = self._last_training_period(periods)

        older = np.flatnonzero(periods <= self.trained_until_)
        history = History().including(labels[older], periods[older], y[older], 0.0)
        cells = history.rows_of(labels[older]), periods[older]
        seasons = seasons_of(history.values, self.frequency_)
        outlook, self.effects_ = best_baseline(
            history, known.iloc[older], cells, seasons, self.horizon, self.confidence_level
        )
        self.baseline_ = outlook.baseline
        rows, targets = at_every_step(*cells, self.horizon, 0, 2 * MOST_FORECASTS)
        chosen = np.random.default_rng(0).permutation(instructive(outlook, targets))
        chosen = np.sort(chosen[:MOST_FORECASTS])
        self._train(outlook, targets.take(chosen), known.iloc[older[rows[chosen]]])

        self.history_ = History().including(labels, periods, y, self._effects_of(known))
        self.latest_ = _latest_rows(X)
        self.changing_ = [name for name in known if known[name].groupby(labels).nunique().max() > 1]
        self.seen_ = SeenRows(so_far=Familiarity.of(known.iloc[older])).with_later(known)
        self._calibrate(X, periods)
        return self

    def _last_training_period(self, periods: np.ndarray) -> int:
        """Every step needs an origin after it, and something to learn from before it."""
        moments = np.unique(periods)
        training = min(round(LEARNING_SHARE * len(moments)), len(moments) - self.horizon)
        if training <= max(self.horizon, 2):
            raise InputError(
                f"Too few periods: {len(moments)} to train and calibrate on, where a horizon of "
                f"{self.horizon} needs {max(2 * self.horizon + 1, 4)}. Add older rows, or lower "
                "--horizon or --test-share."
            )
        return int(moments[training - 1])

    def _train(self, outlook: Outlook, targets: Targets, known: pd.DataFrame) -> None:
        self._require(len(targets.step), row_needs(self.estimator).to_train, "train")
        expected = outlook.expected(targets)
        columns = _side_by_side(expected, known)
        # Trends are the baseline's job, so the method is never asked to follow one.
        numbers = columns.select_dtypes("number")
        self.limits_ = {
            name: (float(each.min()), float(each.max())) for name, each in numbers.items()
        }
        self.estimator_ = clone(self.estimator).set_params(target_bounds=None)
        if "candidates" in self.estimator_.get_params():  # The baseline competes in the ensemble.
            unchanged = DummyRegressor(strategy="constant", constant=0.0)
            self.estimator_.set_params(candidates=[*(self.estimator.candidates or []), unchanged])
        errors = _errors(outlook, targets, expected).clip(-LARGEST_ERROR, LARGEST_ERROR)
        self.estimator_.fit(columns, errors, time=targets.period.astype(float))

    def _calibrate(self, X: pd.DataFrame, periods: np.ndarray) -> None:
        outlook, level = self._outlook(self.history_), self.confidence_level
        rows, targets = self._to_score(outlook, X, periods)
        is_open = ~outlook.is_closed(targets)
        targets, known = targets.take(is_open), known_ahead(X).iloc[rows[is_open]]
        self._require(len(targets.step), minimum_calibration_rows(level), "calibrate")
        expected = outlook.expected(targets)
        with _quietly():
            self.estimator_.conformalize(
                self._table(expected, known), _errors(outlook, targets, expected)
            )

        def calibrator(outlook: Outlook, known: pd.DataFrame | None) -> StepCalibrator:
            scores = self._shape(outlook, targets, known).scores(outlook.actual(targets))
            return StepCalibrator.of(level, self.horizon, targets, scores)

        self.calibrator_ = calibrator(outlook, known)
        self.history_only_ = (
            calibrator(self._outlook(self.history_, False), None) if self.changing_ else None
        )

    def _require(self, forecasts: int, needed: int, purpose: str) -> None:
        if forecasts < needed:
            raise InputError(
                f"Too little history: it gives {forecasts} forecasts to {purpose} on, and {needed} "
                "are needed. Add older rows or more series, or lower --test-share."
            )

    # Later rows

    def update(self, X: pd.DataFrame, y: Any) -> Self:
        """Add rows to the history, and their errors to each step's calibration."""
        self.backtest(X, y)
        return self

    def backtest(self, X: pd.DataFrame, y: Any) -> Backtest:
        """`update`, period by period, and return the forecasts on the way.

        A value that the history already has is replaced, and is not forecast.
        """
        y, periods, labels = np.asarray(y, dtype=float), self._periods(X), X[SERIES].to_numpy()
        kept = ~repeated_by_the_clock(X, self.frequency_) & (periods >= 0)
        new = np.flatnonzero(kept & ~self.is_known(X))
        history = self.history_.including(
            labels[kept], periods[kept], y[kept], self._effects_of(known_ahead(X)[kept])
        )
        outlook, first_origin = self._outlook(history), self.calibrator_.origins[0]
        rows, targets = self._to_score(outlook, X.iloc[new], periods[new])
        rows, actual = new[rows], outlook.actual(targets)
        shape = self._shape(outlook, targets, known_ahead(X).iloc[rows])
        self.calibrator_, stretches = self.calibrator_.following(targets, shape.scores(actual))
        if self.history_only_ is not None:
            scores = self._shape(self._outlook(history, False), targets, None).scores(actual)
            self.history_only_ = self.history_only_.following(targets, scores)[0]
        self.history_, self.latest_ = history, _latest_rows(pd.concat([_as_table(self.latest_), X]))
        self.seen_ = self.seen_.with_later(known_ahead(X))
        answers, issued = self._in_units(shape.answers(stretches)), targets.origin >= first_origin
        return Backtest(rows[issued], targets.step[issued], answers[issued])

    def _to_score(
        self, outlook: Outlook, X: pd.DataFrame, periods: np.ndarray
    ) -> tuple[np.ndarray, Targets]:
        series = outlook.history.rows_of(X[SERIES].to_numpy())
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
        """The prediction and its bounds, of shape (n, 3); NaN for a row that the history has, or
        that has no time.

        If X has only the keys, and the model has columns that change, the history alone answers.
        """
        level = self.confidence_level if level is None else level
        check_probability(level, "confidence_level")
        check_side(side)
        if not (has_time := X[TIME].notna().to_numpy()).all():
            answers = np.full((len(X), 3), np.nan)
            answers[has_time] = self.answers(X[has_time], level, side)
            return answers
        known, calibrator = known_ahead(X), self.calibrator_
        if self.history_only_ is not None and known.shape[1] == 0:
            known, calibrator = None, self.history_only_
        outlook, targets = self._outlook(self.history_, known is not None), self._targets(X)
        answers = np.empty((len(X), 3))
        answers[:] = self._across_series(level, side)
        rows = np.flatnonzero(outlook.has_history(targets))
        shape = self._shape(
            outlook, targets.take(rows), None if known is None else known.iloc[rows]
        )
        stretches = calibrator.stretches(level, side)[targets.step[rows] - 1]
        answers[rows] = self._in_units(shape.answers(stretches, side))
        answers[self.is_known(X)] = np.nan
        return answers

    def is_known(self, X: pd.DataFrame) -> np.ndarray:
        """Mark the rows whose values the history has, or that are older than all of it."""
        return ~np.isnan(self.values_of(X)) | (self._periods(X) < 0)

    def values_of(self, X: pd.DataFrame) -> np.ndarray:
        """NaN where the history has none."""
        return self.history_.values_at(X[SERIES].to_numpy(), self._periods(X))

    def unusual(self, X: pd.DataFrame) -> dict[str, np.ndarray]:
        """For each reason that a series may not be covered, mark its rows."""
        is_known, rows = (
            ~np.isnan(self.history_.values),
            self.history_.rows_of(X[SERIES].to_numpy()),
        )
        counts, silence = is_known.sum(axis=1)[rows], is_known[:, ::-1].argmax(axis=1)[rows]
        return {
            "with no history: the interval is the range of the other series": rows < 0,
            f"with fewer than {FEWEST_VALUES} values": (rows >= 0) & (counts < FEWEST_VALUES),
            "whose values stopped some time ago": (rows >= 0)
            & (silence > max(self.horizon, FEWEST_VALUES)),
        }

    def _targets(self, X: pd.DataFrame) -> Targets:
        periods, end = self._periods(X), self.history_.end
        if (is_beyond := periods > end + self.horizon).any():
            last, furthest = self.written_period(end), self.written_period(end + self.horizon)
            raise InputError(
                f"the model's history ends at {last}, so it forecasts up to {furthest}. Beyond "
                f"that horizon: {named(X[is_beyond], self.frequency_)}. Give it the rows in between "
                "with effort update, or fit with a longer --horizon."
            )
        series = self.history_.rows_of(X[SERIES].to_numpy())
        return Targets(series, periods.clip(0), (periods - end).clip(1))

    def _across_series(self, level: float, side: Side) -> np.ndarray:
        """For a series without history: the range of the others' latest values."""
        latest = self.history_.values[:, ~np.isnan(self.history_.values).all(axis=0)][
            :, -self.horizon :
        ]
        tail = (1 - level) / (2 if side == "both" else 1)
        answers = np.nanquantile(latest, [0.5, tail, 1 - tail], method="weibull")
        answers[1:] = np.where([side == "upper", side == "lower"], [-np.inf, np.inf], answers[1:])
        return answers.clip(*as_limits(self.target_bounds))

    def history_columns(self, X: pd.DataFrame, steps: np.ndarray) -> tuple[np.ndarray, Expected]:
        """The rows that have a history so many steps back, and what the method is shown of them.

        It learns ``(baseline_.transform.apply(y) - centre) / scale``.
        """
        outlook, series = self._outlook(self.history_), self.history_.rows_of(X[SERIES].to_numpy())
        targets = Targets(series, self._periods(X), steps)
        rows = np.flatnonzero(outlook.has_history(targets))
        expected, known = outlook.expected(targets.take(rows)), known_ahead(X).iloc[rows]
        centre = expected.centre + self._effects_of(known)
        return rows, Expected(centre, expected.scale, self._table(expected, known))

    # What the verbs share

    def _table(self, expected: Expected, known: pd.DataFrame) -> pd.DataFrame:
        """The table that the method sees."""
        columns = _side_by_side(expected, known)
        return columns.assign(
            **{name: columns[name].to_numpy().clip(*ends) for name, ends in self.limits_.items()}
        )

    def _shape(self, outlook: Outlook, targets: Targets, known: pd.DataFrame | None) -> Shape:
        """Without the columns that are known ahead, it is the baseline's."""
        expected = outlook.expected(targets)
        centre, scale = expected.centre, expected.scale
        median, lower, upper = np.array([[0], [-1], [1]])
        if known is not None and len(known):
            with _quietly():
                columns = self._table(expected, known)
                median, bounds = answer(self.estimator_, columns, [Question(self.confidence_level)])
            (lower, upper), centre = bounds[:, :, 0].T, centre + self._effects_of(known)
        reach = np.maximum((upper - lower) / 2, LEAST_REACH)
        parts = centre + scale * median, centre + scale * (lower + upper) / 2, scale * reach
        return Shape(*np.where(outlook.is_closed(targets), 0, parts))

    def _outlook(self, history: History, with_effects: bool = True) -> Outlook:
        if not with_effects:
            history = replace(history, effects=np.zeros_like(history.effects))
        return Outlook(self.baseline_, history)

    def _effects_of(self, known: pd.DataFrame) -> np.ndarray | float:
        return 0.0 if self.effects_ is None else self.effects_.of(known)

    def _in_units(self, transformed: np.ndarray) -> np.ndarray:
        return self.baseline_.transform.undo(transformed).clip(*as_limits(self.target_bounds))

    def _periods(self, X: pd.DataFrame) -> np.ndarray:
        return self.frequency_.periods(X[TIME].to_numpy())


def _errors(outlook: Outlook, targets: Targets, expected: Expected) -> np.ndarray:
    effects = outlook.history.effects[targets.series, targets.period]
    return (outlook.actual(targets) - effects - expected.centre) / expected.scale


def _side_by_side(expected: Expected, known: pd.DataFrame) -> pd.DataFrame:
    history = expected.columns.add_prefix("<history> ")
    return pd.concat([history, known.reset_index(drop=True)], axis=1)


def _latest_rows(X: pd.DataFrame) -> dict[str, list[Any]]:
    """Each series' latest row, in a form that is stored without pickling."""
    latest = X.sort_values(TIME, kind="stable").drop_duplicates(SERIES, keep="last")
    return {name: column.tolist() for name, column in latest.items()}


def _as_table(columns: dict[str, list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(columns)


@contextmanager
def _quietly() -> Iterator[None]:
    """The method's warnings are about the history's columns, which the user never sees."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CalibrationWarning)
        warnings.simplefilter("ignore", UnfamiliarRowsWarning)
        yield
