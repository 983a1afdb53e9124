"""Flights from New York in 2013: minutes late on departure and on arrival, from the timetable."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table

KNOWN_TOO_LATE = ("dep_time", "arr_time", "air_time")
LABELS = ("year", "tailnum", "flight", "time_hour")


@task
def both_delays() -> Dataset:
    return load_r_table(
        "nycflights13/flights",
        target=("dep_delay", "arr_delay"),
        leave_out=(*KNOWN_TOO_LATE, *LABELS),
        credit="US Bureau of Transportation Statistics",
    )
