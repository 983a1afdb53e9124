"""Learn a baseline from the training periods: its transform, and its weights at each step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from effort.learning.ensemble.stack import stacking_weights
from effort.series.baseline import Baseline, Outlook
from effort.series.disturbances import CLOSED_SEASONS, is_closed
from effort.series.effects import Effects
from effort.series.history import History
from effort.series.rows import Targets
from effort.series.smoothing import lagged
from effort.series.transform import SeriesTransform

MOST_ROWS = 4000
"""For one step."""
MOST_SERIES = 100
"""On which the options compete."""
EFFECTS_MUST_REACH = 0.98
"""Of the score without them, since they are judged on the rows that they were fitted on."""
LEAST_SHARE_WITH_SEASONS = 0.25
MOST_OPEN_WHEN_CLOSED, FEWEST_CLOSED = 0.02, 20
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

    ``known`` has the other columns of the history's ``cells``.
    """
    some = np.sort(np.random.default_rng(0).permutation(len(history.labels))[:MOST_SERIES])

    def with_effects(effects: Effects | None) -> History:
        matrix = np.zeros(history.values.shape)
        matrix[cells] = 0 if effects is None else effects.of(known)
        return replace(history, effects=matrix)

    def score(option: tuple[SeriesTransform, Effects | None]) -> float:
        transform, effects = option
        outlook = _fitted(with_effects(effects).take(some), transform, seasons, horizon)
        return _winkler_score(outlook, level) * (1 if effects else EFFECTS_MUST_REACH)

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


def _closures_in(values: np.ndarray, seasons: tuple[int, ...]) -> int:
    """The season whose zeros foretell the most zeros a period, and hardly anything else; or 0."""
    foretold = {0: 0.0}
    for season in (1, *seasons):
        after = values[(lagged(is_closed(values, season) * 1.0, season) == 1) & ~np.isnan(values)]
        if len(after) >= FEWEST_CLOSED and np.mean(after != 0) <= MOST_OPEN_WHEN_CLOSED:
            foretold[season] = len(after) / (values.shape[1] - CLOSED_SEASONS * season)
    return max(foretold, key=foretold.__getitem__)


def _fitted(
    history: History, transform: SeriesTransform, seasons: tuple[int, ...], horizon: int
) -> Outlook:
    closures = _closures_in(history.values, seasons)
    outlook = Outlook(Baseline(transform, seasons, closures, np.empty(0)), history)
    values = outlook.values
    usual_change = _mean_size(values - lagged(outlook.simple.levels[0], 1))
    tiny = 1e-6 * (np.nanmean(np.abs(values)) or 1.0)
    usual_change = np.fmax(usual_change, tiny + 0.01 * np.median(np.nan_to_num(usual_change)))

    def forecast_weights(targets: Targets) -> np.ndarray:
        errors = outlook.forecasts(targets) - values[targets.series, targets.period, None]
        return stacking_weights(errors / usual_change[targets.series, None])

    outlook.with_baseline(weights=_for_each_step(outlook, horizon, forecast_weights))

    zero_share = float(np.mean(history.values[~np.isnan(values)] == 0))
    if np.nanmin(history.values) < 0:
        zero_share = 0.0
    least_size = float(
        tiny + np.nanquantile(outlook.sizes, 0.05) + zero_share * np.nanmean(outlook.sizes)
    )
    sizes = np.log(_mean_size(outlook.transformed) + least_size)
    first, last = (np.log(_mean_size(errors) + tiny) for errors in outlook.errors)
    varied = np.flatnonzero(first > np.log(2 * tiny))
    power, usual, growth = 0.0, np.log(tiny), np.log(horizon) / 2
    if varied.size:
        spread = sizes[varied] - sizes[varied].mean()
        # Series of nearly one size cannot tell. The transform then decides.
        power = float(
            np.clip((spread @ first[varied] + transform.power) / (spread @ spread + 1), 0, 1)
        )
        usual = np.mean(first[varied] - power * sizes[varied])
        if np.isfinite(ratios := (last - first)[varied]).any():
            growth = np.nanmedian(ratios)
    usual_errors = float(np.exp(usual)), float(np.exp(usual + growth))
    outlook.with_baseline(
        usual_errors=usual_errors, size_power=power, least_size=least_size, zero_share=zero_share
    )

    def scale_weights(targets: Targets) -> np.ndarray:
        errors = np.abs(values[targets.series, targets.period] - outlook.centre(targets)) + tiny
        logs = np.log(list(outlook.error_sizes(targets).values())).T
        return _likeliest_blend(logs, errors * np.sqrt(targets.step / outlook.distance(targets)))

    return outlook.with_baseline(scale_weights=_for_each_step(outlook, horizon, scale_weights))


def instructive(outlook: Outlook, targets: Targets) -> np.ndarray:
    """The positions of the targets to learn from: those most like the ones to come."""
    usable = outlook.has_history(targets) & ~outlook.is_closed(targets)
    seasoned = usable & ~np.isnan(outlook.simple.of(targets)[:, -1])
    return np.flatnonzero(
        seasoned if seasoned.sum() >= LEAST_SHARE_WITH_SEASONS * usable.sum() else usable
    )


def _winkler_score(outlook: Outlook, level: float) -> float:
    """Of the baseline's own intervals on its training periods, each series in its own scale."""
    history, (series, periods) = outlook.history, _sample(outlook)
    steps = 1 + np.arange(len(series)) % len(outlook.baseline.weights)
    targets = Targets(series, periods, steps)
    targets = targets.take(instructive(outlook, targets))
    cells, (centre, scale, _) = (targets.series, targets.period), outlook.expected(targets)
    ends = np.quantile((outlook.values[cells] - centre) / scale, [(1 - level) / 2, (1 + level) / 2])
    centre, y = centre + history.effects[cells], history.values[cells]
    lower, upper = outlook.baseline.transform.undo(centre + ends[:, None] * scale)
    lower = lower.clip(0) if y.min() >= 0 else lower
    scores = upper - lower + 2 / (1 - level) * np.maximum(lower - y, y - upper).clip(0)
    return float(np.mean(scores / (_mean_size(history.values) + 1e-300)[targets.series] ** 0.5))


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
