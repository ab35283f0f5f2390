"""Solves again under closer scales, for an optimum that is tiny beside the range of its variables."""

from __future__ import annotations

import numpy as np

from mldo.numerics.nlp.nlp import Scales, Solution

_ROUNDS = 10
_FAR_BELOW = 1e-2  # of the scale
_SHRINK = 1e-3  # the most in one round


def zoomed(solution: Solution) -> Solution:
    """`solution` itself, unless closer scales bring a gain that matters."""
    best = solution
    for _ in range(_ROUNDS):
        if not (closer := _closer_scales(best)):
            break
        again = best.nlp.solve(best.point, "near", best.scales | closer, best.box, patience=100)
        least = max(0.01 * best.nlp.settings.tolerance * abs(again.cost), 1e-14 * best.row_scales[-1])
        if not again.converged or best.cost - again.cost <= least:
            break
        best = again
    return best


def _closer_scales(solution: Solution) -> Scales:
    """For the decisions and controls far below their scale, but for those that plainly rest on a bound."""
    nlp, gross = solution.nlp, solution.row_scales[-1]
    sizes: Scales = {}
    in_doubt = set()
    for variable, columns, _ in nlp.variables:
        name, values = variable.name, np.abs(solution.point[columns])
        if name in nlp.model.states or name in nlp.model.functionals or variable.grid:
            continue
        sizes[name] = max(sizes.get(name, 0.0), float(values.max()))
        pressure = np.abs(solution.bound_multipliers[columns]).sum() * solution.scales[name]
        if variable.lower < variable.upper and min(pressure, abs(solution.cost)) < 1e-3 * gross:
            in_doubt.add(name)
    return {
        name: max(sizes[name], _SHRINK * solution.scales[name])
        for name in in_doubt
        if 0 < sizes[name] < _FAR_BELOW * solution.scales[name]
    }
