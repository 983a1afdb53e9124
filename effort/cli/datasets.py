"""``effort datasets``: list the datasets, or add one."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from effort.cli.benchmark_flags import add_series_flags
from effort.cli.reading import add_reading_flags, options_for_file, print_warnings
from effort.data.options import ReadOptions

if TYPE_CHECKING:
    from effort.data import Dataset

_ROWS_TO_COMPARE_ON = 2500
"""As on the published leaderboard, where one split of all methods takes under a minute."""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "datasets",
        help="list the datasets, or add your own",
        description="List the datasets of this folder's tasks/ and the bundled ones.",
    )
    parser.set_defaults(handler=list_all)
    add_parser = parser.add_subparsers(metavar="[add]").add_parser(
        "add",
        prog="effort datasets add",
        help="check a table, snapshot it and write its task file",
        description="Check a table, snapshot it in datasets/ and write its task file in tasks/.",
    )
    add_parser.add_argument("file", metavar="FILE", help="a table, or openml:ID")
    add_parser.add_argument("--name", help="the dataset's name (default: from the file's name)")
    add_parser.add_argument("--licence", "--license", metavar="TEXT", help="its terms of use")
    add_parser.add_argument("--credit", metavar="TEXT", help="whom to cite")
    add_parser.add_argument("--overwrite", action="store_true", help="replace one of this name")
    add_series_flags(add_parser.add_argument, "forecasting: says when each row is")
    add_reading_flags(add_parser)
    add_parser.set_defaults(handler=add)


def list_all(args: argparse.Namespace) -> int:
    import pandas as pd

    from effort.cli.printing import print_table, say
    from effort.data.catalog import list_datasets
    from effort.data.suites import suite_of

    def task_of(name: str) -> str:
        return f"suite {suite}" if (suite := suite_of(name)) else f"tasks/{name}.py"

    entries = list_datasets()
    rows = [
        {
            "name": entry.name,
            "rows": "" if entry.rows is None else f"{entry.rows:,}",
            "features": "" if entry.features is None else f"{entry.features:,}",
            "target": entry.target,
            "source": "broken" if entry.problem else entry.source or task_of(entry.name),
            "licence": entry.licence,
        }
        for entry in entries
    ]
    unsized = any(entry.rows is None and not entry.problem for entry in entries)
    note = "A task without a snapshot has no size here: listing runs no task." if unsized else ""
    print_table("Datasets", pd.DataFrame(rows), note)
    print_warnings(entry.problem for entry in entries if entry.problem)
    say("Add yours: effort datasets add FILE --name NAME --target COLUMN")
    return 0


def add(args: argparse.Namespace) -> int:
    options = options_for_file(args)

    from effort.cli.printing import say, say_wrapped
    from effort.data.adding import add_dataset, check_new_name, suggested_name
    from effort.data.inspection import size_warnings
    from effort.data.loading import read_table

    if args.name is not None:
        check_new_name(args.name, overwrite=args.overwrite)
    is_forecast = args.time or args.series or args.horizon is not None
    dataset = _series(args, options) if is_forecast else read_table(args.file, options).dataset()
    dataset = replace(
        dataset, licence=args.licence or dataset.licence, credit=args.credit or dataset.credit
    )
    name = args.name or suggested_name(dataset.name)
    files = add_dataset(dataset, name, overwrite=args.overwrite)
    rows, features = dataset.X.shape
    print_warnings([*dataset.warnings, *size_warnings(rows)])
    targets = f"target{'s' * bool(dataset.targets[1:])} {', '.join(dataset.targets)}"
    say(f"Added {name}: {rows:,} rows, {features:,} features, {targets}.")
    say(f"Wrote {', '.join(str(path.relative_to(Path.cwd())) for path in files)}.")
    if dataset.series:
        say_wrapped(f"To find the best forecasts of it at a horizon of {dataset.series.horizon}:")
        say(f"  effort run forecasting --datasets {name}")
        return 0
    sample = f" --max-rows {_ROWS_TO_COMPARE_ON}" if rows > _ROWS_TO_COMPARE_ON else ""
    on_what = f" on samples of {_ROWS_TO_COMPARE_ON:,} rows" if sample else ""
    say_wrapped(f"To find the best method for it{on_what}, in a few minutes:")
    if dataset.targets[1:]:
        say(f"  effort run regions --datasets {name} --splits 3{sample}")
    else:
        say(f"  effort run leaderboard --datasets {name} --outliers 0 --splits 5{sample}")
    return 0


def _series(args: argparse.Namespace, options: ReadOptions) -> "Dataset":
    from effort.bench.problems.series import SeriesProblem
    from effort.data import read_series

    horizon = 1 if args.horizon is None else args.horizon
    dataset = read_series(
        args.file, time=args.time, series=args.series, horizon=horizon, **options.as_dict()
    )
    SeriesProblem.of(dataset)  # refuses now what the flow would
    return dataset
