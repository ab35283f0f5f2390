"""What `mldo simulate` does: runs a given recipe, and judges it by the case's limits."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from mldo.case.csv_input import CsvTable, read_csv
from mldo.case.load import Case
from mldo.case.nodes import Text
from mldo.errors import CaseError, Where
from mldo.logic.space import Structure
from mldo.model.model import Model
from mldo.model.problem import Problem, deep_recursion
from mldo.numerics.simulation.batch import Failure, Run
from mldo.numerics.simulation.replay import MOST_BATCHES, Runner
from mldo.numerics.solve import diagnosis
from mldo.numerics.solve.verification import judge
from mldo.numerics.symbolic.compiled import compile_model
from mldo.result import Result, read_result
from mldo.results.details import details, number
from mldo.results.envelope import RESULT_FORMAT, provenance
from mldo.studies.simulate import findings
from mldo.studies.simulate.given import Given, from_result
from mldo.studies.simulate.planning import check_pins, leaves_open, make_plan
from mldo.studies.simulate.table import choices_in, from_table

Source = str | Path | Result


def simulate(case: Case, recipes: Sequence[Source] = (), point: int | None = None) -> dict[str, Any]:
    """A later recipe overrides an earlier one, and the case's pins override both."""
    sources = _read(recipes, point, case)
    choices = Problem(case).space.options if any(isinstance(each, CsvTable) for each in sources) else {}
    pins: dict[str, Text] = {}
    for source in sources:
        pins |= source.pins if isinstance(source, Given) else choices_in(source, choices)
    pins = _without_sized(pins, case)
    pinned = _Pinned(replace(case, pins=pins | case.pins))
    problem, structure = pinned.problem, _only_structure(pinned.problem)
    model, given = problem.model(structure), Given()
    check_pins(model, pinned.released, problem.constants)
    for source in sources:
        given.add(source if isinstance(source, Given) else from_table(source, model, choices))
    plan = make_plan(model, given, pins | case.pins, problem.constants, case.path)
    with deep_recursion():
        runner = Runner(model, plan, problem.settings)
        found = _judged(model, runner, problem.settings.tolerance)
    plan.notes += [
        f"{name} is fixed at {pin} ({pin.where}), whatever the recipe says."
        for name, pin in case.pins.items()
        if name in structure and pins.get(name, pin) != pin
    ]
    heading: dict[str, Any] = {"format": RESULT_FORMAT, "kind": "simulate", "name": case.name}
    result = heading | found | {"choices": structure, "notes": plan.notes + found["notes"]} | provenance(case)
    if model.objective is not None:
        stated = problem.merged(problem.space.domains(structure))["objective"]
        result["objective"]["expression"] = str(stated[model.sense])
    result["inputs"] |= {
        "recipe": [str(each) for each in recipes if not isinstance(each, Result)],
        "point": point,
    }
    return result


def _read(recipes: Sequence[Source], point: int | None, case: Case) -> list[Given | CsvTable]:
    sources: list[Given | CsvTable] = []
    has_points = False
    for recipe in recipes:
        if (
            not isinstance(recipe, Result)
            and not Path(recipe).is_dir()
            and Path(recipe).suffix.lower() != ".json"
        ):
            sources.append(read_csv(recipe))
            continue
        label, result = (
            ("recipe", recipe) if isinstance(recipe, Result) else (str(recipe), read_result(recipe))
        )
        data = result.to_dict()
        has_points |= data.get("kind") in ("pareto", "uncertainty")
        sources.append(from_result(data, label, point, case.scenario, case.overrides))
    if point is not None and not has_points:
        remedy = "Leave it out, or give a Pareto front or a design under uncertainty."
        raise CaseError.single("no recipe has points to pick from", Where("--point"), remedy)
    return sources


def _without_sized(pins: dict[str, Text], case: Case) -> dict[str, Text]:
    """Pinning the size of a unit settles whether it is bought, so the recipe no longer chooses that."""
    sized = {name.removesuffix(".size") for name in case.pins if name.endswith(".size")}
    choices = Problem(case).space.options if sized else {}
    return {name: pin for name, pin in pins.items() if name in choices or name.partition(".")[0] not in sized}


class _Pinned:
    """The problem with the pins that it accepts. It refuses a value outside its bounds, which a simulation
    should run and report, so such a pin is `released` to the recipe."""

    def __init__(self, case: Case) -> None:
        self.released: Mapping[str, Text] = {}
        try:
            self.problem = _checked(case)
        except CaseError as error:
            places = [fault.where for fault in error.faults]
            self.released = {name: pin for name, pin in case.pins.items() if pin.where in places}
            if not self.released:
                raise
            kept = {name: pin for name, pin in case.pins.items() if name not in self.released}
            self.problem = _checked(replace(case, pins=kept))
            if any(name in self.problem.space.options for name in self.released):
                raise


def _checked(case: Case) -> Problem:
    problem = Problem(case)
    problem.check(needs_objective=False)
    return problem


def _only_structure(problem: Problem) -> Structure:
    space = problem.space
    first, *others = islice(space.structures(), 2)
    if not others:
        return first
    assert space.root is not None
    listed = []
    for name in space.options:
        options = [option for option in space.open_options(space.root, name) if option is not None]
        words = [str(option).lower() if isinstance(option, bool) else str(option) for option in options]
        if len(words) > 1:
            listed.append(f"{name} (one of {', '.join(words[:12])}{', ...' * (len(words) > 12)})")
    raise leaves_open([*listed, "and perhaps values that depend on the choices"], problem.case.path)


def _judged(model: Model, runner: Runner, tolerance: float) -> dict[str, Any]:
    run, referee = runner.run(), judge(compile_model(model))
    shown = details(model, run)
    objective: Any = model.objective and {
        "sense": model.sense,
        "value": None,
        "unit": model.objective.unit.text,
    }
    found = {"status": "failed", "reason": None, "objective": objective, **shown}
    found |= {
        "violations": [],
        "targets": [],
        "verification": {"objective": None, "max_violation": None},
        "batches_run": runner.batches,
        "notes": [],
    }
    if failure := findings.breakdown(model, run, runner.scales):
        phases = _cut_short(shown["phases"], failure)
        return found | {"reason": failure.reason, "outputs": {}, "plant": None, "phases": phases}
    if not runner.is_steady:
        reason = f"the batches do not settle in {MOST_BATCHES} runs, and this is the last of them"
        return found | {
            "reason": f"{reason}: {_drift(model, run)} still changes. A recycle may need a purge."
        }
    violations, cost = list(referee.violations(model, run, runner.scales)), referee.cost(run)
    if not math.isfinite(cost) or not all(violation.amount < math.inf for violation in violations):
        return found | {"reason": diagnosis.explain_bad_number(model, run) or "a value is not a number"}
    if objective and model.objective:
        objective["value"] = number(model.objective.unit.from_si(model.sign * cost))
    broken = findings.broken_limits(violations, tolerance, run, shown["phases"])
    return found | {
        "status": "infeasible" if broken else "solved",
        "reason": "the recipe breaks " + "; ".join(map(_breach, broken)) if broken else None,
        "violations": broken,
        "targets": findings.targets(model, run, shown["phases"]),
        "verification": {
            "objective": objective and objective["value"],
            "max_violation": number(max([0.0, *(violation.relative for violation in violations)])),
        },
        "notes": [
            *findings.mistimed(model, runner.plan, shown["phases"]),
            *_notes(run, runner, shown["outputs"]),
        ],
    }


def _drift(model: Model, run: Run) -> str:
    def change(name: str) -> float:
        return abs(run.functionals[name] - run.assumed[name]) / (
            abs(run.functionals[name]) + abs(run.assumed[name]) or 1
        )

    functional = model.functionals[max(run.assumed, key=change)]
    return f"{functional.text} ({functional.where})"


def _breach(violation: dict[str, Any]) -> str:
    return f"'{violation['limit']}' by {violation['amount']:.6g} {violation['unit']}".strip()


def _notes(run: Run, runner: Runner, outputs: dict[str, Any]) -> list[str]:
    notes = []
    if run.assumed and runner.is_steady and runner.batches > 3:
        notes.append("Each batch takes over from the one before; this is the batch that they settle to.")
    if runner.plan.implied:
        notes.append(f"Found from the case's equations: {', '.join(runner.plan.implied)}.")
    if lacking := [name for name, value in outputs.items() if value is None]:
        notes.append(f"These outputs are not a number, as after a division by zero: {', '.join(lacking)}.")
    return notes


def _cut_short(phases: findings.Phases, failure: Failure) -> findings.Phases:
    """The profiles up to a breakdown. Later phases keep their steps, so that the recipe stays whole."""
    end = findings.time_at(phases, failure.phase, failure.fraction)
    for index, phase in enumerate(phases[failure.phase :]):
        count = 0 if index or end is None else sum(time is not None and time <= end for time in phase["time"])
        phase["time"] = phase["time"][:count]
        phase["profiles"] = {name: values[:count] for name, values in phase["profiles"].items()}
    return phases
