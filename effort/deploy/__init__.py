"""From a table to a saved model, and from that model to intervals for new rows."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from effort.learning.libraries import needing_the_full_install

if TYPE_CHECKING:
    from effort.deploy.commands.check import check
    from effort.deploy.commands.fit import fit
    from effort.deploy.commands.predict import predict
    from effort.deploy.commands.update import update
    from effort.deploy.model import DataWarning, Evaluation, Model
    from effort.deploy.store.model_data import load

__all__ = ["DataWarning", "Evaluation", "Model", "check", "fit", "load", "predict", "update"]

# Imported on first use, so that a served model needs neither the code that fits nor its libraries.
_MODULES = {
    "DataWarning": "model",
    "Evaluation": "model",
    "Model": "model",
    "check": "commands.check",
    "fit": "commands.fit",
    "load": "store.model_data",
    "predict": "commands.predict",
    "update": "commands.update",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'effort.deploy' has no attribute {name!r}")
    with needing_the_full_install():
        return getattr(import_module(f"effort.deploy.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
