"""The guess of a control that varies in time, as steps that keep its shape."""

import math
from collections.abc import Mapping

import numpy as np

from mldo.errors import CaseError
from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.tree import Expr
from mldo.model.controls.switched import value_at
from mldo.model.model import Model, Phase, Variable
from mldo.numerics.mesh import middles, uniform
from mldo.numerics.recipe import Steps
from mldo.numerics.symbolic.kernels import Array

_SAMPLES = 2400  # parts of a phase; the usual numbers of steps divide it, and so do round fractions
_FAITHFUL = 0.1  # of its range: steps may miss the guess by this much, as the solver moves them anyway
_MOST_STEPS = 48  # that an expression is given: twice as many as a control has without a guess


def guessed_controls(phase: Phase) -> dict[str, Variable]:
    return {name: u for name, u in phase.controls.items() if u.guessed_profile and u.lower < u.upper}


def has_guessed_profiles(model: Model) -> bool:
    return any(map(guessed_controls, model.phases))


def guessed_steps(
    model: Model, phase: Phase, control: Variable, decisions: Mapping[str, float], count: int | None = None
) -> Steps:
    """On `count` equal steps, or the control's own, or else those that the shape needs. `decisions` tell when
    the phase runs."""
    guess, count = control.guessed_profile, count or control.steps
    assert guess is not None
    values = np.array(guess.values)
    if guess.of_time is not None:
        fractions = np.array(uniform(_SAMPLES)) if control.linear else middles(uniform(_SAMPLES))
        values = _sampled(guess.of_time, control, _times(model, phase, decisions, fractions))
    values = np.resize(values, max(len(values), 1 + control.linear)).clip(control.lower, control.upper)
    shape = Steps(np.array(uniform(len(values) - control.linear)), values)
    if count:
        return _on(np.array(uniform(count)), shape, control)
    return (
        shape if guess.of_time is None else _on(shape.edges[_telling(values, control.linear)], shape, control)
    )


def _times(model: Model, phase: Phase, decisions: Mapping[str, float], fractions: Array) -> Array:
    """What only a run can tell is taken as one unit of time."""
    lengths = [value_at(model, each.duration, decisions) for each in model.phases]
    lengths = [length if math.isfinite(length) else model.time_unit.factor for length in lengths]
    index = [each.name for each in model.phases].index(phase.name)
    return sum(lengths[:index]) + lengths[index] * fractions


def _sampled(guess: Expr, control: Variable, times: Array) -> Array:
    """Where it has no value, as a logarithm at the start, the nearest that it has stands in."""

    def at(time: float) -> float:
        try:
            return evaluate(guess, lambda _: time)
        except NotANumber:
            return math.nan

    values = np.array([at(time) for time in times.tolist()])
    if not len(known := np.flatnonzero(np.isfinite(values))):
        remedy = "Look for a division by zero, or a root or logarithm of a negative number."
        message = f"the guess of '{control.name}' has no finite value"
        raise CaseError.single(message, guess.where or control.where, remedy)
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def _on(edges: Array, shape: Steps, control: Variable) -> Steps:
    """A constant step takes the mean, so that a pulse within it still counts; a discrete one has no mean."""
    if control.linear or control.grid:
        return Steps(edges, shape.at(edges if control.linear else middles(edges)))
    integral = np.interp(edges, shape.edges, np.r_[0, (shape.values * np.diff(shape.edges)).cumsum()])
    return Steps(edges, (np.diff(integral) / np.diff(edges)).clip(control.lower, control.upper))


def _telling(values: Array, linear: bool) -> list[int]:
    """The edges, among those of the samples, at which the worst piece is cut until all fit."""
    end, allowed = len(values) - linear, _FAITHFUL * np.ptp(values)
    pieces = {(0, end): _misfit(values, linear)}
    while len(pieces) < _MOST_STEPS:
        (first, last), (error, cut) = max(pieces.items(), key=lambda piece: piece[1])
        if error <= allowed or not allowed:
            break
        del pieces[first, last]
        for a, b in ((first, first + cut), (first + cut, last)):
            pieces[a, b] = _misfit(values[a : b + linear], linear)
    return [*sorted(first for first, _ in pieces), end]


def _misfit(values: Array, linear: bool) -> tuple[float, int]:
    """How far one step or ramp misses `values`, and the best place to cut it."""
    if linear:
        errors = np.abs(values - np.linspace(values[0], values[-1], len(values)))
        return float(errors.max()), int(errors.argmax())
    errors = values - values.mean()
    return float(np.abs(errors).max()), int(np.abs(errors.cumsum()[:-1]).argmax()) + 1 if len(
        values
    ) > 1 else 0
