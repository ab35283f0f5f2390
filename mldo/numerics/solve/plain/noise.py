"""Puts values on the bounds that hold them back. An interior-point solver stops just short of those."""

import math
from collections.abc import Iterator

import numpy as np

from mldo.model.model import Model, Role, Variable
from mldo.numerics.outcome import Verified
from mldo.numerics.recipe import Recipe, Steps

_OF_SCALE = 1e-5  # as near as a value must be for its bound to count as active
_OF_RANGE = 1e-7  # what the barrier leaves of a value whose bound has too low a price to be listed as active


def without_noise(model: Model, recipe: Recipe, verified: Verified) -> Iterator[Recipe]:
    """First with all values that are next to a bound. One of them may be a trace that matters, so then only
    with those whose bound is known to be active. Nothing if all are on their bounds already."""
    moved = {0}
    for share in (_OF_RANGE, 0.0):
        clean, count = _on_bounds(model, recipe, verified, share)
        if count not in moved:
            moved.add(count)
            yield clean


def _on_bounds(model: Model, recipe: Recipe, verified: Verified, of_range: float) -> tuple[Recipe, int]:
    """Also returns how many values have moved."""
    active, moves = {(each.limit, each.phase) for each in verified.active_limits}, []

    def snapped(variable: Variable, values: list[float], phase: str | None) -> list[float]:
        if variable.grid or variable.role is Role.ALGEBRAIC:
            return values
        span, scale = variable.upper - variable.lower, verified.scales.get(variable.name, 0.0)
        unlisted = of_range * span if math.isfinite(span) else 0.0
        for is_upper, bound in ((False, variable.lower), (True, variable.upper)):
            if any(0 < abs(value - bound) < max(unlisted, _OF_SCALE * scale) for value in values):
                is_active = (variable.bound(is_upper).text, phase) in active
                noise = max(unlisted, _OF_SCALE * scale * is_active)
                moves.append(sum(0 < abs(value - bound) < noise for value in values))
                values = [bound if abs(value - bound) < noise else value for value in values]
        return values

    decisions = {n: snapped(each, [recipe.decisions[n]], None)[0] for n, each in model.decisions.items()}
    controls = {
        phase.name: {
            name: Steps(own.edges, np.array(snapped(phase.controls[name], own.values.tolist(), phase.name)))
            for name, own in recipe.controls[phase.name].items()
        }
        for phase in model.phases
    }
    return Recipe(decisions, controls), sum(moves)
