"""mlforecast with LightGBM, and its own conformal intervals."""

from typing import Any

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean, RollingStd, SeasonalRollingMean
from mlforecast.target_transforms import Differences, LocalStandardScaler
from mlforecast.utils import PredictionIntervals

from effort.bench.competitors.peer_base import Array
from effort.bench.competitors.series.base import MOST_WINDOWS, GridPeer, Past
from effort.series.rows import SERIES, TIME

_WINDOWS_TO_CHOOSE_ON = 5
_MODEL = "LGBMRegressor"


class MLForecastLightGBM(GridPeer):
    """One recursive model of all series, each standardized, on lags, moving means, the places in
    the seasons and the columns known ahead. A backtest chooses how the target is differenced.
    """

    periods_seen_: int

    def _bounds(self, past: Past, X: pd.DataFrame) -> Array:
        rows = self.rows(past, X)
        known, is_first = rows[rows["ds"] < past.periods], self.fitted_on_ is None
        if is_first:
            self.differences_ = min(
                ([], [1], *([season] for season in past.seasons)),
                key=lambda differences: self._backtest(past, known, differences),
            )
        if self._refits(past):
            self.model_ = self.model(past, self.differences_)
            self.windows_ = self._windows(past, MOST_WINDOWS)
            intervals = PredictionIntervals(self.windows_, self.horizon)
            self.model_.fit(known, static_features=[], dropna=False, prediction_intervals=intervals)
        else:
            self.model_.update(known[known["ds"] >= self.periods_seen_])
        self.periods_seen_, level = past.periods, self._level(self.windows_)
        ahead = rows[rows["ds"] >= past.periods].drop(columns="y")
        forecasts = self.model_.predict(self.horizon, level=[level], X_df=ahead)
        ends = forecasts[[f"{_MODEL}-lo-{level}", f"{_MODEL}-hi-{level}"]]
        return ends.to_numpy().reshape(len(past.names), self.horizon, 2)

    def rows(self, past: Past, X: pd.DataFrame) -> pd.DataFrame:
        """Every series and period up to the horizon, as the library takes them."""
        given = pd.concat([self.X_, X], ignore_index=True)
        periods, ahead = range(past.periods + self.horizon), ((0, 0), (0, self.horizon))
        grid = pd.MultiIndex.from_product([range(len(past.names)), periods])
        rows = given.drop(columns=[SERIES, TIME])
        rows = rows.apply(lambda c: c if c.dtype.kind == "f" else c.factorize()[0]).astype(float)
        rows.columns = [f"x{position}" for position in range(rows.shape[1])]
        rows.index = [past.names.get_indexer(given[SERIES]), self._periods(given)]
        rows = rows.reindex(grid).groupby(level=0).ffill().fillna(0)
        rows = rows.rename_axis(["unique_id", "ds"]).reset_index()
        places = {f"of{season}": rows["ds"] % season for season in past.seasons}
        return rows.assign(**places, series=rows["unique_id"], y=np.pad(past.values, ahead).ravel())

    def model(self, past: Past, differences: list[int]) -> MLForecast:
        window = max(3, min(past.seasons, default=0))
        recent = [RollingMean(window, min_samples=1), RollingStd(window, min_samples=2)]
        moving: Any = {1: recent}
        moving |= {s: [SeasonalRollingMean(s, 4, min_samples=1)] for s in past.seasons}
        trees = LGBMRegressor(
            objective="l1",
            n_estimators=200,
            learning_rate=0.06,
            min_child_samples=10,
            n_jobs=1,
            verbose=-1,
            random_state=self.random_state,
        )
        differencing = [Differences(differences)] if differences else []
        return MLForecast(
            trees,
            freq=1,
            lags=sorted({1, 2, 3, *(s + near for s in past.seasons for near in (-1, 0, 1))}),
            lag_transforms=moving,
            target_transforms=[*differencing, LocalStandardScaler()],
        )

    def _windows(self, past: Past, most: int) -> int:
        """The model that makes the windows' errors learns from the periods before them."""
        spare = past.periods - max(past.periods // 3, 2 * max(past.seasons, default=0))
        return int(np.clip(spare // self.horizon, 2, most))

    def _backtest(self, past: Past, known: pd.DataFrame, differences: list[int]) -> float:
        tenth = past.periods // self.horizon // 10
        windows = self._windows(past, max(_WINDOWS_TO_CHOOSE_ON, tenth))
        tested = self.model(past, differences).cross_validation(
            known, windows, self.horizon, static_features=[], dropna=False, refit=False
        )
        return (tested[_MODEL] - tested["y"]).abs().mean()
