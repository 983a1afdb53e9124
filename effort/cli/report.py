"""``effort report``: a run as one HTML page, and its tables as Markdown or LaTeX."""

import argparse
import sys
from pathlib import Path

from effort.errors import InputError


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "report",
        help="write a run's HTML report, or print its tables",
        description="Write report.html, which needs no other file, and beside it tables.md, "
        "tables.tex and the figures as PNG, PDF and SVG.",
    )
    parser.add_argument(
        "run",
        nargs="?",
        metavar="RUN",
        help="a run's id, the start of it, its folder or its MLflow run id (default: the latest)",
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder to write to (default: the run's own)"
    )
    output.add_argument(
        "--tables", choices=["markdown", "latex"], help="print the tables, and write nothing"
    )
    parser.set_defaults(handler=report)


def report(args: argparse.Namespace) -> int:
    from effort.bench.report.page import exported_tables, write_report
    from effort.bench.report.studies import findings_of
    from effort.bench.runs.history import list_runs, run_folder
    from effort.bench.runs.lookup import latest_run, load_run
    from effort.cli.printing import say
    from effort.pages.exports import to_markdown
    from effort.pages.latex import to_latex

    if args.out and args.out.exists() and not args.out.is_dir():
        raise InputError(f"--out takes a folder, and {args.out} is a file.")
    run = latest_run() if args.run is None else load_run(args.run)
    if args.tables:
        export = to_markdown if args.tables == "markdown" else to_latex
        sys.stdout.write(export(exported_tables(run, findings_of(run))))
        return 0
    earlier = [other for other in list_runs() if other.started < run.started]
    page = write_report(run, args.out or run_folder(run.id), earlier=earlier, redraw=True)
    say(f"Report: {page}")
    say(f"Tables: {page.with_name('tables.md')} and {page.with_name('tables.tex')}")
    return 0
