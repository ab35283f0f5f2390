"""Loose lower bounds for states that cannot turn negative.

Collocation equations have spurious roots with negative concentrations, and an optimizer seeks them out.
A floor a little below zero shuts them off, and is dropped again if a solution rests on it.
"""

from __future__ import annotations

import numpy as np

from mldo.numerics.compiled import Compiled
from mldo.numerics.integrator import SAMPLES
from mldo.numerics.nlp import Scales
from mldo.numerics.simulation import Run, simulator
from mldo.problem.model import Model

_DEPTH = 0.02  # of the state's scale: room for the undershoot of a polynomial


def find_floors(model: Model, compiled: Compiled, run: Run, scales: Scales) -> dict[str, float]:
    """For the states whose rate is not negative at zero, wherever in its range each control is."""
    positive = {
        name for name in model.states if all(t.values[name].min() >= -1e-3 * scales[name] for t in run.tracks)
    }
    while turning := _turning_negative(model, compiled, run, scales, positive):
        positive -= turning
    return {name: -_DEPTH * scales[name] for name in positive if model.states[name].lower == -np.inf}


def _turning_negative(
    model: Model, compiled: Compiled, run: Run, scales: Scales, positive: set[str]
) -> set[str]:
    turning = set()
    for index, (phase, parts) in enumerate(zip(model.phases, simulator(compiled, False).parts, strict=True)):
        formula = parts.integrator.formula
        tested = [
            (i, name)
            for i, name in enumerate(phase.rates)
            if name in positive and model.states[name].lower < 0
        ]
        if not tested:
            continue
        samples = run.points(
            formula,
            index,
            np.linspace(len(SAMPLES) // 2, len(run.tracks[index].fractions) - 1, 3).astype(int),
        )
        points = np.tile(samples, (len(tested), 3, 1, 1))  # by state, extreme, sample and input
        for position, name in enumerate(formula.inputs):
            if name in phase.controls:
                control, far = phase.controls[name], 10 * scales[name]
                points[:, 1, :, position], points[:, 2, :, position] = (
                    max(control.lower, -far),
                    min(control.upper, far),
                )
            elif name in model.states and name not in positive:
                points[:, 1, :, position], points[:, 2, :, position] = -scales[name], scales[name]
        for row, (_, name) in enumerate(tested):
            if name in formula.inputs:
                points[row, :, :, formula.inputs.index(name)] = 0.0
        rates = formula.kernel.at(points.reshape(9 * len(tested), -1)).reshape(len(tested), 9, -1)
        turning |= {
            name for row, (i, name) in enumerate(tested) if not rates[row, :, i].min() >= -1e-6 * scales[name]
        }
    return turning
