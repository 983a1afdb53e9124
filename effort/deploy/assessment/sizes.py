"""How large a model's intervals or regions are, beside a fixed one that uses no feature."""

import numpy as np
import pandas as pd

from effort.data.tables.notes import quoted
from effort.deploy.model import Model
from effort.methods.auto_effort import AutoEffOrt
from effort.methods.multi_effort import MultiEffOrt
from effort.pages.formatting import listing, rounded

HARDLY_NARROWER = 0.95
"""Of the no-model range, for each target. Features that tell nothing often give this by chance."""


def about_the_size(
    model: Model, y: np.ndarray, answers: pd.DataFrame
) -> tuple[list[str], list[str]]:
    """Sentences on it, and a finding if a fixed range would be as narrow."""
    output, sizes = model._output, model._output.sizes(answers)
    finite = sizes[is_finite := np.isfinite(sizes)]
    if finite.size == 0:
        return [], []
    sentences = [
        f"The mean {'' if is_finite.all() else 'finite '}{output.size} is "
        f"{rounded(finite.mean())} (median {rounded(np.median(finite))}), {_scale(model, y)}.",
        *output.details(answers[is_finite]),
    ]
    if model._training is None:
        return sentences, []
    low, high = np.reshape(model._training.plain_interval, (-1, 2)).T
    if y.ndim > 1 and (is_flat := low == high).any():
        name, value = model.targets[is_flat.argmax()], low[is_flat.argmax()]
        flat = (
            f"{quoted(name)} is {rounded(value)} in so many rows that a region needs no width "
            "there, and then has no volume. So judge the regions by each target's span."
        )
        return [*sentences, flat], []
    plain, points = np.prod(high - low), y.reshape(len(y), -1)
    kind, extent = "box", f"of volume {rounded(plain)}"
    if y.ndim == 1:
        kind, extent = "range", f"{rounded(low[0])} to {rounded(high[0])}"
    relation = f"is {rounded(100 * finite.mean() / plain, 2)}% of" if plain else "is beside"
    sentences.insert(
        1,
        f"That {relation} the no-model {kind}, {extent}, which covers "
        f"{((low <= points) & (points <= high)).all(axis=1).mean():.0%}.",
    )
    if finite.mean() <= HARDLY_NARROWER ** len(low) * plain:
        return sentences, []
    how = "hardly" if finite.mean() < plain else "no"
    return sentences, [
        f"The {output.noun}s are {how} narrower than the no-model {kind}, a fixed {kind} that uses "
        f"no feature. {_to_narrow(model)}"
    ]


def _scale(model: Model, y: np.ndarray) -> str:
    if y.ndim > 1:
        return "in the product of the targets' units"
    if y.min() >= 0 < np.median(y):
        return f"for a typical {quoted(model.target)} of {rounded(np.median(y))}"
    return f"where {quoted(model.target)} runs from {rounded(y.min())} to {rounded(y.max())}"


def _to_narrow(model: Model) -> str:
    target = listing(map(quoted, model.targets))
    advice = f"Add columns that say more about {target}"
    if model._schema.time is not None and not model._schema.is_forecast:
        advice = f"Add columns with earlier values of {target}, such as the latest known one"
    method = model.estimator.estimator if model._schema.is_forecast else model.estimator
    is_best = isinstance(method, AutoEffOrt | MultiEffOrt)
    return advice + ("." if is_best else ", or try the default method.")
