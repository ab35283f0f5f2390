"""Runs one batch through its phases, element by element, independently of collocation."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import casadi as ca
import numpy as np

from mldo.execution import heartbeat
from mldo.expr.tree import Name
from mldo.model.model import Model, reach, sides
from mldo.numerics.mesh import Edges, middles, union
from mldo.numerics.recipe import Recipe, Steps, TimedSteps, Track, Trajectory
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.dae import PhaseDae, daes_of, rosenbrock
from mldo.numerics.simulation.events import locate_ends
from mldo.numerics.simulation.pulses import Pulses
from mldo.numerics.simulation.run import SAMPLES, Accuracy, Failure, Plan, Run
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import FRACTION, formula
from mldo.numerics.symbolic.kernels import Array, Buffered, Indices

_MOST_STEPS = 2000  # in one element; more means a breakdown, which should not take long to find
_BREAKDOWN = "the integration breaks down"
_NO_ROOT = "the implicit equations have no unique solution within the bounds of the algebraics"


class Simulator:
    def __init__(self, model: Model, reported: bool) -> None:
        """Without `reported`, only the functionals that the optimization needs are computed."""
        self.wanted = list(model.functionals) if reported else compile_model(model).solved_functionals
        self.daes = daes_of(model, reported)
        peaks = [name for name in self.wanted if model.functionals[name].kind == "peak"]
        self.peaks = {name: formula(model, model.functionals[name].exprs) for name in peaks}
        self.early = self._needed_early(model)

    def _needed_early(self, model: Model) -> list[str]:
        """Functionals that a phase uses before the run has computed them, as in a recycle."""
        early: set[str] = set()
        known: set[str] = set()
        for index, (phase, dae) in enumerate(zip(model.phases, self.daes, strict=True)):
            needs = {
                "initial": [phase.start, phase.duration, *phase.starts.values(), *sides(phase.residuals)],
                "integral": [*phase.rates.values(), *sides(phase.until)],
                "final": [],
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
        run.static |= {name: value for name, value in run.functionals.items() if name not in self.peaks}
        for name, peak in self.peaks.items():
            run.static[name] = run.functionals[name] = float(run.sample(peak).max())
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


def _element_integrator(dae: PhaseDae, tolerance: float) -> Buffered:
    """Its parameters are the sizes, the element's width, and what is given at each of its ends."""
    time, width = ca.SX.sym("t"), ca.SX.sym("width")
    first, last = ca.SX.sym("first", len(dae.given)), ca.SX.sym("last", len(dae.given))
    system, sizes = dae.system(first + time * (last - first), width)
    system |= {"t": time, "p": ca.vertcat(sizes, width, first, last)}
    return rosenbrock(system, SAMPLES, tolerance, _MOST_STEPS)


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
        self.integrator = dae.built(accuracy.tolerance, lambda: _element_integrator(dae, accuracy.tolerance))
        self._edges, self._planned = edges, {name: controls[name] for name in self.phase.controls}
        self._is_timed = any(isinstance(each, TimedSteps) for each in self._planned.values())
        self._place_samples(None)

    def _place_samples(self, pulses: Pulses | None) -> None:
        """Each control step is a run of elements. Timed steps and pulses move as the duration changes."""
        timing = self.run.sample(self.dae.timing)[0] if self._is_timed else ()
        steps = {n: s if isinstance(s, Steps) else s.within(*timing) for n, s in self._planned.items()}
        edges = union(self._edges, *(tuple(each.edges.tolist()) for each in steps.values()))
        self.pulse_edges = pulses.edges(edges, self.run.static) if pulses else ()
        edges = union(edges, self.pulse_edges)
        self.widths = np.diff(edges)
        self.fractions = np.array(edges[:-1])[:, None] + self.widths[:, None] * SAMPLES
        inside = np.repeat(middles(edges)[:, None], len(SAMPLES), axis=1)
        self.controls = {name: each.at(self.fractions, inside) for name, each in steps.items()}
        self.run.recipe.controls[self.phase.name] = steps

    def _known(self, values: Mapping[str, float], element: int) -> dict[str, float]:
        controls = {name: samples[element, 0] for name, samples in self.controls.items()}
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

    def _given(self, values: Mapping[str, float]) -> Array:
        """For each element and each of its ends, the integrator's other inputs."""
        given = np.empty((len(self.widths), 2, len(self.dae.given)))
        for position, name in enumerate(self.dae.given):
            samples = self.fractions if name == FRACTION else self.controls.get(name)
            if samples is None:
                given[:, :, position] = values[name] if name in values else self.run.static[name]
            else:
                given[:, :, position] = samples[:, [0, -1]]
        return given

    def _element(self, start: Array, element: int, given: Array) -> tuple[Array, Array] | None:
        """From the states and a guess of the algebraics, the samples of both, and the integrals."""
        nx, sizes, count = len(self.dae.states), self.sizes[: len(start)], len(SAMPLES)
        scaled = start / sizes
        parameters = np.concatenate([self.sizes, self.widths[element : element + 1], given[element].ravel()])
        try:
            x, z, integrals, *_ = self.integrator(scaled[:nx] if nx else 0, scaled[nx:], parameters)
        except RuntimeError:
            return None
        samples = np.hstack([x.reshape(count, -1)[:, :nx], z.reshape(count, len(start) - nx)]) * sizes
        integrals = integrals.reshape(count, -1)[-1] * self.sizes[len(start) :]
        return (samples, integrals) if np.isfinite(samples).all() and np.isfinite(integrals).all() else None

    def _advance(
        self, values: dict[str, float], start: Array, element: int, given: Array
    ) -> tuple[Array, Array] | None:
        found, names = self._element(start, element, given), self.dae.unknowns
        if found is None and self.phase.algebraics:  # a jump of the controls may have moved them far
            moved = self._consistent(values | dict(zip(names, start.tolist(), strict=True)), element)
            if moved is not None:
                return self._element(np.array([moved[name] for name in names]), element, given)
        return found

    def _track(self, values: dict[str, float]) -> tuple[Track, Array]:
        if self._is_timed or self.dae.pulses:
            self._place_samples(self.dae.pulses)
        names, given = self.dae.unknowns, self._given(values)
        samples, integrals = np.empty((*self.fractions.shape, len(names))), np.zeros(len(self.dae.integrals))
        current = np.array([values[name] for name in names])
        for element in range(len(self.widths)):
            found = None if self.run.failure else self._advance(values, current, element, given)
            if found is None:
                self._fail(values | dict(zip(names, current.tolist(), strict=True)), element, _BREAKDOWN)
                samples[element:] = current
                break
            samples[element], current = found[0], found[0][-1]
            integrals += found[1]
        profiles = {name: np.full(self.fractions.size, value) for name, value in values.items()}
        profiles |= {name: samples[:, :, i].ravel() for i, name in enumerate(names)}
        profiles |= {name: control.ravel() for name, control in self.controls.items()}
        return Track(self.fractions.ravel(), profiles), integrals

    def integrate(self, values: dict[str, float]) -> dict[str, float]:
        run, names = self.run, self.dae.integrals
        track, integrals = self._track(values)
        run.tracks.append(track)
        run.pulse_edges.append(self.pulse_edges)
        self._publish(names, integrals + [run.functionals[name] for name in names])
        if finals := self.dae.functionals["final"]:
            self._publish(finals, run.sample(self.dae.edge["final"], self.index, slice(-1, None))[0])
        return {name: float(track.values[name][-1]) for name in values}

    def find_end(self, values: dict[str, float]) -> None:
        """Sets the duration to the first instant at which the phase's condition holds."""
        run, name = self.run, self.phase.duration_variable
        assert name is not None

        def trial(_: Indices, durations: Array) -> tuple[Array, Array]:
            run.static[name] = run.recipe.decisions[name] = float(durations[0])
            run.tracks.append(self._track(values)[0])
            gaps, fractions = run.sample(self.dae.gap, self.index).T, run.tracks.pop().fractions
            if run.failure is not None:
                gaps[:, fractions > run.failure.fraction], run.failure = np.nan, None
            return gaps, fractions

        variable, guess = run.model.decisions[name], np.array([run.static[name]])
        locate_ends(trial, np.array([0]), guess, variable, self.accuracy.of_ends)

    def local_errors(self, solved: Track) -> Array:
        nx, edges = len(self.dae.states), np.append(self.fractions[:, 0], 1.0)
        values = {name: float(samples[0]) for name, samples in solved.values.items()}
        ends = np.array([np.interp(edges, solved.fractions, solved.values[n]) for n in self.dae.unknowns])
        ends, given = ends.reshape(-1, len(edges)).T, self._given(values)
        errors = np.full((len(self.widths), nx + len(self.dae.integrals)), np.nan)
        for element in range(len(self.widths)):
            if found := self._advance(values, ends[element], element, given):
                errors[element] = np.r_[found[0][-1, :nx] - ends[element + 1, :nx], found[1]]
        return errors
