"""Minced meat: its water, fat and protein, from 100 channels of a near-infrared spectrum."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def meat_content() -> Dataset:
    return load_r_table(
        "modeldata/meats",
        target=("water", "fat", "protein"),
        credit="Tecator AB, recorded on a Tecator Infratec Food and Feed Analyzer",
    )
