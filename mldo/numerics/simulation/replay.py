"""Runs a plan: finds the ends of its phases and what equations imply, and repeats batches until steady."""

from __future__ import annotations

import math

import numpy as np

from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.numerics.collocation.mesh import PhaseMesh, uniform, union
from mldo.numerics.recipe import Recipe
from mldo.numerics.scaling import all_variables, magnitudes, nominal, scales_of
from mldo.numerics.simulation.batch import Run, simulator
from mldo.numerics.simulation.steady_state import Recycle
from mldo.numerics.solve import initial_guess as guess
from mldo.numerics.solve.verification import integrator_tolerance
from mldo.numerics.symbolic.compiled import compile_model, excess
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import Array
from mldo.studies.simulate.planning import Plan, Timed

MOST_BATCHES = 300
_ELEMENTS = 48  # of a batch, before they are graded toward sharp turns
_PASSES, _ROUNDS = 4, 60


def first_crossing(gaps: Array, fractions: Array) -> float | None:
    """Where `gaps` first reach zero, between the samples."""
    crossed = np.flatnonzero(gaps * gaps[0] <= 0)
    if not len(crossed):
        return None
    i = crossed[0]
    share = gaps[i] / (gaps[i] - gaps[i - 1]) if i else 0.0
    return float(fractions[i] - share * (fractions[i] - fractions[i - 1]))


class Runner:
    def __init__(self, model: Model, plan: Plan, settings: Settings) -> None:
        self.model, self.plan, self.tolerance = model, plan, integrator_tolerance(settings)
        self.simulator = simulator(compile_model(model), everything=True)
        self.decisions = guess.rough_recipe(model, 0, 0).decisions | plan.decisions
        self.scales = {variable.name: 1e-3 * nominal(variable) for variable in all_variables(model)}
        self.mesh = tuple(
            PhaseMesh(uniform(max(_ELEMENTS // len(model.phases), 8)), ()) for _ in model.phases
        )
        self.timing = formula(
            model, [expr for phase in model.phases for expr in (phase.start, phase.duration)]
        )
        self.times = np.ones((len(model.phases), 2))  # the start and duration of each phase
        self.batches, self.is_steady = 0, True
        self._last: Run | None = None  # a steady batch, to go on from

    def run(self) -> Run:
        """Each pass takes its scales and its grading from the one before."""
        for number in range(_PASSES):
            run = self._solved()
            sizes = {
                name: size for name, size in magnitudes(run).items() if size and name in self.model.states
            }
            # A state far below its assumed size was integrated without any accuracy.
            is_accurate = all(size > 1e-2 * self.scales[name] for name, size in sizes.items())
            self.scales = self._scales_of(run)
            if number and (is_accurate or not self.is_steady) and run.failure is None:
                break
            self.mesh = guess.adapted(self.model, self.mesh, run, self.scales)
            if (failure := run.failure) is not None:
                self._refine_after(failure.phase, failure.fraction)
        return run

    def _scales_of(self, run: Run) -> dict[str, float]:
        """A final value that is meant to vanish is measured against the profile that it ends."""
        scales = scales_of(self.model, run)
        for index, parts in enumerate(self.simulator.parts):
            if finals := parts.edge.get("final"):
                sizes = np.median(np.nan_to_num(np.abs(run.sample(finals, index)), posinf=0.0), axis=0)
                for name, size in zip(parts.functionals["final"], sizes.tolist(), strict=True):
                    scales[name] = max(scales[name], 1e-1 * size)
        return scales

    def _refine_after(self, phase: int, fraction: float) -> None:
        """Shorter elements either get past a breakdown, or tell its time more closely."""
        edges = self.mesh[phase].elements
        following = next(edge for edge in edges if edge > fraction)
        finer = union(edges, tuple(np.linspace(fraction, following, 17).tolist()))
        self.mesh = (*self.mesh[:phase], PhaseMesh(finer, ()), *self.mesh[phase + 1 :])

    def _solved(self) -> Run:
        """Newton's method on the implied decisions. What it leaves unmet shows as a violation."""
        run, names = self._steady(), list(self.plan.implied)
        if not names:
            return run
        equations = formula(self.model, [excess(relation) for relation in self.plan.implied.values()])
        variables = [self.model.decisions[name] for name in names]
        lower, upper = np.array([(variable.lower, variable.upper) for variable in variables]).T

        def at(point: Array) -> tuple[Run, Array]:
            self.decisions |= zip(names, point.tolist(), strict=True)
            found = self._steady()
            return found, found.sample(equations)[0]

        point, residuals = np.array([self.decisions[name] for name in names]), run.sample(equations)[0]
        for _ in range(_ROUNDS):
            sizes = np.where(point == 0, [nominal(variable) for variable in variables], np.abs(point))
            slopes = np.array(
                [(at(point + nudge)[1] - residuals) / 1e-5 for nudge in np.diag(1e-5 * sizes)]
            ).T
            if not np.isfinite(slopes).all():
                break
            inverse = np.linalg.pinv(slopes / (rows := np.abs(slopes).max(axis=1) + 1e-300)[:, None]) / rows
            step = -inverse @ residuals
            for damping in 0.5 ** np.arange(20):
                trial = (point + damping * step * sizes).clip(lower, upper)
                if np.linalg.norm(inverse @ (following := at(trial)[1])) < np.linalg.norm(step):
                    point, residuals = trial, following
                    break
            else:
                break
            if np.abs(step).max() < self.tolerance:
                break
        return at(point)[0]

    def _steady(self) -> Run:
        """The first batch takes over nothing, and each later one what the one before left."""
        run = self._batch(self._last, self._last.functionals if self._last else {})
        recycle, failures = Recycle(self.scales), 0
        self.batches = self.batches or 1
        while (change := recycle.record(run)) > 10 * self.tolerance and len(recycle) < MOST_BATCHES:
            # A first batch may break down only for want of what a later phase supplies.
            failures += run.failure is not None
            if failures > 3:
                break
            leap = recycle.leap()
            ahead = self._batch(run, leap) if leap else None
            run = ahead if ahead and ahead.failure is None else self._batch(run, run.functionals)
            self.batches += 1
        self.is_steady = not change > 10 * self.tolerance
        self._last = run if self.is_steady and run.assumed and run.failure is None else None
        return run

    def _batch(self, before: Run | None, functionals: dict[str, float]) -> Run:
        """Steps at fixed instants are shares of a phase whose length may only be known after a run."""
        phases, plan = self.model.phases, self.plan
        timed = [index for index, phase in enumerate(phases) if plan.is_timed(phase)]
        for _ in range(_ROUNDS):
            run = self._once(before, functionals, [index for index in plan.ending if index not in timed])
            self.decisions |= run.recipe.decisions
            used, self.times = self.times, run.sample(self.timing)[0].reshape(-1, 2) if timed else self.times
            if np.allclose(used, self.times, rtol=self.tolerance, atol=0, equal_nan=True) and not any(
                self._move_end(run, index) for index in plan.ending if index in timed
            ):
                break
        return run

    def _once(self, before: Run | None, functionals: dict[str, float], find_ends: list[int]) -> Run:
        controls = {
            phase.name: {
                name: steps.steps(*times) if isinstance(steps, Timed) else steps
                for name, steps in self.plan.controls[phase.name].items()
            }
            for phase, times in zip(self.model.phases, self.times, strict=True)
        }
        elements = [
            union(mesh.elements, *(tuple(steps.edges.tolist()) for steps in by_name.values()))
            for mesh, by_name in zip(self.mesh, controls.values(), strict=True)
        ]
        return self.simulator.run(
            self.model,
            Recipe(self.decisions, controls),
            elements,
            self.scales,
            self.tolerance,
            functionals={name: value for name, value in functionals.items() if math.isfinite(value)},
            guide=before if before and before.failure is None else None,
            find_ends=find_ends,
        )

    def _move_end(self, run: Run, index: int) -> bool:
        """Moves the end of a phase toward the instant of its condition; false once it is there."""
        name = f"duration({self.model.phases[index].name})"
        variable, duration = self.model.decisions[name], self.decisions[name]
        gaps, fractions = (
            run.sample(self.simulator.parts[index].until, index)[:, 0],
            run.tracks[index].fractions,
        )
        factor = first_crossing(gaps, fractions)
        if factor is None and run.failure is not None and run.failure.phase <= index:
            return False
        if factor is None:
            slope = (gaps[-1] - gaps[-2]) / (fractions[-1] - fractions[-2])
            factor = 1 + min(-gaps[-1] / slope, 3) if slope * gaps[-1] < 0 else 4
        moved = float(np.clip(factor * (duration or variable.unit.factor), variable.lower, variable.upper))
        if math.isclose(moved, duration, rel_tol=10 * self.tolerance):
            return False
        self.decisions[name] = self.times[index, 1] = moved
        return True
