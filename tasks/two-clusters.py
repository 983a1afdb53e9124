"""Simulated: two targets in two clusters, whose places and weights vary."""

from prefect import task

from effort.data import Dataset, mixtures


@task
def two_clusters() -> Dataset:
    return mixtures.simulate(mixtures.two_clusters)
