"""The paper's bounds on interval length, and the calibration rows that a tolerance needs.

Each bound checks the conditions that numbers can show, and says which of them fail. The others
are yours to vouch for: independent rows from one distribution, and what each docstring names.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral

import numpy as np
from scipy import stats

from effort.calibration import conformal_rank
from effort.errors import InputError

__all__ = [
    "Bound",
    "Regularity",
    "calibration_rows_needed",
    "corollary_1",
    "nested_excess_bound",
    "nested_length_bound",
    "phi_finite",
    "phi_rademacher",
    "phi_vc",
    "proposition_1",
    "theorem_1",
    "theorem_2",
]


@dataclass(frozen=True)
class Bound:
    """An upper bound that is exceeded with at most ``failure_probability``.

    If a condition fails, ``unmet`` says which, and ``value`` is infinite: nothing is promised.
    """

    value: float
    failure_probability: float
    unmet: tuple[str, ...] = ()

    @property
    def applies(self) -> bool:
        return not self.unmet

    def __str__(self) -> str:
        if self.unmet:
            return f"no bound: {'; '.join(self.unmet)}"
        return f"at most {self.value:.4g} with probability {1 - self.failure_probability:.4g}"


@dataclass(frozen=True, kw_only=True)
class Regularity:
    """Assumption 1: within ``radius`` (r) of the confidence level, the score's quantile function
    obeys |Q(p) - Q(q)| ≤ L·|p - q|^γ, where L is ``constant`` and γ is ``exponent``.
    """

    constant: float
    radius: float
    exponent: float = 1.0

    def __post_init__(self) -> None:
        if not (0 < self.constant < math.inf and 0 < self.radius <= 1 and 0 < self.exponent <= 1):
            raise InputError(f"{self} needs a finite constant above 0, and the others in (0, 1].")


def proposition_1(
    quantile: Callable[[float], float],
    *,
    n_calibration: int,
    confidence_level: float = 0.9,
    delta: float = 0.05,
) -> Bound:
    """Bound the length of split CP around a given f; ``quantile`` is that of |Y - f(X)|."""
    _check(n_calibration=n_calibration, confidence_level=confidence_level, delta=delta)
    # It is the nested-set bound for length 2t, with log(2/δ) in the place of log(1/δ).
    nested = nested_length_bound(
        quantile, n_calibration=n_calibration, confidence_level=confidence_level, delta=delta / 2
    )
    return Bound(nested.value, delta, nested.unmet)


def corollary_1(
    regularity: Regularity,
    *,
    n_calibration: int,
    confidence_level: float = 0.9,
    delta: float = 0.05,
) -> Bound:
    """Bound how much longer split CP is than the shortest interval around the same given f."""
    _check(n_calibration=n_calibration, confidence_level=confidence_level, delta=delta)
    deviation = _deviation(n_calibration, delta / 2)
    unmet = _whole_rank(n_calibration, confidence_level) + _beyond_radius(
        "the calibration error",
        confidence_level / n_calibration + deviation,
        regularity,
        confidence_level,
    )
    excess = 2 * regularity.constant * (1 / n_calibration + deviation) ** regularity.exponent
    return _bound(excess, delta, unmet)


def nested_length_bound(
    quantile: Callable[[float], float],
    *,
    n_calibration: int,
    slope: float = 2.0,
    intercept: float = 0.0,
    confidence_level: float = 0.9,
    delta: float = 0.05,
) -> Bound:
    """Bound the mean length of nested sets whose mean length at threshold t is slope·t + intercept.

    ``quantile`` is the quantile function of the score.
    """
    _check(n_calibration=n_calibration, confidence_level=confidence_level, delta=delta, slope=slope)
    level = confidence_level + confidence_level / n_calibration + _deviation(n_calibration, delta)
    unmet = _whole_rank(n_calibration, confidence_level)
    if level > 1:
        unmet += (f"too few calibration rows: it needs the quantile at {level:.4g}, above 1",)
    return _bound(math.inf if unmet else slope * quantile(level) + intercept, delta, unmet)


def nested_excess_bound(
    regularity: Regularity,
    *,
    n_calibration: int,
    slope: float = 2.0,
    confidence_level: float = 0.9,
    delta: float = 0.05,
) -> Bound:
    """Bound how much longer calibrated nested sets are than those at the best threshold."""
    _check(n_calibration=n_calibration, confidence_level=confidence_level, delta=delta, slope=slope)
    error = confidence_level / n_calibration + _deviation(n_calibration, delta)
    unmet = _whole_rank(n_calibration, confidence_level) + _beyond_radius(
        "the calibration error", error, regularity, confidence_level
    )
    return _bound(slope * regularity.constant * error**regularity.exponent, delta, unmet)


def theorem_1(
    regularity: Regularity,
    *,
    phi: float,
    n_calibration: int,
    confidence_level: float = 0.9,
    delta: float = 0.05,
) -> Bound:
    """Bound how much longer EffOrt is than the best constant-width interval of its class.

    It fails with probability 2δ. Y must have no atoms, ``regularity`` must hold for every f of
    the class, and f must minimize the empirical QAE exactly, which no gradient solver ensures.
    """
    _check(phi=phi)
    calibration = corollary_1(
        regularity, n_calibration=n_calibration, confidence_level=confidence_level, delta=delta
    )
    unmet = calibration.unmet + _beyond_radius("φ", phi, regularity, confidence_level)
    learning = 4 * regularity.constant * phi**regularity.exponent
    return _bound(calibration.value + learning, 2 * delta, unmet)


def theorem_2(
    regularity: Regularity,
    *,
    phi: float,
    psi: float,
    n_calibration: int,
    confidence_level: float = 0.9,
    delta: float = 0.05,
) -> Bound:
    """Bound the excess mean length when centre and width are learned together.

    It fails with probability 3δ. ``psi`` bounds the error of the empirical mean width. Y must
    have no atoms, and the pair must be the exact shortest at empirical coverage 1 - α - φ.
    The paper asks for φ ≤ r, but its proof goes down to 1 - α - 2φ, so this asks for 2φ ≤ r.
    """
    _check(n_calibration=n_calibration, confidence_level=confidence_level, delta=delta)
    _check(phi=phi, psi=psi)
    error = 1 / (n_calibration + 1) + math.sqrt(math.log(1 / delta) / (n_calibration + 1))
    unmet = _beyond_radius("the calibration error", error, regularity, confidence_level)
    unmet += _beyond_radius("2φ", 2 * phi, regularity, confidence_level)
    excess = 4 * psi + 2 * regularity.constant * (error + 2 * phi) ** regularity.exponent
    return _bound(excess, 3 * delta, unmet)


def phi_finite(class_size: int, *, n_learn: int, delta: float = 0.05) -> float:
    """φ, the worst error of empirical coverage, over a class of this many functions."""
    _check(class_size=class_size, n_learn=n_learn, delta=delta)
    return math.sqrt((math.log(2 * class_size) - math.log(delta)) / (2 * n_learn))


def phi_rademacher(complexity: float, *, n_learn: int, delta: float = 0.05) -> float:
    """φ from the Rademacher complexity of the sets {|y - f(x)| ≤ t} on ``n_learn`` rows."""
    _check(complexity=complexity, n_learn=n_learn, delta=delta)
    return 2 * complexity + _deviation(n_learn, delta)


def phi_vc(dimension: int, *, n_learn: int, delta: float = 0.05) -> float:
    """φ from the VC dimension of those sets; infinite with fewer rows than dimensions."""
    _check(dimension=dimension, n_learn=n_learn, delta=delta)
    if n_learn < dimension:
        return math.inf
    complexity = math.sqrt(2 * dimension * math.log(math.e * n_learn / dimension) / n_learn)
    return phi_rademacher(complexity, n_learn=n_learn, delta=delta)


def calibration_rows_needed(
    tolerance: float, *, confidence_level: float = 0.9, delta: float = 0.05, two_sided: bool = True
) -> int:
    """The number of calibration rows from which on coverage stays within ``tolerance`` of
    ``confidence_level``, with probability 1 - δ over the calibration set.

    Exact for scores without ties: coverage then follows Beta(k, n + 1 - k), with k the conformal
    rank. With ``two_sided=False`` only too little coverage counts, and ties do no harm.
    """
    _check(tolerance=tolerance, confidence_level=confidence_level, delta=delta)
    if tolerance < 1e-4:
        raise InputError(f"tolerance must be at least 0.0001, not {tolerance!r}.")

    def enough(rows: np.ndarray) -> np.ndarray:
        ranks = np.array([conformal_rank(int(n), confidence_level) for n in rows])
        # NaN, so never enough, if the rank is infinite.
        distribution = stats.beta(ranks, rows + 1 - ranks)
        too_high = distribution.sf(confidence_level + tolerance) if two_sided else 0
        return distribution.cdf(confidence_level - tolerance) + too_high <= delta

    crossing = 1 + bisect_left(range(1, 2**40), True, key=lambda n: enough(np.array([n]))[0])
    # The rank is rounded up, so the probability saws up and down, and a few more rows can be
    # worse. The teeth reach about 2 / tolerance rows past a crossing: search well beyond that.
    reach = math.ceil(10 / tolerance + 10 / (1 - confidence_level))
    rows = np.arange(crossing, crossing + reach)
    return int(rows[~enough(rows)].max(initial=crossing - 1)) + 1


def _deviation(rows: int, delta: float) -> float:
    return math.sqrt(math.log(1 / delta) / (2 * rows))


def _bound(value: float, failure_probability: float, unmet: tuple[str, ...]) -> Bound:
    if failure_probability >= 1:
        unmet += (f"its failure probability, {failure_probability:.4g}, is not below 1",)
    return Bound(math.inf if unmet else float(value), failure_probability, unmet)


def _whole_rank(n_calibration: int, confidence_level: float) -> tuple[str, ...]:
    rank = (n_calibration + 1) * Fraction(confidence_level).limit_denominator(10**9)
    return (f"(n + 1)(1 - α) = {rank} is a whole number",) if rank.denominator == 1 else ()


def _beyond_radius(
    name: str, error: float, regularity: Regularity, confidence_level: float
) -> tuple[str, ...]:
    # A quantile function ends at 0 and 1, whatever radius is claimed.
    radius = min(regularity.radius, confidence_level, 1 - confidence_level)
    return (f"{name}, {error:.4g}, exceeds the radius {radius:.4g}",) if error > radius else ()


def _check(**arguments: float) -> None:
    for name, value in arguments.items():
        if name in ("confidence_level", "delta", "tolerance"):
            valid, rule = 0 < value < 1, "between 0 and 1"
        elif name in ("n_calibration", "n_learn", "class_size", "dimension"):
            valid, rule = isinstance(value, Integral) and value >= 1, "a whole number above 0"
        else:
            valid, rule = value >= 0, "0 or more"
        if not valid:
            raise InputError(f"{name} must be {rule}, not {value!r}.")
