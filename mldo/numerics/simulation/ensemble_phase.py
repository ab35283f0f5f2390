"""One phase, integrated for all the individuals of a population."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from mldo.expr.tree import call
from mldo.model.model import Variable, sides
from mldo.numerics.collocation.mesh import uniform, union
from mldo.numerics.simulation.explicit import ExplicitSteps, Plan
from mldo.numerics.simulation.integrator import AlgebraicSolver, PhaseIntegrator
from mldo.numerics.symbolic.compiled import CompiledPhase
from mldo.numerics.symbolic.formulas import FRACTION, Formula, formula
from mldo.numerics.symbolic.kernels import Array, Buffered, Indices
from mldo.search.evolution.genome import Genome

# By name: a number, or an array with a row for each individual and one column, or one for each sample.
Values = dict[str, Any]
_JUST_AFTER = 1e-9  # an element's first sample shows the algebraics after the controls have jumped
_ROUNDS_TO_REACH = 16
_STIFF_EFFORT = 3  # what the stiff integrator costs, against explicit steps
_RESTARTS = 3  # in each population: how many failures get a slow search for consistent algebraics


@dataclass(frozen=True)
class Accuracy:
    tolerance: float  # of the integrator
    samples: tuple[float, ...]  # of each element, where the limits on profiles are looked at
    most_steps: int  # between two samples
    explicit: bool = False  # whether to try fixed explicit steps before the stiff integrator

    @property
    def noise(self) -> float:
        """The relative violation that is not worth mending."""
        return self.tolerance / 10

    @property
    def nudge(self) -> float:
        """The relative step of finite differences."""
        return self.tolerance**0.5 / 10


def points_of(formula: Formula, values: Mapping[str, Any], shape: tuple[int, int]) -> Array:
    points = np.empty((*shape, len(formula.inputs)))
    for position, name in enumerate(formula.inputs):
        points[:, :, position] = values[name]
    return points.reshape(shape[0] * shape[1], len(formula.inputs))


def outputs_of(formula: Formula, values: Mapping[str, Any], shape: tuple[int, int]) -> Array:
    """By individual, sample and output."""
    points, size = points_of(formula, values, shape), formula.kernel.size_out
    if not size:
        return np.empty((*shape, 0))
    # Each count of points needs a mapped function of its own, so counts are rounded up to a few.
    count = len(points)
    block = 1 << max(count.bit_length() - 2, 2)
    padded = np.vstack([points, np.repeat(points[:1], -count % block, axis=0)])
    return formula.kernel.at(padded)[:count].reshape(*shape, size)


class PopulationPhase:
    def __init__(self, compiled: CompiledPhase, genome: Genome, accuracy: Accuracy) -> None:
        self.phase, self.accuracy = genome.model.phases[compiled.index], accuracy
        phase, wanted = compiled.phase, compiled.owner.solved_functionals
        self.functionals = {
            kind: compiled.functionals(kind, wanted) for kind in ("initial", "integral", "final")
        }
        self.edge = {
            kind: compiled.formula(list(self.functionals[kind].values())) for kind in ("initial", "final")
        }
        self.entry = formula(compiled.model, list(phase.starts.values()))
        self.limits = compiled.formula(sides(phase.constraints))
        self.gap = compiled.formula([call("+", u.left, -u.right) for u in phase.until[:1]])
        self.system = PhaseIntegrator(compiled, self.functionals["integral"])
        self.unknown = [*self.system.states, *self.system.algebraics]
        self._solver = AlgebraicSolver(compiled) if phase.algebraics else None
        self._guess = np.full(len(phase.algebraics), np.nan)
        self.effort, self._operations = 0, self.system.formula.kernel.value.n_instructions()
        self._driven = [name for name in self.system.given if name in phase.controls]
        self._held = [name for name in self.system.given if name not in (*self._driven, FRACTION)]

        self.columns, counts = genome.controls[compiled.index], genome.step_counts(compiled.index)
        edges = np.array(genome.mesh[compiled.index].elements)
        self.elements = len(edges) - 1
        shares = np.maximum(accuracy.samples, _JUST_AFTER)
        self.fractions = (edges[:-1, None] * (1 - shares) + edges[1:, None] * shares).ravel()
        self._middles = np.repeat((edges[:-1] + edges[1:]) / 2, len(shares))
        # The integrator crosses the samples of a group, in which no control jumps, without stopping.
        groups = np.array(union((0.0, 1.0), *map(uniform, counts.values())))
        self._group_sizes = np.bincount(np.searchsorted(groups, self._middles) - 1)
        self._last = np.cumsum(self._group_sizes) - 1
        self._first = self._last - self._group_sizes + 1
        self._groups = np.searchsorted(groups, (edges[:-1] + edges[1:]) / 2) - 1  # of each element
        self._function, self._explicit = self._integrators(edges)
        self._plan = Plan(self.elements, accuracy.tolerance)

    def _integrators(self, edges: Array) -> tuple[Buffered, ExplicitSteps | None]:
        system, tolerance = self.system, self.accuracy.tolerance
        names = [*self.unknown, *self._held, *self._driven, FRACTION]
        places = tuple(map(names.index, system.formula.inputs))
        nx, nz, nq, nu = map(len, (system.states, system.algebraics, system.integrals, self._driven))
        key = places, nx, nz, nu, self.accuracy, edges.tobytes()
        cache, grouped = system.formula.kernel.attachments, (*key, self._group_sizes.tobytes())
        if grouped not in cache:
            x, z, time = ca.SX.sym("x", max(nx, 1)), ca.SX.sym("z", nz), ca.SX.sym("t")
            scales, held = ca.SX.sym("scales", nx + nz + nq), ca.SX.sym("held", len(self._held))
            offsets, slopes = ca.SX.sym("offsets", nu), ca.SX.sym("slopes", nu)
            unknown = ca.vertcat(x[:nx, 0], z) * scales[: nx + nz, 0]
            values = ca.vertcat(unknown, held, offsets + time * slopes, time)
            outputs = system.formula.kernel.value(ca.vertcat(ca.SX(0, 1), *(values[i] for i in places)))
            data, lines = ca.vertcat(scales, held), ca.vertcat(offsets, slopes)
            ode = outputs[:nx, 0] / scales[:nx, 0] if nx else ca.SX(0)
            quad = outputs[nx : nx + nq, 0] / scales[nx + nz :, 0]
            equations = {"t": time, "x": x, "z": z, "p": data, "u": lines, "ode": ode, "quad": quad}
            options = {
                "reltol": tolerance,
                "abstol": tolerance / 100,
                "max_num_steps": self.accuracy.most_steps,
                "control_group_size": self._group_sizes.tolist(),
                "show_eval_warnings": False,
            }
            equations["alg"], times = outputs[nx + nq :, 0], self.fractions.tolist()
            cache[grouped] = Buffered(ca.integrator("phase", "rosenbrock", equations, 0, times, options))
            if self.accuracy.explicit and not nz and key not in cache:
                rates = ca.Function("rates", [x, time, data, lines], [ca.densify(ca.vertcat(ode, quad))])
                cache[key] = ExplicitSteps(rates, edges, self.accuracy.samples)
        return cache[grouped], cache.get(key)

    def controls(self, decoded: Array) -> Values:
        """The controls at each sample."""
        found: Values = {FRACTION: self.fractions[None]}
        for name, columns in self.columns.items():
            steps, linear = decoded[:, columns], self.phase.controls[name].linear
            count = steps.shape[1] - linear
            step = (self._middles * count).astype(int)
            found[name] = steps[:, step]
            if linear:
                found[name] += (self.fractions * count - step) * (steps[:, step + 1] - steps[:, step])
        return found

    def integrate(self, values: Values, scales: Mapping[str, float], alive: Indices, count: int) -> Array:
        """By individual and sample: the states, algebraics, integrals and a zero. All are NaN for those that
        break down or are not `alive`."""
        system, samples = self.system, len(self.fractions)
        nx, nz = len(system.states), len(system.algebraics)
        # An integral of unknown size is left out of the error control.
        sizes = np.array([scales.get(name) or 1e30 for name in (*self.unknown, *system.integrals)])
        starts = _columns(values, system.states, count) / sizes[:nx] if nx else np.zeros((count, 1))
        data = np.hstack([np.tile(sizes, (count, 1)), _columns(values, self._held, count)])
        lines = self._lines(values, count)
        function, restarts = self._function, _RESTARTS
        found = [np.full((count, len(output)), np.nan) for output in function.outputs[:3]]
        sound = np.isfinite(np.hstack([starts, data, lines]).sum(axis=1))
        stiff = self._step_explicitly(alive[sound[alive]], starts, data, lines, found)
        self.effort += (len(alive) + _STIFF_EFFORT * len(stiff)) * self._operations
        for row in stiff:
            result = self._attempt(starts[row], self._guess / sizes[nx : nx + nz], data[row], lines[row])
            if result is None and self._solver is not None and (restarts or np.isnan(self._guess).any()):
                restarts = max(restarts - 1, 0)
                if self._find_guess(values, row):
                    guess = self._guess / sizes[nx : nx + nz]
                    result = self._attempt(starts[row], guess, data[row], lines[row])
            for rows, output in zip(found, result or (), strict=False):
                rows[row] = output
        x, z, integrals = (rows.reshape(count, samples, -1) for rows in found)
        return np.concatenate([x[:, :, :nx], z, integrals, 0 * x[:, :, :1]], axis=2) * np.append(sizes, 1.0)

    def _step_explicitly(
        self, rows: Indices, starts: Array, data: Array, lines: Array, found: list[Array]
    ) -> Indices:
        """Fills in `found` where fixed steps are accurate enough, and returns the other rows."""
        if self._explicit is None or not self._plan.is_worthwhile or not len(rows):
            return rows
        by_element = lines[rows].reshape(len(rows), len(self._first), lines.shape[1] // len(self._first))
        track, errors = self._explicit.run(starts[rows], data[rows], by_element[:, self._groups], self._plan)
        good, nx = errors <= 1, starts.shape[1]
        for target, part in ((found[0], track[good, :, :nx]), (found[2], track[good, :, nx:])):
            target[rows[good]] = part.reshape(len(part), target.shape[1])
        return rows[~good]

    def _attempt(self, start: Array, guess: Array, data: Array, lines: Array) -> list[Array] | None:
        if len(guess) and np.isnan(guess[0]):
            return None
        try:
            return self._function(start, guess, data, lines)
        except RuntimeError:
            return None

    def _find_guess(self, values: Values, row: int) -> bool:
        """One individual's consistent algebraics are the first guess for those after it."""
        assert self._solver is not None
        known = {name: _first(value, row) for name, value in values.items()}
        guess = None if np.isnan(self._guess).any() else self._guess
        found = self._solver.solve(known, list(self.phase.algebraics.values()), guess)
        if found is not None:
            self._guess = found
        return found is not None

    def _lines(self, values: Values, count: int) -> Array:
        """The offset and slope of each control in each group."""
        lines = np.empty((count, len(self._first), 2, len(self._driven)))
        begin, end = self.fractions[self._first], self.fractions[self._last]
        for position, name in enumerate(self._driven):
            first, last = values[name][:, self._first], values[name][:, self._last]
            slopes = (last - first) / (end - begin)
            lines[:, :, 0, position], lines[:, :, 1, position] = first - slopes * begin, slopes
        return lines.reshape(count, -1)

    def profiles(self, track: Array) -> Values:
        return {name: track[:, :, position] for position, name in enumerate(self.unknown)}

    def integrate_to_end(
        self, values: Values, scales: Mapping[str, float], alive: Indices, count: int, variable: Variable
    ) -> Array:
        """As `integrate`, but sets the duration to where the phase's condition first holds, by secant steps
        that stay between a duration that is too short and one that is too long."""
        duration = variable.name
        times = np.where(values[duration][:, 0] > 0, values[duration][:, 0], 1e-3 * min(variable.upper, 1e3))
        values[duration] = times[:, None]
        short, long = np.zeros(count), np.full(count, np.inf)
        before, gap_before = np.zeros(count), np.full(count, np.nan)
        best, nearest = times.copy(), np.full(count, np.inf)
        track = kept = self.integrate(values, scales, alive, count)
        for _ in range(_ROUNDS_TO_REACH):
            gaps = outputs_of(self.gap, values | self.profiles(track), (count, len(self.fractions)))[:, :, 0]
            gaps = gaps / gaps[:, :1]  # 1 at the start, 0 where the condition holds
            gap = np.where(np.isnan(track[:, -1, -1]), np.nan, gaps[:, -1])
            closer = np.abs(gap) < nearest
            kept[closer], best[closer], nearest[closer] = track[closer], times[closer], np.abs(gap[closer])
            too_short = (gaps > 0).all(axis=1) & (gap > 0)
            short, long = np.where(too_short, times, short), np.where(too_short, long, times)
            secant = times - gap * (times - before) / (gap - np.where(np.isnan(gap_before), 1.0, gap_before))
            bisected = np.where(np.isinf(long), 4 * times, (short + long) / 2)
            usable = (secant > short) & (secant < np.minimum(long, 30 * times))
            following = np.where(usable, secant, bisected).clip(variable.lower, variable.upper)
            going = ~(nearest <= self.accuracy.noise) & (following != times)
            going &= np.isfinite(nearest) | (times > best / 3)  # three breakdowns in a row end the search
            alive = alive[going[alive]]
            if not len(alive):
                break
            before, gap_before = np.where(np.isnan(gap), (before, gap_before), (times, gap))
            times = following
            values[duration] = times[:, None]
            track = self.integrate(values, scales, alive, count)
        values[duration] = best[:, None]
        return kept


def _columns(values: Values, names: list[str], count: int) -> Array:
    columns = np.empty((count, len(names)))
    for position, name in enumerate(names):
        columns[:, position : position + 1] = values[name]
    return columns


def _first(value: Any, row: int) -> float:
    return float(value[min(row, len(value) - 1), 0] if isinstance(value, np.ndarray) else value)
