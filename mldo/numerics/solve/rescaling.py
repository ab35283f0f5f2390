"""Solves again from a solution: on another mesh, and under scales that suit it."""

import math
from dataclasses import replace

import numpy as np

from mldo.model.heuristics import Heuristic
from mldo.numerics.collocation.collocated import Collocated, CollocationNlp
from mldo.numerics.collocation.transfer import carried_over
from mldo.numerics.mesh import Mesh
from mldo.numerics.nlp.integers import rounded_box
from mldo.numerics.nlp.nlp import CANCELLED, Box
from mldo.numerics.nlp.solving import solve
from mldo.numerics.nlp.trust_region import descend
from mldo.numerics.recipe import Trajectory
from mldo.numerics.scaling import SHRINK, Scales, is_stale, scales_of
from mldo.numerics.simulation.limits import violations, worst
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.reformulation.adapting import adapt_to_jam
from mldo.numerics.solve.state import SolveState, Unbounded

_MOST_RESCALINGS = 6  # each may move a scale by three decades or more
_RUNAWAY = 10  # growth of the variables in the last of them, with a falling cost, that shows no end
_OVERRATED = 0.1  # a cost that has cancelled is solved again if its terms are below this share of their scale
_MISJUDGED = 0.01  # relative; more than a coarse mesh misjudges a cost by
_KEPT = 10  # tolerances, within which a rough run keeps its limits
_MANY_FREE = 80  # decisions and control steps; with fewer, a fixed barrier is the quicker
_ZOOMS = 10  # rounds, of up to three decades each
_FAR_BELOW = 1e-2  # of its scale: the solver's tolerance leaves such a value with too few digits
_ZOOM_ITERATIONS = 100  # it starts at an optimum, so a slow solve has left it
_WORTH_ZOOMING = 1e-2, 1e-14  # the least gain: of the tolerance, and of the gross cost, which is rounding


def from_solution(
    state: SolveState, start: Collocated, scales: Scales, nlp: CollocationNlp, box: Box | None = None
) -> Collocated:
    """With the multipliers of `start` if they fit, and else with ever fewer assumptions."""
    old, new = start.nlp.layout, nlp.layout
    is_alike = len(old.static) == len(new.static) and len(old.constraint_rows) == len(new.constraint_rows)
    if is_alike and state.uses(Heuristic.CARRY_MULTIPLIERS):
        is_freed = len(nlp.free) > len(start.nlp.free) > _MANY_FREE
        solution = solve(carried_over(start, nlp, scales, box), "freed" if is_freed else "carried")
        if solution.converged:
            return solution
        adapt_to_jam(state, solution)
    point = nlp.start_at(nlp.pack(start.trajectory), scales, box)
    solution = state.checked(solve(point, "near"))
    adapt_to_jam(state, solution)
    if not solution.converged and state.uses(Heuristic.COLD_AFTER_NEAR):
        solution = state.checked(solve(point, "cold"))
    return solution


def known_cost(run: Run, start: Collocated) -> float:
    """What a solve from `start`, the point of `run`, must reach. Infinite if the run breaks a limit."""
    if run.failure or worst(violations(run, start.scales)) > _KEPT * start.nlp.settings.tolerance:
        return math.inf
    return run.cost + _MISJUDGED * abs(run.cost)


def no_worse_than(run: Run, start: Collocated, solution: Collocated) -> Collocated:
    """`solution`, unless the solver has left a feasible `start` for a worse basin, or for none. It then
    descends again, in short steps."""
    misjudged = _MISJUDGED * solution.cost_size if solution.converged else 0.0
    reached = math.inf if solution.is_infeasible else solution.cost if solution.converged else -math.inf
    if reached <= run.cost + misjudged or reached <= (known := known_cost(run, start)):
        return solution
    uses_region = start.nlp.settings.uses(Heuristic.TRUST_REGION)
    return (descend(start, known, start.nlp.free) if uses_region else None) or solution


def settled(state: SolveState, solution: Collocated) -> Collocated:
    """`solution`, solved again if its own sizes are far from the scales that it was found under."""
    if not _is_misscaled(solution, scales_from(state, solution)):
        return solution
    return moved(state, solution, solution.nlp.mesh)


def moved(state: SolveState, solution: Collocated, mesh: Mesh, keeps_discrete: bool = False) -> Collocated:
    """`solution` solved again on `mesh`, with scales taken from itself, until those settle."""
    scales = scales_from(state, solution)
    for remaining in reversed(range(_MOST_RESCALINGS)):
        nlp = state.nlp(mesh)
        box = discrete_fixed(nlp, solution.trajectory) if keeps_discrete else None
        again = from_solution(state, solution, scales, nlp, box)
        if not again.converged:
            return solution if mesh == solution.nlp.mesh and not _is_misscaled(solution, scales) else again
        has_grown = np.abs(again.point).max(initial=0.0) > _RUNAWAY * np.abs(solution.point).max(initial=0.0)
        if not remaining and has_grown and again.cost < solution.cost:
            raise Unbounded(again)
        solution, scales = again, scales_from(state, again)
        if not _is_misscaled(solution, scales):
            return solution
    # Under scales that are far off, the solver's tolerances say nothing about the optimum.
    return state.checked(replace(solution, status="Scales_Do_Not_Settle"))


def discrete_fixed(nlp: CollocationNlp, at: Trajectory) -> Box:
    return rounded_box(nlp, nlp.box, nlp.pack(at)) if nlp.discrete else nlp.box


def scales_from(state: SolveState, solution: Collocated) -> Scales:
    first = state.scales or (state.first_guess.scales if state.first_guess else None)
    scales = scales_of(state.model, solution.trajectory, solution.scales, first)
    return solution.nlp.with_functional_scales(solution.point, scales)


def _is_misscaled(solution: Collocated, scales: Scales) -> bool:
    nlp, gross = solution.nlp, solution.gross_cost
    if is_stale(solution.scales, scales):
        return True
    if abs(solution.cost) >= CANCELLED * gross:
        return False
    return nlp.row_scales(solution.point, nlp.column_scales(scales))[-1] < _OVERRATED * gross


def zoomed(solution: Collocated) -> Collocated:
    """For an optimum that is tiny beside the range of its variables: `solution` itself, unless closer scales
    bring a gain that matters."""
    settings, (of_tolerance, of_gross) = solution.nlp.settings, _WORTH_ZOOMING
    for _ in range(_ZOOMS):
        if not (closer := _closer_scales(solution)) or not settings.uses(Heuristic.ZOOM):
            break
        start = solution.restarted(solution.scales | closer, solution.box)
        again = solve(start, "near", iteration_limit=_ZOOM_ITERATIONS)
        least = max(of_tolerance * settings.tolerance * abs(again.cost), of_gross * solution.gross_cost)
        if not again.converged or solution.cost - again.cost <= least:
            break
        solution = again
    return solution


def _closer_scales(solution: Collocated) -> Scales:
    """For the decisions and controls far below their scale, but for those that plainly rest on a bound."""
    model, scales = solution.nlp.model, solution.scales
    sizes, in_doubt = Scales(), set()
    for variable, columns, _ in solution.nlp.variables:
        name = variable.name
        if name in model.states or name in model.functionals or variable.grid:
            continue
        sizes[name] = max(sizes.get(name, 0.0), float(np.abs(solution.point[columns]).max()))
        pressure = np.abs(solution.bound_multipliers[columns]).sum() * scales[name]
        is_loose = min(pressure, abs(solution.cost)) < CANCELLED * solution.gross_cost
        if is_loose and variable.lower < variable.upper:
            in_doubt.add(name)
    return {n: max(sizes[n], SHRINK * scales[n]) for n in in_doubt if 0 < sizes[n] < _FAR_BELOW * scales[n]}
