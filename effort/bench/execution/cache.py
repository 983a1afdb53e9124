"""Finished cells on disk, one small file each, and the keys that name them."""

import json
import os
import uuid
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from effort.bench.competitors.roster import ALL_PEERS
from effort.bench.execution.evaluation import Cell
from effort.bench.execution.provenance import (
    fitting_environment,
    library_versions,
    peer_environment,
    problem_code,
)
from effort.bench.problems.base import digest
from effort.bench.problems.real_data import TableProblem
from effort.bench.problems.series import SeriesProblem
from effort.bench.system.folders import STATE
from effort.user_methods.lookup import Method

CELL_VERSION = 1


class CellStore:
    """Measures by key. It takes no lock: two runs that write one key write the same result."""

    def __init__(self) -> None:
        self._folder = STATE.absolute() / "cells" / f"v{CELL_VERSION}"

    def is_empty(self) -> bool:
        return not self._folder.exists()

    def get(self, key: str, *, since: float = 0.0) -> dict[str, Any] | None:
        """Return a cell's measures, or None if they are missing, damaged or older than `since`."""
        try:
            if since and self._path(key).stat().st_mtime < since:
                return None
            entry = json.loads(self._path(key).read_bytes())
            return (
                entry["measures"] if entry["checksum"] == digest(key, entry["measures"]) else None
            )
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, measures: dict[str, Any]) -> None:
        """Store a cell whole or not at all. The checksum catches what a power cut may leave."""
        path = self._path(key)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            partial.write_text(
                json.dumps({"checksum": digest(key, measures), "measures": measures})
            )
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / key[:2] / f"{key}.json"


def cell_keys(cells: Sequence[Cell]) -> list[str]:
    """Name each cell by all that its result depends on, and by nothing else in the run."""
    problems = {id(cell.problem): cell.problem for cell in cells}
    methods = {cell.method.name: cell.method for cell in cells}
    problem_keys = {identity: problem.fingerprint for identity, problem in problems.items()}
    method_keys = {name: method_fingerprint(method) for name, method in methods.items()}
    environment = fitting_environment()

    @cache
    def code_key(name: str, problem_type: type) -> str:
        peer = ALL_PEERS.get(name)
        libraries = library_versions(peer.libraries if peer else ())
        is_known = problem_type in (TableProblem, SeriesProblem)  # another may call any of our code
        if peer and is_known and not peer.runs_our_models:
            return digest(peer_environment(peer.class_path), libraries)
        return digest(environment, problem_code(problem_type), libraries)

    return [
        digest(
            problem_keys[id(cell.problem)],
            method_keys[cell.method.name],
            code_key(cell.method.name, type(cell.problem)),
            (cell.split, cell.alpha, cell.seed, cell.trim, cell.problem.predicts),
        )
        for cell in cells
    ]


def method_fingerprint(method: Method) -> str:
    """Change with a user's definition of the method, its code and the libraries that it imports."""
    definition = method.custom.model_dump(exclude={"file"}) if method.custom else None
    texts = {name: source.text for name, source in method.sources.items()}
    return digest(method.name, definition, texts, method.libraries)
