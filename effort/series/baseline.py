"""The best blend of a series' simple forecasts, and the size of its recent errors.

An estimator then learns only the error of this baseline, in units of that size. So series of any
size share one model, and a trend never leads it beyond its training rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from effort.series.closures import Closures
from effort.series.disturbances import (
    Record,
    after_jumps,
    without_gross_errors,
    without_gross_outliers,
)
from effort.series.history import History
from effort.series.rows import Targets
from effort.series.simple_forecasts import LEVEL_SPEEDS, Forecast, SimpleForecasts
from effort.series.smoothing import across_series, at, counted, every_cell, lagged, smoothed
from effort.series.transform import SeriesTransform

SLOW, FAST, IN_SEASON = 0.02, 0.3, 0.1
"""Speeds at which the size of the errors is followed."""
ERRORS_TO_TRUST = 2
"""With this many errors of its own, a series' scale is halfway from that of similar series."""
LEAST_SHARE = 0.1
"""Of the steadier estimate of an error's size."""
LEAST_SAY = 0.3
"""Of all forecasts alike, and of the past errors, in the forecasts' disagreement."""
FAR_APART = 5
"""In usual errors. A forecast further than this from the centre counts as no further."""
PERIODS_TO_FOLLOW = 8
"""A jump to a new level."""
OFTEN_ZERO = 0.25
"""Of a series' values, both recent and old."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """What is learned from the training periods. Weights have a row for each step, from 1."""

    transform: SeriesTransform
    seasons: tuple[int, ...]
    is_panel: bool
    """Whether training had several series. More may come later."""
    zero_share: float
    """Among the values. Rare sales come at any time, so their scale must not fade between them."""
    weights: np.ndarray
    """Of the simple forecasts."""
    seasons_in_use: tuple[int, ...] = ()
    usual_errors: tuple[float, float] = (1.0, 1.0)
    """At the first and the last step, for a series of size 1."""
    size_power: float = 0.0
    """How the errors grow with a series' size. Those of logarithms often shrink."""
    least_size: float = 1.0
    scale_weights: np.ndarray | None = None
    """Of the logarithms of `Outlook.error_sizes`, and then a constant."""


class Expected(NamedTuple):
    """On the transformed scale, without the effects of other columns."""

    centre: np.ndarray
    scale: np.ndarray
    columns: pd.DataFrame
    """The history, for an estimator."""

    def errors(self, actual: np.ndarray) -> np.ndarray:
        """In units of the scale. NaN for a certain zero, whose centre and scale are 0."""
        return (actual - self.centre) / np.where(self.scale > 0, self.scale, np.nan)


class Outlook:
    """A baseline on one history. It answers for any origin, from the values up to that origin."""

    def __init__(self, baseline: Baseline, history: History) -> None:
        self.baseline, self.history = baseline, history
        self.transformed = baseline.transform.apply(history.values)
        self.closures = Closures(history, baseline.seasons)
        values = self.transformed - np.nan_to_num(history.effects)
        self.values = values = np.where(self.closures.foretold, np.nan, values)
        if baseline.zero_share < OFTEN_ZERO:
            self.values = without_gross_outliers(values, baseline.seasons)
        self.is_gross = np.abs(self.values - values) > 0
        self.simple = SimpleForecasts(self.values, baseline.seasons, baseline.is_panel)

    def actual(self, targets: Targets) -> np.ndarray:
        """The targets' own values, transformed: only for scoring their forecasts."""
        return self.transformed[targets.series, targets.period]

    def has_history(self, targets: Targets) -> np.ndarray:
        return (targets.series >= 0) & ~np.isnan(self.simple.distance(targets))

    def have_just_jumped(self) -> np.ndarray:
        """Mark the series whose last value is a gross outlier, or that lately had two in a row."""
        recent = self.is_gross[:, -PERIODS_TO_FOLLOW:]
        return recent[:, -1] | (recent[:, 1:] & recent[:, :-1]).any(axis=1)

    def centre(self, targets: Targets, forecasts: list[Forecast]) -> np.ndarray:
        weights = self.baseline.weights[targets.step - 1]
        blend = np.einsum("ji,ij->i", [each.values for each in forecasts], weights)
        first, last = (np.nan_to_num(at(each, targets)) for each in self._record.shifts)
        horizon = len(self.baseline.weights)
        return blend + first + (last - first) * np.log(targets.step) / np.log(max(horizon, 2))

    def is_often_zero(self, targets: Targets) -> np.ndarray:
        """Mark the targets whose interval should start at zero."""
        if not self.baseline.zero_share:
            return np.zeros(len(targets.step), dtype=bool)
        is_zero = np.where(np.isnan(self.values), np.nan, self.history.values == 0)
        shares = [at(smoothed(is_zero, speed), targets) for speed in LEVEL_SPEEDS[-2:]]
        return np.min(shares, axis=0) >= OFTEN_ZERO

    @property
    def errors(self) -> list[np.ndarray]:
        """Of the centre, one step and a whole horizon ahead."""
        return self._record.errors

    @cached_property
    def _record(self) -> Record:
        horizon = len(self.baseline.weights)
        first, stale = self._blend_errors(1, (1, horizon))
        last = first if horizon == 1 else self._blend_errors(horizon, (horizon,))[0]
        record = after_jumps(first, last, stale, horizon)
        if self.baseline.zero_share >= OFTEN_ZERO:
            return record
        return record._replace(errors=[*map(without_gross_errors, record.errors)])

    @cached_property
    def sizes(self) -> np.ndarray:
        return smoothed(np.abs(self.history.values), FAST)

    def error_sizes(self, targets: Targets, forecasts: list[Forecast]) -> dict[str, np.ndarray]:
        """Estimates of an error's size. Each leans on a steadier one until it has seen enough."""
        baseline = self.baseline

        def recent(
            errors: np.ndarray,
            speed: float,
            prior: np.ndarray,
            season: int = 1,
            least: float = LEAST_SHARE,
        ) -> np.ndarray:
            count = np.nan_to_num(at(counted(errors, season), targets, season))
            own = np.nan_to_num(at(smoothed(np.abs(errors), speed, season), targets, season))
            trust = count / (count + ERRORS_TO_TRUST)
            share = np.maximum(1 / (count + 2), max(least, baseline.zero_share / 2))
            return np.maximum(own, share * prior) ** trust * prior ** (1 - trust)

        size = at(self.sizes, targets) + baseline.least_size
        prior = baseline.usual_errors[0] * size**baseline.size_power
        found = {"similar series": prior}
        for name, errors in zip(("first", "last"), self.errors, strict=True):
            slow = found[f"{name} step, slow"] = recent(errors, SLOW, prior, least=0)
            found[f"{name} step, fast"] = recent(errors, FAST, slow)
            for season in baseline.seasons[:1]:
                found[f"{name} step, in season"] = recent(errors, IN_SEASON, slow, season)
            if len(baseline.weights) == 1:
                break
            prior = slow * baseline.usual_errors[1] / baseline.usual_errors[0]
        # Forecasts that disagree are likely to be wrong.
        values = np.column_stack([each.values for each in forecasts])
        weights = baseline.weights[targets.step - 1] + LEAST_SAY / len(forecasts)
        apart = np.abs(values - self.centre(targets, forecasts)[:, None])
        apart = np.minimum(apart, FAR_APART * slow[:, None])  # as after a jump
        found["disagreement"] = np.einsum("ij,ij->i", apart, weights) + LEAST_SAY * slow
        return found

    def distance(self, targets: Targets) -> np.ndarray:
        """From the last known value. Closed periods are no gap."""
        return targets.period - at(self._last_known, targets)

    @cached_property
    def _last_known(self) -> np.ndarray:
        periods = np.arange(self.history.end + 1)
        return smoothed(np.where(np.isnan(self.history.values), np.nan, periods), 1)

    def expected(self, targets: Targets) -> Expected:
        """For targets that have a history."""
        assert self.baseline.scale_weights is not None
        forecasts = list(self.simple.of(targets))
        sizes = self.error_sizes(targets, forecasts)
        centre, weights = self.centre(targets, forecasts), self.baseline.scale_weights
        logs = np.column_stack([*map(np.log, sizes.values()), np.ones(len(centre))])
        distance = self.distance(targets)
        steps = np.minimum(distance, len(weights)).astype(int)
        scale = np.exp(np.einsum("ij,ij->i", logs, weights[steps - 1])) * np.sqrt(distance / steps)

        shown = [each.values for each in forecasts if each.is_shown]
        in_units = {f"simple forecast {place}": each - centre for place, each in enumerate(shown)}
        for lag in (1, 2):
            in_units[f"lag {lag}"] = at(lagged(self.values, lag), targets) - centre
        first, last = self.errors
        in_units["last error"] = at(first, targets)
        in_units["recent errors"] = at(smoothed(first, FAST), targets)
        in_units["usual error"] = at(smoothed(last, SLOW), targets)
        in_units["level"] = centre
        columns = {name: np.arcsinh(values / scale) for name, values in in_units.items()}
        columns |= {f"error size: {name}": np.log(size / scale) for name, size in sizes.items()}
        if self.baseline.is_panel:
            shocks = np.arcsinh(first / (smoothed(np.abs(first), SLOW) + 1e-300))
            columns["all series' last error"] = at(across_series(shocks), targets)
        for season in self.baseline.seasons:
            angle = 2 * np.pi * (targets.period % season) / season
            columns[f"season {season}, sine"] = np.sin(angle)
            columns[f"season {season}, cosine"] = np.cos(angle)
        columns["step"] = np.log(targets.step)
        return Expected(centre, scale, pd.DataFrame(columns).fillna(0.0))

    def with_baseline(self, **learned: object) -> "Outlook":
        """While a baseline is being fitted, one part after the other."""
        self.baseline = replace(self.baseline, **learned)  # type: ignore[arg-type]
        return self

    def _blend_errors(self, step: int, weighed_for: tuple[int, ...]) -> np.ndarray:
        """Of the forecasts so many steps ahead, under the weights of each of these steps."""
        weights = self.baseline.weights[np.array(weighed_for) - 1]
        errors = np.stack([self.values] * len(weights))
        forecasts = self.simple.of(every_cell(self.values, step))
        for forecast, weight in zip(forecasts, weights.T, strict=True):
            errors -= weight[:, None, None] * forecast.values
        return errors


_LATEST: WeakKeyDictionary[History, dict[tuple[Baseline, bool], Outlook]] = WeakKeyDictionary()


def outlook_on(baseline: Baseline, history: History, with_effects: bool) -> Outlook:
    """A forecast asks for it several times. It is large, so only the latest history's is kept."""
    if history not in _LATEST:
        _LATEST.clear()
    found, key = _LATEST.setdefault(history, {}), (baseline, with_effects)
    if key not in found:  # It gets a copy, or it would keep its own key alive.
        effects = history.effects if with_effects else np.zeros_like(history.effects)
        found[key] = Outlook(baseline, replace(history, effects=effects))
    return found[key]
