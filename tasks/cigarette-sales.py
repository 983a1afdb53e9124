"""Packs of cigarettes sold per person in 46 US states, one year ahead."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_series


@task
def cigarette_sales() -> Dataset:
    return load_r_series(
        "Ecdat/Cigar",
        target="sales",
        time="year",
        series="state",
        horizon=1,
        credit="Baltagi and Levin 1992",
    )
