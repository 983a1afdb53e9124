"""Learn a baseline from the training periods: its transform, and its weights at each step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from effort.learning.ensemble.stack import stacking_weights
from effort.metrics import winkler_score
from effort.series.baseline import Baseline, Outlook
from effort.series.closures import Closures
from effort.series.effects import Effects
from effort.series.history import History
from effort.series.rows import Targets
from effort.series.smoothing import lagged
from effort.series.transform import SeriesTransform

MOST_ROWS = 4000
"""For one step."""
MOST_SERIES = 100
"""On which the options compete."""
IN_USE = 0.3
"""The weight, at some step, of the forecasts with a season that is worth naming."""
LEAST_SHARE_WITH_SEASONS = 0.25
PULL_TO_EQUAL = 20
"""In rows: how strongly the weights of the error sizes are drawn towards equal ones."""


def best_baseline(
    history: History,
    known: pd.DataFrame,
    cells: tuple[np.ndarray, np.ndarray],
    seasons: tuple[int, ...],
    horizon: int,
    level: float,
) -> tuple[Outlook, Effects | None]:
    """Choose the transform and the effects whose intervals score best on this history.

    ``known`` has the other columns of the ``cells``, which are all but those that they close.
    """
    some = np.sort(np.random.default_rng(0).permutation(len(history.labels))[:MOST_SERIES])

    def with_effects(effects: Effects | None) -> History:
        matrix = history.effects.copy()
        matrix[cells] = 0 if effects is None else effects.of(known)
        return replace(history, effects=matrix)

    def score(option: tuple[SeriesTransform, Effects | None]) -> float:
        transform, effects = option
        outlook = _fitted(with_effects(effects).take(some), transform, seasons, horizon)
        # Effects are judged on the rows that they were fitted on, so each term is charged for.
        terms = np.count_nonzero(effects.slopes) if effects else 0
        return _backtest_score(outlook, level) * (1 + terms / min(len(y), MOST_ROWS))

    y, positions = history.values[cells], np.full(history.values.shape, np.nan)
    positions[cells] = np.arange(len(y))
    options: list[tuple[SeriesTransform, Effects | None]] = []
    for transform in SeriesTransform.options(y):
        options.append((transform, None))
        for lag in (1, *seasons[:1]) if known.shape[1] else ():
            earlier = np.nan_to_num(lagged(positions, lag)[cells], nan=-1).astype(int)
            options.append((transform, Effects.fit(known, transform.apply(y), earlier)))
    transform, effects = min(options, key=score)
    return _fitted(with_effects(effects), transform, seasons, horizon), effects


def _fitted(
    history: History, transform: SeriesTransform, seasons: tuple[int, ...], horizon: int
) -> Outlook:
    is_open = ~np.isnan(history.values) & ~Closures(history, seasons).foretold
    when_open = history.values[is_open]
    zero_share = float(np.mean(when_open == 0)) if when_open.min() >= 0 else 0.0
    is_panel = len(history.labels) > 1
    unfitted = Baseline(transform, seasons, is_panel, zero_share, np.empty(0))
    outlook = Outlook(unfitted, history)
    values = outlook.values
    usual_change = _mean_size(values - lagged(outlook.simple.levels[0], 1))
    tiny = 1e-6 * (np.nanmean(np.abs(values)) or 1.0)
    usual_change = np.fmax(usual_change, tiny + 0.01 * np.median(np.nan_to_num(usual_change)))

    def forecast_weights(targets: Targets) -> np.ndarray:
        forecasts = np.column_stack([each.values for each in outlook.simple.of(targets)])
        errors = forecasts - values[targets.series, targets.period, None]
        return stacking_weights(errors / usual_change[targets.series, None])

    weights = _for_each_step(outlook, horizon, forecast_weights)
    owners = np.array([each.season for each in outlook.simple.of(Targets(*np.ones((3, 0), int)))])
    in_use = tuple(s for s in seasons if weights[:, owners == s].sum(axis=1).max() >= IN_USE)
    outlook.with_baseline(weights=weights, seasons_in_use=in_use)

    mean_size = np.nanmean(outlook.sizes) or 1.0
    least_size = float(np.nanquantile(outlook.sizes, 0.05) + (zero_share + 1e-6) * mean_size)
    sizes = np.log(_mean_size(history.values) + least_size)
    first, last = (np.log(_mean_size(errors) + tiny) for errors in outlook.errors)
    varied = np.flatnonzero(first > np.log(2 * tiny))
    power, usual, growth = 0.0, np.log(tiny), np.log(horizon) / 2
    if varied.size:
        spread = sizes[varied] - sizes[varied].mean()
        # Series of nearly one size cannot tell. The transform then decides.
        power = (spread @ first[varied] + transform.power) / (spread @ spread + 1)
        power = float(np.clip(power, transform.power - 1, transform.power))
        usual = np.mean(first[varied] - power * sizes[varied])
        if np.isfinite(ratios := (last - first)[varied]).any():
            growth = np.nanmedian(ratios)
    usual_errors = float(np.exp(usual)), float(np.exp(usual + growth))
    outlook.with_baseline(usual_errors=usual_errors, size_power=power, least_size=least_size)

    def scale_weights(targets: Targets) -> np.ndarray:
        forecasts = list(outlook.simple.of(targets))
        centre = outlook.centre(targets, forecasts)
        errors = np.abs(values[targets.series, targets.period] - centre) + tiny
        logs = np.log(list(outlook.error_sizes(targets, forecasts).values())).T
        return _likeliest_blend(logs, errors * np.sqrt(targets.step / outlook.distance(targets)))

    return outlook.with_baseline(scale_weights=_for_each_step(outlook, horizon, scale_weights))


def instructive(outlook: Outlook, targets: Targets) -> np.ndarray:
    """The positions of the targets to learn from: those most like the ones to come."""
    usable = outlook.has_history(targets) & ~outlook.closures.of(targets)
    seasoned = usable & outlook.simple.has_seasons(targets)
    return np.flatnonzero(
        seasoned if seasoned.sum() >= LEAST_SHARE_WITH_SEASONS * usable.sum() else usable
    )


def _backtest_score(outlook: Outlook, level: float) -> float:
    """The Winkler score of the baseline's own intervals, in which large series count for less."""
    history, (series, periods) = outlook.history, _sample(outlook)
    steps = 1 + np.arange(len(series)) % len(outlook.baseline.weights)
    targets = Targets(series, periods, steps)
    targets = targets.take(instructive(outlook, targets))
    cells, (centre, scale, _) = (targets.series, targets.period), outlook.expected(targets)
    ends = np.quantile((outlook.values[cells] - centre) / scale, [(1 - level) / 2, (1 + level) / 2])
    centre, y = centre + history.effects[cells], history.values[cells]
    bounds = outlook.baseline.transform.undo(centre[:, None] + ends * scale[:, None])
    bounds = bounds.clip(0) if y.min() >= 0 else bounds
    unit = np.sqrt(_mean_size(history.values) + 1e-300)[targets.series]
    return winkler_score(y / unit, bounds / unit[:, None], level)


def _for_each_step(
    outlook: Outlook, horizon: int, fit: Callable[[Targets], np.ndarray]
) -> np.ndarray:
    """Fit at steps 1, 2, 4 and so on, and interpolate between them."""
    series, periods = _sample(outlook)
    fitted = {}
    for step in sorted({min(2**power, horizon) for power in range(horizon.bit_length() + 1)}):
        targets = Targets(series, periods, np.full(len(series), step))
        if (rows := instructive(outlook, targets)).size > 1:
            fitted[step] = fit(targets.take(rows))
    steps, weights = np.arange(1, horizon + 1), np.array(list(fitted.values()))
    return np.column_stack([np.interp(steps, list(fitted), each) for each in weights.T])


def _sample(outlook: Outlook) -> np.ndarray:
    cells = np.argwhere(~np.isnan(outlook.values))
    return np.random.default_rng(0).permutation(cells)[:MOST_ROWS].T


def _mean_size(values: np.ndarray) -> np.ndarray:
    """For each series; NaN if it has no value."""
    counts = (~np.isnan(values)).sum(axis=1)
    return np.nansum(np.abs(values), axis=1) / np.where(counts, counts, np.nan)


def _likeliest_blend(logs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The weights of a geometric mean, and its constant, for errors with Laplace's distribution."""
    equal, pull = np.full(logs.shape[1], 1 / logs.shape[1]), PULL_TO_EQUAL / len(errors)
    errors, logs = errors / np.exp(logs @ equal), logs - (logs @ equal)[:, None]
    errors = errors.clip(max=10 * errors.mean())

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        ratios, away = errors * np.exp(-logs @ weights), weights - equal
        value = np.log(ratios.mean()) + np.mean(logs @ weights) + pull * away @ away
        return value, logs.mean(axis=0) - ratios @ logs / ratios.sum() + 2 * pull * away

    sums_to_one = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    bounds = [(0, 1)] * len(equal)
    weights = minimize(loss, equal, jac=True, bounds=bounds, constraints=sums_to_one).x
    return np.append(weights, np.log(np.mean(errors * np.exp(-logs @ weights))))
