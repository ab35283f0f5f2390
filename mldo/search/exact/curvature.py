"""Whether a model is linear or convex, by the rules of composition. Only then is a bound on it a proof."""

from enum import Flag, auto
from functools import reduce
from operator import and_

from mldo.expr.tree import Call, Expr, Name, Num
from mldo.model.model import Model
from mldo.model.ranges import Ranges


class Curvature(Flag):
    """What is known of a function; `in` tests for a property."""

    UNKNOWN = 0
    CONVEX = auto()
    CONCAVE = auto()
    _FLAT = auto()
    AFFINE = CONVEX | CONCAVE
    CONSTANT = AFFINE | _FLAT

    def negated(self) -> "Curvature":
        return self ^ Curvature.AFFINE if self in (Curvature.CONVEX, Curvature.CONCAVE) else self


# Of functions that rise. Those with a kink are left out, since the solver's verdicts on them are unsure.
_RISING = {"exp": Curvature.CONVEX} | dict.fromkeys(("log", "log10", "log2", "sqrt"), Curvature.CONCAVE)


def is_linear(model: Model) -> bool:
    return Curvature.AFFINE in _of_model(model)


def is_convex(model: Model) -> bool:
    """With its discrete variables relaxed."""
    return Curvature.CONVEX in _of_model(model)


def _of_model(model: Model) -> Curvature:
    if (
        model.phases
        or model.objective is None
        or any(f.kind != "greatest" for f in model.functionals.values())
    ):
        return Curvature.UNKNOWN
    rules = _Rules(model)
    found = rules.scaled(rules.of(model.objective.expr), Num(model.goal.sign))
    for expr in (expr for peak in model.functionals.values() for expr in peak.exprs):
        found &= rules.of(expr)
    for relation in model.constraints:
        own = rules.of(relation.excess)
        found &= own & own.negated() if relation.is_equality else own
    return found


class _Rules:
    def __init__(self, model: Model) -> None:
        self.ranges = Ranges(model, None)
        self.known = dict.fromkeys(model.parameters, Curvature.CONSTANT)
        self.known |= dict.fromkeys(model.functionals, Curvature.AFFINE)
        for name, decision in model.decisions.items():
            self.known[name] = Curvature.CONSTANT if decision.lower == decision.upper else Curvature.AFFINE
        for name, expr in model.definitions.items():
            self.known[name] = self.of(expr)

    def of(self, expr: Expr) -> Curvature:
        if isinstance(expr, Num):
            return Curvature.CONSTANT
        if isinstance(expr, Name):
            return self.known.get(expr.name, Curvature.UNKNOWN)
        assert isinstance(expr, Call)
        parts = [self.of(arg) for arg in expr.args]
        common = reduce(and_, parts, Curvature.CONSTANT)
        if expr.op == "+" or common is Curvature.CONSTANT:
            return common
        if expr.op == "neg":
            return common.negated()
        if expr.op in _RISING:
            return common & _RISING[expr.op]
        if expr.op not in ("*", "/", "^"):
            return Curvature.UNKNOWN
        (left, right), (first, second) = expr.args, parts
        if second is Curvature.CONSTANT:
            is_power = expr.op == "^"
            return self._power(left, first, self._value(right)) if is_power else self.scaled(first, right)
        if first is Curvature.CONSTANT and expr.op != "^":
            return self.scaled(second if expr.op == "*" else self._power(right, second, -1.0), left)
        return self._power(left, first, 2.0) if expr.op == "*" and left == right else Curvature.UNKNOWN

    def scaled(self, curvature: Curvature, factor: Expr) -> Curvature:
        value = self._value(factor)
        if value is None:
            return curvature & curvature.negated()
        return curvature if value >= 0 else curvature.negated()

    def _value(self, constant: Expr) -> float | None:
        lower, upper = self.ranges.of(constant)
        return lower if lower == upper else None

    def _power(self, base: Expr, curvature: Curvature, exponent: float | None) -> Curvature:
        if exponent is None or exponent == 1:
            return curvature if exponent else Curvature.UNKNOWN
        if exponent > 0 and exponent % 2 == 0 and curvature is Curvature.AFFINE:
            return Curvature.CONVEX
        if self.ranges.of(base)[0] < 0:
            return Curvature.UNKNOWN
        if exponent > 1:
            return curvature & Curvature.CONVEX
        return curvature & Curvature.CONCAVE if exponent > 0 else curvature.negated() & Curvature.CONVEX
