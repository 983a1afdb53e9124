"""US colleges: the median earnings of their former students, from the college's name and state."""

from prefect import task

from effort.data import Dataset
from effort.data.r_tables import load_r_table


@task
def graduate_earnings() -> Dataset:
    return load_r_table(
        "causaldata/scorecard",
        target="earnings_med",
        leave_out=["unitid"],
        # Each college's latest year alone, or a test row's college would have been trained on.
        prepare=lambda rows: rows.sort_values(["year", "unitid"]).groupby("unitid").tail(1),
        credit="US Department of Education, College Scorecard; Huntington-Klein 2021, The Effect",
    )
