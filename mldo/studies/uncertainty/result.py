"""A finished two-stage study -> its result."""

import math

from mldo.expr.units import rounded
from mldo.numerics.outcome import Status
from mldo.results.envelope import envelope, history_entry, objective_entry, search_entry
from mldo.results.file import ResultData
from mldo.studies.uncertainty.first_stage import Design
from mldo.studies.uncertainty.study import Finished
from mldo.studies.uncertainty.two_stage import Plant, TwoStage


def uncertainty_result(finished: Finished) -> ResultData:
    study, summary, best = finished.study, finished.summary(), finished.study.best
    # Probes differ from a listed plant only by a hair.
    alternatives = [
        _alternative(finished, plant) for plant in study.ranked() if plant.origin != "probe" or plant is best
    ]
    top, perfect = alternatives[0] if best else {}, [_perfect(study, index) for index in study.indices]
    perfect_cost, goal = study.expected(cost for cost, _ in perfect), study.problem.goal
    mean_cost = finished.mean_plant.cost if finished.mean_plant else math.nan
    search = search_entry(study.runner, study.uncertainty.search, study.seed)
    search |= {"exhaustive": finished.is_exhaustive and not study.runner.stop_reason}
    first_stage = ("choices", "decisions", "outputs", "units", "verification")
    return envelope(
        "uncertainty",
        study.problem.case,
        summary.status,
        summary.reason,
        _notes(finished),
        objective=objective_entry(study.problem, summary.cost) | {"deviation": top.get("deviation")},
        first_stage=study.first_stage.names,
        **{key: getattr(summary, key) for key in first_stage},
        deviations=top.get("deviations", {}),
        alternatives=alternatives,
        outcomes=[_realization(finished, index, *perfect[index]) for index in study.indices],
        mean_value_plant=finished.mean_plant and _alternative(finished, finished.mean_plant),
        perfect_information=goal.shown(perfect_cost),
        value_of_stochastic_solution=rounded((mean_cost - study.best_cost) / goal.unit.factor),
        value_of_perfect_information=rounded((study.best_cost - perfect_cost) / goal.unit.factor),
        search=search | {"plants": len(study.plants), "history": history_entry(study.runner)},
    )


def _perfect(study: TwoStage, index: int) -> tuple[float, Design]:
    """The best of any design in one realization: a plant may have found a better local optimum there."""
    own = study.wait_and_see[index]
    if math.isinf(own.cost):
        return math.nan, ()
    rivals = [(plant.within(index).cost, plant.design) for plant in study.plants.values()]
    return min([(own.cost, study.design_of(own) or ()), *rivals], key=lambda pair: pair[0])


def _realization(finished: Finished, index: int, perfect_cost: float, perfect_design: Design) -> ResultData:
    study, realization = finished.study, finished.study.realizations[index]
    recourse, goal = (study.best or Plant((), "")).within(index), study.problem.goal
    return {
        "name": realization.name,
        "probability": rounded(realization.probability),
        "parameters": {
            name: study.uncertainty.units[name].shown(value) for name, value in realization.values.items()
        },
        **{key: getattr(recourse, key) for key in ("choices", "decisions", "outputs")},
        "objective": goal.shown(recourse.cost),
        "foresight": _described(study, perfect_design) | {"objective": goal.shown(perfect_cost)},
        "result": finished.results.get(index),
    }


def _described(study: TwoStage, design: Design) -> ResultData:
    return dict(zip(("choices", "decisions"), study.first_stage.parts(design), strict=True))


def _alternative(finished: Finished, plant: Plant) -> ResultData:
    study, best, is_solved = finished.study, finished.study.best, plant.status is Status.SOLVED
    objectives = [study.problem.goal.shown(plant.within(index).cost) for index in study.indices]
    moments = finished.output_moments(plant) if is_solved else {}
    entry = {
        "status": plant.status.value,
        "objective": study.problem.goal.shown(plant.cost),
        "deviation": finished.moments([each or 0.0 for each in objectives])[1] if is_solved else None,
        "tie": best is not None and plant is not best and plant.cost - best.cost <= study.margin(best),
        "origin": plant.origin,
        "by_outcome": objectives,
        "outputs": {name: mean for name, (mean, _) in moments.items()},
        "deviations": {name: deviation for name, (_, deviation) in moments.items()},
    }
    reason = {} if is_solved else {"reason": finished.why_not(plant)}
    return _described(study, plant.design) | entry | reason


def _notes(finished: Finished) -> list[str]:
    study, notes = finished.study, []
    if study.best is not None and not study.runner.stop_reason:
        if study.uncertainty.search == "extension":
            notes.append("The plant-extension heuristic can miss a plant that is best for no single outcome.")
        elif not finished.is_exhaustive:
            notes.append("No nearby design is better; on a nonconvex problem a distant one may be.")
        notes.append("Each recipe is the best local optimum found for its outcome.")
    if unknown := sum(plant.status is Status.FAILED for plant in study.plants.values()):
        notes.append(
            f"{unknown} of the plants could not be solved in some outcome; one of them may be better."
        )
    return notes
