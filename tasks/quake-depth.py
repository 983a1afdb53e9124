"""Earthquakes near Fiji: their depth in km, which is mostly shallow or very deep."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def quake_depth() -> Dataset:
    return load_r_table(
        "datasets/quakes",
        target="depth",
        leave_out=["long"],
        credit="Harvard PRIM-H project, from John Woodhouse",
    )
