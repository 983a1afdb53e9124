"""A schedule as the terminal shows it: its addresses, the missed runs, and each run's verdict."""

import sys
from datetime import datetime
from urllib.parse import urlsplit

from prefect.client.schemas.objects import FlowRun

from effort.bench.announcing.alerts import flow_run_alert, link_to_flow_run, stored_run
from effort.bench.announcing.delivery import Recipients
from effort.bench.execution.flow_run import run_id_in
from effort.bench.orchestration.access import PASSWORD_FILE
from effort.bench.orchestration.dashboard_server import SIGN_IN_PATH
from effort.bench.orchestration.deployment import MOST_MISSED, Schedule
from effort.bench.orchestration.scheduling import Serving
from effort.bench.settings import Settings
from effort.cli.outcome import print_verdict
from effort.cli.printing import say

_TIME = "%a %Y-%m-%d %H:%M:%S %Z"
_MOST_MISSED_NAMED = 31  # a month of nights


def print_banner(plan: Schedule, served: Serving) -> None:
    say(f"Serving {plan.settings.flow}/{plan.name} on {plan.cron!r} ({plan.timezone}).")
    if served.missed:
        _print_missed(served.missed)
    for time in plan.next_times():
        say(f"Next run {time:{_TIME}}")
    page = urlsplit(f"{served.prefect_address}/deployments/deployment/{served.deployment_id}")
    say(f"Prefect  {page.geturl()}")
    if served.password:
        say(f"Password in {PASSWORD_FILE}")
        if sys.stdout.isatty():  # a log file has other readers
            link = page._replace(path=SIGN_IN_PATH + page.path, fragment=served.password)
            say(f"Sign in  {link.geturl()}")
    say(f"MLflow   {served.mlflow_address}")
    say("Press Ctrl-C to stop.")


def _print_missed(times: list[datetime]) -> None:
    for time in times[:_MOST_MISSED_NAMED]:
        say(f"Missed   {time:{_TIME}}, while the schedule was stopped")
    if more := len(times[_MOST_MISSED_NAMED:]):
        at_least = "at least " if len(times) >= MOST_MISSED - 1 else ""
        say(f"Missed   {at_least}{more} more, up to {times[-1]:{_TIME}}")


def announce(flow_run: FlowRun, settings: Settings, recipients: Recipients) -> None:
    """Print that a run has started, or how it ended, and send the alert if one is due."""
    state, now = flow_run.state, f"\n{datetime.now():%Y-%m-%d %H:%M:%S}"
    assert state
    if state.is_running():  # its name is not final yet
        say(f"{now} A run has started. {link_to_flow_run(flow_run) or ''}".rstrip())
        return
    run, heading = stored_run(flow_run), f"{now} {run_id_in(flow_run.name)}: {flow_run.state_name}."
    if run and run.verdict and not state.is_crashed():
        say(heading)
        print_verdict(run.verdict, run.id)
    else:
        say(heading if state.is_completed() else f"{heading} {state.message or ''}")
    if recipients and (alert := flow_run_alert(flow_run, state, settings)):
        recipients.send(alert, warn)


def warn(text: str) -> None:
    say(text, error=True)
