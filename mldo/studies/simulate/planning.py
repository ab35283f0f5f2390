"""A given recipe, fitted to a model: every value in SI units, and what is left to be found while it runs."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mldo.case.constants import Constants
from mldo.case.nodes import Text
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.parser import parse
from mldo.expr.tree import Expr
from mldo.model.controls.modes import member_name
from mldo.model.matching import match
from mldo.model.model import Model, Phase, Relation, Role, Variable, reach, sides
from mldo.numerics.recipe import Steps, TimedSteps
from mldo.numerics.simulation.run import Plan
from mldo.numerics.solve.initial_guess import rough_recipe
from mldo.numerics.symbolic.kernels import Array
from mldo.studies.simulate.given import Given, Schedule

Lacking = Callable[[list[str]], CaseError]  # makes the error from what has no value
_ON_GRID = 1e-6  # relative; a table may give an allowed value to fewer digits


@dataclass(frozen=True)
class Fitted:
    plan: Plan
    spans: dict[str | None, float]  # of phases, as a table states them; None is the batch
    notes: list[str]


def fit_recipe(
    model: Model, given: Given, pins: Mapping[str, Text], constants: Constants, lacking: Lacking
) -> Fitted:
    return _Planner(model, given, pins, constants).fitted(lacking)


class _Planner:
    """A pinned value prevails over the recipe's, and the recipe's over bounds that leave no choice."""

    def __init__(self, model: Model, given: Given, pins: Mapping[str, Text], constants: Constants) -> None:
        self.model, self.given, self.pins, self.constants = model, given, pins, constants
        self.faults, self.notes = Faults(), list(given.notes)
        self.spans: dict[str | None, float] = {}
        self.missing: dict[str, list[str]] = {}  # what has no value, with the phases if it is a control

    def fitted(self, lacking: Lacking) -> Fitted:
        model = self.model
        durations = [phase.duration_variable if phase.until else None for phase in model.phases]
        ends = {index: name for index, name in enumerate(durations) if name and name not in self.pins}
        decisions = self._decisions(ends.values())
        implied = implied_decisions(model, list(self.missing))
        controls = {phase.name: self._controls(phase) for phase in model.phases}
        self.faults.check()
        missing = (
            self._describe(name, phases) for name, phases in self.missing.items() if name not in implied
        )
        if listed := list(dict.fromkeys(missing)):
            raise lacking(listed)
        self._note_unused()
        return Fitted(Plan(decisions, controls, list(ends), implied), self.spans, self.notes)

    def _decisions(self, found_later: Collection[str]) -> dict[str, float]:
        """With rough values for those that the run finds."""
        decisions, spans = rough_recipe(self.model, 0, 0).decisions, self._spans()
        for name, variable in self.model.decisions.items():
            with self.faults.gathering():
                if (value := self._decision(variable, spans)) is not None:
                    decisions[name] = value
                elif name not in found_later:
                    self.missing[name] = []
        return decisions

    def _controls(self, phase: Phase) -> dict[str, Steps | TimedSteps]:
        controls = {}
        for name, variable in phase.controls.items():
            with self.faults.gathering():
                if (steps := self._control(phase, variable)) is None:
                    self.missing.setdefault(name, []).append(phase.name)
                else:
                    controls[name] = steps
        return controls

    def _describe(self, name: str, phases: list[str]) -> str:
        users = [phase for phase in self.model.phases if name in phase.controls]
        variable = users[0].controls[name] if phases else self.model.decisions[name]
        ends = [variable.unit.format(bound) for bound in (variable.lower, variable.upper)]
        span = f", from {ends[0]} to {ends[1]}" if math.isfinite(variable.upper - variable.lower) else ""
        within = f" in {', '.join(phases)}" if len(phases) < len(users) else ""
        if (modes := _modes_of(variable)) and all(member in self.missing for member in modes[1]):
            return f"{modes[0]} (a control{within}, one of {', '.join(modes[1].values())})"
        return f"{name} ({'a control' if phases else 'a decision'}{within}{span})"

    def _value(self, expr: Expr, variable: Variable) -> float:
        unit = variable.unit
        value = self.constants.in_unit(expr, unit, f"the value of '{variable.name}'")
        if variable.grid and not math.isclose(
            nearest := variable.grid.nearest(value), value, rel_tol=_ON_GRID
        ):
            remedy = f"The nearest allowed value is {unit.format(nearest)}."
            raise CaseError.single(f"'{variable.name}' cannot be {unit.format(value)}", expr.where, remedy)
        if value < 0 and variable.role is Role.DURATION:
            raise CaseError.single("a duration cannot be negative", expr.where, "Give a positive one.")
        return value

    def _pinned(self, variable: Variable, is_given: bool) -> float | None:
        name = variable.name
        if variable.lower == variable.upper and (modes := _modes_of(variable)):  # any of their pins sets it
            name = next((each for each in (name, modes[0], *modes[1]) if each in self.pins), name)
        if (pin := self.pins.get(name)) is None:
            return None
        note = f"{name} is fixed at {pin} ({pin.where}), whatever the recipe says."
        if is_given and note not in self.notes:
            self.notes.append(note)
        if name != variable.name:
            return variable.lower
        return self._value(parse(pin, pin.where, self.constants), variable)

    def _decision(self, variable: Variable, spans: Mapping[str, float]) -> float | None:
        name, values = variable.name, self.given.values
        if (pinned := self._pinned(variable, name in values or name in spans)) is not None:
            return pinned
        if name in spans:
            return spans[name]
        if name in values:
            return self._value(values[name], variable)
        return variable.lower if variable.lower == variable.upper else None

    def _times(self, exprs: list[Expr]) -> Array:
        times = np.array([self.constants.in_unit(expr, self.model.time_unit, "a time") for expr in exprs])
        for index in np.flatnonzero(np.diff(times) < 0):
            remedy = "List the steps in order; with a column `phase`, each phase may count from 0."
            raise CaseError.single("this time is before the one above it", exprs[index + 1].where, remedy)
        return times

    def _spans(self) -> dict[str, float]:
        """The durations that a table states, by the name of the decision that each one is."""
        phases, spans = self.model.phases, {}
        for name, ends in self.given.spans.items():
            within = [phase for phase in phases if name in (None, phase.name)]
            with self.faults.gathering():
                length = self.spans[name] = float(np.diff(self._times(list(ends)))[0])
                duration = decided_duration(self.model, within[0]) if len(within) == 1 else None
                if duration is not None:
                    spans[duration] = length
        return spans

    def _control(self, phase: Phase, variable: Variable) -> Steps | TimedSteps | None:
        schedules = self.given.schedules
        own = schedules.get((phase.name, variable.name))
        schedule = own or schedules.get((None, variable.name))
        if (pinned := self._pinned(variable, schedule is not None)) is not None:
            return Steps.constant(pinned)
        if schedule is None:
            return Steps.constant(variable.lower) if variable.lower == variable.upper else None
        is_stepped = schedule.linear is False and len(schedule.values) > 1
        if is_stepped and ("slope", variable.name) in phase.stepwise:
            message = f"the case reads der({variable.name}), but this recipe moves '{variable.name}' in jumps"
            raise CaseError.single(message, schedule.values[0].where, "Give a recipe with linear ramps.")
        return self._steps(schedule, variable, whole_batch=own is None)

    def _steps(self, schedule: Schedule, variable: Variable, whole_batch: bool) -> Steps | TimedSteps:
        values = np.array([self._value(expr, variable) for expr in schedule.values])
        linear = variable.linear if schedule.linear is None else schedule.linear
        if schedule.times is not None:
            times = self._times(schedule.times)[: len(values)]
            if whole_batch and times[0] != 0:
                raise CaseError.single(
                    "the first step does not start at 0", schedule.times[0].where, "Add one that does."
                )
            if len(values) > 1:
                return TimedSteps(times - times[0], values, linear, whole_batch)
        if len(values) == 1:
            return Steps.constant(values[0])
        return Steps(np.array(schedule.edges or np.linspace(0, 1, len(values) + (not linear))), values)

    def _note_unused(self) -> None:
        model, given = self.model, self.given
        unused = [name for name in given.values if name not in model.decisions]
        unused += [
            f"{name} in {phase}"
            for phase, name in given.schedules
            if phase is not None and not any(p.name == phase and name in p.controls for p in model.phases)
        ]
        if unused:
            self.notes.append(
                f"The case leaves no freedom for these values of the recipe: {', '.join(unused)}."
            )


def _modes_of(variable: Variable) -> tuple[str, dict[str, str]] | None:
    """For the Boolean of a mode: its control, and the mode of each Boolean of that."""
    if (switching := variable.switching) is None or not switching.modes:
        return None
    return switching.control, {member_name(switching.control, mode): mode for mode in switching.modes}


def leaves_open(listed: list[str], case_path: str) -> CaseError:
    message = f"the recipe leaves open: {'; '.join(listed)}"
    remedy = "Give each a value with --fix NAME=VALUE, under `fix` in the case, or in a --recipe file."
    return CaseError.single(message, Where(case_path), remedy)


def check_pins(model: Model, pins: Mapping[str, Text], constants: Constants) -> None:
    known = [*model.decisions, *(name for phase in model.phases for name in phase.controls)]
    faults = Faults()
    for name in (name for name in pins if name not in known):
        remedy = "Use --set for a parameter." if name in constants else suggest(name, known)
        faults.add(f"'{name}' is not a choice or a decision", pins[name].where, remedy)
    faults.check()


def decided_duration(model: Model, phase: Phase) -> str | None:
    """The decision that a phase's duration is, perhaps under another name."""
    name = str(phase.duration)
    while name in model.definitions:
        name = str(model.definitions[name])
    return name if name in model.decisions else None


def implied_decisions(model: Model, missing: list[str]) -> dict[str, Relation]:
    """Open decisions that equalities name, as the algebraics of a static case or a periodic start."""
    starts = model.phases[0].starts if model.phases else {}
    at_start = [(name, each) for name, each in model.functionals.items() if each.kind == "initial"]
    initials = {name: each.exprs[0] for name, each in at_start if each.phases == (0,)}
    equalities = [relation for relation in model.constraints if relation.is_equality]
    uses = [reach(sides([relation]), model.definitions, initials, starts) for relation in equalities]
    # Algebraics come after the decisions, and have the first claim.
    continuous = [name for name in reversed(missing) if model.decisions[name].grid is None]
    return {name: equalities[index] for name, index in match(uses, continuous).items()}
