"""Everything that a schedule needs, started together and stopped together."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import cast
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.settings import get_current_settings

from effort.bench.orchestration import prefect_server
from effort.bench.orchestration.access import folder_password, locked_or_refused, password_for
from effort.bench.orchestration.deployment import (
    ENDED,
    Schedule,
    close_unfinished_runs,
    drop_overdue_runs,
    runs_in_states,
)
from effort.bench.problems.base import digest
from effort.bench.runs import dashboard
from effort.bench.runs.links import is_served_already
from effort.bench.session import current_session
from effort.bench.system.folders import STATE
from effort.bench.system.servers import Server, running_server


@dataclass(frozen=True)
class Serving:
    """A schedule that is being served.

    Attributes
    ----------
    password : that of the Prefect server, if it is this folder's own.
    missed : when runs were due while nothing served the schedule.
    earlier : the runs that had ended before.
    """

    deployment_id: UUID
    prefect_address: str
    password: str | None
    mlflow_address: str
    services: list[Server]
    missed: list[datetime]
    earlier: set[UUID]

    def started_and_ended_runs(self) -> Iterator[FlowRun]:
        """Yield each run as it starts and again as it ends. Raise `OSError` if a server dies."""
        seen = {(run_id, True) for run_id in self.earlier}
        while True:
            for service in self.services:
                service.check_alive()
            with suppress(httpx.HTTPError):  # the user's server may be restarting
                runs = runs_in_states(self.deployment_id, "RUNNING", *ENDED)
                news = {(run.id, run.state_type != StateType.RUNNING): run for run in runs}
                yield from (run for key, run in news.items() if key not in seen)
                seen |= news.keys()
            time.sleep(2)


@contextmanager
def serving(
    schedule: Schedule, prefect_port: int | None, mlflow_port: int | None, *, now: bool = False
) -> Iterator[Serving]:
    """Register the deployment, or update the one of its name, and serve it.

    With `now`, one run is due at once, beside those of the timetable.
    """
    with ExitStack() as exits:
        services: list[Server] = []
        identity = digest(schedule.settings.flow, schedule.name)[:12]
        refusal = f"The schedule {schedule.name} is already served from this folder."
        exits.enter_context(locked_or_refused(STATE / f"schedule-{identity}.lock", refusal))
        own_server = None
        if api_url := prefect_server.configured_api_url():
            exits.enter_context(prefect_server.connected_to_configured(api_url))
        else:
            own_server = exits.enter_context(prefect_server.persistent_server(prefect_port))
            services.append(own_server)

        if not is_served_already():
            mlflow = exits.enter_context(dashboard.mlflow_dashboard(mlflow_port))
            mlflow.wait_until_ready()
            services.append(mlflow)
        mlflow_address = dashboard.address_of(schedule.settings.flow, current_session().notify)
        if own_server:
            own_server.wait_until_ready()
            api_url = f"{own_server.address}/api"
            exits.enter_context(prefect_server.client_of(api_url, folder_password()))

        assert api_url is not None
        password = password_for(api_url)
        if password:
            exits.enter_context(prefect_server.linking_to_newest_dashboard())

        missed = schedule.missed_times()
        deployment_id = cast(UUID, schedule.deployment().apply())
        drop_overdue_runs(deployment_id)
        earlier = {run.id for run in runs_in_states(deployment_id, *ENDED)}
        close_unfinished_runs(deployment_id)  # after that, so that they are announced as crashed
        exits.callback(_withdraw, deployment_id)
        if now:
            with get_client(sync_client=True) as client:
                client.create_flow_run_from_deployment(deployment_id)
        runner = running_server(
            "schedule" if own_server else f"schedule-{identity}",  # each has a log of its own
            ["effort.bench.orchestration.deployment", schedule.model_dump_json()],
            prefect_server.client_environment(),
        )
        services.append(exits.enter_context(runner))
        yield Serving(
            deployment_id=deployment_id,
            prefect_address=str(get_current_settings().ui_url),
            password=password,
            mlflow_address=mlflow_address,
            services=services,
            missed=missed,
            earlier=earlier,
        )


def _withdraw(deployment_id: UUID) -> None:
    """Pause the deployment, so that no late runs pile up while nothing serves it."""
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        client.pause_deployment(deployment_id)
        close_unfinished_runs(deployment_id)
