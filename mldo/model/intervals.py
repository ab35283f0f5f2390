"""The range of an expression over the bounds of its variables, for big-M constants."""

from __future__ import annotations

import math
from collections.abc import Callable

from mldo.expr.evaluate import ON_FLOATS
from mldo.expr.tree import Call, Expr, Name, Num
from mldo.model.model import Model, Phase

Interval = tuple[float, float]
_ANY: Interval = (-math.inf, math.inf)
_RISING = ("exp", "log", "log10", "log2", "sqrt", "atan", "tanh", "sinh", "asinh", "erf", "sign")


class Ranges:
    def __init__(self, model: Model, phase: Phase | None) -> None:
        variables = model.decisions | model.states | (phase.controls | phase.algebraics if phase else {})
        self.model, self.definitions = model, model.definitions | (phase.definitions if phase else {})
        self.known = {name: (variable.lower, variable.upper) for name, variable in variables.items()}
        self.known |= {name: (value, value) for name, value in model.parameters.items()}

    def of(self, expr: Expr) -> Interval:
        if isinstance(expr, Num):
            return expr.value, expr.value
        if isinstance(expr, Name):
            return self._of_name(expr.name)
        assert isinstance(expr, Call)
        if expr.op == "expect":
            return self.of(expr.args[0])
        lower, upper = _apply(expr.op, [self.of(arg) for arg in expr.args])
        return _ANY if math.isnan(lower) or math.isnan(upper) else (lower, upper)

    def _of_name(self, name: str) -> Interval:
        if name not in self.known:
            self.known[name] = _ANY  # also ends the circle of a recycle
            functional = self.model.functionals.get(name)
            if name in self.definitions:
                self.known[name] = self.of(self.definitions[name])
            elif (
                functional
                and functional.kind in ("initial", "final")
                and str(functional.exprs[0]) in self.model.states
            ):
                self.known[name] = self.of(functional.exprs[0])
        return self.known[name]


def _apply(op: str, args: list[Interval]) -> Interval:
    lowers, uppers = zip(*args, strict=True) if args else ((), ())
    if op in ("+", "min", "max"):
        return ON_FLOATS[op](*lowers), ON_FLOATS[op](*uppers)
    if op == "neg":
        return -uppers[0], -lowers[0]
    if op == "*":
        products = [a * b if a and b else 0.0 for a in args[0] for b in args[1]]
        return min(products), max(products)
    if op == "/" and (lowers[1] > 0 or uppers[1] < 0):
        return _apply("*", [args[0], (1 / uppers[1], 1 / lowers[1])])
    if op in _RISING:
        return _at(ON_FLOATS[op], lowers[0], -math.inf), _at(ON_FLOATS[op], uppers[0], math.inf)
    if op == "abs" or (op == "^" and lowers[1] == uppers[1] and (lowers[1] > 0 or lowers[0] > 0)):
        function = abs if op == "abs" else lambda base: math.pow(base, lowers[1])
        values = [
            _at(function, x, math.nan) for x in (*args[0], *([0.0] if lowers[0] < 0 < uppers[0] else []))
        ]
        return _ANY if any(map(math.isnan, values)) else (min(values), max(values))
    return (-1.0, 1.0) if op in ("sin", "cos") else _ANY


def _at(function: Callable[[float], float], argument: float, otherwise: float) -> float:
    try:
        return function(argument)
    except (ArithmeticError, ValueError):
        return otherwise
