"""One structure as a multistage DAE: checked, with every name resolved and every value in SI units."""

from __future__ import annotations

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mldo.errors import Where
from mldo.expr.tree import Expr, names_in
from mldo.expr.units import ONE, Unit
from mldo.logic.propositions import Proposition

TIME = "t"


@dataclass(frozen=True)
class Grid:
    """The allowed values of a discrete variable: those listed, or `origin` plus multiples of `step`."""

    values: tuple[float, ...] = ()
    step: float = 1.0
    origin: float = 0.0

    def around(self, value: float) -> tuple[float, float]:
        """The nearest allowed values below and above; both the same if `value` is one of them."""
        if self.values:
            slack = 1e-6 * min(
                (b - a for a, b in zip(self.values, self.values[1:], strict=False)), default=1.0
            )
            below = max(bisect_right(self.values, value + slack) - 1, 0)
            above = min(bisect_left(self.values, value - slack), len(self.values) - 1)
            return self.values[below], self.values[above]
        index = (value - self.origin) / self.step
        return tuple(self.origin + self.step * i for i in (math.floor(index + 1e-5), math.ceil(index - 1e-5)))  # type: ignore[return-value]

    def nearest(self, value: float) -> float:
        return min(self.around(value), key=lambda allowed: abs(allowed - value))

    def shifted(self, value: float, steps: int) -> float:
        """The allowed value `steps` places from `value`; infinite past the end of a list."""
        if not self.values:
            return self.nearest(value + steps * self.step)
        index = self.values.index(self.nearest(value)) + steps
        return self.values[index] if 0 <= index < len(self.values) else math.copysign(math.inf, steps)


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


@dataclass(frozen=True)
class Functional:
    """A single number taken from the profiles: `final`, `initial` or `integral` of one expression over
    `phases`, or the `peak` of several static ones."""

    kind: str
    exprs: tuple[Expr, ...]  # one for each phase, or the arguments of the peak
    phases: tuple[int, ...]
    text: str = field(compare=False)
    where: Where | None = field(compare=False)

    @property
    def family(self) -> str:
        """Shared by the functionals of one quantity for different components."""
        return re.sub(r"\[\w+\]", "[]", self.text)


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


@dataclass(frozen=True)
class Profile:
    unit: Unit
    role: str  # control, state, algebraic or derived
    owner: str | None


@dataclass(frozen=True)
class Output:
    expr: Expr
    unit: Unit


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
    outputs: dict[str, Output]  # names starting with '#' serve the layout only
    profiles: dict[str, Profile]
    time_unit: Unit
    layout: dict[str, Any] | None = None

    @property
    def sign(self) -> int:
        """Times the objective gives the cost, which is always minimized."""
        return -1 if self.sense == "maximize" else 1

    def signature(self) -> tuple[Any, ...]:
        """Equal for models that differ only in parameter values and bounds, and so can share solvers."""
        phases = [
            (p.start, p.duration, *(tuple(d.items()) for d in (p.definitions, p.starts, p.rates, p.profiles)))
            + (tuple(p.algebraics), p.residuals, p.constraints, p.until)
            + tuple((name, control.steps, control.linear) for name, control in p.controls.items())
            for p in self.phases
        ]
        names = tuple(self.parameters), tuple(self.decisions), tuple(self.states)
        outputs = tuple((name, output.expr) for name, output in self.outputs.items())
        static = tuple(self.functionals.items()), tuple(self.definitions.items()), self.constraints
        return (*names, *phases, *static, self.objective and self.objective.expr, self.sense, outputs)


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
