"""Datasets: bundled, the user's own tables, and OpenML."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from effort.data.dataset import Dataset
    from effort.data.loading import read_dataset
    from effort.data.resolving import load_dataset
    from effort.data.series import read_series
    from effort.data.snapshots import load_snapshot

__all__ = ["Dataset", "load_dataset", "load_snapshot", "read_dataset", "read_series"]

# Imported on first use, so that the command line can check names and flags without pandas.
_MODULES = {
    "Dataset": "dataset",
    "load_dataset": "resolving",
    "load_snapshot": "snapshots",
    "read_dataset": "loading",
    "read_series": "series",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'effort.data' has no attribute {name!r}")
    return getattr(import_module(f"effort.data.{_MODULES[name]}"), name)
