"""The shortest prediction intervals that keep their coverage promise."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from effort.learning.qae import QAERegressor
    from effort.methods.ad_effort import AdEffOrt
    from effort.methods.auto_effort import AutoEffOrt
    from effort.methods.cqr import CQR
    from effort.methods.effort import EffOrt
    from effort.methods.joint_effort import JointEffOrt
    from effort.methods.locally_weighted import LocallyWeightedCP
    from effort.methods.multi_effort import MultiEffOrt
    from effort.methods.split_cp import SplitCP

__version__ = "0.2.0"
__all__ = [
    "CQR",
    "AdEffOrt",
    "AutoEffOrt",
    "EffOrt",
    "JointEffOrt",
    "LocallyWeightedCP",
    "MultiEffOrt",
    "QAERegressor",
    "SplitCP",
]

# Imported on first use, so that `effort --help` does not wait for scikit-learn.
_MODULES = {
    "AdEffOrt": "methods.ad_effort",
    "AutoEffOrt": "methods.auto_effort",
    "CQR": "methods.cqr",
    "EffOrt": "methods.effort",
    "JointEffOrt": "methods.joint_effort",
    "LocallyWeightedCP": "methods.locally_weighted",
    "MultiEffOrt": "methods.multi_effort",
    "QAERegressor": "learning.qae",
    "SplitCP": "methods.split_cp",
}

# Prefect and MLflow read these when they are imported.
os.environ.setdefault("DO_NOT_TRACK", "true")
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'effort' has no attribute {name!r}")
    return getattr(import_module(f"effort.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
