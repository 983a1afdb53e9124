"""Which columns matter: how far the answers move when a column's values are shuffled among rows.

No target is used, and nothing is chosen by the result.
"""

import numpy as np
import pandas as pd

from effort.data.tables.notes import counted, quoted
from effort.deploy.model import Model, answers_for
from effort.pages.formatting import ReportTable, rounded

MOST_COLUMNS = 60
ROWS = (50, 300)
NOISE = 1e-5
"""A change of less than this share of the width is rounding."""
ANSWERS = 4000
"""With many columns, fewer rows are used, between those limits, to ask for about so many."""


def importance_table(model: Model, X: pd.DataFrame) -> ReportTable | None:
    """None for a forecast, whose rows cannot be shuffled apart from their history."""
    if model._schema.is_forecast or len(X) < 2:
        return None
    output, rng = model._output, np.random.default_rng(0)
    count = int(np.clip(ANSWERS // (1 + len(model.features)), *ROWS))
    X = X.iloc[rng.permutation(len(X))[:count]].reset_index(drop=True)
    usual = _measures(model, X)
    names = _likeliest(model, X, usual)
    others = X.iloc[np.roll(X.index, 1)].reset_index(drop=True)
    shuffled = pd.concat([X.assign(**others[_parts(model, X, name)]) for name in names])
    with np.errstate(invalid="ignore"):
        moves = np.abs(_measures(model, shuffled).reshape(len(names), *usual.shape) - usual)
    means = np.ma.masked_invalid(moves).mean(axis=1).filled(0)
    means[means < NOISE * np.ma.masked_invalid(usual[:, -1]).mean() ** (1 / len(model.targets))] = 0
    kinds = {plan.name: plan.kind for plan in model._schema.features}
    rows = [
        (names[at], kinds[names[at]], *map(rounded, means[at]))
        for at in np.argsort(-means[:, 0], kind="stable")
    ]
    of_targets = [f"prediction of {quoted(target)}" for target in model.targets]
    headings = ["column", "kind", *(of_targets if of_targets[1:] else ["prediction"]), output.size]
    left_out = len(model.features) - len(names)
    return ReportTable(
        "importance",
        "How much each column moves the answers",
        pd.DataFrame(rows, columns=headings),
        f"The mean change, in {counted(len(X), 'row')}, when the column takes another row's value. "
        "Columns that say the same share their effect, and none of it need be a cause."
        + f" The {left_out:,} columns that go least with the answers are not measured."
        * bool(left_out),
    )


def _measures(model: Model, X: pd.DataFrame) -> np.ndarray:
    answers, output = answers_for(model, X), model._output
    return np.column_stack([answers[list(output.predictions)], output.sizes(answers)])


def _parts(model: Model, X: pd.DataFrame, name: str) -> list[str]:
    """A date gives several features."""
    if name in X:
        return [name]
    return [part for part in X if part.rpartition(" (")[0] == name and part not in model.features]


def _likeliest(model: Model, X: pd.DataFrame, measures: np.ndarray) -> list[str]:
    """In a very wide table, the text and categories, and the numbers most like the answers."""
    ranks = pd.DataFrame(measures).rank()

    def closeness(name: str) -> float:
        if name not in X or X[name].dtype.kind != "f":
            return 1.0
        with np.errstate(all="ignore"):
            return float(ranks.corrwith(X[name].rank()).abs().fillna(0).max())

    if len(model.features) <= MOST_COLUMNS:
        return model.features
    return sorted(model.features, key=closeness, reverse=True)[:MOST_COLUMNS]
