"""Our methods and their variants by their command-line names. Importing this loads none of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, Literal

from effort.errors import InputError


@dataclass(frozen=True)
class NamedMethod:
    """What a method's name stands for.

    Attributes
    ----------
    description : its line in ``effort methods``.
    class_path : its class, as ``module:name``.
    colour : in every figure, from Okabe and Ito's and Paul Tol's colour-blind-safe schemes.
    options : the parameters that differ from the class's defaults.
    base_goes_to : the parameter that takes a user's regressor, if any does.
    """

    description: str
    class_path: str
    colour: str
    options: Mapping[str, Any] = field(default_factory=dict)
    base_goes_to: Literal["estimator", "candidates"] | None = "estimator"

    def make(self, **parameters: Any) -> Any:
        """Import the class, and return a new, unfitted model."""
        return resolve_name(self.class_path)(**self.options, **parameters)


METHODS = {
    "effort": NamedMethod(
        "constant width around a network that minimizes the error's quantile",
        "effort:EffOrt",
        "#0072B2",
    ),
    "ad-effort": NamedMethod(
        "EffOrt, with a quantile forest for the width", "effort:AdEffOrt", "#009E73"
    ),
    "lw-cp": NamedMethod(
        "locally weighted conformal prediction: least squares, and a forest for the scale",
        "effort:LocallyWeightedCP",
        "#E69F00",
    ),
    "cqr": NamedMethod(
        "conformalized quantile regression on a quantile forest", "effort:CQR", "#CC79A7"
    ),
    "split-cp": NamedMethod(
        "constant width around a least-squares network", "effort:SplitCP", "#56B4E9"
    ),
    "split-cp-huber": NamedMethod(
        "constant width around a network trained with Huber's loss",
        "effort:SplitCP",
        "#DDCC77",
        options={"estimator": "huber"},
        base_goes_to=None,
    ),
    "joint-effort": NamedMethod(
        "one network learns centre and width together, for the least mean length",
        "effort:JointEffOrt",
        "#332288",
        base_goes_to=None,
    ),
    "auto-effort": NamedMethod(
        "a stacked ensemble, and the shortest intervals of its predictive distribution",
        "effort:AutoEffOrt",
        "#D55E00",
        base_goes_to="candidates",
    ),
}
VARIANTS = {
    "auto-effort-fast": NamedMethod(
        "AutoEffOrt(fast=True)",
        "effort:AutoEffOrt",
        "#EE8866",
        options={"fast": True},
        base_goes_to="candidates",
    ),
    "auto-effort-even": NamedMethod(
        "AutoEffOrt(even_coverage=True)",
        "effort:AutoEffOrt",
        "#882255",
        options={"even_coverage": True},
        base_goes_to="candidates",
    ),
    "joint-effort-even": NamedMethod(
        "JointEffOrt(even_coverage=True)",
        "effort:JointEffOrt",
        "#AA4499",
        options={"even_coverage": True},
        base_goes_to=None,
    ),
    "ensemble-split-cp": NamedMethod(
        "ablation: constant width around AutoEffOrt's ensemble",
        "effort.methods.ablations:EnsembleSplitCP",
        "#44AA99",
        base_goes_to="candidates",
    ),
    "ensemble-cqr": NamedMethod(
        "ablation: CQR on the residuals of AutoEffOrt's ensemble",
        "effort.methods.ablations:EnsembleCQR",
        "#117733",
        base_goes_to="candidates",
    ),
}
BUILT_IN = METHODS | VARIANTS


def make_method(
    name: str, *, confidence_level: float, random_state: int | None, base: Any = None
) -> Any:
    """The method or variant at its library defaults, on the regressor ``base`` if one is given."""
    if name not in BUILT_IN:
        raise InputError(f"There is no method {name!r}. Choose from: {', '.join(BUILT_IN)}.")
    named = BUILT_IN[name]
    method = named.make(confidence_level=confidence_level, random_state=random_state)
    if base is None:
        return method
    if named.base_goes_to is None:
        raise InputError(f"{name} trains its own network and takes no base regressor.")
    if named.base_goes_to == "candidates":
        return method.set_params(candidates=[base])
    return method.set_params(estimator=base)
