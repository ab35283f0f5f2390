"""How the cost and the limits respond to the settings of a recipe, told without a replay.

The collocation equations keep the residuals that they have on the replay of the solver's recipe. They then
agree with that replay exactly, and err only in the effect of a change.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mldo.model.model import Variable
from mldo.numerics.collocation.collocated import CollocationNlp, fits
from mldo.numerics.mesh import Mesh, PhaseMesh, union
from mldo.numerics.nlp.nlp import Columns, SolveLog
from mldo.numerics.nlp.program import joined
from mldo.numerics.recipe import Recipe, Trajectory
from mldo.numerics.simulation.limits import bound_size
from mldo.numerics.solve.plain.judging import Judge, Judged
from mldo.numerics.solve.plain.sparse import SparseSystem
from mldo.numerics.solve.verification import CONSTRAINT_SHARE
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.kernels import Array, Indices, finite

# Shares of the tolerance by which a limit may be missed. Rounded numbers cannot meet an equality exactly, and
# a profile crosses its limit between the points by more. Any other limit, such as a demand, is kept to the
# replay's own noise.
_SLACK, _STATIC_SLACK = 7e-3, 2e-4
_SETTLED = 1e-2  # of the root of the tolerance, and of the scales: such a Newton step leaves only its square
_MOST_ITERATIONS = 8  # a change that hardly matters is nearly linear
_MOST_SLOPES = 1e7  # entries of the dense matrices; more would take over a second, and much memory


@dataclass(frozen=True)
class Effect:
    """`excesses` are relative, and positive where a limit is broken. An equality has one for each side."""

    settings: Array
    cost: float
    excesses: Array
    point: Array  # of the program; where only slopes were used, that of the last exact effect


def mesh_of(judge: Judge, recipe: Recipe) -> Mesh | None:
    """The one that the recipe was verified on. None if that is too large for a program."""
    mesh = []
    for phase, elements in zip(judge.model.phases, judge.verified.elements, strict=True):
        steps = [tuple(recipe.controls[phase.name][name].edges.tolist()) for name in phase.controls]
        mesh.append(PhaseMesh(union(elements, *steps), tuple(steps)))
    return tuple(mesh) if fits(judge.model, tuple(mesh), judge.settings) else None


class Response:
    """The settings are the decisions, the control values, and the bounds that stand in for peaks. `slots`
    say which is which."""

    def __init__(self, judge: Judge, own: Judged, mesh: Mesh) -> None:
        model, run, self._tolerance = judge.limited, own.run, judge.settings.tolerance
        self.nlp = nlp = CollocationNlp(model, mesh, judge.settings, SolveLog(), {})
        self._run, self._static_rows = run, len(nlp.layout.row_families["static"].indices)
        self._start = nlp.pack(Trajectory(run.recipe, run.tracks, run.functionals | run.assumed))
        self._scales = nlp.column_scales(judge.verified.scales)

        chosen = [each for each in nlp.variables if self._is_setting(each)]
        self._settings = joined([each.indices for each in chosen])
        ends = np.cumsum([len(each.indices) for each in chosen])
        self.slots = [
            each._replace(indices=np.arange(end - len(each.indices), end))
            for each, end in zip(chosen, ends, strict=True)
        ]
        self.scales = self._scales[self._settings]
        is_dependent = np.ones(len(self._start), dtype=bool)
        is_dependent[[*self._settings, *(column for column, _ in nlp.layout.fixed_starts)]] = False
        self._dependent = np.flatnonzero(is_dependent)

        self._entries = finite(nlp.program.derivatives(self._start, nlp.parameters)[2])
        self._row_scales = np.zeros(nlp.program.row_count + 1)
        sizes = np.abs(self._entries) * self._scales[nlp.program.entry_columns]
        np.maximum.at(self._row_scales, nlp.program.entry_rows, sizes)
        self._row_scales[self._row_scales == 0] = 1.0
        self._equations = self._defining_rows()
        residuals = nlp.values(self._start)
        self._has_recycles = bool(carried := run.assumed.keys() & nlp.layout.defining_rows.keys())
        for name in carried:  # the replay's batch is only nearly steady, and these equations make it quite so
            residuals[nlp.layout.defining_rows[name]] += run.functionals[name] - run.assumed[name]
        self._residuals = residuals[self._equations]
        self._read_limits(own)

    def _is_setting(self, columns: Columns) -> bool:
        model, name = self.nlp.model, columns.variable.name
        if columns.phase is not None:
            return name in model.phases[columns.phase].controls
        return name in model.decisions or model.functionals[name].is_pressed

    def _defining_rows(self) -> Indices:
        """A maximum, which the program only bounds from below, is tied to its greatest part; the other parts
        become limits. A constant wins a tie, so that no shortfall grows from rounding."""
        nlp, program = self.nlp, self.nlp.program
        defining, values = ~nlp.layout.is_inequality, nlp.values(self._start)
        defining[nlp.stated_rows] = False
        counts = np.bincount(program.entry_rows, minlength=program.row_count + 1)
        for name, parts in nlp.layout.defining_rows.items():
            if nlp.model.functionals[name].kind == "greatest":
                top = parts[values[parts].argmax()]
                tie = values[top] - CONSTRAINT_SHARE * self._tolerance * self._row_scales[parts].max()
                top = next((row for row in parts if counts[row] == 1 and values[row] >= tie), top)
                defining[top] = True
                self._start[nlp.layout.static[name]] += values[top]
        return np.flatnonzero(defining)

    def _read_limits(self, own: Judged) -> None:
        """Each is a weight times an entry of [rows, columns], less an offset."""
        nlp, count = self.nlp, self.nlp.program.row_count
        measured = {(id(each.limit), each.phase): each.size for each in own.violations}
        sizes, is_limit = self._row_scales[:-1].copy(), np.isfinite(nlp.box.row_upper)
        for relation, rows, phase in nlp.relations():
            sizes[rows] = measured.get((id(relation), phase), sizes[rows])
        is_limit[self._equations] = False
        above, below = np.flatnonzero(is_limit), np.flatnonzero(is_limit & ~nlp.layout.is_inequality)
        parts = [
            (above, 1 / sizes[above], np.zeros(len(above))),
            (below, -1 / sizes[below], np.zeros(len(below))),
        ]
        for variable, columns, _ in nlp.variables:
            for weight, offset in _bounds(variable, self._scales[columns[0]]):
                ones = np.ones(len(columns))
                parts.append((count + 1 + columns, weight * ones, offset * ones))
        self._limits, self._weights, self._offsets = (joined([part[i] for part in parts]) for i in range(3))
        is_equality = np.r_[is_limit & ~nlp.layout.is_inequality, np.zeros(1 + len(self._start), dtype=bool)]
        self._is_equality = is_equality[self._limits]
        is_static = self._limits < self._static_rows
        is_setting = _places(count + 1 + self._settings, len(is_equality))[self._limits] >= 0
        is_strict = (is_static & ~self._is_equality) | is_setting
        self.slacks = self._tolerance * np.where(is_strict, _STATIC_SLACK, _SLACK)

    def linearized(self) -> Effect | None:
        """Finds the slopes, and returns the effect of the solver's own recipe. None if the equations do not
        fix the profiles."""
        program, size, count = self.nlp.program, len(self._dependent), len(self._settings)
        if size != len(self._equations) or not 0 < count * (size + len(self._limits)) <= _MOST_SLOPES:
            return None
        rows = _places(self._equations, program.row_count + 1)[program.entry_rows]
        columns, settings = (
            _places(own, len(self._start))[program.entry_columns] for own in (self._dependent, self._settings)
        )
        self._inner = (rows >= 0) & (columns >= 0)
        self._scaling = self._scales[program.entry_columns] / self._row_scales[program.entry_rows]
        is_static_column = program.entry_columns < len(self.nlp.layout.static)
        feedback = is_static_column & (program.entry_rows >= self._static_rows)
        self._system = SparseSystem(rows[self._inner], columns[self._inner], size, feedback[self._inner])
        scaled, given = self._entries * self._scaling, (rows >= 0) & (settings >= 0)
        pushes = np.bincount(rows[given] * count + settings[given], scaled[given], size * count).astype(float)
        if (moves := self._system.solve(scaled[self._inner], -pushes.reshape(size, count))) is None:
            return None
        self._moves = np.zeros((len(self._start), count))  # of each column, for a unit of each setting
        moves *= self._scales[self._dependent, None]
        moves /= self.scales
        self._moves[self._dependent] = moves
        self._moves[self._settings, np.arange(count)] = 1.0
        slopes = self._slopes_of(np.append(self._limits, program.row_count))
        self.slopes, self.gradient = slopes[:-1], slopes[-1]
        self.slopes *= self._weights[:, None]
        effect = self._effect(self._start)
        return self.exact(effect) if effect and self._has_recycles else effect

    def _slopes_of(self, wanted: Indices) -> Array:
        """For some entries of [rows, columns]."""
        program, first_column = self.nlp.program, self.nlp.program.row_count + 1
        distinct, order = np.unique(wanted, return_inverse=True)
        slopes = np.zeros((len(distinct), len(self._settings)))
        is_column = distinct >= first_column
        slopes[is_column] = self._moves[distinct[is_column] - first_column]
        rows = _places(distinct[~is_column], first_column)[program.entry_rows]
        read = rows >= 0
        changes = self._moves[program.entry_columns[read]]
        changes *= self._entries[read, None]
        np.add.at(slopes, rows[read], changes)
        return slopes[order]

    def excuse(self, effect: Effect) -> Effect:
        """From here on, a limit counts as kept if it is broken no further than in `effect`."""
        broken = np.where(self._is_equality, 0.0, effect.excesses.clip(0))
        self._offsets = self._offsets + broken
        self.slacks = np.maximum(self.slacks, (effect.excesses - broken) * (1 + _SLACK))
        return Effect(effect.settings, effect.cost, effect.excesses - broken, effect.point)

    def _effect(self, point: Array) -> Effect | None:
        values = self.nlp.values(point)
        excesses = self._weights * np.concatenate([values, point])[self._limits] - self._offsets
        is_sound = math.isfinite(values[-1]) and np.isfinite(excesses).all()
        return Effect(point[self._settings], float(values[-1]), excesses, point) if is_sound else None

    def estimated(self, known: Effect, settings: Array) -> Effect:
        """By the slopes alone."""
        change = settings - known.settings
        cost = known.cost + float(self.gradient @ change)
        return Effect(settings, cost, known.excesses + self.slopes @ change, known.point)

    def exact(self, estimate: Effect) -> Effect | None:
        """By Newton's method on the collocation equations. None if that fails."""
        nlp, equations = self.nlp, self._equations
        point = estimate.point + self._moves @ (estimate.settings - estimate.point[self._settings])
        point[self._settings] = estimate.settings
        for _ in range(_MOST_ITERATIONS):
            with np.errstate(all="ignore"):
                errors = (nlp.values(point)[equations] - self._residuals) / self._row_scales[equations]
                entries = finite(nlp.program.derivatives(point, nlp.parameters)[2] * self._scaling)
            if not np.isfinite(errors).all():
                return None
            if (step := self._system.solve(entries[self._inner], -errors[:, None])) is None:
                return None
            point[self._dependent] += step[:, 0] * self._scales[self._dependent]
            if np.abs(step).max(initial=0.0) < _SETTLED * math.sqrt(self._tolerance):
                return self._effect(point)
        return None

    def starts(self, effect: Effect, phase: int) -> dict[str, float]:
        """Of each profile that is reported in a phase."""
        layout, model = self.nlp.layout, self._run.model
        placed = layout.phases[phase]
        profiles = placed.inner.columns | placed.edges.columns | placed.controls
        columns = layout.static | {name: int(own[0]) for name, own in profiles.items()}
        known = self._run.instant(phase, 0) | {name: float(effect.point[i]) for name, i in columns.items()}
        _, *values = compile_model(model).phases[phase].profiles.at(known).tolist()  # the time comes first
        return dict(zip(model.phases[phase].profiles, values, strict=True))

    def trajectory(self, effect: Effect) -> Trajectory:
        """The recipe of an exact effect, with what its recycles will carry."""
        found = self.nlp.unpack(effect.point)
        return Trajectory(found.recipe, [], found.functionals)


def _bounds(variable: Variable, scale: float) -> Iterator[tuple[float, float]]:
    for sign, bound in ((-1, variable.lower), (1, variable.upper)):
        if math.isfinite(bound):
            weight = sign / bound_size(bound, scale)
            yield weight, weight * bound


def _places(chosen: Indices, size: int) -> Indices:
    """Of each of `size` indices among those `chosen`; negative for the others."""
    places = np.full(size, -1)
    places[chosen] = np.arange(len(chosen))
    return places
