"""The methods by their command-line names. Importing this loads none of them."""

from typing import Any

import effort
from effort.errors import InputError

METHODS = {
    "effort": "constant width around a network that minimizes the error's quantile",
    "ad-effort": "EffOrt, with a quantile forest for the width",
    "lw-cp": "locally weighted conformal prediction: least squares, and a forest for the scale",
    "cqr": "conformalized quantile regression on a quantile forest",
    "split-cp": "constant width around a least-squares network",
    "split-cp-huber": "constant width around a network trained with Huber's loss",
    "joint-effort": "one network learns centre and width together, for the least mean length",
    "auto-effort": "a stacked ensemble, and the shortest intervals of its predictive law",
}

_CLASSES = {
    "effort": "EffOrt",
    "ad-effort": "AdEffOrt",
    "lw-cp": "LocallyWeightedCP",
    "cqr": "CQR",
    "split-cp": "SplitCP",
    "split-cp-huber": "SplitCP",
    "joint-effort": "JointEffOrt",
    "auto-effort": "AutoEffOrt",
}


def make_method(
    name: str, *, confidence_level: float, random_state: int | None, base: Any = None
) -> Any:
    """The method at its library defaults, on the regressor ``base`` if one is given."""
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose from: {', '.join(METHODS)}.")
    method = getattr(effort, _CLASSES[name])(
        confidence_level=confidence_level, random_state=random_state
    )
    if base is None:
        return method.set_params(estimator="huber") if name == "split-cp-huber" else method
    if name == "auto-effort":
        return method.set_params(candidates=[base])
    if name in ("joint-effort", "split-cp-huber"):
        raise InputError(f"{name} trains its own network and takes no base regressor.")
    return method.set_params(estimator=base)
