"""School districts of California: their mean scores in reading and mathematics."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def school_scores() -> Dataset:
    return load_r_table(
        "AER/CASchools",
        target=("read", "math"),
        leave_out=["district", "school"],
        credit="California Department of Education, in Stock and Watson 2007",
    )
