"""What an alert says, of a stored run and of one that never got that far."""

import os
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Any

from effort.bench.announcing.delivery import NOTIFY_VARIABLE, Alert, Recipients
from effort.bench.session import current_session
from effort.bench.settings import Settings
from effort.errors import InputError

if TYPE_CHECKING:
    from prefect.client.schemas.objects import FlowRun, State

    from effort.bench.analysis.record import RunRecord


def stored_run_alert(run: "RunRecord", *, prefect_link: str | None = None) -> Alert | None:
    """Return the alert of a run that regressed or has failures, and None for any other."""
    # Imported here, so that a command starts its servers without waiting for MLflow to load.
    from effort.bench.analysis.conditions import conditions_sentence
    from effort.bench.runs.history import run_folder
    from effort.bench.runs.links import is_served_already, link_to_run
    from effort.bench.runs.lookup import verdict_of

    verdict = verdict_of(run)
    if verdict.status not in ("regression", "failed"):
        return None
    details = [f"- {sentence}" for sentence in verdict.details]
    if verdict.left_out:
        details.append("- Why a dataset was left out is in the run's output, and in Prefect's log.")
    links = []
    if link := link_to_run(run):
        when = "" if is_served_already() else " (while `effort ui` or a schedule serves it)"
        links.append(f"MLflow: {link}{when}")
    links += [f"Report: {run_folder(run.id).absolute() / 'report.html'}", f"Run: {run.id}"]
    event = "regressed" if verdict.status == "regression" else "failed"
    title = _title(event, run.flow, run.settings.get("label"))
    footer = [*links, *_whereabouts(prefect_link), conditions_sentence(run)]
    return Alert(title, verdict.headline, details, footer)


def unfinished_alert(
    event: str, cause: str, settings: Settings, *, prefect_link: str | None = None
) -> Alert:
    """Return the alert of a benchmark that has no results. `event` is a word such as "crashed"."""
    details = [
        f"{heading}: {', '.join(names) or f'the defaults of {settings.flow}'}"
        for heading, names in (("Datasets", settings.datasets), ("Methods", settings.methods))
    ]
    title = _title(event, settings.flow, settings.label)
    return Alert(title, cause, details, _whereabouts(prefect_link))


def stored_run(flow_run: "FlowRun") -> "RunRecord | None":
    """Return the run that this flow run stored in the working folder, if it did."""
    from effort.bench.execution.flow_run import run_id_in
    from effort.bench.runs.history import read_run, run_folder

    try:
        return read_run(run_folder(run_id_in(flow_run.name)))
    except InputError:
        return None


def link_to_flow_run(flow_run: "FlowRun") -> str | None:
    from prefect.settings import get_current_settings

    dashboard = get_current_settings().ui_url
    return f"{dashboard}/runs/flow-run/{flow_run.id}" if dashboard else None


def flow_run_alert(flow_run: "FlowRun", state: "State[Any]", settings: Settings) -> Alert | None:
    """Return the alert of a flow run that has ended in this state, or None if all is well."""
    link = link_to_flow_run(flow_run)
    if (run := stored_run(flow_run)) and (found := stored_run_alert(run, prefect_link=link)):
        return found
    if not (state.is_failed() or state.is_crashed()):
        return None
    event = "crashed" if state.is_crashed() else "failed"
    cause = f"The run {flow_run.name} {event}. {state.message or ''}"
    return unfinished_alert(event, cause.strip(), settings, prefect_link=link)


def alert(flow: Any, flow_run: "FlowRun", state: "State[Any]") -> None:
    """A flow's hook for a work pool, where no command of ours watches: alert ``EFFORT_NOTIFY``.

    Under `effort run` and `effort schedule` it does nothing, since they take that variable out of
    the environment and send the alerts themselves.
    """
    if recipients := Recipients(os.environ.get(NOTIFY_VARIABLE, "").split()):
        try:
            settings = Settings.model_validate(flow_run.parameters.get("settings") or {})
        except ValueError:  # which may be why the run failed
            settings = Settings()
        if found := flow_run_alert(
            flow_run, state, settings.model_copy(update={"flow": flow.name})
        ):
            recipients.send(found, current_session().notify)


def _title(event: str, flow: str, label: str | None) -> str:
    return f"effort: {flow}{f' ({label})' if label else ''} {event}"


def _whereabouts(prefect_link: str | None) -> list[str]:
    folder = f"Folder: {Path.cwd()} on {socket.gethostname()}"
    return [f"Prefect: {prefect_link}", folder] if prefect_link else [folder]
