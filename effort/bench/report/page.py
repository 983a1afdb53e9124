"""One self-contained HTML page for a run, with its tables and figures as files beside it."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pandas as pd

from effort.bench.analysis.compare import alike_rows, judge_run
from effort.bench.analysis.conditions import conditions_label
from effort.bench.analysis.record import Findings, ReportFigure, RunRecord
from effort.bench.analysis.summary import case_labels, is_published, size_name, summarize
from effort.bench.report.changes import changes_table
from effort.bench.report.figures import MOST_RUNS, trend_figures
from effort.bench.report.studies import findings_of
from effort.bench.report.summary_tables import paper_table
from effort.bench.system.folders import RESULTS
from effort.pages.drawing import FORMATS, render
from effort.pages.exports import to_markdown
from effort.pages.formatting import ReportTable, listing
from effort.pages.latex import to_latex
from effort.pages.rendering import render_page


def write_report(
    run: RunRecord,
    folder: Path,
    *,
    earlier: Sequence[RunRecord] = (),
    findings: Findings | None = None,
    redraw: bool = False,
) -> Path:
    """Write report.html, tables.md, tables.tex and the figures; return the page.

    Those of the ``earlier`` runs, oldest first, that are comparable make the trend. If the last
    of them has the same results, its figures are copied, unless ``redraw`` is set.
    """
    findings, label = findings or findings_of(run), conditions_label(run)
    verdict = run.verdict or judge_run(run, reversed(earlier))
    alike = (other for other in reversed(earlier) if other.id != run.id and alike_rows(other, run))
    history = list(islice(alike, MOST_RUNS - 1))[::-1]
    folder.mkdir(parents=True, exist_ok=True)
    is_repeat = history and not redraw and _looks_the_same(history[-1], run)
    source = RESULTS / history[-1].id if is_repeat else None
    figures = _write_figures(findings.figures, f"Run with {label}.", folder, source)
    trends = trend_figures([*history, run]) if history else {}
    trend = _write_figures(trends, f"Runs with {label}.", folder, source)
    failures = _failure_table(run.results)
    failures = failures and failures.under(label)
    changes = (
        changes_table(verdict, size_name(run.results)).under(label) if verdict.baselines else None
    )
    page = render_page(
        Path(__file__).with_name("report.html.jinja"),
        run=run,
        findings=findings,
        verdict=verdict,
        changes=changes,
        figures=figures,
        trend=trend,
        is_repeat=is_repeat,
        failures=failures,
        published=int(is_published(run.results).sum()),
        reused=int(run.results["reused"].sum()),
    )
    tables = [*exported_tables(run, findings), *filter(None, [failures, changes])]
    for name, text in (
        ("tables.md", to_markdown(tables)),
        ("tables.tex", to_latex(tables)),
        ("report.html", page),
    ):
        (folder / name).write_text(text, encoding="utf-8", errors="backslashreplace")
    return folder / "report.html"


def exported_tables(run: RunRecord, findings: Findings) -> list[ReportTable]:
    """The table for a paper, which is too wide for the page, and then those of the findings."""
    return [paper_table(summarize(run.results)).under(conditions_label(run)), *findings.tables]


def _looks_the_same(before: RunRecord, after: RunRecord) -> bool:
    """Drawing would take most of the time of a run that has nothing to fit."""
    old, new = (run.results.drop(columns="reused").to_csv() for run in (before, after))
    same_words = conditions_label(before) == conditions_label(after)
    return old == new and same_words and before.versions == after.versions


def _write_figures(
    figures: dict[str, ReportFigure], conditions: str, folder: Path, source: Path | None = None
) -> dict[str, bytes]:
    """Write each figure in every format, from the source folder if it has them; return the PNGs."""
    images = {}
    for name, figure in figures.items():
        files = {}
        if source:
            with suppress(OSError):
                files = {ending: (source / f"{name}.{ending}").read_bytes() for ending in FORMATS}
        files = files or render(figure.draw, f"{conditions} {figure.note}")
        for ending, content in files.items():
            (folder / f"{name}.{ending}").write_bytes(content)
        images[name] = files["png"]
    return images


def _failure_table(results: pd.DataFrame) -> ReportTable | None:
    failed = results.assign(dataset=case_labels(results))[results["status"] != "ok"]
    if failed.empty:
        return None
    causes = failed.fillna({"error": "unknown"}).groupby(["dataset", "method", "error"], sort=False)
    splits = causes["split"].agg(lambda numbers: listing(map(str, numbers), most=10))
    rows = splits.rename("splits").reset_index()[["dataset", "method", "splits", "error"]]
    return ReportTable("failures", "Failed fits", rows)
