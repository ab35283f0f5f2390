"""The values and units of a case's parameters, after --set."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from mldo import limits
from mldo.case.dimensions import DimensionCheck, Measure
from mldo.case.evaluate import ON_FLOATS, evaluate
from mldo.case.expr import Call, Expr, Name, Num, walk
from mldo.case.nodes import place
from mldo.case.units import ONE, Unit, WrittenUnits
from mldo.errors import CaseError, suggest


class Constants(DimensionCheck):
    def __init__(
        self, parameters: Mapping[Any, Expr | None], overrides: Mapping[str, Expr], written: WrittenUnits
    ) -> None:
        self.parameters = {"pi": Num(math.pi)} | dict(parameters)
        self.overrides, self.written = overrides, written
        self.values: dict[str, float] = {}
        self.measures: dict[str, Measure | None] = {}
        self._open: list[str] = []

    def __contains__(self, name: object) -> bool:
        return name in self.parameters

    def of_name(self, name: Name) -> Measure | None:
        self.settle(name)
        return self.measures[name.name]

    def constant(self, expr: Expr) -> float | None:
        return self.value(expr) if self.covers(expr) else None

    def covers(self, expr: Expr) -> bool:
        """Whether `expr` is made of parameters alone."""
        return all(
            node.name in self
            if isinstance(node, Name)
            else not isinstance(node, Call) or node.op in ON_FLOATS
            for node in walk(expr)
        )

    def settle(self, reference: Name) -> None:
        name = reference.name
        if name in self.values:
            return
        if name not in self.parameters:
            remedy = suggest(name, self.parameters, "Only numbers and parameters may be used here.")
            raise CaseError.single(f"'{name}' is not a parameter", reference.where, remedy)
        if name in self._open or len(self._open) > limits.DEFINITION_DEPTH:
            raise circular(self._open, reference)
        expr = self.parameters[name]
        if expr is None:
            key = next(key for key in self.parameters if key == name)
            raise CaseError.single(f"the parameter '{name}' has no value", place(key), "Give it one.")
        self._open.append(name)
        try:
            value, measure = self.quantity(expr)
            if name in self.overrides:
                value, measure = self._overridden(name, measure)
        finally:
            self._open.pop()
        self.values[name], self.measures[name] = value, measure

    def _overridden(self, name: str, own: Measure | None) -> tuple[float, Measure | None]:
        expr = self.overrides[name]
        if own is None:
            return self.quantity(expr)
        unit = self.shown(own)
        value = self.in_unit(expr, unit, f"the new value of '{name}'")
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
        for node in walk(expr):
            if isinstance(node, Name):
                self.settle(node)
            elif isinstance(node, Call) and node.op not in ON_FLOATS:
                remedy = "Only numbers and parameters may be used here."
                raise CaseError.single(f"'{node.op}' is not constant", node.where, remedy)
        try:
            value = float(evaluate(expr, self.values.__getitem__))
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            remedy = "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
            raise CaseError.single(f"'{expr}' has no finite value", expr.where, remedy)
        return value

    def checked(self, expr: Expr, unit: Unit, label: str) -> float:
        value = self.value(expr)
        self.require(expr, unit, label)
        return value

    def count(self, expr: Expr, label: str, most: int, least: int = 1) -> int:
        value = self.checked(expr, ONE, label)
        if abs(value - round(value)) > 1e-9 or not least <= value <= most:
            remedy = f"Give a whole number from {least} to the limit of {most}."
            raise CaseError.single(f"{label} cannot be {value:g}", expr.where, remedy)
        return round(value)


def circular(chain: list[str], reference: Name) -> CaseError:
    if reference.name not in chain:
        message = f"definitions are chained deeper than the limit of {limits.DEFINITION_DEPTH}"
        return CaseError.single(message, reference.where, "Combine some of them.")
    circle = chain[chain.index(reference.name) :]
    first = circle.index(min(circle))
    circle = circle[first:] + circle[: first + 1]
    remedy = "Break the circle; for an implicit relation, declare an algebraic and give an equation."
    return CaseError.single(f"circular definition: {' -> '.join(circle)}", reference.where, remedy)
