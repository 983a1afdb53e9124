"""Abalone: the number of rings, which gives its age, from its sex, size and weight."""

from prefect import task

from effort.data import Dataset, load_snapshot, read_dataset


@task
def abalone(source: str = "snapshot") -> Dataset:
    if source == "openml":
        return read_dataset("openml:183")
    return load_snapshot(__file__)
