"""Drivers killed or seriously injured each month in Great Britain, three months ahead."""

import pandas as pd
from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_series


@task
def road_casualties() -> Dataset:
    return load_r_series(
        "datasets/Seatbelts",
        target="drivers",
        time=pd.date_range("1969-01-01", periods=192, freq="MS"),
        known_ahead=["PetrolPrice", "law"],
        horizon=3,
        credit="Harvey and Durbin 1986",
    )
