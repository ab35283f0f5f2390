"""Rounds the corners of abs, min and max, for an optimum that sits on one.

|x| becomes p + n, with x = p - n and p n a small number: unlike a rounded root, this keeps Newton steps from
overshooting the corner. The number shrinks step by step, and the answer is verified on the model as written.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mldo.expr.tree import Call, Expr, Name, Num, call, rewrite
from mldo.model.model import Model, Phase, Relation, Variable
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.solve.state import Answer
from mldo.numerics.solve.verification import verify
from mldo.numerics.symbolic.formulas import formula

_RADIUS = "#radius"  # a parameter: the size of the rounding, relative to that of the argument
_RADII = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)


class _Rounding:
    def __init__(self, optimizer: Optimizer) -> None:
        assert optimizer.first_guess is not None
        self.original = optimizer.model
        self.run, self.scales = optimizer.first_guess
        # By phase, or None for static ones: the parts p and n, and the equations that fix them.
        self.parts: dict[int | None, dict[str, Variable]] = defaultdict(dict)
        self.ties: dict[int | None, list[Relation]] = defaultdict(list)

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
            above, below = (Name(f"@{sign}{len(self.ties[phase])} in {phase}") for sign in "+-")
            self.parts[phase] |= {part.name: Variable(part.name, lower=0.0) for part in (above, below)}
            for left, right in (
                (Num(size) * (above - below), value),
                (above * below, Name(_RADIUS) ** Num(2.0)),
            ):
                self.ties[phase].append(
                    Relation(left, right, True, f"the corner at {exact.where}", exact.where)
                )
            return Num(size) * (above + below)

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
        definitions = self._table(phase.definitions, index)
        residuals, constraints = (
            self._relations(each, index) for each in (phase.residuals, phase.constraints)
        )
        return replace(
            phase,
            definitions=definitions,
            algebraics=phase.algebraics | self.parts[index],
            residuals=(*residuals, *self.ties[index]),
            constraints=constraints,
        )

    def model(self) -> Model:
        model = self.original
        assert model.objective is not None
        functionals = {
            name: replace(functional, exprs=tuple(map(self.expr, functional.exprs, functional.phases)))
            if functional.phases
            else functional
            for name, functional in model.functionals.items()
        }
        objective = replace(model.objective, expr=self.expr(model.objective.expr, None))
        definitions, constraints = (
            self._table(model.definitions, None),
            self._relations(model.constraints, None),
        )
        return replace(
            model,
            phases=tuple(self._phase(index, phase) for index, phase in enumerate(model.phases)),
            functionals=functionals,
            decisions=model.decisions | self.parts[None],
            definitions=definitions,
            constraints=(*constraints, *self.ties[None]),
            objective=objective,
        )


def solve_rounded(optimizer: Optimizer) -> Answer | None:
    """None if the model has no corners, or if this does not help."""
    rounding = _Rounding(optimizer)
    model, answer, best = rounding.model(), None, None
    for radius in _RADII if any(rounding.ties.values()) else ():
        rounded = replace(model, parameters=model.parameters | {_RADIUS: radius})
        step = Optimizer(rounded, optimizer.settings, optimizer.seed)
        answer = step.solve() if answer is None else step.solve_near(answer.solution)
        if answer is None:
            break
        solution = answer.solution
        verdict = verify(
            solution, optimizer.compiled, solution.scales, step.settings, against=optimizer.model
        )
        best = judged if (judged := replace(answer, verdict=verdict)).verified else best
    return best
