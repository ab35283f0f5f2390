"""Rounds the corners of abs, min and max, for an optimum that sits on one. The rounding shrinks step by step,
and the last answer is verified against the model as written."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mldo.case.expr import Call, Expr, Name, Num, call, rewrite
from mldo.numerics.formulas import formula
from mldo.numerics.optimizer import Answer, Optimizer
from mldo.numerics.verification import verify
from mldo.problem.model import Model, Phase, Relation

_RADIUS = "#radius"  # a parameter: the size of the rounding, relative to that of the argument
_RADII = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


class _Rounding:
    def __init__(self, optimizer: Optimizer) -> None:
        assert optimizer.first_guess is not None
        self.original = optimizer.model
        self.run, self.scales = optimizer.first_guess
        self.corners = 0

    def _size(self, expr: Expr, phase: int | None) -> float:
        """How far `expr` moves for typical changes of the variables; 0 for a constant."""
        found = formula(self.original, [expr], None if phase is None else self.original.phases[phase])
        slopes = np.abs(found.kernel.jacobian_at(self.run.points(found, phase, slice(None))))
        sizes = np.array([self.scales.get(found.inputs[i]) or 1.0 for i in found.kernel.jacobian[2]])
        return float(np.nan_to_num(np.median(slopes, axis=0) @ sizes, posinf=0.0))

    def expr(self, expr: Expr, phase: int | None) -> Expr:
        def rounded_abs(exact: Expr, value: Expr) -> Expr:
            if not (size := self._size(exact, phase)):
                return call("abs", value)
            self.corners += 1
            radius = Num(size) * Name(_RADIUS)
            return call("sqrt", value * value + radius * radius)

        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Call) or node.op not in ("abs", "min", "max"):
                return None
            result = self.expr(node.args[0], phase)
            for count, arg in enumerate(node.args[1:], 1):
                other = self.expr(arg, phase)
                gap = rounded_abs(call(node.op, *node.args[:count]) - arg, result - other)
                result = Num(0.5) * (result + other + (gap if node.op == "max" else -gap))
            return rounded_abs(node.args[0], result) if node.op == "abs" else result

        return rewrite(expr, rule)

    def _table(self, exprs: dict[str, Expr], phase: int | None) -> dict[str, Expr]:
        return {name: self.expr(expr, phase) for name, expr in exprs.items()}

    def _relations(self, relations: tuple[Relation, ...], phase: int | None) -> tuple[Relation, ...]:
        return tuple(
            replace(r, left=self.expr(r.left, phase), right=self.expr(r.right, phase)) for r in relations
        )

    def _phase(self, index: int, phase: Phase) -> Phase:
        return replace(
            phase,
            definitions=self._table(phase.definitions, index),
            residuals=self._relations(phase.residuals, index),
            constraints=self._relations(phase.constraints, index),
        )

    def model(self) -> Model:
        model = self.original
        return replace(
            model,
            phases=tuple(self._phase(index, phase) for index, phase in enumerate(model.phases)),
            taps={
                name: replace(tap, exprs=tuple(map(self.expr, tap.exprs, tap.phases))) if tap.phases else tap
                for name, tap in model.taps.items()
            },
            definitions=self._table(model.definitions, None),
            constraints=self._relations(model.constraints, None),
            objective=replace(model.objective, expr=self.expr(model.objective.expr, None))
            if model.objective
            else None,
        )


def solve_rounded(optimizer: Optimizer) -> Answer | None:
    """None if the model has no corners, or if this does not help."""
    rounding = _Rounding(optimizer)
    model, answer, best = rounding.model(), None, None
    for radius in _RADII if rounding.corners else ():
        rounded = replace(model, parameters=model.parameters | {_RADIUS: radius})
        step = Optimizer(rounded, optimizer.settings, optimizer.seed)
        answer = step.solve() if answer is None else step.solve_near(answer.solution)
        if answer is None:
            break
        verdict = verify(answer.solution, optimizer.compiled, answer.solution.scales, optimizer.settings)
        best = judged if (judged := replace(answer, verdict=verdict)).verified else best
    return best
