"""Background processes that last as long as a command: servers on loopback, and the runner."""

import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from effort.bench.system.folders import log_path, open_log
from effort.bench.system.processes import LOOPBACK, start_child, stop_child

_SECONDS_TO_START = 300


@dataclass(frozen=True)
class Server:
    """A background process. One without a `port` can only be asked whether it is alive."""

    name: str
    process: subprocess.Popen[bytes]
    port: int | None
    health_path: str

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}"

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            raise OSError(f"The {self.name} process stopped. See {log_path(self.name)}.")

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _SECONDS_TO_START
        while time.monotonic() < deadline:
            self.check_alive()
            with (
                suppress(OSError, HTTPException),
                closing(HTTPConnection(LOOPBACK, self.port, timeout=5)) as connection,
            ):
                connection.request("GET", self.health_path)
                if connection.getresponse().status == 200:
                    return
            time.sleep(0.05)
        raise OSError(f"The {self.name} server does not answer. See {log_path(self.name)}.")


@contextmanager
def running_server(
    name: str,
    command: Sequence[str],
    env: Mapping[str, str],
    *,
    port: int | None = None,
    health_path: str = "/api/health",
    log: Path | None = None,
) -> Iterator[Server]:
    """Start ``python -m command`` without waiting, and end it and its children on the way out."""
    with open_log(log or log_path(name)) as output:
        process = start_child(*command, env=env, stdout=output, stderr=output)
    try:
        yield Server(name, process, port, health_path)
    finally:
        stop_child(process)
