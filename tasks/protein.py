"""Protein structure (CASP): the RMSD of a predicted structure; 10,000 sampled rows by default."""

from prefect import task

from effort.data import Dataset, load_snapshot


@task
def protein(rows: int = 10_000) -> Dataset:
    return load_snapshot(__file__).sample(rows, seed=0)
