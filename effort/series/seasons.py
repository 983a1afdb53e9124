"""After how many periods series repeat themselves."""

import numpy as np

from effort.series.frequency import Frequency

SEASONS_TO_LEARN = 1.3
LONGEST = 400
LEAST_Z, LEAST_CORRELATION, ALWAYS_ENOUGH = 4, 0.15, 0.6
NEARLY = 0.7
"""A lag whose correlation is this share of its multiple's is the season, and not the multiple."""
DAYS_IN_A_WEEK = 7


def seasons_of(values: np.ndarray, frequency: Frequency) -> tuple[int, ...]:
    """The calendar's seasons, or else the values' own, as far as the history is long enough."""
    longest = values.shape[1] / SEASONS_TO_LEARN
    by_calendar = tuple(season for season in frequency.seasons if season <= longest)
    if frequency.is_date or by_calendar:
        return by_calendar
    return tuple(season for season in _repeating(values) if season <= longest)


def _repeating(values: np.ndarray) -> tuple[int, ...]:
    """The lag at which changes repeat, if they significantly do, and seven times that lag.

    ``values`` has a row for each series. Whether the longer season is of use, its forecasts show.
    """
    changes = np.diff(values)
    is_known = ~np.isnan(changes)
    counts = np.maximum(is_known.sum(axis=1, keepdims=True), 1)
    changes = np.where(is_known, changes - np.nansum(changes, axis=1, keepdims=True) / counts, 0)
    changes /= np.sqrt((changes**2).sum(axis=1, keepdims=True) / counts) + 1e-300
    periods = changes.shape[1]
    lags = np.arange(2, min(periods // 2, LONGEST) + 1)
    if lags.size == 0:
        return ()

    def lagged_products(rows: np.ndarray) -> np.ndarray:
        spectrum = np.abs(np.fft.rfft(rows, 2 * periods)) ** 2
        return np.fft.irfft(spectrum.sum(axis=0))

    pairs = np.maximum(lagged_products(is_known), 1)
    correlations = lagged_products(changes) / pairs
    is_peak = (correlations[lags] > correlations[lags - 1]) & (
        correlations[lags] >= correlations[lags + 1]
    )
    # Series share their shocks, so many of them tell less than their number.
    evidence = np.sqrt(pairs[lags] * np.minimum(pairs[lags], periods - lags))
    least = (LEAST_Z / np.sqrt(evidence)).clip(LEAST_CORRELATION, ALWAYS_ENOUGH)
    lags = lags[is_peak & (correlations[lags] > least)]
    if lags.size == 0:
        return ()
    best = lags[np.argmax(correlations[lags] * (1 - lags / periods))]
    is_season = (best % lags == 0) & (correlations[lags] >= NEARLY * correlations[best])
    season = int(lags[is_season][0])
    return (season, DAYS_IN_A_WEEK * season) if season in (24, 48, 96) else (season,)
