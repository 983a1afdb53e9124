"""All that is known of older saved models, so that the rest of the code is free to change.

An old estimator is loaded into today's classes with the attributes that it stored. `upgrade` then
changes those, one format at a time.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import numpy as np

from effort.conformal.calibrators.cross import CrossCalibrator
from effort.conformal.calibrators.interface import Calibrator
from effort.conformal.calibrators.online import OnlineCalibrator
from effort.conformal.calibrators.split import OutOfFoldCalibrator, SplitCalibrator
from effort.conformal.rows.seen import SeenRows
from effort.conformal.rows.unfamiliar import Familiarity, KnownLevels, KnownNumbers
from effort.conformal.rows.units_and_time import UnitColumns
from effort.conformal.sets.level_sets import NO_PULL
from effort.data.tables.schema import Schema
from effort.deploy.store.old_tracker import Tracker
from effort.learning.ensemble.edge_trends import EdgeTrends
from effort.learning.ensemble.extrapolation import EXAMPLE_ROWS, Extrapolation
from effort.learning.ensemble.histograms import ErrorGrid
from effort.learning.ensemble.stack import Stack
from effort.learning.ensemble.trees import Trees
from effort.stored_classes import PLACES, stored_class

State = dict[str, Any]

FAR_DEVIATIONS = 6
"""Most models of format 1 kept a column's mean and standard deviation, and not its range."""
FIRST_WITH_STORED_NAMES = 3
"""Earlier formats name each class by the module that defined it then."""
_RENAMED_CLASSES = {
    "Drift": "OnlineCalibrator",
    "Grid": "ErrorGrid",
    "LearnedRows": "RowHashes",
    "Linear": "Ridge",
    "PredictiveLaw": "PredictiveDistribution",
    "Warp": "TargetTransform",
}


@dataclass(frozen=True)
class Change:
    """What became of a class: its attributes' new names, new ones, and any other work."""

    renamed: Mapping[str, str] = field(default_factory=dict)
    added: Mapping[str, Any] = field(default_factory=dict)
    upgrade: Callable[[State], None] = lambda state: None

    def apply(self, state: State) -> None:
        for old in self.renamed.keys() & state.keys():
            state[self.renamed[old]] = state.pop(old)
        state.update(self.added)
        self.upgrade(state)


def stored_name(module: str, class_name: str) -> str | None:
    name = _RENAMED_CLASSES.get(class_name, class_name)
    return name if module.startswith("effort.") and name in PLACES else None


def upgrade(estimator: Any, format_version: int, schema: Schema) -> None:
    """Bring a freshly loaded estimator, and all that it holds, to today's format."""
    for version, changes in _CHANGES.items():
        if version > format_version:
            for held in list(_objects_in(estimator, set())):
                for name, change in changes.items():
                    if isinstance(held, stored_class(name)):
                        change.apply(vars(held))
    if format_version == 1:
        _recall_familiar_rows(estimator, schema)


def _objects_in(held: Any, visited: set[int]) -> Iterator[Any]:
    """Each object once, after those that it holds."""
    if id(held) in visited or isinstance(held, type | ModuleType):
        return
    visited.add(id(held))
    if isinstance(held, list | tuple):
        parts: Iterable[Any] = held
    else:
        parts = (held if isinstance(held, dict) else getattr(held, "__dict__", {})).values()
    for part in parts:
        yield from _objects_in(part, visited)
    yield held


# To format 2


def _trees(forests: list[Any]) -> Trees:
    grown = [tree.tree_ for forest in forests for tree in forest.estimators_]
    return Trees(grown, np.concatenate([tree.value.ravel() for tree in grown]))


def _extra_trees(state: State) -> None:
    state["forest"] = _trees(state.pop("forests"))


def _neighbours(state: State) -> None:
    forest = state["forest"]
    state["forest"] = _trees([forest])
    state["trees"], state["leaf_rows"] = forest.n_estimators, forest.min_samples_leaf
    state["feature_share"] = forest.max_features
    del state["offsets"], state["means"]


def _distribution(state: State) -> None:
    even = np.linspace(-1, 1, 161)
    state["grid"] = grid = ErrorGrid(
        np.sinh(2.5 * even + 7.5 * even**9)
    )  # the same for every table
    state["leaf_errors"] = grid.nearest(state["leaf_errors"]).astype(np.uint8)
    state["trees"] = state["by_size"].trees


def _auto_effort(state: State) -> None:
    """Its intervals stay as they were, except beyond the training data, where they widen."""
    if (stack := state.get("stack_")) is None:  # the unfitted original, inside another method
        return
    encoder, examples = stack.features.encoder, _training_features(stack)
    known = _known_numbers(encoder, _encoded(stack, examples)).values()
    limits = [(column.low - column.margins[0], column.high + column.margins[1]) for column in known]
    trends = EdgeTrends()
    trends.limits = np.array(limits).reshape(-1, 2).T
    trends.spans = np.array([column.high - column.low or np.inf for column in known])
    trends.slopes = trends.bends = np.zeros_like(trends.limits)
    # No trend was studied, so a column's range may be worth the target's.
    trends.doubts = np.tile(np.ptp(state["law_"].support.ordinary_range) / trends.spans, (2, 1))
    state["extrapolation_"] = extrapolation = Extrapolation()
    extrapolation.trends, extrapolation.examples = trends, examples[:EXAMPLE_ROWS]
    extrapolation.centre_range = extrapolation.possible_bounds = (-np.inf, np.inf)
    extrapolation.unlearned = [at for at, _ in encoder.numeric_ if at not in encoder.gappy_]
    state["pull_"] = NO_PULL
    state["least_masses_"] = (0.0, state["confidence_level"])
    state["usual_threshold_"] = state.get("threshold_", 1.0)


def _training_features(stack: Stack) -> np.ndarray:
    """Up to 3,000 training rows, which the Gaussian process kept."""
    process: Any = stack.members["Gaussian process"]
    return process.basis / process.relevance


def _encoded(stack: Stack, features: np.ndarray) -> np.ndarray:
    scaling = stack.features.scaling
    encoded = scaling.centre + np.nan_to_num(scaling.spread, posinf=0) * features
    for index, offset in stack.features.log_offsets:
        encoded[:, index] = offset * np.expm1(encoded[:, index])
    return encoded.astype(np.float32).astype(float)  # so that ties are ties again


def _known_numbers(encoder: Any, encoded: np.ndarray) -> dict[int, KnownNumbers]:
    return {
        at: replace(KnownNumbers.of(encoded[:, index]), has_blanks=at in encoder.gappy_)
        for index, (at, _) in enumerate(encoder.numeric_)
    }


def _recall_familiar_rows(estimator: Any, schema: Schema) -> None:
    """Format 1 kept no record of familiar rows, so make one from what its models did keep.

    Around a user's own regressor, that is the categories alone.
    """
    known: dict[int, Any] = {}
    inner = getattr(estimator, "estimators_", [getattr(estimator, "estimator_", None)])[0]
    if stack := getattr(estimator, "stack_", None):
        known |= _known_numbers(stack.features.encoder, _encoded(stack, _training_features(stack)))
    elif np.ndim(getattr(getattr(inner, "feature_scaling_", None), "centre", 0)):
        means, spreads = inner.feature_scaling_.centre, inner.feature_scaling_.spread
        for (at, _), mean, spread in zip(inner.encoder_.numeric_, means, spreads, strict=False):
            margins = (FAR_DEVIATIONS * spread,) * 2
            known[at] = KnownNumbers(mean, mean, margins, at in inner.encoder_.gappy_)
    for plan in schema.features:
        if plan.kind == "category":
            levels = KnownLevels(np.array(plan.categories, dtype=str), has_blanks=True)
            known[list(estimator.feature_names_in_).index(plan.name)] = levels
    estimator.seen_ = SeenRows(in_training=Familiarity(known), so_far=Familiarity(known))


# To format 3


def _estimator(state: State) -> None:
    """What it has seen, and how it is calibrated, each become one object."""
    if "is_fitted_" not in state:
        return
    state["seen_"] = SeenRows(
        state.pop("_unit_columns", UnitColumns()),
        state.pop("_known_from_learning", Familiarity()),
        state.pop("_known", Familiarity()),
        state.pop("_learned_rows", None),
        state.pop("_updated_rows", None),
    )
    if (calibration := state.pop("calibration_", None)) is None:
        return
    base: Calibrator
    if state.pop("_uses_all_rows", False):
        models = state.pop("_fold_models", None)
        base = CrossCalibrator(calibration, models) if models else OutOfFoldCalibrator(calibration)
    else:
        base = SplitCalibrator(calibration)
    state["calibrator_"] = base
    if old := state.pop("_drift", None):
        streams = {name: Tracker.as_stream(each) for name, each in old.trackers.items()}
        # The order of its calibration rows was not kept, so it must suggest no drift.
        shuffled = calibration.take(np.random.default_rng(0).permutation(len(calibration.scores)))
        state["calibrator_"] = OnlineCalibrator(base, old.level, shuffled, streams, knows_time=True)


_CHANGES = {
    2: {
        "Calibration": Change(added={"units": None, "one_sided": None, "folds": None}),
        "AutoEffOrt": Change(added={"n_jobs": None}, upgrade=_auto_effort),
        "Features": Change(renamed={"offsets": "log_offsets"}),
        "PredictiveDistribution": Change(
            renamed={
                "warp": "transform",
                "unit": "target_spread",
                "typical": "typical_size",
                "power": "scale_power",
                "counts": "error_counts",
                "error_table": "leaf_errors",
                "target_table": "leaf_targets",
            },
            added={"by_spike": None, "network": None, "plain_errors": None, "is_blurred": False},
            upgrade=_distribution,
        ),
        "Support": Change(added={"spike": None}),
        "ExtraTrees": Change(upgrade=_extra_trees),
        "Neighbours": Change(upgrade=_neighbours),
        "Candidate": Change(renamed={"warp": "transform"}),
        "Stack": Change(renamed={"warp": "transform"}),
    },
    3: {
        "NestedSetRegressor": Change(upgrade=_estimator),
        "AutoEffOrt": Change(renamed={"law_": "distribution_"}),
    },
}
