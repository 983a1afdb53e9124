"""A blog's daily page views, one week ahead."""

import pandas as pd
from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_series


@task
def page_views() -> Dataset:
    return load_r_series(
        "fpp2/hyndsight",
        target="value",
        time=pd.date_range("2014-04-30", periods=365, freq="D"),
        horizon=7,
        credit="Rob Hyndman",
    )
