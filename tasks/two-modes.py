"""Simulated: two modes that branch apart, with weights that vary."""

from prefect import task

from effort.data import Dataset, mixtures


@task
def two_modes() -> Dataset:
    return mixtures.simulate(mixtures.two_modes)
