"""Runs a recipe through all phases with an error-controlled integrator, independently of collocation."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mldo.execution import heartbeat
from mldo.expr.tree import Expr, Name, call
from mldo.model.model import Model, reach, sides
from mldo.numerics.collocation.mesh import Edges
from mldo.numerics.recipe import Recipe, Steps, Track, Trajectory
from mldo.numerics.simulation.integrator import SAMPLES, AlgebraicSolver, PhaseIntegrator
from mldo.numerics.symbolic.compiled import Compiled, CompiledPhase
from mldo.numerics.symbolic.formulas import FRACTION, Formula, formula
from mldo.numerics.symbolic.kernels import Array

NO_ROOT = "the implicit equations have no unique solution within the bounds of the algebraics"
_ROUNDS_TO_REACH = 60  # doublings and secant steps in the search for the end of a phase
_MOST_BREAKDOWNS = 6  # each is slow, and more suggest that the model fails before the condition holds


@dataclass
class Failure:
    phase: int
    fraction: float
    reason: str
    values: dict[str, float]  # everything known at the last good instant


@dataclass
class Run(Trajectory):
    """Tracks hold `SAMPLES` of each element, with the controls. After a `failure` they stay flat."""

    static: dict[str, float] = field(default_factory=dict)  # parameters, decisions and functionals
    assumed: dict[str, float] = field(
        default_factory=dict
    )  # the values of functionals needed before they were known
    failure: Failure | None = None

    def sample(self, formula: Formula, phase: int | None = None, rows: Any = slice(None)) -> Array:
        """A formula's outputs at each sample of a phase; one row if it is static."""
        return formula.kernel.at(self.points(formula, phase, rows))

    def points(self, formula: Formula, phase: int | None, rows: Any) -> Array:
        if phase is None:
            return np.array([[self.static[name] for name in formula.inputs]])
        track = self.tracks[phase]
        points = np.empty((len(track.fractions[rows]), len(formula.inputs)))
        for position, name in enumerate(formula.inputs):
            values = track.fractions if name == FRACTION else track.values.get(name)
            points[:, position] = self.static[name] if values is None else values[rows]
        return points


class _PhaseParts:
    """What it takes to simulate one phase, for the functionals in `wanted`."""

    def __init__(self, compiled: CompiledPhase, wanted: Collection[str]) -> None:
        phase, model = compiled.phase, compiled.model
        self.compiled = compiled
        self.functionals = {
            kind: compiled.functionals(kind, wanted) for kind in ("initial", "integral", "final")
        }
        self.edge = {
            kind: compiled.formula(list(self.functionals[kind].values()))
            for kind in ("initial", "final")
            if self.functionals[kind]
        }
        self.entry = formula(model, [phase.duration, *phase.starts.values()])
        self.integrator = PhaseIntegrator(compiled, self.functionals["integral"])
        self.algebraics = AlgebraicSolver(compiled) if phase.algebraics else None

    @cached_property
    def until(self) -> Formula:
        return self.compiled.formula([call("+", u.left, -u.right) for u in self.compiled.phase.until[:1]])

    def needs(self, exprs: Sequence[Expr]) -> set[str]:
        return reach(map(Name, self.compiled.uses([*exprs, Name("t")])), self.compiled.model.definitions)


class Simulator:
    def __init__(self, compiled: Compiled, everything: bool) -> None:
        """Without `everything`, only the functionals that the optimization needs are computed."""
        model = compiled.model
        self.wanted = list(model.functionals) if everything else compiled.solved_functionals
        self.parts = [_PhaseParts(phase, self.wanted) for phase in compiled.phases]
        self.peaks = {
            n: formula(model, model.functionals[n].exprs)
            for n in self.wanted
            if model.functionals[n].kind == "peak"
        }
        self.early = self._needed_early(model)

    def _needed_early(self, model: Model) -> list[str]:
        """Functionals that a phase uses before the run has computed them, as in a recycle."""
        early: set[str] = set()
        known: set[str] = set()
        for index, (phase, parts) in enumerate(zip(model.phases, self.parts, strict=True)):
            at_start = [phase.start, phase.duration, *phase.starts.values(), *sides(phase.residuals)]
            early |= parts.needs([*at_start, *parts.functionals["initial"].values()]) - known
            known |= parts.functionals["initial"].keys()
            early |= (
                parts.needs(
                    [*phase.rates.values(), *parts.functionals["integral"].values(), *sides(phase.until)]
                )
                - known
            )
            known |= {
                name for name in parts.functionals["integral"] if model.functionals[name].phases[-1] == index
            }
            early |= parts.needs(list(parts.functionals["final"].values())) - known
            known |= parts.functionals["final"].keys()
        return [name for name in self.wanted if name in early]

    def run(
        self,
        model: Model,
        recipe: Recipe,
        elements: Sequence[Edges],
        scales: Mapping[str, float],
        tolerance: float,
        *,
        functionals: Mapping[str, float] | None = None,
        guide: Trajectory | None = None,
        find_ends: Collection[int] = (),
    ) -> Run:
        """One batch. `functionals` are the values to assume for early ones; `guide` gives first guesses for the
        algebraics; the phases in `find_ends` last until their condition holds."""
        assumed = {name: (functionals or {}).get(name, 0.0) for name in self.early}
        recipe = Recipe(dict(recipe.decisions), recipe.controls)
        static = dict.fromkeys(model.functionals, 0.0) | model.parameters | recipe.decisions | assumed
        run = Run(recipe, [], dict.fromkeys(self.wanted, 0.0), static, assumed)
        values: dict[str, float] = {}
        for index, parts in enumerate(self.parts):
            heartbeat()
            phase = _PhaseRun(parts, model, index, run, np.array(elements[index]), scales, tolerance)
            values = phase.enter(values, guide)
            if index in find_ends and run.failure is None:
                phase.find_end(values)
            values = phase.integrate(values)
        run.static |= {name: value for name, value in run.functionals.items() if name not in self.peaks}
        for name, peak in self.peaks.items():
            run.static[name] = run.functionals[name] = float(run.sample(peak).max())
        return run

    def cycle(self, *arguments: Any, batches: int, within: float, **options: Any) -> tuple[Run, list[float]]:
        """Batch after batch, each taking over the functionals of the one before, until they settle. Also returns
        the largest relative change from each batch to the next."""
        changes = []
        run = self.run(*arguments, **options)
        while self.early:
            changes.append(
                max(
                    abs(run.functionals[n] - v) / (max(abs(run.functionals[n]), abs(v)) or 1)
                    for n, v in run.assumed.items()
                )
            )
            if changes[-1] <= within or len(changes) >= batches or not np.isfinite(changes[-1]):
                break
            options |= {"functionals": run.functionals, "guide": None if run.failure else run}
            run = self.run(*arguments, **options)
        return run, changes

    def local_errors(
        self,
        model: Model,
        solved: Trajectory,
        elements: Sequence[Edges],
        scales: Mapping[str, float],
        tolerance: float,
    ) -> list[Array]:
        """For each element: how far the integrator, started from the solved values, ends from them."""
        static = (
            dict.fromkeys(model.functionals, 0.0)
            | model.parameters
            | solved.recipe.decisions
            | solved.functionals
        )
        run = Run(solved.recipe, [], {}, static)
        return [
            _PhaseRun(parts, model, i, run, np.array(elements[i]), scales, tolerance).local_errors(
                solved.tracks[i]
            )
            for i, parts in enumerate(self.parts)
        ]


def simulator(compiled: Compiled, everything: bool) -> Simulator:
    everything = everything and len(compiled.solved_functionals) < len(compiled.model.functionals)
    return compiled.derived.get(("simulator", everything), lambda: Simulator(compiled, everything))


class _PhaseRun:
    def __init__(
        self,
        parts: _PhaseParts,
        model: Model,
        index: int,
        run: Run,
        edges: Array,
        scales: Mapping[str, float],
        tolerance: float,
    ) -> None:
        self.parts, self.model, self.index, self.run, self.tolerance = parts, model, index, run, tolerance
        self.phase, self.integrator = model.phases[index], parts.integrator
        self.unknown = [*self.integrator.states, *self.integrator.algebraics]
        self.scales = np.array(
            [scales.get(name) or np.nan for name in (*self.unknown, *self.integrator.integrals)]
        )
        # An integral of unknown size is left out of the error control.
        self.scales[np.isnan(self.scales)] = 1e30
        self.widths = np.diff(edges)
        self.fractions = edges[:-1, None] + self.widths[:, None] * SAMPLES
        middles = np.repeat(self.fractions[:, 4:5], len(SAMPLES), axis=1)
        controls: Mapping[str, Steps] = run.recipe.controls.get(self.phase.name, {})
        self.controls = {name: controls[name].at(self.fractions, middles) for name in self.phase.controls}

    def _known(self, values: Mapping[str, float], element: int) -> dict[str, float]:
        controls = {name: samples[element, 0] for name, samples in self.controls.items()}
        return {**self.run.static, **values, **controls, FRACTION: self.fractions[element, 0]}

    def _consistent(self, values: dict[str, float], element: int, has_guess: bool = True) -> bool:
        solver = self.parts.algebraics
        if solver is None:
            return False
        guess = np.array([values[name] for name in solver.names]) if has_guess else None
        found = solver.solve(self._known(values, element), list(self.phase.algebraics.values()), guess)
        if found is not None:
            values |= zip(solver.names, found.tolist(), strict=True)
        return found is not None

    def _fail(self, values: dict[str, float], element: int, reason: str) -> None:
        failure = Failure(self.index, float(self.fractions[element, 0]), reason, self._known(values, element))
        self.run.failure = self.run.failure or failure

    def enter(self, before: dict[str, float], guide: Trajectory | None) -> dict[str, float]:
        """The states and algebraics at the start of the phase."""
        run, algebraics = self.run, self.phase.algebraics
        values = {
            name: value for name, value in before.items() if name in self.model.states or name in algebraics
        }
        values |= zip(self.phase.starts, run.sample(self.parts.entry)[0, 1:].tolist(), strict=True)
        if guide is not None:
            values |= {name: float(guide.tracks[self.index].values[name][0]) for name in algebraics}
        has_guess = all(name in values for name in algebraics)
        for name, variable in algebraics.items():
            values.setdefault(name, float(np.clip(variable.unit.to_si(1.0), variable.lower, variable.upper)))
        if algebraics and not self._consistent(values, 0, has_guess):
            self._fail(values, 0, NO_ROOT)
        if edge := self.parts.edge.get("initial"):
            known = self._known(values, 0)
            self._publish(
                self.parts.functionals["initial"],
                edge.kernel.at(np.array([[known[n] for n in edge.inputs]]))[0],
            )
        return values

    def _publish(self, names: Collection[str], values: Any) -> None:
        for name, value in zip(names, values, strict=True):
            self.run.functionals[name] = float(value)
            if name not in self.run.assumed:
                self.run.static[name] = float(value)

    def _given(self, values: Mapping[str, float]) -> Array:
        """For each element and each of its ends, the integrator's other inputs."""
        given = np.empty((len(self.widths), 2, len(self.integrator.given)))
        for position, name in enumerate(self.integrator.given):
            samples = self.fractions if name == FRACTION else self.controls.get(name)
            if samples is None:
                given[:, :, position] = values[name] if name in values else self.run.static[name]
            else:
                given[:, :, position] = samples[:, [0, -1]]
        return given

    def _advance(
        self, values: dict[str, float], start: Array, element: int, given: Array
    ) -> tuple[Array, Array] | None:
        arguments = self.scales, self.widths[element], given[element], self.tolerance
        found = self.integrator.element(start, *arguments)
        if found is None and self.phase.algebraics:  # a jump of the controls may have moved them far
            restarted = values | dict(zip(self.unknown, start.tolist(), strict=True))
            if self._consistent(restarted, element):
                found = self.integrator.element(
                    np.array([restarted[name] for name in self.unknown]), *arguments
                )
        return found

    def _track(self, values: dict[str, float]) -> tuple[Track, Array]:
        samples = np.empty((*self.fractions.shape, len(self.unknown)))
        integrals, given = np.zeros(len(self.integrator.integrals)), self._given(values)
        current = np.array([values[name] for name in self.unknown])
        for element in range(len(self.widths)):
            found = None if self.run.failure else self._advance(values, current, element, given)
            if found is None:
                reached = values | dict(zip(self.unknown, current.tolist(), strict=True))
                self._fail(reached, element, "the integration breaks down")
                samples[element:] = current
                break
            samples[element], current = found[0], found[0][-1]
            integrals += found[1]
        profiles = {name: np.full(self.fractions.size, value) for name, value in values.items()}
        profiles |= {name: samples[:, :, i].ravel() for i, name in enumerate(self.unknown)}
        return Track(
            self.fractions.ravel(), profiles | {n: u.ravel() for n, u in self.controls.items()}
        ), integrals

    def integrate(self, values: dict[str, float]) -> dict[str, float]:
        run, names = self.run, self.integrator.integrals
        track, integrals = self._track(values)
        run.tracks.append(track)
        self._publish(
            names, [run.functionals[name] + part for name, part in zip(names, integrals, strict=True)]
        )
        if edge := self.parts.edge.get("final"):
            self._publish(self.parts.functionals["final"], run.sample(edge, self.index, slice(-1, None))[0])
        return {name: float(track.values[name][-1]) for name in values}

    def find_end(self, values: dict[str, float]) -> None:
        """Sets the duration to the first instant at which the phase's condition holds, within its bounds."""
        run, name = self.run, f"duration({self.phase.name})"
        variable = self.model.decisions[name]
        duration = run.static[name] or variable.unit.factor
        breakdowns = 0
        for _ in range(_ROUNDS_TO_REACH):
            run.static[name] = run.recipe.decisions[name] = duration
            run.tracks.append(track := self._track(values)[0])
            gaps = run.sample(self.parts.until, self.index)[:, 0]
            failure, run.failure = run.failure, None
            run.tracks.pop()
            crossed = np.flatnonzero(gaps * gaps[0] <= 0)
            breakdowns += failure is not None and not len(crossed)
            if breakdowns > _MOST_BREAKDOWNS and failure is None:
                return
            if abs(gaps[-1]) <= 10 * self.tolerance * abs(gaps[0]) and (
                not len(crossed) or crossed[0] == len(gaps) - 1
            ):
                return
            if len(crossed):
                i = max(crossed[0], 1)
                share = gaps[i - 1] / (gaps[i - 1] - gaps[i]) if gaps[i - 1] != gaps[i] else 0.0
                factor = track.fractions[i - 1] + share * (track.fractions[i] - track.fractions[i - 1])
            elif failure:
                factor = max(failure.fraction, self.widths[0]) * 0.9
            else:
                slope = (gaps[-1] - gaps[-2]) / (track.fractions[-1] - track.fractions[-2])
                factor = 1 + min(-gaps[-1] / slope, 3) if slope * gaps[-1] < 0 else 4
            following = float(np.clip(duration * factor, variable.lower, variable.upper))
            if following == duration:
                return
            duration = following

    def local_errors(self, solved: Track) -> Array:
        nx = len(self.integrator.states)
        values = {name: float(samples[0]) for name, samples in solved.values.items()}
        edges = np.append(self.fractions[:, 0], 1.0)
        ends = (
            np.array([np.interp(edges, solved.fractions, solved.values[n]) for n in self.unknown])
            .reshape(-1, len(edges))
            .T
        )
        given = self._given(values)
        errors = np.full((len(self.widths), nx + len(self.integrator.integrals)), np.nan)
        for element in range(len(self.widths)):
            if found := self._advance(values, ends[element], element, given):
                errors[element] = np.r_[found[0][-1, :nx] - ends[element + 1, :nx], found[1]]
        return errors
