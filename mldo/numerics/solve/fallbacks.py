"""Solves a model to a verdict, as plain data: solved, infeasible, failed or stopped, and why."""

from __future__ import annotations

import math
from typing import Any

from mldo.errors import Where
from mldo.execution import should_stop
from mldo.expr.units import Unit
from mldo.model.model import Model
from mldo.numerics.collocation.sensitivity import active_limits
from mldo.numerics.nlp.nlp import Solution, Stopped
from mldo.numerics.recipe import Recipe
from mldo.numerics.solve import diagnosis
from mldo.numerics.solve.infeasibility import Conflict, Feasibility
from mldo.numerics.solve.initial_guess import completed
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.solve.skipping import skipping
from mldo.numerics.solve.smoothing import solve_rounded
from mldo.numerics.solve.state import Answer, Unbounded
from mldo.numerics.solve.verification import judge

Outcome = dict[str, Any]


def conclude(optimizer: Optimizer, start: Recipe | None = None, explain: bool = False) -> Outcome:
    """With `start`, other first guesses are tried only if that one fails. `explain` adds, to an infeasible
    outcome, how far each conflicting limit would have to give on its own."""
    found = _concluded(optimizer, start, explain)
    best = Recipe.from_json(found["recipe"]) if "cost" in found else None
    for variant in skipping(optimizer, best):
        other = conclude(variant)
        if other["status"] == "solved" and other["cost"] < found.get("cost", math.inf):
            found = found if found.get("unbounded") else other
    return found


def _concluded(optimizer: Optimizer, start: Recipe | None, explain: bool) -> Outcome:
    try:
        answer = start and optimizer.solve_from(completed(optimizer.model, start, optimizer.seed))
        if not (answer and answer.verified) and not optimizer.was_cut_off:
            answer = optimizer.solve(persist=False) or answer
        if not (answer and answer.verified) and not optimizer.was_cut_off and optimizer.has_struggled:
            answer = solve_rounded(optimizer) or answer
        if optimizer.was_cut_off and not answer:
            return {"status": "pruned", "reason": "it cannot beat the best design found before it"}
        return _answered(answer, optimizer) if answer else _without_solution(optimizer, explain)
    except Stopped:
        return {"status": "stopped", "reason": "the run was stopped before this was solved"}
    except Unbounded as error:
        return _unbounded(error)


def _unbounded(error: Unbounded) -> Outcome:
    return {"status": "failed", "unbounded": True, "reason": diagnosis.explain_runaway(error.solution)}


def screen(optimizer: Optimizer) -> Outcome:
    """A quick, unverified estimate on the coarse mesh, with discrete variables relaxed."""
    try:
        optima = optimizer.starts(1) or optimizer.starts(3)
    except Stopped:
        return {"status": "stopped", "reason": "the run was stopped before this was solved"}
    except Unbounded as error:
        return _unbounded(error)
    if not optima:
        return {"status": "screened", "reason": "a quick solve on a coarse mesh found nothing feasible"}
    return estimated(optima[0])


def estimated(solution: Solution) -> Outcome:
    return {
        "status": "screened",
        "reason": "estimated on a coarse mesh, and not verified",
        "estimate": solution.cost,
        "recipe": solution.trajectory.recipe.to_json(),
    }


def _without_solution(optimizer: Optimizer, explain: bool) -> Outcome:
    model = optimizer.model
    assert optimizer.first_guess is not None
    run, scales = optimizer.first_guess
    if optimizer.has_struggled and (answer := optimizer.retry(rungs=2)):
        return _answered(answer, optimizer)
    limited = model.constraints or any(phase.constraints for phase in model.phases) or model.states
    feasibility = Feasibility(optimizer) if limited else None
    if feasibility is not None and feasibility.is_infeasible:
        conflicts = feasibility.conflicts(each_alone=explain)
        return {
            "status": "infeasible",
            "reason": "no recipe meets these limits together: " + "; ".join(map(_conflict_text, conflicts)),
            "violation": feasibility.violation,
            "conflicts": [_conflict(conflict) for conflict in conflicts],
        }
    answer = None
    if feasibility is not None and feasibility.closest is not None:
        answer = optimizer.solve_near(feasibility.closest.solution)
    if answer := answer or optimizer.retry():
        return _answered(answer, optimizer)
    if run.failure is not None:
        return {"status": "failed", "reason": diagnosis.explain_breakdown(model, run.failure, scales)}
    reason = diagnosis.explain_bad_number(model, run) or _endless(optimizer)
    if reason is None and not optimizer.failures:
        return {
            "status": "failed",
            "reason": "no allowed values of the discrete decisions were found feasible",
        }
    return {"status": "failed", "reason": reason or diagnosis.explain_solver(optimizer.failures)}


def _endless(optimizer: Optimizer) -> str | None:
    """Names an `until` that the first guess came nowhere near."""
    assert optimizer.first_guess is not None
    conditions = {until.text for phase in optimizer.model.phases for until in phase.until}
    for violation in judge(optimizer.compiled).violations(optimizer.model, *optimizer.first_guess):
        if violation.text in conditions and violation.phase is None and violation.relative > 0.1:
            return (
                f"no recipe was found in which '{violation.text}' ({violation.where}) comes true. "
                "Check the condition, or give the phase a `duration` as its limit."
            )
    return None


def _answered(answer: Answer, optimizer: Optimizer) -> Outcome:
    solution, verdict, model = answer.solution, answer.verdict, optimizer.model
    found: Outcome = {"status": "solved"}
    if not answer.verified:
        found = {"status": "stopped" if should_stop() else "failed", "reason": _doubt(answer, optimizer)}
    if not answer.verified and not (should_stop() and verdict.passed):
        return found | {"estimate": solution.cost}
    assert model.objective is not None
    unit = model.objective.unit
    return found | {
        "cost": solution.cost,
        "cost_size": solution.cost_size,
        "recipe": solution.trajectory.recipe.to_json(),
        "elements": [list(phase.elements) for phase in solution.nlp.mesh],
        "functionals": solution.trajectory.functionals,
        "scales": solution.scales,
        "verification": {
            "objective": unit.from_si(model.sign * verdict.cost),
            "max_violation": max(0.0, *(violation.relative for violation in verdict.violations), 0.0),
            "tolerance": optimizer.settings.tolerance,
            "elements": sum(len(phase.elements) - 1 for phase in solution.nlp.mesh),
            "variables": solution.nlp.layout.variable_count,
        },
        "active_limits": [
            {
                "limit": limit.text,
                "where": _place(limit.where),
                "phase": None if limit.phase is None else model.phases[limit.phase].name,
                "shadow_price": model.sign * limit.price * limit.unit.factor / unit.factor,
                "unit": _per(unit.difference(), limit.unit),
            }
            for limit in active_limits(solution)
        ],
    }


def _doubt(answer: Answer, optimizer: Optimizer) -> str:
    verdict, model = answer.verdict, optimizer.model
    if verdict.run.failure is not None:
        breakdown = diagnosis.explain_breakdown(model, verdict.run.failure, answer.solution.scales)
        return f"the solver's answer could not be re-simulated: {breakdown}"
    assert model.objective is not None
    if verdict.constraint_error > 1:
        worst = max(verdict.violations, key=lambda violation: violation.relative)
        doubt = (
            f"in re-simulation '{worst.text}' ({worst.where}) is broken by {worst.unit.format(worst.amount)}"
        )
    elif verdict.cost_error > 1:
        claimed, real = (_shown(model, cost) for cost in (answer.solution.cost, verdict.cost))
        doubt = f"the solver's objective is {claimed}, but re-simulation gives {real}"
    elif verdict.misses_pulse:
        doubt = "a function of the time changes between the points of the mesh"
    else:
        doubt = "finer control steps would still improve the objective by more than the tolerance"
    if not optimizer.settings.refine:
        return f"{doubt}. The mesh is too coarse: allow `refine`, or give more `elements`."
    return f"{doubt}, and refining the mesh did not mend that. A looser `solver: {{tolerance}}` may do."


def _shown(model: Model, cost: float) -> str:
    assert model.objective is not None
    return model.objective.unit.format(model.sign * cost) if math.isfinite(cost) else "no number"


def _per(above: Unit, below: Unit) -> str:
    if not below.text:
        return above.text
    return f"{above.text} per {below.text}".strip()


def _place(where: Where | None) -> str | None:
    return None if where is None else str(where)


def _conflict(conflict: Conflict) -> dict[str, Any]:
    unit = conflict.unit
    return {
        "limit": conflict.text,
        "where": _place(conflict.where),
        "unit": unit.text,
        "gives": unit.from_si(conflict.shared_amount),
        "gives_alone": None if conflict.amount is None else unit.from_si(conflict.amount),
    }


def _conflict_text(conflict: Conflict) -> str:
    text = f"'{conflict.text}'" + (f" ({conflict.where})" if conflict.where else "")
    amount = conflict.amount or conflict.shared_amount
    return f"{text}, which would have to give by {conflict.unit.format(amount)}" if amount else text
