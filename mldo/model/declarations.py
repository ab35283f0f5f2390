"""Reads what an equation-layer case declares: its variables, definitions and phases."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from mldo.case.constants import Constants
from mldo.case.merge import SYMBOL_SECTIONS, merge
from mldo.case.nodes import Entries, Text, entries_at, place
from mldo.errors import CaseError, Faults, closest, suggest
from mldo.expr.dimensions import PLAIN, Measure
from mldo.expr.tree import ZERO, Call, Expr, Name, Num, expressions_in, names_in, refuse_missing, walk
from mldo.expr.units import ONE, TIME, Unit
from mldo.model import model
from mldo.model.controls.modes import bare_name, member_name, mode_controls, one_is_on
from mldo.model.model import Role, Variable
from mldo.model.variables import declare


@dataclass
class PhaseEntry:
    name: str
    entry: Mapping[str, Any]
    duration_variable: str | None = None
    definitions: dict[str, Expr] = field(default_factory=dict)  # der(x) among them
    controls: dict[str, Variable] = field(default_factory=dict)
    implicit: list[Expr] = field(default_factory=list)
    constraints: list[Expr] = field(default_factory=list)
    implicit_rates: dict[str, Variable] = field(default_factory=dict)  # der(x) where no equation isolates it
    unreadable: set[str] = field(default_factory=set)  # states whose equation may be among the faulty ones


class Declarations:
    def __init__(self, data: Entries, constants: Constants, pins: Mapping[str, Text], faults: Faults) -> None:
        self.data, self.constants, self.pins, self.faults = data, constants, pins, faults
        self.measures: dict[str, Measure | None] = {}
        self.entries: dict[str, Mapping[str, Any]] = {}
        self.constraints: list[Expr] = list(data.get("constraints") or ())
        self.initials: dict[str, Expr] = {}
        self._check_names()
        self.definitions = self._definitions(data)
        for name, entry in (data.get("outputs") or {}).items():
            taken = name in constants or any(name in (data.get(section) or ()) for section in SYMBOL_SECTIONS)
            if not taken and entry and entry.get("value") is not None and name != model.TIME:
                self.definitions[str(name)] = entry["value"]
        self.decisions = self._variables(data.get("decisions"), self.constraints)
        self.states = self._variables(data.get("states"), self.constraints)
        self.algebraics = self._variables(data.get("algebraics"), self.constraints)
        self.phases = [
            PhaseEntry(str(name), entry or {}) for name, entry in (data.get("phases") or {}).items()
        ]
        for name in self.states:
            with faults.gathering():
                self._start(name)
        for name, phase in zip(data.get("phases") or (), self.phases, strict=True):
            with faults.gathering():
                self._duration(name, phase)
        self._time = ONE
        with suppress(CaseError):  # building the model reports it
            self._time = self.time_unit()
        for phase in self.phases:
            self._fill(phase)
        self._rule_out_absent_modes()
        if not self.phases:
            self._make_static()

    def _check_names(self) -> None:
        seen: dict[str, str] = {}
        for section in SYMBOL_SECTIONS:
            for name in self.data.get(section) or ():
                if name == model.TIME and self.data.get("phases"):
                    self.faults.add(
                        "'t' is the time, and cannot be declared", place(name), "Use another name."
                    )
                elif name in seen:
                    message = f"'{name}' is declared under both `{seen[name]}` and `{section}`"
                    self.faults.add(message, place(name), "Rename or remove one.")
                seen[name] = section

    def _definitions(self, holder: Mapping[str, Any]) -> dict[str, Expr]:
        definitions = {}
        for name, expr in (holder.get("definitions") or {}).items():
            if expr is None:
                self.faults.add(
                    f"the definition '{name}' is empty", place(name), "Give an expression.", (name,)
                )
            definitions[str(name)] = expr or Num(0.0)
        return definitions

    def _variables(
        self, entries: Mapping[Any, Any] | None, constraints: list[Expr], time: Unit | None = None
    ) -> dict[str, Variable]:
        variables = {}
        for name, entry in (entries or {}).items():
            # A faulty variable still exists, so that its uses do not add errors of their own.
            variables[str(name)] = Variable(str(name), where=place(name))
            self.measures.setdefault(str(name), None)
            self.entries[str(name)] = entry or {}
            with self.faults.gathering():
                declared = declare(name, entry, self.constants, self.pins.get(name), time)
                variables[str(name)] = declared.variable
                self.measures[str(name)] = self.measures[str(name)] or declared.measure
                constraints += declared.constraints
                if declared.initial is not None:
                    self.initials[str(name)] = declared.initial
        return variables

    def _start(self, name: str) -> None:
        """An initial value that is open, or that an equality sets, is a decision."""
        entry, state = self.entries[name], self.states[name]
        given = entry.get("initial")
        if isinstance(given, Expr):
            self.initials.setdefault(name, given)
            return
        if given is None and not self._is_set_by_equality(name):
            self.initials[name] = ZERO
            remedy = "Give `initial` a value, or {bounds: [lower, upper]} to optimize it."
            raise CaseError.single(
                f"the state '{name}' has no initial value", state.where, remedy, (name, "initial")
            )
        inherited = {key: entry[key] for key in ("bounds", "unit", "guess") if key in entry}
        label = f"initial({name})"
        self.decisions |= self._variables(
            {label: inherited | dict(given or {}) | {"where": state.where}}, self.constraints
        )
        self.initials[name] = Name(label, state.where)

    def _is_set_by_equality(self, name: str) -> bool:
        """As in `initial(x) = final(x)`. Mere use, as in `final(x) <= 0.1 * initial(x)`, sets nothing."""
        start = Call("initial", (Name(name),))
        statements = expressions_in([self.constraints, self.data.get("equations"), self.data.get("phases")])
        return any(
            start in walk(expr)
            for expr in statements
            if isinstance(expr, Call) and expr.op == "=" and not _is_rate(expr.args[0])
        )

    def _duration(self, name: Text, phase: PhaseEntry) -> None:
        label, given = f"duration({name})", phase.entry.get("duration")
        self.definitions[label] = ZERO
        if phase.entry.get("until") and not isinstance(given, dict):
            given = {"bounds": [ZERO, given]}  # the condition must come true within a stated duration
        if given is None:
            remedy = "Give `duration` a value, or {bounds: [lower, upper]} to optimize it."
            raise CaseError.single(
                f"the phase '{name}' has no duration", place(name), remedy, (name, "duration", "until")
            )
        if isinstance(given, Expr):
            self.definitions[label] = given
            if self.constants.covers(given) and self.constants.shown(self.constants.measure(given)).offset:
                self.definitions[label] = ZERO
                raise CaseError.single("a duration cannot be a temperature", given.where, "Give a time.")
            if not self.constants.covers(given):
                self.constraints.append(Call(">=", (Call("duration", (Name(name),)), ZERO), given.where))
            elif self.constants.value(given) < 0:
                raise CaseError.single("a duration cannot be negative", given.where, "Give a positive one.")
            return
        del self.definitions[label]
        entry = {"where": place(name)} | given
        if not given.get("values") and (given.get("bounds") or [None])[0] is None:
            entry["bounds"] = [ZERO, (given.get("bounds") or [None, None])[1]]
        self.decisions |= self._variables({label: entry}, self.constraints)
        duration = self.decisions[label] = replace(self.decisions[label], role=Role.DURATION)
        phase.duration_variable = label
        if duration.lower == -math.inf:  # its bound depends on decisions, and is a constraint
            self.decisions[label] = replace(duration, lower=0.0)
        elif duration.lower < 0:
            where = place(given, duration.where)
            raise CaseError.single("a duration cannot be negative", where, "Raise the lower bound to 0.")

    def _fill(self, phase: PhaseEntry) -> None:
        entry = phase.entry
        phase.definitions = self._definitions(entry)
        phase.constraints = list(entry.get("constraints") or ())
        everywhere = entries_at(self.data.where, {"controls": self.data.get("controls") or {}})
        here = {name: control or {} for name, control in (entry.get("controls") or {}).items()}
        controls = merge(everywhere, entries_at(self.data.where, {"controls": here}))["controls"]
        for name in [*(entry.get("definitions") or ()), *here]:
            if name in self.states or name in self.decisions or name == model.TIME:
                self.faults.add(f"'{name}' is already a variable", place(name), "Use another name.")
        controls = {name: control for name, control in controls.items() if name not in phase.definitions}
        for name, control in controls.items():
            if control and control.get("modes") is not None:
                phase.controls |= self._modes(name, control, phase, controls)
            else:
                phase.controls |= self._variables({name: control}, phase.constraints, self._time)
        dwells = any(each.switching and each.switching.dwell for each in phase.controls.values())
        if dwells and phase.duration_variable:  # the search for the switches raises this floor
            duration = Call("duration", (Name(phase.name),))
            self.constraints.append(
                Call(">=", (duration, ZERO), self.decisions[phase.duration_variable].where)
            )
        for name, control in phase.controls.items():
            if control.grid and control.lower < control.upper and (control.steps is None or control.linear):
                remedy = "Give it `steps`, with the shape `constant`."
                self.faults.add(f"the discrete control '{name}' needs fixed steps", control.where, remedy)
        for equation in [*(self.data.get("equations") or ()), *(entry.get("equations") or ())]:
            is_chain = isinstance(equation, Call) and equation.op == "and" and equation.args
            for link in equation.args if is_chain else [equation]:
                with self.faults.gathering():
                    self._sort_equation(link, phase)
        for node in (node for equation in phase.implicit for node in walk(equation)):
            is_rate = isinstance(node, Call) and node.op == "der" and str(node.args[0]) in self.states
            if is_rate and (name := str(node)) not in phase.definitions:
                phase.implicit_rates[name] = Variable(name, where=node.where)
                self.measures[name] = None

    def _modes(
        self, name: str, entry: Mapping[str, Any], phase: PhaseEntry, controls: Mapping[str, Any]
    ) -> dict[str, Variable]:
        names = [member_name(name, mode) for mode in entry["modes"]]
        members = {each: Variable(each, where=place(name)) for each in names}  # if the entry is faulty
        taken = (self.constants, self.decisions, self.states, self.algebraics, self.definitions)
        for member in names:
            self.measures[member], self.entries[member] = PLAIN, entry
            if any(member in each for each in (*taken, controls, phase.definitions)):
                remedy = "Use another name; to set the mode in a phase, list only that one in its `modes`."
                self.faults.add(
                    f"'{member}' is declared, but is also a mode of '{name}'", place(name), remedy
                )
        with self.faults.gathering():
            members = mode_controls(name, entry, self.constants, self.pins, self._time)
            phase.constraints.append(one_is_on(members))
        phase.definitions[str(name)] = bare_name(name, names or [f"{name}.on"], self.data)
        return members

    def _rule_out_absent_modes(self) -> None:
        """A mode that only other phases list is off."""
        for phase in self.phases:
            for name in dict.fromkeys(u.switching.control for u in phase.controls.values() if u.switching):
                holders = (self.data, *(each.entry for each in self.phases))
                entries = ((holder.get("controls") or {}).get(name) or {} for holder in holders)
                for mode in (mode for entry in entries for mode in entry.get("modes") or ()):
                    if (member := member_name(name, mode)) not in phase.controls:
                        phase.definitions.setdefault(member, Num(0.0))

    def _sort_equation(self, equation: Expr, phase: PhaseEntry) -> None:
        refuse_missing(equation)
        if not isinstance(equation, Call) or equation.op != "=":
            phase.unreadable.update(names_in(equation))
            remedy = "Write 'der(x) = ...' or 'left = right'; inequalities go under `constraints`."
            raise CaseError.single("this is not an equation", equation.where, remedy)
        left, right = equation.args
        leibniz = isinstance(left, Call) and left.op == "/" and re.fullmatch(r"d(\w+) / dt", str(left))
        if leibniz and leibniz[1] in self.states and not ("dt" in self.constants or "dt" in self.definitions):
            phase.unreadable.add(leibniz[1])
            raise CaseError.single("derivatives are not written so", left.where, f"Write der({leibniz[1]}).")
        state = str(left.args[0]) if isinstance(left, Call) and _is_rate(left) else ""
        is_defined = state not in self.states and (state in self.definitions or state in phase.definitions)
        if not isinstance(left, Call) or not state or is_defined:
            phase.implicit.append(equation)
            return
        if state not in self.states:
            phase.unreadable.update(names_in(left), [closest(state, self.states) or state])
            remedy = suggest(state, self.states, "Declare it under `states`.")
            if not isinstance(left.args[0], Name):
                remedy = "Make the whole a state; or give it a name under `definitions`, and use that."
            where = left.args[0].where or left.where
            raise CaseError.single(f"'{state}' is not a state", where, remedy, (state,))
        if (earlier := phase.definitions.get(f"der({state})")) is not None:
            message = f"too many equations: der({state}) is already given at {earlier.where}"
            remedy = (
                "Give each state one equation in each phase; to vary it, use a definition and change that."
            )
            raise CaseError.single(message, left.where, remedy)
        phase.definitions[f"der({state})"] = right

    def _make_static(self) -> None:
        """Without phases, algebraics are decisions and equations are constraints."""
        for section in ("states", "controls"):
            if names := self.data.get(section):
                remedy = "Add for example `phases: {run: {duration: 1}}`."
                raise CaseError.single(
                    f"{section} need phases", place(next(iter(names))), remedy, ("phases",)
                )
        self.decisions |= {name: replace(z, role=Role.ALGEBRAIC) for name, z in self.algebraics.items()}
        self.algebraics = {}
        self.constraints += self.data.get("equations") or ()

    def time_unit(self) -> Unit:
        """That of the durations; where they state none, the case's own unit of time, if it has one."""
        constants = self.constants
        for phase in self.phases:
            label = f"duration({phase.name})"
            expr = self.definitions.get(label)
            if expr is None and self.measures.get(label):
                return self.decisions[label].unit
            nodes = [] if expr is None else [expr] if constants.covers(expr) else []
            if nodes and (measure := constants.measure(nodes[0])):
                return constants.shown(measure)
            if isinstance(expr, Name) and expr.name in self.decisions and self.measures[expr.name]:
                return self.decisions[expr.name].unit
        return constants.written.by_dimension.get(TIME, ONE)


def _is_rate(expr: Expr) -> bool:
    return isinstance(expr, Call) and expr.op == "der"
