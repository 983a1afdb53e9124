"""How names and text are spelled in MLflow."""

import math
import re
import time
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from effort.bench.analysis.summary import SIZE_NAMES
from effort.bench.analysis.verdict import RowKey
from effort.bench.problems.base import digest

REGRESSION_MARK = "⚠ REGRESSION"
LONGEST_NAME = 250
CONDITIONS = ("alpha", "outliers")
RANKED_FIRST = "ranked first"
"""A parent has this tag once its benchmark has all that the views show."""
RANKING_ORDER, DATASET_ORDER = "ranking_order", "dataset_order"
VIEW_TAG, ON_DATASET = "mlflow.sharedViewState.", "on "
TO_SHORTEST, TO_BEST = "ratio to shortest", "ratio to best "


def shared_tags(benchmark: str, flow: str) -> dict[str, str]:
    """The tags of every run that belongs to a benchmark."""
    return {"benchmark": benchmark, "flow": flow, "effort_logged_at": str(int(time.time()))}


def view_of_benchmark(parent: str) -> str:
    return f"effort-{parent}"


def row_key(row: Mapping[Any, Any]) -> RowKey:
    """Of a row of results, or of a child's parameters, which are text."""
    return row["dataset"], float(row["alpha"]), float(row["outliers"]), row["method"]


def varied_conditions(rows: pd.DataFrame) -> list[str]:
    return [name for name in CONDITIONS if rows[name].nunique() > 1]


def key_part(name: str) -> str:
    """Spell a name with the characters that MLflow allows in a key. No two names share one."""
    safe = re.sub(r"[^\w\- .]|\.(?=\.)|^[. ]|[. ]$", "_", name)[:60]
    return name if safe == name else f"{safe}-{digest(name)[:6]}"


def dataset_key(name: str) -> str:
    """Keep the slash of a simulated problem such as ``linear/pareto``."""
    return name if re.fullmatch(r"[\w\-]{1,40}(/[\w\-]{1,40})+", name) else key_part(name)


def variant_words(row: Mapping[str, Any], varied: Iterable[str]) -> list[str]:
    """Such as ``alpha 0.1``, for each of the named conditions."""
    return [f"{name} {row[name]}".removesuffix(".0") for name in varied]


def case_key(row: Mapping[str, Any], varied: Iterable[str]) -> str:
    """A row's dataset with the named conditions, such as ``concrete alpha 0.1``."""
    return " ".join([dataset_key(row["dataset"]), *variant_words(row, varied)])


def dataset_column(name: str) -> str:
    """The tag of a method's length on this dataset."""
    return ON_DATASET + dataset_key(name)


def measure_name(measure: str, row: Mapping[str, Any]) -> str:
    """What a measure is called, given a row of the summary or a child's parameters."""
    return SIZE_NAMES[row.get("predicts", "intervals")] if measure == "length" else measure


def chart_title(measure: str, row: Mapping[str, Any], varied: Iterable[str]) -> str:
    """Such as ``Length on concrete``. It is a key too, for that is all that MLflow's lines show."""
    conditions = " and ".join(variant_words(row, varied))
    return f"{measure_name(measure, row).capitalize()} on {dataset_key(row['dataset'])}" + (
        conditions and f" at {conditions}"
    )


def colour_tag(method: str) -> dict[str, str]:
    """Give a method's bars and lines the colour that it has in the report."""
    from effort.bench.report.figures import method_colour  # `effort ui` seldom needs the plots

    return {"mlflow.runColor": method_colour(method)}


def for_dashboard(markdown: str) -> str:
    """MLflow's renderer does not know a backslash before ``<`` or ``&``, but it knows entities."""
    return re.sub(r"\\(\W|_)", lambda escape: f"&#{ord(escape[1])};", markdown)


def change_words(finding: str, length_change: float, *, regressed: bool) -> str:
    """What a table's cell says of a row against its baseline, the most urgent first."""
    growth = f"length {length_change:+z.1%}" if math.isfinite(length_change) else ""
    said = ", ".join(filter(None, [growth, finding]))
    return f"{REGRESSION_MARK}: {said}".strip(": ") if regressed else said
