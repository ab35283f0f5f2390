"""Typical sizes of the variables, taken from a trajectory, so that no answer depends on the units."""

import math

import numpy as np

from mldo.expr.tree import Num
from mldo.model.model import Model, Variable
from mldo.numerics.recipe import Trajectory

Scales = dict[str, float]  # the typical size of each variable and functional

SHRINK = 1e-3  # the most that one look at a solution lowers a scale: the value may simply be zero there
_LOWEST = 1e-9  # of the first guess's scale: a variable at zero must not drag its scale along for ever
# Of a bounded variable's range. A guess near zero says little of the optimum; a solution says more.
_LEAST_GUESSED, _LEAST_SOLVED = 1e-2, 1e-4
_ROUNDING = 1e-14  # of the scale that a value was solved under
_TRUSTED = 1e-5, 1e4  # the true sizes over the scales, within which IPOPT's tolerances mean enough


def nominal(variable: Variable) -> float:
    """The size to assume when nothing has been computed yet."""
    finite = [abs(v) for v in (variable.lower, variable.upper) if math.isfinite(v) and v]
    return abs(variable.guess or 0) or max(finite, default=variable.unit.factor)


def magnitudes(trajectory: Trajectory) -> dict[str, float]:
    static, controls = trajectory.functionals | trajectory.recipe.decisions, trajectory.recipe.controls
    sizes = {name: abs(value) for name, value in static.items()}
    profiles = [item for track in trajectory.tracks for item in track.values.items()]
    profiles += [(name, steps.values) for own in controls.values() for name, steps in own.items()]
    for name, values in profiles:
        sizes[name] = max(sizes.get(name, 0.0), float(np.abs(values).max()))
    return {name: size for name, size in sizes.items() if math.isfinite(size)}


def scales_of(
    model: Model, trajectory: Trajectory, before: Scales | None = None, first: Scales | None = None
) -> Scales:
    """`before` are the scales that gave `trajectory`, and `first` those of the first guess. A
    functional may come out as zero; `CollocationNlp.with_functional_scales` mends that."""
    least = {name: SHRINK * scale for name, scale in (before or {}).items() if name not in model.functionals}
    first = first or {}
    for name in least.keys() & first.keys():  # nor may a solve that ran away hold a scale up
        least[name] = min(max(least[name], _LOWEST * first[name]), SHRINK * first[name])
    starts = trajectory.tracks[0].values if trajectory.tracks else {}
    for name in model.states.keys() & least.keys() & starts.keys():  # what is given at the start is no noise
        is_given = isinstance(model.phases[0].starts.get(name), Num) and starts[name][0] != 0
        least[name] *= not is_given
    scales = {name: max(size, least.get(name, 0.0)) for name, size in magnitudes(trajectory).items()}
    # What never enters a recycle is zero but for rounding, and would take an ever smaller scale from that.
    for name, scale in (before or {}).items():
        if name in model.functionals and scales.get(name, 0.0) < _ROUNDING * (scale or 1.0):
            scales[name] = scale
    spans: dict[str, float] = {}
    for variable in model.variables:
        name = variable.name
        scales[name] = max(scales.get(name) or nominal(variable), SHRINK * abs(variable.guess or 0))
        scales[name] = variable.scale or scales[name]
        spans[name] = max(spans.get(name, 0.0), variable.upper - variable.lower)
    for name, span in spans.items():
        if 0 < span < math.inf and name not in model.states:
            # A temperature of 350 K that may move by 30 K is best measured in its range.
            solved = min(_LEAST_SOLVED * span, first.get(name, math.inf))
            scales[name] = min(max(scales[name], _LEAST_GUESSED * span if before is None else solved), span)
    return scales


def assumed_scales(model: Model) -> Scales:
    """Before anything is computed. They err on the small side, which makes the integrator careful."""
    return {variable.name: SHRINK * nominal(variable) for variable in model.variables}


def is_stale(scales: Scales, fresh: Scales) -> bool:
    """Whether a solution was found under scales so far off that the solver's tolerances meant little."""
    low, high = _TRUSTED
    return any(scale and not low <= fresh.get(name, scale) / scale <= high for name, scale in scales.items())
