"""statsforecast's AutoETS, with its own conformal intervals."""

from typing import Any

import numpy as np
import pandas as pd
from statsforecast.models import MSTL, AutoETS
from statsforecast.utils import ConformalIntervals

from effort.bench.competitors.peer_base import Array
from effort.bench.competitors.series.base import MOST_WINDOWS, GridPeer, Past

_LONGEST_ETS_SEASON = 24
_FEWEST_VALUES = 7  # that AutoETS fits on
_SEASONS_DECOMPOSED = 4  # besides the windows, which keeps the decomposition quick and recent
_STL_JUMPS = {"trend_jump": 5, "low_pass_jump": 5}  # as in R, it interpolates between those


class _FittedOnce(AutoETS):
    """Its windows keep the fitted parameters. The library would search again in each window,
    which is thirty times slower and fails on the first windows of a short series.
    """

    def forecast(self, y: Array, h: int, **others: Any) -> dict[str, Array]:
        return self.forward(y, h) if np.ptp(y) else {"mean": np.full(h, y[-1])}


class StatsforecastETS(GridPeer):
    """Fitted to each series at every origin. Long or several seasons are first taken out by MSTL,
    as the library advises. It takes no other columns.
    """

    def _bounds(self, past: Past, X: pd.DataFrame) -> Array:
        longest = max(past.seasons, default=0)
        fewest = max(_FEWEST_VALUES, 2 * self.horizon + 2 * max(longest, 1))
        lengths = np.maximum(past.periods - past.observed.argmax(axis=1), fewest)
        series = zip(past.values, lengths, strict=True)
        return np.array([self._of_one(y[-length:], past.seasons) for y, length in series])

    def _of_one(self, y: Array, seasons: list[int]) -> Array:
        longest, horizon = max(seasons, default=1), self.horizon
        if len(seasons) > 1 or longest > _LONGEST_ETS_SEASON:
            y = y[-(_SEASONS_DECOMPOSED * longest + MOST_WINDOWS * horizon) :]
            model = MSTL(seasons, AutoETS(model="ZZN"), stl_kwargs=_STL_JUMPS)
            spare = len(y) - 2 * longest
        else:
            model, spare = _FittedOnce(longest).fit(y), len(y) - 2
        windows = int(np.clip(spare // horizon, 2, MOST_WINDOWS))
        model.prediction_intervals = ConformalIntervals(windows, horizon)
        level = self._level(windows)
        # MSTL's `predict` would calibrate its trend alone, on errors that the seasons have seen.
        forecast = model._add_conformal_intervals(model.forecast(y, horizon), y, None, [level])
        return np.c_[forecast[f"lo-{level}"], forecast[f"hi-{level}"]]
