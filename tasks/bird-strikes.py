"""Aircraft that hit wildlife: the height in feet, from remarks, the aircraft and the species."""

import pandas as pd
from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


def with_date_as_numbers(strikes: pd.DataFrame) -> pd.DataFrame:
    date = pd.to_datetime(strikes["date"], format="%m/%d/%Y %H:%M:%S").dt
    return strikes.drop(columns="date").assign(year=date.year, day_of_year=date.day_of_year)


@task
def bird_strikes() -> Dataset:
    return load_r_table(
        "openintro/birds",
        target="height",
        leave_out=["speed"],  # read off at the same moment as the height
        prepare=with_date_as_numbers,
        credit="US Federal Aviation Administration, National Wildlife Strike Database",
    )
