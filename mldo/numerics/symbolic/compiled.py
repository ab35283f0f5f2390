"""The formulas of a model, shared by all models that differ only in parameter values and bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mldo.expr.tree import ZERO, Call, Expr, Name, Num
from mldo.model.model import TIME, Model, Phase, Relation, reach, sides
from mldo.numerics.symbolic.formulas import WEIGHT, WIDTH, Formula, formula
from mldo.numerics.symbolic.kernels import Recent


def excess(relation: Relation) -> Expr:
    """Positive where an inequality is broken."""
    return Call("+", (relation.left, Call("neg", (relation.right,))))


@dataclass(frozen=True)
class PathGroup:
    """Path constraints that are imposed at the same points."""

    indices: tuple[int, ...]  # into the phase's constraints
    formula: Formula
    on_states: bool  # or on the time
    controls: tuple[str, ...]
    is_equality: bool
    open_end: bool
    at_start: bool  # false if the phase before has imposed it at that instant


class CompiledPhase:
    def __init__(self, owner: Compiled, index: int) -> None:
        self.owner, self.model, self.index = owner, owner.model, index
        self.phase: Phase = owner.model.phases[index]

    def formula(self, exprs: Sequence[Expr], **options: bool) -> Formula:
        return formula(self.model, exprs, self.phase, **options)

    def functionals(self, kind: str, names: Any) -> dict[str, Expr]:
        return {
            name: functional.exprs[functional.phases.index(self.index)]
            for name, functional in self.model.functionals.items()
            if functional.kind == kind and self.index in functional.phases and name in names
        }

    def uses(self, exprs: Sequence[Expr]) -> set[str]:
        return reach(exprs, self.phase.definitions)

    @cached_property
    def collocation(self) -> Formula:
        """Minus the element's share of each rate and integral, then the implicit equations."""
        length = Name(WIDTH) * self.phase.duration
        terms = [-(length * rate) for rate in self.phase.rates.values()]
        terms += [
            -(Name(WEIGHT) * length * e)
            for e in self.functionals("integral", self.owner.solved_functionals).values()
        ]
        return self.formula([*terms, *map(excess, self.phase.residuals)], interpolate=True)

    @cached_property
    def residuals(self) -> Formula:
        return self.formula([excess(residual) for residual in self.phase.residuals], interpolate=True)

    @cached_property
    def edge_functionals(self) -> dict[str, tuple[list[str], Formula]]:
        found = {kind: self.functionals(kind, self.owner.solved_functionals) for kind in ("initial", "final")}
        return {
            kind: (
                list(functionals),
                self.formula([-expr for expr in functionals.values()], interpolate=True),
            )
            for kind, functionals in found.items()
            if functionals
        }

    @cached_property
    def path_groups(self) -> list[PathGroup]:
        phase = self.phase
        before = self.model.phases[self.index - 1] if self.index and not phase.starts else None
        groups: dict[tuple[Any, ...], list[int]] = {}
        for index, relation in enumerate(phase.constraints):
            names = self.uses(sides([relation]))
            on_algebraics = bool(names & phase.algebraics.keys())
            controls = tuple(name for name in phase.controls if name in names or on_algebraics)
            on_states = on_algebraics or TIME in names or bool(names & self.model.states.keys())
            at_start = (
                bool(controls) or before is None or relation not in before.constraints or relation.open_end
            )
            at_start = at_start or any(
                before and before.definitions.get(n) != phase.definitions.get(n) for n in names
            )
            key = on_states, controls, relation.is_equality, relation.open_end, at_start
            groups.setdefault(key, []).append(index)
        return [
            PathGroup(
                tuple(indices),
                self.formula([excess(phase.constraints[i]) for i in indices], interpolate=True),
                *key,
            )
            for key, indices in groups.items()
        ]


class Compiled:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.phases = [CompiledPhase(self, index) for index in range(len(model.phases))]
        self.cost = ZERO if model.objective is None else Num(float(model.sign)) * model.objective.expr
        self.solved_functionals = self._solved_functionals()
        self.derived: Recent[Any] = Recent(12)  # transcriptions and simulators

    def _solved_functionals(self) -> list[str]:
        """The functionals that the optimization needs; the others are only reported."""
        model = self.model
        static = [self.cost, *sides(model.constraints)]
        for phase, compiled in zip(model.phases, self.phases, strict=True):
            static += [phase.start, phase.duration, *phase.starts.values()]
            static += map(
                Name, compiled.uses([*phase.rates.values(), *sides([*phase.residuals, *phase.constraints])])
            )
        found: set[str] = set()
        while new := (reach(static, model.definitions) & model.functionals.keys()) - found:
            found |= new
            static = []
            for functional in (model.functionals[name] for name in new):
                static += functional.exprs if functional.kind == "peak" else ()
                for index, expr in zip(functional.phases, functional.exprs, strict=False):
                    static += map(Name, self.phases[index].uses([expr]))
        return [name for name in model.functionals if name in found]

    @cached_property
    def objective(self) -> Formula:
        return formula(self.model, [self.cost])

    @cached_property
    def constraints(self) -> Formula:
        """The static constraints, then each argument of each peak."""
        peaks = [
            self.model.functionals[name]
            for name in self.solved_functionals
            if self.model.functionals[name].kind == "peak"
        ]
        return formula(
            self.model,
            [*map(excess, self.model.constraints), *(e for functional in peaks for e in functional.exprs)],
        )

    @cached_property
    def starts(self) -> list[dict[str, Formula]]:
        return [
            {name: formula(self.model, [-e]) for name, e in phase.starts.items()}
            for phase in self.model.phases
        ]


_COMPILED: Recent[Compiled] = Recent(24)


def compile_model(model: Model) -> Compiled:
    """Only the structure of the result's `model` may be read: its values may be another model's."""
    return _COMPILED.get(model.signature(), lambda: Compiled(model))
