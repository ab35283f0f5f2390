"""Challenges a plant that makes next to nothing, or leaves a vessel nearly empty. Making nothing is a local
optimum wherever a small batch does not pay for itself, and the solver falls into it from far away."""

from dataclasses import replace

import numpy as np

from mldo.expr.tree import Expr, Num, total
from mldo.model.model import Model, Output, Relation, reach
from mldo.numerics.mesh import coarse_mesh
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.multistart import coarse_optima, from_given_recipe, from_recipe
from mldo.numerics.solve.reformulation.reformulation import values_in
from mldo.numerics.solve.state import SolveState
from mldo.numerics.symbolic.formulas import formula

_NEARLY_EMPTY = 0.02  # of its size
_NO_PRODUCT = 1e-3  # of what the first guess made
_STARTS = 3  # toward the most production; a local optimum of that serves as well
_FORCED = 0.5  # of the most that can be reached


def _estimated(run: Run, expr: Expr) -> float:
    """Of an output. The run lacks the functionals that only outputs need; its samples give them roughly."""
    model = run.model
    known = dict(run.static)
    for name in reach([expr], model.definitions) & model.functionals.keys() - run.functionals.keys():
        functional, known[name] = model.functionals[name], 0.0
        for index, part in zip(functional.phases, functional.exprs, strict=False):
            values, fractions = values_in(run, part, index), run.tracks[index].fractions
            duration = values_in(run, model.phases[index].duration, None)[0]
            integral = duration * np.diff(fractions) @ (values[1:] + values[:-1]) / 2
            # Amounts and fills are of these kinds; any other is taken at the end.
            known[name] += {"initial": values[0], "integral": integral}.get(functional.kind, values[-1])
    return float(formula(model, [expr]).at(known)[0])


def starved(state: SolveState) -> Expr | None:
    """What the answer has next to none of: all product, one of several, or else material in some vessels."""
    model, answer, guess = state.written, state.answer, state.first_guess
    if model.layout is None or answer is None or guess is None or not state.settings.effort:
        return None
    run, fills = answer.final.run, [model.outputs[each.output].expr for each in model.layout.fills.values()]
    empty = [fill for fill in fills if _estimated(run, fill) < _NEARLY_EMPTY]
    if model.layout.production is not None:
        production = model.outputs[model.layout.production.output].expr
        if _estimated(run, production) <= _NO_PRODUCT * _estimated(guess.run, production):
            return production
        for product in model.layout.by_product.values():
            own = model.outputs[product["production"].output].expr
            if _estimated(run, own) < _NO_PRODUCT * _estimated(guess.run, own):
                return own
    # One idle unit among several is a matter for the search over structures.
    return total(empty) if empty and len(empty) == len(fills) else None


def force_production(state: SolveState) -> SolveState:
    """From the most that the plant can make, held to half of that, and then let go if that pays."""
    model, wanted = state.written, starved(state)
    assert wanted is not None and state.answer is not None
    greedy = replace(model, objective=Output(wanted, model.goal.unit), sense="maximize")
    if not (optima := coarse_optima(state.afresh(greedy, "most production"), _STARTS)[1]):
        return state
    forced = state.afresh(_with_floor(model, wanted, -_FORCED * optima[0].cost), "forced production")
    mesh = coarse_mesh(model, state.settings)
    _, found = from_recipe(forced, optima[0].trajectory.recipe, mesh, is_rough=False)
    if not found.converged or found.cost >= state.answer.cost:
        return state
    released = from_given_recipe(replace(state, start=found.trajectory.recipe, scales={}))
    return replace(released, optima=state.optima + 1)


def _with_floor(model: Model, wanted: Expr, least: float) -> Model:
    floor = Relation(Num(least), wanted, False, "forced production", None, is_generated=True)
    return replace(model, constraints=(*model.constraints, floor))
