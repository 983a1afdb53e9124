"""Victoria's demand for electricity by the half hour in early 2014, one day ahead."""

import pandas as pd
from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_series


@task
def electricity_demand() -> Dataset:
    return load_r_series(
        "fpp2/elecdemand",
        target="Demand",
        time=pd.date_range("2014-01-01", periods=6000, freq="30min"),
        known_ahead=["WorkDay"],
        horizon=48,
        credit="Australian Energy Market Operator",
    )
