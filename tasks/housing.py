"""Boston housing: the median home value of a census tract, in $1,000.

Column B encodes a racist assumption. It is kept only to match published results.
"""

from prefect import task

from effort.data import Dataset, load_snapshot, read_dataset


@task
def housing(source: str = "snapshot") -> Dataset:
    if source == "openml":
        return read_dataset("openml:531", numeric=["CHAS", "RAD"])
    return load_snapshot(__file__)
