"""What a model would have answered for labelled rows, had it not known their targets."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.conformal.arguments import as_limits
from effort.deploy.labelled_rows import Labelled
from effort.deploy.model import Model, answers_for, as_answers

STEP = "step ahead"


class Answered(NamedTuple):
    model: Model
    """A model that forecasts has met the rows on the way."""
    rows: Labelled
    answers: pd.DataFrame


def answered(model: Model, rows: Labelled) -> Answered:
    """Forecasts come from rolling origins: a row is answered once for each `STEP`."""
    if not model._schema.is_forecast:
        return Answered(model, rows, answers_for(model, rows.X, y=rows.y))
    forecaster = copy.copy(model.estimator)
    issued = forecaster.backtest(rows.X, rows.y.clip(*as_limits(forecaster.target_bounds)))
    taken, repeats = rows.take(issued.rows), len(issued.rows) / max(len(np.unique(issued.rows)), 1)
    return Answered(
        replace(model, estimator=forecaster),
        replace(taken, dependence=replace(taken.dependence, repeats=repeats)),
        as_answers(model, issued.answers.T).assign(**{STEP: issued.steps}),
    )


def noun_for(model: Model, kind: str) -> str:
    """Such as "held-out row"."""
    return f"{kind} {'forecast' if model._schema.is_forecast else 'row'}"
