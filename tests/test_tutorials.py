"""The tutorials' commands run as they are written, in an empty folder."""

import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from warm_start import WARM_WORKERS, WarmPython

from effort.bench.system.processes import free_port

TUTORIALS = sorted((Path(__file__).parents[1] / "docs/tutorials").glob("*.md"))
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
READY = re.compile(r"Ctrl-C|Uvicorn running")
NUMBER = re.compile(r"-?\d[\d,.]*")
PYTHON_PROGRAMS = {"python": [], "effort": ["-m", "effort"], "mlflow": ["-m", "mlflow"]}


def start(command, log, **where):
    """Start one command of a block: warm if it is plainly one of Python's, or else in a shell."""
    program, *arguments = shlex.split(command)
    with log.open("a") as output:
        if program in PYTHON_PROGRAMS and not re.search(r"[|<>$;&#]", command):
            arguments = [*PYTHON_PROGRAMS[program], *arguments]
            return WarmPython(arguments, stdout=output, stderr=output, **where)
        return subprocess.Popen(["bash", "-ec", command], stdout=output, stderr=output, **where)


def commands(block):
    """Its lines, but for those that a backslash or an open quote joins to the next."""
    command = ""
    for line in block.replace("\\\n", "").splitlines(keepends=True):
        command += line
        with suppress(ValueError):
            if shlex.split(command):
                yield command
            command = ""
    assert not command


def stop(server):
    """As Ctrl-C would, and then by force."""
    with suppress(psutil.NoSuchProcess):
        processes = psutil.Process(server.pid).children(recursive=True)
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(3)
        server.kill()
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    server.wait()


def serve(command, log, **where):
    server, deadline = start(command, log, **where), time.monotonic() + 240
    while (
        not READY.search(log.read_text()) and server.poll() is None and time.monotonic() < deadline
    ):
        time.sleep(0.2)
    return server


def wording(text):
    """Figures differ a little between machines, and lines break with them."""
    return "".join(NUMBER.sub("", text).split())


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorials_commands_run_and_print_what_it_shows(page, tmp_path):
    """A block's title is a file's name, or what its commands do other than succeed."""
    inherited = {
        k: v for k, v in os.environ.items() if not k.startswith(("MLFLOW_TR", "PREFECT_API"))
    }
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = inherited | {"PATH": path, "BROWSER": "true", "COLUMNS": "80", "no_proxy": "127.0.0.1"}
    env |= WARM_WORKERS
    where = {"cwd": tmp_path, "env": env | {"PREFECT_HOME": str(tmp_path / ".prefect")}}
    text = page.read_text(encoding="utf-8").replace("5001", str(free_port(None)))
    servers, printed = [], ""
    try:
        for number, (language, title, content) in enumerate(BLOCK.findall(text)):
            log = tmp_path / f"block-{number}.log"
            if language == "sh" and title == "keeps running":
                while servers:
                    stop(servers.pop())
                servers.append(serve(content, log, **where))
                assert READY.search(log.read_text()), log.read_text()
            elif language == "sh":
                codes = [start(command, log, **where).wait(400) for command in commands(content)]
                printed = log.read_text(encoding="utf-8")
                assert codes == [0] * (len(codes) - 1) + [title == "exits with 1"], printed
                assert "Traceback" not in printed
            elif language == "text":
                for line in content.splitlines():
                    assert wording(line.removesuffix("...")) in wording(printed), printed
            elif title:
                (tmp_path / title).parent.mkdir(exist_ok=True)
                (tmp_path / title).write_text(content, encoding="utf-8")
    finally:
        for server in servers:
            stop(server)
