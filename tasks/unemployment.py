"""The unemployment rate of 48 US states, two years ahead."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_series


@task
def unemployment() -> Dataset:
    return load_r_series(
        "plm/Produc",
        target="unemp",
        time="year",
        series="state",
        horizon=2,
        credit="Munnell 1990; Baltagi 2001",
    )
