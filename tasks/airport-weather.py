"""New York's airports in 2013: temperature, dew point, pressure and wind, from date and hour."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def airport_weather() -> Dataset:
    return load_r_table(
        "nycflights13/weather",
        target=("temp", "dewp", "pressure", "wind_speed"),
        features=["origin", "month", "day", "hour"],
        credit="Iowa Environmental Mesonet",
    )
