"""Red wine: the tasters' quality score, a whole number, from chemical measurements."""

from prefect import task

from effort.data import Dataset, load_snapshot


@task
def red_wine() -> Dataset:
    return load_snapshot(__file__)
