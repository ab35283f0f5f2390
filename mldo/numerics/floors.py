"""Loose lower bounds for states that cannot turn negative.

Collocation equations have spurious roots with negative concentrations, and an optimizer seeks them out.
A floor a little below zero shuts them off, and the mesh is refined wherever a solution rests on one.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mldo.numerics.compiled import Compiled
from mldo.numerics.formulas import Formula
from mldo.numerics.functions import Array
from mldo.numerics.integrator import SAMPLES
from mldo.numerics.nlp import Scales
from mldo.numerics.simulation import Run, simulator
from mldo.problem.model import Model, Phase

# Of the state's scale. The first leaves room for the undershoot of a polynomial; the others stay short of
# a pole or a root in the rates, such as that of S / (K + S).
_DEPTHS = np.array([2e-2, 1e-3, 1e-4, 1e-5])
_CLEARANCE = 1e-9  # above zero, for a state under a root: the solver oversteps its bounds a little
_CUBIC = np.array([1, -4, 6, -4, 1])  # vanishes on five equally spaced values of a cubic


def find_floors(model: Model, compiled: Compiled, run: Run, scales: Scales) -> Scales:
    """For the states whose rate is not negative at zero, wherever in its range each control is."""
    positive = {
        name for name in model.states if all(t.values[name].min() >= -1e-3 * scales[name] for t in run.tracks)
    }
    phases = list(_sampled_phases(model, compiled, run))
    while turning := {name for phase in phases for name in _turning(model, *phase, scales, positive)}:
        positive -= turning
    depths = {
        name: _DEPTHS[0] for name, state in model.states.items() if name in positive and state.lower <= 0
    }
    for _, formula, samples in phases:
        for name in depths.keys() & formula.variables:
            depths[name] = min(depths[name], _smooth_depth(formula, samples, name, scales[name]))
    return {name: max(-depth * scales[name], model.states[name].lower) for name, depth in depths.items()}


def _sampled_phases(model: Model, compiled: Compiled, run: Run) -> Iterator[tuple[Phase, Formula, Array]]:
    for index, parts in enumerate(simulator(compiled, everything=False).parts):
        rows = np.linspace(len(SAMPLES) // 2, len(run.tracks[index].fractions) - 1, 3).astype(int)
        formula = parts.integrator.formula
        yield model.phases[index], formula, run.points(formula, index, rows)


def _turning(
    model: Model, phase: Phase, formula: Formula, samples: Array, scales: Scales, positive: set[str]
) -> Iterator[str]:
    extremes = np.tile(samples, (3, 1, 1))
    for position, name in enumerate(formula.inputs):
        if name in phase.controls:
            control, far = phase.controls[name], 10 * scales[name]
            extremes[1, :, position], extremes[2, :, position] = (
                max(control.lower, -far),
                min(control.upper, far),
            )
        elif name in model.states and name not in positive:
            extremes[1, :, position], extremes[2, :, position] = -scales[name], scales[name]
    for output, name in enumerate(phase.rates):
        if name in positive and model.states[name].lower <= 0:
            points = extremes.reshape(3 * len(samples), -1).copy()
            points[:, [i for i, each in enumerate(formula.inputs) if each == name]] = 0.0
            if not formula.kernel.at(points)[:, output].min() >= -1e-6 * scales[name]:
                yield name


def _smooth_depth(formula: Formula, samples: Array, name: str, scale: float) -> float:
    """The largest depth down to which the rates go on as they do just above zero."""
    points = np.tile(samples[1], (len(_DEPTHS), len(_CUBIC), 1))
    points[:, :, formula.inputs.index(name)] = 2 * scale * np.outer(_DEPTHS, np.arange(-1, 4))
    rates = formula.kernel.at(points.reshape(-1, len(formula.inputs))).reshape(len(_DEPTHS), len(_CUBIC), -1)
    allowed = 0.2 * np.ptp(rates, axis=1) + 1e-9 * np.abs(rates).max(axis=1)
    smooth = (np.abs(_CUBIC @ rates) <= allowed).all(axis=1)
    return float(_DEPTHS[smooth].max(initial=-_CLEARANCE))
