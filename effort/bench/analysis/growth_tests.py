"""Whether one row's lengths grew by more than other splits of the data could explain.

Each function takes the logarithms of the lengths in the old and the new run, one for each split.
The two runs drew different rows, so the splits are two samples and not pairs.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

SMALLEST_BLOW_UP = 1.5
"""How many times longer than the other splits a few must be to count on their own."""
GROSS_BLOW_UP = 6.0
"""A split this many times the old run's longest counts, even if few splits show no spread."""
_GROSS_P_VALUE = 2e-4
"""What such a split is worth: enough in a run of 25 rows. It falls with the cube of the size, so
that a leaderboard, whose 360 rows hold more strays, asks for about 15 times the longest."""
TAIL_DEGREES = 4
"""Fits go astray now and then, so a lone long split is held against Student's t with this few
degrees of freedom. Under the normal distribution it would raise alarms in most large runs."""
_STANDS_OUT = 0.02  # so that lengths which always vary that widely are no gross blow-up
_NO_SPREAD = 1e-9  # stands in for a spread of zero, as a divisor

Logs = NDArray[np.float64]


def shift_p_value(old: Logs, new: Logs, overlap: float) -> float:
    """The two-sample t-test that all splits grew. NaN with a single split."""
    if len(old) < 2:
        return np.nan
    variance = (old.var(ddof=1) + new.var(ddof=1)) * (1 / len(old) + overlap / (1 - overlap))
    score = (new.mean() - old.mean()) / max(np.sqrt(variance), _NO_SPREAD)
    return float(special.stdtr(2 * len(old) - 2, -score))


def blow_up(old: Logs, new: Logs, overlap: float, flood_chance: float) -> tuple[float, int]:
    """The p-value that some splits blew up, and how many did.

    A blow-up widens the spread that a t-test divides by, and so hides itself. Here the longest
    new split, the longest two, and so on are each set against all the other splits of both runs.
    `flood_chance` is the chance that the injected outliers blow a split up by themselves.
    """
    splits = len(new)
    counts = np.arange(1, splits + 1)
    longest = np.sort(new)[::-1] - old.mean()
    everything = np.concatenate([longest, old - old.mean()])
    others = 2 * splits - counts
    mean = longest.cumsum() / counts
    others_mean = (everything.sum() - longest.cumsum()) / others
    squares = (everything**2).sum() - counts * mean**2 - others * others_mean**2
    degrees = 2 * splits - 2
    spread = np.sqrt(np.maximum(squares / max(degrees, 1), _NO_SPREAD**2))
    choices = special.comb(splits, counts)

    # A changed table moves all new splits. While most of them are among the others, the spread
    # already holds that move.
    table_luck = np.where(counts > splits / 2, 2 * overlap / (1 - overlap), 0)
    scores = (mean - others_mean) / (spread * np.sqrt(1 / counts + 1 / others + table_luck))
    if_normal = splits * choices * special.stdtr(degrees, -scores)
    tail_scale = spread * np.sqrt((TAIL_DEGREES - 2) / TAIL_DEGREES)
    one_so_long = special.stdtr(TAIL_DEGREES, (others_mean - longest) / tail_scale)
    p_values = np.fmax(if_normal, choices * one_so_long**counts)
    p_values[(longest - others_mean < np.log(SMALLEST_BLOW_UP)) | (splits == 1)] = 1

    beyond_gross = longest + old.mean() - old.max() - np.log(GROSS_BLOW_UP)
    gross = (beyond_gross >= 0) & ~(if_normal / splits > _STANDS_OUT)
    p_values[gross] = np.minimum(p_values[gross], _GROSS_P_VALUE * np.exp(-3 * beyond_gross[gross]))
    p_values = np.maximum(p_values, special.bdtrc(counts - 1, splits, flood_chance))
    best = np.lexsort((-scores, p_values))[0]
    return min(1.0, float(p_values[best])), int(counts[best])


def flood_chance(rows: int, calibration_rows: int, outliers: float, alpha: float) -> float:
    """The chance that a split's training or calibration rows hold more outliers than alpha allows.

    The intervals must then reach the outliers. On a table of a hundred rows this is common.
    """
    if outliers == 0:
        return 0.0
    from scipy import stats  # a second of loading, which a repeated run does not need

    allowed = max(0, int(alpha * (calibration_rows + 1)) - 1)
    in_one_part = stats.hypergeom.sf(allowed, rows, round(outliers * rows), calibration_rows)
    # Where floods are the rule, the baseline has them too, and they are no rare event to excuse.
    return float(2 * in_one_part) if in_one_part < 0.25 else 0.0
