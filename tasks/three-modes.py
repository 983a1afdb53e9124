"""Simulated: three modes of unequal weights, whose distances and widths vary."""

from prefect import task

from effort.data import Dataset, mixtures


@task
def three_modes() -> Dataset:
    return mixtures.simulate(mixtures.three_modes)
