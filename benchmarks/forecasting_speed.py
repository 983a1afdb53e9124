"""The time to forecast many weekly series, beside mlforecast's, and at ten times the series.

    python benchmarks/forecasting_speed.py [--series 1000] [--method auto-effort]

Each case runs in a process of its own, on one thread, after a small warm-up. Times are the
processor's. Memory is the growth of the peak resident size over that of the warm-up.
"""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean
from mlforecast.target_transforms import LocalStandardScaler
from mlforecast.utils import PredictionIntervals
from scaling import peak_megabytes
from threadpoolctl import threadpool_limits

from effort.methods.names import make_method
from effort.series.forecaster import Forecaster
from effort.series.rows import with_keys

WEEKS, HORIZON, WINDOWS = 156, 8, 5
PEER = "mlforecast"
Calls = tuple[Callable[[], object], Callable[[], object]]


def draw(series: int) -> pd.DataFrame:
    """Sales of many sizes, with a yearly season and a wandering level."""
    rng, weeks = np.random.default_rng(0), np.arange(WEEKS + 1 + HORIZON)
    size, phase = rng.normal(5, 1.5, (series, 1)), rng.uniform(0, 1, (series, 1))
    drift, noise = rng.normal(size=(2, series, len(weeks)))
    logs = size + 0.3 * np.sin(2 * np.pi * weeks / 52 + phase) + 0.02 * drift.cumsum(axis=1)
    keys = pd.MultiIndex.from_product([range(series), weeks], names=["unique_id", "ds"])
    return keys.to_frame(index=False).assign(y=np.exp(logs + 0.1 * noise).ravel())


def of_mlforecast(rows: pd.DataFrame) -> Calls:
    """LightGBM at its defaults, which fits sooner than the flow's peer."""
    model = MLForecast(
        LGBMRegressor(n_jobs=1, verbose=-1),
        freq=1,
        lags=[1, 2, 3, 4, 52],
        lag_transforms={1: [RollingMean(4), RollingMean(13)]},
        target_transforms=[LocalStandardScaler()],
    )
    past, intervals = rows[rows["ds"] < WEEKS], PredictionIntervals(WINDOWS, HORIZON)
    return (
        lambda: model.fit(past, prediction_intervals=intervals),
        lambda: model.predict(HORIZON, level=[90]),
    )


def of_ours(rows: pd.DataFrame, name: str) -> Calls:
    """The second call takes in a new week, and then forecasts."""
    model = Forecaster(make_method(name, confidence_level=0.9, random_state=0), HORIZON, True)
    X, y = with_keys(None, rows["unique_id"], 18_000 + 7 * rows["ds"]), rows["y"].to_numpy()
    past, new, ahead = rows["ds"] < WEEKS, rows["ds"] == WEEKS, rows["ds"] > WEEKS
    return (
        lambda: model.fit_conformalize(X[past], y[past]),
        lambda: model.update(X[new], y[new]).predict_interval(X[ahead]),
    )


def seconds(name: str, series: int) -> list[float]:
    rows, taken = draw(series), []
    with threadpool_limits(1):
        for call in of_mlforecast(rows) if name == PEER else of_ours(rows, name):
            start = time.process_time()
            call()
            taken.append(time.process_time() - start)
    return taken


def measure(name: str, series: int) -> list[float]:
    seconds(name, 1)
    before = peak_megabytes()
    return [*seconds(name, series), peak_megabytes() - before]


def in_new_process(name: str, series: int) -> list[float]:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(measure, name, series).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--method", default="auto-effort")
    args = parser.parse_args()
    cases = [(PEER, args.series), (args.method, args.series), (args.method, 10 * args.series)]
    table = pd.DataFrame(
        [in_new_process(*case) for case in cases],
        index=[f"{name}, {series:,} series" for name, series in cases],
        columns=["seconds to fit", "seconds to forecast", "added MB"],
    )
    table.loc[f"over {PEER}"] = table.iloc[1] / table.iloc[0]
    table.loc["ten times the series"] = table.iloc[2] / table.iloc[1]
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
