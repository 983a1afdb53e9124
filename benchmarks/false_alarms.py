"""Which tables draw a warning from `effort fit` about its random split. No model is fitted.

    python benchmarks/false_alarms.py [NAME ...]

Each table of the bundled ten and the everyday suite is checked in its own order, and then shuffled.
Shuffled rows are in no order of time, so a warning about their order is always a false alarm.
"""

import argparse

import pandas as pd

from effort.data import load_dataset
from effort.data.catalog import task_files
from effort.data.loading import read_table
from effort.data.options import ReadOptions
from effort.data.suites import SERIES
from effort.deploy.assessment.split_warnings import cautions_about
from effort.deploy.commands.copied_rows import with_copies_together


def warnings_about(frame: pd.DataFrame) -> list[str]:
    table = read_table(frame, ReadOptions(target="last")).table
    of_reading = len(table.notes.warnings)
    _, originals, doubts = with_copies_together(table, can_fit=lambda _: True)
    return [*table.notes.warnings[of_reading:], *doubts, *cautions_about(table, originals, seed=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", default=[n for n in task_files() if n not in SERIES]
    )
    for name in parser.parse_args().names:
        dataset = load_dataset(name)
        frame = pd.concat([dataset.X, pd.Series(dataset.y, name=dataset.target)], axis=1)
        for order, rows in (
            ("as it is", frame),
            ("shuffled", frame.sample(frac=1, random_state=0)),
        ):
            for warning in warnings_about(rows) or ["No warning."]:
                print(f"{name}, {order}: {warning}", flush=True)


if __name__ == "__main__":
    main()
