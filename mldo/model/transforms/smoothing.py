"""Smooths the kinks of abs, min and max by relaxed complementarity, for an optimum that sits on one.

|x| becomes p + n, with x = p - n and p n a small number: unlike a rounded root, this keeps Newton steps from
overshooting the kink.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from mldo.expr.tree import Call, Expr, Name, Num, call, has_kink, rewrite
from mldo.model.model import Model, Relation, Role, Variable
from mldo.model.transforms.base import Rewrite, Transform

RADIUS = "#radius"  # a parameter of the smoothed model: the rounding, relative to the size of the argument


class Smoothing(Transform):
    """`size_of` tells how far an expression of a phase typically moves; 0 for a constant."""

    def __init__(self, size_of: Callable[[Expr, int | None], float]) -> None:
        self.size_of = size_of
        # By phase, or None for static ones: the parts p and n, and the equations that fix them.
        self._parts: dict[int | None, dict[str, Variable]] = defaultdict(dict)
        self._ties: dict[int | None, list[Relation]] = defaultdict(list)

    def apply(self, model: Model) -> Rewrite | None:
        self._parts.clear()
        self._ties.clear()
        model = model.mapped(self._smoothed)
        if not self._ties:
            return None
        phases = tuple(
            replace(p, algebraics=p.algebraics | self._parts[i], residuals=(*p.residuals, *self._ties[i]))
            for i, p in enumerate(model.phases)
        )
        decisions, constraints = model.decisions | self._parts[None], (*model.constraints, *self._ties[None])
        return Rewrite(replace(model, phases=phases, decisions=decisions, constraints=constraints))

    def _smoothed(self, expr: Expr, phase: int | None) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Call) or not has_kink(node):
                return None
            result = self._smoothed(node.args[0], phase)
            if node.op == "abs":
                return self._abs(node.args[0], result, phase)
            for count, arg in enumerate(node.args[1:], 1):  # max(a, b) = (a + b + |a - b|) / 2
                other = self._smoothed(arg, phase)
                gap = self._abs(call(node.op, *node.args[:count]) - arg, result - other, phase)
                result = Num(0.5) * (result + other + (gap if node.op == "max" else -gap))
            return result

        return rewrite(expr, rule)

    def _abs(self, exact: Expr, smoothed: Expr, phase: int | None) -> Expr:
        if not (size := self.size_of(exact, phase)):
            return call("abs", smoothed)
        above, below = (Name(f"@{sign}{len(self._ties[phase])} in {phase}") for sign in "+-")
        for part in (above, below):
            self._parts[phase][part.name] = Variable(part.name, lower=0.0, role=Role.GENERATED)
        text = f"the kink at {exact.where}"
        self._ties[phase] += [
            Relation(Num(size) * (above - below), smoothed, True, text, exact.where),
            Relation(above * below, Name(RADIUS) ** Num(2.0), True, text, exact.where),
        ]
        return Num(size) * (above + below)
