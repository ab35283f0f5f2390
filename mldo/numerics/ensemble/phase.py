"""One phase, integrated for all the individuals of a population."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import casadi as ca
import numpy as np

from mldo.expr.functions import stepwise_name
from mldo.model.model import MIDDLE, Variable
from mldo.numerics.ensemble.explicit import ExplicitSteps, Substeps
from mldo.numerics.ensemble.genome import Genome
from mldo.numerics.mesh import middles, union
from mldo.numerics.recipe import stepwise_samples
from mldo.numerics.simulation.dae import PhaseDae, rosenbrock
from mldo.numerics.simulation.stepping.events import locate_ends
from mldo.numerics.symbolic.formulas import FRACTION, Formula
from mldo.numerics.symbolic.kernels import Array, Buffered, Indices

# By name: a number, or an array with a row for each individual and one column, or one for each sample.
Values = dict[str, Any]
_JUST_AFTER = 1e-9  # an element's first sample shows the algebraics after the controls have jumped
_NOISE = 0.1  # of the tolerance: the error that the integrator typically makes
_STIFF_EFFORT = 3  # what the stiff integrator costs, against explicit steps
# Seconds, as measured on one machine: of an evaluation of the rates in explicit steps, with a share for each
# operation, and of a search for algebraics.
_RATES, _OPERATION, _SEARCH = 6e-8, 2e-9, 2e-3
_RESTARTS = 3  # in each population: how many failures get a slow search for consistent algebraics


@dataclass(frozen=True)
class Sampling:
    tolerance: float  # of the integrator
    samples: tuple[float, ...]  # of each element, where the limits on profiles are looked at
    most_steps: int  # between two samples
    explicit: bool = False  # whether to try fixed explicit steps before the stiff integrator

    @property
    def noise(self) -> float:
        """The relative violation that is not worth mending."""
        return _NOISE * self.tolerance

    @property
    def nudge(self) -> float:
        """The relative step of finite differences."""
        return _NOISE * math.sqrt(self.tolerance)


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


class EnsemblePhase:
    def __init__(self, dae: PhaseDae, genome: Genome, sampling: Sampling) -> None:
        index = dae.compiled.index
        self.dae, self.phase, self.sampling = dae, genome.model.phases[index], sampling
        self.effort, self._operations = 0, dae.operations
        self.work = 0.0  # in the measure of `SolveLog`
        self._guess = np.full(len(self.phase.algebraics), np.nan)
        stepwise = [MIDDLE, *starmap(stepwise_name, self.phase.stepwise)]
        self._driven = [name for name in dae.given if name in self.phase.controls or name in stepwise]
        self._held = [name for name in dae.given if name not in (*self._driven, FRACTION)]

        self._genome, edges = genome, np.array(genome.mesh[index].elements)
        self.elements = len(edges) - 1
        shares = np.maximum(sampling.samples, _JUST_AFTER)
        self.fractions = (edges[:-1, None] * (1 - shares) + edges[1:, None] * shares).ravel()
        self._middles = np.repeat(middles(edges), len(shares))
        # The integrator crosses the samples of a group, in which no control jumps, without stopping.
        groups = np.array(
            union((0.0, 1.0), self.phase.breaks, *(tuple(e.tolist()) for e in genome.edges[index].values()))
        )
        group_sizes = np.bincount(np.searchsorted(groups, self._middles) - 1)
        self._last = np.cumsum(group_sizes) - 1
        self._first = self._last - group_sizes + 1
        self._groups = np.searchsorted(groups, middles(edges)) - 1  # of each element

        order = [[*self._held, *self._driven, FRACTION].index(name) for name in dae.given]
        key = tuple(order), len(self._held), sampling, edges.tobytes()
        self._function = dae.built((key, group_sizes.tobytes()), lambda: self._stiff(order, group_sizes))
        is_explicit = sampling.explicit and not self.phase.algebraics
        self._explicit = dae.built(key, lambda: self._fixed_steps(order, edges)) if is_explicit else None
        self._substeps = Substeps(self.elements, sampling.tolerance)

    def _system(self, order: list[int]) -> dict[str, ca.SX]:
        """Its parameters are the sizes and what is held; its inputs, the offset and slope of each control."""
        time, held = ca.SX.sym("t"), ca.SX.sym("held", len(self._held))
        offsets, slopes = ca.SX.sym("offsets", len(self._driven)), ca.SX.sym("slopes", len(self._driven))
        given = ca.vertcat(held, offsets + time * slopes, time)
        system, sizes = self.dae.system(ca.vertcat(ca.SX(0, 1), *(given[i] for i in order)))
        return system | {"t": time, "p": ca.vertcat(sizes, held), "u": ca.vertcat(offsets, slopes)}

    def _stiff(self, order: list[int], group_sizes: Indices) -> Buffered:
        limits = self.sampling.tolerance, self.sampling.most_steps
        system = self._system(order)
        return rosenbrock(system, self.fractions, *limits, control_group_size=group_sizes.tolist())

    def _fixed_steps(self, order: list[int], edges: Array) -> ExplicitSteps:
        system = self._system(order)
        outputs = [ca.densify(ca.vertcat(system["ode"], system["quad"]))]
        rates = ca.Function("rates", [system[key] for key in ("x", "t", "p", "u")], outputs)
        return ExplicitSteps(rates, edges, self.sampling.samples)

    def controls(self, decoded: Array) -> Values:
        """The controls at each sample."""
        controls = self._genome.steps(self.dae.compiled.index, decoded)
        stepwise = stepwise_samples(self.phase, controls, self._middles)
        found: Values = {name: np.atleast_2d(each) for name, each in stepwise.items()}
        for name, steps in controls.items():
            step = np.searchsorted(steps.edges, self._middles) - 1
            found[name] = steps.values[:, step]
            if self.phase.controls[name].linear:
                places = (self.fractions - steps.edges[step]) / np.diff(steps.edges)[step]
                found[name] += places * np.diff(steps.values)[:, step]
        return found | {FRACTION: self.fractions[None]}

    def integrate(self, values: Values, scales: Mapping[str, float], alive: Indices, count: int) -> Array:
        """By individual and sample: the states, algebraics, integrals and a zero. All are NaN for those that
        break down or are not `alive`."""
        nx, sizes = len(self.dae.states), self.dae.sizes(scales)
        starts = _columns(values, self.dae.states, count) / sizes[:nx] if nx else np.zeros((count, 1))
        data = np.hstack([np.tile(sizes, (count, 1)), _columns(values, self._held, count)])
        lines, restarts = self._lines(values, count), _RESTARTS
        found = [np.full((count, len(output)), np.nan) for output in self._function.outputs[:3]]
        sound = np.isfinite(np.hstack([starts, data, lines]).sum(axis=1))
        stiff = self._step_explicitly(alive[sound[alive]], starts, data, lines, found)
        self.effort += (len(alive) + _STIFF_EFFORT * len(stiff)) * self._operations
        for row in stiff:
            result = self._attempt(starts[row], sizes, data[row], lines[row])
            if result is None and self.phase.algebraics and (restarts or np.isnan(self._guess).any()):
                restarts = max(restarts - 1, 0)
                if self._find_guess(values, row):
                    result = self._attempt(starts[row], sizes, data[row], lines[row])
            for rows, output in zip(found, result or (), strict=False):
                rows[row] = output
        x, z, integrals = (rows.reshape(count, len(self.fractions), -1) for rows in found)
        return np.concatenate([x[:, :, :nx], z, integrals, 0 * x[:, :, :1]], axis=2) * np.append(sizes, 1.0)

    def _step_explicitly(
        self, rows: Indices, starts: Array, data: Array, lines: Array, found: list[Array]
    ) -> Indices:
        """Fills in `found` where fixed steps are accurate enough, and returns the other rows."""
        if self._explicit is None or not self._substeps.is_worthwhile or not len(rows):
            return rows
        by_element = lines[rows].reshape(len(rows), len(self._first), lines.shape[1] // len(self._first))
        lines = by_element[:, self._groups]
        track, errors = self._explicit.run(starts[rows], data[rows], lines, self._substeps)
        evaluations = 4 * self._substeps.counts.sum() * (len(self.sampling.samples) - 1)
        self.work += len(rows) * evaluations * (_RATES + _OPERATION * self._operations)
        good, nx = errors <= 1, starts.shape[1]
        for target, part in ((found[0], track[good, :, :nx]), (found[2], track[good, :, nx:])):
            target[rows[good]] = part.reshape(len(part), target.shape[1])
        return rows[~good]

    def _attempt(self, start: Array, sizes: Array, data: Array, lines: Array) -> list[Array] | None:
        guess = self._guess / sizes[len(self.dae.states) : len(self.dae.unknowns)]
        if len(guess) and np.isnan(guess[0]):
            return None
        try:
            return self._function(start, guess, data, lines)
        except RuntimeError:
            return None
        finally:
            self.work += self.dae.work_of(self._function)

    def _find_guess(self, values: Values, row: int) -> bool:
        """One individual's consistent algebraics are the first guess for those after it."""
        assert self.dae.algebraics is not None
        self.work += _SEARCH
        known = {name: _first(value, row) for name, value in values.items()}
        guess = None if np.isnan(self._guess).any() else self._guess
        found = self.dae.algebraics.solve(known, list(self.phase.algebraics.values()), guess)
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
        return {name: track[:, :, position] for position, name in enumerate(self.dae.unknowns)}

    def integrate_to_end(
        self, values: Values, scales: Mapping[str, float], alive: Indices, count: int, variable: Variable
    ) -> Array:
        """As `integrate`, but sets the duration to where the phase's condition first holds."""
        durations = values[variable.name] = values[variable.name].copy()
        track = np.full((count, len(self.fractions), len(self.dae.sizes(scales)) + 1), np.nan)

        def trial(rows: Indices, tried: Array) -> tuple[Array, Array]:
            durations[rows, 0] = tried
            track[rows] = self.integrate(values, scales, rows, count)[rows]
            gaps = outputs_of(self.dae.gap, values | self.profiles(track), track.shape[:2])[:, :, 0]
            return (gaps + track[:, :, -1])[rows], self.fractions

        if len(alive):
            locate_ends(trial, alive, durations[alive, 0], variable, self.sampling.noise, is_patient=False)
        return track


def _columns(values: Values, names: list[str], count: int) -> Array:
    columns = np.empty((count, len(names)))
    for position, name in enumerate(names):
        columns[:, position : position + 1] = values[name]
    return columns


def _first(value: Any, row: int) -> float:
    return float(value[min(row, len(value) - 1), 0] if isinstance(value, np.ndarray) else value)
