"""Runs one batch through its phases, element by element, independently of collocation."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from mldo.execution import heartbeat
from mldo.expr.functions import READINGS
from mldo.expr.tree import Name
from mldo.model.model import Model, excesses, reach, sides
from mldo.model.transforms.fixed_times import SAME_INSTANT
from mldo.numerics.mesh import Edges, middles, union
from mldo.numerics.recipe import Recipe, Steps, TimedSteps, Track, Trajectory, stepwise_samples
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.dae import PhaseDae, daes_of
from mldo.numerics.simulation.pulses import Pulses
from mldo.numerics.simulation.readings import instants_in, read
from mldo.numerics.simulation.run import SAMPLES, Accuracy, Failure, Plan, Run
from mldo.numerics.simulation.stepping.element import Span, Stepper
from mldo.numerics.simulation.stepping.events import ends_within, locate_ends
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import FRACTION, formula
from mldo.numerics.symbolic.kernels import Array, Indices, finite

_FIRST_INSTANT = 1e-12  # of a phase that starts at 0/0: the step that takes the limit
_FINITE_LIMIT = 1e-5  # of its scale: a state that moves more in that step is at a true pole
_BREAKDOWN = "the integration breaks down"
_NO_ROOT = "the implicit equations have no unique solution within the bounds of the algebraics"


class Simulator:
    def __init__(self, model: Model, reported: bool) -> None:
        """Without `reported`, only the functionals that the optimization needs are computed."""
        self.wanted = list(model.functionals) if reported else compile_model(model).solved_functionals
        self.daes = daes_of(model, reported)
        maxima = [name for name in self.wanted if model.functionals[name].kind == "greatest"]
        self.maxima = {name: formula(model, model.functionals[name].exprs) for name in maxima}
        self.early = self._needed_early(model)

    def _needed_early(self, model: Model) -> list[str]:
        """Functionals that a phase uses before the run has computed them, as in a recycle."""
        early: set[str] = set()
        known: set[str] = set()
        for index, (phase, dae) in enumerate(zip(model.phases, self.daes, strict=True)):
            instants = filter(None, (model.functionals[name].instant for name in dae.functionals["at"]))
            needs = {
                "initial": [phase.start, phase.duration, *phase.starts.values(), *sides(phase.residuals)],
                "integral": [*phase.rates.values(), *sides(phase.until), *instants],
                **{kind: [] for kind in ("final", *READINGS)},
            }
            for kind, exprs in needs.items():
                used = dae.compiled.uses([*exprs, *dae.functionals[kind].values()])
                early |= reach(map(Name, used), model.definitions) - known
                known |= {n for n in dae.functionals[kind] if model.functionals[n].phases[-1] == index}
        return [name for name in self.wanted if name in early]

    def batch(
        self,
        model: Model,
        plan: Plan,
        elements: Sequence[Edges],
        scales: Scales,
        accuracy: Accuracy,
        before: Trajectory,
    ) -> Run:
        """`before` gives the early functionals, and first guesses for the algebraics."""
        assumed = {name: before.functionals.get(name, 0.0) for name in self.early}
        static = dict.fromkeys(model.functionals, 0.0) | before.functionals
        static |= model.parameters | plan.decisions
        recipe, found = Recipe(dict(plan.decisions), {}), dict.fromkeys(self.wanted, 0.0)
        run = Run(recipe, [], found, model=model, static=static, assumed=assumed, scales=scales)
        values: dict[str, float] = {}
        for index, dae in enumerate(self.daes):
            heartbeat()
            controls = plan.controls.get(model.phases[index].name, {})
            phase = _PhaseRun(dae, run, elements[index], controls, accuracy)
            values = phase.enter(values, before.tracks[index] if before.tracks else None)
            if index in plan.ends and run.failure is None:
                phase.find_end(values)
            values = phase.integrate(values)
        run.static |= {name: value for name, value in run.functionals.items() if name not in self.maxima}
        for name, maximum in self.maxima.items():
            run.static[name] = run.functionals[name] = float(run.sample(maximum).max())
        return run

    def local_errors(
        self, model: Model, solved: Trajectory, elements: Sequence[Edges], scales: Scales, accuracy: Accuracy
    ) -> Iterator[Array]:
        """For each element: how far the integrator, started from the solved values, ends from them, and its
        share of each integral."""
        static = model.parameters | solved.recipe.decisions | solved.functionals
        run = Run(Recipe({}, {}), model=model, static=static, assumed={}, scales=scales)
        for phase, dae, edges, track in zip(model.phases, self.daes, elements, solved.tracks, strict=True):
            yield _PhaseRun(dae, run, edges, solved.recipe.controls[phase.name], accuracy).local_errors(track)


def simulator_of(model: Model, reported: bool = False) -> Simulator:
    return compile_model(model).derived.get(("simulator", reported), lambda: Simulator(model, reported))


class _PhaseRun:
    def __init__(
        self,
        dae: PhaseDae,
        run: Run,
        edges: Edges,
        controls: Mapping[str, Steps | TimedSteps],
        accuracy: Accuracy,
    ) -> None:
        self.dae, self.run, self.accuracy, self.index = dae, run, accuracy, dae.compiled.index
        self.phase, self.sizes = run.model.phases[self.index], dae.sizes(run.scales)
        self._edges, self._planned = edges, {name: controls[name] for name in self.phase.controls}
        self._is_timed = any(isinstance(each, TimedSteps) for each in self._planned.values())
        self._found: tuple[Track, Array, float] | None = None  # by the last trial for the end, with its work
        self._stops_in_time = False
        self._place_samples(None)

    def _place_samples(self, pulses: Pulses | None, instants: Sequence[float] = ()) -> None:
        """Each control step is a run of elements. Timed steps and pulses move as the duration changes."""
        timing = self.run.sample(self.dae.timing)[0] if self._is_timed else ()
        steps = {n: s if isinstance(s, Steps) else s.within(*timing) for n, s in self._planned.items()}
        edges = union(
            self._edges, self.phase.breaks, *(tuple(each.edges.tolist()) for each in steps.values())
        )
        self.pulse_edges = pulses.edges(edges, self.run.static) if pulses else ()
        edges = union(edges, self.pulse_edges)
        for instant in instants:
            if 0 < instant < 1 and np.abs(np.subtract(edges, instant)).min() > SAME_INSTANT:
                edges = union(edges, (instant,))
        self.widths = np.diff(edges)
        self.fractions = np.array(edges[:-1])[:, None] + self.widths[:, None] * SAMPLES
        inside = np.repeat(middles(edges)[:, None], len(SAMPLES), axis=1)
        self.controls = {name: each.at(self.fractions, inside) for name, each in steps.items()}
        self.stepwise = stepwise_samples(self.phase, steps, inside)
        self.run.recipe.controls[self.phase.name] = steps

    def _known(self, values: Mapping[str, float], element: int) -> dict[str, float]:
        controls = {name: samples[element, 0] for name, samples in (self.controls | self.stepwise).items()}
        return {**self.run.static, **values, **controls, FRACTION: self.fractions[element, 0]}

    def _consistent(self, values: dict[str, float], element: int) -> dict[str, float] | None:
        """`values`, with algebraics that meet their equations. Those that it has are the first guess."""
        solver, algebraics = self.dae.algebraics, self.phase.algebraics
        if solver is None:
            return values
        guess = np.array([values[z] for z in algebraics]) if algebraics.keys() <= values.keys() else None
        found = solver.solve(self._known(values, element), list(algebraics.values()), guess)
        return None if found is None else values | dict(zip(algebraics, found.tolist(), strict=True))

    def _fail(self, values: dict[str, float], element: int, reason: str) -> None:
        failure = Failure(self.index, float(self.fractions[element, 0]), reason, self._known(values, element))
        self.run.failure = self.run.failure or failure

    def enter(self, before: dict[str, float], guide: Track | None) -> dict[str, float]:
        """The states and algebraics at the start of the phase."""
        algebraics, states = self.phase.algebraics, self.run.model.states
        values = {name: value for name, value in before.items() if name in states or name in algebraics}
        if self.phase.starts:
            values |= zip(self.phase.starts, self.dae.starts.at(self.run.static).tolist(), strict=True)
        values |= {name: float(guide.values[name][0]) for name in algebraics if guide}
        if (consistent := self._consistent(values, 0)) is None:
            some = {name: min(max(z.unit.to_si(1.0), z.lower), z.upper) for name, z in algebraics.items()}
            self._fail(consistent := some | values, 0, _NO_ROOT)
        if names := self.dae.functionals["initial"]:
            self._publish(names, self.dae.edge["initial"].at(self._known(consistent, 0)))
        return consistent

    def _publish(self, names: Collection[str], values: Array) -> None:
        for name, value in zip(names, values.tolist(), strict=True):
            self.run.functionals[name] = value
            if name not in self.run.assumed:
                self.run.static[name] = value

    def _past_indeterminate(self, values: dict[str, float]) -> dict[str, float]:
        """Where a rate is 0/0, as in a vessel that starts empty: the states an instant later. The first step
        moves those that have a rate, and the second those that then have one."""
        states, later = self.dae.states, dict(values)

        def steps_at(at: dict[str, float]) -> Array:
            return _FIRST_INSTANT * self.dae.formula.at(self._known(at, 0))[: len(states)]

        steps = first = steps_at(values)
        if np.isfinite(first).all():
            return values
        for _ in range(2):
            later |= {name: values[name] + step for name, step in zip(states, finite(steps), strict=True)}
            steps = np.where(np.isfinite(first), first, steps_at(later))
        has_limit = (np.abs(steps_at(later)) < _FINITE_LIMIT * self.sizes[: len(states)]).all()
        return later if has_limit else values

    def _spans(self, names: Sequence[str], values: Mapping[str, float]) -> list[Span]:
        """For each element, with the integrator's other inputs."""
        given = np.zeros((len(self.widths), 2, len(names)))
        for position, name in enumerate(names):
            samples = self.fractions if name == FRACTION else self.controls.get(name, self.stepwise.get(name))
            if samples is not None:
                given[:, :, position] = samples[:, [0, -1]]
            elif name in self.dae.given:  # the others are the modes of switches
                given[:, :, position] = values[name] if name in values else self.run.static[name]
        return list(map(Span, self.widths, given))

    def _stepper(self) -> Stepper:
        return Stepper(self.dae, self.run.model, self.run.scales, self.accuracy, self._stops_in_time)

    def _may_stop_in_time(self) -> bool:
        """No step across a jump of the rates is short enough for a tight tolerance, or for a state at 0."""
        if self._stops_in_time or self.run.failure or self.dae.wholly_switched is self.dae.switched:
            return False
        self._stops_in_time = True
        return True

    def _track(self, values: dict[str, float]) -> tuple[Track, Array]:
        instants = (
            instants_in(self.run.sample(self.dae.places))[0].tolist() if self.dae.functionals["at"] else ()
        )
        if self._is_timed or self.dae.pulses or instants:
            self._place_samples(self.dae.pulses, instants)
        names, stepper, values = self.dae.unknowns, self._stepper(), self._past_indeterminate(values)
        samples, integrals = np.empty((*self.fractions.shape, len(names))), np.zeros(len(self.dae.integrals))
        current = np.array([values[name] for name in names])
        for element, span in enumerate(self._spans(stepper.given, values)):
            found = None if self.run.failure else stepper.advance(current, span)
            if found is None and self._may_stop_in_time():
                self.run.work += stepper.work
                return self._track(values)
            if found is None:
                self._fail(values | dict(zip(names, current.tolist(), strict=True)), element, _BREAKDOWN)
                samples[element:] = current
                break
            samples[element], current = found.samples, found.samples[-1]
            integrals += found.integrals[-1]
        self.run.work += stepper.work
        profiles = {name: np.full(self.fractions.size, value) for name, value in values.items()}
        profiles |= {name: samples[:, :, i].ravel() for i, name in enumerate(names)}
        profiles |= {name: control.ravel() for name, control in self.controls.items()}
        stepwise = {name: each.ravel() for name, each in self.stepwise.items()}
        return Track(self.fractions.ravel(), profiles, stepwise), integrals

    def integrate(self, values: dict[str, float]) -> dict[str, float]:
        run, names = self.run, self.dae.integrals
        track, integrals, work = self._found or (*self._track(values), 0.0)
        run.work += work  # as if it ran again, since the limits on searches are measured in work
        run.tracks.append(track)
        run.pulse_edges.append(self.pulse_edges)
        self._publish(names, integrals + [run.functionals[name] for name in names])
        if finals := self.dae.functionals["final"]:
            self._publish(finals, run.sample(self.dae.edge["final"], self.index, slice(-1, None))[0])
        if (dae := self.dae).read:
            samples, places = run.sample(dae.readings, self.index)[None], run.sample(dae.places)
            self._publish(dae.read, read(dae, track.fractions, samples, places, run.functionals)[0])
        return {name: float(track.values[name][-1]) for name in values}

    def find_end(self, values: dict[str, float]) -> None:
        """Sets the duration to the first instant at which the phase's condition holds."""
        run, name = self.run, self.phase.duration_variable
        assert name is not None

        def trial(_: Indices, durations: Array) -> tuple[Array, Array]:
            run.static[name] = run.recipe.decisions[name] = float(durations[0])
            before, (track, integrals) = run.work, self._track(values)
            self._found = None if run.failure else (track, integrals, run.work - before)
            run.tracks.append(track)
            gaps, fractions = run.sample(self.dae.gap, self.index).T, run.tracks.pop().fractions
            if run.failure is not None:
                gaps[:, fractions > run.failure.fraction], run.failure = np.nan, None
            return gaps, fractions

        variable, guess = run.model.decisions[name], np.array([run.static[name]])
        accuracy, only = self.accuracy, np.array([0])
        if accuracy.is_patient:
            edge = [*sides(self.phase.until[:1]), *excesses(filter(None, [self.phase.waiting]))]
            left, right, *past = self.dae.compiled.formula(edge).at(self._known(values, 0)).tolist()
            size = max(abs(left), abs(right))
            if variable.lower == 0 and (
                abs(left - right) <= accuracy.of_ends * size or max(past, default=0) > 0
            ):
                run.static[name] = run.recipe.decisions[name] = 0.0  # it holds on entry
                return
            if accuracy.near_end and ends_within(trial(only, guess)[0][0], accuracy.near_end * size):
                return
        locate_ends(trial, only, guess, variable, accuracy.of_ends, accuracy.is_patient)

    def local_errors(self, solved: Track) -> Array:
        nx, edges = len(self.dae.states), np.append(self.fractions[:, 0], 1.0)
        values = {name: float(samples[0]) for name, samples in solved.values.items()}
        ends = np.array([np.interp(edges, solved.fractions, solved.values[n]) for n in self.dae.unknowns])
        ends, stepper = ends.reshape(-1, len(edges)).T, self._stepper()
        values = self._past_indeterminate(values)
        ends[0] = [values[name] for name in self.dae.unknowns]
        errors = np.full((len(self.widths), nx + len(self.dae.integrals)), np.nan)
        for element, span in enumerate(self._spans(stepper.given, values)):
            if found := stepper.advance(ends[element], span):
                errors[element] = np.r_[found.samples[-1, :nx] - ends[element + 1, :nx], found.integrals[-1]]
        return errors
