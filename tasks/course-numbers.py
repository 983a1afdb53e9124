"""UCLA's courses in autumn 2018: a course's number, which tells its level, from its title."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def course_numbers() -> Dataset:
    return load_r_table(
        "openintro/ucla_f18",
        target="course_numeric",
        leave_out=["course_num", "year", "term"],  # the target as text, and two constants
        credit="UCLA's schedule of classes, collected by OpenIntro",
    )
