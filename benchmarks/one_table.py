"""Mean length at 95% on one table of yours, split 60/20/20 as many papers do.

    python benchmarks/one_table.py insurance.csv --target charges [--methods A,B] [--splits 10]

60% of the rows train, 20% calibrate and 20% are tested. Published lengths are seldom trimmed to
the target's grid and known bounds, so both lengths are given.
"""

import argparse
import sys

import pandas as pd
from threadpoolctl import threadpool_limits

from effort.bench.execution.cells import plan_cells
from effort.bench.execution.evaluation import evaluate
from effort.bench.settings import parse_settings
from effort.bench.steps import inject, split
from effort.data import read_dataset
from effort.errors import InputError
from effort.pages.formatting import number, with_error

METHODS = (
    "auto-effort,auto-effort-all-rows,"
    "catboost-scale,catboost-cqr,catboost-cqr-all-rows,mapie-cv-plus,chr"
)
PROTOCOL = {"alphas": 0.05, "shares": (0.6, 0.2), "outliers": 0.0, "trim": True}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file")
    parser.add_argument("--target", required=True)
    parser.add_argument("--methods", type=lambda text: text.split(","), default=METHODS)
    parser.add_argument("--splits", type=int, default=10)
    args = parser.parse_args()
    settings = parse_settings(PROTOCOL | {"methods": args.methods, "splits": args.splits})
    contaminated = inject.fn([read_dataset(args.file, target=args.target)], settings)
    cells = plan_cells(split.fn(contaminated, preset="library", settings=settings), settings)

    print("| method | length | untrimmed | coverage | Winkler | fit seconds |")
    print("|---|---|---|---|---|---|")
    threadpool_limits(1)
    for method in settings.methods:
        splits = pd.DataFrame(evaluate(cell) for cell in cells if cell.method.name == method)
        mean = splits.mean()
        print(
            f"| {method} | {with_error(mean['length'], splits['length'].sem())} "
            f"| {number(mean['untrimmed_length'])} | {mean['coverage']:.3f} "
            f"| {number(mean['winkler'])} | {mean['fit_seconds']:.1f} |",
            flush=True,
        )
    print(f"\nMeans over {args.splits} splits; ± is the standard error.")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
