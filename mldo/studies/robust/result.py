"""A robust design -> its result."""

import math
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from mldo.case.load import Case
from mldo.execution import Runner
from mldo.expr.units import rounded
from mldo.model.problem import deep_recursion
from mldo.numerics.outcome import Status, Verification
from mldo.results.details import Details, details, with_modes
from mldo.results.envelope import envelope, history_entry, objective_entry, search_entry
from mldo.results.file import ResultData
from mldo.results.plant_notes import plant_notes
from mldo.results.range_notes import range_notes
from mldo.search.jobs import key_of
from mldo.studies.outcomes.bands import add_bands
from mldo.studies.outcomes.samples import NOMINAL
from mldo.studies.outcomes.tally import sample_rows, stretch_notes, tally, units_of
from mldo.studies.outcomes.trials import judged
from mldo.studies.robust.search import Attempt, Verified
from mldo.studies.robust.study import Reliability, RobustStudy, Shown
from mldo.studies.variants import Summary

_NOISE = 1e-2  # of the tolerance: a smaller price is the difference between two solves
_LOCAL = "This is the best local optimum found; on a nonconvex problem a better one may exist."
_NOT_FRESH = (
    "The case has no `fresh_samples`, so the shares are of the outcomes that the recipe was designed for. "
    "They do not tell how often it breaks a limit with other values."
)


def robust_result(case: Case, runner: Runner, method: str, seed: int) -> ResultData:
    study = RobustStudy(case, runner, method, seed)
    study.design()
    shown, reliability = study.shown, study.reliability()
    with deep_recursion():
        return _result(study, shown, reliability)


def robust_summary(case: Case, runner: Runner, method: str, seed: int) -> Summary:
    """For a point of a sweep, which has no room for the fresh samples."""
    study = RobustStudy(case, runner, method, seed)
    study.design()
    shown, (status, reason, _), verified = study.shown, study.conclusion(), study.verified
    if shown is None or verified is None:
        return Summary(status, reason, stats=runner.stats)
    with deep_recursion():
        batch = details(shown.run)
    own = shown.structure, batch.decisions, batch.outputs, batch.units, _verification(study)
    return Summary(status, reason, verified.cost, *own, stats=runner.stats)


def _result(study: RobustStudy, shown: Shown | None, reliability: Reliability) -> ResultData:
    problem, verified, (status, reason, conflicts) = study.problem, study.verified, study.conclusion()
    model, tolerance = problem.model(next(problem.space.covering())), problem.settings.tolerance
    batch, spread, rows = Details(), None, []
    if verified and shown:
        batch = with_modes(details(shown.run), problem, shown.structure)
        add_bands(batch.phases, verified.record.bands, study.judge.grids(verified.shared_recipe))
        spread, rows = tally(verified.record, model, tolerance), sample_rows(verified.record, problem, model)
        rows = [row | {"weight": rounded(verified.weights.get(index, 0.0))} for index, row in enumerate(rows)]
    units = {name: unit.text for name, unit in units_of(problem, study.outcomes).items()}
    for structure in {key_of(row["choices"]): row["choices"] for row in rows}.values():
        own = problem.model(structure)
        units |= {name: each.unit.text for name, each in (own.decisions | own.outputs).items()}
    objective = objective_entry(problem, verified.cost if verified else None)
    records = {"robust": reliability.robust, "nominal": reliability.nominal}
    attempts = _ranked(study)
    search = search_entry(study.runner, "worst outcomes", study.seed) | {
        "exhaustive": study.search.is_exhaustive and not study.runner.stop_reason,
        "rounds": sum(each.rounds for each in study.search.attempts.values()),
        "history": [each for each in history_entry(study.runner) if each["objective"] is not None],
    }
    return envelope(
        "robust",
        problem.case,
        status,
        reason,
        list(_notes(study, shown, reliability)),
        objective=objective | {"deviation": spread and spread["objective"]["deviation"]},
        **_stages(study, shown),
        choices=shown.structure if shown else {},
        **vars(batch) | {"units": units | batch.units},
        shown_for=None if shown is None or shown.sample is NOMINAL else shown.sample.name,
        nominal=_nominal(study),
        price_of_robustness=_price(study),
        reliability={
            "samples": "fresh" if reliability.is_fresh else "outcomes",
            **{
                name: tally(each, model, tolerance) if each.trials else None for name, each in records.items()
            },
        },
        spread=spread,
        outcomes=rows,
        alternatives=[_alternative(study, each, attempts[0]) for each in attempts],
        verification=_verification(study),
        conflicts=[asdict(each) for each in conflicts],
        search=search,
    )


def _stages(study: RobustStudy, shown: Shown | None) -> ResultData:
    if shown is None:
        return {"first_stage": list(study.stages.names), "per_outcome": [], "following": []}
    split, model = study.judge.split(shown.structure), study.problem.model(shown.structure)
    choices = study.stages.choices_in(shown.structure)
    durations = [model.phases[index].duration_variable for index in split.ends]
    later = [name for name in shown.structure if name not in choices] * (
        len(study.judge.siblings(shown.structure)) > 1
    )
    return {
        "first_stage": [*choices, *split.decisions, *dict.fromkeys(name for _, name in split.controls)],
        "per_outcome": [*later, *split.recourse],
        "following": [name for name in (*durations, *split.following) if name not in split.decisions],
    }


def _nominal(study: RobustStudy) -> ResultData:
    assert study.nominal is not None
    outcome = study.nominal.outcome
    return {
        "status": (Status.SOLVED if outcome.verified and study.search.attempts else outcome.status).value,
        "reason": outcome.reason,
        "objective": study.problem.goal.shown(outcome.cost),
        "choices": study.nominal.choices,
        "decisions": study.nominal.decisions,
    }


def _price(study: RobustStudy) -> ResultData | None:
    """Positive where the robust recipe is expected to do worse than the nominal one promises."""
    if study.verified is None or study.nominal is None or math.isinf(nominal := study.nominal.outcome.cost):
        return None
    loss, unit = study.verified.cost - nominal, study.problem.goal.unit
    noise = _NOISE * study.problem.settings.tolerance * study.verified.proposal.cost_size
    loss = loss if abs(loss) > noise else 0.0
    has_true_zero = bool(nominal) and not unit.offset
    return {
        "value": rounded(loss / unit.factor),
        "unit": unit.difference().text,
        "relative": rounded(loss / abs(nominal)) if has_true_zero else None,
    }


def _verification(study: RobustStudy) -> Verification:
    verified, tolerance = study.verified, study.problem.settings.tolerance
    if verified is None:
        return Verification(objective=None, max_violation=None, tolerance=tolerance)
    most = max(trial.violation or 0.0 for trial in verified.record.trials.values())
    return Verification(
        objective=study.problem.goal.shown(verified.cost), max_violation=most, tolerance=tolerance
    )


def _ranked(study: RobustStudy) -> list[Attempt]:
    """The best for each set of first-stage choices."""
    attempts = sorted(
        study.search.attempts.values(),
        key=lambda each: (
            each.cost,
            each.status is not Status.PRUNED,
            -(each.status or Status.STOPPED).rank,
            each.estimate,
        ),
    )
    distinct: dict[str, Attempt] = {}
    for attempt in attempts:
        distinct.setdefault(key_of(study.stages.choices_in(attempt.structure)), attempt)
    return list(distinct.values())


def _alternative(study: RobustStudy, attempt: Attempt, best: Attempt) -> ResultData:
    goal, verified = study.problem.goal, attempt.verified
    status = Status.SOLVED if verified else attempt.status or Status.STOPPED
    entry = {"choices": study.stages.choices_in(attempt.structure), "status": status.value}
    decisions, tie = {}, False
    if verified:
        design = verified.proposal.designs[0]
        values = study.problem.model(design.structure).shown(design.recipe.decisions)
        decisions = {name: values[name] for name in study.judge.split(design.structure).decisions}
        margin = study.problem.settings.tolerance * verified.proposal.cost_size
        tie = attempt is not best and attempt.cost <= best.cost + margin
    more: ResultData = {"objective": goal.shown(attempt.cost), "decisions": decisions, "tie": tie}
    more |= {"estimate": goal.shown(attempt.estimate)} if status is Status.PRUNED else {}
    return entry | more | ({"reason": attempt.reason} if attempt.reason else {})


def _notes(study: RobustStudy, shown: Shown | None, reliability: Reliability) -> Iterator[str]:
    if (verified := study.verified) and shown:
        yield _LOCAL
        yield from _search_notes(study, verified)
        yield from _batch_notes(study, verified, shown)
    if reliability.robust.trials or reliability.nominal.trials:
        yield from [*study.notes, *reliability.notes] if reliability.is_fresh else [_NOT_FRESH]


def _search_notes(study: RobustStudy, verified: Verified) -> Iterator[str]:
    search = study.search
    if not search.is_exhaustive:
        yield "There are too many structures to try them all. None with one other choice is better."
    if unknown := sum(each.status is Status.FAILED for each in _ranked(study)):
        yield f"{unknown} of the structures could not be solved; one of them may be better."
    if (gain := verified.proposal.step_gain) > study.problem.settings.tolerance:
        yield f"Finer control steps may still gain about {100 * gain:.1g} %, but make too large a program."
    if verified.proposal.is_cut_short:
        yield "The search over discrete values was cut short. A higher `--effort` buys more."
    if len(study.judge.siblings(verified.proposal.designs[0].structure)) > 1 and study.problem.plant:
        yield "Where the choices of an outcome leave a unit idle, that outcome does not pay for the unit."


def _batch_notes(study: RobustStudy, verified: Verified, shown: Shown) -> Iterator[str]:
    run, tolerance, split = shown.run, study.problem.settings.tolerance, study.judge.split(shown.structure)
    if shown.sample is not NOMINAL:
        yield f"No run with {NOMINAL.name} was completed, so the batch shown is for {shown.sample.name}."
    elif (trial := judged(run, tolerance, ())).status is not Status.SOLVED:
        yield f"With {NOMINAL.name}, which are not among the outcomes, {trial.reason}."
    durations = [run.model.phases[index].duration_variable for index in split.ends]
    for name in (name for name in study.stages.names if name in durations and name not in split.decisions):
        yield f"Each run finds {name} by itself: nothing is left to meet its `until` at a given time."
    varying = [
        (phase, name) for phase, name in split.controls if np.ptp(run.recipe.controls[phase][name].values)
    ]
    yield from stretch_notes(verified.record, run.model, {phase for phase, _ in varying}, tolerance)
    yield from plant_notes(run, tolerance)
    yield from range_notes(run, tolerance)
