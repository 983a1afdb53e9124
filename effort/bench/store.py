"""Finished cells on disk, one small file each."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from effort.bench.folders import STATE
from effort.bench.problems import digest

CELL_VERSION = 1


class CellStore:
    """Measures by key. It takes no lock: two runs that write one key write the same result."""

    def __init__(self) -> None:
        self._folder = STATE.absolute() / "cells" / f"v{CELL_VERSION}"

    def get(self, key: str) -> dict[str, Any] | None:
        """Return a cell's measures, or None if they are missing or damaged."""
        try:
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
