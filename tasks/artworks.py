"""The Tate's artworks since 1990: the year of each, from its title, medium and artist."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def artworks() -> Dataset:
    return load_r_table(
        "modeldata/tate_text",
        target="year",
        leave_out=["id"],
        credit="Tate, the collection's metadata of 2014",
    )
