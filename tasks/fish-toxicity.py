"""Fish toxicity: a chemical's LC50 for the fathead minnow, from molecular descriptors."""

from prefect import task

from effort.data import Dataset, load_snapshot


@task
def fish_toxicity() -> Dataset:
    return load_snapshot(__file__)
