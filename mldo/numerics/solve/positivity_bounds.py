"""Positivity bounds: loose lower bounds for states that cannot turn negative.

Collocation equations have spurious roots with negative concentrations, and an optimizer seeks them out.
A bound a little below zero shuts them off, and the mesh is refined wherever a solution rests on one.
"""

import math
from collections.abc import Iterator

import numpy as np

from mldo.model.model import Model, Phase, Variable
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.run import SAMPLES, Run
from mldo.numerics.symbolic.formulas import Formula
from mldo.numerics.symbolic.kernels import Array

# Of the state's scale. A polynomial undershoots a fast decay by up to a tenth, and a bound in its way jams
# the solver. A rate that is curved in its own state has spurious roots nearer zero, and gets the second.
# The others stay short of a pole or a root in the rates, such as that of S / (K + S).
_DEPTHS = np.array([0.15, 2e-2, 1e-3, 1e-4, 1e-5])
_PROBED = np.geomspace(1e-7, _DEPTHS[0], 80)  # for a pole, whose place is then known to a fifth
_OF_POLE = 0.7  # it moves with the recipe
_CLEARANCE = 1e-9  # above zero, for a state under a root: the solver oversteps its bounds a little
_CORNERS = 48  # of the box of all other variables, drawn at random, at which a rate is probed
_FAR = 10  # times its scale: the edge of that box for a variable without bounds
# Of its scale, how far below zero a state must go to count as negative: in a rough guess, in a verified run,
# and in its rate at zero.
_IN_GUESS, _IN_REPLAY, _IN_RATE = 1e-3, 1e-5, 1e-6
_CUBIC = np.array([1, -4, 6, -4, 1])  # vanishes on five equally spaced values of a cubic
_BENT, _CURVED = 0.2, 0.01  # of a rate's range: its departure from a cubic, and from a line
_ROUNDING = 1e-9  # relative, in rates whose terms may cancel


def positivity_bounds(run: Run, scales: Scales) -> Scales:
    """For the states whose rate is not negative at zero, wherever in their ranges the other variables are."""
    model, phases = run.model, []
    for index, dae in enumerate(daes_of(model)):
        phases.append((model.phases[index], dae.formula, _samples(run, index)))
    positive = {name for name in model.states if _lowest(run, name) >= -_IN_GUESS * scales[name]}
    while turning := {name for phase in phases for name in _turning(model, *phase, scales, positive)}:
        positive -= turning
    bounds = {}
    for name, state in model.states.items():
        if name in positive and state.lower <= 0:
            depths = [_smooth_depth(*phase, name, scales) for phase in phases if name in phase[1].variables]
            # A bound of zero that the equations keep anyway gives way too: as a species runs out, it jams the
            # solver.
            depth = float(min(depths, default=_DEPTHS[0]) * scales[name])
            bounds[name] = max(-depth, state.lower or -math.inf)
    return bounds


def _samples(run: Run, phase: int) -> Array:
    """The inputs of the rates: early in the phase, midway and at its end."""
    rows = np.linspace(len(SAMPLES) // 2, len(run.tracks[phase].fractions) - 1, 3).astype(int)
    return run.points(daes_of(run.model)[phase].formula, phase, rows)


def room_to_undershoot(run: Run, phase: int, name: str, scale: float) -> float:
    """How far below zero a state that runs out may go in a phase. A saturating rate such as S / (K + S) stops
    abruptly, and a polynomial follows that corner only if the rate may turn well round."""
    rates, own = daes_of(run.model)[phase].formula, list(run.model.phases[phase].rates).index(name)
    if name not in rates.inputs:
        return 0.0
    depths, samples = scale * _PROBED, _samples(run, phase)
    points = np.repeat(samples[:, None], 2 * len(depths) + 1, axis=1)
    points[..., rates.inputs.index(name)] = np.r_[0.0, -depths, depths]
    found = rates.kernel.at(points.reshape(-1, points.shape[-1]))[:, own].reshape(len(samples), -1)
    below, above = np.split(found[:, 1:] - found[:, :1], 2, axis=1)
    restores = np.logical_and.accumulate((np.diff(below, prepend=0.0) > 0).all(axis=0))
    is_mild = (below <= np.abs(above).max(axis=1, keepdims=True)).all(axis=0)
    return float(
        min(_OF_POLE * depths[restores].max(initial=0.0), depths[restores & is_mild].max(initial=0.0))
    )


def is_refuted(bounds: Scales, run: Run, scales: Scales) -> bool:
    """Whether `run` shows that a state was wrongly taken for one that cannot turn negative."""
    for name in bounds.keys() & run.model.states.keys() if run.failure is None else ():
        bound, own = bounds[name], run.model.states[name].lower
        negative = (min(bound, 0) / 2 if own else 0) - _IN_REPLAY * scales[name]
        if bound != own and _lowest(run, name) < negative:
            return True
    return False


def _lowest(run: Run, name: str) -> float:
    return min(track.values[name].min() for track in run.tracks)


def _turning(
    model: Model, phase: Phase, rates: Formula, samples: Array, scales: Scales, positive: set[str]
) -> Iterator[str]:
    """The states whose rate at zero is negative at some corner of the ranges of all else."""
    variables = model.decisions | model.states | phase.controls
    corners = np.tile(samples, (_CORNERS // len(samples), 1))
    is_high = np.random.default_rng(0).random(corners.shape) < 0.5
    for position, name in enumerate(rates.inputs):
        if name in variables or name in model.functionals:
            far, variable = _FAR * (scales.get(name) or 1.0), variables.get(name) or Variable(name)
            keeps_sign = name in positive or (name in model.functionals and samples[0, position] >= 0)
            low, high = np.clip(
                [_CLEARANCE * far if keeps_sign else -far, far], variable.lower, variable.upper
            )
            corners[len(samples) :, position] = np.where(is_high[len(samples) :, position], high, low)
    for output, name in enumerate(phase.rates):
        if name in positive and model.states[name].lower <= 0:
            points = corners.copy()
            points[:, [i for i, each in enumerate(rates.inputs) if each == name]] = 0.0
            if (rates.kernel.at(points)[:, output] < -_IN_RATE * scales[name]).any():
                yield name


def _smooth_depth(phase: Phase, formula: Formula, samples: Array, name: str, scales: Scales) -> float:
    """The largest depth down to which the rates go on as they do just above zero."""
    points = np.tile(samples[1], (len(_DEPTHS), len(_CUBIC), 1))
    points[..., formula.inputs.index(name)] = 2 * scales[name] * np.outer(_DEPTHS, np.arange(len(_CUBIC)) - 1)
    rates = formula.kernel.at(points.reshape(-1, len(formula.inputs))).reshape(len(_DEPTHS), len(_CUBIC), -1)
    allowed = _BENT * np.ptp(rates, axis=1) + _ROUNDING * np.abs(rates).max(axis=1)
    allowed[:, : len(phase.rates)] += [_ROUNDING * scales[each] for each in phase.rates]
    smooth = (np.abs(_CUBIC @ rates) <= allowed).all(axis=1)
    if name in phase.rates:
        own = rates[0, :, list(phase.rates).index(name)]
        smooth[0] &= np.abs(np.diff(own, 2)).max() <= _CURVED * np.ptp(own)
    return float(_DEPTHS[smooth].max(initial=-_CLEARANCE))
