"""The values and units of a case's parameters, after --set."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from mldo import limits
from mldo.case.nodes import place
from mldo.case.predefined import GAS_CONSTANT, GAS_NAMES
from mldo.errors import CaseError, Fault, suggest
from mldo.expr.celsius import celsius_error, check_name
from mldo.expr.dimensions import DimensionCheck, Measure
from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.functions import function_of
from mldo.expr.indices import base_of, split_indices
from mldo.expr.tables import Table
from mldo.expr.tree import Call, Expr, Name, Num, refuse_missing, walk
from mldo.expr.units import ONE, Unit, WrittenUnits, common_unit

_HABITS = {
    "e": "Write exp(x) for e^x.",
    "time": "The time is called 't'.",
    "dt": "Write a derivative as der(x).",
    "yes": "Write true or false.",
    "no": "Write true or false.",
    "inf": "Write null for an open bound.",
}


class Constants(DimensionCheck):
    def __init__(
        self,
        parameters: Mapping[Any, Expr | None],
        overrides: Mapping[str, Expr],
        written: WrittenUnits,
        gas_names: Collection[str] = ("gas_constant",),
    ) -> None:
        self.parameters = {"pi": Num(math.pi)} | dict.fromkeys(gas_names, GAS_CONSTANT) | dict(parameters)
        self.overrides, self.written = overrides, written
        self.values: dict[str, float] = {}
        self.measures: dict[str, Measure | None] = {}
        self._open: list[Name] = []
        self._failed: dict[str, CaseError] = {}

    def __contains__(self, name: object) -> bool:
        return name in self.parameters

    def is_declared(self, name: str) -> bool:
        return name in self.parameters

    def of_name(self, name: Name) -> Measure | None:
        self.settle(name)
        return self.measures[name.name]

    def constant(self, expr: Expr) -> float | None:
        return self.value(expr) if self.covers(expr) else None

    def covers(self, expr: Expr) -> bool:
        """Whether `expr` is made of parameters alone."""
        nodes = list(walk(expr))
        is_plain = all(function_of(node.op) for node in nodes if isinstance(node, Call))
        return is_plain and all(node.name in self for node in nodes if isinstance(node, Name))

    def settle(self, reference: Name) -> None:
        name = reference.name
        if name in self.values:
            return
        if name in self._failed:
            raise CaseError(self._failed[name].faults)
        if name not in self.parameters:
            remedy = self.remedy(name, self.parameters, "Only numbers and parameters may be used here.")
            raise CaseError.single(f"'{name}' is not a parameter", reference.where, remedy, (name,))
        if reference in self._open or len(self._open) > limits.DEFINITION_DEPTH:
            raise circular(self._open, reference)
        expr = self.parameters[name]
        if expr is None:
            key = next(key for key in self.parameters if key == name)
            message = f"the parameter '{name}' has no value"
            raise CaseError.single(message, place(key), "Give it one.", (name,))
        self._open.append(reference)
        try:
            value, measure = self.quantity(expr)
            if name in self.overrides:
                value, measure = self._overridden(name, value, measure)
            if measure is not None:
                check_name(name, measure.unit, expr.where)
        except CaseError as error:
            self._failed[name] = error
            raise
        finally:
            self._open.pop()
        self.values[name], self.measures[name] = value, measure

    def remedy(self, name: str, known: Collection[str], otherwise: str) -> str:
        """For a name that is not declared."""
        if name in GAS_NAMES and len(self.written.by_dimension) == 1:
            return f"{otherwise} The gas constant is predefined only in a case with units."
        if name == "R" and self.parameters.get("gas_constant") is GAS_CONSTANT:
            return f"{name_remedy(name, known, otherwise)} For the gas constant, write gas_constant here."
        if self.parameters.get("R") is GAS_CONSTANT:  # a forgotten r or R1 is no misspelling of it
            known = [each for each in known if each != "R"]
        if base_of(name) == "mass_concentration" and base_of(name) not in map(base_of, known):
            return "Use it with a species, in a reaction's rate or in a definition that the rate uses."
        return name_remedy(name, known, otherwise)

    def alias(self, parameter: Name) -> Name:
        """A second name for a settled parameter."""
        name = f"{parameter.name} (parameter)"
        self.values[name], self.measures[name] = self.values[parameter.name], self.measures[parameter.name]
        return Name(name, parameter.where)

    def _overridden(self, name: str, before: float, own: Measure | None) -> tuple[float, Measure | None]:
        expr = self.overrides[name]
        if own is None:
            return self.quantity(expr)
        unit = self.shown(own)
        value = self.in_unit(expr, unit, f"the new value of '{name}'")
        new = self.measure(expr)
        if new is not None and new.celsius and new.level == 1 and own.level != 1:
            message = f"'{name}' is {unit.format(before)}, which looks like a difference"
            raise celsius_error(expr.where, message)
        return value, Measure.of(unit, value)

    def shown(self, measure: Measure | None) -> Unit:
        if measure is None:
            return ONE
        return measure.unit if measure.unit.text else self.written.choose(measure.unit.dimension)

    def in_unit(self, expr: Expr, unit: Unit, label: str) -> float:
        """The SI value of `expr`, where a bare number is in `unit`."""
        value, measure = self.quantity(expr)
        if measure is None or not (measure.unit.dimension or measure.unit.text):
            return unit.to_si(value)
        self.require(expr, unit, label)
        return value

    def quantity(self, expr: Expr) -> tuple[float, Measure | None]:
        return self.value(expr), self.measure(expr)

    def value(self, expr: Expr) -> float:
        if isinstance(expr, Num):
            return expr.value
        faults: list[Fault] = []
        for node in walk(expr):
            if isinstance(node, Name) and node.name not in self.values:
                try:
                    self.settle(node)
                except CaseError as error:
                    faults += error.faults
            elif isinstance(node, Call) and not function_of(node.op):
                refuse_missing(node)
                remedy = "Only numbers and parameters may be used here."
                raise CaseError.single(f"'{node.op}' is not constant", node.where, remedy)
        if faults:
            raise CaseError(faults)
        try:
            return evaluate(expr, self.values.__getitem__)
        except NotANumber:
            remedy = "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
            raise CaseError.single(f"'{expr}' has no finite value", expr.where, remedy) from None

    def checked(self, expr: Expr, unit: Unit, label: str) -> float:
        value = self.value(expr)
        self.require(expr, unit, label)
        return value

    def require_positive(self, expr: Expr, label: str, or_zero: bool = False) -> None:
        """A value that depends on a decision is left to the solver."""
        if self.covers(expr) and ((value := self.value(expr)) < 0 or (value == 0 and not or_zero)):
            shown = self.shown(self.measure(expr)).format(value)
            remedy = "Give 0 or more." if or_zero else "Give a positive value."
            raise CaseError.single(f"{label} cannot be {shown}", expr.where, remedy)

    def count(self, expr: Expr, label: str, most: int, least: int = 1) -> int:
        value = self.checked(expr, ONE, label)
        if abs(value - round(value)) > 1e-9 or not least <= value <= most:
            remedy = f"Give a whole number from {least} to the limit of {most}."
            raise CaseError.single(f"{label} cannot be {value:g}", expr.where, remedy)
        return round(value)


def circular(chain: list[Name], reference: Name) -> CaseError:
    """The same fault, from whichever name the circle is entered."""
    if reference not in chain:
        message = f"definitions are chained deeper than the limit of {limits.DEFINITION_DEPTH}"
        return CaseError([Fault(message, reference.where, "Combine some of them.")])
    circle = [reference, *chain[chain.index(reference) + 1 :]]
    first = circle.index(min(circle, key=str))
    circle = circle[first:] + circle[: first + 1]
    remedy = "Break the circle; for an implicit relation, declare an algebraic and give an equation."
    return CaseError.single(f"circular definition: {' -> '.join(map(str, circle))}", circle[0].where, remedy)


def name_remedy(name: str, known: Collection[str], otherwise: str) -> str:
    """For a name that is not declared."""
    if "[" in name and (
        members := [each for each in known if base_of(each) == base_of(name) and "[" in each]
    ):
        return _members_remedy(name, members)
    if members := [each for each in known if each.startswith(f"{name}[")]:
        return f"It needs an index, as in {members[0]}."
    if name not in _HABITS and name != "t" and common_unit(name):
        otherwise += f" As a unit, '{name}' must follow a number: 1 {name}."
    return _HABITS.get(name) or suggest(name, known, otherwise)


def _members_remedy(name: str, members: list[str]) -> str:
    indices = [split_indices(each)[1] for each in members]
    if not all(index.lstrip("-").isdigit() for each in indices for index in each):
        return suggest(name, members)
    numbered = sorted(zip(([int(index) for index in each] for each in indices), members, strict=True))
    return f"'{base_of(name)}' runs from {numbered[0][1]} to {numbered[-1][1]}; check the range of the index."


def written_units(case: Mapping[str, Any]) -> WrittenUnits:
    """A data bank's fits are in its own units, which say nothing of those that the user likes."""
    components = [
        {
            key: value.get("coefficients") if key in ("antoine", "watson") and value else value
            for key, value in (entry or {}).items()
            if key not in ("dippr101", "dippr106")
        }
        for entry in (case.get("components") or {}).values()
    ]
    own = {key: components if key == "components" else value for key, value in case.items() if key != "vle"}
    return WrittenUnits(list(units_in(own)), any(each.get("state") == "solid" for each in components))


def units_in(value: object) -> Iterator[Unit]:
    if isinstance(value, Unit):
        yield value
    elif isinstance(value, Table):
        yield from (unit for unit in value.units if unit.text)
    elif isinstance(value, Expr):
        yield from (node.unit for node in walk(value) if isinstance(node, Num) and node.unit.text)
    elif isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from units_in(child)
