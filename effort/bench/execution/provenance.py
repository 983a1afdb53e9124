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
from effort.methods.names import NamedMethod
from effort.module_sources import follow_imports

# All of the package's code is in a cell's key, a new module too, unless it is excused here.
# Reading, printing and reporting cannot change a result: the data enters the key through its hash.
_NOT_FITTING_CODE = (
    *("__init__.py", "cli/", "data/", "deploy/", "pages/", "plots.py", "stored_classes.py"),
    *("bench/analysis/", "bench/orchestration/", "bench/report/", "bench/runs/"),
    *("bench/announcing/", "bench/published.py"),
    *("datasets/", "flows/", "tasks/"),  # inside the package in a wheel, beside it in a checkout
)
_FITTING_CODE_AMONG_THOSE = ("data/synthetic.py", "data/options.py")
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
PEER_LIBRARIES = ("mapie", "crepes", "catboost", "statsforecast", "mlforecast")
# What a peer's fit on a table runs, besides the peer, and what those import but no peer runs.
_RUN_FOR_A_PEER = ("effort.bench.execution.evaluation", "effort.bench.problems.real_data")
_NEVER_RUN_FOR_A_PEER = (
    *("effort.methods", "effort.conformal", "effort.learning", "effort.data"),
    *("effort.bench.competitors.paper_settings", "effort.metrics.scorers"),
    "effort.series.forecaster",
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
    return _environment(_fitting_code(Path(effort.__file__).parent.rglob("[!.]*.py")))


def peer_environment(class_path: str) -> dict[str, str]:
    """Return the same for one peer on a table, which no edit to our own methods can change."""
    roots = [class_path.partition(":")[0], *_RUN_FOR_A_PEER]
    sources = follow_imports(roots, skipped=_NEVER_RUN_FOR_A_PEER).values()
    code = _fitting_code(Path(source.path) for source in sources if source)
    return _environment([*code, inspect.getsource(NamedMethod.make).encode()])


def _fitting_code(files: Iterable[Path]) -> list[bytes]:
    package = Path(effort.__file__).parent
    return [
        (package / name).read_bytes()
        for name in sorted(path.relative_to(package).as_posix() for path in files)
        if name in _FITTING_CODE_AMONG_THOSE or not name.startswith(_NOT_FITTING_CODE)
    ]


def _environment(code: Iterable[bytes]) -> dict[str, str]:
    return {
        "python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "code": _hash_of(code),
        **library_versions(_FITTING_LIBRARIES),
    }


def problem_code(problem_type: type) -> str:
    """Hash the files that define a kind of problem."""
    own_types = [base for base in problem_type.__mro__ if hasattr(base, "draw")]
    return _hash_of(Path(inspect.getfile(base)).read_bytes() for base in own_types)


def _hash_of(texts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:16]


def run_versions() -> dict[str, str]:
    """Return the versions to record with a run."""
    versions = {
        "effort": effort.__version__,
        **fitting_environment(),
        **library_versions((*PEER_LIBRARIES, "prefect", "mlflow")),
    }
    describe = ["describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    with suppress(OSError, subprocess.SubprocessError):  # no git, or no repository here
        command = ["git", "--no-optional-locks", *describe]
        answer = subprocess.run(command, capture_output=True, text=True, timeout=10, check=True)
        versions["git_commit"] = answer.stdout.strip()
    return versions
