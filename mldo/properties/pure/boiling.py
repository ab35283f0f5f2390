"""Where a pressure reaches 1 atm."""

from collections.abc import Callable

from scipy.optimize import brentq

from mldo.properties.records import ATMOSPHERE, Range, Volatility

_EXTRAPOLATION = 1.5  # some data end well short of the boiling point


def boiling_point(volatility: Volatility) -> float:
    low, high = volatility.correlation.range
    return boiling_within(volatility.pressure, (low / _EXTRAPOLATION, high * _EXTRAPOLATION))


def boiling_within(pressure: Callable[[float], float], limits: Range) -> float:
    """The nearer limit, if it boils outside them."""
    low, high = limits
    if pressure(low) >= ATMOSPHERE:
        return low
    if pressure(high) <= ATMOSPHERE:
        return high
    return float(brentq(lambda t: pressure(t) - ATMOSPHERE, low, high, xtol=1e-6))
