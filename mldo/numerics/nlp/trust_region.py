"""Descent within a trust region, from a point that is known to be good.

The solver's filter accepts a step that the linearized model promises much from, and so may leave the basin
of its start for a worse one.
"""

from dataclasses import replace

import numpy as np

from mldo.numerics.nlp.nlp import S
from mldo.numerics.nlp.solving import solve
from mldo.numerics.symbolic.kernels import Indices

_FIRST_RADIUS = 0.1  # of the scales
_WIDER, _NARROWER, _NARROWEST = 2.0, 0.25, 0.02  # after a gain, after a loss, and of the first radius
_MOST_STEPS, _MOST_ITERATIONS = 16, 60  # each step is short, so a slow one has gone astray
_ON_EDGE = 0.99  # of the radius
_LEVEL = 1e-5  # relative; a step that gains less has found the floor of the basin


def descend(start: S, cost: float, free: Indices, first_radius: float = _FIRST_RADIUS) -> S | None:
    """A local optimum that costs no more than `cost`. `free` are the columns that the others follow."""
    box, scales = start.box, start.nlp.column_scales(start.scales)[free]
    here, radius = start, first_radius
    for _ in range(_MOST_STEPS):
        centre, reach = here.point[free], radius * scales
        lower, upper = np.clip([centre - reach, centre + reach], box.lower[free], box.upper[free])
        there = solve(here, "near", box.narrowed(free, lower, upper), _MOST_ITERATIONS)
        gain = (cost - there.cost) / there.cost_size if there.converged else -np.inf
        if gain < -_LEVEL:
            if (radius := radius * _NARROWER) < _NARROWEST * first_radius:
                break
        elif gain < _LEVEL or (np.abs(there.point[free] - centre) < _ON_EDGE * reach).all():
            return replace(there, box=box)
        else:
            here, cost, radius = there, there.cost, radius * _WIDER
    # Where every step loses, the last point that was reached is as good as the mesh can tell.
    return replace(here, box=box) if here.converged and radius < first_radius else None
