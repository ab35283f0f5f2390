"""Loose lower bounds for states that cannot turn negative.

Collocation equations have spurious roots with negative concentrations, and an optimizer seeks them out.
A floor a little below zero shuts them off, and the mesh is refined wherever a solution rests on one.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mldo.model.model import Model, Phase, Variable
from mldo.numerics.nlp.nlp import Scales
from mldo.numerics.simulation.batch import Run, simulator
from mldo.numerics.simulation.integrator import SAMPLES
from mldo.numerics.symbolic.compiled import Compiled
from mldo.numerics.symbolic.formulas import Formula
from mldo.numerics.symbolic.kernels import Array

# Of the state's scale. A polynomial undershoots a fast decay by up to a tenth, and a floor in its way jams
# the solver. A rate that is curved in its own state has spurious roots nearer zero, and gets the second.
# The others stay short of a pole or a root in the rates, such as that of S / (K + S).
_DEPTHS = np.array([0.15, 2e-2, 1e-3, 1e-4, 1e-5])
_CLEARANCE = 1e-9  # above zero, for a state under a root: the solver oversteps its bounds a little
_CORNERS = 48
_CUBIC = np.array([1, -4, 6, -4, 1])  # vanishes on five equally spaced values of a cubic


def find_floors(model: Model, compiled: Compiled, run: Run, scales: Scales) -> Scales:
    """For the states whose rate is not negative at zero, wherever in their ranges the other variables are."""
    positive = {
        name for name in model.states if all(t.values[name].min() >= -1e-3 * scales[name] for t in run.tracks)
    }
    phases = list(_sampled_phases(model, compiled, run))
    while turning := {name for phase in phases for name in _turning(model, *phase, scales, positive)}:
        positive -= turning
    depths = {
        name: _DEPTHS[0] for name, state in model.states.items() if name in positive and state.lower <= 0
    }
    for phase, formula, samples in phases:
        for name in depths.keys() & formula.variables:
            depths[name] = min(depths[name], _smooth_depth(phase, formula, samples, name, scales))
    floors = {name: float(-depth * scales[name]) for name, depth in depths.items()}
    # A bound of zero that the equations keep anyway gives way too: as a species runs out, it jams the solver.
    return {name: max(floor, model.states[name].lower or -np.inf) for name, floor in floors.items()}


def sinks(model: Model, run: Run, floors: Scales, scales: Scales) -> bool:
    """Whether `run` shows that a state was wrongly taken for one that cannot turn negative."""
    return run.failure is None and any(
        track.values[name].min()
        < (min(floor, 0) / 2 if model.states[name].lower else 0) - 1e-5 * scales[name]
        for name, floor in floors.items()
        for track in run.tracks
        if floor != model.states[name].lower
    )


def _sampled_phases(model: Model, compiled: Compiled, run: Run) -> Iterator[tuple[Phase, Formula, Array]]:
    for index, parts in enumerate(simulator(compiled, everything=False).parts):
        rows = np.linspace(len(SAMPLES) // 2, len(run.tracks[index].fractions) - 1, 3).astype(int)
        formula = parts.integrator.formula
        yield model.phases[index], formula, run.points(formula, index, rows)


def _turning(
    model: Model, phase: Phase, formula: Formula, samples: Array, scales: Scales, positive: set[str]
) -> Iterator[str]:
    """The states whose rate at zero is negative at some corner of the ranges of all else."""
    variables = model.decisions | model.states | phase.controls
    corners = np.tile(samples, (_CORNERS // len(samples), 1))
    is_high = np.random.default_rng(0).random(corners.shape) < 0.5
    for position, name in enumerate(formula.inputs):
        if name in variables or name in model.functionals:
            far = 10 * (scales.get(name) or 1.0)
            keeps_sign = name in positive or (name in model.functionals and samples[0, position] >= 0)
            variable = variables.get(name) or Variable(name)
            low, high = np.clip([1e-9 * far if keeps_sign else -far, far], variable.lower, variable.upper)
            corners[len(samples) :, position] = np.where(is_high[len(samples) :, position], high, low)
    for output, name in enumerate(phase.rates):
        if name in positive and model.states[name].lower <= 0:
            points = corners.copy()
            points[:, [i for i, each in enumerate(formula.inputs) if each == name]] = 0.0
            if (formula.kernel.at(points)[:, output] < -1e-6 * scales[name]).any():
                yield name


def _smooth_depth(phase: Phase, formula: Formula, samples: Array, name: str, scales: Scales) -> float:
    """The largest depth down to which the rates go on as they do just above zero."""
    points = np.tile(samples[1], (len(_DEPTHS), len(_CUBIC), 1))
    points[:, :, formula.inputs.index(name)] = 2 * scales[name] * np.outer(_DEPTHS, np.arange(-1, 4))
    rates = formula.kernel.at(points.reshape(-1, len(formula.inputs))).reshape(len(_DEPTHS), len(_CUBIC), -1)
    allowed = 0.2 * np.ptp(rates, axis=1) + 1e-9 * np.abs(rates).max(axis=1)
    allowed[:, : len(phase.rates)] += [1e-9 * scales[each] for each in phase.rates]  # terms may cancel
    smooth = (np.abs(_CUBIC @ rates) <= allowed).all(axis=1)
    if name in phase.rates:
        own = list(phase.rates).index(name)
        smooth[0] &= np.abs(np.diff(rates[0, :, own], 2)).max() <= 0.01 * np.ptp(rates[0, :, own])
    return float(_DEPTHS[smooth].max(initial=-_CLEARANCE))
