"""Recipes as rows of genes: one for each decision, control step, and functional that a recycle feeds back."""

import math
import sys
from collections.abc import Mapping, Sequence

import numpy as np

from mldo.model.model import Model, Variable
from mldo.numerics.mesh import Mesh, uniform
from mldo.numerics.recipe import Recipe, Steps, Trajectory
from mldo.numerics.symbolic.kernels import Array

_FARTHEST = 1e12  # where an open range ends, as a multiple of the variable's nominal size
_GENE_FACTOR = 100  # that one unit of an open, logarithmic gene stands for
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
        for phase, placed in zip(model.phases, mesh, strict=True):
            self.controls.append({})
            for (name, control), edges in zip(phase.controls.items(), placed.steps, strict=True):
                count = _step_count(control, len(edges) - 1, most_steps) + control.linear
                self.controls[-1][name] = slice(len(self.variables), len(self.variables) + count)
                self.variables += [control] * count
        self.size = len(self.variables)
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
        for column in np.flatnonzero(self.is_discrete):
            values[:, column] = _allowed(self.variables[column], values[:, column])
        return values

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
        return np.where(np.isnan(guesses), genes, self.encode(np.nan_to_num(guesses)))

    def genes_of(self, start: Trajectory, others: Array) -> Array:
        """The genes of a recipe, which may be another structure's; `others` fill in what it lacks."""
        values = self.decode(others[None])[0]
        known = start.functionals | start.recipe.decisions
        for name in self.static.keys() & known.keys():
            values[self.static[name]] = known[name]
        for phase, controls in zip(self.model.phases, self.controls, strict=True):
            for name, columns in controls.items():
                if steps := start.recipe.controls.get(phase.name, {}).get(name):
                    count = columns.stop - columns.start
                    values[columns] = steps.at(_places(phase.controls[name], count))
        return self.encode(values)

    def trajectory(self, genes: Array) -> Trajectory:
        """One individual's recipe, on all the steps that the case asks for, and its assumed functionals."""
        values = self.decode(genes[None])[0]
        controls: dict[str, dict[str, Steps]] = {}
        for phase, placed, own in zip(self.model.phases, self.mesh, self.controls, strict=True):
            controls[phase.name] = {}
            for (name, control), edges in zip(phase.controls.items(), placed.steps, strict=True):
                coarse = values[own[name]]
                steps = Steps(np.array(uniform(len(coarse) - control.linear)), coarse)
                places = _places(control, len(edges) - 1 + control.linear)
                controls[phase.name][name] = Steps(np.array(edges), steps.at(places))
        static = {name: float(values[column]) for name, column in self.static.items()}
        decisions = {name: static.pop(name) for name in self.model.decisions}
        return Trajectory(Recipe(decisions, controls), functionals=static)

    def step_counts(self, phase: int) -> Mapping[str, int]:
        controls = self.model.phases[phase].controls
        return {name: c.stop - c.start - controls[name].linear for name, c in self.controls[phase].items()}


def _step_count(control: Variable, full: int, most: float) -> int:
    """Coarse steps are runs of the full ones. A discrete control has no average, so it keeps them all."""
    if control.grid is not None:
        return full
    return max(count for count in range(1, full + 1) if full % count == 0 and count <= most)


def _places(control: Variable, count: int) -> Array:
    return np.linspace(0, 1, count) if control.linear else (np.arange(count) + 0.5) / count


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
