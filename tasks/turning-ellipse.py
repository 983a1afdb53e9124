"""Simulated: two normal targets, whose ellipse turns and grows with the features."""

from prefect import task

from effort.data import Dataset, mixtures


@task
def turning_ellipse() -> Dataset:
    return mixtures.simulate(mixtures.turning_ellipse)
