"""Who may use a Prefect server that we start.

A flow run's settings can name a Python file to execute. Loopback alone would leave that open to
every user of the machine, and to every web page in their browsers.
"""

import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from effort.bench.system.folders import STATE
from effort.bench.system.processes import LOOPBACK
from effort.errors import InputError

SERVER_HOME = STATE / "prefect"
PASSWORD_FILE = SERVER_HOME / "password"
_PORT_FILE = SERVER_HOME / "port"
_SERVER_LOCK = STATE / "prefect-server.lock"


def new_password() -> str:
    return f"effort:{secrets.token_urlsafe(24)}"  # Prefect wants the form user:password


def server_environment(home: Path, port: int, password: str) -> dict[str, str]:
    """Return the environment in which a server needs the password and allows no other origin."""
    return {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://{LOOPBACK}:{port}/api",
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_API_AUTH_STRING": password,  # for the server's calls to itself
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port}",
    }


def folder_password() -> str:
    """Return the password of this folder's server. It is made once, so browsers stay signed in."""
    SERVER_HOME.mkdir(parents=True, exist_ok=True)
    SERVER_HOME.chmod(0o700)  # whoever can write to the database needs no password
    (SERVER_HOME / ".gitignore").write_text("*\n")
    PASSWORD_FILE.touch(mode=0o600)
    PASSWORD_FILE.chmod(0o600)
    if not PASSWORD_FILE.read_text().strip():
        PASSWORD_FILE.write_text(new_password() + "\n")
    return PASSWORD_FILE.read_text().strip()


def locked_or_refused(lock: Path, refusal: str) -> AbstractContextManager[object]:
    """Take a lock in this folder's state, or raise `InputError` if another command holds it."""
    STATE.mkdir(exist_ok=True)
    try:
        return FileLock(lock).acquire(timeout=1)  # `_is_served` holds one for an instant
    except Timeout:
        raise InputError(refusal) from None


@contextmanager
def sole_server(choose_port: Callable[[], int]) -> Iterator[int]:
    """Hold the right to serve this folder's database, and note the port for its other commands."""
    SERVER_HOME.mkdir(mode=0o700, parents=True, exist_ok=True)
    refusal = (
        "Another schedule runs this folder's Prefect server. To share it, set PREFECT_API_URL to "
        "the host and port that it printed, as in http://127.0.0.1:4200/api."
    )
    with locked_or_refused(_SERVER_LOCK, refusal):
        port = choose_port()
        _PORT_FILE.write_text(str(port))
        yield port


def password_for(api_url: str) -> str | None:
    """Return the folder's password if its own server is running at this address, and only then."""
    try:
        address, port = urlsplit(api_url), int(_PORT_FILE.read_text())
        is_ours = address.hostname in (LOOPBACK, "localhost") and address.port == port
        return PASSWORD_FILE.read_text().strip() if is_ours and _is_served() else None
    except (OSError, ValueError):
        return None


def _is_served() -> bool:
    try:
        with FileLock(_SERVER_LOCK).acquire(blocking=False):
            return False
    except Timeout:
        return True
