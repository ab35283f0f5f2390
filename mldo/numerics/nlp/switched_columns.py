"""The columns of a switched control in a program, and the boxes in which it keeps its limits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from mldo.model.controls.switched import Switched, duration_floor, duration_range, switched_controls
from mldo.model.model import Model, Relation
from mldo.numerics.nlp.nlp import Box, Nlp, Solution
from mldo.numerics.nlp.sequences import RunLimits, distances, run_edges
from mldo.numerics.nlp.stack import StackedNlp
from mldo.numerics.symbolic.kernels import Array, Indices

_ON_OPTION = 1e-6  # of the closest gap between options: what rounding may move a bound by
_SOLVER_SLACK = 1e-7  # relative; a duration may fall this far short of its floor


@runtime_checkable
class _Transcribed(Protocol):
    model: Model

    def relations(self) -> Iterator[tuple[Relation, Indices, int | None]]: ...


@dataclass(frozen=True, eq=False)
class SwitchedColumns:
    control: Switched
    columns: Indices  # by step and variable
    durations: tuple[float, float]  # the range of its phase's
    floor_row: int | None  # minus the duration, if that is free and a dwell time bears on it

    @cached_property
    def options(self) -> Array:
        return np.array(self.control.options)

    @cached_property
    def limits(self) -> RunLimits:
        """For the longest duration, which admits the most."""
        return RunLimits.of(self.control, self.durations[1])

    def limits_at(self, solution: Solution) -> RunLimits:
        if self.floor_row is None:
            return self.limits
        duration = -solution.nlp.values(solution.point)[self.floor_row] * (1 + _SOLVER_SLACK)
        return RunLimits.of(self.control, min(duration, self.durations[1]))

    def nearest(self, point: Array) -> Indices:
        """The admissible sequence."""
        costs = distances(point[self.columns], self.options)[None]
        rounded = costs.argmin(axis=2)
        return np.asarray((rounded if self.limits.admit(rounded)[0] else self.limits.cheapest(costs))[0])

    def is_kept_by(self, solution: Solution) -> bool:
        """Whether its values, rounded, keep the limits with its own duration."""
        rounded = distances(solution.point[self.columns], self.options).argmin(axis=1)
        return bool(self.limits_at(solution).admit(rounded[None])[0])

    def first_open(self, box: Box) -> int | None:
        """The first step that `box` does not fix."""
        steps = np.flatnonzero((box.lower[self.columns] < box.upper[self.columns]).any(axis=1))
        return int(steps[0]) if len(steps) else None

    def fixed(self, box: Box, sequence: Indices) -> Box:
        values = self.options[sequence]
        return self._with_floor(box.narrowed(self.columns, values, values), sequence)

    def propagated(self, box: Box) -> Box | None:
        """`box` without the values that no admissible sequence in it takes; None if there is none."""
        slack = _ON_OPTION * np.diff(np.unique(self.options)).min()
        lower, upper = box.lower[self.columns][:, None], box.upper[self.columns][:, None]
        left = self.limits.supported(
            ((lower - slack <= self.options) & (self.options <= upper + slack)).all(2)
        )
        if not left.any():
            return None
        values = np.where(left[:, :, None], self.options, np.nan)
        box = box.narrowed(self.columns, np.nanmin(values, axis=1), np.nanmax(values, axis=1))
        return self._with_floor(box, left.argmax(axis=1)[: self.first_open(box)])

    def least_duration(self, begun: Indices) -> float:
        """In which the runs that have ended within these first steps last the dwell time."""
        ended, dwell = np.diff(run_edges(begun))[:-1], self.control.switching.dwell
        if dwell is None or not len(ended):
            return 0.0
        return min(dwell.value * self.control.steps / int(ended.min()), self.durations[1])

    def _with_floor(self, box: Box, begun: Indices) -> Box:
        if self.floor_row is None or (least := self.least_duration(begun)) <= self.durations[0]:
            return box
        row_upper = box.row_upper.copy()
        row_upper[self.floor_row] = min(row_upper[self.floor_row], -least)
        return replace(box, row_upper=row_upper)


def switched_columns(nlp: Nlp) -> list[SwitchedColumns]:
    """In the order of the phases, and without those that the program leaves relaxed."""
    if not any(each.variable.switching for each in nlp.variables):
        return []
    members = [member.nlp for member in nlp.members] if isinstance(nlp, StackedNlp) else [nlp]
    places = nlp.columns if isinstance(nlp, StackedNlp) else [np.arange(nlp.program.variable_count)]
    found, first_row = [], 0
    for member, place in zip(members, places, strict=True):
        assert isinstance(member, _Transcribed)
        own = {
            (each.phase, each.variable.name): place[each.indices]
            for each in member.variables
            if each.phase is not None
        }
        for control in switched_controls(model := member.model):
            phase, row = model.phases[control.phase], None
            shortest, longest = duration_range(model, phase)
            if control.switching.dwell and shortest < longest:
                floor = duration_floor(model, phase)
                row = first_row + next(int(rows[0]) for each, rows, _ in member.relations() if each is floor)
            columns = np.column_stack([own[control.phase, each.name] for each in control.variables])
            found.append(SwitchedColumns(control, columns, (shortest, longest), row))
        first_row += member.program.row_count
    return [each for each in found if int(each.columns[0, 0]) in nlp.discrete]
