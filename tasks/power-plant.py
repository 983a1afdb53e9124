"""Combined-cycle power plant: the hourly net output in MW, from ambient conditions."""

from prefect import task

from effort.data import Dataset, load_snapshot


@task
def power_plant() -> Dataset:
    return load_snapshot(__file__)
