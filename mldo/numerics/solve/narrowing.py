"""Continuation in the radius of a rounded model: what the rounding still changes, and when to shrink it."""

import math
from dataclasses import replace

import numpy as np

from mldo.model.heuristics import Heuristic
from mldo.model.transforms.base import RADIUS
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.collocation.sensitivity import elasticity
from mldo.numerics.mesh import Mesh, elements_of
from mldo.numerics.nlp.trust_region import descend
from mldo.numerics.scaling import scales_of
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import Accuracy, Plan
from mldo.numerics.solve.rescaling import discrete_fixed, known_cost
from mldo.numerics.solve.state import Answer, SolveState
from mldo.numerics.solve.verification import allowed_error, verify_as_written

NARROWING, NARROWEST = 10, 2e-8  # a decade at a time, down to the solver's own tolerance
# Times the allowed error: what the last decade of the radius may have changed the true cost by, and how far
# the rounded cost may be from that. An error in the recipe costs only in the second order.
_LAST_DECADE, _ROUNDED_COST = 3, 200
_OF_SLOPE = 2  # times the slope in the radius: all that is left to gain, even as its root
_UNPRESSED = 0.1  # radii: a kink whose parts are both larger is not pressed to its true value
_LAYER_REACH = 30  # radii: about as far as the optimum moves when the radius shrinks


def judged_as_written(state: SolveState, answer: Answer, wider_cost: float) -> Answer:
    """`wider_cost` is the true cost of the optimum at the radius before this one."""
    solution, verdict = answer.solution, answer.verdict
    if state.reformulation is None:
        return answer
    written = verify_as_written(solution, verdict, state.reformulation)
    if RADIUS not in state.model.parameters:
        return replace(answer, as_written=written)
    cost = written.run.cost
    to_come = abs(cost - wider_cost) / _LAST_DECADE
    if not state.model.has_layers:  # near those, a trust region takes a share of the multipliers
        to_come = min(_OF_SLOPE * abs(elasticity(solution, RADIUS)), to_come)
    errors = [
        each / allowed_error(solution) for each in (to_come, abs(cost - verdict.run.cost) / _ROUNDED_COST)
    ]
    error = max(*errors, written.constraint_error - verdict.constraint_error)
    error = math.inf if math.isnan(sum(errors)) else error
    return replace(answer, as_written=replace(written, cost_error=0.0), rounding_error=error)


def narrows(answer: Answer) -> bool:
    """A radius must not shrink ahead of the mesh that has to resolve its layers."""
    verdict, model = answer.verdict, answer.solution.nlp.model
    if model.parameters.get(RADIUS, 0.0) <= NARROWEST:
        return False
    if answer.rounding_error > max(1, verdict.cost_error * model.has_layers):
        return True
    return not answer.holds if verdict.passed else _has_slack(answer.solution)


def _has_slack(solution: Collocated) -> bool:
    """Whether the solver has taken some kink for more than it is."""
    model = solution.nlp.model
    for phase, track in zip(model.phases, solution.trajectory.tracks, strict=True):
        parts = [
            track.values[n] for n, each in zip(phase.algebraics, phase.residuals, strict=True) if each.solved
        ]
        if parts and np.minimum(parts[::2], parts[1::2]).max() > _UNPRESSED * model.parameters[RADIUS]:
            return True
    return False


def narrowed(state: SolveState) -> SolveState:
    parameters = state.model.parameters | {RADIUS: state.model.parameters[RADIUS] / NARROWING}
    return replace(state, model=replace(state.model, parameters=parameters))


def takes_short_steps(state: SolveState) -> bool:
    return state.model.has_layers and state.uses(Heuristic.SHORT_STEPS_AT_SWITCHES)


def near_switches(state: SolveState, mesh: Mesh, solution: Collocated) -> Collocated | None:
    """The mesh resolves a switch only where it lies now, and the solver sees it only from nearby."""
    nlp, plan = state.nlp(mesh), Plan.of(solution.trajectory.recipe)
    run = replay(
        state.model,
        plan,
        Accuracy.of(state.settings),
        elements_of(mesh),
        solution.scales,
        solution.trajectory,
    )
    scales = scales_of(state.model, run, solution.scales, state.scales)
    start = nlp.start_at(nlp.pack(run), scales, discrete_fixed(nlp, run))
    return descend(start, known_cost(run, start), nlp.free, _LAYER_REACH * state.model.parameters[RADIUS])
