"""Child processes that never outlive their parent, even one that is killed outright."""

import gc
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import psutil

from effort.errors import InputError

LOOPBACK = "127.0.0.1"


def start_child(
    module: str, *arguments: str, env: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[bytes]:
    """Start ``python -m module arguments``. `env` adds variables; `options` go to `Popen`.

    Ctrl-C does not reach the child: its parent decides when it stops.
    """
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(os.getpid()), module, *arguments],
        env={**os.environ, **(env or {})},
        process_group=0,
        **{"stdin": subprocess.DEVNULL, **options},
    )


def stop_child(child: subprocess.Popen[bytes]) -> None:
    """End a child and all that it started."""
    descendants = _descendants(child.pid) if child.poll() is None else []
    child.kill()
    _kill(descendants)
    with suppress(OSError, AttributeError):  # those that it had left behind; POSIX only
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def _descendants(pid: int) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def free_port(wanted: int | None, preferred: int = 0) -> int:
    """Return the port that was asked for, or else the preferred one or any that is free."""
    for port in (preferred, 0) if wanted is None else (wanted,):
        with suppress(OSError, OverflowError), socket.create_server((LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"Port {wanted} is in use or not allowed. Choose another.")


def _end_with(parent_pid: int) -> None:
    with suppress(psutil.Error):
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    _kill(_descendants(os.getpid()))
    os._exit(1)


if __name__ == "__main__":
    gc.set_threshold(
        100_000
    )  # imports make no garbage, and looking for it is a fifth of their time
    threading.Thread(target=_end_with, args=[int(sys.argv[1])], daemon=True).start()
    sys.argv = sys.argv[2:]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
