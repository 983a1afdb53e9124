"""Old Faithful: the minutes that an eruption lasts, from the wait before it."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def geyser() -> Dataset:
    return load_r_table(
        "MASS/geyser",
        target="duration",
        credit="Azzalini and Bowman 1990",
    )
