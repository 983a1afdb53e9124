"""The Prefect server of a command: the user's, or else one started for it on loopback."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from effort.bench.orchestration import access
from effort.bench.session import current_session
from effort.bench.system.folders import log_path, open_log
from effort.bench.system.processes import LOOPBACK, free_port
from effort.bench.system.servers import Server, running_server
from effort.errors import InputError

# Nobody can look at a temporary server, so it is spared the work of recording tasks and events.
_NO_RECORDS = {
    f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
    for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER", "TRIGGERS")
}


def configured_api_url() -> str | None:
    """Return ``PREFECT_API_URL``, from the environment or from a Prefect profile."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url or None


@contextmanager
def connected_to_configured(api_url: str) -> Iterator[None]:
    """Check the user's server. If it is that of a schedule in this folder, use its password."""
    from prefect import get_client
    from prefect.exceptions import PrefectHTTPStatusError

    with ExitStack() as exits:
        if password := access.password_for(api_url):
            exits.enter_context(client_of(api_url, password))
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise InputError(
                    f"No Prefect server answers at {api_url} ({error}). Start it, or unset "
                    "PREFECT_API_URL and effort starts its own."
                )
            try:
                client.read_flows(limit=1)
            except PrefectHTTPStatusError as refusal:
                if refusal.response.status_code != 401:
                    raise
                raise InputError(
                    f"The Prefect server at {api_url} wants its password. Set "
                    "PREFECT_API_AUTH_STRING to it, or PREFECT_API_KEY for Prefect Cloud. A "
                    f"schedule keeps its password in {access.PASSWORD_FILE}, in its own folder."
                ) from None
        yield


@contextmanager
def server_for_one_run() -> Iterator[Callable[[Callable[[], object]], None]]:
    """Yield the function that points Prefect's client at the user's server, or at a temporary one.

    A temporary one starts at once, since it loads for longer than this process takes to import
    Prefect. The function's argument is called while it loads.
    """
    with ExitStack() as exits, ExitStack() as quick_start:
        quick = ["effort.bench.orchestration.temporary_server"]
        is_given = os.environ.get("PREFECT_API_URL")
        started = None if is_given else quick_start.enter_context(_temporary("prefect", quick))

        def connect(meanwhile: Callable[[], object]) -> None:
            from httpx import HTTPError

            if api_url := configured_api_url():
                quick_start.close()  # the address was in a profile, which only Prefect reads
                return exits.enter_context(connected_to_configured(api_url))
            meanwhile()
            try:
                server = started or quick_start.enter_context(_temporary("prefect", quick))
                quick_start.enter_context(_connected_to_temporary(*server))
            except (OSError, HTTPError):
                quick_start.close()
                current_session().notify(
                    "effort's quick start does not work with this version of Prefect (see "
                    f"{log_path('prefect')}). Starting Prefect in its own way, which takes longer."
                )
                public = ["prefect", "--no-prompt", "server", "start", "--host", LOOPBACK, "--port"]
                slow = exits.enter_context(_temporary("prefect-public", public))
                exits.enter_context(_connected_to_temporary(*slow))

        yield connect


@contextmanager
def _temporary(name: str, command: list[str]) -> Iterator[tuple[Server, str]]:
    """Yield a server that is starting, and its password."""
    port, password = free_port(None), access.new_password()
    with tempfile.TemporaryDirectory(prefix="effort-prefect-") as home:
        env = {
            **access.server_environment(Path(home), port, password),
            **_NO_RECORDS,
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home}/prefect.db",
            "PREFECT_SERVER_UI_ENABLED": "false",
        }
        log = Path(home, "log")  # a command that is refused leaves nothing in the working folder
        with running_server(name, [*command, str(port)], env, port=port, log=log) as server:
            try:
                yield server, password
            finally:
                if log.stat().st_size:
                    with suppress(OSError), open_log(log_path(name)) as kept:
                        kept.write(log.read_bytes())


@contextmanager
def _connected_to_temporary(server: Server, password: str) -> Iterator[None]:
    from prefect import get_client

    spared = {
        "logging.to_api.enabled": False,
        "client.csrf_support_enabled": False,
        "client.server_version_check_enabled": False,
    }
    server.wait_until_ready()
    with client_of(f"{server.address}/api", password, spared):
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)  # a server can be up, and still lack its tables
        yield


@contextmanager
def persistent_server(wanted_port: int | None) -> Iterator[Server]:
    """Serve with a scheduler and a dashboard, and keep the database in the working folder."""
    with access.sole_server(lambda: free_port(wanted_port, preferred=4200)) as port:
        home = access.SERVER_HOME.absolute()
        env = {
            **access.server_environment(home, port, access.folder_password()),
            "PREFECT_SERVER_UI_API_URL": "/api",  # its own origin, also when opened as localhost
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),  # not into site-packages
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        }
        command = ["effort.bench.orchestration.dashboard_server", str(port)]
        with running_server("prefect-schedule", command, env, port=port) as server:
            yield server


def linking_to_newest_dashboard() -> AbstractContextManager[object]:
    """Prefect serves two dashboards, and a plain link opens the old one under a warning."""
    import httpx
    from prefect.settings import PREFECT_UI_URL, get_current_settings, temporary_settings

    address = str(get_current_settings().api.url).removesuffix("/api")
    with suppress(httpx.HTTPError, ValueError):
        address += httpx.get(f"{address}/ui-settings").json().get("v2_base_url") or ""
    return temporary_settings({PREFECT_UI_URL: address.rstrip("/")})


def client_environment() -> dict[str, str]:
    """Return the variables with which a child process reaches the same server as this one."""
    from prefect.settings import get_current_settings

    api = get_current_settings().api
    password = (
        {"PREFECT_API_AUTH_STRING": api.auth_string.get_secret_value()} if api.auth_string else {}
    )
    return {"PREFECT_API_URL": str(api.url), **password}


@contextmanager
def client_of(api_url: str, password: str, more: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Point this process's Prefect client at a server of ours, with `more` of its settings."""
    from prefect.settings import temporary_settings

    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = ",".join(filter(None, [exempt, LOOPBACK, "localhost"]))
    updates: dict[Any, Any] = {"api.url": api_url, "api.auth_string": password, "api.key": None}
    updates.update(more or {})
    with temporary_settings(updates):
        yield
