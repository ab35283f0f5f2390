"""The range of an expression over the bounds of its variables, for big-M constants."""

from __future__ import annotations

import math

from mldo.expr.functions import EXTREMES, function_of
from mldo.expr.intervals import UNBOUNDED, Interval
from mldo.expr.tree import Call, Expr, Name, Num
from mldo.model.model import Model, Phase


class Ranges:
    def __init__(self, model: Model, phase: Phase | None, outer: Ranges | None = None) -> None:
        variables = model.decisions | model.states | (phase.controls | phase.algebraics if phase else {})
        self.model, self.definitions = model, model.definitions | (phase.definitions if phase else {})
        self.known = {name: (variable.lower, variable.upper) for name, variable in variables.items()}
        self.known |= {name: (value, value) for name, value in model.parameters.items()}
        self.known |= {name: outer.known[name] for name in model.functionals if outer and name in outer.known}

    def of(self, expr: Expr) -> Interval:
        if isinstance(expr, Num):
            return expr.value, expr.value
        if isinstance(expr, Name):
            return self._of_name(expr.name)
        assert isinstance(expr, Call)
        if (function := function_of(expr.op)) is None:
            return UNBOUNDED
        lower, upper = function.interval(*map(self.of, expr.args))
        return UNBOUNDED if math.isnan(lower) or math.isnan(upper) else (lower, upper)

    def _of_name(self, name: str) -> Interval:
        if name not in self.known:
            self.known[name] = UNBOUNDED  # also ends the circle of a recycle
            functional = self.model.functionals.get(name)
            if name in self.definitions:
                self.known[name] = self.of(self.definitions[name])
            elif functional and functional.kind in EXTREMES:
                phases = (self.model.phases[index] for index in functional.phases)
                found = [
                    Ranges(self.model, p, self).of(e) for p, e in zip(phases, functional.exprs, strict=True)
                ]
                self.known[name] = min(lower for lower, _ in found), max(upper for _, upper in found)
            elif (
                functional
                and functional.kind in ("initial", "final")
                and str(functional.exprs[0]) in self.model.states
            ):
                self.known[name] = self.of(functional.exprs[0])
        return self.known[name]
