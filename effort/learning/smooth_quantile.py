"""The smooth quantile of Peña-Ordieres, Luedtke and Wächter (2020), as the paper uses it."""

import numpy as np
from scipy.optimize import brentq


def smooth_step(z: np.ndarray, epsilon: float) -> np.ndarray:
    """Γ_ε: 1 below -ε, 0 above ε, and a quintic between."""
    u = np.clip(z / epsilon, -1.0, 1.0)
    return 15 / 16 * (-(u**5) / 5 + 2 * u**3 / 3 - u + 8 / 15)


def smooth_quantile(losses: np.ndarray, level: float, epsilon: float) -> float:
    """The t at which the mean of Γ_ε(loss - t) reaches ``level``."""
    return float(
        brentq(
            lambda t: smooth_step(losses - t, epsilon).mean() - level,
            losses.min() - epsilon,
            losses.max() + epsilon,
            xtol=1e-14,
        )
    )


def smooth_step_slope(z: np.ndarray, epsilon: float) -> np.ndarray:
    """Γ'_ε. At the losses' gaps to the quantile, over its sum, it is the quantile's gradient."""
    return -15 / 16 * np.maximum(epsilon**2 - z**2, 0) ** 2 / epsilon**5
