"""Puts values on the bounds that hold them back. An interior-point solver stops just short of those."""

import numpy as np

from mldo.model.model import Model, Variable
from mldo.numerics.outcome import Verified
from mldo.numerics.recipe import Recipe, Steps
from mldo.numerics.symbolic.kernels import Array

_NOISE = 1e-5  # of its scale: as near as a value must be for its bound to count as active


def on_active_bounds(model: Model, recipe: Recipe, verified: Verified) -> Recipe | None:
    """None if all are there already. Nearness alone proves nothing: a trace may be the answer."""
    active = {(each.limit, each.phase) for each in verified.active_limits}
    moves = []

    def snapped(variable: Variable, values: Array, phase: str | None) -> Array:
        for is_upper, bound in ((False, variable.lower), (True, variable.upper)):
            distances = np.abs(values - bound)
            is_near = (distances > 0) & (distances < _NOISE * verified.scales.get(variable.name, 0.0))
            if variable.grid is None and is_near.any() and (variable.bound(is_upper).text, phase) in active:
                values = np.where(is_near, bound, values)
                moves.append(variable.name)
        return values

    decisions = {
        name: float(snapped(decision, np.array([recipe.decisions[name]]), None)[0])
        for name, decision in (model.decisions.items() if active else ())
    }
    controls = {
        phase.name: {
            name: Steps(steps.edges, snapped(phase.controls[name], steps.values, phase.name))
            for name, steps in recipe.controls[phase.name].items()
        }
        for phase in model.phases
    }
    return Recipe(recipe.decisions | decisions, controls) if moves else None
