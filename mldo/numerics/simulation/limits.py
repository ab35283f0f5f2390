"""Judges a run: how far it breaks each constraint and bound, each relative to its own size."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mldo.expr.indices import family_of
from mldo.expr.tree import ZERO, Name, Num
from mldo.expr.units import ONE, Unit
from mldo.model.controls.switched import Switched, switched_controls
from mldo.model.controls.switching import SwitchLimit
from mldo.model.model import Relation, Variable
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.run import SAMPLES, Run
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import Formula, formula
from mldo.numerics.symbolic.kernels import Array, finite, median

# Of what a typical change of one variable does to a side of a limit. A constant side has its own size.
_AS_ZERO = 1e-4  # a smaller side has cancelled, and is measured against the whole of that
_LEAST_SIZE = 1e-2  # nor is one that varies measured against less
_FINE, NOISE = 1e-3, 1e-6  # of its response: a limit that the tolerance holds to within the replay's error
_MOST_SIZE = 10  # times the variable's scale: a far bound is not measured against itself
_OF_STREAM = 1e-3  # a trace in a recycled stream is measured against this share of its main component
_SAME_VALUE = 1e-9  # relative; a discrete control that changes by less has only been rounded differently
_STRIDE = len(SAMPLES) - 2  # between the samples that give typical slopes; it moves through the element


@dataclass(frozen=True)
class Violation:
    """`amount` is negative where the limit is kept. `by_element` is relative, for a limit on a profile."""

    limit: Relation
    amount: float
    size: float
    phase: int | None = None
    by_element: Array | None = None
    response: float = 0.0  # to a typical change of one variable; the solver resolves only a share of it
    level: float = 0.0  # of its larger side, where it is most nearly broken

    @property
    def relative(self) -> float:
        return self.amount / self.size if math.isfinite(self.amount) else math.inf

    @property
    def is_in_the_noise(self) -> bool:
        """Whether the limit is so fine, and so nearly met, that the integrator's own error decides it."""
        return self.size < _FINE * self.response and abs(self.amount) < NOISE * self.response

    @property
    def unit(self) -> Unit:
        return self.limit.unit.difference()


def violations(run: Run, scales: Scales) -> list[Violation]:
    """Every constraint, broken or not, and the bounds and limits on switching that are broken."""
    model, compiled = run.model, compile_model(run.model)
    found = list(_constraints(model.constraints, compiled.limits, run, None, scales))
    for name, decision in model.decisions.items():
        found += _bounds(decision, np.array([run.static[name]]), None, scales)
    for index, (phase, track) in enumerate(zip(model.phases, run.tracks, strict=True)):
        found += _constraints(phase.constraints, compiled.phases[index].limits, run, index, scales)
        for name, variable in (model.states | phase.algebraics | phase.controls).items():
            found += _bounds(variable, track.values[name], index, scales)
    for control in switched_controls(model, also_pinned=True):
        found += _switches(control, run)
    return [*found, *_recycles(run, scales)]


def worst(found: Iterable[Violation]) -> float:
    return max([0.0, *(violation.relative for violation in found)])


def side_responses(both: Formula, points: Array, scales: Scales) -> Array:
    """The most that a typical change of one variable does to each side, at typical `points`."""
    _, rows, columns = both.kernel.jacobian
    slopes = median(finite(np.abs(both.kernel.jacobian_at(points))))
    changes, responses = (
        np.array([scales.get(both.control_of(name)) or 0.0 for name in both.inputs]),
        np.zeros(both.kernel.size_out),
    )
    np.maximum.at(responses, rows, slopes * changes[columns])
    return responses


def _limit_sizes(magnitudes: Array, responses: Array) -> tuple[Array, Array]:
    """From those of their sides. A limit is measured against a constant side, else the smaller one, or if it
    is zero against the size of what it limits. Also returns the response of each."""
    own = np.where(
        magnitudes > _AS_ZERO * responses, np.maximum(magnitudes, _LEAST_SIZE * responses), responses
    )
    own, response = own.reshape(-1, 2), responses.reshape(-1, 2).max(axis=1)
    sizes = np.where(own.all(axis=1), own.min(axis=1), np.maximum(own.max(axis=1), response))
    constant = (magnitudes * (responses == 0)).reshape(-1, 2).max(axis=1)
    return np.where(constant > 0, constant, np.where(sizes > 0, sizes, 1.0)), response


def bound_size(bound: float, scale: float) -> float:
    return min(abs(bound), _MOST_SIZE * scale) if bound else scale


def _constraints(
    relations: Sequence[Relation], both: Formula, run: Run, phase: int | None, scales: Scales
) -> Iterator[Violation]:
    if not relations:
        return
    values, points = run.sample(both, phase), run.points(both, phase, slice(None, None, _STRIDE))
    sizes, responses = _limit_sizes(finite(np.abs(values).max(axis=0)), side_responses(both, points, scales))
    with np.errstate(invalid="ignore"):
        excesses = values[:, 0::2] - values[:, 1::2]
    for index, relation in enumerate(relations):
        if relation.guard is True:
            amounts = np.abs(excesses[:, index]) if relation.is_equality else excesses[:, index]
            amounts = np.where(np.isnan(amounts), np.inf, amounts)
            level = np.abs(values[amounts.argmax(), 2 * index : 2 * index + 2]).max()
            yield _violation(relation, amounts, float(sizes[index]), phase, responses[index], level)


def _bounds(variable: Variable, values: Array, phase: int | None, scales: Scales) -> Iterator[Violation]:
    scale = scales.get(variable.name) or 1.0
    for is_upper, bound in ((False, variable.lower), (True, variable.upper)):
        if math.isfinite(bound) and (amounts := values - bound if is_upper else bound - values).max() > 0:
            yield _violation(variable.bound(is_upper), amounts, bound_size(bound, scale), phase, scale, bound)


def _violation(
    limit: Relation, amounts: Array, size: float, phase: int | None, response: float, level: float
) -> Violation:
    by_element = None if phase is None else amounts.reshape(-1, len(SAMPLES)).max(axis=1) / size
    return Violation(limit, float(amounts.max()), size, phase, by_element, float(response), abs(float(level)))


def switch_relation(limit: SwitchLimit, unit: Unit) -> Relation:
    """For naming it among the other limits."""
    return Relation(ZERO, Num(limit.value), False, limit.text, limit.where, unit)


def _switches(control: Switched, run: Run) -> Iterator[Violation]:
    """Each is placed at the first switch that is one too many, or too early."""
    model, index, most, dwell = run.model, control.phase, control.switching.most, control.switching.dwell
    track, middle = run.tracks[index], slice(len(SAMPLES) // 2, None, len(SAMPLES))
    values = np.column_stack([track.values[each.name][middle] for each in control.variables])
    changes = np.abs(np.diff(values, axis=0)) > _SAME_VALUE * np.abs(values).max()
    switches = np.flatnonzero(changes.any(axis=1)) + 1
    by_element = np.zeros(len(values))
    if most and len(switches) > most.value:
        by_element[switches] = np.arange(1, len(switches) + 1) - most.value
        yield Violation(switch_relation(most, ONE), len(switches) - most.value, 1.0, index, by_element.copy())
    if dwell and len(switches):
        duration = run.sample(formula(model, [model.phases[index].duration]))[0, 0]
        lacking = dwell.value - duration * np.diff(np.r_[0, np.array(run.edges(index))[switches]])
        by_element[switches] = lacking / dwell.value
        if lacking.max() > 0:
            limit = switch_relation(dwell, model.time_unit)
            yield Violation(limit, float(lacking.max()), dwell.value, index, by_element)


def _recycles(run: Run, scales: Scales) -> Iterator[Violation]:
    streams = {name: family_of(run.model.functionals[name].text) for name in run.assumed}
    for name, assumed in run.assumed.items():
        functional, found = run.model.functionals[name], run.functionals[name]
        stream = max(abs(value) for other, value in run.assumed.items() if streams[other] == streams[name])
        size = max(abs(found), abs(assumed), _LEAST_SIZE * scales.get(name, 0.0), _OF_STREAM * stream) or 1.0
        limit = Relation(
            Name(name), Num(assumed), True, f"{functional.text} is the same in every batch", functional.where
        )
        yield Violation(limit, abs(found - assumed) / size, 1.0)
