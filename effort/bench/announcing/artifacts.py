"""A stored run on the page of its Prefect flow run: the results, the verdict and MLflow's link."""

import math
import re

from prefect.artifacts import create_link_artifact, create_markdown_artifact
from prefect.context import FlowRunContext

from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.verdict import RowVerdict, Verdict
from effort.bench.execution.flow_run import remark_in_name
from effort.bench.report.markdown import results_markdown, verdict_markdown
from effort.bench.runs.links import is_served_already, link_to_run
from effort.bench.session import current_session
from effort.pages.formatting import listing


def publish_artifacts(run: RunRecord) -> None:
    """Attach the artifacts to the current flow run, if there is one. A failure is only a notice."""
    if FlowRunContext.get() is None:
        return
    # Prefect lists the artifacts of one key as its history, and allows only these characters.
    flow = re.sub(r"[^a-z0-9]+", "-", run.flow.lower())
    try:
        if run.verdict and run.verdict.regressed:
            remark_in_name(run.id, _regressions(run.verdict))
        if run.verdict:
            create_markdown_artifact(verdict_markdown(run.verdict), f"{flow}-verdict", "Verdict")
        create_markdown_artifact(results_markdown(run), f"{flow}-results", "Results")
        if link := link_to_run(run):
            when = "" if is_served_already() else ", while `effort ui` or a schedule serves it"
            create_link_artifact(link, "Open in MLflow", f"{flow}-mlflow", f"MLflow's page{when}")
    except Exception as error:
        cause = str(error).partition("\n")[0]
        current_session().notify(f"The run is stored, but Prefect lacks its artifacts: {cause}")


def _regressions(verdict: Verdict) -> str:
    def named(row: RowVerdict) -> str:
        change = f", length {row.length_change:+z.0%}" if math.isfinite(row.length_change) else ""
        return f"{row.name} ({row.finding}{change})"

    return f"Regression: {listing((named(r) for r in verdict.findings if r.regressed), most=2)}"
