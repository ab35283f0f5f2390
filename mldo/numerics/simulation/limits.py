"""Judges a run: how far it breaks each constraint and bound, each relative to its own size."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mldo.expr.indices import family_of
from mldo.expr.tree import Name, Num
from mldo.expr.units import Unit
from mldo.model.model import Relation, Variable
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.run import SAMPLES, Run
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import Formula
from mldo.numerics.symbolic.kernels import Array, finite

# Of what a typical change of one variable does to a limit:
_AS_ZERO = 1e-4  # a smaller limit is measured as one of zero is, against the whole of that
_LEAST_SIZE = 1e-2  # no limit is measured against less, since the solver cannot resolve it
_MOST_SIZE = 10  # times the variable's scale: a far bound is not measured against itself
_OF_STREAM = 1e-3  # a trace in a recycled stream is measured against this share of its main component
_STRIDE = len(SAMPLES) - 2  # between the samples that give typical slopes; it moves through the element


@dataclass(frozen=True)
class Violation:
    """`amount` is negative where the limit is kept. `by_element` is relative, for a limit on a profile."""

    limit: Relation
    amount: float
    size: float
    phase: int | None = None
    by_element: Array | None = None

    @property
    def relative(self) -> float:
        return self.amount / self.size if math.isfinite(self.amount) else math.inf

    @property
    def unit(self) -> Unit:
        return self.limit.unit.difference()


def violations(run: Run, scales: Scales) -> list[Violation]:
    """Every constraint, broken or not, and the bounds that are broken."""
    model, compiled = run.model, compile_model(run.model)
    found = list(_constraints(model.constraints, compiled.limits, run, None, scales))
    for name, decision in model.decisions.items():
        found += _bounds(decision, np.array([run.static[name]]), None, scales)
    for index, (phase, track) in enumerate(zip(model.phases, run.tracks, strict=True)):
        found += _constraints(phase.constraints, compiled.phases[index].limits, run, index, scales)
        for name, variable in (model.states | phase.algebraics | phase.controls).items():
            found += _bounds(variable, track.values[name], index, scales)
    return [*found, *_recycles(run, scales)]


def worst(found: Iterable[Violation]) -> float:
    return max([0.0, *(violation.relative for violation in found)])


def limit_sizes(both: Formula, magnitudes: Array, points: Array, scales: Scales) -> Array:
    """What each limit is measured against: itself, or if it is zero or tiny, the size of what it limits.
    `both` gives the two sides of each, which have these `magnitudes`; `points` are typical inputs."""
    _, rows, columns = both.kernel.jacobian
    slopes = np.median(finite(np.abs(both.kernel.jacobian_at(points))), axis=0)
    responses = np.zeros(both.kernel.size_out)
    changes = np.array([scales.get(name) or 0.0 for name in both.inputs])
    np.maximum.at(responses, rows, slopes * changes[columns])
    response, limit = responses.reshape(-1, 2).max(axis=1), finite(magnitudes.reshape(-1, 2).min(axis=1))
    sizes = np.where(limit > _AS_ZERO * response, np.maximum(limit, _LEAST_SIZE * response), response)
    return np.where(sizes > 0, sizes, 1.0)


def bound_size(bound: float, scale: float) -> float:
    return min(max(abs(bound), _LEAST_SIZE * scale), _MOST_SIZE * scale) if bound else scale


def _constraints(
    relations: Sequence[Relation], both: Formula, run: Run, phase: int | None, scales: Scales
) -> Iterator[Violation]:
    if not relations:
        return
    values, points = run.sample(both, phase), run.points(both, phase, slice(None, None, _STRIDE))
    sizes = limit_sizes(both, np.abs(values).max(axis=0), points, scales)
    with np.errstate(invalid="ignore"):
        excesses = values[:, 0::2] - values[:, 1::2]
    for relation, amounts, size in zip(relations, excesses.T, sizes.tolist(), strict=True):
        if relation.guard is True:
            amounts = np.abs(amounts) if relation.is_equality else amounts
            yield _violation(relation, np.where(np.isnan(amounts), np.inf, amounts), size, phase)


def _bounds(variable: Variable, values: Array, phase: int | None, scales: Scales) -> Iterator[Violation]:
    for is_upper, bound in ((False, variable.lower), (True, variable.upper)):
        if math.isfinite(bound) and (amounts := values - bound if is_upper else bound - values).max() > 0:
            size = bound_size(bound, scales.get(variable.name) or 1.0)
            yield _violation(variable.bound(is_upper), amounts, size, phase)


def _violation(limit: Relation, amounts: Array, size: float, phase: int | None) -> Violation:
    by_element = None if phase is None else amounts.reshape(-1, len(SAMPLES)).max(axis=1) / size
    return Violation(limit, float(amounts.max()), size, phase, by_element)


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
