"""From an optimum on the full mesh to an answer: integers, then refinement until it is verified."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from mldo.execution import Stopped
from mldo.model.controls.switched import switched_controls
from mldo.model.heuristics import Heuristic
from mldo.model.transforms.base import RADIUS
from mldo.numerics.collocation.collocated import Collocated, fits, in_phase
from mldo.numerics.ensemble.guessed_steps import guessed_controls, guessed_steps
from mldo.numerics.mesh import Mesh, element_count, middles, with_edges
from mldo.numerics.nlp.integers import IntegerSearch, rounded_box
from mldo.numerics.nlp.nlp import Box
from mldo.numerics.nlp.solving import solve
from mldo.numerics.outcome import PRUNED
from mldo.numerics.scaling import Scales, scales_of
from mldo.numerics.simulation.run import Run
from mldo.numerics.simulation.stability import hopeless_factor
from mldo.numerics.solve.exploration.rounding import rounded_profiles
from mldo.numerics.solve.narrowing import (
    NARROWING,
    judged_as_written,
    narrowed,
    narrows,
    near_switches,
    takes_short_steps,
)
from mldo.numerics.solve.positivity_bounds import is_refuted, positivity_bounds, room_to_undershoot
from mldo.numerics.solve.refinement import (
    StepGains,
    at_corners,
    at_folds,
    at_undershoots,
    finer_elements,
    finer_steps,
    step_gains,
    undershoots,
)
from mldo.numerics.solve.reformulation.adapting import Trouble, adapt
from mldo.numerics.solve.reformulation.layers import layer_edges
from mldo.numerics.solve.rescaling import (
    discrete_fixed,
    moved,
    no_worse_than,
    scales_from,
    settled,
    zoomed,
)
from mldo.numerics.solve.state import Answer, SolveState, branch_on_integers
from mldo.numerics.solve.verification import (
    Verdict,
    allowed_error,
    as_run,
    verify,
)

CLOSE_OPTIMUM = 0.02  # relative; a local optimum this near the best on one mesh may win on another
_CUTOFF_MARGIN = 5  # tolerances that refinement may still gain
_MOST_BRANCHINGS = 3  # each on the mesh that the last one's answer needed
_LONG_PROFILE = 6  # steps of a discrete control; fewer make a small tree
_MOST_REFINEMENTS = 25  # each splits the worst elements several times over, so more means no convergence
_MOST_ELEMENTS = 3000  # beyond which one solve takes minutes
# A program this small is refined beyond the tolerance, since that costs little: up to this share of it, and
# for this many rounds after it has passed.
_SMALL_PROGRAM, _FINEST_AIM, _EXTRA_ROUNDS = 500, 0.01, 2
_CLEAR_GAIN = 5  # times the error of the states, for a gain to be put down to finer steps
_ESTIMATE_ERROR = 3  # the factor by which the promised gain of finer steps may be off
_FAR_APART = 500  # times the allowed error in the cost: the solution is then a worse start than its replay


def finish(state: SolveState, relaxed: Collocated) -> SolveState:
    """Adds an answer, unless `relaxed` has not converged, no discrete values will do, or it is cut off."""
    if not relaxed.converged or not (relaxed := settled(state, relaxed)).converged:
        return state
    state = replace(state, relaxed=relaxed)
    if (closer := zoomed(relaxed)) is not relaxed:
        relaxed, state = closer, replace(state, scales=closer.scales)
    tolerance, answer, model = state.settings.tolerance, None, state.model
    cutoff = state.cutoff + _CUTOFF_MARGIN * tolerance * relaxed.cost_size
    cutoff = math.inf if RADIUS in model.parameters else cutoff  # a rounded cost bounds nothing
    for _ in range(_MOST_BRANCHINGS):
        best, search = _whole(state, relaxed, cutoff)
        open_bound = search.open_bound if search else None
        if best is None or best.cost >= cutoff:
            break
        state, answer = refined(state, best)
        if open_bound is not None:  # it moves with the cost, as the mesh and the radius change
            answer = replace(answer, open_bound=open_bound + min(answer.cost - best.cost, 0.0))
        has_held = answer.is_verified and abs(answer.solution.cost - best.cost) < tolerance * best.cost_size
        is_final = best is relaxed or answer.solution is best or has_held or (search and search.is_cut_short)
        if is_final or not state.uses(Heuristic.BRANCH_AGAIN):
            break
        # The mesh mattered, so the choice among the integers is made again on the finer one.
        if state.answer is not None and state.is_solved and answer.is_verified:
            # Costs on this mesh can be trusted, so an earlier answer is an incumbent for the tree.
            cutoff = min(cutoff, state.answer.cost + CLOSE_OPTIMUM * relaxed.cost_size)
        state = replace(state, model=answer.solution.nlp.model)
        relaxed = moved(state, answer.solution, answer.solution.nlp.mesh)
        if relaxed is answer.solution or not relaxed.converged:
            break
    state = replace(state.with_answer(answer), model=model)
    is_pruned = state.answer is None and math.isfinite(cutoff)
    return replace(state, conclusion=replace(PRUNED, open_bound=open_bound) if is_pruned else None)


def _whole(
    state: SolveState, relaxed: Collocated, cutoff: float
) -> tuple[Collocated | None, IntegerSearch[Collocated] | None]:
    """The best solution with allowed values, and the tree that found it."""
    if not relaxed.nlp.discrete:
        return relaxed, None
    # Only the tree keeps limits on switching, and starts from a given profile.
    given = list(_given_profiles(state, relaxed))
    if state.integers is not branch_on_integers and not (given or any(switched_controls(state.model))):
        return state.integers(relaxed, cutoff), None
    controls = [each for phase in state.model.phases for each in phase.controls.values()]
    has_profiles = any(each.grid and (each.steps or 1) >= _LONG_PROFILE for each in controls)
    rounds = has_profiles and relaxed.cost < cutoff and state.uses(Heuristic.ROUND_PROFILES)
    search = IntegerSearch(relaxed, cutoff)
    rounded = rounded_profiles(state.simulated, relaxed, state.seed) if rounds else []
    return search.run(first=[*rounded, *given]), search


def _given_profiles(state: SolveState, relaxed: Collocated) -> Iterator[Box]:
    """The relaxed optimum has forgotten the discrete profiles of a guess, and the switches of a start."""
    model, nlp, decisions = state.model, relaxed.nlp, relaxed.trajectory.recipe.decisions
    guessed = {
        p.name: {n: guessed_steps(model, p, u, decisions) for n, u in guessed_controls(p).items() if u.grid}
        for p in model.phases
    }
    started = state.start.controls if state.start and any(switched_controls(model)) else {}
    for controls in (each for each in (guessed, started) if any(each.values())):
        point = relaxed.point.copy()
        for phase, placed in zip(model.phases, nlp.layout.phases, strict=True):
            for name, steps in controls.get(phase.name, {}).items():
                if (control := phase.controls.get(name)) and control.grid:
                    values = steps.at(middles(placed.step_edges(name)))
                    point[placed.controls[name]] = values.clip(control.lower, control.upper)
        yield rounded_box(nlp, relaxed.box, point)


def refined(state: SolveState, solution: Collocated) -> tuple[SolveState, Answer]:
    """Refines the mesh, and shrinks the radius of a rounded model, until the replay agrees and neither finer
    control steps nor a smaller radius promise anything."""
    answers: list[Answer] = []
    model, gained = state.model, None  # by the last refinement of the steps, if that is clear
    wider_cost = math.inf  # at the radius before this one
    for _ in range(_MOST_REFINEMENTS):
        scales = scales_from(state, solution)
        gains = step_gains(solution, scales, is_first=not answers)
        verdict = verify(solution, scales)
        answer = _judged(state, solution, verdict, promised_gain(gains, gained), wider_cost)
        answers.append(answer)
        if verdict.cost_error > _FAR_APART and hopeless_factor(as_run(solution)):
            break
        mesh, refines_steps = _finer_mesh(state, answers, gains, scales)
        before = state
        if narrows(answer):
            state, wider_cost = narrowed(state), answer.cost
            mesh = with_edges(mesh, layer_edges(verdict.run, NARROWING)) if state.settings.refine else mesh
        is_wrong = is_refuted(state.positivity_bounds, verdict.run, scales)
        if is_wrong and state.uses(Heuristic.DROP_REFUTED_BOUNDS):
            state = replace(state, positivity_bounds={})
        elif mesh == solution.nlp.mesh and state is before:
            break
        if verdict.cost_error > _FAR_APART and not verdict.run.failure:
            state = _tightened(state, positivity_bounds(verdict.run, scales))
        if not verdict.run.failure:
            state = _loosened(state, solution, verdict.run)
        if (finer := _solved_on(state, mesh, answer)) is None:
            break
        is_clear = refines_steps and verdict.cost_error < max(1, answer.control_error / _CLEAR_GAIN)
        is_clear = is_clear and state.model is before.model
        solution, gained = finer, abs(solution.cost - finer.cost) if is_clear else None
    best = next((answer for answer in reversed(answers) if answer.is_verified), answers[-1])
    return replace(state, model=model), best


def _judged(
    state: SolveState, solution: Collocated, verdict: Verdict, promised: float, wider_cost: float
) -> Answer:
    if not verdict.passed or solution.cost_size > abs(solution.cost):
        adapt(state, verdict.run, verdict.scales, Trouble.TINY_COST if verdict.passed else Trouble.FAILURE)
    answer = Answer(solution, verdict, promised / allowed_error(solution))
    if any(folds := at_folds(solution, verdict)) and state.uses(Heuristic.REFINE_AT_FOLDS):
        answer = replace(answer, folds=folds)
    return judged_as_written(state, answer, wider_cost)


def _tightened(state: SolveState, found: Scales) -> SolveState:
    """A pole moves with the volume, so a bound that was short of it in a guess may lie beyond it here."""
    shared = {name: bound for name, bound in state.positivity_bounds.items() if name in state.model.states}
    bounds = {name: max(bound, found.get(name, bound)) for name, bound in shared.items()}
    is_new = bounds != state.positivity_bounds and state.uses(Heuristic.TIGHTEN_BOUNDS)
    return replace(state, positivity_bounds=bounds) if is_new else state


def _loosened(state: SolveState, solution: Collocated, run: Run) -> SolveState:
    """On a bound, the instant at which a state runs out cannot leave its element, and the optimum would creep
    by one element a round."""
    bounds, deeper = state.positivity_bounds, {}
    for phase, name, _ in undershoots(solution) if run.model is solution.nlp.model else ():
        depth = room_to_undershoot(run, phase, name, solution.scales[name])
        if name in bounds and (bound := max(-depth, run.model.states[name].lower or -math.inf)) < min(
            bounds[name], 0
        ):
            deeper[in_phase(name, phase)] = bound
    return (
        replace(state, positivity_bounds=bounds | deeper)
        if deeper and state.uses(Heuristic.LOOSEN_BOUNDS)
        else state
    )


def promised_gain(gains: StepGains, gained: float | None) -> float:
    """The estimate is rough, so it is held to within a few times what the last refinement gained."""
    promised = float(sum(gain.sum() for gain in gains.values()))
    if gained is None:
        return promised
    return min(max(promised, gained / _ESTIMATE_ERROR), _ESTIMATE_ERROR * gained)


def _finer_mesh(
    state: SolveState, answers: list[Answer], gains: StepGains, scales: Scales
) -> tuple[Mesh, bool]:
    """The mesh for the next round, and whether it has finer control steps."""
    solution, verdict, control_error = answers[-1].solution, answers[-1].verdict, answers[-1].control_error
    mesh, aim = solution.nlp.mesh, 1.0
    if not mesh or not state.settings.refine:
        return mesh, False
    if narrows(answers[-1]) and not verdict.passed and not state.model.has_layers:
        return mesh, False  # the errors are those of the rounding, and say little of the mesh
    size = solution.nlp.program.variable_count / _SMALL_PROGRAM
    has_rounds_left = sum(each.is_verified for each in answers) <= _EXTRA_ROUNDS
    if size < 1 and has_rounds_left and state.uses(Heuristic.EXTRA_ACCURACY):
        aim = max(size**2, _FINEST_AIM)
    if refines_steps := control_error > aim:
        mesh = finer_steps(mesh, gains, aim * allowed_error(solution))
    is_unexplained = not answers[-1].holds and not narrows(answers[-1])
    if not verdict.passed or verdict.cost_error > aim or is_unexplained:
        mesh = with_edges(mesh, finer_elements(solution, verdict, scales))
        mesh = with_edges(mesh, answers[-1].final.lacking_edges)
        mesh = with_edges(mesh, verdict.lacking_edges)
    if any(answers[-1].folds):
        mesh = with_edges(mesh, answers[-1].folds)
    held = at_undershoots(solution) if len(answers) <= _MOST_REFINEMENTS // 2 else []
    if any(held) and state.uses(Heuristic.REFINE_AT_POSITIVITY_BOUNDS):
        mesh = with_edges(mesh, held)
    # As a corner moves through the mesh, its error ripples the cost, and each ripple is a false optimum.
    if len(answers) > 1 and answers[-2].solution.cost - solution.cost > allowed_error(solution):
        mesh = with_edges(mesh, corners) if any(corners := at_corners(solution)) else mesh
    return mesh, refines_steps


def _solved_on(state: SolveState, mesh: Mesh, answer: Answer) -> Collocated | None:
    """From the last solution, or from its replay; first from that if the two are far apart."""
    if element_count(mesh) > _MOST_ELEMENTS or not fits(state.model, mesh, state.settings):
        return None
    solution, verdict = answer.solution, answer.verdict

    def from_replay() -> Collocated:
        if verdict.run.failure or not state.uses(Heuristic.START_FROM_REPLAY):
            return solution
        nlp, scales = state.nlp(mesh), scales_of(state.model, verdict.run, solution.scales, state.scales)
        start = nlp.start_at(nlp.pack(verdict.run), scales, discrete_fixed(nlp, verdict.run))
        return state.checked(no_worse_than(verdict.run, start, solve(start, "careful")))

    ways, found = [lambda: moved(state, solution, mesh, keeps_discrete=True), from_replay], []
    with suppress(Stopped):
        if takes_short_steps(state):
            return near_switches(state, mesh, solution)
        for way in reversed(ways) if verdict.cost_error > _FAR_APART or any(answer.folds) else ways:
            if (finer := way()).converged and finer is not solution:
                found.append(finer)
                # A recipe that is known to work sets a standard; short of it is another, worse optimum.
                standard = max(solution.cost, answer.cost) + CLOSE_OPTIMUM * solution.cost_size
                if not verdict.passed or finer.cost < standard:
                    break
    return min(found, key=lambda finer: finer.cost, default=None)
