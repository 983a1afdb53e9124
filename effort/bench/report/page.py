"""One self-contained HTML page for a run, with its tables and figures as files beside it."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from effort.bench.analysis.compare import alike_rows, judge_run
from effort.bench.analysis.conditions import conditions_label
from effort.bench.analysis.record import Findings, RunRecord
from effort.bench.analysis.summary import case_labels
from effort.bench.report.changes import changes_table
from effort.bench.report.figures import MOST_RUNS, trend_figures
from effort.bench.report.studies import findings_of
from effort.pages.drawing import to_png
from effort.pages.exports import to_latex, to_markdown
from effort.pages.formatting import ReportTable, listing
from effort.pages.rendering import render_page


def write_report(
    run: RunRecord,
    folder: Path,
    *,
    earlier: Sequence[RunRecord] = (),
    findings: Findings | None = None,
) -> Path:
    """Write report.html, tables.md, tables.tex and a PNG for each figure; return the page.

    Those of the ``earlier`` runs, oldest first, that are comparable make the trend.
    """
    findings, label = findings or findings_of(run), conditions_label(run)
    verdict = run.verdict or judge_run(run, reversed(earlier))
    alike = (other for other in reversed(earlier) if other.id != run.id and alike_rows(other, run))
    history = list(islice(alike, MOST_RUNS - 1))[::-1]
    figures = {name: to_png(draw, f"Run with {label}.") for name, draw in findings.figures.items()}
    trends = trend_figures([*history, run]) if history else {}
    trend = {name: to_png(draw, f"Runs with {label}.") for name, draw in trends.items()}
    failures = _failure_table(run.results)
    failures = failures and failures.under(label)
    changes = changes_table(verdict).under(label) if verdict.baselines else None
    page = render_page(
        Path(__file__).with_name("report.html.jinja"),
        run=run,
        findings=findings,
        verdict=verdict,
        changes=changes,
        figures=figures,
        trend=trend,
        failures=failures,
        reused=int(run.results["reused"].sum()),
    )
    tables = [*findings.tables, *filter(None, [failures, changes])]
    folder.mkdir(parents=True, exist_ok=True)
    for name, image in (figures | trend).items():
        (folder / f"{name}.png").write_bytes(image)
    for name, text in (
        ("tables.md", to_markdown(tables)),
        ("tables.tex", to_latex(tables)),
        ("report.html", page),
    ):
        (folder / name).write_text(text, encoding="utf-8", errors="backslashreplace")
    return folder / "report.html"


def _failure_table(results: pd.DataFrame) -> ReportTable | None:
    failed = results.assign(dataset=case_labels(results))[results["status"] != "ok"]
    if failed.empty:
        return None
    causes = failed.fillna({"error": "unknown"}).groupby(["dataset", "method", "error"], sort=False)
    splits = causes["split"].agg(lambda numbers: listing(map(str, numbers), most=10))
    rows = splits.rename("splits").reset_index()[["dataset", "method", "splits", "error"]]
    return ReportTable("failures", "Failed fits", rows)
