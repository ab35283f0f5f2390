"""A run of a recipe in the user's units: decisions, outputs, phases and profiles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import numpy as np

from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import rounded
from mldo.logic.space import Structure
from mldo.model.model import TIME, Variable
from mldo.model.problem import Problem, deep_recursion
from mldo.numerics.recipe import Steps
from mldo.numerics.simulation.batch import simulator_of
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.kernels import Array
from mldo.plant.layout import Reported
from mldo.results.file import ResultData
from mldo.results.modes import modes_entry
from mldo.results.schedule import Schedule, is_timed
from mldo.search.jobs import Candidate, reported_run

_SAMPLE_DIGITS = 10  # of profiles, which make up most of a result; the integrator gives no more


class PhaseData(TypedDict):
    name: str
    start: float | None
    duration: float | None
    controls: dict[str, dict[str, str | list[float | int | None]]]
    time: list[float | None]
    profiles: dict[str, list[float | None]]


@dataclass(frozen=True)
class Details:
    """The fields are keys of result.json; all are empty where there is no run."""

    decisions: dict[str, float | int | None] = field(default_factory=dict)
    outputs: dict[str, float | None] = field(default_factory=dict)
    final_outputs: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    profiles: dict[str, dict[str, str | None]] = field(default_factory=dict)
    phases: list[PhaseData] = field(default_factory=list)
    plant: ResultData | None = None


def run_of(problem: Problem, candidate: Candidate) -> Run | None:
    outcome = candidate.outcome
    if outcome.verified is None or outcome.recipe is None:
        return None
    return reported_run(problem.model(candidate.choices), problem.settings, outcome)


def details_of(problem: Problem, candidate: Candidate, run: Run | None = None) -> Details:
    """`run` is the candidate's, if that is at hand."""
    if (run := run or run_of(problem, candidate)) is None:
        return Details()
    model, outcome = run.model, candidate.outcome
    with deep_recursion():
        # Outputs take the solver's own functionals, so that they add up to its objective.
        # A peak that did not matter to it may have been left anywhere above the profile.
        own = {
            n: v
            for n, v in outcome.functionals.items()
            if n not in model.functionals or not model.functionals[n].is_pressed
        }
        optimized = replace(run, static=run.static | own)
        for name, maximum in simulator_of(model, reported=True).maxima.items():
            optimized.static[name] = float(optimized.sample(maximum).max())
        return with_modes(details(run, optimized), problem, candidate.choices)


def with_modes(shown: Details, problem: Problem, structure: Structure) -> Details:
    return replace(shown, plant=shown.plant and shown.plant | {"modes": modes_entry(problem, structure)})


def details(run: Run, for_outputs: Run | None = None) -> Details:
    model, outputs = run.model, _outputs(for_outputs or run)
    plant, starts = None, dict[str, float]()
    if (layout := model.layout) is not None:
        plant = _filled({"units": layout.units, "costs": layout.costs, "measures": layout.measures}, outputs)
        plant["pipes"], starts = _filled(layout.pipes, _outputs(run)), _filled(layout.starts, outputs)
        plant["products"] = layout.products
        if layout.by_product:
            plant["by_product"] = _filled(layout.by_product, outputs)
        if layout.environment:
            plant["environment"] = _filled(layout.environment, outputs)
        scale = parse_unit(layout.measures["time"]).factor / model.time_unit.factor
        starts = {name: scale * (start - min(0.0, *starts.values())) for name, start in starts.items()}
    phases = [_phase(run, index, starts.get(phase.name)) for index, phase in enumerate(model.phases)]
    if plant is not None:
        length = Schedule(plant, phases, model.time_unit.text).length if is_timed(plant, phases) else math.nan
        plant["campaign_length"] = rounded(length, _SAMPLE_DIGITS)
    shown = {name: output for name, output in model.outputs.items() if not output.is_hidden}
    units = {name: each.unit.text for name, each in (model.profiles | model.decisions | shown).items()}
    return Details(
        model.shown(run.recipe.decisions),
        {name: outputs[name] for name in shown},
        [name for name, output in shown.items() if output.is_final],
        units | ({TIME: model.time_unit.text} if model.phases else {}),
        {name: {"role": profile.role, "owner": profile.owner} for name, profile in model.profiles.items()},
        phases,
        plant,
    )


def _outputs(run: Run) -> dict[str, float | None]:
    values, outputs = run.sample(compile_model(run.model).outputs)[0], run.model.outputs
    return {name: outputs[name].unit.shown(value) for name, value in zip(outputs, values, strict=True)}


def _phase(run: Run, index: int, start: float | None) -> PhaseData:
    """In a plant, phases overlap and each has a `start` of its own."""
    model, phase = run.model, run.model.phases[index]
    values = run.sample(compile_model(model).phases[index].profiles, index)
    times = model.time_unit.from_si(values[:, 0])
    times += 0.0 if start is None else start - times[0]
    # The two samples at an element's edge are both kept only where something jumps.
    kept = np.r_[True, (~np.isclose(values[1:], values[:-1], rtol=10.0**-_SAMPLE_DIGITS, atol=0)).any(axis=1)]
    kept[-1] = True

    def listed(samples: Array) -> list[float | None]:
        return [rounded(value, _SAMPLE_DIGITS) for value in samples[kept].tolist()]

    units = [model.profiles[name].unit for name in phase.profiles]
    return PhaseData(
        name=phase.name,
        start=rounded(times[0]),
        duration=rounded(times[-1] - times[0]),
        controls={
            n: _control(phase.controls[n], steps) for n, steps in run.recipe.controls[phase.name].items()
        },
        time=listed(times),
        profiles={n: listed(units[i].from_si(values[:, i + 1])) for i, n in enumerate(phase.profiles)},
    )


def _control(control: Variable, steps: Steps) -> dict[str, str | list[float | int | None]]:
    shape = "linear" if len(steps.values) == len(steps.edges) else "constant"
    return {"shape": shape, "edges": steps.edges.tolist(), "values": list(map(control.shown, steps.values))}


def _filled(layout: object, outputs: Mapping[str, float | None]) -> Any:
    if isinstance(layout, Reported):
        return outputs.get(layout.output)
    if isinstance(layout, dict):
        return {str(key): _filled(value, outputs) for key, value in layout.items()}
    return [_filled(item, outputs) for item in layout] if isinstance(layout, list) else layout
