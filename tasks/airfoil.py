"""Airfoil self-noise: the scaled sound pressure level in dB, from wind-tunnel settings."""

from prefect import task

from effort.data import Dataset, load_snapshot


@task
def airfoil() -> Dataset:
    return load_snapshot(__file__)
