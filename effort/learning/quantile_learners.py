"""Asking another library's regressor for a quantile, through whatever wraps it."""

from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.metrics import make_scorer, mean_pinball_loss

from effort.learning.copying import is_from, unfitted_copy
from effort.learning.inputs import TableLike, as_vector, count_rows
from effort.learning.user_models import is_search, last_step, wrapped

Settings = dict[str, Any]

# How each family of learners names its quantile, most specific first, and what else it needs.
_QUANTILE_SETTINGS: list[tuple[str, dict[str, str]]] = [
    ("default_quantiles", {}),  # quantile-forest
    ("q", {}),  # sklearn-quantile
    ("quantile", {"loss": "quantile"}),  # QuantileRegressor, HistGradientBoostingRegressor
]
_LIGHTGBM_OBJECTIVES = {"objective_type", "app", "application", "loss"}
"""Its other names for ``objective``, which win over it."""


def at_quantile(model: Any, quantile: Any, y: np.ndarray) -> Any | None:
    """A copy of the model set to learn this quantile of y; None if we see no way to ask it.

    The quantile may be a list if the model `learns_several_quantiles`.
    """
    settings = _settings(model, quantile, y)
    return None if settings is None else unfitted_copy(model).set_params(**settings)


def _settings(model: Any, quantile: Any, y: np.ndarray) -> Settings | None:
    if (inside := wrapped(model)) is None:
        return _settings_of_learner(model, quantile)
    name, inner = inside
    if isinstance(model, TransformedTargetRegressor):
        before, y = y, _transformed(model, y)
        if y[before.argmax()] < y[before.argmin()]:  # as 1/y turns low quantiles into high ones
            quantile = 1 - quantile
    if (of_inner := _settings(inner, quantile, y)) is None:
        return None
    settings = {f"{name}__{key}": value for key, value in of_inner.items()}
    return (
        settings | _settings_of_search(model, of_inner, quantile, y)
        if is_search(model)
        else settings
    )


def _transformed(model: TransformedTargetRegressor, y: np.ndarray) -> np.ndarray:
    if model.transformer is not None:
        return np.ravel(unfitted_copy(model.transformer).fit_transform(y[:, None]))
    return y if model.func is None else np.ravel(model.func(y[:, None]))


def _settings_of_learner(learner: Any, quantile: Any) -> Settings | None:
    known = learner.get_params(deep=False) if hasattr(learner, "get_params") else {}
    # These two list only the settings that they were given.
    if is_from("xgboost", learner):
        return {"objective": "reg:quantileerror", "quantile_alpha": quantile}
    if is_from("catboost", learner):
        synonyms = {"loss_function"} | ({"objective"} & known.keys())
        return dict.fromkeys(synonyms, f"Quantile:alpha={quantile:.12g}")
    for name, switches in _QUANTILE_SETTINGS:
        if name in known:
            return {name: quantile} | {key: switches[key] for key in switches.keys() & known.keys()}
    if "boosting_type" in known:  # LightGBM
        synonyms = {"objective"} | (_LIGHTGBM_OBJECTIVES & known.keys())
        return dict.fromkeys(sorted(synonyms), "quantile") | {"alpha": quantile}
    if {"alpha", "loss", "n_estimators"} <= known.keys():  # GradientBoostingRegressor
        return {"loss": "quantile", "alpha": quantile}
    return None


def _settings_of_search(search: Any, fixed: Settings, quantile: float, y: np.ndarray) -> Settings:
    """Make a search look for the best quantile, and keep its grid from undoing what is fixed."""
    known, settings = search.get_params(deep=False), {}
    if known["scoring"] is None:  # which is R², and would favour whatever stays near the mean
        settings["scoring"] = make_scorer(
            mean_pinball_loss, alpha=quantile, greater_is_better=False
        )

    def choices(key: str, values: Any) -> Any:
        if not any(name.startswith(f"{key}__") for name in fixed):
            return values
        return [_or_itself(at_quantile(learner, quantile, y), learner) for learner in values]

    for name in {"param_grid", "param_distributions"} & known.keys():
        is_one = isinstance(known[name], dict)
        grids = [
            {key: choices(key, values) for key, values in grid.items() if key not in fixed}
            for grid in ([known[name]] if is_one else known[name])
        ]
        settings[name] = grids[0] if is_one else grids
    return settings


def _or_itself(changed: Any | None, learner: Any) -> Any:
    return unfitted_copy(learner) if changed is None else changed


def learns_several_quantiles(model: Any) -> bool:
    """Whether one fit gives any list of quantiles, as it does for quantile forests.

    Of the wrappers, only a pipeline passes several columns on.
    """
    last = last_step(model)[1]
    return any(hasattr(last, name) for name in ("default_quantiles", "q", "several_quantiles"))


def quantile_columns(model: Any, X: TableLike, count: int) -> list[np.ndarray]:
    """The predictions of a model that was set to ``count`` quantiles, one array for each."""
    values, rows = np.asarray(model.predict(X)), count_rows(X)
    # sklearn-quantile puts the quantiles first, and the others put them last.
    columns = (
        values.reshape(count, rows)
        if hasattr(last_step(model)[1], "q")
        else values.reshape(rows, count).T
    )
    return [
        as_vector(column, f"The prediction of {type(model).__name__}", rows) for column in columns
    ]
