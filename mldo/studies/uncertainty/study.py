"""Two-stage design under uncertainty: runs the search, and puts its outcome in the form of result.json."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from mldo.case.load import Case
from mldo.errors import CaseError
from mldo.execution import Executor, InlineExecutor
from mldo.execution.base import stop_reason
from mldo.results.design import solve_case
from mldo.results.details import number
from mldo.results.envelope import RESULT_FORMAT, provenance
from mldo.search import methods
from mldo.search.jobs import problem_of
from mldo.search.search import Progress
from mldo.studies.related import Related, Summary, objective_of, summary_of
from mldo.studies.uncertainty.first_stage import Design
from mldo.studies.uncertainty.plant_search import extend_plants, search_plants
from mldo.studies.uncertainty.realizations import read_uncertainty
from mldo.studies.uncertainty.two_stage import Plant, TwoStage

_Result = dict[str, Any]


def design_under_uncertainty(
    case: Case, executor: Executor, method: str, seed: int, progress: Callable[[Progress], None] | None
) -> _Result:
    problem = problem_of(case)
    problem.check()
    methods.pick(problem, method)
    study = TwoStage(problem, read_uncertainty(problem), executor, method, seed, progress)
    study.foresee()
    is_hopeless = any(found["status"] == "infeasible" for found in study.foresight.values())
    is_exhaustive, mean_plant = False, None
    if not is_hopeless:
        study.evaluate([study.for_mean], "best for the mean")
        mean_plant = study.plants.get(study.for_mean or ())
        if study.uncertainty.search == "extension":
            study.plants.clear()  # The mean's plant is only a yardstick for the heuristic.
            study.history.clear()
        extend_plants(study)
        is_exhaustive = study.uncertainty.search == "full" and search_plants(study)
    recipes = _recipes(study)
    return _result(study, recipes, study.plants.get(study.for_mean or (), mean_plant), is_exhaustive)


def solve_in_full(task: Related) -> Summary:
    """As `mldo solve` with the design pinned, or nothing if the design does not fit every structure."""
    try:
        result = solve_case(task.case, InlineExecutor(), task.method, task.seed)
    except CaseError:
        return {}
    summary = summary_of(result, problem_of(task.case)) | {"nlp_solves": result["search"]["nlp_solves"]}
    return summary | {
        "result": {k: v for k, v in result.items() if k not in ("inputs", "versions", "search")}
    }


def _recipes(study: TwoStage) -> dict[int, _Result]:
    """Solves the best plant once more in each outcome, with no short cuts and with all its profiles."""
    recipes: dict[Design, dict[int, _Result]] = {}
    while (best := study.best) is not None and best.design not in recipes:
        own = recipes[best.design] = {}
        for pins_structure in (False, True):
            missing = [index for index in range(len(study.outcomes)) if index not in own]
            cases = [study.task(best.design, index).case for index in missing]
            if pins_structure:
                cases = [
                    case.fixing(best.recourse[i]["choices"]) for i, case in zip(missing, cases, strict=True)
                ]
            tasks = [Related(case, study.method, study.seed) for case in cases]
            for position, found in study.run(solve_in_full, tasks, "writing the recipes").items():
                if found.get("status") == "solved":
                    own[missing[position]] = found["result"]
                    study.record(best, missing[position], {k: v for k, v in found.items() if k != "result"})
    return recipes[best.design] if best else {}


def _result(
    study: TwoStage, recipes: dict[int, _Result], mean_plant: Plant | None, is_exhaustive: bool
) -> _Result:
    best, uncertainty = study.best, study.uncertainty
    status, reason = _conclusion(study)
    # Probes differ from a listed plant only by a hair.
    listed = [p for p in study.ranked() if p.origin != "probe" or p is best]
    alternatives = [_alternative(study, plant) for plant in listed]
    top = alternatives[0] if best else {}
    units = {name: amount.variable.unit.text for name, amount in study.first_stage.amounts.items()}
    units |= {name: unit.text for name, unit in uncertainty.units.items()}
    recourse = [found for _, found in sorted(best.recourse.items())] if best else []
    for found in recourse:
        units |= {
            n: found["units"][n] for n in (*found["decisions"], *found["outputs"]) if n in found["units"]
        }
    foresight = [_foresight(study, index) for index in range(len(study.outcomes))]
    return {
        "format": RESULT_FORMAT,
        "kind": "uncertainty",
        "name": study.problem.case.name,
        "status": status,
        "reason": reason,
        "objective": objective_of(study.problem, top.get("objective")) | {"deviation": top.get("deviation")},
        "first_stage": study.first_stage.names,
        **{key: top.get(key, {}) for key in ("choices", "decisions", "outputs", "deviations")},
        "units": units,
        "alternatives": alternatives,
        "verification": {
            "objective": study.expected(found["verification"]["objective"] for found in recourse)
            if best
            else None,
            "max_violation": max(
                (found["verification"]["max_violation"] for found in recourse), default=None
            ),
            "tolerance": study.problem.settings.tolerance,
        },
        "outcomes": [
            {
                "name": outcome.name,
                "probability": number(outcome.probability),
                "parameters": {n: number(uncertainty.units[n].from_si(v)) for n, v in outcome.values.items()},
                **{key: recourse[index][key] if best else {} for key in ("choices", "decisions", "outputs")},
                "objective": recourse[index]["objective"] if best else None,
                "foresight": _described(study, foresight[index][1])
                | {"objective": _shown(study, foresight[index][0])},
                "result": recipes.get(index),
            }
            for index, outcome in enumerate(study.outcomes)
        ],
        **_values(study, study.expected(cost for cost, _ in foresight), mean_plant),
        "search": {
            "method": uncertainty.search,
            "exhaustive": is_exhaustive and not study.executor.stopped,
            "plants": len(study.plants),
            "seed": study.seed,
            "nlp_solves": study.nlp_solves,
            "seconds": round(time.monotonic() - study.began, 3),
            "history": study.history,
        },
        "notes": _notes(study, is_exhaustive),
    } | provenance(study.problem.case)


def _shown(study: TwoStage, cost: float) -> float | None:
    shown = study.shown(cost)
    return None if shown is None else number(shown)


def _foresight(study: TwoStage, index: int) -> tuple[float, Design]:
    """The best that any design does in one outcome. A plant may have found a better local optimum there."""
    own = study.foresight.get(index, {})
    if "cost" not in own:
        return math.nan, ()
    rivals = [
        (plant.recourse.get(index, {}).get("cost", math.inf), plant.design) for plant in study.plants.values()
    ]
    return min([(own["cost"], study.design_of(own) or ()), *rivals], key=lambda pair: pair[0])


def _values(study: TwoStage, with_foresight: float, mean_plant: Plant | None) -> _Result:
    """The worth of planning for all outcomes rather than their mean, and of knowing the outcome."""
    assert study.model.objective is not None
    factor, best_cost = study.model.objective.unit.factor, study.best_cost
    mean_cost = mean_plant.cost if mean_plant else math.nan
    return {
        "mean_value_plant": mean_plant and _alternative(study, mean_plant),
        "perfect_information": _shown(study, with_foresight),
        "value_of_stochastic_solution": number((mean_cost - best_cost) / factor),
        "value_of_perfect_information": number((best_cost - with_foresight) / factor),
    }


def _described(study: TwoStage, design: Design) -> _Result:
    choices = study.first_stage.choices
    return {
        "choices": {name: value for name, value in design if name in choices},
        "decisions": {name: value for name, value in design if name not in choices},
    }


def _alternative(study: TwoStage, plant: Plant) -> _Result:
    recourse = [plant.recourse.get(index, {}) for index in range(len(study.outcomes))]
    entry: _Result = {
        **_described(study, plant.design),
        "status": "solved",
        "objective": _shown(study, plant.cost),
        "deviation": None,
        "tie": False,
        "origin": plant.origin,
        "by_outcome": [found.get("objective") for found in recourse],
        "outputs": {},
        "deviations": {},
    }
    if not math.isfinite(plant.cost):
        index, obstacle = plant.obstacle or (0, {"status": "stopped"})
        reason = {
            "pruned": "it cannot beat the best plant, whatever it does in the other outcomes",
            "stopped": "the run was stopped before this was evaluated",
        }.get(obstacle["status"]) or f"with {study.outcomes[index].name}: {obstacle['reason']}"
        return entry | {"status": obstacle["status"], "reason": reason}

    def moments(values: list[float]) -> tuple[float | None, float | None]:
        mean = study.expected(values)
        deviation = math.sqrt(study.expected((value - mean) ** 2 for value in values))
        return number(mean), number(deviation if deviation > 1e-7 * abs(mean) else 0.0)

    for name in recourse[0]["outputs"]:
        if None not in (values := [found["outputs"].get(name) for found in recourse]):
            entry["outputs"][name], entry["deviations"][name] = moments(values)
    best = study.best
    is_tie = best is not None and plant is not best and plant.cost - best.cost <= study.margin(best)
    return entry | {"deviation": moments(entry["by_outcome"])[1], "tie": is_tie}


def _conclusion(study: TwoStage) -> tuple[str, str | None]:
    if stopped := study.executor.stopped:
        so_far = (
            "; this is the best plant so far" if study.best else ", with no plant evaluated in every outcome"
        )
        return "stopped", f"{stop_reason(stopped)}{so_far}"
    if study.best is not None:
        return "solved", None
    for status in ("infeasible", "failed"):
        for index, found in study.foresight.items():
            if found["status"] == status:
                return status, f"with {study.outcomes[index].name}, whatever the design: {found['reason']}"
    tried = [_alternative(study, plant) for plant in study.plants.values()]
    if failed := next((entry for entry in tried if entry["status"] == "failed"), None):
        return "failed", failed["reason"]
    return "infeasible", "no design was found that is feasible in every outcome" + (
        f"; one fails {tried[0]['reason']}" if tried else ""
    )


def _notes(study: TwoStage, is_exhaustive: bool) -> list[str]:
    notes = []
    if study.best is not None and not study.executor.stopped:
        if study.uncertainty.search == "extension":
            notes.append("The plant-extension heuristic can miss a plant that is best for no single outcome.")
        elif not is_exhaustive:
            notes.append("No nearby design is better; on a nonconvex problem a distant one may be.")
        notes.append("Each recipe is the best local optimum found for its outcome.")
    if unknown := sum(
        bool((o := plant.obstacle) and o[1]["status"] == "failed") for plant in study.plants.values()
    ):
        notes.append(
            f"{unknown} of the plants could not be solved in some outcome; one of them may be better."
        )
    return notes
