"""The metrics that MLflow's charts are drawn from.

A chart shows one key of every listed run. So each dataset, alpha and outlier share has keys of its
own, and never shares a chart with another. A line is the history of one run's key, so a run
carries its method's earlier nights too, copied from the earlier parents.
"""

import ast
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Metric, Run

from effort.bench.analysis.conditions import unlike
from effort.bench.analysis.record import RunRecord
from effort.bench.runs.mlflow_keys import case_key, key_part, row_key
from effort.bench.runs.mlflow_store import latest_benchmarks

CHARTED = ("length", "coverage")
_NIGHTS = 30
_SETTING_OF_CONDITION = {"alpha": "alphas", "outliers": "outliers"}
_IN_KEY = ("outliers", "alpha")
_SETTINGS_THAT_ARE_NOT_TEXT = (
    *("outlier_spread", "options", "reading", "presets", "moved_outliers"),
    *("trim", "shares", "max_rows"),
)


def bar_key(measure: str, row: Mapping[str, Any]) -> str:
    return f"chart/{measure}/{case_key(row, _IN_KEY)}"


def trend_key(measure: str, row: Mapping[str, Any]) -> str:
    return f"trend/{measure}/{case_key(row, _IN_KEY)}"


@dataclass(frozen=True)
class Trends:
    """A run's start and conditions, and the parents of the runs before it, oldest first."""

    started: int
    conditions: RunRecord
    earlier: Sequence[tuple[Run, RunRecord]]

    def metrics(self, row: Mapping[str, Any], means: Mapping[str, float]) -> list[Metric]:
        """A child's bars and lines. `row` names its case and method; `means` may be NaN."""
        metrics = []
        for measure in CHARTED:
            metrics += self.line(trend_key(measure, row), measure, row, means[measure])
            if math.isfinite(means[measure]):
                metrics.append(Metric(bar_key(measure, row), means[measure], self.started, 0))
        return metrics

    def line(self, key: str, measure: str, row: Mapping[str, Any], now: float) -> list[Metric]:
        """A row's measure in the earlier runs that set it the same task, and in this one."""
        points = [
            (run.info.start_time, _value(run, measure, row))
            for run, theirs in self.earlier
            if not (row.get("published") or unlike(theirs, self.conditions, row_key(row)))
        ]
        return [
            Metric(key, value, time, step)
            for step, (time, value) in enumerate([*points, (self.started, now)])
            if math.isfinite(value)
        ]


def trends_before(
    client: MlflowClient, experiment: str, flow: str, started: int, params: Mapping[str, str]
) -> Trends:
    """Find the runs before the one with this start and these parameters."""
    before = f"tags.flow = '{flow}'", f"attributes.start_time < {started}"
    parents = latest_benchmarks(client, [experiment], _NIGHTS - 1, *before)
    earlier = [(parent, _conditions(flow, parent.data.params)) for parent in reversed(parents)]
    return Trends(started, _conditions(flow, params), earlier)


def _conditions(flow: str, params: Mapping[str, str]) -> RunRecord:
    """As much of a run as `unlike` reads, from its parameters, so that nothing is downloaded."""
    settings: dict[str, Any] = dict(params)
    for name in set(_SETTINGS_THAT_ARE_NOT_TEXT) & set(params):
        try:
            settings[name] = ast.literal_eval(params[name])
        except (SyntaxError, ValueError):  # it was too long for a parameter
            settings[name] = {"cut short": params[name]}
    presets = settings.pop("presets", {})
    moved = tuple(settings.pop("moved_outliers", ()))
    return RunRecord(
        "", flow, datetime.min, pd.DataFrame(), settings, presets=presets, moved_outliers=moved
    )


def _value(parent: Run, measure: str, row: Mapping[str, Any]) -> float:
    """A parent's key names only the conditions that varied; its parameters hold the others."""
    varied = []
    for condition, setting in _SETTING_OF_CONDITION.items():
        values = parent.data.params.get(setting, str(row[condition])).split(", ")
        if len(values) > 1:
            varied.append(condition)
        elif float(values[0]) != float(row[condition]):
            return math.nan
    key = f"{measure}/{case_key(row, varied)}/{key_part(row['method'])}"
    return parent.data.metrics.get(key, math.nan)
