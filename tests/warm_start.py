"""Python processes that begin with the large libraries imported, which saves each some seconds.

They are forked from one process that has imported those libraries and run nothing else. Each has
its own folder, environment, streams, signals and exit code, and imports effort's modules itself.
A test of what happens during an import, or of what is imported, needs `subprocess` instead.

With `WARM_WORKERS` in its environment, a command's workers are forked in the same way. They are
then not its children, so a test of a command's children must do without.
"""

import atexit
import gc
import importlib
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import threading
from multiprocessing import forkserver
from multiprocessing.connection import Connection, wait

WARM_WORKERS = {"WARM_WORKERS": "yes"}
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "effort.bench",  # first, since it turns the others' telemetry off
        *("pandas", "pyarrow.parquet", "openpyxl", "scipy.stats", "seaborn"),
        *("sklearn.ensemble", "lightgbm", "quantile_forest", "skops.io", "torch"),
        *("mlflow.pyfunc", "mlflow.store.tracking.sqlalchemy_store"),
        *("prefect.flow_engine", "prefect.task_engine", "prefect.main", "apprise"),
    ]
)


class WarmPython(subprocess.Popen):
    """A `Popen` for the arguments of Python: a module after -m, code after -c, or a script."""

    def __init__(self, arguments, *, cwd=None, env=None, process_group=None, **streams):
        self._surroundings = os.path.abspath(cwd or "."), dict(env or os.environ), process_group
        self._waiting = threading.Lock()
        super().__init__([*map(str, arguments)], **streams)

    def _execute_child(self, arguments, *others):
        pipes = others[9:15]  # the reading and the writing end for stdin, stdout and stderr
        ends = pipes[0], pipes[3], pipes[5]
        streams = [Connection(os.dup(own if end < 0 else end)) for own, end in enumerate(ends)]
        self._fork = _FORKS.Process(target=_become, args=(arguments, streams, *self._surroundings))
        self._fork.start()
        self.pid = self._fork.pid
        for stream in streams:
            stream.close()
        self._close_pipe_fds(*pipes)

    def poll(self):
        with self._waiting:  # the exit code comes through a pipe, so only one thread may read it
            self.returncode = self._fork.exitcode
        return self.returncode

    def wait(self, timeout=None):
        if self.poll() is None and not wait([self._fork.sentinel], timeout):
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()


def run_warm(*arguments, timeout=400, **options):
    """As `subprocess.run` of Python with these arguments, with the output captured as text."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with WarmPython(arguments, **streams | options) as process:
        try:
            output = process.communicate(timeout=timeout)
        finally:
            process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, *output)


def start_warm_child(module, *arguments, env, **streams):
    """As effort's own `start_child`."""
    command = ["-m", "effort.bench.system.processes", os.getpid(), module, *arguments]
    return WarmPython(command, env=os.environ | env, process_group=0, **streams)


def _become(arguments, streams, folder, env, process_group):
    gc.freeze()  # or the first collection would copy all the memory that the fork shares
    gc.set_threshold(50_000)
    for number, stream in enumerate(streams):
        os.dup2(stream.fileno(), number)
        stream.close()
    sys.stdin = os.fdopen(0, closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    if process_group is not None:
        os.setpgid(0, process_group)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    _read_the_environment_again()
    if os.environ.pop("WARM_WORKERS", None) and arguments[:3] == ["-m", "effort", "run"]:
        forkserver._forkserver.ensure_running = lambda: None  # It is the one that forked us.
        importlib.import_module("effort.bench.execution.workers").start_child = start_warm_child

    try:
        match arguments:
            case ["-m", module, *rest]:
                sys.argv = [module, *rest]
                runpy.run_module(module, run_name="__main__", alter_sys=True)
            case ["-c", code, *rest]:
                sys.argv, sys.path = ["-c", *rest], ["", *sys.path]
                sys.modules["__main__"] = main = type(sys)("__main__")
                exec(compile(code, "<string>", "exec"), vars(main))
            case [script, *_]:
                sys.argv = arguments
                runpy.run_path(script, run_name="__main__")
    finally:
        atexit._run_exitfuncs()  # a fork would skip them


def _read_the_environment_again():
    import numpy as np
    import prefect.context

    import effort

    importlib.reload(effort)
    prefect.context.GLOBAL_SETTINGS_CONTEXT = prefect.context.root_settings_context()
    np.random.seed()  # noqa: NPY002
