"""Life expectancy in 142 countries, five years ahead."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_series


@task
def life_expectancy() -> Dataset:
    return load_r_series(
        "gapminder/gapminder",
        target="lifeExp",
        time="year",
        series="country",
        horizon=1,
        credit="Gapminder",
    )
