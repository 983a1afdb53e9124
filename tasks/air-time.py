"""Flights from New York in 2013: minutes in the air, without knowing the destination."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def air_time() -> Dataset:
    return load_r_table(
        "nycflights13/flights",
        target="air_time",
        features=["carrier", "origin", "hour", "month"],
        credit="US Bureau of Transportation Statistics",
    )
