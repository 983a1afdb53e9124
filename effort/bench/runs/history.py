"""Finished runs on disk: one folder each under ``results/``."""

import json
import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path

import pandas as pd

from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.verdict import RowVerdict, Verdict
from effort.bench.system.folders import RESULTS
from effort.errors import InputError

RUN_VERSION = 1
VERDICT_VERSION = 1
RECORD_FILES = ("run.json", "config.toml", "results.parquet", "verdict.json")
"""The files that a run is read from. Release 0.1 wrote no verdict.json."""
_PLAIN_FIELDS = ("id", "flow", "settings", "data_hashes", "versions", "command")
_FIGURES = [field.name for field in fields(RowVerdict) if field.type is float]


def run_folder(run_id: str) -> Path:
    return RESULTS / run_id


@contextmanager
def saving(run: RunRecord) -> Iterator[Path]:
    """Write a run, and yield its folder for more files. It appears whole or not at all."""
    partial = RESULTS / f".{run.id}.partial"
    try:
        partial.mkdir(parents=True)
        description = {
            "version": RUN_VERSION,
            **{name: getattr(run, name) for name in _PLAIN_FIELDS},
            "started": run.started.isoformat(),
            "presets": run.presets,
            "moved_outliers": run.moved_outliers,
        }
        (partial / "run.json").write_text(json.dumps(description, indent=2))
        (partial / "config.toml").write_text(run.config, encoding="utf-8")
        run.results.to_parquet(partial / "results.parquet")
        _for_spreadsheets(run.results).to_csv(partial / "results.csv", index=False)
        if run.verdict:
            write_verdict(run.verdict, partial)
        yield partial
        partial.rename(run_folder(run.id))
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def write_verdict(verdict: Verdict, folder: Path) -> None:
    """Write or replace verdict.json. Its status and headline are for other programs to read."""
    content = {
        "version": VERDICT_VERSION,
        "status": verdict.status,
        "headline": verdict.headline,
        **asdict(verdict),
    }
    for row in content["rows"]:  # JSON has no such numbers, and `float` reads them from text
        row |= {name: str(row[name]) for name in _FIGURES if not math.isfinite(row[name])}
    partial = folder / ".verdict.partial"
    partial.write_text(json.dumps(content, indent=1))
    partial.replace(folder / "verdict.json")


def _read_verdict(folder: Path) -> Verdict | None:
    if not (folder / "verdict.json").exists():
        return None
    content = json.loads((folder / "verdict.json").read_bytes())
    _check_version(f"The verdict in {folder}", content["version"], VERDICT_VERSION)
    for row in content["rows"]:
        row |= {name: float(row[name]) for name in _FIGURES}
        row["finding"] = row["finding"].replace("within chance", "not significantly")  # release 0.2
    return Verdict(
        rows=tuple(RowVerdict(**row) for row in content["rows"]),
        cells=content["cells"],
        accepted=content["accepted"],
        **{name: tuple(content[name]) for name in ("left_out", "not_run", "differences")},
    )


def _check_version(what: str, found: object, known: int) -> None:
    if found != known:
        raise InputError(
            f"{what} has version {found!r}, but this release of effort reads version {known}. "
            "Upgrade effort."
        )


def _for_spreadsheets(results: pd.DataFrame) -> pd.DataFrame:
    """Leave out lists, and put an apostrophe before text that a spreadsheet would execute."""
    table = results.copy()
    for name, column in results.items():
        if pd.api.types.is_numeric_dtype(column):
            continue
        if column.map(pd.api.types.is_list_like).any():
            del table[name]
        else:
            table[name] = column.replace(r"^(\s*[=+\-@]|[\t\r])", r"'\1", regex=True)
    return table


def read_run(folder: Path) -> RunRecord:
    """Read the run in a folder, or raise `InputError`."""
    try:
        description = json.loads((folder / "run.json").read_bytes())
        _check_version(f"The run in {folder}", description["version"], RUN_VERSION)
        return RunRecord(
            **{name: description[name] for name in _PLAIN_FIELDS},
            started=datetime.fromisoformat(description["started"]),
            results=pd.read_parquet(folder / "results.parquet"),
            config=(folder / "config.toml").read_text(encoding="utf-8"),
            presets=description.get("presets", {}),
            moved_outliers=tuple(description.get("moved_outliers", ())),
            verdict=_read_verdict(folder),
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} holds no readable run: {error}") from None


def run_folders() -> list[Path]:
    """Return the runs' folders by name, which starts with the time."""
    found = (path.parent for path in RESULTS.glob("*/run.json"))
    return sorted(folder for folder in found if not folder.name.startswith("."))


def label_in(folder: Path) -> str | None:
    """Return a run's label without reading its results, which may be large or damaged."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / "run.json").read_bytes())["settings"]["label"]
    return None


def list_runs(
    *,
    flow: str | None = None,
    last: int | None = None,
    unreadable: Callable[[InputError], None] = lambda error: None,
) -> list[RunRecord]:
    """Return the working folder's readable runs, oldest first. `unreadable` hears of the rest."""
    runs: list[RunRecord] = []
    for folder in reversed(run_folders()):
        if len(runs) == last:
            break
        if flow is None or f"-{flow}-" in folder.name:
            try:
                run = read_run(folder)
            except InputError as error:
                unreadable(error)
                continue
            if run.id == folder.name:  # not a copy made by --out
                runs.append(run)
    return sorted(runs, key=lambda run: run.started)
