"""Multistart: from rough recipes to optima on a coarse mesh, and from the best of those to an answer."""

import math
from dataclasses import replace
from functools import partial

from mldo.execution import should_stop
from mldo.model.heuristics import Heuristic
from mldo.model.model import Phase
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.ensemble.guessed_steps import has_guessed_profiles
from mldo.numerics.mesh import Mesh, PhaseMesh, coarse_mesh, full_mesh, union, with_edges
from mldo.numerics.nlp.ipopt import Preset
from mldo.numerics.nlp.solving import solve
from mldo.numerics.recipe import Recipe
from mldo.numerics.scaling import scales_of
from mldo.numerics.simulation.replay import sharp_turns
from mldo.numerics.solve.guessed_start import holding_guesses
from mldo.numerics.solve.initial_guess import completed, first_recipe, rough_recipe, simulated_guess
from mldo.numerics.solve.positivity_bounds import positivity_bounds
from mldo.numerics.solve.refine_loop import CLOSE_OPTIMUM, finish
from mldo.numerics.solve.reformulation.adapting import Trouble, adapt, adapt_to_jam, has_edges
from mldo.numerics.solve.reformulation.layers import layer_edges
from mldo.numerics.solve.rescaling import from_solution, moved, no_worse_than
from mldo.numerics.solve.state import Guess, SolveState

# Starts that are always made, and the most, which are made while they fail or disagree.
_USUAL_STARTS, _TINY_STARTS, _MOST_STARTS, _MOST_STATIC_STARTS = 3, 6, 8, 32
_TINY_PROGRAM = 100  # variables; such a program is solved in milliseconds, and affords more starts
_FIRST_ITERATIONS, _LATER_ITERATIONS = 180, 60  # a slow start is seldom worth waiting for, once another is in
_RICHER_STEPS = 4  # of each control in each phase, once fewer have failed
_OUTGROWN = 10  # a state this much larger than in earlier guesses gives new scales
SAME_OPTIMUM = 1e-4  # relative; solves of one optimum to the solver's tolerance agree this well
CLEARLY_APART = 5e-3  # relative; closer optima may be one, on differently graded meshes
_MOST_FINISHED = 3  # optima that get the full mesh at once, and rounds of that


def from_recipe(
    state: SolveState,
    recipe: Recipe,
    mesh: Mesh,
    preset: Preset = "cold",
    is_rough: bool = True,
    iteration_limit: float = math.inf,
) -> tuple[SolveState, Collocated]:
    """One solve, from the simulation of `recipe`."""
    guess = simulated_guess(state, recipe, mesh, is_rough)
    before = state = replace(state, first_guess=state.first_guess or guess)
    adapt(state, guess.run, guess.scales, Trouble.NONE)
    if guess.run.failure is None:
        state = _with_scales(state, guess)
    if guess.run.failure is None and state.settings.refine:
        turns = sharp_turns(guess.run, guess.scales)
        mesh = with_edges(mesh, turns) if any(turns) and state.uses(Heuristic.GRADED_MESH) else mesh
        mesh = with_edges(mesh, [guess.run.edges(index) for index in range(len(mesh))])  # at pulses and leaps
        mesh = with_edges(mesh, layer_edges(guess.run))
    nlp, state.log.starts = state.nlp(mesh), state.log.starts + 1
    start = nlp.start_at(nlp.pack(guess.run), guess.scales)
    solution = no_worse_than(guess.run, start, solve(start, preset, iteration_limit=iteration_limit))
    adapt_to_jam(state, solution)
    if state.adapts and not solution.converged and has_edges(state.written):
        last = simulated_guess(state, solution.trajectory.recipe, mesh, is_rough=False)
        adapt(state, last.run, guess.scales, Trouble.NONE)
    is_suspect = before.scales and state is not before and not solution.converged
    if is_suspect and state.uses(Heuristic.FORGET_FAILED_SCALES):
        state = before
    return state, state.checked(solution)


def _with_scales(state: SolveState, guess: Guess) -> SolveState:
    """A state that one recipe hardly forms may be large in the next, and in the optimum."""
    known, names = state.scales, state.model.states
    has_outgrown = any(guess.scales[name] > _OUTGROWN * known.get(name, 0.0) for name in names)
    if known and not (has_outgrown and state.uses(Heuristic.GROWING_SCALES)):
        return state
    scales = guess.scales | {name: max(guess.scales[name], known.get(name, 0.0)) for name in names}
    bounds = positivity_bounds(guess.run, scales)
    uses_bounds = bounds and state.uses(Heuristic.POSITIVITY_BOUNDS)
    return replace(state, scales=scales, positivity_bounds=bounds if uses_bounds else {})


def coarse_optima(state: SolveState, count: int | None = None) -> tuple[SolveState, list[Collocated]]:
    """The distinct optima that `count` starts reach on the coarse mesh, best first."""
    model, count = state.model, count or state.settings.starts
    # All starts share the steps of a guess, so that their optima can be compared.
    first, mesh = first_recipe(state, coarse_mesh(model, state.settings))
    is_guessed, found = has_guessed_profiles(model), list[Collocated]()
    richer = coarse_mesh(model, state.settings, _RICHER_STEPS)
    if is_guessed:
        richer = holding_guesses(model, richer, first) if state.settings.refine else mesh
    for start in range(count or (_MOST_STARTS if model.phases else _MOST_STATIC_STARTS)):
        recipe = rough_recipe(model, start, state.seed) if start else first
        limit = _LATER_ITERATIONS if found and state.uses(Heuristic.SHORT_LATER_STARTS) else _FIRST_ITERATIONS
        # A large barrier would push a guessed profile off its bounds, and flatten it.
        presets: tuple[Preset, ...] = ("near", "cold") if is_guessed and not start else ("cold",)
        for preset in presets:
            state, solution = from_recipe(state, recipe, mesh, preset, iteration_limit=limit)
            if solution.converged:
                break
        found += [solution] if solution.converged else []
        program = solution.nlp.program
        if not found and richer != mesh and state.uses(Heuristic.RICHER_AFTER_FAILURE):
            mesh = richer
        if program.is_linear and (found or not model.phases):
            break
        is_tiny = program.variable_count < _TINY_PROGRAM and state.uses(Heuristic.MORE_STARTS_IF_TINY)
        if not count and start + 1 >= (_TINY_STARTS if is_tiny else _USUAL_STARTS):
            is_doubtful = len(found) == 1 or len(_distinct(found)) > 1
            if not (is_doubtful and state.uses(Heuristic.MORE_STARTS_IN_DOUBT)):
                break
    return state, _distinct(found)


def _distinct(solutions: list[Collocated], apart: float = SAME_OPTIMUM) -> list[Collocated]:
    kept: list[Collocated] = []
    for solution in sorted(solutions, key=lambda solution: solution.cost):
        if not kept or solution.cost - kept[-1].cost > apart * solution.cost_size:
            kept.append(solution)
    return kept


def on_full_mesh(state: SolveState, optima: list[Collocated]) -> Collocated | None:
    """The best that the most promising of `optima` become with all their control steps."""
    coarse, full = coarse_mesh(state.model, state.settings), full_mesh(state.model, state.settings)
    found: list[Collocated] = []
    for optimum in optima:
        is_close = optimum.cost <= optima[0].cost + CLOSE_OPTIMUM * optimum.cost_size
        if found and not (is_close and len(found) < _MOST_FINISHED and state.uses(Heuristic.CLOSE_OPTIMA)):
            break
        graded = [
            tuple(set(own.elements) - set(plain.elements))
            for own, plain in zip(optimum.nlp.mesh, coarse, strict=True)
        ]
        mesh = with_edges(full, graded)
        if has_guessed_profiles(state.model):
            mesh = holding_guesses(state.model, mesh, optimum.trajectory.recipe)
        solution = moved(state, optimum, mesh)
        found += [solution] if solution.converged else []
    return min(found, key=lambda solution: solution.cost, default=None)


def multistart(state: SolveState) -> SolveState:
    state, optima = coarse_optima(state)
    state = replace(state, optima=len(optima), rivals=max(len(_distinct(optima, CLEARLY_APART)) - 1, 0))
    for _ in range(_MOST_FINISHED):
        if relaxed := on_full_mesh(state, optima):
            state = finish(replace(state, work_to_optimum=state.work_to_optimum or state.log.work), relaxed)
        # The best on the coarse mesh may have been an artefact of that mesh.
        reached = state.cutoff if state.answer is None else math.inf
        if state.answer is not None and state.is_solved:
            reached = state.answer.cost - CLOSE_OPTIMUM * state.answer.solution.cost_size
        optima = [each for each in optima[1:] if each.cost < reached]
        if not optima or should_stop() or not state.uses(Heuristic.NEXT_OPTIMUM):
            break
    return state


def from_given_recipe(state: SolveState) -> SolveState:
    """From `state.start`, on the steps that it has for its refined controls."""
    assert state.start is not None
    recipe, full = completed(state.model, state.start, state.seed), full_mesh(state.model, state.settings)
    mesh = tuple(map(partial(_holding, recipe), state.model.phases, full)) if state.settings.refine else full
    return finish(*from_recipe(state, recipe, mesh, "near", is_rough=False))


def _holding(recipe: Recipe, phase: Phase, full: PhaseMesh) -> PhaseMesh:
    steps = [
        union(edges, tuple(recipe.controls[phase.name][name].edges)) if control.steps is None else edges
        for (name, control), edges in zip(phase.controls.items(), full.steps, strict=True)
    ]
    return PhaseMesh(union(full.elements, *steps), tuple(steps))


def from_nearby(state: SolveState, other: Collocated) -> SolveState:
    """From the solution of a model with the same profiles, on its mesh."""
    state = replace(state, positivity_bounds={})
    scales = scales_of(state.model, other.trajectory, other.scales)
    return finish(state, from_solution(state, other, scales, state.nlp(other.nlp.mesh)))


def restart(state: SolveState) -> SolveState:
    """Straight on the full mesh, with no positivity bounds, another barrier rule and more iterations."""
    recipe, mesh = rough_recipe(state.model, 1, state.seed), full_mesh(state.model, state.settings)
    return finish(*from_recipe(replace(state, positivity_bounds={}), recipe, mesh, "adaptive"))
