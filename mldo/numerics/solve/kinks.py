"""Continuation in the radius of smoothed kinks. The answer is verified on the model as written."""

from dataclasses import replace
from functools import partial

import numpy as np

from mldo.expr.tree import Expr
from mldo.model.transforms.smoothing import RADIUS, Smoothing
from mldo.numerics.solve.multistart import from_nearby
from mldo.numerics.solve.state import Guess, Solve, SolveState
from mldo.numerics.solve.verification import verify
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import finite

_RADII = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)  # a decade at a time, down to the solver's own tolerance


def solve_smoothed(state: SolveState, first_solve: Solve) -> SolveState:
    """`first_solve` solves for the widest radius, and each narrower one starts from the one before."""
    assert state.first_guess is not None
    if (rewrite := Smoothing(partial(_size, state.first_guess)).apply(state.model)) is None:
        return state
    answer = best = None
    for radius in _RADII:
        model = replace(rewrite.model, parameters=rewrite.model.parameters | {RADIUS: radius})
        step = state.afresh(model, f"radius {radius:g}")
        step = first_solve(step) if answer is None else from_nearby(step, answer.solution)
        if (answer := step.answer) is None:
            return replace(state.with_answer(best), conclusion=None if best else step.conclusion)
        judged = replace(answer, verdict=verify(answer.solution, answer.solution.scales, against=state.model))
        best = judged if judged.is_verified else best
    return state.with_answer(best)


def _size(guess: Guess, expr: Expr, phase: int | None) -> float:
    """How far `expr` moves for typical changes of the variables."""
    model = guess.run.model
    found = formula(model, [expr], None if phase is None else model.phases[phase])
    slopes = np.abs(found.kernel.jacobian_at(guess.run.points(found, phase)))
    sizes = np.array([guess.scales.get(found.inputs[i]) or 1.0 for i in found.kernel.jacobian[2]])
    return float(finite(np.median(slopes, axis=0) @ sizes))
