"""Active adults: the girths of chest, waist, hip, thigh and biceps, from age, size and sex."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def body_girths() -> Dataset:
    return load_r_table(
        "openintro/bdims",
        target=("che_gi", "wai_gi", "hip_gi", "thi_gi", "bic_gi"),
        features=["age", "wgt", "hgt", "sex"],
        credit="Heinz, Peterson, Johnson and Kerk 2003",
    )
