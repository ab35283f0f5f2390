"""The state at the end of a solve -> its Outcome, with the reason in the user's own names and lines."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mldo.execution import Stopped, should_stop
from mldo.model.model import Role
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.collocation.sensitivity import Binding, binding_limits
from mldo.numerics.mesh import elements_of
from mldo.numerics.nlp.nlp import INFEASIBLE
from mldo.numerics.nlp.switched_columns import switched_columns
from mldo.numerics.outcome import STOPPED, ActiveLimit, Outcome, Status, Verification, Verified
from mldo.numerics.recipe import Recipe
from mldo.numerics.simulation.diagnosis import explain_bad_number, explain_breakdown
from mldo.numerics.simulation.limits import Violation, switch_relation, violations, worst
from mldo.numerics.simulation.run import Run
from mldo.numerics.simulation.stability import hopeless_factor
from mldo.numerics.solve.reformulation.rough_spots import crossed_switch
from mldo.numerics.solve.state import Answer, Guess, SolveState, Unbounded
from mldo.numerics.solve.verification import Verdict, as_run

_ADVICE = {
    INFEASIBLE: "found no point that meets the constraints",
    "Maximum_Iterations_Exceeded": "did not converge",
    "Restoration_Failed": "could not get back to a point that obeys the model",
    "Invalid_Number_Detected": "met a value or slope that is not a number",
    "Not_Enough_Degrees_Of_Freedom": "has more equalities than free variables",
    "Diverging_Iterates": "ran off to infinity",
}
_RUNNING_OFF = 1e-3  # variables within this share of the largest growth are named
_MOST_NAMED = 5  # more do not help the reader
_PRICED = 1e-5  # of the gross cost: a smaller price is the barrier's own
_NOWHERE_NEAR = 0.1  # relative; a condition that is missed by more was never approached


def outcome_of(state: SolveState) -> Outcome:
    if state.conclusion is not None:
        return state.conclusion
    if state.answer is not None:
        return replace(
            _answered(state, state.answer), starts=max(state.log.starts, 1), optima=max(state.optima, 1)
        )
    return STOPPED if should_stop() else Outcome(Status.FAILED, _why_nothing(state))


def cut_short(error: Stopped | Unbounded) -> Outcome:
    if isinstance(error, Stopped):
        return STOPPED
    solution = error.solution
    sizes = np.abs(solution.point / solution.nlp.column_scales(solution.scales))
    stated = [each for each in solution.nlp.variables if each.variable.role is not Role.GENERATED]
    growth = {each.variable.name: (sizes[each.indices].max(), each.variable) for each in stated}
    largest = max(size for size, _ in growth.values())
    runaway = [variable for size, variable in growth.values() if size > _RUNNING_OFF * largest]
    names = ", ".join(f"'{each.name}' ({each.where})" for each in runaway[:_MOST_NAMED])
    reason = f"the objective is unbounded: it keeps improving as {names} runs off."
    return Outcome(Status.FAILED, f"{reason} Add bounds or a constraint.", is_unbounded=True)


def verification_of(run: Run, found: list[Violation], tolerance: float, variables: int) -> Verification:
    goal, elements = run.model.goal, sum(len(run.edges(index)) - 1 for index in range(len(run.tracks)))
    objective = goal.unit.from_si(goal.sign * run.cost)
    return Verification(
        objective=objective,
        max_violation=worst(found),
        tolerance=tolerance,
        elements=elements,
        variables=variables,
    )


def _answered(state: SolveState, answer: Answer) -> Outcome:
    solution, verdict, nlp = answer.solution, answer.final, answer.solution.nlp
    outcome = Outcome(Status.SOLVED, open_bound=answer.open_bound)
    if not answer.is_verified:
        outcome = Outcome(Status.STOPPED if should_stop() else Status.FAILED, _doubt(state, answer))
        if not (should_stop() and verdict.passed):
            return replace(outcome, estimate=solution.cost)
    run, elements, tolerance = verdict.run, elements_of(nlp.mesh), state.settings.tolerance
    verification = verification_of(run, verdict.violations, tolerance, len(solution.point))
    bindings = [*binding_limits(solution), *_binding_dwell_times(solution)]
    active = tuple(_active_limit(verdict, binding) for binding in bindings)
    scales, functionals = solution.scales, solution.trajectory.functionals
    if answer.as_written:
        scales, functionals = verdict.scales, run.functionals | run.assumed
    verified = Verified(answer.cost, solution.cost_size, elements, scales, verification, active)
    recipe = Recipe(run.recipe.decisions, solution.trajectory.recipe.controls)
    return replace(outcome, recipe=recipe, functionals=functionals, verified=verified)


def _binding_dwell_times(solution: Collocated) -> Iterator[Binding]:
    """Those that keep a phase from being shorter."""
    for each in switched_columns(solution.nlp):
        if (row := each.floor_row) is None or (dwell := each.control.switching.dwell) is None:
            continue
        least, price = each.least_duration(each.nearest(solution.point)), float(solution.row_multipliers[row])
        if (
            least == -solution.box.row_upper[row]
            and (weight := price * least / solution.gross_cost) > _PRICED
        ):
            limit = switch_relation(dwell, solution.nlp.model.time_unit)
            yield Binding(limit, each.control.phase, price * least / dwell.value, weight)


def _active_limit(verdict: Verdict, binding: Binding) -> ActiveLimit:
    model, limit = verdict.run.model, binding.limit
    above, below = model.goal.unit.difference(), limit.unit.difference()
    phase = None if binding.phase is None else model.phases[binding.phase].name
    price = model.goal.sign * binding.price * below.factor / above.factor
    if limit.is_logarithmic:  # the price is then that of a relative change
        levels = (
            each.level
            for each in verdict.violations
            if (each.limit.id, each.phase) == (limit.id, binding.phase)
        )
        price /= next(levels, 1.0) or 1.0
    unit = f"{above.text} per {below.text}".strip() if below.text else above.text
    return ActiveLimit(limit.text, limit.place, phase, price, unit)


def _doubt(state: SolveState, answer: Answer) -> str:
    verdict, goal = answer.verdict if answer.final.passed else answer.final, state.model.goal
    run, advice = verdict.run, "A looser `solver: {tolerance}` may do."
    if switch := crossed_switch(answer.final.run):
        return (
            f"{switch.node.where}: the `if` or switch on '{run.model.readable(switch.node)}' could not be "
            "solved to the tolerance. End a phase there with `until`, or write it as a smooth function."
        )
    if not answer.verdict.passed and (factor := hopeless_factor(as_run(answer.solution))):
        return (
            f"the model is unstable: along the solver's answer it magnifies errors {factor:.0e} times, so no "
            "recipe can be run or verified without feedback. Write the controller into the equations."
        )
    if run.failure is not None:
        return f"the solver's answer could not be re-simulated: {explain_breakdown(run)}"
    if any(run.pulse_edges):
        doubt, advice = "a function of the time changes between the points of the mesh", "Give it a phase."
    elif verdict.constraint_error > 1:
        most = max(verdict.violations, key=lambda violation: violation.relative)
        if not math.isfinite(most.amount):
            return explain_bad_number(run) or f"'{most.limit.text}' ({most.limit.where}) is not a number"
        doubt = f"in re-simulation '{most.limit.text}' ({most.limit.where}) is broken"
        doubt += f" by {most.unit.format(most.amount)}"
        advice = "Do not use this recipe. Give the controls fewer `steps`, or a `guess` that meets the limit."
    elif verdict.cost_error > 1:
        costs = answer.solution.cost, run.cost
        claimed, real = (goal.unit.format(goal.sign * c) if math.isfinite(c) else "no number" for c in costs)
        doubt = f"the solver's objective is {claimed}, but re-simulation gives {real}"
        doubt = doubt if claimed != real else "the errors at the active limits are too large for their prices"
    elif any(answer.folds):
        doubt = "a state changes so suddenly that the mesh, and no limit, has stopped the solver"
        advice = "Give the duration of its phase a `guess` near the answer, or tighter bounds."
    elif answer.rounding_error > 1:
        doubt = "the optimum does not settle as the model's kinks and roots are rounded less"
    else:
        doubt = "finer control steps would still improve the objective by more than the tolerance"
    if not state.settings.refine:
        return f"{doubt}. The mesh is too coarse: allow `refine`, or give more `elements`."
    return f"{doubt}, and refining the mesh did not mend that. {advice}"


def _why_nothing(state: SolveState) -> str:
    guess, statuses = state.first_guess, [failure.status for failure in state.log.failures]
    assert guess is not None
    if guess.run.failure is not None:
        return explain_breakdown(guess.run)
    if reason := explain_bad_number(guess.run) or _endless(guess):
        return reason
    if not statuses:
        return "no allowed values of the discrete decisions were found feasible"
    status = max(statuses, key=statuses.count)
    advice = "Check the model with `mldo simulate`, and give bounds or a `guess` for open variables."
    return f"in {len(statuses)} attempts the solver {_ADVICE.get(status, 'failed')} ({status}). {advice}"


def _endless(guess: Guess) -> str | None:
    """Names an `until` that the first guess came nowhere near."""
    conditions = {until.id for phase in guess.run.model.phases for until in phase.until}
    for violation in violations(guess.run, guess.scales):
        limit = violation.limit
        if limit.id in conditions and violation.phase is None and violation.relative > _NOWHERE_NEAR:
            return (
                f"no recipe was found in which '{limit.text}' ({limit.where}) comes true. "
                "Check the condition, or give the phase a `duration` as its limit."
            )
    return None
