"""The limits that a solution rests on, and their shadow prices, from the Lagrange multipliers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mldo.model.model import Relation, Role, Variable
from mldo.numerics.collocation.collocated import Collocated

_TOUCHING = 1e-5  # of its scale: an interior-point solution stays about this far from an active limit
_NUDGE = 1e-2  # relative; large enough to stand out from the rounding of the rows
_WORTH = 1e-6  # of the gross cost: a smaller price is the barrier's own


@dataclass(frozen=True)
class Binding:
    """`price` is the change in cost for a unit increase of the limit's right-hand side, as written."""

    limit: Relation
    phase: int | None
    price: float
    weight: float  # the price on a scale common to all limits
    bounded: Variable | None = None  # if the limit is a bound


def binding_limits(solution: Collocated) -> list[Binding]:
    """The heaviest first."""
    found = [each for each in (*_constraints(solution), *_bounds(solution)) if each.weight > _WORTH]
    return sorted(found, key=lambda each: -each.weight)


def elasticity(solution: Collocated, parameter: str) -> float:
    """The change in the optimal cost for a relative change of a parameter: that of the Lagrangian."""
    nlp = solution.nlp
    nudged = nlp.parameters * (1 + _NUDGE * (np.array(list(nlp.model.parameters)) == parameter))
    changes = nlp.program.values(solution.point, nudged) - nlp.values(solution.point)
    return float(changes[-1] + solution.row_multipliers @ changes[:-1]) / _NUDGE


def _constraints(solution: Collocated) -> Iterator[Binding]:
    distances = np.abs(solution.nlp.values(solution.point) / solution.row_scales)
    for relation, rows, phase in solution.nlp.relations():
        if relation.is_generated:
            continue
        rows = rows[distances[rows] < _TOUCHING]
        price = float(solution.row_multipliers[rows].sum()) * (1 if relation.flipped else -1)
        weight = abs(float(solution.row_multipliers[rows] @ solution.row_scales[rows])) / solution.gross_cost
        yield Binding(relation, phase, price, weight)


def _bounds(solution: Collocated) -> Iterator[Binding]:
    for variable, columns, phase in solution.nlp.variables:
        if variable.role is Role.GENERATED:
            continue
        scale = solution.scales.get(variable.name) or 1.0
        columns = columns[solution.box.lower[columns] < solution.box.upper[columns]]
        for is_upper, bound in ((False, variable.lower), (True, variable.upper)):
            touching = columns[np.abs(solution.point[columns] - bound) < _TOUCHING * scale]
            if price := -float(solution.bound_multipliers[touching].sum()):
                weight = abs(price) * scale / solution.gross_cost
                yield Binding(variable.bound(is_upper), phase, price, weight, variable)
