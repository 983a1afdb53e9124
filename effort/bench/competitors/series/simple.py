"""The last value, or that of a season ago, with its past errors in their recent scale."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.bench.competitors.peer_base import Array
from effort.bench.competitors.series.base import GridPeer, Past
from effort.metrics import winkler_score

HALF_LIVES = (3, 12, 48, 192, 768)
_SHARE_OF_THE_LONG_RUN = 0.1  # of a scale, so that it is not 0 after a flat stretch
_SHARE_TO_CHOOSE_ON = 1 / 3
_MOST_STEPS_TO_CHOOSE_ON = 4


class _Choice(NamedTuple):
    season: int
    half_life: int
    memory: float  # the newest share of the history whose errors count
    signed: bool  # whether each end takes its own quantile, which follows a trend


class RescaledErrors(GridPeer):
    """Each step's errors are divided by their series' moving mean size, and pooled.

    The season, the half-life of that mean, how far back errors count and whether intervals are
    symmetric are chosen by the Winkler score on the last third of the history.
    """

    def __init__(
        self, confidence_level: float, random_state: int | None, seasonal: bool, log: bool
    ) -> None:
        super().__init__(confidence_level, random_state)
        self.seasonal, self.log = seasonal, log

    def _bounds(self, past: Past, X: pd.DataFrame) -> Array:
        if self._refits(past):
            seasons = (self.seasonal and past.seasons) or [1]
            choices = map(_Choice._make, product(seasons, HALF_LIVES, (1, 1 / 4), (False, True)))
            self.choice_ = min(choices, key=lambda choice: self._backtest(past, choice))
        steps = range(1, self.horizon + 1)
        return np.stack([self._from(past, self.choice_, s, past.periods)[:, -1] for s in steps], 1)

    def _backtest(self, past: Past, choice: _Choice) -> float:
        cut, total = round(past.periods * (1 - _SHARE_TO_CHOOSE_ON)), 0.0
        for step in np.unique(np.linspace(1, self.horizon, _MOST_STEPS_TO_CHOOSE_ON, dtype=int)):
            bounds = self._from(past, choice, step, cut)[:, cut - step : -step]
            real = past.observed[:, cut:] & np.isfinite(bounds).all(axis=2)
            if not real.any():
                return np.inf
            total += winkler_score(past.values[:, cut:][real], bounds[real], self.confidence_level)
        return total

    def _from(self, past: Past, choice: _Choice, step: int, calibrated_on: int) -> Array:
        """This step's bounds from every origin, by the errors of the first so many periods."""
        values = past.values
        is_log = self.log and values.min() >= 0 and values.max() > 0
        if is_log:
            offset = 0 if values.min() > 0 else values.mean() / 10
            values = np.log(values + offset)
        z = pd.DataFrame(values.T)
        forecasts = z.shift(-step % choice.season)
        errors = z - forecasts.shift(step)
        recent, usual = errors.abs().ewm(halflife=choice.half_life), errors.abs().expanding()
        scales = recent.mean() + _SHARE_OF_THE_LONG_RUN * usual.mean()
        scores = (errors / scales.shift(step)).where(past.observed.T).to_numpy()
        scores = scores[int((1 - choice.memory) * calibrated_on) : calibrated_on]
        ends = self._ends(scores[np.isfinite(scores)], choice.signed)
        bounds = forecasts.to_numpy().T[..., None] + scales.to_numpy().T[..., None] * ends
        return np.exp(bounds) - offset if is_log else bounds

    def _ends(self, scores: Array, signed: bool) -> Array:
        if not len(scores):  # every series is constant
            return np.zeros(2)
        level, scores = self.confidence_level, scores if signed else np.abs(scores)
        # Weibull's positions are the conformal ranks, interpolated.
        if signed:
            return np.quantile(scores, [(1 - level) / 2, (1 + level) / 2], method="weibull")
        return np.quantile(scores, level, method="weibull") * np.array([-1, 1])
