"""Describe how a table was read, and whether it has enough rows."""

import math
from typing import Any

import numpy as np

from effort.calibration import minimum_calibration_rows
from effort.columns.plan import ColumnPlan
from effort.data.loading import Reading
from effort.data.tables.training_table import TrainingTable

INSPECTION_VERSION = 1
_DEFAULT_LEVEL = 0.9
_DEFAULT_CALIBRATION_SHARE = 0.4


def describe(reading: Reading) -> dict[str, Any]:
    """Return what ``effort inspect --json`` prints. For several targets, theirs are lists."""
    table = reading.table
    y, targets = table.y, table.schema.targets
    return {
        "version": INSPECTION_VERSION,
        "rows": len(table.y),
        "features": len(table.schema.columns) - len(targets),
        "model_features": table.X.shape[1],
        "target": list(targets) if targets[1:] else targets[0],
        "target_mean": np.apply_along_axis(math.fsum, 0, y / len(y)).tolist(),
        "target_min": y.min(axis=0).tolist(),
        "target_max": y.max(axis=0).tolist(),
        "rows_without_target": table.rows_without_target,
        "columns": [_describe_column(plan, table) for plan in table.schema.columns],
        "decisions": table.notes.decisions,
        "warnings": [*table.notes.warnings, *size_warnings(len(table.y))],
    }


def size_warnings(rows: int) -> list[str]:
    """Warn if the default benchmark would have too few rows to calibrate on."""
    needed = math.ceil(minimum_calibration_rows(_DEFAULT_LEVEL) / _DEFAULT_CALIBRATION_SHARE)
    if rows >= needed:
        return []
    return [f"Too few rows: {rows}, where 90% intervals need {needed}. Add rows, or raise --alpha."]


def _describe_column(plan: ColumnPlan, table: TrainingTable) -> dict[str, Any]:
    is_target = plan.name in table.schema.targets
    description: dict[str, Any] = {
        "name": plan.name,
        "kind": "target" if is_target else plan.kind,
        "read_as": plan.describe(),
    }
    if is_target:
        y = table.y.reshape(len(table.y), -1)[:, table.schema.targets.index(plan.name)]
        return description | {"missing": table.rows_without_target, "values": _span(y)}
    if plan.kind == "left out":
        return description | {"missing": None, "values": ""}
    cells = table.X[plan.main_feature]
    filled = cells.dropna()
    if filled.empty:
        values = ""
    elif plan.holds_labels:
        common = (
            filled.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
        )
        values = ", ".join(name[:20] for name in common[:3]) + (", ..." if len(common) > 3 else "")
    elif plan.kind == "date":
        first, last = (np.datetime64(math.floor(day), "D") for day in (filled.min(), filled.max()))
        values = f"{first} to {last}"
    else:
        values = _span(filled)
    if filled.nunique() == 1:
        description["read_as"] += ", constant"
    return description | {"missing": len(cells) - len(filled), "values": values}


def _span(values: Any) -> str:
    return f"{values.min():.8g} to {values.max():.8g}"
