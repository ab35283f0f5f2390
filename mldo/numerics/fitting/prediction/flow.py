"""Carries the states of one phase, with their sensitivities, from one instant to the next."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from copy import copy

import numpy as np

from mldo.expr.tree import Call, Expr, Name, walk
from mldo.model.model import FRACTION, MIDDLE, excesses
from mldo.numerics.fitting.prediction import duals
from mldo.numerics.recipe import TimedSteps
from mldo.numerics.simulation.dae import UNKNOWN_SIZE, PhaseDae, rosenbrock
from mldo.numerics.symbolic.formulas import Formula
from mldo.numerics.symbolic.kernels import Array, Buffered

_MOST_STEPS = 1000  # between two instants; more means a breakdown, which should not take long to find
_MOST_EVENTS = 24  # likewise; more means that a state slides along a switch
_MOST_TRIALS = 60  # to locate an event: bisection alone would get there
_TRACE = 1e-9  # of its size: down to there, a state that may run dry is measured against itself
_LOCATED = 1e-3  # of the tolerance, as a share of the stretch in which an event lies


class Breakdown(Exception):
    """The model has no solution at these values."""


class NeedsReplay(Exception):
    """The model does something here that only the replay can follow."""


class PhaseSystem:
    """A phase whose switches are held while the integrator runs, since a slope with respect to the instant
    of a switch arises only where that is located."""

    def __init__(self, written: PhaseDae, has_end: bool) -> None:
        self.written, self.has_end = written, has_end
        self.dae = dae = written.wholly_switched or written
        ends = excesses(dae.compiled.phase.until[:1] if has_end else ())
        gaps = [*(Name(mode.gap) for mode in dae.modes), *ends]
        self.is_timed = [dae.compiled.uses([gap]).isdisjoint(dae.unknowns) for gap in gaps]
        rooted = {*written.under_roots, *written.compiled.uses(_fractional_bases(written))}
        self.may_run_dry = np.isin([*dae.unknowns, *dae.integrals], [*rooted.intersection(dae.states)])
        self.gaps: Formula | None = dae.compiled.formula(gaps, guarded=True) if gaps else None

    def integrator(self, tolerance: float, rows: int) -> Buffered:
        # The samples are mostly closer than the steps would be, so the first trial is the whole stretch.
        return self.dae.built(
            ("dual", tolerance, rows),
            lambda: rosenbrock(
                self.dae.element(), np.ones(1), tolerance, _MOST_STEPS, nfwd=rows - 1, step0=1.0
            ),
        )


def _fractional_bases(dae: PhaseDae) -> list[Expr]:
    phase = dae.compiled.phase
    used = [
        phase.definitions[name]
        for name in dae.compiled.uses([*phase.rates.values()]) & phase.definitions.keys()
    ]
    nodes = (node for expr in (*phase.rates.values(), *used) for node in walk(expr))
    return [node.args[0] for node in nodes if isinstance(node, Call) and node.op == "signed_power"]


class Flow:
    """Instants are fractions of the phase. They and `state`, which is the states, the algebraics and the
    integrals, are dual numbers. `sizes` grow with the states."""

    def __init__(
        self,
        system: PhaseSystem,
        known: Mapping[str, Array],
        timing: Array,
        schedules: Mapping[str, TimedSteps],
        state: Array,
        sizes: Array,
        tolerance: float,
    ) -> None:
        """`timing` is the start on the experiment's clock, and the duration."""
        self.system, self.dae, self.tolerance = system, system.dae, tolerance
        self.timing, self.schedules, self.state, self.rows = timing, schedules, state, len(state)
        self.sizes = np.r_[sizes, np.full(len(self.dae.integrals), UNKNOWN_SIZE)]
        self.instant, self.has_ended = duals.constant(0.0, self.rows), False
        self.names = list(dict.fromkeys([*self.dae.given, *(system.gaps.inputs if system.gaps else ())]))
        self.names = [name for name in self.names if name not in self.dae.unknowns]
        self._given = np.zeros((self.rows, len(self.names)))
        for place, name in enumerate(self.names):
            self._given[:, place] = known.get(name, 0.0)
        varying = (FRACTION, MIDDLE, *schedules)
        self._varying = {name: place for place, name in enumerate(self.names) if name in varying}
        self._offsets = [self.names.index(mode.offset) for mode in self.dae.modes]
        self._sides = np.ones(len(self._offsets) + system.has_end)

    def varying(self, instant: Array, middle: float) -> dict[str, Array]:
        """What changes over the phase besides the state. `middle` tells on which side of a jump it is."""
        found = {FRACTION: instant, MIDDLE: duals.constant(middle, self.rows)}
        for name, steps in self.schedules.items():
            start, duration = self.timing.T
            step = np.searchsorted(steps.times, start[0] + duration[0] * middle, side="right") - 1
            found[name] = duals.constant(steps.values[max(step, 0)], self.rows)
            if steps.linear and 0 <= step < len(steps.times) - 1:
                slope = np.diff(steps.values[step : step + 2]) / np.diff(steps.times[step : step + 2])
                since = start + duals.product(duration, instant)
                since[0] -= steps.times[step]
                found[name] += slope * since
        return found

    def _given_at(self, instant: Array, middle: float) -> Array:
        if not self._varying:
            return self._given
        given, varying = self._given.copy(), self.varying(instant, middle)
        for name, place in self._varying.items():
            given[:, place] = varying[name]
        return given

    def begin(self, middle: float) -> None:
        """Sets the switches, and gives the algebraics their slopes."""
        for _ in range(len(self._sides)):  # one gap may hold another's weight
            gaps = self._gaps(self.state, self.instant, middle)[0]
            self._set_sides(np.where(gaps >= 0, 1.0, -1.0))
        if self.dae.algebraics:
            self.state = self._integrated(self.instant, middle)

    def _set_sides(self, sides: Array) -> None:
        self._sides = sides
        self._given[0, self._offsets] = (1 + sides[: len(self._offsets)]) / 2

    def _gaps(self, state: Array, instant: Array, middle: float) -> Array:
        gaps, names = self.system.gaps, [*self.dae.unknowns, *self.names]
        assert gaps is not None
        values = np.hstack([state[:, : len(self.dae.unknowns)], self._given_at(instant, middle)])
        return duals.evaluated(gaps, values[None][:, :, [names.index(name) for name in gaps.inputs]])[0]

    def _integrated(self, end: Array, middle: float) -> Array:
        """A reactant of an order below one runs out at a corner. An integrator that does not follow it down
        to there chatters about zero, and its sensitivities with it."""
        if (is_followed := self.system.may_run_dry & (self.state[0] != 0)).any():
            with suppress(Breakdown):
                return self._attempt(end, middle, np.where(is_followed, _TRACE * self.sizes, self.sizes))
        return self._attempt(end, middle, self.sizes)

    def _attempt(self, end: Array, middle: float, sizes: Array) -> Array:
        rows, nx, known = self.rows, len(self.dae.states), len(self.dae.unknowns)
        count = len(self.dae.given)
        first, last = (self._given_at(each, middle)[:, :count] for each in (self.instant, end))
        parameters = np.concatenate(
            [duals.constant(sizes, rows), (end - self.instant)[:, None], first, last], 1
        )
        scaled = self.state / sizes
        try:
            x, z, integrals, *_ = self.system.integrator(self.tolerance, rows)(
                scaled[:, :nx].ravel() if nx else 0, scaled[:, nx:known].ravel(), parameters.ravel()
            )
        except RuntimeError:
            raise self._failure(first) from None
        parts = x.reshape(rows, -1)[:, :nx], z.reshape(rows, -1), integrals.reshape(rows, -1)
        state = np.concatenate(parts, 1) * sizes
        state[:, known:] += self.state[:, known:]
        if not np.isfinite(state).all():
            raise NeedsReplay if np.isfinite(state[0]).all() else self._failure(first)
        return state

    def _failure(self, given: Array) -> Exception:
        """A rate that is 0/0 at the start has a limit, which the replay takes."""
        values = dict(zip(self.dae.unknowns, self.state[0], strict=False))
        rates = self.dae.formula.at(values | dict(zip(self.dae.given, given[0], strict=True)))
        is_indeterminate = np.isnan(rates).any() and not self.instant[0] and not self.state[0].all()
        return NeedsReplay() if is_indeterminate else Breakdown()

    def advance(self, end: Array) -> None:
        """To `end`, or to where the phase's condition first holds."""
        middle, aim, switched = (self.instant[0] + end[0]) / 2, end, None
        for _ in range(_MOST_EVENTS):
            state = self._integrated(aim, middle)
            crossed = self._sides * self._gaps(state, aim, middle)[0] < 0 if len(self._sides) else ()
            if not any(crossed):
                self._arrive(state, aim)
                if aim is end:
                    return
                aim, switched = end, None
            elif switched is not None and crossed[switched]:  # It comes back: first get away from it.
                aim = (self.instant + aim) / 2
            else:
                events = {int(gap): self._event(int(gap), aim, middle) for gap in np.flatnonzero(crossed)}
                switched = min(events, key=lambda gap: events[gap][0])
                self._arrive(self._integrated(events[switched], middle), events[switched])
                if switched == len(self._offsets):
                    self.has_ended = True
                    return
                self._set_sides(np.where(np.arange(len(self._sides)) == switched, -self._sides, self._sides))
                aim = end
        raise NeedsReplay

    def _arrive(self, state: Array, instant: Array) -> None:
        self.state, self.instant = state, instant
        self.sizes = np.maximum(self.sizes, np.abs(state[0]))

    def _event(self, gap: int, end: Array, middle: float) -> Array:
        """The instant at which a gap closes, by Newton's method within a bracket."""
        side, timed = self._sides[gap], self._along_time()
        if side * self._gaps(self.state, self.instant, middle)[0, gap] <= 0:
            return self.instant
        low, high = self.instant[0], end[0]
        instant, close = high, _LOCATED * self.tolerance * (high - low)
        for _ in range(_MOST_TRIALS):
            trial = np.array([instant, 1.0])
            value, slope = timed._gap_at(gap, trial, middle)
            low, high = (instant, high) if side * value > 0 else (low, instant)
            newton = instant - value / slope if slope else np.inf
            before, instant = instant, newton if low <= newton <= high else (low + high) / 2
            if abs(instant - before) <= close:
                break
        event = duals.constant(instant, self.rows)
        if self.rows > 1 and slope:
            event[1:] = -self._gap_at(gap, event, middle)[1:] / slope
        return event

    def _gap_at(self, gap: int, instant: Array, middle: float) -> Array:
        state = self.state if self.system.is_timed[gap] else self._integrated(instant, middle)
        return self._gaps(state, instant, middle)[:, gap]

    def _along_time(self) -> Flow:
        """The same flow with one slope, which is zero so far."""
        timed = copy(self)
        timed.rows = 2
        for name in ("timing", "state", "instant", "_given"):
            setattr(timed, name, duals.constant(getattr(self, name)[0], 2))
        return timed
