"""The entry of a decision, state, algebraic or control -> a Variable in SI units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mldo import limits
from mldo.case.constants import Constants
from mldo.case.nodes import Text, place
from mldo.errors import CaseError, Where
from mldo.expr.celsius import check_name
from mldo.expr.dimensions import Measure, bare_zero
from mldo.expr.parser import parse
from mldo.expr.tree import Call, Expr, Name, Num, call, is_zero
from mldo.expr.units import ONE, Unit
from mldo.model.model import Grid, Variable

_ROUNDING, _AS_PRINTED = 1e-12, 1e-9  # relative: of a converted value, and of one copied from a result


@dataclass
class Declared:
    variable: Variable
    measure: Measure | None  # None until the equations show its dimension
    initial: Expr | None = None
    constraints: list[Expr] = field(default_factory=list)  # bounds that are not constants


def declare(
    name: str, entry: Mapping[str, Any] | None, constants: Constants, pin: Text | None = None
) -> Declared:
    entry = {key: value for key, value in (entry or {}).items() if value is not None}
    where = entry.get("where") or place(name) or place(entry.get("bounds"))
    pinned = None if pin is None or entry.get("settled") else parse(pin, pin.where, constants)
    reader = _Reader(str(name), entry, constants, where, pinned)
    check_name(name, reader.unit, where)
    declared = Declared(reader.variable(), reader.measure)
    for op, bound in zip((">=", "<="), entry.get("bounds") or (), strict=False):
        if bound is not None and not constants.covers(bound):
            declared.constraints.append(call(op, Name(str(name), bound.where), bound))
    if (most := entry.get("max_jump")) is not None:
        declared.constraints += _jump_limits(declared.variable, most, reader)
    if isinstance(initial := entry.get("initial"), Expr):
        declared.initial = initial
        if entry.get("unit") and isinstance(initial, Num):
            declared.initial = Num(reader.value(initial), reader.unit, initial.where)
    if pinned is not None:
        declared.variable = _pinned(declared.variable, pinned, constants)
    return declared


def _jump_limits(control: Variable, most: Expr, reader: "_Reader") -> list[Expr]:
    if control.linear:
        remedy = f"Limit its slope under `constraints`: -1 <= der({control.name}) <= 1."
        raise CaseError.single("a linear control does not jump", most.where, remedy)
    if control.steps is None:
        remedy = "Give it `steps`; or `shape: linear` and a limit on its der()."
        raise CaseError.single("`max_jump` needs a fixed number of steps", most.where, remedy)
    if reader.constants.covers(most):
        reader.constants.require_positive(most, "`max_jump`", or_zero=True)
        measure, unit = reader.constants.measure(most), reader.unit.difference()
        offset = measure.unit.offset if measure else 0.0  # a jump of 5 degC is 5 K
        most = Num(reader.value(most, unit) - offset, unit, most.where)
    jump = Call("jump", (Name(control.name, most.where),), most.where)
    return [call("<=", jump, most), call(">=", jump, -most)]


class _Reader:
    def __init__(
        self, name: str, entry: Mapping[str, Any], constants: Constants, where: Where | None, pin: Expr | None
    ) -> None:
        self.name, self.entry, self.constants, self.where = name, entry, constants, where
        bounds = reversed(entry.get("bounds") or ())
        given = [entry.get("initial"), *bounds, *entry.get("values", ()), entry.get("guess")]
        constant = [expr for expr in given if isinstance(expr, Expr) and constants.covers(expr)]
        measures = [measure for expr in constant if (measure := constants.measure(expr))]
        measure = next((m for m in measures if m.unit.dimension), next(iter(measures), None))
        unit = entry.get("unit") or (constants.shown(measure) if measure else entry.get("like"))
        if unit is None and (entry.get("integer") or entry.get("boolean")):
            unit = ONE
        if unit is None and "step" in entry:
            unit = constants.shown(constants.measure(entry["step"]))
        if unit is None and pin is not None and (of_pin := constants.quantity(pin)[1]):
            unit = constants.shown(of_pin)  # or a bare number would pass as SI, whatever the results are in
        self.unit: Unit = unit or ONE
        for expr in constant if entry.get("like") and not entry.get("unit") else ():
            constants.require(expr, entry["like"], f"'{name}'")
        if entry.get("like") and self.unit.dimension != entry["like"].dimension:
            remedy = f"Use a unit like {entry['like'].text}."
            raise CaseError.single(f"'{name}' cannot be in {self.unit.text}", where, remedy)
        typical = max((self.value(expr) for expr in constant), default=None)
        self.measure = Measure.of(unit, typical) if unit else None
        if (shown := entry.get("shown")) and shown.dimension == self.unit.dimension:
            self.unit = shown

    def value(self, expr: Expr, unit: Unit | None = None) -> float:
        """A bare number takes the unit that the entry states; otherwise it has none."""
        unit = unit or self.unit
        if self.entry.get("unit"):
            return self.constants.in_unit(expr, unit, f"this value of '{self.name}'")
        if unit.offset and is_zero(expr):
            raise bare_zero(expr)
        return self.constants.checked(expr, unit, f"this value of '{self.name}'")

    def variable(self) -> Variable:
        entry = self.entry
        lower, upper = (
            self.value(bound) if bound is not None and self.constants.covers(bound) else default
            for bound, default in zip(entry.get("bounds") or (None, None), (-math.inf, math.inf), strict=True)
        )
        if lower > upper:
            message = f"the bounds of '{self.name}' are reversed: "
            message += f"{self.unit.format(lower)} is above {self.unit.format(upper)}"
            raise CaseError.single(message, place(entry["bounds"], self.where), "Write [lower, upper].")
        grid = self.grid(lower)
        if grid is not None:
            lower, upper = self.on_grid(grid, lower, upper)
        steps = entry.get("steps") and self.constants.count(
            entry["steps"], "the number of steps", limits.STEPS
        )
        guess = self.value(entry["guess"]) if "guess" in entry else None
        return Variable(
            self.name, self.unit, lower, upper, guess, grid, steps, entry.get("shape") == "linear", self.where
        )

    def grid(self, lower: float) -> Grid | None:
        entry = self.entry
        kinds = [
            key for key in ("values", "step", "integer", "boolean") if entry.get(key, False) is not False
        ]
        if len(kinds) > 1 and kinds != ["step", "integer"]:
            raise CaseError.single(
                f"'{self.name}' has both {kinds[0]} and {kinds[1]}", self.where, "Keep one."
            )
        if "values" in entry:
            if not entry["values"]:
                raise CaseError.single(
                    f"'{self.name}' has no values", self.where, "List at least one.", ("values",)
                )
            return Grid(tuple(sorted({self.value(value) for value in entry["values"]})))
        if entry.get("boolean"):
            return Grid((0.0, 1.0))
        if "step" in entry:
            step = self.value(entry["step"], self.unit.difference())
            if measure := self.constants.measure(entry["step"]):
                step -= measure.unit.offset  # a step of 5 degC is 5 K
            if step <= 0:
                raise CaseError.single(
                    "a step must be positive", entry["step"].where, "Give a positive step."
                )
            return Grid(step=step, origin=lower if math.isfinite(lower) else self.unit.offset)
        return Grid(step=self.unit.factor, origin=self.unit.offset) if entry.get("integer") else None

    def on_grid(self, grid: Grid, lower: float, upper: float) -> tuple[float, float]:
        if grid.values:
            inside = [v for v in grid.values if lower - _ROUNDING * abs(v) <= v <= upper + _ROUNDING * abs(v)]
            lower, upper = min(inside, default=math.inf), max(inside, default=-math.inf)
        else:
            if any(
                math.isfinite(end) and abs(end - grid.origin) > limits.GRID_VALUES * grid.step
                for end in (lower, upper)
            ):
                remedy = "Use a larger step, or null for an open bound."
                raise CaseError.single(f"'{self.name}' has too many allowed values", self.where, remedy)
            lower = grid.around(lower)[1] if math.isfinite(lower) else lower
            upper = grid.around(upper)[0] if math.isfinite(upper) else upper
        if lower > upper:
            remedy = "Widen the bounds."
            raise CaseError.single(
                f"no allowed value of '{self.name}' is within its bounds", self.where, remedy
            )
        return lower, upper


def _pinned(variable: Variable, pin: Expr, constants: Constants) -> Variable:
    unit = variable.unit
    value = constants.in_unit(pin, unit, f"the value of '{variable.name}'")
    slack = _AS_PRINTED * abs(value)
    if not variable.lower - slack <= value <= variable.upper + slack:
        remedy = f"Give a value from {unit.format(variable.lower)} to {unit.format(variable.upper)}."
        raise CaseError.single(
            f"{unit.format(value)} is outside the bounds of '{variable.name}'", pin.where, remedy
        )
    if variable.grid and len(set(around := variable.grid.around(value))) > 1:
        remedy = f"The nearest allowed values are {unit.format(around[0])} and {unit.format(around[1])}."
        raise CaseError.single(f"'{variable.name}' cannot be {unit.format(value)}", pin.where, remedy)
    return replace(variable, lower=value, upper=value)
