"""Simulated: one normal mode, whose width varies. A union has nothing to gain."""

from prefect import task

from effort.data import Dataset, mixtures


@task
def one_mode() -> Dataset:
    return mixtures.simulate(mixtures.one_mode)
