"""Changes of variables for quantities that fall toward zero. Each old name becomes a definition.

A trace, which spans many decades, is solved for as its logarithm, and the equations and limits on it compare
logarithms, as in geometric programming. The logarithm is an asinh, which also has a value at zero.

A state that runs dry at an order p below 1 is solved for as its power 1 - p, which falls through zero at a
finite rate (Box-Cox).
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from mldo.expr.tree import UNITY, ZERO, Expr, Name, Num, call, signed_terms
from mldo.model.model import FRACTION, Functional, Model, Phase, Relation, Role, Variable
from mldo.model.transforms.base import RADIUS, WIDEST_RADIUS, Rewrite, Transform
from mldo.model.transforms.singularities import vanishes

# Of a quantity's size:
_FLOOR = 1e-32  # below this, its logarithm turns linear
_CEILING = 1e20  # above this, products of it overflow
_DRY = 1e-24  # what is left of a state that has run dry, so that its rate keeps a limit
_WIDER = 2  # a bound of the logarithm lies this factor outside the stated one, which becomes a constraint


@dataclass(frozen=True)
class Trace:
    size: float
    value: float  # a typical one, as a guess
    forms_in: int | None = None  # the phase in which a state rises from zero; until then it stays linear
    fades_there: bool = False  # whether the floor must come down within that phase, and not after it

    def floor(self, phase: int | None, fraction: Expr = ZERO) -> Expr:
        if phase is None or self.forms_in is None or phase > self.forms_in:
            return Num(_FLOOR * self.size)
        # Slowly at first, as the logarithm of what rises from zero is steep.
        falling = call("exp", Num(math.log(_FLOOR)) * fraction * fraction)
        return Num(self.size) * (falling if self._drifts(phase) else UNITY)

    def _drifts(self, phase: int) -> bool:
        return self.fades_there and phase == self.forms_in

    def old(self, new: Expr, phase: int | None) -> Expr:
        return self.floor(phase, Name(FRACTION)) * call("sinh", new)

    def new(self, old: Expr, phase: int | None) -> Expr:
        return call("asinh", old / self.floor(phase))

    def rate(self, name: str, rate: Expr, index: int, phase: Phase) -> Expr:
        new = Name(_changed(name))
        own = rate / (self.floor(index, Name(FRACTION)) * call("cosh", new))
        drift = Num(2 * math.log(_FLOOR)) * Name(FRACTION) / phase.duration * call("tanh", new)
        return own - drift if self._drifts(index) else own

    def variable(self, old: Variable, is_state: bool) -> Variable:
        def new(value: float) -> float:
            return math.asinh(min(max(value, 0.0) / self.size, _CEILING) / _FLOOR)

        if is_state:
            return Variable(_changed(old.name), upper=new(math.inf), where=old.where, role=Role.GENERATED)
        ends = new(old.lower / _WIDER), new(old.upper * _WIDER)
        return Variable(_changed(old.name), old.unit, *ends, new(self.value), role=Role.GENERATED)


@dataclass(frozen=True)
class RunsDry:
    size: float
    order: float

    def old(self, new: Expr, phase: int | None) -> Expr:
        left = Num(0.5) * (new + call("sqrt", new * new + Name(RADIUS) * Name(RADIUS)))
        return Num(self.size) * (left ** Num(1 / (1 - self.order)) + Num(_DRY))

    def new(self, old: Expr, phase: int | None) -> Expr:
        return (old / Num(self.size)) ** Num(1 - self.order)

    def rate(self, name: str, rate: Expr, index: int, phase: Phase) -> Expr:
        return Num((1 - self.order) / self.size) * rate / (Name(name) / Num(self.size)) ** Num(self.order)

    def variable(self, old: Variable, is_state: bool) -> Variable:
        return Variable(_changed(old.name), where=old.where, role=Role.GENERATED)


Change = Trace | RunsDry


def _changed(name: str) -> str:
    return f"@changed {name}"


class ChangeOfVariables(Transform):
    """`level_of` gives the largest value of an expression of a phase, or 0 if it may be negative."""

    def __init__(self, changes: Mapping[str, Change], level_of: Callable[[Expr, int | None], float]) -> None:
        self.changes, self.level_of = changes, level_of
        self._traces = [name for name, change in changes.items() if isinstance(change, Trace)]

    def apply(self, model: Model) -> Rewrite | None:
        if not self.changes:
            return None
        functionals, definitions = self._functionals(model)
        definitions |= self._definitions(model.decisions, None)
        constraints = [self._on_dry(model, each, functionals) for each in model.constraints]
        constraints += self._bounds(model.decisions)
        is_rounded = len(self._traces) < len(self.changes)
        changed = replace(
            model,
            parameters=model.parameters | ({RADIUS: WIDEST_RADIUS} if is_rounded else {}),
            decisions=self._variables(model.decisions),
            states=self._variables(model.states, is_state=True),
            phases=tuple(self._phase(model, index, functionals) for index in range(len(model.phases))),
            functionals=functionals,
            definitions=definitions | model.definitions,
            constraints=tuple(self._logged(model, each, None) for each in constraints),
        )
        return Rewrite(changed)

    def _variables(self, variables: Mapping[str, Variable], is_state: bool = False) -> dict[str, Variable]:
        new = [
            self.changes[n].variable(v, is_state) if n in self.changes else v for n, v in variables.items()
        ]
        return {each.name: each for each in new}

    def _definitions(self, variables: Collection[str], phase: int | None) -> dict[str, Expr]:
        return {n: self.changes[n].old(Name(_changed(n)), phase) for n in variables if n in self.changes}

    def _bounds(self, variables: Mapping[str, Variable]) -> list[Relation]:
        """The change itself keeps a bound of zero."""
        return [
            variable.bound(is_upper)
            for variable in (variables[name] for name in self.changes if name in variables)
            for is_upper, bound in ((False, variable.lower), (True, variable.upper))
            if 0 < bound < math.inf
        ]

    def _phase(self, model: Model, index: int, functionals: dict[str, Functional]) -> Phase:
        phase, changes = model.phases[index], self.changes
        profiles = model.states | phase.algebraics
        starts = {n: e for n, e in phase.starts.items() if n not in changes}
        starts |= {_changed(n): changes[n].new(e, index) for n, e in phase.starts.items() if n in changes}
        for name, change in changes.items():
            if isinstance(change, Trace) and change.forms_in == index - 1 and not change.fades_there:
                formed = _changed(f"{name} as formed")
                functionals[formed] = Functional("final", (Name(name),), (index - 1,), f"final({name})", None)
                starts.setdefault(_changed(name), change.new(Name(formed), index))
        rates = {n: e for n, e in phase.rates.items() if n not in changes}
        rates |= {
            _changed(n): changes[n].rate(n, e, index, phase) for n, e in phase.rates.items() if n in changes
        }
        return replace(
            phase,
            definitions=self._definitions(profiles, index) | phase.definitions,
            starts=starts,
            rates=rates,
            algebraics=self._variables(phase.algebraics),
            residuals=tuple(self._logged(model, each, index) for each in phase.residuals),
            constraints=tuple(
                self._logged(model, c, index) for c in (*phase.constraints, *self._bounds(profiles))
            ),
        )

    def _functionals(self, model: Model) -> tuple[dict[str, Functional], dict[str, Expr]]:
        """The initial or final value of a trace is one too. Returns the definitions of the old names also."""
        functionals, definitions = {}, {}
        for name, each in model.functionals.items():
            is_trace = vanishes(model, Name(name), None, self._traces) and not vanishes(
                model, Name(name), None, ()
            )
            if is_trace and (level := self.level_of(each.exprs[0], each.phases[0])):
                trace = Trace(level, level)
                functionals[_changed(name)] = replace(each, exprs=(trace.new(each.exprs[0], None),))
                definitions[name] = trace.old(Name(_changed(name)), None)
            else:
                functionals[name] = each
        return functionals, definitions

    def _logged(self, model: Model, relation: Relation, phase: int | None) -> Relation:
        """As a comparison of logarithms, if it has a trace as a term and both its sums are positive."""
        terms = [term for _, term in signed_terms(relation.excess) if not vanishes(model, term, phase, ())]
        if not any(vanishes(model, term, phase, self._traces) for term in terms):
            return relation
        # A side that is all trace may have sunk into the noise, and goes by the other one.
        others = [side for side in relation.balanced if not vanishes(model, side, phase, self._traces)]
        if not (level := min(self.level_of(side, phase) for side in others or relation.balanced)):
            return relation
        left, right = (Trace(level, level).new(side, None) for side in relation.balanced)
        # Against 1, so that a difference of logarithms is judged as the relative error that it is.
        return replace(relation, left=left - right + UNITY, right=UNITY, is_logarithmic=True)

    def _on_dry(self, model: Model, limit: Relation, functionals: dict[str, Functional]) -> Relation:
        """That a state has run dry by the end of a phase is a limit on its power, which has a slope there."""
        left = model.functionals.get(limit.left.name) if isinstance(limit.left, Name) else None
        if left is None or left.kind != "final" or not vanishes(model, limit.right, None, ()):
            return limit
        dry = [n for n in self.changes if n not in self._traces and vanishes(model, limit.left, None, [n])]
        if len(dry) != 1 or not self.level_of(left.exprs[0], left.phases[0]):
            return limit
        name = _changed(f"{dry[0]} after {left.phases[0]}")
        functionals[name] = replace(left, exprs=(Name(_changed(dry[0])),))
        ends_phase = any(until.id == limit.id for until in model.phases[left.phases[0]].until)
        return replace(limit, left=Name(name), right=ZERO, is_equality=ends_phase, is_generated=True)
