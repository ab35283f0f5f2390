"""The run of a given recipe -> its result, judged by the case's limits."""

import math
from collections.abc import Iterator
from dataclasses import replace

from mldo.case.load import Case
from mldo.expr.units import rounded
from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.numerics.outcome import Status, Verification
from mldo.numerics.simulation.diagnosis import explain_bad_number, first_breakdown
from mldo.numerics.simulation.limits import Violation, violations, worst
from mldo.numerics.simulation.mass_balance import open_balance
from mldo.numerics.simulation.replay import typical_sizes
from mldo.numerics.simulation.run import MOST_BATCHES, Failure, Plan, Run
from mldo.results.details import Details, PhaseData, details, with_modes
from mldo.results.envelope import envelope
from mldo.results.file import ResultData
from mldo.results.plant_notes import plant_notes
from mldo.results.range_notes import range_notes
from mldo.studies.simulate.findings import broken_limits, mistimed, targets, time_at
from mldo.studies.simulate.planning import Fitted

_PLAIN_BATCHES = 3  # so many are needed even where a later phase merely supplies an earlier one


def simulation_result(
    case: Case, problem: Problem, structure: Structure, fitted: Fitted, run: Run
) -> ResultData:
    model, shown, failure = run.model, with_modes(details(run), problem, structure), first_breakdown(run)
    found = [] if failure else violations(run, typical_sizes(run))
    status, reason, notes = (
        Status.FAILED,
        failure.reason if failure else doubt_about(run, found),
        fitted.notes,
    )
    value, broken, met = None, [], []
    if failure:
        shown = replace(shown, outputs={}, plant=None, phases=_cut_short(shown.phases, failure))
    if is_sound := reason is None:
        value = model.goal.shown(run.cost) if model.objective else None
        broken = broken_limits(found, problem.settings.tolerance, run, shown.phases)
        met = targets(model, run, shown.phases)
        status = Status.INFEASIBLE if broken else Status.SOLVED
        reason = "the recipe breaks " + "; ".join(map(_breach, broken)) if broken else None
        notes = [*notes, *mistimed(model, fitted, shown.phases), *_notes(run, fitted.plan, shown)]
        notes += plant_notes(run, problem.settings.tolerance) + range_notes(run, problem.settings.tolerance)
        # A broken limit, such as the end of a draining, is the likelier cause of an open balance.
        if not broken and (reason := open_balance(run, problem.settings.tolerance)):
            status, value = Status.FAILED, None
    objective = None
    if model.objective is not None:
        stated = str(problem.merged(problem.space.domains(structure))["objective"][model.sense])
        objective = {"sense": model.sense, "value": value, "unit": model.goal.unit.text, "expression": stated}
    verification = Verification(objective=value, max_violation=rounded(worst(found)) if is_sound else None)
    result = envelope("simulate", case, status, reason, notes, objective=objective, choices=structure)
    findings = {"violations": broken, "targets": met, "verification": verification}
    return result | vars(shown) | findings | {"batches_run": run.batches}


def doubt_about(run: Run, found: list[Violation]) -> str | None:
    """Why a run that went to its end cannot be judged."""

    def change(name: str) -> float:
        left, taken = run.functionals[name], run.assumed[name]
        return abs(left - taken) / (abs(left) + abs(taken) or 1)

    if not run.is_steady:
        drifting = run.model.functionals[max(run.assumed, key=change)]
        reason = f"the batches do not settle in {MOST_BATCHES} runs, and this is the last of them"
        return f"{reason}: {drifting.text} ({drifting.where}) still changes. A recycle may need a purge."
    if not math.isfinite(run.cost) or not all(violation.amount < math.inf for violation in found):
        return explain_bad_number(run) or "a value is not a number"
    return None


def _breach(violation: ResultData) -> str:
    return f"'{violation['limit']}' by {violation['amount']:.6g} {violation['unit']}".strip()


def _notes(run: Run, plan: Plan, shown: Details) -> Iterator[str]:
    if run.assumed and run.batches > _PLAIN_BATCHES:
        yield "Each batch takes over from the one before; this is the batch that they settle to."
    if plan.implied:
        yield f"Found from the case's equations: {', '.join(plan.implied)}."
    if lacking := [name for name, value in shown.outputs.items() if value is None]:
        yield f"These outputs are not a number, as after a division by zero: {', '.join(lacking)}."


def _cut_short(phases: list[PhaseData], failure: Failure) -> list[PhaseData]:
    """The profiles up to a breakdown. Later phases keep their steps, so that the recipe stays whole."""
    end = time_at(phases, failure.phase, failure.fraction)
    for index, phase in enumerate(phases[failure.phase :]):
        count = 0 if index or end is None else sum(time is not None and time <= end for time in phase["time"])
        phase["time"] = phase["time"][:count]
        phase["profiles"] = {name: values[:count] for name, values in phase["profiles"].items()}
    return phases
