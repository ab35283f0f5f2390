"""Solves a structure from what other cases have found: their solutions, or a recipe that the user gives."""

import math
from dataclasses import replace

import numpy as np

from mldo.model.model import Variable
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.collocation.saved import SavedSolution, restored
from mldo.numerics.mesh import Edges, element_count, elements_of, full_mesh, middles, uniform
from mldo.numerics.nlp.integers import IntegerSearch
from mldo.numerics.nlp.solving import resolve, solve
from mldo.numerics.outcome import Outcome, Status, Verified
from mldo.numerics.recipe import Recipe, Steps
from mldo.numerics.simulation.limits import violations, worst
from mldo.numerics.simulation.replay import replay, typical_sizes
from mldo.numerics.simulation.run import Accuracy, Plan
from mldo.numerics.solve.conclusion import verification_of
from mldo.numerics.solve.initial_guess import completed
from mldo.numerics.solve.multistart import SAME_OPTIMUM, coarse_optima, from_given_recipe, from_recipe
from mldo.numerics.solve.refine_loop import finish
from mldo.numerics.solve.state import SolveState

_SMALL = 200  # values of the states; such a program is solved too quickly for a short cut to pay
_MOST_STEPS = 200  # that a start keeps of its own; refinement adds what is lacking
_STRICTLY = 0.01  # of the tolerance, so that a start gains nothing from the slack in its limits
_NEAR_EDGE = 1e-6  # of a phase: times in a table are rounded, and must not leave slivers of elements


def coarse_solve(state: SolveState) -> Collocated | None:
    """One fresh start on the coarse mesh. It leaves no trace in how the structure is then solved."""
    model, settings = state.model, state.settings
    if element_count(full_mesh(model, settings)) * settings.order * len(model.states) < _SMALL:
        return None
    return next(iter(coarse_optima(state.afresh(model, "coarse solve"), 1)[1]), None)


def resumed(state: SolveState, kept: SavedSolution) -> Collocated | None:
    """Where a saved solution leads in this model."""
    start = restored(kept, state.model, state.settings, state.log)
    solution = start and resolve(start, start.box, "leap")
    return solution if solution and solution.converged else None


def from_warm_start(state: SolveState) -> SolveState:
    """Only if a fresh start and all the rivals end in one optimum. A failure leaves no trace."""
    assert state.warm_start is not None
    kept, fresh = state.warm_start.solution, coarse_solve(state)
    if fresh is None or not all(_is_same(rival, fresh) for rival in state.warm_start.rivals):
        return state
    if (relaxed := resumed(state, kept)) is None:
        return state
    warm = replace(state, scales=kept.scales, positivity_bounds=kept.positivity_bounds, integers=_integers)
    warm = finish(replace(warm, adapts=False), relaxed)
    return state if warm.is_open else warm


def _is_same(rival: Collocated, fresh: Collocated) -> bool:
    if rival.nlp.mesh != fresh.nlp.mesh:
        rival = solve(fresh.nlp.start_at(fresh.nlp.pack(rival.trajectory), fresh.scales), "near")
    return rival.converged and abs(rival.cost - fresh.cost) <= SAME_OPTIMUM * fresh.cost_size


def _integers(relaxed: Collocated, cutoff: float) -> Collocated | None:
    """The neighbours are a look for other local optima, and this solution has passed such a test."""
    return IntegerSearch(relaxed, cutoff, "leap").run(tries_neighbours=False)


def fitted_start(state: SolveState) -> Recipe:
    """The user's start, complete, within the bounds, and on the steps that this case gives each control."""
    assert state.start is not None
    model, mesh = state.model, full_mesh(state.model, state.settings)
    given, controls = completed(model, state.start, state.seed), {}
    for phase, own in zip(model.phases, mesh, strict=True):
        controls[phase.name] = {
            name: _as_declared(given.controls[phase.name][name], control, own.elements)
            for name, control in phase.controls.items()
        }
    return Recipe(given.decisions, controls)


def from_user_start(state: SolveState) -> SolveState:
    """First staying close to it. Failing that, it is only a first guess."""
    recipe = fitted_start(state)
    state = from_given_recipe(replace(state, start=recipe))
    if state.is_open:
        state = finish(*from_recipe(state, recipe, full_mesh(state.model, state.settings), is_rough=False))
    return replace(state, optima=1, work_to_optimum=state.log.work)


def start_as_it_is(state: SolveState) -> Outcome | None:
    """The user's start as an answer, if it is feasible: the solver may slip out of a narrow optimum."""
    model, settings, recipe = state.written, state.settings, fitted_start(state)
    given = [(each, [recipe.decisions[name]]) for name, each in model.decisions.items()]
    for phase in model.phases:
        given += [(each, list(recipe.controls[phase.name][n].values)) for n, each in phase.controls.items()]
    if any(v.grid and not math.isclose(v.grid.nearest(x), x) for v, values in given for x in values):
        return None
    elements = elements_of(full_mesh(model, settings))
    run = replay(model, Plan.of(recipe), Accuracy.of(settings), elements)
    if run.failure is None:  # again, now that the sizes are known
        run = replay(model, Plan.of(recipe), Accuracy.of(settings), elements, typical_sizes(run))
    if run.failure is not None or not math.isfinite(run.cost):
        return None
    scales = typical_sizes(run)
    if not worst(found := violations(run, scales)) <= _STRICTLY * settings.tolerance:
        return None
    verification = verification_of(run, found, settings.tolerance, sum(len(values) for _, values in given))
    verified = Verified(run.cost, abs(run.cost), elements, scales, verification, is_optimum=False)
    functionals = run.functionals | run.assumed
    return Outcome(Status.SOLVED, None, Recipe(run.recipe.decisions, recipe.controls), functionals, verified)


def _as_declared(steps: Steps, control: Variable, elements: Edges) -> Steps:
    """With the shape and the steps that this case gives the control."""
    if control.steps or len(steps.edges) > _MOST_STEPS + 1:
        edges = np.array(uniform(control.steps or _MOST_STEPS))
    else:
        mesh = np.array(elements)
        own = steps.edges[np.r_[True, np.diff(steps.edges) > _NEAR_EDGE]]
        nearest = mesh[np.abs(own[:, None] - mesh).argmin(axis=1)]
        edges = np.unique([0.0, 1.0, *np.where(np.abs(nearest - own) <= _NEAR_EDGE, nearest, own)])
    return Steps(edges, np.asarray(steps.at(edges if control.linear else middles(edges))))


def verified_relaxation(state: SolveState) -> Collocated | None:
    """The relaxed solution, on the mesh that verification asked for."""
    relaxed, answer = state.relaxed, state.answer
    if relaxed and answer and answer.solution.nlp.mesh != relaxed.nlp.mesh:
        relaxed = resolve(answer.solution, answer.solution.nlp.box)
    return relaxed if relaxed and relaxed.converged else None
