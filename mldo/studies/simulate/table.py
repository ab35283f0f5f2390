"""A table of control steps -> a given recipe."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import groupby

from mldo.case.nodes import Text
from mldo.case.sheets import Column, Sheet
from mldo.errors import CaseError, Faults, suggest
from mldo.expr.tree import Expr, Num
from mldo.model.model import Model
from mldo.studies.simulate.given import Given, Schedule

Step = dict[str, Expr]  # the filled cells of a row

_OWN_COLUMNS = {"t": "start", "time": "start", "from": "start", "to": "end", "#": "step"}
_OWN_COLUMNS |= {name: name for name in ("phase", "step", "start", "end", "duration", "transfers")}
_RAMP = " at end"
_SAME_VALUE, _SAME_TIME, _AS_ZERO = 1e-6, 1e-2, 1e-9  # relative, and in the unit; people round times coarsely


def choices_in(table: Sheet, choices: Collection[str]) -> dict[str, Text]:
    """They are needed first: they select the model that the other columns are read for. The names of that
    model are not known yet, so a single letter must have its capital: N is often not n."""
    return {
        column.name: _single(column)
        for index, column in enumerate(table.named_as(choices).columns)
        if column.name in choices and any(column.cells)
        if column.name == table.names[index] or len(column.name) > 1
    }


def _single(column: Column) -> Text:
    cells = [cell for cell in column.cells if cell]
    if other := next((cell for cell in cells if cell != cells[0]), None):
        message = f"'{column.name}' is the same throughout a batch, but is both {cells[0]} and {other}"
        raise CaseError.single(message, other.where, "Give it in one row only.")
    return cells[0]


def from_table(table: Sheet, model: Model, choices: Collection[str], is_lenient: bool = False) -> Given:
    """With `is_lenient`, the table may be of another case: names and phases that are gone are no fault."""
    controls = [name for phase in model.phases for name in phase.controls]
    known = [*controls, *model.decisions, *choices]
    table = _named(table, [*known, *(name + _RAMP for name in controls)], model)
    given, faults = Given(), Faults()
    steps: list[Step] = [{} for _ in range(len(table))]
    phases: list[Text | None] = [None] * len(steps)
    roles: dict[str, Column] = {}
    for index, column in enumerate(table.columns):
        name = column.name
        role = _role(name, controls, model)
        with faults.gathering():
            if name in choices or not any(column.cells):
                continue
            if name in model.decisions:
                numbers = table.optional_quantities(index)
                _single(replace(column, cells=tuple(table.values(index))))
                given.values[name] = next(filter(None, numbers))
            elif role is None and is_lenient:
                given.ignored += [] if table.is_remarks(index, ()) else [name]
            elif role is None:
                given.notes.append(_why_ignored(table, index, model, [*known, *_OWN_COLUMNS]))
            elif roles.setdefault(role, column) is not column:
                message = f"'{name}' and '{roles[role].name}' both mean the {role} of a step"
                raise CaseError.single(message, column.where, "Remove one, or check the capitals.")
            elif role == "phase":
                phases = _phases(list(column.cells), model, is_lenient)
            elif role not in ("step", "transfers"):
                for step, number in zip(steps, table.optional_quantities(index), strict=True):
                    step |= {role: number} if number else {}
    faults.check()
    for phase, group in groupby(zip(phases, steps, table.columns[0].cells, strict=True), key=lambda r: r[0]):
        _, block, places = zip(*group, strict=True)
        with faults.gathering():
            _Block(list(block), list(places), controls).add_to(given, phase and str(phase))
    faults.check()
    return given


def _named(table: Sheet, settable: list[str], model: Model) -> Sheet:
    """A header in other capitals takes the model's name, unless it means something as it is: `t` stays the
    time beside a control T."""
    taken = {*settable, *model.profiles, *model.outputs, *model.parameters}
    own = [name for name in table.names if name.lower() in _OWN_COLUMNS]
    return table.named_as(dict.fromkeys([*settable, *sorted(taken), *own]))


def _role(name: str, controls: list[str], model: Model) -> str | None:
    if name.removesuffix(_RAMP) in controls:
        return name
    is_taken = name in model.profiles or name == "T"  # a temperature, not the time
    return None if is_taken else _OWN_COLUMNS.get(name.lower())


def _why_ignored(table: Sheet, index: int, model: Model, known: list[str]) -> str:
    column = table.columns[index]
    if column.name in model.profiles or column.name in model.outputs:
        return f"The column '{column.name}' is ignored: it follows from the recipe."
    if table.is_remarks(index, known):
        return f"The column '{column.name}' is ignored as remarks."
    remedy = "Use --set for a parameter." if column.name in model.parameters else suggest(column.name, known)
    raise CaseError.single(f"'{column.name}' is not a control, decision or choice", column.where, remedy)


def _phases(cells: list[Text], model: Model, is_lenient: bool) -> list[Text | None]:
    """An empty cell continues the phase above it."""
    names = [phase.name for phase in model.phases]
    found: list[Text | None] = []
    for cell in cells:
        cell = cell or (found[-1] if found else None) or cell
        if cell not in names and not (cell and is_lenient):
            raise CaseError.single(f"there is no phase '{cell}'", cell.where, suggest(cell, names))
        if cell in found and cell != found[-1]:
            raise CaseError.single(f"the rows of '{cell}' are apart", cell.where, "Put them together.")
        found.append(cell)
    return found


class _Block:
    """The rows of one phase, or of the whole batch."""

    def __init__(self, steps: list[Step], places: list[Text], controls: list[str]) -> None:
        self.steps, self.places = steps, places
        self.names = [name for name in dict.fromkeys(controls) if any(name in step for step in steps)]

    def add_to(self, given: Given, phase: str | None) -> None:
        steps = self.steps
        if len(steps) > 1 and list(steps[-1]) == ["start"]:  # a last row with only a time marks the end
            steps[-2].setdefault("end", steps.pop()["start"])
        edges = self._edges()
        if edges is not None and len(edges) > len(steps):
            given.spans[phase] = (edges[0] if phase else Num(0.0)), edges[-1]
        for name in self.names:
            if name not in steps[0]:
                raise CaseError.single(
                    f"'{name}' has no value in its first step", self.places[0].where, "Give one."
                )
            values = [steps[0][name]]
            for step in steps[1:]:
                values.append(step.get(name, values[-1]))
            ends = [step.get(name + _RAMP) for step in steps]
            linear = not _are_level_steps(values, ends) if any(ends) else None
            if linear:
                values.append(self._end_of_ramps(name, values, ends, edges))
            given.schedules[phase, name] = Schedule(values, linear, times=edges)

    def _end_of_ramps(
        self, name: str, starts: list[Expr], ends: list[Expr | None], edges: list[Expr] | None
    ) -> Expr:
        for end, start in zip(ends, starts[1:], strict=False):
            if end is not None and _is_apart(end, start, _SAME_VALUE):
                remedy = "Start each ramp where the one before ends; for a jump, add a very short step."
                raise CaseError.single(f"'{name}' jumps between two ramps", start.where, remedy)
        if ends[-1] is None or (edges is not None and len(edges) == len(starts)):
            raise CaseError.single(
                "the last ramp has no end", self.places[-1].where, "Give its time and value."
            )
        return ends[-1]

    def _edges(self) -> list[Expr] | None:
        """The start of each step and, if it is given, the end of the last."""
        if not any(key in step for step in self.steps for key in ("start", "end", "duration")):
            return None
        edges: list[Expr] = []
        end: Expr | None = None if "start" in self.steps[0] else Num(0.0)
        for step, cell in zip(self.steps, self.places, strict=False):
            start = step.get("start", end)
            if start is None:
                raise CaseError.single("this step has no time", cell.where, "Give its start.")
            if end is not None and _is_apart(end, start, _SAME_TIME):
                remedy = "Start each step where the one before ends; give a pause a row of its own."
                raise CaseError.single("this step does not follow on the one before", start.where, remedy)
            edges.append(start)
            end = step.get("end") or (_sum(start, step["duration"]) if "duration" in step else None)
        return edges if end is None else [*edges, end]


def _are_level_steps(starts: list[Expr], ends: list[Expr | None]) -> bool:
    """As a result's table has them for a control that is a ramp only in other phases."""
    pairs = zip(starts, ends, strict=True)
    is_level = all(end is not None and not _is_apart(end, start, 0.0) for start, end in pairs)
    return is_level and any(_is_apart(starts[0], start, 0.0) for start in starts)


def _is_apart(end: Expr, start: Expr, tolerance: float) -> bool:
    assert isinstance(end, Num) and isinstance(start, Num)
    return not math.isclose(end.value, start.value, rel_tol=tolerance, abs_tol=_AS_ZERO * start.unit.factor)


def _sum(start: Expr, duration: Expr) -> Expr:
    assert isinstance(start, Num) and isinstance(duration, Num)
    if start.value and start.unit.dimension != duration.unit.dimension:
        raise CaseError.single("only some of the times have a unit", duration.where, "Give each its unit.")
    return Num(start.value + duration.value, duration.unit, duration.where)
