"""Find a flow by name, the working folder's ``flows/`` first, and run it."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from effort._paths import bundled
from effort.bench.defaults import Defaults
from effort.bench.orchestration.prefect_server import server_for_one_run
from effort.bench.session import Session
from effort.bench.settings import Settings
from effort.errors import InputError, refuse_unknown

if TYPE_CHECKING:
    from prefect import Flow


@dataclass(frozen=True)
class FlowFile:
    path: Path
    flow: "Flow[..., Any]"
    defaults: Defaults


def flow_files() -> dict[str, Path]:
    """Map each flow's name to its file. No file is executed."""
    return {
        path.stem.replace("_", "-"): path
        for folder in (bundled("flows"), Path.cwd() / "flows")
        for path in sorted(folder.glob("*.py"))
        if path.stem.isidentifier() and not path.stem.startswith("_")
    }


def load_flow(name: str) -> FlowFile:
    """Execute a flow's file, which defines a flow named like it and `DEFAULTS`."""
    refuse_unknown("flow", [name], flow_files())
    path = flow_files()[name]

    from prefect.flows import load_flow_from_entrypoint

    try:
        flow: Flow[..., Any]
        flow = load_flow_from_entrypoint(f"{path}:{path.stem}", use_placeholder_flow=False)
        return FlowFile(path, flow, flow.fn.__globals__["DEFAULTS"])
    except Exception as error:
        cause = getattr(error, "user_exc", error)
        raise InputError(
            f"{path} must define DEFAULTS and the flow {path.stem}. {type(cause).__name__}: {cause}"
        ) from error


def run_flow(settings: Settings, session: Session) -> None:
    """Run a flow in this process, with the Prefect server and the workers starting side by side."""
    with session.activated(), server_for_one_run() as connect, ExitStack() as exits:
        loaded = load_flow(settings.flow)
        settings = loaded.defaults.fill(settings)
        prepare_output_folder(settings.out)

        from effort.bench.execution.cache import CellStore
        from effort.bench.execution.workers import Pool
        from effort.bench.steps import import_logging_libraries

        # Where fits are stored there may be none to make, and workers would slow the rest down.
        if not settings.dask and (not settings.cache or CellStore().is_empty()):
            exits.enter_context(Pool(settings.workers).started_ahead(settings.methods))
        connect(import_logging_libraries)
        loaded.flow(settings)


def prepare_output_folder(out: str | None) -> None:
    """Make the folder, and refuse one where the run's files would replace the user's own."""
    if out is None:
        return
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out cannot make the folder {out}: {error.strerror}.") from None
    for name in ("results.csv", "config.toml", "report.html"):
        if (folder / name).exists() and not (folder / "run.json").exists():
            raise InputError(f"--out would replace {folder / name}. Choose another folder.")
