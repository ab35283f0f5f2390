"""Elastic programming: limits may give, by slacks whose sum becomes the objective."""

import math
from collections.abc import Mapping
from dataclasses import replace

from mldo.expr.tree import Name, Num, total
from mldo.expr.units import ONE
from mldo.model.model import LimitId, Model, Output, Relation, Role, Variable
from mldo.model.transforms.base import Rewrite, Transform

_OFFSET = 0.01  # in the objective, to keep a relative tolerance meaningful as the slacks vanish


class Elastic(Transform):
    """The limits in `sizes` may give, each in multiples of its size. Bounds of states become constraints."""

    def __init__(self, sizes: Mapping[LimitId, float]) -> None:
        self.sizes = {limit: size if math.isfinite(size) else 1.0 for limit, size in sizes.items()}
        self._numbers = {limit: number for number, limit in enumerate(sizes)}

    def apply(self, model: Model) -> Rewrite:
        slacks: dict[str, Variable] = {}

        def loosened(relation: Relation) -> Relation:
            if relation.id not in self.sizes or relation.guard is not True:
                return relation
            names = self._slacks(relation.id)[: 1 + relation.is_equality]
            slacks.update({name: Variable(name, lower=0.0, guess=1.0, role=Role.GENERATED) for name in names})
            give = Name(names[0]) - Name(names[1]) if relation.is_equality else Name(names[0])
            return replace(relation, right=relation.right + Num(self.sizes[relation.id]) * give)

        bounds = state_bounds(model)
        phases = [replace(p, constraints=(*map(loosened, (*p.constraints, *bounds)),)) for p in model.phases]
        constraints = tuple(map(loosened, model.constraints))
        states = {name: replace(each, lower=-math.inf, upper=math.inf) for name, each in model.states.items()}
        model = replace(model, states=states, phases=(*phases,), constraints=constraints, sense="minimize")
        objective = Output(total([Num(_OFFSET), *map(Name, slacks)]), ONE)
        return Rewrite(replace(model, decisions=model.decisions | slacks, objective=objective))

    def given(self, limit: LimitId, decisions: Mapping[str, float]) -> float:
        """How far a limit gives in a solution, relative to its size."""
        return sum(decisions.get(name, 0.0) for name in self._slacks(limit)) if limit in self.sizes else 0.0

    def _slacks(self, limit: LimitId) -> list[str]:
        return [f"@slack {sign}{self._numbers[limit]}" for sign in "+-"]


def state_bounds(model: Model) -> list[Relation]:
    return [
        state.bound(is_upper)
        for state in model.states.values()
        for is_upper, bound in ((False, state.lower), (True, state.upper))
        if math.isfinite(bound)
    ]
