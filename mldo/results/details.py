"""A run of a recipe as plain data in the user's units: decisions, outputs, phases and profiles."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mldo.model.model import Model, Variable
from mldo.model.settings import Settings
from mldo.numerics.recipe import Recipe
from mldo.numerics.simulation.batch import Run, simulator
from mldo.numerics.solve.verification import integrator_tolerance, judge
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.kernels import Array
from mldo.plant.fragment import Reported


def number(value: float) -> float | None:
    """JSON has no NaN. Twelve digits hide the noise of converting units."""
    return float(f"{value:.12g}") + 0.0 if math.isfinite(value) else None


def _numbers(values: Array) -> list[float | None]:
    return [float(f"{v:.10g}") if math.isfinite(v) else None for v in values.tolist()]


def shown_value(variable: Variable, value: float) -> float | int | None:
    if variable.grid is None:
        return number(variable.unit.from_si(value))
    shown = number(variable.unit.from_si(variable.grid.nearest(value)))
    return round(shown) if shown is not None and shown.is_integer() else shown


def shown_decisions(model: Model, recipe: Recipe) -> dict[str, Any]:
    return {name: shown_value(decision, recipe.decisions[name]) for name, decision in model.decisions.items()}


def solved_details(model: Model, settings: Settings, outcome: dict[str, Any]) -> dict[str, Any]:
    """Simulates a solved outcome once more, now with everything that is only reported."""
    runner, solved = simulator(compile_model(model), everything=True), outcome["functionals"]
    recipe = Recipe.from_json(outcome["recipe"])
    arguments = model, recipe, outcome["elements"], outcome["scales"], integrator_tolerance(settings)
    run = runner.run(*arguments, functionals=solved)
    for _ in (
        name for name in runner.early if name not in solved
    ):  # reported functionals may feed each other
        if all(run.assumed[name] == run.functionals[name] for name in runner.early if name not in solved):
            break
        run = runner.run(*arguments, functionals=run.functionals | solved)
    # Outputs take the solver's own functionals, so that they add up to its objective.
    optimized = replace(run, static=run.static | solved)
    for name, peak in runner.peaks.items():
        optimized.static[name] = float(optimized.sample(peak).max())
    return details(model, run, optimized)


def details(model: Model, run: Run, for_outputs: Run | None = None) -> dict[str, Any]:
    formulas = judge(compile_model(model))

    def outputs_of(source: Run) -> dict[str, Any]:
        values = source.sample(formulas.outputs)[0]
        return {n: number(o.unit.from_si(v)) for (n, o), v in zip(model.outputs.items(), values, strict=True)}

    outputs = outputs_of(for_outputs or run)
    plant = model.layout and _filled(model.layout, outputs) | {
        "pipes": _filled(model.layout["pipes"], outputs_of(run))
    }
    starts = plant.pop("starts") if plant else {}
    phases = []
    for index, phase in enumerate(model.phases):
        values = run.sample(formulas.profiles[index], index)
        time = model.time_unit.from_si(values[:, 0])
        time += starts.get(phase.name, time[0]) - min([0.0, *starts.values()]) - time[0]
        # The two samples at an element's edge are both kept only where something jumps.
        kept = np.r_[True, (~np.isclose(values[1:], values[:-1], rtol=1e-10, atol=0)).any(axis=1)]
        kept[-1] = True
        phases.append(
            {
                "name": phase.name,
                "start": number(time[0]),
                "duration": number(time[-1] - time[0]),
                "controls": {
                    name: {
                        "shape": "linear" if len(steps.values) == len(steps.edges) else "constant",
                        "edges": steps.edges.tolist(),
                        "values": [shown_value(phase.controls[name], value) for value in steps.values],
                    }
                    for name, steps in run.recipe.controls.get(phase.name, {}).items()
                    if name in phase.controls
                },
                "time": _numbers(time[kept]),
                "profiles": {
                    name: _numbers(model.profiles[name].unit.from_si(values[kept, column]))
                    for column, name in enumerate(phase.profiles, 1)
                },
            }
        )
    units = {name: profile.unit.text for name, profile in model.profiles.items()}
    units |= {
        name: item.unit.text for name, item in (model.decisions | model.outputs).items() if name[0] != "#"
    }
    return {
        "decisions": shown_decisions(model, run.recipe),
        "outputs": {name: value for name, value in outputs.items() if name[0] != "#"},
        "units": units | ({"t": model.time_unit.text} if model.phases else {}),
        "profiles": {name: {"role": p.role, "owner": p.owner} for name, p in model.profiles.items()},
        "phases": phases,
        "plant": plant,
    }


def _filled(layout: Any, outputs: dict[str, Any]) -> Any:
    if isinstance(layout, Reported):
        return outputs.get(layout.output)
    if isinstance(layout, dict):
        return {str(key): _filled(value, outputs) for key, value in layout.items()}
    return [_filled(item, outputs) for item in layout] if isinstance(layout, list) else layout
