"""Yacht hydrodynamics: a hull's residuary resistance, from its shape and speed."""

from prefect import task

from effort.data import Dataset, load_snapshot


@task
def yacht() -> Dataset:
    return load_snapshot(__file__)
