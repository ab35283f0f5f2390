"""A transcription with the values of one model: its bounds, and the way between points and trajectories."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mldo import limits
from mldo.errors import CaseError
from mldo.model.model import Model, Relation, Role, Variable
from mldo.model.settings import Settings
from mldo.numerics.collocation.gathered import Sampled
from mldo.numerics.collocation.layout import Points
from mldo.numerics.collocation.scheme import scheme
from mldo.numerics.collocation.transcription import Transcription
from mldo.numerics.mesh import Mesh, element_count, middles, with_edges
from mldo.numerics.nlp.nlp import Box, Columns, Nlp, Solution, SolveLog
from mldo.numerics.nlp.program import joined
from mldo.numerics.recipe import Recipe, Steps, Track, Trajectory
from mldo.numerics.scaling import Scales
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.kernels import Array, Indices, finite, median

_INTEGRAL_RESPONSE = 0.02  # the share of an integral's response that is its least size: the terms add up


@dataclass(frozen=True)
class Collocated(Solution):
    nlp: CollocationNlp

    @cached_property
    def trajectory(self) -> Trajectory:
        return self.nlp.unpack(self.point)


def in_phase(state: str, phase: int | None) -> str:
    return f"{state} in #{phase}"


class CollocationNlp(Nlp):
    """`positivity_bounds` replace the lower bounds of some states: by name, or `in_phase` for one."""

    def __init__(
        self,
        model: Model,
        mesh: Mesh,
        settings: Settings,
        log: SolveLog,
        positivity_bounds: Mapping[str, float],
    ) -> None:
        if any(breaks := [phase.breaks for phase in model.phases]):  # the mesh may be another model's
            mesh = with_edges(mesh, breaks)
        self.model, self.mesh, self.settings, self.log = model, mesh, settings, log
        self.positivity_bounds, self.is_dynamic = dict(positivity_bounds), bool(mesh)
        check_size(model, mesh, settings)
        compiled = compile_model(model)
        on = mesh, scheme(settings.points, settings.order)
        self.layout: Transcription = compiled.derived.get(on, lambda: Transcription(compiled, *on))
        self.program = self.layout.program
        self.parameters = np.array(list(model.parameters.values()))
        self.variables = list(self._variables())
        self.stated_rows = joined([rows for _, rows, _ in self.relations()])
        self.box = self._box()

    def _variables(self) -> Iterator[Columns]:
        model, layout = self.model, self.layout
        for name, column in layout.static.items():
            variable = model.decisions.get(name) or Variable(name, role=Role.GENERATED)
            yield Columns(variable, np.array([column]))
        for index, (phase, placed) in enumerate(zip(model.phases, layout.phases, strict=True)):
            for name, state in model.states.items():
                ends = placed.edges.columns[name]
                own = [ends[:1]] if name in placed.own_starts else []
                if name in phase.rates:
                    own += [placed.inner.columns[name], *([] if layout.scheme.ends_on_point else [ends[1:]])]
                if own:
                    yield Columns(state, np.concatenate(own), index)
            for name, algebraic in phase.algebraics.items():
                yield Columns(algebraic, joined([at.columns[name] for at in placed.algebraic_points]), index)
            for name, control in phase.controls.items():
                yield Columns(control, placed.controls[name], index)

    @cached_property
    def free(self) -> Indices:
        """The columns of the decisions and controls, from which all others follow."""
        model, layout = self.model, self.layout
        stated = [name for name, each in model.decisions.items() if each.role in (Role.STATED, Role.DURATION)]
        controls = [columns for placed in layout.phases for columns in placed.controls.values()]
        return joined([np.array([layout.static[name] for name in stated], dtype=np.int64), *controls])

    def relations(self) -> Iterator[tuple[Relation, Indices, int | None]]:
        """Each constraint with its rows and phase."""
        for relation, row in zip(self.model.constraints, self.layout.constraint_rows, strict=True):
            yield relation, np.array([row]), None
        for index, (phase, placed) in enumerate(zip(self.model.phases, self.layout.phases, strict=True)):
            for number, family in placed.path_rows.items():
                yield phase.constraints[number], family.indices, index

    def lower_bound(self, variable: Variable, phase: int | None) -> float:
        bounds = self.positivity_bounds
        return bounds.get(in_phase(variable.name, phase), bounds.get(variable.name, variable.lower))

    def _box(self) -> Box:
        layout = self.layout
        lower, upper = np.empty(layout.variable_count), np.empty(layout.variable_count)
        for variable, columns, phase in self.variables:
            lower[columns] = self.lower_bound(variable, phase)
            upper[columns] = variable.upper
        for column, formula in layout.fixed_starts:
            lower[column] = upper[column] = -formula.at(self.model.parameters)[0]
        row_lower, row_upper = np.where(layout.is_inequality, -np.inf, 0.0), np.zeros(layout.row_count)
        for relation, rows, _ in self.relations():
            if relation.guard is not True:
                row_lower[rows], row_upper[rows] = -np.inf, np.inf
        return Box(lower, upper, row_lower, row_upper)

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
                fractions = edges if control.linear else middles(edges)
                point[placed.controls[name]] = trajectory.recipe.controls[phase.name][name].at(fractions)
        return finite(point)

    def unpack(self, point: Array) -> Trajectory:
        static = {name: float(point[column]) for name, column in self.layout.static.items()}
        controls, tracks = {}, []
        for phase, placed in zip(self.model.phases, self.layout.phases, strict=True):
            steps = zip(placed.controls.items(), placed.mesh.steps, strict=True)
            controls[phase.name] = {name: Steps(np.array(at), point[own]) for (name, own), at in steps}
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

    def start_at(self, point: Array, scales: Scales, box: Box | None = None) -> Collocated:
        box = box or self.box
        scales = self.with_functional_scales(np.clip(point, box.lower, box.upper), scales)
        return Collocated(**vars(super().start_at(point, scales, box)))

    def with_functional_scales(self, point: Array, scales: Scales) -> Scales:
        """A functional that is meant to vanish, such as a final velocity or a squared error, is measured by
        how far it moves when the variables do."""
        layout, scales = self.layout, dict(scales)
        if not (names := list(layout.defining_rows | layout.samples)):
            return scales
        columns = self.column_scales(scales)
        columns[[layout.static[name] for name in names if not scales.get(name)]] = 0.0
        nearby = self.nearby(point, columns)
        with np.errstate(invalid="ignore"):
            moves = finite(np.abs(self.values(nearby) - self.values(point)))
            for name in names:
                if name in layout.samples:
                    move = self._typical_move(layout.samples[name], point, nearby)
                else:
                    share = _INTEGRAL_RESPONSE if self.model.functionals[name].kind == "integral" else 1.0
                    move = share * float(moves[layout.defining_rows[name]].max())
                scales[name] = max(scales.get(name, 0.0), move)
        return scales

    def _typical_move(self, parts: list[Sampled], point: Array, nearby: Array) -> float:
        """The largest may be a pole's, as in a vessel that has only begun to fill."""
        here, there = (self.program.extended(each, self.parameters) for each in (point, nearby))
        moves = finite(np.abs(joined([k.at(there[inputs]) - k.at(here[inputs]) for k, inputs in parts])))
        return float(median(moves[moves > 0])) if moves.any() else 0.0


def check_size(model: Model, mesh: Mesh, settings: Settings) -> None:
    if not fits(model, mesh, settings):
        message = f"the mesh needs more than the limit of {limits.NLP_VARIABLES:,} variables"
        where = next(each.where for each in model.variables if each.name not in model.decisions)
        raise CaseError.single(message, where, "Use smaller sets, or fewer steps, elements or phases.")


def fits(model: Model, mesh: Mesh, settings: Settings) -> bool:
    unknowns = max((len(p.rates) + len(p.algebraics) + len(p.controls) for p in model.phases), default=0)
    return element_count(mesh) * settings.order * unknowns <= limits.NLP_VARIABLES
