"""The NRTL model of two components."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def log_activity_coefficients(b: tuple[float, float], alpha: float, x1: Array, t: Array | float) -> Array:
    """One row for each component."""
    x2, tau12, tau21 = 1 - x1, b[0] / t, b[1] / t
    g12, g21 = np.exp(-alpha * tau12), np.exp(-alpha * tau21)
    around1, around2 = x1 + x2 * g21, x2 + x1 * g12
    first = x2**2 * (tau21 * (g21 / around1) ** 2 + tau12 * g12 / around2**2)
    second = x1**2 * (tau12 * (g12 / around2) ** 2 + tau21 * g21 / around1**2)
    return np.array([first, second])


def splits(b: tuple[float, float], alpha: float, temperature: float) -> bool:
    """One liquid is stable only if a component's activity rises with its share."""
    x1 = np.linspace(0.001, 0.999, 500)
    log_activity = np.log(x1) + log_activity_coefficients(b, alpha, x1, temperature)[0]
    return bool((np.diff(log_activity) < 0).any())
