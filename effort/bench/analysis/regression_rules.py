"""The rules that decide whether a row, one dataset and method, is worse than its baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from effort.bench.analysis.growth_tests import blow_up, shift_p_value
from effort.bench.analysis.statistics import estimate_mean, estimate_ratio, holm_rejects
from effort.bench.analysis.verdict import (
    MAYBE_COVERS_LESS,
    MAYBE_LONGER,
    NOTABLE_COVERAGE_FALL,
    NOTABLE_LENGTH_CHANGE,
)

FALSE_ALARM_RATE = 0.02
"""The level of all the tests of one verdict together, however many rows it has."""
SMALLEST_LENGTH_CHANGE = 0.01
SMALLEST_COVERAGE_CHANGE = 0.005
SMALLEST_SPLIT_GROWTH = 1.1
"""On the same draws, one split that is this many times longer counts, unless the mean fell."""
INEXCUSABLE_SPLIT_GROWTH = 2.0
"""This much counts even then."""
DEAREST_REPAIR = 10.0
"""No repair of coverage excuses more than this many times the length."""
_SHORTEST_SHARE = 0.01  # of the mean length; it stands in for a length of 0, which has no logarithm


@dataclass(frozen=True, eq=False)
class Measured:
    """One run's side of a row: a length and a coverage for each split, NaN where it failed."""

    length: NDArray[np.float64]
    coverage: NDArray[np.float64]
    undercovers: bool = False
    shortfall_p_value: float = np.nan

    def on(self, splits: NDArray[Any]) -> "Measured":
        return replace(self, length=self.length[splits], coverage=self.coverage[splits])


@dataclass(frozen=True, eq=False)
class Pair:
    """A row and its baseline, on the splits that both have.

    Attributes
    ----------
    same_draws : whether seed and data were the same, so that no difference is sampling error.
    overlap : the share of rows that splits have in common, if the table itself has changed.
    flood_chance : that the injected outliers blow a split up by themselves.
    """

    old: Measured
    new: Measured
    alpha: float
    test_rows: float
    same_draws: bool
    overlap: float = 0.0
    flood_chance: float = 0.0


@dataclass(frozen=True)
class Evidence:
    """What is known of a row before the correction for the number of rows. NaN is no test."""

    pair: Pair
    certain: list[str]
    """The faults that need no test."""
    figures: dict[str, Any] = field(default_factory=dict)
    repairs: list[str] = field(default_factory=list)
    unexcused_change: float = np.nan
    blown_up: int = 0
    p_longer: float = np.nan
    p_blown_up: float = np.nan
    p_covers_less: float = np.nan
    p_misses_target: float = np.nan


def judge(evidence: Sequence[Evidence]) -> list[dict[str, Any]]:
    """For each row, the finding and figures of its `RowVerdict`."""
    p_values = np.reshape(
        [[e.p_longer, e.p_blown_up, e.p_covers_less, e.p_misses_target] for e in evidence], (-1, 4)
    )
    worse = holm_rejects(p_values, FALSE_ALARM_RATE)
    shorter = holm_rejects(1 - p_values[:, 0], FALSE_ALARM_RATE)
    return [_decide(*row) for row in zip(evidence, worse, shorter, strict=True)]


def _decide(evidence: Evidence, worse: NDArray[Any], shorter: bool) -> dict[str, Any]:
    longer, blown_up, covers_less, misses_target = worse
    pair, figures, faults = evidence.pair, evidence.figures, list(evidence.certain)
    change = figures.get("length_change", np.nan)
    remark = ""
    if pair.same_draws:  # no difference is sampling error
        longer, blown_up, shorter = True, evidence.blown_up > 0, True
    if blown_up or (longer and evidence.unexcused_change > SMALLEST_LENGTH_CHANGE):
        faults.append("longer")
    if "longer" in faults and "covers again" in evidence.repairs:
        remark = "It covers again, but that explains only part of the growth."
    elif blown_up and evidence.blown_up <= figures["splits"] / 2:
        remark = f"It grew most on {evidence.blown_up} of its {figures['splits']} splits."
    shortfall = 1 - pair.alpha - figures.get("coverage_after", np.nan)
    fall = -figures["coverage_change"] if shortfall > 0 else 0.0
    if (covers_less or misses_target) and fall > SMALLEST_COVERAGE_CHANGE:
        faults.append("covers too little")
    if faults:
        return {**figures, "finding": ", ".join(faults), "regressed": True, "remark": remark}
    if min(fall, shortfall) > NOTABLE_COVERAGE_FALL:
        return {**figures, "finding": MAYBE_COVERS_LESS}

    gains = list(evidence.repairs)
    # Intervals that got shorter by covering too little are no better.
    if shorter and change < -SMALLEST_LENGTH_CHANGE and not pair.new.undercovers:
        gains.append("shorter")
    if gains:
        return {**figures, "finding": ", ".join(gains), "improved": True}
    return {**figures, "finding": MAYBE_LONGER if change > NOTABLE_LENGTH_CHANGE else ""}


def weigh(pair: Pair) -> Evidence:
    """Measure and test one row."""
    worked, works = ~np.isnan(pair.old.length), ~np.isnan(pair.new.length)
    certain = ["fails"] if (worked & ~works).any() else []
    old, new = pair.old.on(worked & works), pair.new.on(worked & works)
    if len(new.length) == 0:
        return Evidence(pair, certain)
    was_infinite, is_infinite = np.isinf(old.length), np.isinf(new.length)
    if _more_infinite(was_infinite, is_infinite, pair.same_draws):
        certain.append("infinite")

    growth = estimate_ratio(new.length, old.length, pair.overlap)
    # On other test rows, equal drops in a few splits are luck, and no sign of a small spread.
    test_noise = 0 if pair.same_draws else 2 * pair.alpha * (1 - pair.alpha) / pair.test_rows
    drop = estimate_mean(old.coverage - new.coverage, pair.overlap, least_variance=test_noise)
    figures = {
        "splits": len(new.length),
        "length_before": float(old.length.mean()),
        "length_after": float(new.length.mean()),
        "length_change": float(growth.mean - 1),
        "coverage_before": float(old.coverage.mean()),
        "coverage_after": float(new.coverage.mean()),
        "coverage_change": -drop.mean,
    }
    if not pair.same_draws:
        figures["length_change_low"] = float(growth.low - 1)
        figures["length_change_high"] = float(growth.high - 1)

    repaired = old.undercovers and not new.undercovers and drop.mean < -SMALLEST_COVERAGE_CHANGE
    repairs = ["covers again"] * repaired
    repairs += ["finite again"] * bool(was_infinite.any() and not is_infinite.any())
    excused = _price_of_repair(old.coverage.mean(), 1 - pair.alpha) if repaired else 1.0
    finite = ~was_infinite & ~is_infinite
    return Evidence(
        pair,
        certain,
        figures,
        repairs,
        p_covers_less=np.fmin(drop.p_above, _fall_on_the_same_rows(old, new, pair)),
        p_misses_target=np.nan if old.undercovers else new.shortfall_p_value,
        **_length_evidence(old.length[finite], new.length[finite] / excused, pair),
    )


def _more_infinite(before: NDArray[Any], after: NDArray[Any], same_draws: bool) -> bool:
    """On other draws, a row that had infinite splits must have more of them by Fisher's test."""
    if same_draws or not before.any():
        return bool((after & ~before).any())
    from scipy import stats  # a second of loading, which a repeated run does not need

    splits, infinite = len(after), before.sum() + after.sum()
    return bool(
        stats.hypergeom.sf(after.sum() - 1, 2 * splits, infinite, splits) < FALSE_ALARM_RATE
    )


def _fall_on_the_same_rows(old: Measured, new: Measured, pair: Pair) -> float:
    """The p-value that two equally good methods differ so much in how many rows they cover.

    A collapse on a few splits widens the spread that the t-test divides by, and so hides itself.
    This test counts rows instead. On other draws it would take a hard period or unit for a fault.
    """
    coverage = (old.coverage.mean() + new.coverage.mean()) / 2
    if not (pair.same_draws and 0 < coverage < 1):
        return np.nan
    # The calibration rows, of which there are twice as many, add half the test rows' variance.
    variance = 2 * 1.5 * coverage * (1 - coverage) / (pair.test_rows * len(new.coverage))
    return float(special.ndtr((new.coverage - old.coverage).mean() / np.sqrt(variance)))


def _length_evidence(old: NDArray[Any], new: NDArray[Any], pair: Pair) -> dict[str, Any]:
    if not (old.any() or new.any()):
        return {}
    shortest = _SHORTEST_SHARE * (old.mean() or new.mean())
    old, new = np.maximum(old, shortest), np.maximum(new, shortest)
    change = new.mean() / old.mean() - 1
    if pair.same_draws:
        limit = SMALLEST_SPLIT_GROWTH if change > 0 else INEXCUSABLE_SPLIT_GROWTH
        return {"unexcused_change": change, "blown_up": int((new >= limit * old).sum())}
    logs = np.log(old), np.log(new)
    p_blown_up, blown_up = blow_up(*logs, pair.overlap, pair.flood_chance)
    return {
        "unexcused_change": change,
        "p_longer": shift_p_value(*logs, pair.overlap),
        "p_blown_up": p_blown_up,
        "blown_up": blown_up,
    }


def _price_of_repair(coverage: float, target: float) -> float:
    """How many times longer an interval must get to raise its coverage, if errors are Cauchy.

    Few real errors have heavier tails, so an honest repair seldom costs more.
    """
    reached, needed = np.tan(np.pi / 2 * np.array([coverage, target]))
    return float(np.clip(needed / max(reached, needed / DEAREST_REPAIR), 1, None))
