"""The conditions of a run: how they are put in words, and which of them make two rows alike."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.statistics import FLOWS_WITH_FRESH_ROWS
from effort.bench.analysis.summary import are_forecasts, predicted
from effort.bench.analysis.verdict import RowKey
from effort.bench.competitors.roster import uses_all_rows
from effort.bench.problems.base import ROLLING
from effort.bench.settings import PAPER_SHARES
from effort.pages.formatting import listing, percent

# Runs of release 0.1 did not record their presets. Its flows used these.
_PRESET_OF_FLOW = {
    "real-data": "paper-network",
    "synthetic": "paper-linear",
    "excess-volume": "paper-linear",
    "leaderboard": "library",
}
_CUT_AND_SIZE = {
    "intervals": ("intervals", ""),
    "unions": ("pieces", " A union's length is the total of its pieces."),
    "regions": (
        "boxes, but no other shapes,",
        " The length of regions is their side length: their mean volume to the power 1/targets.",
    ),
}


class Condition(NamedTuple):
    """Something that sets the task, so that another length would say nothing of the method."""

    name: str
    value: Callable[[RunRecord, str], Any]
    """Of a run, for one of its datasets."""
    only_with_outliers: bool = False


def _setting(key: str, default: Any = None) -> Callable[[RunRecord, str], Any]:
    """`default` stands in for runs that were stored before the setting existed."""
    return lambda run, dataset: run.settings.get(key, default)


def _whose_settings(run: RunRecord, dataset: str) -> str | None:
    preset = run.presets.get(dataset, _PRESET_OF_FLOW.get(run.flow))
    if run.flow == "excess-volume" and not run.presets and dataset.startswith("share/"):
        preset = "library"
    return preset and ("the library's" if preset == "library" else "the paper's")


def _target(run: RunRecord, dataset: str) -> str | None:
    """Reading options apply only to files, which are not listed under their datasets' names."""
    is_named = dataset in run.settings.get("datasets", ())
    return None if is_named else run.settings.get("reading", {}).get("target")


def _horizon(run: RunRecord, dataset: str) -> int | None:
    if "horizon" not in run.results:
        return None
    return next(iter(run.results["horizon"][run.results["dataset"] == dataset]), None)


def _trimming(run: RunRecord, dataset: str = "") -> str:
    return "on" if run.settings.get("trim") else "off"


def _shares(run: RunRecord, dataset: str = "") -> str:
    training, calibration = run.settings.get("shares") or PAPER_SHARES
    return f"{percent(training)} to train and {percent(calibration)} to calibrate"


# Two rows are alike if they agree in these, and in flow, dataset, alpha, outlier share and method.
CONDITIONS = (
    Condition("outlier spread", _setting("outlier_spread", 1.0), only_with_outliers=True),
    Condition("outlier mode", _setting("outlier_mode", "replace"), only_with_outliers=True),
    Condition("flow options", _setting("options", {})),
    Condition("time column", _setting("time")),
    Condition("series columns", lambda run, dataset: run.settings.get("series") or None),
    Condition("horizon", _horizon),
    Condition("unit column", _setting("unit")),
    Condition("target column", _target),
    Condition("model settings", _whose_settings),
    Condition("trimming", _trimming),
    Condition("shares of the rows", _shares),
    Condition("most rows in a split", _setting("max_rows")),
)


def unlike(before: RunRecord, after: RunRecord, row: RowKey) -> list[str]:
    """How two runs set this row different tasks. Empty if it can be compared."""
    dataset, _, outliers, _ = row
    found = []
    for name, value, only_with_outliers in CONDITIONS:
        old, new = value(before, dataset), value(after, dataset)
        unrecorded = value is _whose_settings and None in (old, new)
        # A target that was detected and is now named is the same target.
        only_named = value is _target and None in (old, new) and _same_data(before, after, dataset)
        if old != new and not (unrecorded or only_named) and (outliers or not only_with_outliers):
            old, new = ("unset" if shown is None else shown for shown in (old, new))
            found.append(f"{name} (was {old}, now {new})")
    one_is_of_release_0_1 = bool(before.presets) != bool(after.presets)
    if (
        outliers
        and one_is_of_release_0_1
        and dataset in before.moved_outliers + after.moved_outliers
    ):
        found.append("outlier recipe (release 0.1 put this dataset's outliers elsewhere)")
    return found


def task_differences(before: RunRecord, after: RunRecord) -> list[str]:
    """All the ways in which two runs set different tasks, on the datasets that both have."""
    found = [
        f"{name} (was {value(before)}, now {value(after)})"
        for name, value in (
            ("flow", lambda run: run.flow),
            ("outlier share", outlier_shares),
            ("alpha", lambda run: listing(f"{a:g}" for a in sorted(set(run.results["alpha"])))),
        )
        if value(before) != value(after)
    ]
    outliers = min(run.results["outliers"].max() for run in (before, after))
    for dataset in shared_datasets(before, after):
        found += unlike(before, after, (dataset, 0.0, outliers, ""))
    return list(dict.fromkeys(found))


def shared_datasets(before: RunRecord, after: RunRecord) -> list[str]:
    return sorted(set(before.results["dataset"]) & set(after.results["dataset"]))


def measured_here(run: RunRecord) -> pd.DataFrame:
    """The results without the published ones, which say nothing of this machine's code."""
    return run.results[~run.results["published"]] if "published" in run.results else run.results


def _same_data(before: RunRecord, after: RunRecord, dataset: str) -> bool:
    known = dataset in before.data_hashes
    return known and before.data_hashes[dataset] == after.data_hashes.get(dataset)


def same_draws(before: RunRecord, after: RunRecord, dataset: str) -> bool:
    """Whether each split of the dataset had the same rows and the same seeds in both runs."""
    same_seed = before.settings.get("seed") == after.settings.get("seed")
    return same_seed and before.data_hashes.get(dataset) == after.data_hashes.get(dataset)


def same_table(before: RunRecord, after: RunRecord, row: RowKey) -> bool:
    """Whether both runs split one table, so that their splits are independent draws from it.

    When the table has changed, if only by another seed's outliers, its luck moves all splits.
    """
    dataset, _, outliers, _ = row
    same_data = before.data_hashes.get(dataset) == after.data_hashes.get(dataset)
    return same_draws(before, after, dataset) if outliers else same_data


def outlier_shares(run: RunRecord) -> str:
    return listing(map(percent, sorted(run.results["outliers"].unique())))


def conditions_sentence(run: RunRecord) -> str:
    """The outlier share, whose settings the methods ran with, the kind of split, and trimming."""
    outliers = "No outliers were injected"
    if run.results["outliers"].any():
        verb = "shifted into" if run.settings.get("outlier_mode") == "add" else "replaced by"
        outliers = f"{outlier_shares(run)} of the targets were {verb} artificial outliers"
    cut, size = _CUT_AND_SIZE[predicted(run.results)]
    trimmed = f"; every method's {cut} were trimmed to the target's grid and known bounds"
    if _trimming(run) == "off":  # worth saying only where some methods do it for themselves
        trimmed = "; intervals were not trimmed" if run.flow == "leaderboard" else ""
    return f"{outliers}; {_models(run)}; {_splits(run)}{trimmed}.{size}"


def conditions_label(run: RunRecord) -> str:
    """The same in a few words, for a title."""
    outliers = f"{outlier_shares(run)} outliers" if run.results["outliers"].any() else "no outliers"
    owners = _owners(run)
    parts = [outliers, f"{listing(owners)} settings" if owners else "settings not recorded"]
    kinds = [f"split by {kind}" for kind in ("time", "unit") if run.settings.get(kind)]
    parts += [ROLLING] if are_forecasts(run.results) else kinds
    if most := run.settings.get("max_rows"):
        parts.append(f"at most {most:,} rows")
    parts += ["trimming"] * (_trimming(run) == "on")
    parts += ["side length = volume^(1/targets)"] * (predicted(run.results) == "regions")
    return ", ".join(parts)


def _owners(run: RunRecord) -> list[str]:
    return sorted(
        {_whose_settings(run, name) or "" for name in run.results["dataset"].unique()} - {""}
    )


def _models(run: RunRecord) -> str:
    owners = _owners(run)
    if not owners:
        return "the run did not record whether the paper's or the library's settings were used"
    contrast = ", not the library's defaults" if owners == ["the paper's"] else ""
    return f"the built-in methods ran with {listing(owners)} settings{contrast}"


def _splits(run: RunRecord) -> str:
    if are_forecasts(run.results):
        return f"the series were forecast from {ROLLING}"
    time, unit = run.settings.get("time"), run.settings.get("unit")
    time = listing(time) if isinstance(time, list | tuple) else time
    kinds = [f"in order of {time}"] * bool(time) + [f"by whole units of {unit}"] * bool(unit)
    if not kinds and run.flow in FLOWS_WITH_FRESH_ROWS:
        return "rows were simulated afresh for each split"
    parts = [f"rows were split {listing(kinds) or 'at random'}"]
    if tuple(run.settings.get("shares") or PAPER_SHARES) != PAPER_SHARES:
        pooled = any(map(uses_all_rows, run.results["method"].unique()))
        parts.append(_shares(run) + " (pooled, for methods that use all rows)" * pooled)
    if most := run.settings.get("max_rows"):
        parts.append(f"with at most {most:,} rows in a split")
    return ", ".join(parts)
