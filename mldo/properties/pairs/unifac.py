"""NRTL parameters fitted to original UNIFAC, along the bubble curve at 1 atm."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
from scipy.optimize import least_squares
from thermo import unifac

from mldo.properties.pairs.nrtl import Array, log_activity_coefficients
from mldo.properties.pure.boiling import boiling_point, boiling_within
from mldo.properties.records import Nrtl, Substance, Volatility

# Closer at the ends, where the activity coefficients change fastest and a solvent swap ends.
_FRACTIONS = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2
_ALPHA_BOUNDS, _USUAL_ALPHA = (0.2, 0.5), 0.3
# A nearly ideal pair is fitted as well by large parameters that cancel, which a third component would upset.
_PULL_TO_SMALL = 0.02
_B_SCALE, _LARGEST_B = 300.0, 5000.0  # K
_STARTS = ((0.0, 0.0), (300.0, 300.0), (100.0, 1000.0), (1000.0, 100.0))
# How far an azeotrope may boil outside the boiling points. Only a liquid that has split would go further.
_AZEOTROPE_REACH = 30.0  # K


class NoEstimate(Exception):
    """Its text is the reason."""


def estimated_pair(substances: Sequence[Substance], volatilities: Sequence[Volatility]) -> Nrtl:
    model = unifac.UNIFAC.from_subgroups(300.0, [0.5, 0.5], _groups(substances), version=0)

    def gammas(x1: float, t: float) -> Array:
        return np.array(model.to_T_xs(float(t), [float(x1), float(1 - x1)]).gammas())

    def bubble_point(x1: float) -> float:
        def pressure(t: float) -> float:
            return float(np.dot(gammas(x1, t) * [x1, 1 - x1], [each.pressure(t) for each in volatilities]))

        return boiling_within(pressure, (min(pure) - _AZEOTROPE_REACH, max(pure) + _AZEOTROPE_REACH))

    pure = [boiling_point(each) for each in volatilities]
    temperatures = np.array([bubble_point(x1) for x1 in _FRACTIONS])
    wanted = np.log([gammas(x1, t) for x1, t in zip(_FRACTIONS, temperatures, strict=True)]).T
    b, alpha = _fit(wanted, temperatures)
    error = np.abs(np.expm1(log_activity_coefficients(b, alpha, _FRACTIONS, temperatures) - wanted)).max()
    source = (
        "ESTIMATE, fitted to original UNIFAC over the boiling range at 1 atm; "
        f"activity coefficients within {100 * error:.2g} % of UNIFAC's"
    )
    limits = float(np.floor(temperatures.min())), float(np.ceil(temperatures.max()))
    return Nrtl(b, alpha, source, limits, is_estimate=True)


def _groups(substances: Sequence[Substance]) -> list[dict[int, int]]:
    """The library takes zero for an interaction that was never fitted, which would be a guess."""
    groups = [unifac.UNIFAC_group_assignment_DDBST(each.cas, "UNIFAC") for each in substances]
    for substance, own in zip(substances, groups, strict=True):
        if not own or not own.keys() <= unifac.UFSG.keys():
            raise NoEstimate(f"UNIFAC has no groups for {substance.name}")
    main = {unifac.UFSG[key].main_group_id: unifac.UFSG[key].main_group for own in groups for key in own}
    for first, second in permutations(main, 2):
        if second not in unifac.UFIP.get(first, ()):
            raise NoEstimate(f"UNIFAC has no parameters between the groups {main[first]} and {main[second]}")
    return groups


def _fit(wanted: Array, temperatures: Array) -> tuple[tuple[float, float], float]:
    scales = np.array([_B_SCALE, _B_SCALE, 1.0])

    def residuals(point: Array) -> Array:
        found = log_activity_coefficients((point[0], point[1]), point[2], _FRACTIONS, temperatures)
        return np.append(found - wanted, _PULL_TO_SMALL * (point - [0, 0, _USUAL_ALPHA]) / scales)

    bounds = [(sign * _LARGEST_B,) * 2 + (alpha,) for sign, alpha in zip((-1, 1), _ALPHA_BOUNDS, strict=True)]
    fits = [
        least_squares(residuals, [*start, _USUAL_ALPHA], bounds=bounds, x_scale=scales) for start in _STARTS
    ]
    b12, b21, alpha = map(float, min(fits, key=lambda fit: fit.cost).x)
    return (round(b12, 2), round(b21, 2)), round(alpha, 4)
