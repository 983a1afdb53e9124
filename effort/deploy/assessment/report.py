"""A model's report: one HTML page that needs no other file."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import effort
from effort.deploy.assessment.answer_figures import answer_figures
from effort.deploy.assessment.findings import Assessment
from effort.deploy.assessment.forecast_figure import history_and_forecasts
from effort.deploy.assessment.importance import importance_table
from effort.deploy.assessment.subgroups import Breakdown
from effort.deploy.model import settings_of, title_of
from effort.deploy.series_rows import describe_forecast
from effort.errors import InputError
from effort.pages.drawing import as_png
from effort.pages.formatting import ReportTable, percent, with_interval
from effort.pages.rendering import render_page
from effort.plots import LONGEST_LABEL, draw_parts

MOST_FIGURES = 6
"""Of coverage. The table below them has every part."""
_MARK = 'id="model-report"'


def check_report_path(path: Path) -> None:
    if path.exists() and not (path.is_file() and _MARK.encode() in path.read_bytes()):
        raise InputError(f"{path} exists and is not a report on a model. Choose another --report.")


def report_of(assessment: Assessment) -> str:
    model, parts = assessment.model, assessment.breakdowns
    drawn = sorted(parts, key=lambda breakdown: not breakdown.weak)
    about = {
        name.replace("_", " "): "yes" if value is True else value
        for name, value in settings_of(model).items()
    }
    figures, sentences = answer_figures(assessment), []
    if model._schema.is_forecast:
        figures = {"history-and-forecasts": history_and_forecasts(model)} | figures
        sentences = describe_forecast(model.estimator, model._schema)
    return render_page(
        Path(__file__).with_name("report.html.jinja"),
        model=model,
        output=model._output,
        title=title_of(model),
        promise=percent(model.confidence_level),
        evaluation=assessment.evaluation,
        alarm=bool(assessment.evaluation.findings),
        intervals=figures,
        sentences=sentences,
        coverage=[
            (breakdown.subject, _coverage(breakdown, model.confidence_level))
            for breakdown in drawn[:MOST_FIGURES]
        ],
        table=_table(parts),
        importance=importance_table(model, assessment.rows.X),
        make_up=model.estimator.describe() if hasattr(model.estimator, "describe") else "",
        settings=about | {"features": ", ".join(model.features), "effort": effort.__version__},
    )


@as_png
def _coverage(breakdown: Breakdown, level: float) -> Figure:
    width = 3.6 + 0.07 * min(max(map(len, breakdown.parts)), LONGEST_LABEL)
    figure = Figure(figsize=(width, 0.8 + 0.25 * len(breakdown.parts)), layout="tight")
    draw_parts(figure.subplots(), breakdown.parts, level, breakdown.weak)
    return figure


def _table(parts: list[Breakdown]) -> ReportTable:
    rows = [
        (
            f"{breakdown.subject}: {label}",
            f"{part.rows:,}",
            with_interval(part.share, *part.range, ".0%")
            + (" !" if label in breakdown.weak else ""),
        )
        for breakdown in parts
        for label, part in breakdown.parts.items()
    ]
    return ReportTable(
        "parts",
        "Coverage in each part",
        pd.DataFrame(rows, columns=["part", "rows", "coverage"]),
        "Brackets hold 95% confidence intervals. ! marks a coverage that is significantly too low.",
    )
