"""List the public names, signatures and flags of the installed effort, and compare two listings.

To hold a release's surface, run this file with that release's Python, and store what it prints.
"""

import argparse
import dataclasses
import inspect
import json
import re
from importlib import import_module

from effort.cli.main import build_parser

PUBLIC = {
    "effort": "AdEffOrt AutoEffOrt CQR EffOrt JointEffOrt LocallyWeightedCP QAERegressor SplitCP",
    "effort.calibration": "conformal_quantile conformal_rank minimum_calibration_rows "
    "CalibrationWarning",
    "effort.metrics": "mean_length coverage winkler_score size_stratified_coverage "
    "worst_slab_coverage length_scorer winkler_scorer",
    "effort.theory": "calibration_rows_needed proposition_1 corollary_1 nested_length_bound "
    "nested_excess_bound theorem_1 theorem_2 phi_finite phi_vc phi_rademacher Bound Regularity",
    "effort.data": "Dataset load_dataset read_dataset read_series load_snapshot",
    "effort.data.synthetic": "SYNTHETIC_MODELS",
    "effort.deploy": "fit load predict check update Model Evaluation DataWarning",
    "effort.plots": "plot_intervals plot_coverage",
    "effort.errors": "InputError UnfamiliarRowsWarning",
    "effort.bench.analysis.record": "RunRecord",
    "effort.bench.defaults": "Defaults",
    "effort.bench.excess_volume_problems": "sweep_problems",
    "effort.bench.peers": "PEERS SERIES_PEERS",
    "effort.bench.presets": "PRESET_METHODS",
    "effort.bench.settings": "Settings",
    "effort.bench.steps": "fetch inject split fetch_series roll fit log alert",
    "effort.bench.synthetic_problems": "synthetic_problem",
}
REQUIRED = "required"
ADDED_BY_SKLEARN = re.compile(r"set_\w+_request")


def listing():
    """Map each public thing to the facts about it that a user's program can rely on."""
    found = {}
    for module, names in PUBLIC.items():
        for name in names.split():
            found |= _thing(f"{module}.{name}", getattr(import_module(module), name))
    return found | _command("effort", build_parser())


def breaks(old, new):
    """Say what in `new` would break a program that was written against `old`."""
    changed = [
        f"{name}: was {fact}, is {new.get(name, 'gone')}"
        for name, fact in old.items()
        if not _still_holds(fact, new.get(name))
    ]
    demanded = [
        f"{name}: is new and required"
        for name, fact in new.items()
        if name not in old and fact.get("default") == REQUIRED and name.partition("(")[0] in old
    ]
    return changed + demanded


def _still_holds(old, new):
    # A flag may come to be repeatable, and what was required to be optional.
    may_go = [("repeats", False), ("default", REQUIRED)]
    kept = {key: value for key, value in old.items() if (key, value) not in may_go}
    return new is not None and all(new.get(key) == value for key, value in kept.items())


def _thing(path, thing):
    if isinstance(thing, dict):
        return {path: {}} | {f"{path}[{key}]": {} for key in thing}
    if not inspect.isclass(thing):
        return _parameters(path, getattr(thing, "fn", thing))  # a Prefect task wraps its function
    if issubclass(thing, BaseException):
        return {path: {}} | {f"{path} is a {base.__name__}": {} for base in thing.__mro__[1:-2]}
    found = _parameters(path, thing)
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    members = {field.name for field in fields} | set(getattr(thing, "model_fields", ()))
    for base in thing.__mro__:
        if base.__module__.startswith("effort."):
            members |= set(vars(base)) - {"model_config"}
    for name in sorted(members):
        if not name.startswith("_") and not ADDED_BY_SKLEARN.fullmatch(name):
            member = getattr(thing, name, None)
            is_method = inspect.isroutine(member) and callable(member)
            found |= _parameters(f"{path}.{name}", member) if is_method else {f"{path}.{name}": {}}
    return found


def _parameters(path, function):
    found = {path: {"callable": True}}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind)
        if stars:
            found[f"{path}({stars})"] = {}
            continue
        is_required = parameter.default is parameter.empty
        fact = {"default": REQUIRED if is_required else repr(parameter.default)}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            fact["position"] = position
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            fact["keyword"] = True
        found[f"{path}({parameter.name})"] = fact
    return found


def _command(path, parser):
    found = {path: {}}
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                found |= _command(f"{path} {name}", subparser)
            continue
        fact = {
            "default": REQUIRED if action.required else repr(action.default),
            "values": action.nargs,
            "repeats": isinstance(action, argparse._AppendAction),
        }
        for flag in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            found[f"{path}({flag})"] = fact
            found |= {f"{path}({flag} {choice})": {} for choice in action.choices or ()}
    return found


def without_lifted_choices(old, new):
    """Drop the stored choices of each flag that now leaves the choice to its command."""
    limited = {name.rpartition(" ")[0] for name in new if re.search(r"\(-\S+ ", name)}
    return {
        name: fact
        for name, fact in old.items()
        if not re.search(r"\(-\S+ ", name) or name.rpartition(" ")[0] in limited
    }


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(fact)}" for name, fact in listing().items())
    print("{\n" + ",\n".join(lines) + "\n}")
