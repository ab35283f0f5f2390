"""A transcription with the values of one model: bounds, starting points, scaling and solving."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mldo import limits
from mldo.errors import CaseError
from mldo.execution import should_stop
from mldo.model.model import Model, Relation, Variable
from mldo.model.settings import Settings
from mldo.numerics.collocation.mesh import Mesh, element_count, scheme
from mldo.numerics.collocation.transcription import Points, Transcription
from mldo.numerics.nlp import ipopt
from mldo.numerics.recipe import Recipe, Steps, Track, Trajectory
from mldo.numerics.symbolic.compiled import Compiled
from mldo.numerics.symbolic.kernels import Array, Indices

Scales = dict[str, float]  # the typical size of each variable and functional
_OBJECTIVE_SIZE = 10.0
_EQUALITY_SLACK = 1e-8
_START_SLACK = (
    1e-7  # a path constraint that the initial values meet exactly must leave the solver an interior
)


class Stopped(Exception):
    """The time limit has passed, or the user has interrupted."""


@dataclass(frozen=True)
class Box:
    """Bounds on the columns, and upper bounds on the rows."""

    lower: Array
    upper: Array
    row_upper: Array
    row_lower: Array

    def narrowed(self, columns: int | Indices, lower: float | Array, upper: float | Array) -> Box:
        box = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        box.lower[columns], box.upper[columns] = lower, upper
        return box


@dataclass(frozen=True)
class Solution:
    """Multipliers are those of the unscaled program, with the cost as objective."""

    nlp: Nlp
    box: Box
    status: str
    point: Array
    cost: float
    bound_multipliers: Array
    row_multipliers: Array
    scales: Scales
    row_scales: Array  # the last is the gross size of the cost, before its terms cancel

    @property
    def converged(self) -> bool:
        return self.status in ipopt.CONVERGED

    @property
    def cost_size(self) -> float:
        """What errors in the cost are measured against."""
        return max(abs(self.cost), 1e-3 * self.row_scales[-1])

    @property
    def has_diverged(self) -> bool:
        """Whether the solver left for infinity along points that obey the model, to lower the cost."""
        if self.status not in ("Diverging_Iterates", "Maximum_Iterations_Exceeded"):
            return False
        nlp = self.nlp
        growth = np.abs(self.point / nlp.column_scales(self.scales)).max(initial=0.0)
        rows = nlp.program.values(self.point, nlp.parameters)[:-1]
        broken = np.maximum(rows - self.box.row_upper, self.box.row_lower - rows) / self.row_scales[:-1]
        return (
            growth > 1e7 and self.cost < -10 * self.row_scales[-1] and broken.max(initial=0.0) < 1e-4 * growth
        )

    def snapped(self, box: Box) -> Solution | None:
        """This solution within `box`, if it lies there already but for rounding."""
        point = np.clip(self.point, box.lower, box.upper)
        if (np.abs(point - self.point) > 1e-6 * self.nlp.column_scales(self.scales)).any():
            return None
        return replace(self, box=box, point=point)

    @cached_property
    def trajectory(self) -> Trajectory:
        return self.nlp.unpack(self.point)


class Nlp:
    solves = 0  # in this process, for the statistics

    def __init__(
        self, model: Model, compiled: Compiled, mesh: Mesh, settings: Settings, floors: Scales
    ) -> None:
        self.model, self.mesh, self.settings, self.floors = model, mesh, settings, floors
        if not fits(model, mesh, settings):
            message = f"the mesh needs more than the limit of {limits.NLP_VARIABLES:,} variables"
            where = next(iter(model.states.values())).where
            raise CaseError.single(message, where, "Use fewer steps, elements or phases.")
        self.layout: Transcription = compiled.derived.get(
            (mesh, settings.points, settings.order),
            lambda: Transcription(compiled, mesh, scheme(settings.points, settings.order)),
        )
        self.program = self.layout.program
        self.parameters = np.array(list(model.parameters.values()))
        self.variables = list(self._variables())
        self.box = self._box()

    def _variables(self) -> Iterator[tuple[Variable, Indices, int | None]]:
        """Each variable with its columns and phase."""
        model, layout = self.model, self.layout
        for name, column in layout.static.items():
            yield model.decisions.get(name) or Variable(name), np.array([column]), None
        for index, (phase, placed) in enumerate(zip(model.phases, layout.phases, strict=True)):
            for name, state in model.states.items():
                ends = placed.edges.columns[name]
                own = [ends[:1]] if name in placed.own_starts else []
                if name in phase.rates:
                    own += [placed.inner.columns[name], *([] if layout.scheme.ends_on_point else [ends[1:]])]
                if own:
                    yield state, np.concatenate(own), index
            for name, algebraic in phase.algebraics.items():
                yield (
                    algebraic,
                    np.concatenate([points.columns[name] for points in placed.algebraic_points]),
                    index,
                )
            for name, control in phase.controls.items():
                yield control, placed.controls[name], index

    def relations(self) -> Iterator[tuple[Relation, Indices, int | None]]:
        """Each constraint with its rows and phase."""
        for relation, row in zip(self.model.constraints, self.layout.constraint_rows, strict=True):
            yield relation, np.array([row]), None
        for index, (phase, placed) in enumerate(zip(self.model.phases, self.layout.phases, strict=True)):
            for number, family in placed.path_rows.items():
                yield phase.constraints[number], family.indices, index

    def _box(self) -> Box:
        lower, upper = np.empty(self.layout.variable_count), np.empty(self.layout.variable_count)
        for variable, columns, _ in self.variables:
            lower[columns], upper[columns] = self.floors.get(variable.name, variable.lower), variable.upper
        for column, formula in self.layout.fixed_starts:
            values = np.array([[self.model.parameters[name] for name in formula.inputs]])
            lower[column] = upper[column] = -formula.kernel.at(values)[0, 0]
        row_upper, row_lower = (
            np.zeros(self.layout.row_count),
            np.where(self.layout.is_inequality, -np.inf, 0.0),
        )
        for relation, rows, _ in self.relations():
            if relation.guard is not True:
                row_upper[rows], row_lower[rows] = np.inf, -np.inf
        return Box(lower, upper, row_upper, row_lower)

    @cached_property
    def discrete(self) -> dict[int, Variable]:
        return {int(c): variable for variable, columns, _ in self.variables if variable.grid for c in columns}

    def pack(self, trajectory: Trajectory) -> Array:
        layout, point = self.layout, np.zeros(self.layout.variable_count)
        known = trajectory.functionals | trajectory.recipe.decisions
        point[list(layout.static.values())] = [known.get(name, 0.0) for name in layout.static]
        for phase, placed, track in zip(self.model.phases, layout.phases, trajectory.tracks, strict=True):
            for points in (placed.edges, *placed.algebraic_points):
                for name, columns in points.columns.items():
                    if name in phase.rates or name in phase.algebraics or name in placed.own_starts:
                        point[columns] = np.interp(points.fractions, track.fractions, track.values[name])
            for (name, control), edges in zip(
                phase.controls.items(), map(np.array, placed.mesh.steps), strict=True
            ):
                fractions = edges if control.linear else (edges[:-1] + edges[1:]) / 2
                point[placed.controls[name]] = trajectory.recipe.controls[phase.name][name].at(fractions)
        return np.nan_to_num(point, nan=0.0, posinf=0.0, neginf=0.0)

    def unpack(self, point: Array) -> Trajectory:
        static = {name: float(point[column]) for name, column in self.layout.static.items()}
        controls, tracks = {}, []
        for phase, placed in zip(self.model.phases, self.layout.phases, strict=True):
            controls[phase.name] = {
                name: Steps(np.array(edges), point[columns])
                for (name, columns), edges in zip(placed.controls.items(), placed.mesh.steps, strict=True)
            }
            tracks.append(self._track(point, placed.inner, placed.edges))
        decisions = {name: static.pop(name) for name in self.model.decisions}
        return Trajectory(Recipe(decisions, controls), tracks, static)

    def _track(self, point: Array, inner: Points, edges: Points) -> Track:
        edges = edges[:1] if self.layout.scheme.ends_on_point else edges
        fractions = np.concatenate([edges.fractions, inner.fractions])
        order, values = np.argsort(fractions), {}
        for name, columns in inner.columns.items():
            if name in edges.columns:
                at_edges = point[edges.columns[name]]
            else:
                at_edges = np.interp(edges.fractions, inner.fractions, point[columns])
            values[name] = np.concatenate([at_edges, point[columns]])[order]
        return Track(fractions[order], values)

    def column_scales(self, scales: Scales) -> Array:
        columns = np.ones(self.layout.variable_count)
        for variable, indices, _ in self.variables:
            columns[indices] = scales.get(variable.name) or 1.0
        return columns

    def _nearby(self, point: Array, column_scales: Array) -> Array:
        shifted = point + 0.05 * column_scales * np.cos(np.arange(len(point)) + 0.5)
        return np.clip(shifted, self.box.lower, self.box.upper)

    def with_functional_scales(self, point: Array, scales: Scales) -> Scales:
        """A functional that is meant to vanish, such as a final velocity or a squared error, is measured by how
        far it moves when the variables do."""
        if not self.layout.defining_rows:
            return scales
        columns = self.column_scales(scales)
        columns[[self.layout.static[name] for name in self.layout.defining_rows if not scales.get(name)]] = (
            0.0
        )
        at, off = (self.program.values(p, self.parameters) for p in (point, self._nearby(point, columns)))
        with np.errstate(invalid="ignore"):
            moves = np.nan_to_num(np.abs(off - at), nan=0.0, posinf=0.0)
        shares = {"integral": 0.02, "initial": 1.0, "final": 1.0, "peak": 1.0}
        return scales | {
            name: max(
                scales.get(name, 0.0), shares[self.model.functionals[name].kind] * float(moves[rows].max())
            )
            for name, rows in self.layout.defining_rows.items()
        }

    def row_scales(self, point: Array, column_scales: Array) -> Array:
        """Each row's largest response to a typical change of one variable; for the cost, the sum of them."""

        def responses(at: Array) -> Array:
            rows, columns, values = self.program.derivatives(at, self.parameters)
            sizes = np.nan_to_num(np.abs(values) * column_scales[columns], nan=0.0, posinf=0.0)
            largest = np.zeros(self.layout.row_count + 1)
            np.maximum.at(largest, rows, sizes)
            largest[-1] = sizes[rows == self.layout.row_count].sum()
            return largest

        sizes = responses(point)
        # A row that is flat here, as x^2 is at 0, is measured a little way off.
        nearby = responses(self._nearby(point, column_scales))
        sizes = np.where(sizes > 1e-4 * nearby, sizes, nearby)
        return np.where(sizes > 0, sizes, 1.0)

    def unsolved(self, point: Array, scales: Scales, box: Box | None = None) -> Solution:
        """A starting point, with the scaling that suits it."""
        box = box or self.box
        point = np.clip(point, box.lower, box.upper)
        scales = self.with_functional_scales(point, scales)
        multipliers = np.zeros(len(point)), np.zeros(self.layout.row_count)
        row_scales = self.row_scales(point, self.column_scales(scales))
        return Solution(self, box, "Not_Solved", point, np.inf, *multipliers, scales, row_scales)

    def solve(
        self,
        start: Array | Solution,
        profile: str,
        scales: Scales | None = None,
        box: Box | None = None,
        patience: float = np.inf,
    ) -> Solution:
        """From a Solution on this mesh, the solver also takes its multipliers and scaling. It gives up
        after `patience` iterations."""
        if should_stop():
            raise Stopped
        box = box or self.box
        if not isinstance(start, Solution):
            assert scales is not None
            start = self.unsolved(start, scales, box)
        point, scales, row_scales = np.clip(start.point, box.lower, box.upper), start.scales, start.row_scales
        columns, multipliers = self.column_scales(scales), (start.bound_multipliers, start.row_multipliers)
        rows, cost_scale = row_scales[:-1], row_scales[-1] / _OBJECTIVE_SIZE
        row_lower, row_upper = box.row_lower / rows, box.row_upper / rows
        for placed in self.layout.phases:
            for start_rows in placed.start_rows:
                row_upper[start_rows] += _START_SLACK
        # A row of fixed variables alone either holds or never can, and would only make the matrix singular.
        if (constant := self.program.constant_rows(box.lower < box.upper)).any():
            values = self.program.values(point, self.parameters)[:-1] / rows
            if (np.maximum(values - row_upper, row_lower - values)[constant] > 1e-7).any():
                return replace(start, box=box, status="Infeasible_Problem_Detected", point=point, cost=np.inf)
            row_lower[constant], row_upper[constant] = -np.inf, np.inf
        # IPOPT counts equalities, redundant or not: with one for each variable it ignores the objective, and
        # with more it gives up. As narrow ranges, the user's own do not count.
        if (is_equality := row_lower == row_upper).sum() >= (box.lower < box.upper).sum():
            for _, stated, _ in self.relations():
                row_lower[stated] -= _EQUALITY_SLACK * is_equality[stated]
                row_upper[stated] += _EQUALITY_SLACK * is_equality[stated]
        solver = ipopt.solver(self.program, profile, patience)
        Nlp.solves += 1
        try:
            scaled, cost, _, bound_multipliers, row_multipliers, _ = solver(
                point / columns,
                np.concatenate([self.parameters, columns, rows, [cost_scale]]),
                box.lower / columns,
                box.upper / columns,
                row_lower,
                row_upper,
                multipliers[0] * columns / cost_scale,
                multipliers[1] * rows / cost_scale,
            )
        except RuntimeError:  # CasADi refuses bounds that are not numbers
            return Solution(
                self, box, "Invalid_Number_Detected", point, np.inf, *multipliers, scales, row_scales
            )
        status = solver.stats()["return_status"]
        if status == "User_Requested_Stop":
            if should_stop():
                raise Stopped
            status = "Maximum_Iterations_Exceeded"
        found = np.clip(scaled * columns, box.lower, box.upper)
        multipliers = bound_multipliers * cost_scale / columns, row_multipliers * cost_scale / rows
        return Solution(
            self, box, status, found, float(cost[0] * cost_scale), *multipliers, scales, row_scales
        )


def fits(model: Model, mesh: Mesh, settings: Settings) -> bool:
    unknowns = max((len(p.rates) + len(p.algebraics) + len(p.controls) for p in model.phases), default=0)
    return element_count(mesh) * settings.order * unknowns <= limits.NLP_VARIABLES
