"""The vapour pressure, in one of the two forms that a case takes."""

import math
from dataclasses import replace

import numpy as np
import thermo

from mldo.properties.pure.curves import PERRY, Curve, curves, fit_remarks
from mldo.properties.records import ATMOSPHERE, Correlation, Gap, Substance, Volatility, distance, span

_METHODS = (
    *("DIPPR_PERRY_8E", "WAGNER_POLING", "WAGNER_MCGARRY", "VDI_PPDS", "HEOS_FIT"),
    *("ANTOINE_EXTENDED_POLING", "ANTOINE_POLING", "ANTOINE_WEBBOOK", "LANDOLT"),
)
_KEY = "vapour pressure"
_EXPONENTS = (1.0, 2.0, 6.0)  # those that Perry's table uses
_HOTTEST_STILL = 573.15  # what has data only above this, such as a salt, stays behind in a batch still
# Of ln p at the listed boiling point, which is about 3 K. Some Antoine constants are in the wrong units.
_LARGEST_MISS = 0.1
_LOWEST_FITTED_PRESSURE = 1.0  # Pa; following the curve below it would cost accuracy where liquids boil


def volatility(substance: Substance, temperature: float) -> Volatility | Gap:
    if substance.is_supercritical(temperature):
        return Gap(_KEY, f"there is no liquid at {temperature:g} K")
    found = [c for c in curves(thermo.VaporPressure, substance, _METHODS) if c.range[0] < c.range[1]]
    usable = [curve for curve in found if curve.range[0] <= max(_HOTTEST_STILL, temperature)]
    if not usable:
        reason = f"the data are for {span(found[0].range)}" if found else "no measured data were found"
        caution = "it has no vapour pressure, so it counts as not volatile"
        if (boiling := substance.boiling_point) and boiling < _HOTTEST_STILL:
            caution += f", although it boils at {boiling:.5g} K; give it one if it is to boil"
        return Gap(_KEY, reason, caution)
    curve = min(usable, key=lambda each: _rank(each, substance.boiling_point))
    correlation = _correlation(curve)
    if caution := _caution(curve, substance.boiling_point):
        correlation = replace(correlation, caution=caution)
    return Volatility(correlation, lambda t: _pressure(correlation, t))


def _rank(curve: Curve, boiling: float | None) -> tuple[bool, bool]:
    """Perry's table leads. Of the rest, the first that agrees with the boiling point and reaches it."""
    if boiling is None or curve.source == PERRY:
        return False, False
    return _misses(curve, boiling), distance(boiling, curve.range) > 0


def _misses(curve: Curve, boiling: float) -> bool:
    try:
        return abs(math.log(curve.at(boiling) / ATMOSPHERE)) > _LARGEST_MISS
    except (ArithmeticError, ValueError):
        return True


def _caution(curve: Curve, boiling: float | None) -> str:
    if boiling is None:
        return "no measured boiling point is listed to check its vapour pressure against"
    if _misses(curve, boiling):
        return f"its vapour pressure disagrees with its listed boiling point, {boiling:.5g} K; check both"
    if distance(boiling, curve.range) > 1:
        return f"its vapour pressure is valid from {span(curve.range)}, but it boils at {boiling:.5g} K"
    return ""


def _correlation(curve: Curve) -> Correlation:
    given = curve.coefficients
    if curve.source == PERRY:
        coefficients = tuple(given[letter] for letter in "ABCDE")
        return Correlation("dippr101", coefficients, ("",) * 5, curve.range, f"{PERRY}, table 2-8")
    if "base" in given:  # Antoine's equation, for pascals and in any base
        decades = math.log10(given["base"])
        coefficients = (given["A"] * decades - 5, given["B"] * decades, given["C"])
        return Correlation("antoine", coefficients, ("",) * 3, curve.range, curve.source)
    return _fitted(curve)


def _fitted(curve: Curve) -> Correlation:
    """With E fixed, ln p is linear in the other coefficients."""
    low, high = curve.range
    while low + 1 < high and curve.at(low) < _LOWEST_FITTED_PRESSURE:
        low += 1
    t = np.linspace(low, high, 200)
    logarithms = np.log([curve.at(each) for each in t])

    def fit(exponent: float) -> tuple[float, tuple[float, ...]]:
        terms = np.column_stack([np.ones_like(t), 1 / t, np.log(t), t**exponent])
        scales = terms.max(axis=0)
        solution = np.linalg.lstsq(terms / scales, logarithms, rcond=None)[0] / scales
        return np.abs(np.expm1(terms @ solution - logarithms)).max(), (*map(float, solution), exponent)

    error, coefficients = min(map(fit, _EXPONENTS))
    return Correlation("dippr101", coefficients, ("",) * 5, (low, high), *fit_remarks(_KEY, curve, error))


def _pressure(correlation: Correlation, t: float) -> float:
    if correlation.key == "antoine":
        a, b, c = correlation.coefficients
        return 1e5 * 10 ** (a - b / (t + c)) if t + c > 0 else 0.0
    a, b, c, d, e = correlation.coefficients
    return math.exp(min(a + b / t + c * math.log(t) + d * t**e, 100))  # it runs away far above its range
