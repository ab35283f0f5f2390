"""The limits that a solution rests on, and what moving each would be worth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mldo.errors import Where
from mldo.expr.units import Unit
from mldo.model.model import Relation, Variable
from mldo.numerics.nlp.nlp import Solution
from mldo.numerics.solve.verification import bound_text

_TOUCHING = 1e-5  # distance from the limit, in scaled terms
_WORTH = 1e-6  # of the gross cost


@dataclass(frozen=True)
class ActiveLimit:
    """`price` is the change in cost for a unit increase of the limit's right-hand side, as written."""

    text: str
    where: Where | None
    unit: Unit
    phase: int | None
    price: float
    weight: float  # the price on a scale common to all limits
    source: Relation | Variable
    is_upper: bool = True


def active_limits(solution: Solution) -> list[ActiveLimit]:
    nlp, found = solution.nlp, []
    gross = solution.row_scales[-1]
    distances = np.abs(nlp.program.values(solution.point, nlp.parameters) / solution.row_scales)
    for relation, rows, phase in nlp.relations():
        rows = rows[distances[rows] < _TOUCHING]
        price = float(solution.row_multipliers[rows].sum()) * (1 if relation.flipped else -1)
        weight = abs(float(solution.row_multipliers[rows] @ solution.row_scales[rows])) / gross
        found.append(
            ActiveLimit(
                relation.text, relation.where, relation.unit.difference(), phase, price, weight, relation
            )
        )
    for variable, columns, phase in nlp.variables:
        scale = solution.scales.get(variable.name) or 1.0
        columns = columns[solution.box.lower[columns] < solution.box.upper[columns]]
        for is_upper, bound in ((False, variable.lower), (True, variable.upper)):
            touching = columns[np.abs(solution.point[columns] - bound) < _TOUCHING * scale]
            if price := -float(solution.bound_multipliers[touching].sum()):
                text, unit = bound_text(variable, is_upper), variable.unit.difference()
                found.append(
                    ActiveLimit(
                        text,
                        variable.where,
                        unit,
                        phase,
                        price,
                        abs(price) * scale / gross,
                        variable,
                        is_upper,
                    )
                )
    return sorted((limit for limit in found if limit.weight > _WORTH), key=lambda limit: -limit.weight)
