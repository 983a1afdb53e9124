"""The content of a child run, before it is logged or as it is read back."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

from mlflow.entities import Metric, Run

from effort.bench.runs.mlflow_keys import RANKING_ORDER, REGRESSION_MARK


@dataclass
class Child:
    name: str
    tags: dict[str, str]
    params: dict[str, Any] = field(default_factory=dict)
    metrics: list[Metric] = field(default_factory=list)

    @classmethod
    def of(cls, run: Run) -> Self:
        means = [Metric(key, value, 0, 0) for key, value in run.data.metrics.items()]
        return cls(run.info.run_name, dict(run.data.tags), run.data.params, means)

    def mean(self, measure: str) -> float:
        return next((metric.value for metric in self.metrics if metric.key == measure), math.nan)

    @property
    def is_in_ranking(self) -> bool:
        return self.mean(RANKING_ORDER) > 0

    @property
    def is_urgent(self) -> bool:
        return self.tags["change"].startswith(REGRESSION_MARK) or "error" in self.tags
