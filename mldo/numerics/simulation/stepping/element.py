"""Integrates one element: with traces followed to their own size, algebraics kept on the root within their
bounds, and a stop at each event."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mldo.model.model import Model, Role
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.dae import PhaseDae, rosenbrock
from mldo.numerics.simulation.run import SAMPLES, Accuracy
from mldo.numerics.simulation.stepping.switching import Switches
from mldo.numerics.symbolic.kernels import Array, Mask

_MOST_STEPS = 2000  # in one element; more means a breakdown, which should not take long to find
# Of a variable's scale:
_TRACE = 1e-3  # below this the integrator's absolute tolerance leaves too few digits
_NOTHING = 1e-40  # a decay is followed this far, which is less than a molecule in any vessel
_OVERSHOOT = 1e-6  # how far the integrator may stray below zero, or beyond a bound
_SAME_RUN = 1e3  # tolerances, within which two integrations of an element agree
_INSTANT = 1e-13  # of a phase: how closely an event can be located
_AROUND_CALL = 1e-4  # seconds of work, for each call of the integrator
_MOST_BREAKDOWNS = 2  # between two samples; each is slow, and more show that no event is the cause
_MOST_TRIALS = 600  # between two samples; locating one event takes about 15


class Span(NamedTuple):
    """A share `width` of a phase, with the integrator's other inputs at each of its two ends."""

    width: float
    given: Array

    def at(self, shares: Array) -> Array:
        return self.given[0] + np.outer(shares, self.given[1] - self.given[0])

    def part(self, begin: float, end: float) -> "Span":
        return Span(self.width * (end - begin), self.at(np.array([begin, end])))


class Stretch(NamedTuple):
    """A row for each sample: the states and algebraics, and the integrals so far."""

    samples: Array
    integrals: Array


class Stepper:
    """Takes the elements of one pass through a phase, in order. `given` names the columns of a span."""

    def __init__(
        self, written: PhaseDae, model: Model, scales: Scales, accuracy: Accuracy, stops_in_time: bool = False
    ) -> None:
        """With `stops_in_time`, a switch in time is an event too, and is not left to the error control."""
        switched = written.wholly_switched if stops_in_time else written.switched
        self.dae = dae = switched or written
        self.switches = Switches(dae) if switched else None
        self.given, self._nx = dae.given, len(dae.states)
        tolerance = self._tolerance = accuracy.tolerance
        self._integrator = dae.built(
            tolerance, lambda: rosenbrock(dae.element(), SAMPLES, tolerance, _MOST_STEPS)
        )
        self._sizes, self._integral_sizes = np.split(dae.sizes(scales), [len(dae.unknowns)])
        self._algebraics = list(model.phases[dae.compiled.index].algebraics.values())
        self._lower, self._upper = np.array([(z.lower, z.upper) for z in self._algebraics]).reshape(-1, 2).T
        # The noise of an algebraic that may take either sign is no trace.
        stated = [accuracy.follows_traces and model.states[n].role is not Role.GENERATED for n in dae.states]
        stated += [z.role is not Role.GENERATED and z.lower >= 0 for z in self._algebraics]
        self._is_followed = np.array(stated, dtype=bool)
        is_solved = [each.solved is not None for each in model.phases[dae.compiled.index].residuals]
        self._lower[is_solved] = -np.inf  # such an equation has no other root
        self.work = 0.0  # in the measure of `SolveLog`
        guarded = dae.gaps.inputs if self.switches else ()  # these must be free to cross zero
        self._is_rooted = np.isin(dae.unknowns, [name for name in written.under_roots if name not in guarded])

    def advance(self, start: Array, span: Span) -> Stretch | None:
        """From the states and a guess of the algebraics. None after a breakdown."""
        if self.switches:
            self.switches.begin(start, span.given[0], self._sizes)
        found = self._integrated(start, span)
        if found is None and self._algebraics:  # a jump of the controls may have moved them far
            if (moved := self._rooted(start, span.given[0])) is None:
                return None
            found = self._integrated(start := moved, span)
        if not self.switches and not self._algebraics:
            return found
        keeps_bounds = found is None or self._has_lost_root(found, span)

        def first_event(stretch: Stretch, part: Span) -> int | None:
            events = self._outside(stretch.samples) & keeps_bounds
            if self.switches:
                events |= self.switches.are_crossed(stretch.samples, part.at(SAMPLES))
            return int(events.argmax()) if events.any() else None

        if found is not None and first_event(found, span) is None:
            return found
        return self._sample_by_sample(start if found is None else found.samples[0], span, first_event)

    def _integrated(self, start: Array, span: Span) -> Stretch | None:
        """A trace is measured against itself, and once more against next to nothing if it falls steeply."""
        is_positive = self._is_followed & (start > _NOTHING * self._sizes)
        sizes = np.where(is_positive & (start < _TRACE * self._sizes), start, self._sizes)
        if (found := self._attempt(start, span, sizes)) is None:
            if (sizes != self._sizes).any() and (found := self._attempt(start, span, self._sizes)):
                self._is_followed &= sizes == self._sizes  # what looked like a trace was noise
            return found
        lowest = found.samples.min(axis=0)
        falls = is_positive & (lowest < _TRACE * sizes) & (lowest > -_OVERSHOOT * sizes)
        if falls.any() and (
            closer := self._attempt(start, span, np.where(falls, _NOTHING * self._sizes, sizes))
        ):
            # So unequal sizes can ruin the linear algebra of a stiff model, which no error estimate shows.
            allowed = _SAME_RUN * self._tolerance * np.maximum(np.abs(found.samples).max(axis=0), sizes)
            return closer if (np.abs(closer.samples - found.samples) <= allowed).all() else found
        return found

    def _attempt(self, start: Array, span: Span, sizes: Array) -> Stretch | None:
        nx, count, scaled = self._nx, len(SAMPLES), start / sizes
        given = self.switches.with_modes(span.given) if self.switches else span.given
        parameters = np.concatenate([sizes, self._integral_sizes, [span.width], given.ravel()])
        try:
            x, z, integrals, *_ = self._integrator(scaled[:nx] if nx else 0, scaled[nx:], parameters)
        except RuntimeError:
            return None
        finally:
            self.work += self.dae.work_of(self._integrator) + _AROUND_CALL
        samples = np.hstack([x.reshape(count, -1)[:, :nx], z.reshape(count, len(start) - nx)]) * sizes
        if not (np.isfinite(samples).all() and np.isfinite(integrals).all()):
            return None
        if self._is_rooted.any():  # what has run dry stays at zero, where its root has a value
            samples[self._is_rooted & (samples < 0) & (samples > -_OVERSHOOT * self._sizes)] = 0.0
        return Stretch(samples, integrals.reshape(count, -1) * self._integral_sizes)

    def _outside(self, samples: Array) -> Mask:
        """For each sample, whether an algebraic is beyond its bounds."""
        z, slack = samples[:, self._nx :], _OVERSHOOT * self._sizes[self._nx :]
        slack = np.where(self._is_followed[self._nx :] & (self._lower == 0), 0.0, slack)
        return ((z < self._lower - slack) | (z > self._upper + slack)).any(axis=1)

    def _has_lost_root(self, found: Stretch, span: Span) -> bool:
        """False also where no root is within the bounds, which is for the limits to report."""
        if not (outside := self._outside(found.samples)).any():
            return False
        sample = int(outside.argmax())
        return self._rooted(found.samples[sample], span.at(SAMPLES)[sample]) is not None

    def _rooted(self, values: Array, given: Array) -> Array | None:
        """`values`, with algebraics that meet their equations within their bounds."""
        if self.dae.algebraics is None:
            return values
        given = self.switches.with_modes(given) if self.switches else given
        known = dict(zip([*self.dae.unknowns, *self.given], [*values.tolist(), *given.tolist()], strict=True))
        found = self.dae.algebraics.solve(known, self._algebraics, values[self._nx :])
        return None if found is None else np.concatenate([values[: self._nx], found])

    def _sample_by_sample(
        self, start: Array, span: Span, first_event: Callable[[Stretch, Span], int | None]
    ) -> Stretch | None:
        if (rooted := self._rooted(start, span.given[0])) is not None:
            start = rooted
        rows = [(start, np.zeros(len(self._integral_sizes)))]
        for begin, end in zip(SAMPLES, SAMPLES[1:], strict=False):
            if (reached := self._across(*rows[-1], span.part(begin, end), first_event)) is None:
                return None
            rows.append(reached)
        return Stretch(*map(np.array, zip(*rows, strict=True)))

    def _across(
        self, values: Array, integrals: Array, span: Span, first_event: Callable[[Stretch, Span], int | None]
    ) -> tuple[Array, Array] | None:
        """Closes in on each event between the samples on either side of it, and goes on from just past it."""
        reached, aim, breakdowns = 0.0, 1.0, 0
        for _ in range(_MOST_TRIALS):
            part = span.part(reached, aim)
            if (found := self._integrated(values, part)) is None:
                if (breakdowns := breakdowns + 1) > _MOST_BREAKDOWNS:
                    return None
                aim = reached + (aim - reached) / 4
                continue
            event, shares = first_event(found, part), reached + (aim - reached) * SAMPLES
            is_located = event is not None and self._is_located(found.samples[event], part, event)
            last = len(SAMPLES) - 1 if event is None else event if is_located else max(event - 1, 0)
            values, integrals = found.samples[last], integrals + found.integrals[last]
            given = part.at(SAMPLES[: last + 1])
            if self.switches:
                self.switches.pass_by(found.samples[: last + 1], given)
            if is_located:
                if self.switches:
                    self.switches.cross(values, given[-1])
                if (rooted := self._rooted(values, given[-1])) is None:
                    return None
                values = rooted
            if last == len(SAMPLES) - 1 and aim == 1:
                return values, integrals
            reached, aim = shares[last], 1.0 if event is None or is_located else shares[last + 1]
        return None

    def _is_located(self, values: Array, span: Span, sample: int) -> bool:
        """Whether an event lies only just before this sample."""
        if span.width < _INSTANT:
            return True
        return self.switches is not None and self.switches.is_just_past(values, span.at(SAMPLES)[sample])
