"""The recent history of a few series, and the band of their forecasts."""

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from effort.deploy.model import Model, answers_for
from effort.pages.drawing import REFERENCE_COLOUR, as_png, fitted_text
from effort.pages.formatting import percent
from effort.series.rows import SERIES, TIME, with_keys

SHOWN = ("largest", "middle", "smallest")
FEWEST_PERIODS, HORIZONS = 40, 6
"""Of history."""
COLOUR = "#0072B2"


@as_png
def history_and_forecasts(model: Model) -> Figure:
    forecaster = model.estimator
    history, frequency, horizon = forecaster.history_, forecaster.frequency_, forecaster.horizon
    past = np.arange(history.end + 1)[-max(FEWEST_PERIODS, HORIZONS * horizon) :]
    ahead = frequency.times(history.end + np.arange(1, horizon + 1))
    current = np.flatnonzero(~np.isnan(history.values[:, -1]))
    by_size = current[np.argsort(-np.nanmean(history.values[current][:, past], axis=1))]
    shown = pd.unique(by_size[[0, len(by_size) // 2, -1]])

    def along(times: np.ndarray) -> np.ndarray:
        return pd.to_datetime(times, unit="D").to_numpy() if frequency.is_date else times

    figure = Figure(figsize=(8, 1 + 1.9 * len(shown)), layout="constrained")
    axes = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for ax, row, size in zip(axes, shown, SHOWN, strict=False):
        X = with_keys(None, np.repeat(history.labels[row], horizon), ahead)
        if not forecaster.changing_:
            X = pd.DataFrame(forecaster.latest_).drop(columns=TIME).merge(X, on=SERIES)
        centre, lower, upper = answers_for(model, X).to_numpy().T
        values, label = history.values[row, past], f"{percent(model.confidence_level)} interval"
        ax.plot(
            along(frequency.times(past)),
            values,
            ".-",
            color=REFERENCE_COLOUR,
            ms=3,
            label="history",
        )
        ax.plot(along(ahead), centre, ".-", color=COLOUR, ms=3, label="forecast")
        if horizon > 1:
            ax.fill_between(along(ahead), lower, upper, color=COLOUR, alpha=0.25, lw=0, label=label)
        else:
            ax.vlines(along(ahead), lower, upper, color=COLOUR, alpha=0.25, lw=8, label=label)
        ax.set_ylabel(fitted_text(model.target))
        if model._schema.series:
            rank = f", the {size} series" if len(shown) == len(SHOWN) else ""
            ax.set_title(fitted_text(str(history.labels[row]), 60) + rank, loc="left")
    if frequency.is_date:
        axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes[-1].set_xlabel(fitted_text(" and ".join(model._schema.time_names), 80))
    title = "Forecasts from the history alone" if forecaster.changing_ else None
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, title=title
    )
    return figure
