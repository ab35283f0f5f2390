"""Orthogonal collocation on finite elements: a model on a mesh -> a nonlinear program, in which every row
and column knows what it stands for."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from mldo.model.model import MIDDLE, Phase
from mldo.numerics.collocation.gathered import Sampled, highest, interpolated
from mldo.numerics.collocation.layout import Family, PhaseLayout, Points
from mldo.numerics.collocation.scheme import Scheme
from mldo.numerics.mesh import Mesh, PhaseMesh, middles
from mldo.numerics.nlp.program import Block, Program, joined
from mldo.numerics.symbolic.compiled import Compiled, CompiledPhase, PathGroup
from mldo.numerics.symbolic.formulas import FRACTION, WEIGHT, WIDTH, Formula
from mldo.numerics.symbolic.kernels import Array, Indices

_PARAMETER, _DATUM = 1 << 40, 1 << 41  # offsets that mark inputs until the number of variables is known
_SHIFTS = {"before": -1, "start": 0, "end": 1}  # from a step's number to that of a control's column


class Transcription:
    def __init__(self, compiled: Compiled, mesh: Mesh, scheme: Scheme) -> None:
        self.compiled, self.mesh, self.scheme = compiled, mesh, scheme
        model = compiled.model
        self.variable_count = self.row_count = 0
        self._inequalities: list[Indices] = []
        self._linear: list[tuple[Any, Any, Any]] = []
        self._blocks: list[Block] = []
        self._data: list[Array] = []
        self._data_size = 0
        self._parameters = {name: _PARAMETER + index for index, name in enumerate(model.parameters)}
        names = [*model.decisions, *compiled.solved_functionals]
        self.static = dict(zip(names, self._columns(len(names)).tolist(), strict=True))
        self.fixed_starts: list[tuple[int, Formula]] = []  # constant columns, each by minus its formula
        self.defining_rows: dict[str, Indices] = {}  # of each functional but a pressed extreme
        self._functional_rows = self._static_rows()
        self.row_families: dict[object, Family] = {"static": Family(np.arange(self.row_count))}
        self.column_families: dict[object, Family] = {"static": Family(np.arange(self.variable_count))}
        self.phases: list[PhaseLayout] = []
        self.samples: dict[str, list[Sampled]] = defaultdict(
            list
        )  # of the profile under a peak or a moving at
        for phase, phase_mesh in zip(compiled.phases, mesh, strict=True):
            self._phase(phase, phase_mesh)
        self._blocks += [self._gather(name) for name in self.samples if name in self._functional_rows]
        self.program = self._program()
        self.is_inequality = np.zeros(self.row_count, dtype=bool)
        self.is_inequality[joined(self._inequalities)] = True

    def _program(self) -> Program:
        cost, parameters = self.compiled.objective, len(self._parameters)
        objective = Block(cost.kernel, self._inputs(cost), np.array([[self.row_count]]))
        sampled = [each.inputs for parts in self.samples.values() for each in parts]
        for inputs in (*(block.inputs for block in self._blocks), objective.inputs, *sampled):
            inputs[inputs >= _DATUM] += self.variable_count + parameters - _DATUM
            inputs[inputs >= _PARAMETER] += self.variable_count - _PARAMETER
        entries = [np.broadcast_arrays(*part) for part in self._linear]
        rows, columns, values = (joined([entry[i] for entry in entries]) for i in range(3))
        linear, data = (rows, columns, values.astype(float)), joined(self._data).astype(float)
        return Program(self.variable_count, self.row_count, data, linear, self._blocks, [objective])

    def _columns(self, *shape: int) -> Indices:
        first, self.variable_count = self.variable_count, self.variable_count + int(np.prod(shape))
        return np.arange(first, self.variable_count).reshape(shape)

    def _rows(self, *shape: int, inequality: bool = False) -> Indices:
        first, self.row_count = self.row_count, self.row_count + int(np.prod(shape))
        rows = np.arange(first, self.row_count).reshape(shape)
        if inequality:
            self._inequalities.append(rows)
        return rows

    def _datum(self, values: Array) -> Indices:
        self._data.append(values)
        self._data_size += len(values)
        return _DATUM + np.arange(self._data_size - len(values), self._data_size)

    def _inputs(
        self, formula: Formula, layout: PhaseLayout | None = None, points: Points | None = None
    ) -> Indices:
        count = 1 if points is None else len(points.fractions)
        inputs = np.empty((count, len(formula.inputs)), dtype=np.int64)
        for position, name in enumerate(formula.inputs):
            if name in self.static or name in self._parameters:
                inputs[:, position] = self.static[name] if name in self.static else self._parameters[name]
            else:
                assert layout is not None and points is not None
                inputs[:, position] = self._profile_input(formula, name, layout, points)
        return inputs

    def _profile_input(self, formula: Formula, name: str, layout: PhaseLayout, points: Points) -> Indices:
        if name in points.columns:
            return points.columns[name]
        if name == FRACTION:
            return self._datum(points.fractions)
        if name == MIDDLE:
            return self._datum(middles(layout.mesh.elements)[points.elements])
        if name == WIDTH:
            return self._datum(np.diff(layout.mesh.elements)[points.elements])
        if name == WEIGHT:
            return self._datum(np.resize(self.scheme.weights, len(points.fractions)))
        control = formula.control_of(name)
        part = formula.ramps[name].part if name in formula.ramps else "start"
        step = layout.steps_of(control, points)
        if part in _SHIFTS:
            return layout.controls[control][np.maximum(step + _SHIFTS[part], 0)]
        edges = np.array(layout.step_edges(control))
        lengths = np.diff(edges)[step]
        return self._datum(lengths if part == "length" else (points.fractions - edges[step]) / lengths)

    def _add(
        self, formula: Formula, rows: Indices, layout: PhaseLayout | None = None, points: Points | None = None
    ) -> None:
        if not rows.size:
            return
        self._blocks.append(block := Block(*self._sampled(formula, layout, points), rows))
        if layout is not None and points is not None:
            layout.blocks.append((formula, block, points))

    def _sampled(self, formula: Formula, layout: PhaseLayout | None, points: Points | None) -> Sampled:
        if layout is not None and points is not None:
            phase = self.compiled.phases[len(self.phases) - 1]
            if any(name in phase.phase.algebraics and name not in points.columns for name in formula.inputs):
                self._solve_algebraics(phase, layout, points)
        return Sampled(formula.kernel, self._inputs(formula, layout, points))

    def _solve_algebraics(self, phase: CompiledPhase, layout: PhaseLayout, points: Points) -> None:
        """Away from the collocation points, algebraics need columns and equations of their own."""
        count, names = len(points.fractions), phase.phase.algebraics
        points.columns |= dict(zip(names, self._columns(count, len(names)).T, strict=True))
        layout.algebraic_points.append(points)
        rows = self._rows(count, len(names))
        self._inequalities.append(rows[:, [not each.is_equality for each in phase.phase.residuals]])
        self._add(phase.residuals, rows, layout, points)

    def _static_rows(self) -> dict[str, int]:
        model = self.compiled.model
        self.constraint_rows = self._rows(len(model.constraints))
        self._inequalities.append(self.constraint_rows[[not c.is_equality for c in model.constraints]])
        rows, functional_rows = [self.constraint_rows], {}
        for name in self.compiled.solved_functionals:
            if model.functionals[name].kind == "greatest":
                rows.append(self._rows(len(model.functionals[name].exprs), inequality=True))
                self._linear.append((rows[-1], self.static[name], -1.0))
                self.defining_rows[name] = rows[-1]
            elif not model.functionals[name].is_pressed:
                self.defining_rows[name] = self._rows(1)
                functional_rows[name] = self.row_count - 1
                self._linear.append((functional_rows[name], self.static[name], 1.0))
        self._add(self.compiled.constraints, np.concatenate(rows)[None, :])
        return functional_rows

    def _phase(self, compiled: CompiledPhase, mesh: PhaseMesh) -> None:
        edges, count = np.array(mesh.elements), len(mesh.elements) - 1
        fractions = edges[:-1, None] + np.diff(edges)[:, None] * self.scheme.points
        inner = Points(fractions.ravel(), np.repeat(np.arange(count), len(self.scheme.points)), {})
        ends = Points(edges, np.minimum(np.arange(count + 1), count - 1), {})
        before = self.phases[-1].edges.columns if self.phases else {}
        self.phases.append(layout := PhaseLayout(mesh, inner, ends, list(compiled.phase.starts)))
        rows = self._states(compiled, layout, {name: int(columns[-1]) for name, columns in before.items()})
        for name in compiled.functionals("integral", self._functional_rows):
            rows.append(np.full(fractions.size, self._functional_rows[name]))
        rows += self._algebraics(compiled.phase, layout)
        self._controls(compiled.phase, layout)
        if rows:
            self._add(compiled.collocation, np.stack(rows, axis=1), layout, inner)
        for kind, (names, formula) in compiled.edge_functionals.items():
            points = ends[[0]] if kind == "initial" else self._element_ends(layout, np.array([count - 1]))
            self._add(formula, np.array([[self._functional_rows[name] for name in names]]), layout, points)
        for group in compiled.path_groups:
            for index, family in zip(group.indices, self._path_rows(group, compiled, layout), strict=True):
                layout.path_rows[index] = self.row_families[len(self.phases), index] = family
        self._extremes(compiled, layout)
        self._instants(compiled, layout)

    def _extremes(self, compiled: CompiledPhase, layout: PhaseLayout) -> None:
        for name, group in compiled.extremes.items():
            if name in self._functional_rows:
                points = self._path_points(group, compiled, layout)
                self.samples[name] += [self._sampled(group.formula, layout, each) for each in points]
                continue
            self.samples[name].append(self._sampled(group.formula, layout, layout.inner))
            for piece, family in enumerate(self._path_rows(group, compiled, layout)):
                self.row_families[len(self.phases), name, piece] = family

    def _instants(self, compiled: CompiledPhase, layout: PhaseLayout) -> None:
        count = len(layout.mesh.elements) - 1
        for name, formula in compiled.instants.items():
            if (fraction := compiled.model.functionals[name].fraction) is None:
                points = layout.edges[np.arange(count)], layout.inner
                self.samples[name] += [self._sampled(formula, layout, each) for each in points]
                continue
            edge = np.abs(layout.edges.fractions - fraction).argmin(axis=0, keepdims=True)
            point = layout.edges[edge] if edge[0] < count else self._element_ends(layout, edge - 1)
            self._add(formula, np.array([[self._functional_rows[name]]]), layout, point)

    def _gather(self, name: str) -> Block:
        parts = self.samples[name]
        functional, row = self.compiled.model.functionals[name], self._functional_rows[name]
        if functional.instant is None:
            return highest(parts, functional.sign, row)
        places = self._sampled(self.compiled.places[name], None, None)
        meshes = [self.mesh[index].elements for index in functional.phases]
        return interpolated(places, parts, meshes, self.scheme.points, row)

    def _states(self, compiled: CompiledPhase, layout: PhaseLayout, first: dict[str, int]) -> list[Indices]:
        """From the columns in which the phase before ended. Returns the collocation rows of each rate."""
        first |= {name: self._start(name, f) for name, f in self.compiled.starts[compiled.index].items()}
        rows = {}
        for name, column in first.items():
            if name in compiled.phase.rates:
                rows[name] = self._state(name, column, layout)
            else:
                for points in (layout.inner, layout.edges):
                    points.columns[name] = np.full(len(points.fractions), column)
        return [rows[name] for name in compiled.phase.rates]

    def _algebraics(self, phase: Phase, layout: PhaseLayout) -> list[Indices]:
        """Returns the rows of their equations at the collocation points."""
        inner, rows = layout.inner, []
        weights = np.outer(np.diff(layout.mesh.elements), self.scheme.weights).ravel()
        for name, residual in zip(phase.algebraics, phase.residuals, strict=True):
            inner.columns[name] = self._columns(len(weights))
            rows.append(self._rows(len(weights), inequality=not residual.is_equality))
            self.column_families[len(self.phases), name] = Family(inner.columns[name], inner.fractions)
            self.row_families[len(self.phases), name] = Family(rows[-1], inner.fractions, weights)
        layout.algebraic_points.append(inner)
        return rows

    def _controls(self, phase: Phase, layout: PhaseLayout) -> None:
        for (name, control), steps in zip(phase.controls.items(), layout.mesh.steps, strict=True):
            layout.controls[name] = columns = self._columns(len(steps) - 1 + control.linear)
            places, weights = (np.array(steps), None) if control.linear else (middles(steps), np.diff(steps))
            self.column_families[len(self.phases), name] = Family(columns, places, weights)

    def _path_rows(self, group: PathGroup, compiled: CompiledPhase, layout: PhaseLayout) -> list[Family]:
        rows, fractions = [], []
        for points in self._path_points(group, compiled, layout):
            shape = len(points.fractions), len(group.indices)
            rows.append(self._rows(*shape, inequality=not group.is_equality))
            fractions.append(points.fractions)
            self._add(group.formula, rows[-1], layout, points)
        if group.as_limit and not group.is_equality and len(self.scheme.points) > 1:
            rows.append(self._rows(1, len(group.indices), inequality=True))
            fractions.append(np.zeros(1))
            self._extrapolated(group.formula, rows[-1], layout)
        return [Family(own, joined(fractions)) for own in np.vstack(rows).T]

    def _extrapolated(self, formula: Formula, rows: Indices, layout: PhaseLayout) -> None:
        """To the start of the phase, from the points of its first element."""
        weights = np.linalg.inv(np.vander(self.scheme.points))[-1]
        points = layout.inner[: len(weights)]
        inputs = np.column_stack([self._inputs(formula, layout, points), self._datum(weights)])
        self._blocks.append(
            block := Block(formula.kernel.weighted, inputs, rows.repeat(len(weights), axis=0))
        )
        layout.blocks.append((formula, block, points))

    def _start(self, name: str, formula: Formula) -> int:
        column = int(self._columns(1)[0])
        if formula.variables:
            row = self._rows(1, 1)
            self._linear.append((row, column, 1.0))
            self._add(formula, row)
            self.row_families[len(self.phases), "start", name] = Family(row[0])
        else:
            self.fixed_starts.append((column, formula))
        return column

    def _state(self, name: str, first: int, layout: PhaseLayout) -> Indices:
        """Gives a state its columns, and returns its collocation rows."""
        scheme, count = self.scheme, len(layout.mesh.elements) - 1
        inner = self._columns(count, len(scheme.points))
        ends = np.concatenate([[first], inner[:, -1] if scheme.ends_on_point else self._columns(count)])
        nodes = np.column_stack([ends[:-1], inner])
        rows = self._rows(*inner.shape)
        self._linear.append((rows[:, :, None], nodes[:, None, :], scheme.slopes))
        if not scheme.ends_on_point:
            continuity = self._rows(count)
            self._linear += [(continuity[:, None], nodes, scheme.end), (continuity, ends[1:], -1.0)]
            family = Family(continuity, layout.edges.fractions[1:], np.ones(count))
            self.row_families[len(self.phases), "end", name] = family
        family = Family(rows.ravel(), layout.inner.fractions, np.tile(scheme.weights, count))
        self.row_families[len(self.phases), name] = family
        self.column_families[len(self.phases), name] = Family(inner.ravel(), layout.inner.fractions)
        layout.inner.columns[name], layout.edges.columns[name] = inner.ravel(), ends
        return rows.ravel()

    def _element_ends(self, layout: PhaseLayout, elements: Indices) -> Points:
        if self.scheme.ends_on_point:
            return layout.inner[(elements + 1) * len(self.scheme.points) - 1]
        ends = layout.edges[elements + 1]
        return Points(ends.fractions, elements, ends.columns)

    def _path_points(self, group: PathGroup, compiled: CompiledPhase, layout: PhaseLayout) -> list[Points]:
        """Where to impose a group."""
        count = len(layout.mesh.elements) - 1
        starts = layout.edges[np.arange(count)]
        changes = np.zeros(count, dtype=bool)
        for control in group.controls:
            changes[1:] |= np.diff(layout.steps_of(control, starts)) > 0
        step_starts = np.flatnonzero(changes)
        if group.is_equality or not (group.on_states or group.ramps):
            # An equality gets one point for each freedom that the controls have; more could not all hold.
            step_ends = self._element_ends(layout, np.append(step_starts - 1, count - 1))
            step_ends.stand_for_steps = True
            return [step_ends, starts[[0]]] if group.ramps else [step_ends]
        last = -1 if group.open_end else None
        if self.scheme.ends_on_point:
            found = [layout.inner[:last]]
        else:
            found = [layout.inner[:], self._element_ends(layout, np.arange(count)[:last])]
        after_jumps = changes & group.jumps
        if MIDDLE in group.formula.inputs or not compiled.phase.algebraics.keys().isdisjoint(
            group.formula.inputs
        ):
            after_jumps[np.abs(starts.fractions[:, None] - compiled.phase.breaks).argmin(axis=0)] = True
        if after_jumps.any():
            found.append(starts[np.flatnonzero(after_jumps)])
        return [*found, starts[[0]]] if group.at_start else found
