"""The formulas of a model, shared by all models that differ only in parameter values and bounds."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mldo.cache import PerThread, Recent
from mldo.expr.functions import EXTREMES
from mldo.expr.tree import ZERO, Call, Expr, Name, Num, signed_terms
from mldo.model.model import MIDDLE, TIME, Model, Phase, Relation, excesses, reach, sides
from mldo.model.transforms.singularities import Kind, singularities_in, vanishes
from mldo.numerics.symbolic.formulas import WEIGHT, WIDTH, Formula, formula

_DERIVED = 12  # kept for each model: its simulators, and the transcriptions on its last few meshes


@dataclass(frozen=True)
class PathGroup:
    """Path constraints that are imposed at the same points."""

    indices: tuple[int, ...]  # into the phase's constraints
    formula: Formula
    on_states: bool  # or on the time
    controls: tuple[str, ...]
    ramps: bool  # whether it reads the value of a linear control
    jumps: bool  # between two steps of its controls
    is_equality: bool
    open_end: bool
    at_start: bool  # false if the phase before has imposed it at that instant, or it is 0/0 there
    as_limit: bool  # it is 0/0 at the start, and is extrapolated there


def _judged_sides(relations: Sequence[Relation]) -> list[Expr]:
    """`x - 1e-9 <= 0` limits x to 1e-9, and is measured against that."""
    pairs = [(each.left, each.right) for each in relations]
    has_zero = [any(isinstance(side, Num) and not side.value for side in pair) for pair in pairs]
    return [side for i, each in enumerate(relations) for side in (each.balanced if has_zero[i] else pairs[i])]


class CompiledPhase:
    def __init__(self, owner: Compiled, index: int) -> None:
        self.owner, self.model, self.index = owner, owner.model, index
        self.phase: Phase = owner.model.phases[index]

    def formula(self, exprs: Sequence[Expr], **options: bool) -> Formula:
        return formula(self.model, exprs, self.phase, **options)

    def functionals(self, kind: str, names: Collection[str]) -> dict[str, Expr]:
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
        integrands = self._solved("integral").values()
        terms += [-(Name(WEIGHT) * length * integrand) for integrand in integrands]
        return self.formula([*terms, *excesses(self.phase.residuals)], interpolate=True)

    @cached_property
    def residuals(self) -> Formula:
        return self.formula(excesses(self.phase.residuals), interpolate=True)

    @cached_property
    def edge_functionals(self) -> dict[str, tuple[list[str], Formula]]:
        found = {kind: self._solved(kind) for kind in ("initial", "final")}
        return {
            kind: (list(own), self.formula([-expr for expr in own.values()], interpolate=True))
            for kind, own in found.items()
            if own
        }

    @cached_property
    def extremes(self) -> dict[str, PathGroup]:
        """For each solved one, what it is the peak of; for a pressed one, how far that lies above it."""
        groups = {}
        for name, expr in (item for kind in EXTREMES for item in self._solved(kind).items()):
            functional, sign = self.model.functionals[name], Num(self.model.functionals[name].sign)
            exprs = [sign * expr]
            if functional.is_pressed:
                exprs = [sign * (piece - Name(name)) for piece in self._pieces(expr, functional.sign)]
            as_limit = self._starts_indeterminate([expr])
            formula = self.formula(exprs, interpolate=True)
            groups[name] = PathGroup(
                (*range(len(exprs)),), formula, *self._reads([expr]), False, False, not as_limit, as_limit
            )
        return groups

    def _pieces(self, expr: Expr, sign: int) -> list[Expr]:
        """Smooth expressions, of which `expr` is the greatest; the least for a negative `sign`."""
        if isinstance(expr, Name) and expr.name in self.phase.definitions:
            return self._pieces(self.phase.definitions[expr.name], sign)
        if isinstance(expr, Call) and expr.op == "abs" and sign > 0:
            return [expr.args[0], -expr.args[0]]
        if isinstance(expr, Call) and expr.op == ("max" if sign > 0 else "min"):
            return [piece for arg in expr.args for piece in self._pieces(arg, sign)]
        return [expr]

    @cached_property
    def instants(self) -> dict[str, Formula]:
        """For each solved `at`, minus its expression."""
        return {name: self.formula([-expr], interpolate=True) for name, expr in self._solved("at").items()}

    def _solved(self, kind: str) -> dict[str, Expr]:
        return self.functionals(kind, self.owner.solved_functionals)

    @cached_property
    def limits(self) -> Formula:
        """Both sides of each constraint."""
        return self.formula(_judged_sides(self.phase.constraints))

    @cached_property
    def profiles(self) -> Formula:
        """The time, then each profile."""
        return self.formula([Name(TIME), *self.phase.profiles.values()])

    def _starts_indeterminate(self, exprs: Sequence[Expr]) -> bool:
        """Whether it divides by what is zero at first. The simulation takes the limit there."""
        empty = [
            name for name, start in self.phase.starts.items() if isinstance(start, Num) and not start.value
        ]
        found = singularities_in(exprs, self.phase.definitions, self.index) if empty else ()
        gaps = [each.gap for each in found if each.kind is Kind.POLE]
        if gaps and not self.uses(exprs).isdisjoint(f"der({name})" for name in self.phase.definitions):
            # A trace that is added to a divisor gives the quotient a value there, but not its slope.
            gaps = [term for gap in gaps for _, term in signed_terms(gap)]
        return any(vanishes(self.model, gap, self.index, empty) for gap in gaps)

    def _reads(self, exprs: Sequence[Expr]) -> tuple[bool, tuple[str, ...], bool, bool]:
        """The fields of a PathGroup from `on_states` to `jumps`."""
        phase, names = self.phase, self.uses(exprs)
        on_algebraics = bool(names & phase.algebraics.keys())
        controls = tuple(name for name in phase.controls if name in names or on_algebraics)
        on_states = (
            on_algebraics or not names.isdisjoint([TIME, MIDDLE]) or bool(names & self.model.states.keys())
        )
        linear = {name for name in controls if phase.controls[name].linear}
        jumps = len(linear) < len(controls)
        if phase.stepwise and on_algebraics:
            jumps = True
        elif phase.stepwise:
            read = self.formula(exprs)
            linear, jumps = linear & {*read.inputs}, jumps or not read.ramps.keys().isdisjoint(read.inputs)
        return on_states, controls, bool(linear), jumps

    @cached_property
    def path_groups(self) -> list[PathGroup]:
        phase = self.phase
        before = self.model.phases[self.index - 1] if self.index and not phase.starts else None
        groups: dict[tuple[Any, ...], list[int]] = {}
        for index, relation in enumerate(phase.constraints):
            names, reads = self.uses(both := sides([relation])), self._reads(both)
            is_new = before is None or relation not in before.constraints or relation.open_end
            changed = [n for n in names if before and before.definitions.get(n) != phase.definitions.get(n)]
            is_new = is_new or bool(reads[1] or changed) or MIDDLE in names
            as_limit = self._starts_indeterminate(both)
            key = *reads, relation.is_equality, relation.open_end, is_new and not as_limit, as_limit
            groups.setdefault(key, []).append(index)
        excess = excesses(phase.constraints)
        return [
            PathGroup(tuple(indices), self.formula([excess[i] for i in indices], interpolate=True), *key)
            for key, indices in groups.items()
        ]


class Compiled:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.phases = [CompiledPhase(self, index) for index in range(len(model.phases))]
        self.cost = ZERO if model.objective is None else Num(float(model.goal.sign)) * model.objective.expr
        self.solved_functionals = self.functionals_behind(())  # the others are only reported
        self.derived: Recent[Any] = Recent(_DERIVED)  # transcriptions and simulators

    def functionals_behind(self, more: Iterable[Expr]) -> list[str]:
        """The functionals that the optimization needs, and those that `more` static expressions do."""
        model = self.model
        static = [self.cost, *sides(model.constraints), *more]
        for phase, compiled in zip(model.phases, self.phases, strict=True):
            static += [phase.start, phase.duration, *phase.starts.values()]
            relations = [*phase.residuals, *phase.constraints]
            static += map(Name, compiled.uses([*phase.rates.values(), *sides(relations)]))
        found: set[str] = set()
        while new := (reach(static, model.definitions) & model.functionals.keys()) - found:
            found |= new
            static = []
            for functional in (model.functionals[name] for name in new):
                for expr, index in functional.parts:
                    static += [expr] if index is None else map(Name, self.phases[index].uses([expr]))
        return [name for name in model.functionals if name in found]

    @cached_property
    def objective(self) -> Formula:
        return formula(self.model, [self.cost])

    @cached_property
    def constraints(self) -> Formula:
        """The static constraints, then each argument of each maximum."""
        solved = [self.model.functionals[name] for name in self.solved_functionals]
        arguments = [expr for each in solved if each.kind == "greatest" for expr in each.exprs]
        return formula(self.model, [*excesses(self.model.constraints), *arguments])

    @cached_property
    def limits(self) -> Formula:
        """Both sides of each static constraint."""
        return formula(self.model, _judged_sides(self.model.constraints))

    @cached_property
    def outputs(self) -> Formula:
        return formula(self.model, [output.expr for output in self.model.outputs.values()])

    @cached_property
    def places(self) -> dict[str, Formula]:
        """For each solved `at`: the time from the start of each of its phases, and the duration."""
        model, found = self.model, {}
        for name in self.solved_functionals:
            if (instant := model.functionals[name].instant) is not None:
                phases = (model.phases[index] for index in model.functionals[name].phases)
                found[name] = formula(model, [e for p in phases for e in (instant - p.start, p.duration)])
        return found

    @cached_property
    def starts(self) -> list[dict[str, Formula]]:
        model = self.model
        return [{name: formula(model, [-e]) for name, e in p.starts.items()} for p in model.phases]


_COMPILED: PerThread[Compiled] = PerThread(24)  # as many as a Problem keeps models


def compile_model(model: Model) -> Compiled:
    """Only the structure of the result's `model` may be read: its values may be another model's."""
    return _COMPILED.get(model.signature, lambda: Compiled(model))
