"""Auto MPG: a car's fuel economy in miles per gallon, from its engine, weight, year and origin."""

from prefect import task

from effort.data import Dataset, load_snapshot


@task
def auto_mpg() -> Dataset:
    return load_snapshot(__file__)
