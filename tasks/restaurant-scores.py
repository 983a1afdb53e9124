"""Health inspections in Anchorage: the score, from the business's name and the year."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def restaurant_scores() -> Dataset:
    return load_r_table(
        "causaldata/restaurant_inspections",
        target="inspection_score",
        credit="Camus 2020, on Kaggle; Huntington-Klein 2021, The Effect",
    )
