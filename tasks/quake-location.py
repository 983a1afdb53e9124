"""Earthquakes near Fiji: their latitude and longitude, from depth and strength."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def quake_location() -> Dataset:
    return load_r_table(
        "datasets/quakes",
        target=("lat", "long"),
        credit="Harvard PRIM-H project, from John Woodhouse",
    )
