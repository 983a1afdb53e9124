"""Which code and libraries gave a result."""

import hashlib
import inspect
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import effort
from effort.bench.execution.reachable_code import reachable_code

# All of the package's code is in a cell's key, a new module too, unless it is excused here.
# Reading, printing and reporting cannot change a result: the data enters the key through its hash.
_NOT_FITTING_CODE = (
    *("__init__.py", "cli/", "data/", "deploy/", "pages/", "plots.py", "stored_classes.py"),
    *("bench/analysis/", "bench/orchestration/", "bench/report/", "bench/runs/"),
    "bench/announcing/",
    *("datasets/", "flows/", "tasks/"),  # inside the package in a wheel, beside it in a checkout
)
_FITTING_CODE_AMONG_THOSE = ("data/synthetic.py",)
_FITTING_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "scikit-learn",
    "torch",
    "lightgbm",
    "quantile-forest",
    "sklearn-quantile",
)
PEER_LIBRARIES = ("mapie", "crepes", "catboost")
# What a peer's cell on a table runs, besides the peer. Each is reached through an object or a name
# in a string, which `reachable_code` cannot follow from the others.
_RUN_BY_A_PEERS_CELL = (
    ("effort.bench.execution.evaluation", "evaluate"),
    ("effort.bench.problems.real_data", "TableProblem"),
    ("effort.methods.names", "NamedMethod"),
)
_NEVER_RUN_BY_A_PEER = (
    "effort.methods.",
    "effort.conformal.",
    "effort.learning.",
    "effort.bench.competitors.paper_settings",
)


def library_versions(names: Iterable[str]) -> dict[str, str]:
    """Return the versions of those that are installed, without a build's suffix such as +cpu."""
    versions = {}
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name).partition("+")[0]
    return versions


def fitting_environment() -> dict[str, str]:
    """Return what must be equal for two machines or two days to give a cell the same result."""
    package = Path(effort.__file__).parent
    names = sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py"))
    files = [
        package / name
        for name in names
        if name in _FITTING_CODE_AMONG_THOSE or not name.startswith(_NOT_FITTING_CODE)
    ]
    return _environment(_hash_of(files))


def peer_environment(class_path: str) -> dict[str, str]:
    """Return the same for one peer on a table, which no edit to our own methods can change."""
    return _environment(hashlib.sha256(peer_code(class_path).encode()).hexdigest()[:16])


def peer_code(class_path: str) -> str:
    module, _, name = class_path.partition(":")
    roots = [(module, name), *_RUN_BY_A_PEERS_CELL]
    return reachable_code(Path(effort.__file__).parent, roots, _NEVER_RUN_BY_A_PEER)


def _environment(code: str) -> dict[str, str]:
    return {
        "python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "code": code,
        **library_versions(_FITTING_LIBRARIES),
    }


def problem_code(problem_type: type) -> str:
    """Hash the files that define a kind of problem."""
    own_types = [base for base in problem_type.__mro__ if hasattr(base, "draw")]
    return _hash_of(Path(inspect.getfile(base)) for base in own_types)


def _hash_of(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in files:
        total.update(path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return total.hexdigest()[:16]


def run_versions() -> dict[str, str]:
    """Return the versions to record with a run."""
    versions = {
        "effort": effort.__version__,
        **fitting_environment(),
        **library_versions((*PEER_LIBRARIES, "prefect", "mlflow")),
    }
    if commit := _git("describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"):
        versions["git_commit"] = commit
    return versions


def _git(*arguments: str) -> str:
    """Return git's answer in the working folder, or nothing outside a repository."""
    try:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""
