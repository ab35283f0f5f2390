"""Finds a feasible recipe, or the limits that conflict, by letting constraints give at a price."""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

from mldo.errors import Where
from mldo.expr.tree import Expr, Name, Num, total
from mldo.expr.units import ONE, Unit
from mldo.model.model import Model, Output, Relation, Variable
from mldo.numerics.collocation.sensitivity import ActiveLimit, active_limits
from mldo.numerics.solve.initial_guess import completed
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.solve.state import Answer, Unbounded
from mldo.numerics.solve.verification import CONSTRAINT_SHARE, bound_text, judge

_MOST_EXPLAINED = 6


@dataclass(frozen=True)
class Conflict:
    """`amount` is how far this limit alone would have to give; None if that is not enough, or not known."""

    text: str
    where: Where | None
    unit: Unit
    amount: float | None
    shared_amount: float = 0.0  # how far it gives when all may


def _bounds_as_constraints(model: Model) -> Model:
    relations = []
    for name, state in model.states.items():
        for upper, bound in ((False, state.lower), (True, state.upper)):
            if math.isfinite(bound):
                left, right = (Name(name), Num(bound)) if upper else (Num(bound), Name(name))
                relations.append(
                    Relation(left, right, False, bound_text(state, upper), state.where, state.unit, not upper)
                )
    return replace(
        model,
        states={
            name: replace(state, lower=-math.inf, upper=math.inf) for name, state in model.states.items()
        },
        phases=tuple(replace(phase, constraints=(*phase.constraints, *relations)) for phase in model.phases),
    )


class Feasibility:
    def __init__(self, optimizer: Optimizer) -> None:
        self.settings, self.seed = optimizer.settings, optimizer.seed
        self.model = _bounds_as_constraints(optimizer.model)
        assert optimizer.first_guess is not None
        run, scales = optimizer.first_guess
        self.sizes = {
            v.text: v.size for v in judge(optimizer.compiled).violations(optimizer.model, run, scales)
        }
        for name, state in optimizer.model.states.items():
            self.sizes |= {bound_text(state, upper): scales[name] for upper in (False, True)}
        self.slacks: dict[str, list[str]] = {}  # by the text of the constraint
        self.closest: Answer | None = None
        with suppress(Unbounded):  # a limit may be approached for ever, which says nothing of the objective
            self.closest = Optimizer(self._elastic(self.sizes), self.settings, self.seed).solve()

    def _elastic(self, texts: Collection[str]) -> Model:
        """The model in which the constraints with these texts may give, and the objective is how much."""
        used: dict[str, None] = {}

        def loosened(relation: Relation) -> Relation:
            if relation.text not in texts or relation.guard is not True:
                return relation
            names = [f"give {sign}{relation.text}" for sign in "+-"[: 1 + relation.is_equality]]
            self.slacks[relation.text] = names
            used.update(dict.fromkeys(names))
            give: Expr = Name(names[0]) - Name(names[1]) if relation.is_equality else Name(names[0])
            size = self.sizes[relation.text]
            return replace(relation, right=relation.right + Num(size if math.isfinite(size) else 1.0) * give)

        phases = tuple(replace(p, constraints=tuple(map(loosened, p.constraints))) for p in self.model.phases)
        constraints = tuple(map(loosened, self.model.constraints))
        return replace(
            self.model,
            phases=phases,
            constraints=constraints,
            decisions=self.model.decisions | {name: Variable(name, lower=0.0, guess=1.0) for name in used},
            # The offset keeps the tolerance on the objective meaningful as the slacks vanish.
            objective=Output(total([Num(0.01), *map(Name, used)]), ONE),
            sense="minimize",
        )

    def _given(self, answer: Answer, text: str) -> float:
        return sum(answer.solution.trajectory.recipe.decisions[name] for name in self.slacks.get(text, ()))

    @property
    def violation(self) -> float:
        """The least total relative violation; infinite if even that could not be found."""
        return (
            math.inf if self.closest is None else sum(self._given(self.closest, text) for text in self.slacks)
        )

    @property
    def is_infeasible(self) -> bool:
        if self.closest is None or not self.closest.verdict.passed:
            return False
        return self.violation > min(
            CONSTRAINT_SHARE * self.settings.tolerance, 1e-6 if not self.model.phases else 1
        )

    def conflicts(self, each_alone: bool) -> list[Conflict]:
        """The limits that the least violation rests on, those that give first."""
        closest = self.closest
        assert closest is not None
        limits = {
            limit.text: limit
            for limit in active_limits(closest.solution)
            if not limit.text.startswith("give ")
        }
        heaviest = max((limit.weight for limit in limits.values()), default=0.0)
        ordered = sorted(limits.values(), key=lambda limit: self._given(closest, limit.text) < 1e-7)
        ordered = [limit for limit in ordered if limit.weight > 1e-3 * heaviest][:_MOST_EXPLAINED]
        return [
            Conflict(
                limit.text,
                limit.where,
                limit.unit,
                self._alone(limit) if each_alone else None,
                given * self.sizes[limit.text]
                if (given := self._given(closest, limit.text)) >= 1e-7
                else 0.0,
            )
            for limit in ordered
        ]

    def _alone(self, limit: ActiveLimit) -> float | None:
        source = limit.source
        if isinstance(source, Relation):
            model = self._elastic([limit.text])
        elif source.name in self.model.decisions and (limit.is_upper or source.lower != 0):
            floor = 0.0 if source.lower > 0 else -math.inf
            opened = replace(source, upper=math.inf) if limit.is_upper else replace(source, lower=floor)
            model = replace(
                self.model,
                decisions=self.model.decisions | {source.name: opened},
                objective=Output(Name(source.name), source.unit),
                sense="minimize" if limit.is_upper else "maximize",
            )
        else:
            return None
        assert self.closest is not None
        optimizer = Optimizer(model, self.settings, self.seed)
        try:
            answer = optimizer.solve_from(
                completed(model, self.closest.solution.trajectory.recipe, self.seed)
            )
        except Unbounded:
            return None
        if answer is None or not answer.verdict.passed:
            return None
        if isinstance(source, Relation):
            return self._given(answer, limit.text) * self.sizes[limit.text]
        reached = answer.solution.trajectory.recipe.decisions[source.name]
        return abs(reached - (source.upper if limit.is_upper else source.lower))
