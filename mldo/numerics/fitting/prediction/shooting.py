"""Runs an experiment with the exact sensitivities of its readings. The integrator starts anew at each
sample, feed, step and switch."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from mldo.expr.functions import FUNCTIONALS
from mldo.expr.tree import Name
from mldo.model.model import FRACTION, excesses, reach, sides
from mldo.numerics.fitting.prediction import duals
from mldo.numerics.fitting.prediction.course import Course
from mldo.numerics.fitting.prediction.flow import Breakdown, Flow, PhaseSystem
from mldo.numerics.mesh import Edges, union
from mldo.numerics.recipe import Steps, TimedSteps
from mldo.numerics.scaling import assumed_scales
from mldo.numerics.simulation.batch import simulator_of
from mldo.numerics.simulation.dae import PhaseDae
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import Array

_FIRST_WAIT, _MOST_DOUBLINGS = 1 / 16, 24  # of an experiment's length, in waiting for an `until`


class Shooting:
    """What a course needs to be run. It serves only if `can_run`."""

    def __init__(self, course: Course) -> None:
        self.course, model = course, course.model
        compiled = compile_model(model)
        read = [each.uses(course.exprs(each.index)) for each in compiled.phases]
        names = [Name(name) for own in read for name in own]
        self.runs_to_end = not reach(names, model.definitions).isdisjoint(model.functionals)
        wanted = tuple(compiled.functionals_behind(names))
        self.systems: list[PhaseSystem] = compiled.derived.get(
            ("systems", wanted, tuple(course.plan.ends)),
            lambda: [PhaseSystem(PhaseDae(p, wanted), p.index in course.plan.ends) for p in compiled.phases],
        )
        self.starts = [formula(model, [phase.start]) for phase in model.phases]
        self.pulse_edges: dict[int, Edges] = {}  # by phase
        self.floors = assumed_scales(model)
        self.can_run = (
            all(model.functionals[name].kind in FUNCTIONALS for name in wanted)
            and not (course.plan.implied or simulator_of(model).early)
            and not any(phase.stepwise for phase in model.phases)
            and not any(self._reads_its_length(index, read[index]) for index in course.plan.ends)
        )

    def _reads_its_length(self, index: int, read: set[str]) -> bool:
        """Such a phase cannot be run before it is known when it ends."""
        model, dae = self.course.model, self.systems[index].written
        phase = model.phases[index]
        own = [expr for each in dae.functionals.values() for expr in each.values()]
        used = dae.compiled.uses([*phase.rates.values(), *sides([*phase.residuals, *phase.until]), *own])
        used = reach([*map(Name, used | read), *phase.starts.values()], model.definitions)
        return not used.isdisjoint([FRACTION, phase.duration_variable])

    def run(self, values: Array, tolerance: float, with_slopes: bool) -> Array:
        """By time, row of the dual number and output. Raises Breakdown or NeedsReplay."""
        return _Shot(self, values, tolerance, with_slopes).readings()


class _Shot:
    def __init__(self, shooting: Shooting, values: Array, tolerance: float, with_slopes: bool) -> None:
        self.shooting, self.course, self.tolerance = shooting, shooting.course, tolerance
        course, self.model = self.course, self.course.model
        self.rows = rows = 1 + with_slopes * len(course.unknowns)
        static = dict.fromkeys(self.model.functionals, 0.0) | self.model.parameters | course.decisions(values)
        self.known = dict(zip(static, duals.constant(np.array([*static.values()]), rows).T, strict=True))
        for row, name in enumerate(course.unknowns if with_slopes else (), 1):
            self.known[name][row] = 1.0
        self.sizes: dict[str, float] = {}
        self.origin: Array | None = None  # the time at which the experiment's clock starts
        self.samples: list[list[dict[str, Array]]] = []  # by phase: the profiles at each time
        self.taken = 0

    def readings(self) -> Array:
        course, last = self.course, len(self.model.phases) - 1
        for index in range(last + 1):
            self._run_phase(index, is_last=index == last)
            if self.taken == len(course.times) and not self.shooting.runs_to_end:
                break
        found = []
        by_phase: list[list[dict[str, Array]]] = self.samples or [[{}]]
        for readout, samples in zip(course.readouts, by_phase, strict=False):
            if samples:
                inputs = [[own.get(name, self.known.get(name)) for name in readout.inputs] for own in samples]
                points = np.array(inputs).reshape(len(samples), -1, self.rows).transpose(0, 2, 1)
                found.append(duals.evaluated(readout, points))
        return np.concatenate(found)

    def _run_phase(self, index: int, is_last: bool) -> None:
        course, known, rows, system = self.course, self.known, self.rows, self.shooting.systems[index]
        dae, phase = system.written, self.model.phases[index]
        if phase.starts:
            known |= zip(phase.starts, duals.at(dae.starts, known, rows).T, strict=True)
        flow = self._flow(index, self._timing(index))
        start, duration = flow.timing.T
        profiles = self._profiles(flow, 0.0)
        self._publish(dae, "initial", profiles)
        flow.has_ended = duration[0] <= 0 or (system.has_end and self._holds_already(dae, profiles))
        self.samples.append([])
        for instant, is_sample in self._instants(index, flow):
            if flow.has_ended or (self.taken == len(course.times) and not self.shooting.runs_to_end):
                break
            if instant[0] > flow.instant[0]:
                flow.advance(instant)
            if is_sample and not flow.has_ended:  # At a jump, the value after it.
                self._take([self._profiles(flow, course.slack / duration[0])])
        profiles = self._profiles(flow, -course.slack / (duration[0] or 1.0))
        if system.has_end:
            known[str(phase.duration_variable)] = profiles[str(phase.duration_variable)] = flow.instant
            profiles[FRACTION] = duals.constant(1.0, rows)
        self._publish(dae, "final", profiles)
        for name, share in zip(dae.integrals, flow.state.T[len(dae.unknowns) :], strict=True):
            known[name] = known[name] + share
        known |= {name: profiles[name] for name in dae.unknowns}
        self.sizes |= zip(dae.unknowns, flow.sizes.tolist(), strict=False)
        if is_last:  # Once the batch is over, its values hold.
            self._take([profiles] * (len(course.times) - self.taken))

    def _take(self, samples: list[dict[str, Array]]) -> None:
        self.samples[-1] += samples
        self.taken += len(samples)

    def _timing(self, index: int) -> Array:
        """A phase that ends on its condition is given one second, so that its fractions are its times."""
        course, known, rows, system = self.course, self.known, self.rows, self.shooting.systems[index]
        start = duals.at(self.shooting.starts[index], known, rows)[:, 0]
        self.origin = start if index == course.clock else self.origin
        start = duals.constant(-np.inf, rows) if self.origin is None else start - self.origin
        name = str(self.model.phases[index].duration_variable)
        if system.has_end:
            known[name] = duals.constant(1.0, rows)
        elif index == course.open_phase:
            left = duals.constant(course.times[-1], rows) - start
            known[name] = left * (left[0] > 0)
        return np.column_stack([start, duals.at(system.written.timing, known, rows)[:, 1]])

    def _flow(self, index: int, timing: Array) -> Flow:
        system, known, rows = self.shooting.systems[index], self.known, self.rows
        dae, phase = system.written, self.model.phases[index]
        controls = self.course.plan.controls[phase.name]
        schedules = {name: steps for name, steps in controls.items() if isinstance(steps, TimedSteps)}
        for name, steps in controls.items():
            known[name] = duals.constant(steps.values[0], rows)
            if not isinstance(steps, Steps):
                known[name][0] = steps.within(max(timing[0, 0], 0.0), 0.0).values[0]
        if dae.algebraics:
            values = {name: float(dual[0]) for name, dual in known.items()}
            guess = [values[name] for name in phase.algebraics if name in values]
            first = np.array(guess) if len(guess) == len(phase.algebraics) else None
            if (root := dae.algebraics.solve(values, list(phase.algebraics.values()), first)) is None:
                raise Breakdown
            known |= zip(phase.algebraics, duals.constant(root, rows).T, strict=True)
        state = np.hstack([duals.gathered(dae.unknowns, known, rows), np.zeros((rows, len(dae.integrals)))])
        sizes = [
            max(self.sizes.get(name, 0.0), abs(known[name][0])) or self.shooting.floors[name]
            for name in dae.unknowns
        ]
        flow = Flow(system, known, timing, schedules, state, np.array(sizes), self.tolerance)
        flow.begin(self.course.slack / (timing[0, 1] or 1.0))
        return flow

    def _profiles(self, flow: Flow, beside: float) -> dict[str, Array]:
        """With all else that later phases may change."""
        phase = flow.dae.compiled.phase
        names = (*self.model.states, *phase.controls, *filter(None, [phase.duration_variable]))
        profiles = {name: self.known[name] for name in names}
        profiles |= zip(flow.dae.unknowns, flow.state.T, strict=False)
        return profiles | flow.varying(flow.instant, flow.instant[0] + beside)

    def _publish(self, dae: PhaseDae, kind: str, profiles: dict[str, Array]) -> None:
        if names := dae.functionals[kind]:
            self.known |= zip(
                names, duals.at(dae.edge[kind], self.known | profiles, self.rows).T, strict=True
            )

    def _holds_already(self, dae: PhaseDae, profiles: dict[str, Array]) -> bool:
        values = {name: float(dual[0]) for name, dual in (self.known | profiles).items()}
        waiting = dae.compiled.phase.waiting
        is_past = waiting is not None and dae.compiled.formula(excesses([waiting])).at(values)[0] > 0
        return is_past or dae.gap.at(values)[0] == 0

    def _instants(self, index: int, flow: Flow) -> Iterator[tuple[Array, bool]]:
        """The fractions at which to stop, each with whether a sample is taken there."""
        course, rows, system = self.course, self.rows, self.shooting.systems[index]
        phase, (start, duration) = self.model.phases[index], flow.timing.T
        if flow.has_ended:
            return
        end = self.model.decisions[str(phase.duration_variable)].upper if system.has_end else 1.0
        stops: list[tuple[Array, bool]] = []
        if self.origin is not None:
            steps = (steps.times for steps in flow.schedules.values())
            for times, is_sample in ((course.times[self.taken :], True), *((each, False) for each in steps)):
                times = times[times < start[0] + duration[0] * end - course.slack]
                since = duals.constant(times, rows) - start[:, None]
                stops += [(each, is_sample) for each in duals.quotient(since, duration[:, None]).T]
        edges = (*phase.breaks, *self._around_pulses(index, [float(each[0]) for each, _ in stops]))
        stops += [(duals.constant(edge, rows), False) for edge in edges]
        yield from sorted(stops, key=lambda stop: stop[0][0])
        for doublings in count() if system.has_end else ():
            wait = flow.instant[0] + _FIRST_WAIT * (course.times[-1] or 1.0) * 2.0**doublings
            if wait >= end:
                break
            if doublings > _MOST_DOUBLINGS:
                raise Breakdown
            yield duals.constant(wait, rows), False
        yield duals.constant(end, rows), False

    def _around_pulses(self, index: int, stops: list[float]) -> Edges:
        """The scan is too slow to repeat as the unknowns move. What that misses, the replay shows."""
        system, found = self.shooting.systems[index], self.shooting.pulse_edges
        if (pulses := system.written.pulses) is None or system.has_end:
            return ()
        if index not in found:
            given = union((0.0,), tuple(each for each in stops if each > 0), self.model.phases[index].breaks)
            moving = {*self.course.unknowns, *self.model.functionals}
            moving |= {self.model.phases[each].duration_variable or "" for each in self.course.plan.ends}
            static = {name: float(dual[0]) for name, dual in self.known.items()}
            found[index] = pulses.edges(given, static) if moving.isdisjoint(pulses.signals.inputs) else ()
        return found[index]
