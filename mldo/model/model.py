"""One structure as a multistage DAE: checked, with every name resolved and every value in SI units."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from itertools import pairwise, starmap, zip_longest

from mldo.case.measured_ranges import MeasuredRange
from mldo.errors import Where
from mldo.expr.tables import Table
from mldo.expr.tree import Call, Expr, Name, Num, names_in, signed_terms, substitute, total
from mldo.expr.units import ONE, Unit
from mldo.logic.propositions import Proposition
from mldo.model.controls.guess import GuessedProfile
from mldo.model.controls.switching import Switching
from mldo.plant.layout import Layout

TIME = "t"
FRACTION = "#fraction"  # of a phase that has passed
MIDDLE = "#middle"  # the same at the middle of the element, which tells on which side of a jump an edge is
_LISTED, _STEPPED = 1e-6, 1e-5  # of a gap in a grid: a value this near an allowed one is on it, but for noise


@dataclass(frozen=True)
class Grid:
    """The allowed values of a discrete variable: those listed, or `origin` plus multiples of `step`."""

    values: tuple[float, ...] = ()
    step: float = 1.0
    origin: float = 0.0

    def around(self, value: float) -> tuple[float, float]:
        """The nearest allowed values below and above; both the same if `value` is one of them."""
        if self.values:
            slack = _LISTED * min((b - a for a, b in pairwise(self.values)), default=1.0)
            below = max(bisect_right(self.values, value + slack) - 1, 0)
            above = min(bisect_left(self.values, value - slack), len(self.values) - 1)
            return self.values[below], self.values[above]
        index = (value - self.origin) / self.step
        below, above = math.floor(index + _STEPPED), math.ceil(index - _STEPPED)
        return self.origin + self.step * below, self.origin + self.step * above

    def nearest(self, value: float) -> float:
        return min(self.around(value), key=lambda allowed: abs(allowed - value))

    def shifted(self, value: float, steps: int) -> float:
        """The allowed value `steps` places from `value`; infinite past the end of a list."""
        if not self.values:
            return self.nearest(value + steps * self.step)
        index = self.values.index(self.nearest(value)) + steps
        return self.values[index] if 0 <= index < len(self.values) else math.copysign(math.inf, steps)


class Role(Enum):
    """What a variable stands for. Code asks this, and never reads meaning from a name."""

    STATED = "the case declares it"
    DURATION = "the length of a phase"
    ALGEBRAIC = "in a case without phases, it follows from the equations"
    GENERATED = "a transform or the transcription added it; the user never sees it"


@dataclass(frozen=True)
class Variable:
    name: str
    unit: Unit = ONE
    lower: float = -math.inf
    upper: float = math.inf
    guess: float | None = None
    grid: Grid | None = None
    steps: int | None = None  # of a control; None lets it follow the mesh
    linear: bool = False
    where: Where | None = None
    role: Role = Role.STATED
    scale: float | None = None  # of a generated variable, if that is known whatever its values
    switching: Switching | None = None  # of a discrete control
    guessed_profile: GuessedProfile | None = None  # of a control, where `guess` varies in time
    is_guess_firm: bool = False  # every start takes it: with another value, the phase may never end

    def shown(self, value: float) -> float | int | None:
        """An SI value as results give it: on the grid, and a whole number as such."""
        if self.grid is None:
            return self.unit.shown(value)
        shown = self.unit.shown(self.grid.nearest(value))
        return round(shown) if shown is not None and shown.is_integer() else shown

    def bound(self, is_upper: bool) -> Relation:
        """One of its bounds, as a constraint."""
        name, bound = Name(self.name), Num(self.upper if is_upper else self.lower)
        text = f"{self.name} {'<=' if is_upper else '>='} {self.unit.format(bound.value)}"
        left, right = (name, bound) if is_upper else (bound, name)
        return Relation(left, right, False, text, self.where, self.unit, flipped=not is_upper)


LimitId = tuple[str, Where | None]


@dataclass(frozen=True)
class Relation:
    """left <= right, or left = right."""

    left: Expr
    right: Expr
    is_equality: bool
    text: str = field(compare=False)
    where: Where | None = field(compare=False)
    unit: Unit = field(default=ONE, compare=False)
    flipped: bool = field(default=False, compare=False)  # written as right >= left
    guard: Proposition = True  # in a relaxation: binding only once this is decided to hold
    open_end: bool = False  # of a path constraint: not imposed at the very end of the phase
    solved: Expr | None = field(default=None, compare=False)  # for a simulation: the algebraic that it fixes
    is_logarithmic: bool = field(
        default=False, compare=False
    )  # it compares the logarithms of what was written
    is_generated: bool = field(default=False, compare=False)  # by a transform; the user never sees it

    @property
    def id(self) -> LimitId:
        """Shared by all relations that come from one statement, such as its copies in several phases."""
        return self.text, self.where

    @property
    def place(self) -> str | None:
        return None if self.where is None else str(self.where)

    @property
    def excess(self) -> Expr:
        """Positive where an inequality is broken."""
        return Call("+", (self.left, Call("neg", (self.right,))))

    @property
    def balanced(self) -> tuple[Expr, Expr]:
        """Its sides, with each subtracted term moved to the other one."""
        terms = list(signed_terms(self.excess))
        return total(t for sign, t in terms if sign > 0), total(t for sign, t in terms if sign < 0)

    def mapped(self, change: Callable[[Expr], Expr]) -> Relation:
        return replace(self, left=change(self.left), right=change(self.right))


@dataclass(frozen=True)
class Functional:
    """A single number taken from the profiles: `final`, `initial`, `integral`, `peak`, `lowest` or `at` of
    one expression over `phases`, or the `greatest` of several static ones."""

    kind: str
    exprs: tuple[Expr, ...]  # one for each phase, or the arguments of the maximum
    phases: tuple[int, ...]
    text: str = field(compare=False)
    where: Where | None = field(compare=False)
    instant: Expr | None = None  # of `at`; static
    fraction: float | None = None  # of its one phase, if the instant is among that phase's `breaks`
    is_pressed: bool = False  # of an extreme: it is never better beyond the profile, so a bound can stand in

    @property
    def sign(self) -> int:
        """That makes an extreme a peak."""
        return -1 if self.kind == "lowest" else 1

    @property
    def parts(self) -> list[tuple[Expr, int | None]]:
        """Each expression that it reads, with its phase; None for a static one."""
        return [*zip_longest(self.exprs, self.phases), *([(self.instant, None)] if self.instant else [])]


@dataclass(frozen=True)
class TableUse:
    table: Table
    argument: Expr
    phase: int | None


@dataclass(frozen=True)
class Phase:
    """States without a rate hold their value. `starts` are static expressions: initial values or jumps."""

    name: str
    start: Expr
    duration: Expr
    definitions: dict[str, Expr]  # each after those that it uses
    starts: dict[str, Expr]
    rates: dict[str, Expr]
    algebraics: dict[str, Variable]
    residuals: tuple[Relation, ...]  # in the order of the algebraics that they fix
    controls: dict[str, Variable]
    constraints: tuple[Relation, ...]
    until: tuple[Relation, ...]  # each as `left = right`, in the terms of this phase
    profiles: dict[str, Expr]
    duration_variable: str | None = None  # the decision that its own `duration` or `until` declares
    layers: tuple[Expr, ...] = ()  # the gaps of its smoothed switches, each over its width
    stepwise: tuple[tuple[str, str], ...] = ()  # `slope` or `jump`, and the control that it is taken of
    breaks: tuple[float, ...] = ()  # fractions at which every mesh has an edge

    @property
    def waiting(self) -> Relation | None:
        """That its `until` does not hold yet. One without a direction, as `x = 1`, has no such opposite."""
        own = (each for each in self.constraints if self.until and each.id == self.until[0].id)
        return next((each for each in own if {*sides([each])} == {*sides(self.until[:1])}), None)

    def mapped(self, change: Callable[[Expr], Expr]) -> Phase:
        """With `change` made to each expression that varies over the phase."""
        return replace(
            self,
            definitions=_mapped(self.definitions, change),
            rates=_mapped(self.rates, change),
            residuals=tuple(each.mapped(change) for each in self.residuals),
            constraints=tuple(each.mapped(change) for each in self.constraints),
            until=tuple(each.mapped(change) for each in self.until),
        )


@dataclass(frozen=True)
class Profile:
    unit: Unit
    role: str  # control, state, algebraic or derived
    owner: str | None


@dataclass(frozen=True)
class Output:
    expr: Expr
    unit: Unit
    is_hidden: bool = False  # it serves the plant's layout only
    is_final: bool = False  # it was written as a profile


@dataclass(frozen=True)
class Goal:
    """Relates the user's objective to the cost, which is in SI units and always minimized."""

    sense: str
    unit: Unit

    @property
    def sign(self) -> int:
        return -1 if self.sense == "maximize" else 1

    def shown(self, cost: float | None) -> float | None:
        return None if cost is None else self.unit.shown(self.sign * cost)


@dataclass(frozen=True)
class Model:
    parameters: dict[str, float]
    decisions: dict[str, Variable]
    states: dict[str, Variable]
    phases: tuple[Phase, ...]
    functionals: dict[str, Functional]
    definitions: dict[str, Expr]  # static; each after those that it uses
    constraints: tuple[Relation, ...]
    objective: Output | None
    sense: str
    outputs: dict[str, Output]
    profiles: dict[str, Profile]
    time_unit: Unit
    layout: Layout | None = None
    table_uses: tuple[TableUse, ...] = ()  # as written, to tell where a run goes beyond a table
    measured_ranges: tuple[MeasuredRange, ...] = ()

    @property
    def goal(self) -> Goal:
        assert self.objective is not None
        return Goal(self.sense, self.objective.unit)

    @property
    def has_layers(self) -> bool:
        return any(phase.layers for phase in self.phases)

    @property
    def variables(self) -> list[Variable]:
        """A control or an algebraic comes once for each of its phases."""
        in_phases = [each for p in self.phases for each in (*p.algebraics.values(), *p.controls.values())]
        return [*self.decisions.values(), *self.states.values(), *in_phases]

    def continuous(self) -> Model:
        """With its discrete variables free to take any value in their ranges."""

        def freed(variables: dict[str, Variable]) -> dict[str, Variable]:
            return {name: replace(each, grid=None) for name, each in variables.items()}

        phases = tuple(replace(phase, controls=freed(phase.controls)) for phase in self.phases)
        return replace(self, decisions=freed(self.decisions), phases=phases)

    def shown(self, decisions: Mapping[str, float]) -> dict[str, float | int | None]:
        return {name: decision.shown(decisions[name]) for name, decision in self.decisions.items()}

    def readable(self, expr: Expr) -> str:
        """`expr` with its functionals written out."""
        return str(substitute(expr, {name: Name(each.text) for name, each in self.functionals.items()}))

    def mapped(self, change: Callable[[Expr, int | None], Expr]) -> Model:
        """With `change` made to each expression that the optimization reads. It also gets the number of the
        expression's phase, or None for a static one."""

        def within(phase: int | None) -> Callable[[Expr], Expr]:
            return lambda expr: change(expr, phase)

        static = within(None)
        return replace(
            self,
            phases=tuple(
                replace(phase.mapped(within(index)), starts=_mapped(phase.starts, static))
                for index, phase in enumerate(self.phases)
            ),
            functionals={
                name: replace(
                    each,
                    exprs=tuple(starmap(change, zip_longest(each.exprs, each.phases))),
                    instant=each.instant and static(each.instant),
                )
                for name, each in self.functionals.items()
            },
            definitions=_mapped(self.definitions, static),
            constraints=tuple(each.mapped(static) for each in self.constraints),
            objective=self.objective and replace(self.objective, expr=static(self.objective.expr)),
        )

    @cached_property
    def signature(self) -> Hashable:
        """Equal for models that differ only in parameter values and bounds, and so can share solvers."""
        phases = [
            (p.start, p.duration, *(tuple(d.items()) for d in (p.definitions, p.starts, p.rates, p.profiles)))
            + (tuple(p.algebraics), p.residuals, p.constraints, p.until, p.breaks)
            + tuple((name, control.steps, control.linear) for name, control in p.controls.items())
            for p in self.phases
        ]
        names = tuple(self.parameters), tuple(self.decisions), tuple(self.states)
        outputs = tuple((name, output.expr) for name, output in self.outputs.items())
        static = tuple(self.functionals.items()), tuple(self.definitions.items()), self.constraints
        parts = (*names, *phases, *static, self.objective and self.objective.expr, self.sense, outputs)
        return frozenset([parts])  # which, unlike a tuple, works out its hash only once


def _mapped(exprs: Mapping[str, Expr], change: Callable[[Expr], Expr]) -> dict[str, Expr]:
    return {name: change(expr) for name, expr in exprs.items()}


def reach(exprs: Iterable[Expr], *definitions: Mapping[str, Expr]) -> set[str]:
    """Every name that `exprs` use, directly or through `definitions`."""
    found: set[str] = set()
    stack = list(exprs)
    while stack:
        for name in names_in(stack.pop()):
            if name not in found:
                found.add(name)
                stack += [table[name] for table in definitions if name in table][:1]
    return found


def sides(relations: Iterable[Relation]) -> list[Expr]:
    return [side for relation in relations for side in (relation.left, relation.right)]


def excesses(relations: Iterable[Relation]) -> list[Expr]:
    return [relation.excess for relation in relations]
