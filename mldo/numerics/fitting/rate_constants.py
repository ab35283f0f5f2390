"""Finds which unknowns are rate constants, and which activation energies belong to them, however the case
spells its kinetics: by how the rates answer to each unknown at typical conditions."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mldo.expr.units import Dimension, Unit
from mldo.model.model import FRACTION
from mldo.numerics.fitting.prediction.course import Course
from mldo.numerics.fitting.prediction.replaying import Replayed
from mldo.numerics.simulation.dae import PhaseDae, daes_of
from mldo.numerics.symbolic.kernels import Array, Mask, finite, median

_ABSENT = 1e-6  # of a typical value: a state that starts below this is taken to be still to form
_LATE = 0.9  # of a phase's measured part: where it is probed, so that a dead time is over
_EXACT = 1e-6  # how closely a rate must follow an unknown for it to be a factor or an exponent
_NUDGE = 1e-2  # of an unknown's range, or of a condition


@dataclass(frozen=True)
class Probe:
    """One phase of one experiment, at typical values."""

    course: Course
    dae: PhaseDae
    values: dict[str, float]
    share: float  # of the phase that lies before the last sample
    length: float  # of that part

    def turnovers(self, unknowns: Array) -> Array:
        """For each unknown: how often the fastest state would turn over, for a change of it by one."""
        values, formula = self.values | self.course.decisions(unknowns) | self._durations, self.dae.formula
        jacobian, kernel = np.zeros((formula.kernel.size_out, formula.kernel.size_in)), formula.kernel
        jacobian[kernel.jacobian[1:]] = kernel.jacobian_at(np.array([[values[n] for n in formula.inputs]]))[0]
        sizes = np.abs([values[name] for name in self.dae.states])
        fastest = finite(np.abs(jacobian[: len(sizes)]) / sizes[:, None]).max(axis=0)
        found = np.zeros(len(unknowns))
        for name, slope in zip(formula.inputs, fastest, strict=True):
            if name in self.course.unknowns:
                found[self.course.unknowns[name]] = self.share * slope
        return found

    @property
    def _durations(self) -> dict[str, float]:
        """As the run found them."""
        names = filter(None, (phase.duration_variable for phase in self.course.model.phases))
        return {name: self.values[name] for name in names}


def probes_of(course: Course, replay: Replayed, measured: Mapping[Dimension, list[float]]) -> Iterator[Probe]:
    """`measured` has the size of each measured quantity. A state that has yet to form takes the typical size
    of those, and of the other states, of its dimension."""
    model, run = course.model, replay.run
    firsts = {
        name: float(finite(np.abs([track.values[name][0] for track in run.tracks])).max())
        for name in model.states
    }
    pools = defaultdict(list, {dimension: list(sizes) for dimension, sizes in measured.items()})
    for name, size in firsts.items():
        pools[model.states[name].unit.dimension] += [size] * (size > 0)
    typical = {}
    for name, size in firsts.items():
        pool = float(median(np.array(pools[model.states[name].unit.dimension] or [1.0])))
        typical[name] = size if size > _ABSENT * pool else pool
    for dae, track, (start, duration) in zip(daes_of(model), run.tracks, replay.timing.tolist(), strict=True):
        length = min(duration, course.times[-1] - start)
        if dae.states and length > 0:
            values = {name: float(each.mean()) for name, each in (track.values | track.stepwise).items()}
            # The mean tells of a temperature, but not of what is soon used up.
            values |= {name: size for name, size in typical.items() if not size / 2 < values[name] < 2 * size}
            values[FRACTION] = _LATE * length / duration
            yield Probe(course, dae, run.static | values, length / duration, length)


@dataclass(frozen=True)
class RateConstants:
    """The rates are in proportion to an unknown that is a `factor`, and to the exponential of one that is a
    `logarithm`. `exponents[k, e]` is the slope of the logarithm of the rate of k with respect to e."""

    probes: Sequence[Probe]
    factors: Mask
    logarithms: Mask
    exponents: Array

    @np.errstate(all="ignore")
    def damkoehler(self, values: Array, unknown: int) -> float:
        """Its rate times the length of an experiment: about 1 where the readings tell most about it."""
        by_course: dict[Course, float] = defaultdict(float)
        for probe in self.probes:
            by_course[probe.course] += probe.turnovers(values)[unknown]
        logs = [math.log(each) for each in by_course.values() if 0 < each < math.inf]
        factor = values[unknown] if self.factors[unknown] else 1.0
        return float(factor * np.exp(np.mean(logs))) if logs else math.nan


@np.errstate(all="ignore")
def rate_constants(probes: Sequence[Probe], values: Array, ranges: Array) -> RateConstants:
    """`values` of the unknowns are positive wherever their bounds allow no negative ones."""
    count, lengths = len(values), np.array([probe.length for probe in probes])

    def logs(change: Array) -> Array:
        return np.log([probe.turnovers(values + change) for probe in probes]).reshape(-1, count)

    base, one = logs(np.zeros(count)), np.eye(count)
    acts = np.isfinite(base)

    def follows(unknown: int, change: float, expected: float) -> bool:
        moved = (logs(change * one[unknown]) - base)[acts[:, unknown], unknown]
        return bool(len(moved) and (np.abs(moved - expected) < _EXACT).all())

    factors = np.array([values[k] > 0 and follows(k, values[k], 0.0) for k in range(count)])
    logarithms = np.array([follows(k, 1.0, 1.0) for k in range(count)])
    exponents = np.zeros((count, count))
    for other in np.flatnonzero(~factors & ~logarithms):
        step = _NUDGE * ranges[other]
        once, twice = (np.where(acts, logs(n * step * one[other]) - base, 0.0) for n in (1, 2))
        is_exponent = (np.abs(twice - 2 * once) < _EXACT).all(axis=0) & (np.abs(once) > _EXACT).any(axis=0)
        slopes = finite(lengths @ once / (lengths @ acts) / step)
        exponents[:, other] = slopes * (is_exponent & (factors | logarithms))
    return RateConstants(probes, factors, logarithms, exponents)


@np.errstate(all="ignore")
def centre(
    probes: Sequence[Probe], values: Array, constant: int, energy: int, conditions: Mapping[str, Unit]
) -> tuple[str, float, float] | None:
    """The one of `conditions` on which the effect of an energy on its rate constant depends, which is the
    temperature; its mean, to a degree; and the exponent there."""

    def exponent(probe: Probe, **changes: float) -> float:
        probe, step = replace(probe, values=probe.values | changes), np.zeros(len(values))
        step[energy] = _NUDGE * (abs(values[energy]) or 1.0)
        ratio = probe.turnovers(values + step)[constant] / probe.turnovers(values)[constant]
        return float(np.log(ratio) / step[energy])

    if not (acting := [probe for probe in probes if probe.turnovers(values)[constant] > 0]):
        return None
    longest = max(acting, key=lambda probe: probe.length)
    names = [
        name
        for name in longest.dae.formula.inputs
        if name in conditions
        and not math.isclose(
            exponent(longest, **{name: (1 + _NUDGE) * longest.values[name]}),
            exponent(longest),
            rel_tol=_EXACT,
        )
    ]
    if len(names) != 1:
        return None
    own, unit = [probe for probe in acting if names[0] in probe.values], conditions[names[0]]
    temperatures = [probe.values[names[0]] for probe in own]
    mean = float(np.average(temperatures, weights=[probe.length for probe in own]))
    if np.ptp(temperatures) > 1:
        mean = unit.to_si(round(unit.from_si(mean)))
    return names[0], mean, exponent(longest, **{names[0]: mean})
