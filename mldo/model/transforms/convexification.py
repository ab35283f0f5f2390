"""Outer convexification: an `if` on a Boolean control becomes the weighted mean of its branches.

The two agree wherever the control is 0 or 1. Between them the `if` has no slope and takes one branch only, so
that its relaxed optimum would bound nothing.
"""

from functools import reduce
from operator import mul

from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.tree import COMPARISONS, UNITY, ZERO, Call, Expr, Name, call, names_in, rewrite
from mldo.model.model import Model, Phase, reach
from mldo.model.transforms.base import Rewrite, Transform

_LOGIC = ("not", "and", "or")


class Convexification(Transform):
    def apply(self, model: Model) -> Rewrite | None:
        blenders = [_Blender(phase) for phase in model.phases]
        if not any(each.booleans for each in blenders):
            return None
        return Rewrite(model.mapped(lambda e, phase: e if phase is None else blenders[phase].blended(e)))


class _Blender:
    def __init__(self, phase: Phase) -> None:
        self.definitions = phase.definitions
        self.booleans = {n for n, each in phase.controls.items() if each.grid and each.grid.values == (0, 1)}

    def blended(self, expr: Expr) -> Expr:
        return rewrite(expr, self._rule)

    def _rule(self, node: Expr) -> Expr | None:
        if not isinstance(node, Call) or node.op not in ("if", *_LOGIC, *COMPARISONS):
            return None
        test = node.args[0] if node.op == "if" else node
        if self.booleans.isdisjoint(reach([test], self.definitions)) or not (weight := self._weight(test)):
            return None
        return (
            weight if test is node else Call("blend", (weight, *map(self.blended, node.args[1:])), node.where)
        )

    def _weight(self, test: Expr) -> Expr | None:
        """From 0 to 1, and linear in each Boolean. None for a test of something else."""
        if isinstance(test, Name) and test.name in self.definitions:
            return self._weight(self.definitions[test.name])
        if isinstance(test, Call) and test.op in _LOGIC and test.args:
            weights = [self._weight(arg) for arg in test.args]
            if not any(weights):
                return None
            parts = [w or call("and", self.blended(arg)) for w, arg in zip(weights, test.args, strict=True)]
            if test.op == "and":
                return reduce(mul, parts)
            neither = reduce(mul, (UNITY - part for part in parts))
            return neither if test.op == "not" else UNITY - neither
        names = set(names_in(test))
        return self._of_one(test, names.pop()) if len(names) == 1 and names <= self.booleans else None

    def _of_one(self, test: Expr, boolean: str) -> Expr | None:
        """Such as `w` itself, or `w > 0.5`."""
        try:
            off, on = bool(evaluate(test, lambda _: 0.0)), bool(evaluate(test, lambda _: 1.0))
        except NotANumber:
            return None
        if off == on:
            return UNITY if on else ZERO
        return Name(boolean, test.where) if on else UNITY - Name(boolean, test.where)
