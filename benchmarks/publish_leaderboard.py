"""Make the file of published results, which ``--with-published`` reads, from finished runs.

    python benchmarks/publish_leaderboard.py results/*-leaderboard-* [--out FILE]

The runs may differ in datasets, methods, splits and outliers, but together they must give each
of a dataset's methods on all its splits. Of two runs with the same fit, the one named later counts.

A run does not store its rows, so each split is drawn again here for its hash. Its quickest method
is then fitted again, and must give the run's length: that shows the rows to be the same.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from effort.bench.analysis.record import RunRecord
from effort.bench.competitors.roster import COMPETITORS
from effort.bench.execution.evaluation import Cell, evaluate
from effort.bench.published import CASE, FILE, FLOW, SHARED_SETTINGS, Published, rows_hash
from effort.bench.runs.history import read_run
from effort.bench.settings import Settings, parse_settings
from effort.bench.steps import inject, split
from effort.data import load_dataset
from effort.errors import InputError
from effort.user_methods.lookup import Method

SPLIT = [*CASE, "split"]
OF_ONE_RUN = ["flow", "normalized_length", "status", "error", "reused"]
"""The columns that a run with published results fills for itself."""
loaded = cache(load_dataset)


def merge(runs: list[RunRecord]) -> Published:
    settings = {key: runs[0].settings.get(key) for key in sorted(SHARED_SETTINGS)}
    data_hashes = {name: value for run in runs for name, value in run.data_hashes.items()}
    for run in runs:
        if fault := next(faults(run, settings, data_hashes), None):
            raise InputError(f"Run {run.id} cannot be published: {fault}.")
    results = pd.concat(run.results for run in runs).drop(columns=OF_ONE_RUN)
    results = results.drop_duplicates([*SPLIT, "method"], keep="last", ignore_index=True)
    methods = results.groupby("dataset")["method"].agg(set)
    splits = results.groupby(SPLIT, sort=False)
    for (dataset, outliers, _, number), fits in splits:
        if lacking := sorted(methods[dataset] - set(fits["method"])):
            raise InputError(
                f"No run has {', '.join(lacking)} on split {number} of {dataset} with "
                f"--outliers {outliers:g}."
            )
    shared = parse_settings(settings)
    hashes = [checked_rows_hash(fits, shared, data_hashes) for _, fits in splits]
    results["rows_hash"] = [hashes[number] for number in splits.ngroup()]
    return Published(results, settings, data_hashes, {run.id: run.versions for run in runs})


def faults(run: RunRecord, settings: dict, data_hashes: dict[str, str]) -> Iterator[str]:
    if run.flow != FLOW:
        yield f"it is a {run.flow} run"
    if run.settings.get("with_published"):
        yield "it holds published results itself"
    if (run.results["status"] != "ok").any():
        yield "some of its fits failed"
    for method in set(run.results["method"]) - set(COMPETITORS):
        yield f"{method} is neither built in nor a peer"
    for key, value in settings.items():
        if run.settings.get(key) != value:
            yield f"its {key} is {run.settings.get(key)}, and the first run's is {value}"
    for name, value in run.data_hashes.items():
        if value != data_hashes[name]:
            yield f"its data of {name} differs from a later run's"


def checked_rows_hash(fits: pd.DataFrame, settings: Settings, data_hashes: dict[str, str]) -> str:
    fit = fits.loc[fits["fit_seconds"].idxmin()].to_dict()
    dataset = loaded(fit["dataset"])
    contaminated = inject.fn([dataset], settings.model_copy(update={"outliers": [fit["outliers"]]}))
    (problem,) = split.fn(contaminated, preset="library", settings=settings)
    method, trim = Method(fit["method"]), bool(settings.trim)
    cell = Cell(problem, method, fit["split"], fit["alpha"], settings.seed, trim)
    if dataset.content_hash != data_hashes[dataset.name]:
        raise InputError(f"The data of {dataset.name} has changed since its run.")
    if not math.isclose(length := evaluate(cell)["length"], fit["length"], rel_tol=1e-6):
        raise InputError(
            f"On split {cell.split} of {dataset.name}, {method.name} now has the length {length}, "
            f"and not its run's {fit['length']}. Run the leaderboard again with this code."
        )
    return rows_hash(cell)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path, metavar="RUN_FOLDER")
    parser.add_argument("--out", type=Path, default=FILE, metavar="FILE")
    args = parser.parse_args()
    with threadpool_limits(1):
        published = merge([read_run(folder) for folder in args.folders])
    published.write(args.out)
    print(f"Wrote {len(published.results):,} fits to {args.out}.")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
