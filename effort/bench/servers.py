"""Servers that effort starts on loopback for as long as a command lasts."""

import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException

from effort.bench.folders import log_path, open_log
from effort.bench.processes import LOOPBACK, start_child, stop_child

_SECONDS_TO_START = 300


@dataclass(frozen=True)
class Server:
    name: str
    process: subprocess.Popen[bytes]
    port: int

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}"

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            log = log_path(self.name)
            last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise OSError(f"The {self.name} server stopped: {last_line} (see {log})")

    def wait_until_ready(self, health_path: str) -> None:
        deadline = time.monotonic() + _SECONDS_TO_START
        while time.monotonic() < deadline:
            self.check_alive()
            with (
                suppress(OSError, HTTPException),
                closing(HTTPConnection(LOOPBACK, self.port, timeout=5)) as connection,
            ):
                connection.request("GET", health_path)
                if connection.getresponse().status == 200:
                    return
            time.sleep(0.05)
        raise OSError(f"The {self.name} server does not answer. See {log_path(self.name)}.")


@contextmanager
def running_server(
    name: str, command: Sequence[str], env: Mapping[str, str], port: int, grace_seconds: float = 0
) -> Iterator[Server]:
    """Start ``python -m command`` without waiting for it, and end it on the way out."""
    with open_log(name) as log:
        process = start_child(*command, env=env, stdout=log, stderr=log)
    try:
        yield Server(name, process, port)
    finally:
        stop_child(process, grace_seconds)
