"""Homes sold each month in 46 Texan cities, three months ahead."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_series


@task
def home_sales() -> Dataset:
    return load_r_series(
        "ggplot2/txhousing",
        target="sales",
        time=["year", "month"],
        series="city",
        horizon=3,
        credit="Texas A&M University's real estate center",
    )
