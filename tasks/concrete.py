"""Concrete: compressive strength in MPa, from the mixture and its age."""

from prefect import task

from effort.data import Dataset, load_snapshot, read_dataset


@task
def concrete(source: str = "snapshot") -> Dataset:
    if source == "openml":
        return read_dataset("openml:44959")
    return load_snapshot(__file__)
