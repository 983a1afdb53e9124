"""``effort runs``: the runs of this folder, with their labels and verdicts."""

import argparse

from effort.errors import InputError


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "runs",
        help="list the runs with their labels and verdicts",
        description="List the runs in this folder's results/, oldest first.",
    )
    parser.add_argument(
        "--last", type=int, default=20, metavar="N", help="how many to list (default: 20)"
    )
    parser.set_defaults(handler=runs)


def runs(args: argparse.Namespace) -> int:
    import pandas as pd

    from effort.bench.analysis.conditions import outlier_shares
    from effort.bench.runs.history import list_runs
    from effort.bench.runs.lookup import verdict_of
    from effort.cli.printing import print_table, say, say_wrapped

    if args.last < 1:
        raise InputError(f"--last takes a number from 1, not {args.last}.")
    stored = list_runs(unreadable=lambda error: say(str(error), error=True))
    if not stored:
        say("There is no run in this folder yet. Start one with: effort run")
        return 0
    verdicts = {run: verdict_of(run, stored) for run in stored[-args.last :]}
    rows = [
        {
            "run": run.id,
            "outliers": outlier_shares(run),
            "verdict": verdict.status + (", accepted" if verdict.accepted else ""),
            "label": run.settings.get("label") or "",
        }
        for run, verdict in verdicts.items()
    ]
    title = "Runs" if len(rows) == len(stored) else f"The last {len(rows)} of {len(stored)} runs"
    note = "An id starts with the time in UTC. `effort compare` takes ids and labels."
    print_table(title, pd.DataFrame(rows), note)
    say()
    say_wrapped(f"The latest: {verdicts[stored[-1]].headline}")
    return 0
