"""Recipes as rows of genes: one for each decision, control step, and functional that a recycle feeds back."""

import math
import sys
from collections.abc import Sequence

import numpy as np

from mldo.model.controls.switched import Switched, duration_range, switched_controls, value_at
from mldo.model.model import Model, Phase, Variable
from mldo.numerics.ensemble.guessed_steps import guessed_controls, guessed_steps
from mldo.numerics.mesh import Edges, Mesh, middles
from mldo.numerics.nlp.sequences import RunLimits, distances
from mldo.numerics.recipe import Recipe, Steps, Trajectory
from mldo.numerics.symbolic.kernels import Array

_FARTHEST = 1e12  # where an open range ends, as a multiple of the variable's nominal size
_GENE_FACTOR = 100  # that one unit of an open, logarithmic gene stands for
_CODING = 1e-6  # relative; more than a duration loses on its way through a solver and a gene
_LEAST_REACH = 0.05  # of a gene's range: a value at zero must still be able to move
# How far open ranges are drawn, in decades, and how often: mostly near the nominal size.
_DECADES, _DECADE_CHANCES = (1.0, 2.0, 4.0), (0.5, 0.35, 0.15)
_SMALL_CHANCE, _SMALL_DECADES = 0.3, 3  # of drawing by decades below a range's top: feeds are often small


class Genome:
    """A gene runs from 0 to 1 over a closed range. That of a positive variable is its logarithm, which
    makes limits on products, such as flow times duration, linear."""

    def __init__(self, model: Model, mesh: Mesh, most_steps: float, assumed: Sequence[str]) -> None:
        self.model, self.mesh, self.assumed = model, mesh, list(assumed)
        self.variables = [*model.decisions.values(), *map(Variable, assumed)]
        self.static = {variable.name: column for column, variable in enumerate(self.variables)}
        self.controls: list[dict[str, slice]] = []
        self.edges: list[dict[str, Array]] = []  # of the steps that the genes stand for
        for phase, placed in zip(model.phases, mesh, strict=True):
            self.controls.append({})
            self.edges.append({})
            for (name, control), edges in zip(phase.controls.items(), placed.steps, strict=True):
                own = self.edges[-1][name] = _coarse_edges(phase, control, edges, most_steps)
                count = len(own) - 1 + control.linear
                self.controls[-1][name] = slice(len(self.variables), len(self.variables) + count)
                self.variables += [control] * count
        self.size = len(self.variables)
        self._switched = list(switched_controls(model))
        self._least = np.array([variable.lower for variable in self.variables], dtype=float)
        self._most = np.array([variable.upper for variable in self.variables], dtype=float)
        self.is_logarithm = self._least > 0
        self.is_discrete = np.array([variable.grid is not None for variable in self.variables], dtype=bool)
        self.is_open = ~np.isfinite(self._most - self._least)
        self.is_free = self._most > self._least
        low, high = self._warped(self._least), self._warped(self._most)
        self._origin = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        nominal = np.where(self.is_logarithm, math.log(_GENE_FACTOR), [_nominal(v) for v in self.variables])
        self._width = np.where(self.is_open, nominal, np.where(self.is_free, high - low, 1.0))
        farthest = np.where(self.is_logarithm, math.log(_FARTHEST) / math.log(_GENE_FACTOR), _FARTHEST)
        self.lower = np.maximum((low - self._origin) / self._width, -farthest)
        self.upper = np.minimum((high - self._origin) / self._width, farthest)

    def _warped(self, values: Array) -> Array:
        return np.where(self.is_logarithm, np.log(np.maximum(values, sys.float_info.min)), values)

    def encode(self, values: Array) -> Array:
        return self.clip((self._warped(values) - self._origin) / self._width)

    def decode(self, genes: Array) -> Array:
        """The values, in SI units, of each row of `genes`."""
        values = self._origin + self._width * genes
        values[:, self.is_logarithm] = np.exp(values[:, self.is_logarithm])
        values = values.clip(self._least, self._most)
        relaxed = values.copy() if self._switched else values
        for column in np.flatnonzero(self.is_discrete):
            values[:, column] = _allowed(self.variables[column], values[:, column])
        for control in self._switched:
            own = self.controls[control.phase]
            columns = np.column_stack([np.r_[own[each.name]] for each in control.variables])
            values[:, columns] = self._admissible(control, relaxed[:, columns], values)
        return values

    def _admissible(self, control: Switched, profiles: Array, values: Array) -> Array:
        """The nearest to each of `profiles` that keeps the limits on switching, in its own individual."""
        options = np.array(control.options)
        costs = distances(profiles, options)
        sequences, alike = costs.argmin(axis=2), dict[RunLimits, list[int]]()
        for row, duration in enumerate(self._durations(control, values)):
            alike.setdefault(RunLimits.of(control, duration), []).append(row)
        for limits, rows in alike.items():
            if len(broken := np.array(rows)[~limits.admit(sequences[rows])]):
                sequences[broken] = limits.cheapest(costs[broken])
        return options[sequences]

    def _durations(self, control: Switched, values: Array) -> list[float]:
        """Of its phase, for each individual. One that only a run can tell is taken at its longest."""
        model, phase = self.model, self.model.phases[control.phase]
        shortest, longest = duration_range(model, phase)
        if shortest == longest or not control.switching.dwell:
            return [longest] * len(values)
        decisions = (dict(zip(model.decisions, row, strict=False)) for row in values.tolist())
        found = (value_at(model, phase.duration, each) for each in decisions)
        return [longest if math.isnan(each) else each * (1 + _CODING) for each in found]

    def clip(self, genes: Array) -> Array:
        return genes.clip(self.lower, self.upper)

    def reach(self, genes: Array) -> Array:
        """What counts as a large change of each gene."""
        size = np.maximum(np.abs(genes + self._origin / self._width), _LEAST_REACH)
        return np.where(self.is_logarithm, 1.0, np.where(self.is_open, size, np.minimum(size, 1.0)))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Random individuals. Open ranges, and some that start at zero, are drawn by orders of magnitude."""
        shape = count, self.size
        genes = random.random(shape)
        decades = random.choice(_DECADES, (count, 1), p=_DECADE_CHANCES)
        small = (self._least == 0) & ~self.is_discrete & (random.random((count, 1)) < _SMALL_CHANCE)
        closed = np.where(small, 10 ** (-_SMALL_DECADES * genes), genes)
        sign = np.where(self.lower >= 0, 1, np.where(self.upper <= 0, -1, random.choice([-1, 1], shape)))
        opened = np.where(self.is_logarithm, genes * decades, sign * 10 ** (decades * (2 * genes - 1)))
        return self.clip(np.where(self.is_open, opened, closed))

    def guessed(self, genes: Array) -> Array:
        """One individual, with the case's own guesses where it gives any."""
        guesses = np.array([np.nan if v.guess is None else v.guess for v in self.variables], dtype=float)
        if profiles := [
            (i, u) for i, p in enumerate(self.model.phases) for u in guessed_controls(p).values()
        ]:
            known = np.where(np.isnan(guesses), self.decode(genes[None])[0], guesses)
            decisions = dict(zip(self.model.decisions, known.tolist(), strict=False))
            for index, control in profiles:
                phase, count = self.model.phases[index], len(self.edges[index][control.name]) - 1
                steps = guessed_steps(self.model, phase, control, decisions, count)
                guesses[self.controls[index][control.name]] = steps.values
        return np.where(np.isnan(guesses), genes, self.encode(np.nan_to_num(guesses)))

    def genes_of(self, start: Trajectory, others: Array) -> Array:
        """The genes of a recipe, which may be another structure's; `others` fill in what it lacks."""
        values = self.decode(others[None])[0]
        known = start.functionals | start.recipe.decisions
        for name in self.static.keys() & known.keys():
            values[self.static[name]] = known[name]
        for phase, controls, edges in zip(self.model.phases, self.controls, self.edges, strict=True):
            for name, columns in controls.items():
                if steps := start.recipe.controls.get(phase.name, {}).get(name):
                    values[columns] = steps.at(_places(phase.controls[name], edges[name]))
        return self.encode(values)

    def trajectory(self, genes: Array) -> Trajectory:
        """One individual's recipe, on all the steps that the case asks for, and its assumed functionals."""
        values = self.decode(genes[None])[0]
        controls: dict[str, dict[str, Steps]] = {}
        for index, (phase, placed) in enumerate(zip(self.model.phases, self.mesh, strict=True)):
            coarse = self.steps(index, values)
            controls[phase.name] = {
                name: Steps(edges, coarse[name].at(_places(control, edges)))
                for (name, control), edges in zip(
                    phase.controls.items(), map(np.array, placed.steps), strict=True
                )
            }
        static = {name: float(values[column]) for name, column in self.static.items()}
        decisions = {name: static.pop(name) for name in self.model.decisions}
        return Trajectory(Recipe(decisions, controls), functionals=static)

    def steps(self, phase: int, values: Array) -> dict[str, Steps]:
        """From the decoded genes of one individual, or with a row for each."""
        return {n: Steps(self.edges[phase][n], values[..., own]) for n, own in self.controls[phase].items()}


def _coarse_edges(phase: Phase, control: Variable, edges: Edges, most: float) -> Array:
    """Coarse steps are runs of the full ones. A discrete control has no average, so it keeps them all; so
    does one whose jumps are limited."""
    count = full = len(edges) - 1
    if control.grid is None and ("jump", control.name) not in phase.stepwise:
        is_even = control.steps or not phase.breaks
        count = max(n for n in range(1, full + 1) if n <= most and not (is_even and full % n))
    return np.array(edges)[np.linspace(0, full, count + 1).round().astype(int)]


def _places(control: Variable, edges: Array) -> Array:
    return edges if control.linear else middles(edges)


def _nominal(variable: Variable) -> float:
    bounds = [abs(bound) for bound in (variable.lower, variable.upper) if math.isfinite(bound)]
    return abs(variable.guess or 0) or max([*bounds, variable.unit.factor])


def _allowed(variable: Variable, values: Array) -> Array:
    grid = variable.grid
    assert grid is not None
    if grid.values:
        listed = np.array([value for value in grid.values if variable.lower <= value <= variable.upper])
        return listed[np.abs(values[:, None] - listed).argmin(axis=1)]
    return grid.origin + grid.step * np.round((values - grid.origin) / grid.step)  # the bounds are on it
