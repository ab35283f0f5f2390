"""Carries a solution, with its multipliers, over to another mesh.

Without multipliers the solver's first Hessian is empty, and its first steps may leave the optimum for good.
"""

from dataclasses import replace

import numpy as np

from mldo.numerics.collocation.collocated import Collocated, CollocationNlp
from mldo.numerics.collocation.layout import Family
from mldo.numerics.mesh import middles
from mldo.numerics.nlp.nlp import Box
from mldo.numerics.scaling import Scales
from mldo.numerics.symbolic.kernels import Array


def carried_over(solution: Collocated, nlp: CollocationNlp, scales: Scales, box: Box | None) -> Collocated:
    """A start for `nlp`, which transcribes a model with the same variables and constraints."""
    old, new = solution.nlp.layout, nlp.layout
    point = solution.point if old is new else nlp.pack(solution.trajectory)
    bounds, rows = solution.bound_multipliers, solution.row_multipliers
    if old is not new:
        bounds = _remapped(bounds, old.column_families, new.column_families, new.variable_count)
        rows = _remapped(rows, old.row_families, new.row_families, new.row_count)
    return replace(nlp.start_at(point, scales, box), bound_multipliers=bounds, row_multipliers=rows)


def _remapped(values: Array, old: dict[object, Family], new: dict[object, Family], size: int) -> Array:
    remapped = np.zeros(size)
    for key in old.keys() & new.keys():
        source, target = old[key], new[key]
        found = values[source.indices]
        if source.fractions is None or target.fractions is None:
            remapped[target.indices] = found
        elif source.weights is not None and target.weights is not None:
            remapped[target.indices] = target.weights * np.interp(
                target.fractions, source.fractions, found / source.weights
            )
        else:  # the multipliers of a limit may be concentrated, so their sum is what is kept
            before, after = np.argsort(source.fractions), np.argsort(target.fractions)
            running = np.r_[0, found[before].cumsum()]
            sums = np.interp(_cells(target.fractions[after]), _cells(source.fractions[before]), running)
            remapped[target.indices[after]] = np.diff(sums)
    return remapped


def _cells(fractions: Array) -> Array:
    return np.r_[0, middles(fractions), 1]
