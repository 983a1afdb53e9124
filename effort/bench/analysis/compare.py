"""From a run and the runs before it to its verdict."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from itertools import islice, tee
from typing import Any, NamedTuple

import numpy as np

from effort.bench.analysis.baselines import find_baselines
from effort.bench.analysis.conditions import measured_here, same_draws, same_table, unlike
from effort.bench.analysis.differences import describe_differences
from effort.bench.analysis.growth_tests import GROSS_BLOW_UP, flood_chance
from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.regression_rules import Measured, Pair, judge, weigh
from effort.bench.analysis.statistics import SIZES, split_overlap
from effort.bench.analysis.summary import ROW, case_labels, finished, summarize
from effort.bench.analysis.verdict import NEW_ROW, RowKey, RowVerdict, Verdict
from effort.pages.formatting import percent

_PART_NAMES: tuple[Callable[[Any], str], ...] = (  # of a row's key
    "dataset {}".format,
    "alpha {:g}".format,
    lambda share: f"outlier share {percent(share)}",
    "method {}".format,
)


def judge_run(run: RunRecord, newest_first: Iterable[RunRecord]) -> Verdict:
    """Hold each row of a run against its own baseline among the earlier runs."""
    to_search, to_look_back = tee(newest_first)
    searches = find_baselines(run, to_search)
    baselines = {key: search.baseline for key, search in searches.items() if search.baseline}
    verdict = _verdict(run, baselines, {key: search.obstacle for key, search in searches.items()})
    previous = islice((other for other in to_look_back if alike_rows(other, run)), 1)
    return replace(verdict, not_run=not_run([*baselines.values(), *previous], run))


def compare_runs(before: RunRecord, after: RunRecord) -> Verdict:
    """Hold every row of one run against another run, whatever that run's own verdict was."""
    obstacles = dict.fromkeys(_keys(after), f"Run {before.id} lacks it.")
    for key in _keys(before):
        obstacles[key] = f"The runs differ in {', '.join(unlike(before, after, key)) or 'flow'}."
    verdict = _verdict(after, dict.fromkeys(alike_rows(before, after), before), obstacles)
    return replace(verdict, not_run=not_run([before], after))


def alike_rows(first: RunRecord, second: RunRecord) -> list[RowKey]:
    """The rows to which both runs set the same task."""
    held = _keys(second) if first.flow == second.flow else {}
    return [key for key in _keys(first) if key in held and not unlike(first, second, key)]


def not_run(earlier: Iterable[RunRecord], run: RunRecord) -> tuple[str, ...]:
    """What the earlier runs have and this one lacks: whole datasets and methods, then the rest."""
    held = _keys(run)
    present = [set(values) for values in zip(*held, strict=True)]
    whole, single = [], []
    for other in dict.fromkeys(earlier):
        for key, case in _keys(other).items():
            parts = zip(_PART_NAMES, key, present, strict=True)
            absent = [name(value) for name, value, values in parts if value not in values]
            whole += absent
            if key not in held and not absent:
                single.append(f"{key[3]} on {case}")
    return tuple(dict.fromkeys([*sorted(whole), *single]))


def _keys(run: RunRecord) -> dict[RowKey, str]:
    """The key of each row that was measured here, and the label of its case."""
    rows = measured_here(run)[ROW].drop_duplicates()
    return dict(zip(rows.itertuples(index=False, name=None), case_labels(rows), strict=True))


class _Row(NamedTuple):
    splits: np.ndarray
    measured: Measured
    errors: list[str]
    sizes: np.ndarray
    """The mean numbers of training, calibration and test rows."""


def _rows(run: RunRecord) -> dict[RowKey, _Row]:
    results = measured_here(run)
    good = (results["status"] == "ok").to_numpy()
    length, coverage = (
        np.where(good, results[n].astype(float), np.nan) for n in ("length", "coverage")
    )
    splits, errors = results["split"].to_numpy(), results["error"].fillna("unknown").to_numpy()
    sizes = results[SIZES].to_numpy(float)
    positions: Mapping[Any, np.ndarray] = results.groupby(ROW, sort=False).indices
    rows = {}
    for row in summarize(results).itertuples():
        key = row.dataset, row.alpha, row.outliers, row.method
        at = positions[key]
        measured = Measured(length[at], coverage[at], row.undercovers, row.shortfall_p_value)
        mean_sizes = sizes[at[good[at]]].sum(axis=0) / max(1, row.splits)
        rows[key] = _Row(splits[at], measured, list(errors[at[~good[at]]]), mean_sizes)
    return rows


def _verdict(
    run: RunRecord, baselines: Mapping[RowKey, RunRecord], obstacles: Mapping[RowKey, str]
) -> Verdict:
    rows_of, overlap = cache(_rows), split_overlap(finished(measured_here(run)))
    rows, cases = rows_of(run), _keys(run)
    pairs = {}
    for key, before in baselines.items():
        dataset, alpha, outliers, _ = key
        old, new = rows_of(before)[key], rows[key]
        _, in_old, in_new = np.intersect1d(old.splits, new.splits, return_indices=True)
        replayed = same_draws(before, run, dataset)
        total, calibration = round(new.sizes.sum()), round(new.sizes[1])
        pairs[key] = Pair(
            old.measured.on(in_old),
            new.measured.on(in_new),
            alpha,
            test_rows=new.sizes[2],
            same_draws=replayed,
            overlap=0.0 if same_table(before, run, key) else overlap,
            flood_chance=0.0 if replayed else flood_chance(total, calibration, outliers, alpha),
        )
    judged = dict(zip(pairs, judge([weigh(pair) for pair in pairs.values()]), strict=True))

    verdicts = []
    for key, row in rows.items():
        found = judged.get(key, {})
        if found.get("splits") or found.get("regressed"):
            remarks = [found.get("remark"), _caveat(pairs[key], len(row.splits))]
            found |= {"baseline": baselines[key].id, "remark": " ".join(filter(None, remarks))}
        elif key in pairs:
            found = {"remark": "No split finished in both runs."}
        else:
            found = {"remark": obstacles.get(key) or NEW_ROW}
        found |= dict(zip(ROW, key, strict=True))
        verdicts.append(
            RowVerdict(
                case=cases[key],
                failed=len(row.errors),
                error=row.errors[0] if row.errors else "",
                **found,
            )
        )
    differences = _differences({before.id: before for before in baselines.values()}, run)
    return Verdict(rows=tuple(verdicts), cells=len(measured_here(run)), differences=differences)


def _caveat(pair: Pair, splits: int) -> str:
    shared = len(pair.new.length)
    caveats = [f"The baseline has only {shared} of the {splits} splits."] * (shared < splits)
    if shared == 1 and not pair.same_draws:
        least = f"{GROSS_BLOW_UP:g} times the length"
        caveats.append(f"With one split of other rows, less than {least} is not significant.")
    elif not pair.same_draws:
        caveats.append("The seed or the data changed, so only significant growth counts.")
    return " ".join(caveats)


def _differences(baselines: Mapping[str, RunRecord], run: RunRecord) -> tuple[str, ...]:
    return tuple(
        line + (f" (since run {name})" if len(baselines) > 1 else "")
        for name in sorted(baselines)
        for line in describe_differences(baselines[name], run)
    )
