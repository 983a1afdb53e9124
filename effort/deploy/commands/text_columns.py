"""What `fit` does for a table with text, so that programs which know of none keep working."""

import pickle
import shlex
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from sklearn.base import clone

from effort.data.options import ReadOptions
from effort.data.tables.column_names import columns_named
from effort.data.tables.notes import quoted
from effort.data.tables.training_table import TrainingTable
from effort.deploy.model import Model, answers_for
from effort.pages.formatting import listing

TRIAL_ROWS, PROBED_ROWS = 400, 200


def with_readable_text(table: TrainingTable, estimator: Any, options: ReadOptions) -> TrainingTable:
    """Leave out the free text that nobody asked for, if a user's own estimator cannot read it."""
    every = [plan.name for plan in table.schema.columns]
    asked = {every[at] for name in options.text for at in columns_named(name, every)}
    names = [name for name in _free_text(table) if name not in asked]
    if not (0 < len(names) < len(table.schema.features) and _gives_away_the_table(estimator)):
        return table
    rows = np.random.default_rng(0).permutation(len(table.y))[:TRIAL_ROWS]
    X = table.X.iloc[rows]
    try:
        with warnings.catch_warnings(action="ignore"):
            trial = clone(estimator).fit_conformalize(X, table.y[rows])
    except Exception as error:  # A user's estimator can fail in any way.
        fault = f"with which your estimator failed ({type(error).__name__})"
    else:
        if not (names := _stored_whole(trial, X[names])):
            return table
        fault = "of which your estimator would store each value as a category"
    table.notes.warn(
        f"Left out the text in {listing(map(quoted, names))}, {fault}. To keep it, pass --text "
        f"{shlex.quote(names[0])}."
    )
    return _without(table, names)


def _stored_whole(fitted: Any, texts: pd.DataFrame) -> list[str]:
    """The columns of which most values stand in the fitted estimator, word for word."""
    with suppress(pickle.PicklingError, TypeError):
        stored = cloudpickle.dumps(fitted)
        phrases = {n: [t for t in c.dropna()[:50] if " " in t] for n, c in texts.items()}
        return [
            n for n, ts in phrases.items() if sum(t.encode() in stored for t in ts) > len(ts) / 2
        ]
    return []


def with_optional_text(
    model: Model, table: TrainingTable, estimator: Any, fit: Callable[[Any, TrainingTable], Model]
) -> Model:
    """Let new rows lack the free text. If it matters, that takes a second, quick model."""
    names = _free_text(table)
    unused = tuple(name for name in names if _changes_nothing(model, table.X, name))
    model = replace(model, _schema=replace(model._schema, unused_text=unused))
    if len(unused) < len(names) < len(table.schema.features):
        quick = {"fast": True} if "fast" in estimator.get_params() else {}
        # A user's estimator may need these columns. The first model has given the warnings.
        failures = [Exception] if _gives_away_the_table(estimator) else []
        with suppress(*failures), warnings.catch_warnings(action="ignore"):
            second = fit(clone(estimator).set_params(**quick), _without(table, names))
            return replace(model, _without_text=second)
    return model


def _changes_nothing(model: Model, X: pd.DataFrame, name: str) -> bool:
    rows = X[X[name].notna()]
    rows = rows.sample(min(len(rows), PROBED_ROWS), random_state=0)
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # It takes no blanks.
        return answers_for(model, rows).equals(answers_for(model, rows.assign(**{name: None})))
    return False


def _free_text(table: TrainingTable) -> list[str]:
    return [plan.name for plan in table.schema.features if plan.kind == "text" and not plan.repeats]


def _gives_away_the_table(estimator: Any) -> bool:
    """Whether a user's own code gets the columns as they are."""
    settings = estimator.get_params(deep=False)
    if settings.get("encode"):
        return False
    is_ours = type(estimator).__module__.startswith("effort.")
    has_models = any(hasattr(each, "fit") for each in settings.values())
    return not is_ours or has_models or bool(settings.get("candidates"))


def _without(table: TrainingTable, names: list[str]) -> TrainingTable:
    plans = (
        replace(plan, kind="left out") if plan.name in names else plan
        for plan in table.schema.columns
    )
    schema = replace(table.schema, columns=tuple(plans))
    return replace(table, X=table.X.drop(columns=names), schema=schema)
