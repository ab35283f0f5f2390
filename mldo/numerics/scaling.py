"""Typical sizes of the variables, taken from a trajectory, so that no answer depends on the units."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mldo.model.model import Model, Variable
from mldo.numerics.nlp.nlp import Scales
from mldo.numerics.recipe import Trajectory

_SHRINK = 1e-3  # the most that one look at a solution lowers a scale: the value may simply be zero there


def all_variables(model: Model) -> Iterator[Variable]:
    yield from model.decisions.values()
    yield from model.states.values()
    for phase in model.phases:
        yield from phase.algebraics.values()
        yield from phase.controls.values()


def nominal(variable: Variable) -> float:
    """The size to assume when nothing has been computed yet."""
    finite = [abs(v) for v in (variable.lower, variable.upper) if math.isfinite(v) and v]
    return abs(variable.guess or 0) or max(finite, default=variable.unit.factor)


def magnitudes(trajectory: Trajectory) -> dict[str, float]:
    sizes = {
        name: abs(value) for name, value in (trajectory.functionals | trajectory.recipe.decisions).items()
    }
    profiles = [item for track in trajectory.tracks for item in track.values.items()]
    profiles += [
        (n, s.values) for controls in trajectory.recipe.controls.values() for n, s in controls.items()
    ]
    for name, values in profiles:
        sizes[name] = max(sizes.get(name, 0.0), float(np.abs(values).max()))
    return {name: size for name, size in sizes.items() if math.isfinite(size)}


def scales_of(
    model: Model, trajectory: Trajectory, before: Scales | None = None, first: Scales | None = None
) -> Scales:
    """`before` are the scales that gave `trajectory`, and `first` those of the first guess. A functional may come
    out as zero; `Nlp.with_functional_scales` mends that."""
    sizes = magnitudes(trajectory)
    floors = {
        name: _SHRINK * scale for name, scale in (before or {}).items() if name not in model.functionals
    }
    for name in floors.keys() & (first or {}).keys():
        # Neither a run-away solve nor a variable at zero may drag its scale along for ever.
        guessed = (first or {})[name]
        floors[name] = min(max(floors[name], _SHRINK**3 * guessed), _SHRINK * guessed)
    scales = {name: max(size, floors.get(name, 0.0)) for name, size in sizes.items()}
    spans: dict[str, float] = {}
    for variable in all_variables(model):
        name, span = variable.name, variable.upper - variable.lower
        scales[name] = max(scales.get(name) or nominal(variable), _SHRINK * abs(variable.guess or 0))
        spans[name] = max(spans.get(name, 0.0), span)
    for name, span in spans.items():
        if 0 < span < math.inf and name not in model.states:
            # A temperature of 350 K that may move by 30 K is best measured in its range.
            least = 1e-2 * span if before is None else min(1e-4 * span, (first or {}).get(name, math.inf))
            scales[name] = min(max(scales[name], least), span)
    return scales


def is_stale(scales: Scales, fresh: Scales) -> bool:
    """Whether a solution was found under scales so far off that the solver's tolerances meant little."""
    return any(
        scale and not scale * 1e-5 <= fresh.get(name, scale) <= scale * 1e4 for name, scale in scales.items()
    )
