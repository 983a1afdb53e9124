"""Simulated: two targets along a half circle, whose place and radius vary."""

from prefect import task

from effort.data import Dataset, mixtures


@task
def crescent() -> Dataset:
    return mixtures.simulate(mixtures.crescent)
