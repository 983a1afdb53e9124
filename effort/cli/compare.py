"""``effort compare``: whether a run is worse than an earlier one, and accepting that it is."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from effort.errors import InputError

if TYPE_CHECKING:
    from effort.bench.analysis.record import RunRecord
    from effort.bench.analysis.verdict import Verdict


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="compare two runs; exit 1 on a regression",
        description="Show the changes in length and coverage, and what differs in settings, "
        "data and versions. Exits with 1 on a regression. Runs that set different tasks, such as "
        "two outlier shares, are shown side by side without a verdict. Name a run by its label, "
        "its id or the start of it, its folder, or its MLflow run id.",
    )
    parser.add_argument(
        "before",
        nargs="?",
        metavar="RUN_A",
        help="the baseline (default: hold each row of the latest run against its own baseline)",
    )
    parser.add_argument(
        "after",
        nargs="?",
        metavar="RUN_B",
        help="the run to judge (default: the latest run that is comparable with RUN_A)",
    )
    parser.add_argument(
        "--accept",
        action="store_true",
        help="accept a deliberate change: make RUN_A, or the latest run, the baseline from now on",
    )
    parser.set_defaults(handler=compare)


def compare(args: argparse.Namespace) -> int:
    from effort.bench.runs.lookup import load_run, runs_up_to_the_latest

    if args.accept:
        return _accept(args)
    if args.before is None:
        return _show_latest(runs_up_to_the_latest())
    before = load_run(args.before)
    if args.after is not None:
        return _show_pair(before, load_run(args.after))
    later = [run for run in runs_up_to_the_latest() if run.started > before.started]
    if after := _counterpart(before, later):
        return _show_pair(before, after)
    raise InputError(f"No later run in this folder shares a dataset with run {_name(before)}.")


def _counterpart(run: "RunRecord", others: list["RunRecord"]) -> "RunRecord | None":
    """The latest of the others that sets the same task, or else that shares a dataset."""
    from effort.bench.analysis.compare import alike_rows
    from effort.bench.analysis.conditions import shared_datasets

    tests = alike_rows, shared_datasets
    return next((other for test in tests for other in reversed(others) if test(run, other)), None)


def _show_latest(runs: list["RunRecord"]) -> int:
    from effort.bench.runs.lookup import verdict_of
    from effort.cli.printing import say_wrapped

    for run in reversed(runs):
        if (verdict := verdict_of(run, runs)).baselines:
            say_wrapped(f"Run {_name(run)}")
            return _show_verdict(run, verdict, can_be_accepted=True)
        if run is runs[-1] and len(runs) > 1:
            say_wrapped(f"The latest run, {run.id}, is comparable with no earlier one.")
            if before := _counterpart(run, runs[:-1]):
                return _show_pair(before, run)
    raise InputError(
        f"There are no two comparable runs in this folder (it has {len(runs)} in all). "
        "Repeat an `effort run` command, or name two runs: effort compare RUN_A RUN_B"
    )


def _show_pair(before: "RunRecord", after: "RunRecord") -> int:
    from effort.bench.analysis.compare import alike_rows, compare_runs
    from effort.bench.analysis.conditions import conditions_label, shared_datasets, task_differences
    from effort.bench.analysis.differences import describe_differences
    from effort.bench.report.side_by_side import side_by_side_table
    from effort.cli.printing import print_table, say, say_wrapped
    from effort.pages.formatting import listing

    if not shared_datasets(before, after):
        a, b = (listing(run.results["dataset"].unique()) for run in (before, after))
        raise InputError(
            f"The runs have no dataset in common: {_name(before)} has {a}, and {_name(after)} "
            f"has {b}."
        )
    for letter, run in ("A", before), ("B", after):
        say_wrapped(f"{_name(run)}: {conditions_label(run)}", bullet=f"{letter}  ")
    if table := side_by_side_table(before, after):
        say()
        print_table(table.title, table.rows, table.note)
    if alike_rows(before, after):
        return _show_verdict(after, compare_runs(before, after), can_be_accepted=False)
    _show_differences(describe_differences(before, after))
    say()
    if found := task_differences(before, after):
        say_wrapped(f"No verdict: the runs differ in {listing(found, len(found))}.")
    else:
        say_wrapped("No verdict: the runs have no method in common on any dataset.")
    for column in "dataset", "method":
        if lacks := sorted(set(before.results[column]) - set(after.results[column])):
            say_wrapped(f"Missing from B: {listing((f'{column} {n}' for n in lacks), len(lacks))}.")
    return 0


def _show_verdict(run: "RunRecord", verdict: "Verdict", *, can_be_accepted: bool) -> int:
    from effort.bench.analysis.conditions import conditions_label
    from effort.bench.analysis.summary import size_name
    from effort.bench.report.changes import changes_table
    from effort.cli.outcome import print_verdict
    from effort.cli.printing import print_table, say

    table = changes_table(verdict, size_name(run.results)).under(conditions_label(run))
    say()
    print_table(table.title, table.rows, table.note)
    _show_differences(verdict.differences)
    print_verdict(verdict, run.id if can_be_accepted else None)
    return int(verdict.regressed and not verdict.accepted)


def _show_differences(lines: Sequence[str]) -> None:
    from effort.cli.printing import say, say_wrapped

    say()
    say("What differs:" if lines else "Settings, data and versions are the same.")
    for line in lines:
        say_wrapped(line, bullet="- ")


def _name(run: "RunRecord") -> str:
    return f"{run.id} ({label})" if (label := run.settings.get("label")) else run.id


def _accept(args: argparse.Namespace) -> int:
    from effort.bench.analysis.baselines import superseded_rows
    from effort.bench.runs.history import list_runs
    from effort.bench.runs.lookup import accept_run, latest_run, load_run
    from effort.cli.printing import say_wrapped

    if args.after is not None:
        raise InputError("--accept takes one run: the one that becomes the baseline.")
    run = latest_run() if args.before is None else load_run(args.before)
    verdict = accept_run(run)
    later = superseded_rows(run, list_runs())
    held = sum(not row.failed and row.key not in later for row in verdict.rows)
    say_wrapped(f"Run {run.id} is now the baseline of {held} of its {len(verdict.rows)} rows.")
    for row in verdict.rows:
        if row.key in later:
            say_wrapped(
                f"{row.name} keeps the later run {later[row.key]} as its baseline. To leave that "
                "behind, make a new run and accept it.",
                bullet="- ",
            )
    for row in verdict.findings:
        opening = "A failure cannot be accepted." if row.failed else "Accepted:"
        say_wrapped(f"{opening} {row.sentence}", bullet="- ")
    return 0
