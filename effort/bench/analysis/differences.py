"""What differs between two runs, apart from their results."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from effort.bench.analysis.record import RunRecord

# These say how a run was carried out, and cannot change a finished fit.
_EXECUTION_SETTINGS = ("workers", "cache", "dask", "out", "compare", "label")


def describe_differences(before: RunRecord, after: RunRecord) -> list[str]:
    """One line for each setting, dataset and version that differs."""
    new_data = {name: after.data_hashes.get(name, old) for name, old in before.data_hashes.items()}
    return [
        *_changed("Setting", _settings(before), _settings(after)),
        *_changed("Data of", before.data_hashes, new_data),
        *_changed("Version of", before.versions, after.versions),
    ]


def _changed(kind: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [
        f"{kind} {key}: was {_text(old.get(key))}, now {_text(new.get(key))}"
        for key in sorted(old.keys() | new.keys())
        if _text(old.get(key)) != _text(new.get(key))
    ]


def _settings(run: RunRecord) -> dict[str, Any]:
    """By dotted names. An empty list is as unset as in a run from before the setting existed."""
    flat = pd.json_normalize(run.settings).items()
    return {k: v[0] for k, v in flat if k not in _EXECUTION_SETTINGS and _text(v[0]) != "[]"}


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    text = "unset" if value is None else str(value)
    is_long_hash = len(text) >= 32 and set(text) <= set("0123456789abcdef")
    return text[:12] if is_long_hash else text
