"""The entry of a decision, state, algebraic or control -> a Variable in SI units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mldo import limits
from mldo.case.constants import Constants
from mldo.case.format.variables import ONLY_CONTROLS
from mldo.case.nodes import Text, place
from mldo.errors import CaseError, Where
from mldo.expr.celsius import check_name
from mldo.expr.dimensions import Measure, bare_zero
from mldo.expr.parser import parse
from mldo.expr.tree import Call, Expr, Name, Num, call, is_zero, names_in, substitute, walk
from mldo.expr.units import ONE, Unit
from mldo.model.controls.guess import GuessedProfile
from mldo.model.controls.reading import LIMIT_KEYS, check_can_switch, read_switching
from mldo.model.model import TIME, Grid, Variable

_ROUNDING, _AS_PRINTED = 1e-12, 1e-9  # relative: of a converted value, and of one copied from a result


@dataclass
class Declared:
    variable: Variable
    measure: Measure | None  # None until the equations show its dimension
    initial: Expr | None = None
    constraints: list[Expr] = field(default_factory=list)  # bounds that are not constants


def declare(
    name: str,
    entry: Mapping[str, Any] | None,
    constants: Constants,
    pin: Text | None = None,
    time: Unit | None = None,
) -> Declared:
    """`time` is the case's unit of time. It is given for a control, and for nothing else."""
    entry = {key: value for key, value in (entry or {}).items() if value is not None}
    where = entry.get("where") or place(name) or place(entry.get("bounds"))
    pinned = None if pin is None or entry.get("settled") else parse(pin, pin.where, constants)
    if time is None:
        _refuse_keys_of_controls(name, entry, constants)
    reader = _Reader(str(name), entry, constants, where, pinned, time)
    check_name(name, reader.unit, where)
    declared = Declared(reader.variable(), reader.measure)
    for op, bound in zip((">=", "<="), entry.get("bounds") or (), strict=False):
        if bound is not None and not constants.covers(bound):
            declared.constraints.append(call(op, Name(str(name), bound.where), bound))
    if (most := entry.get("max_jump")) is not None:
        declared.constraints += _jump_limits(declared.variable, most, reader)
    if time is not None:
        declared.variable = replace(
            declared.variable, switching=read_switching(str(name), entry, constants, time)
        )
        for key in (key for key in LIMIT_KEYS if key in entry):
            check_can_switch(declared.variable, key, entry[key])
    if isinstance(initial := entry.get("initial"), Expr):
        declared.initial = initial
        if entry.get("unit") and isinstance(initial, Num):
            declared.initial = Num(reader.value(initial), reader.unit, initial.where)
    if pinned is not None:
        declared.variable = _pinned(declared.variable, pinned, constants)
    return declared


def _refuse_keys_of_controls(name: str, entry: Mapping[str, Any], constants: Constants) -> None:
    for key in (key for key in (*LIMIT_KEYS, "modes") if key in entry):
        where = entry[key].where if isinstance(entry[key], Expr) else place(entry[key])
        raise CaseError.single(f"'{name}' is not a control, so it has no `{key}`", where, f"Remove `{key}`.")
    if isinstance(guess := entry.get("guess"), list) or _is_of_time(guess, constants):
        where = guess.where if isinstance(guess, Expr) else place(guess)
        raise CaseError.single(f"'{name}' is not a control, so its guess cannot vary", where, ONLY_CONTROLS)


def _is_of_time(guess: object, constants: Constants) -> bool:
    return isinstance(guess, Expr) and TIME in names_in(guess) and TIME not in constants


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
        self,
        name: str,
        entry: Mapping[str, Any],
        constants: Constants,
        where: Where | None,
        pin: Expr | None,
        time: Unit | None,
    ) -> None:
        self.name, self.entry, self.constants, self.where = name, entry, constants, where
        bounds = reversed(entry.get("bounds") or ())
        guesses = guess if isinstance(guess := entry.get("guess"), list) else [guess]
        given = [entry.get("initial"), *bounds, *entry.get("values", ()), *guesses]
        constant = [expr for expr in given if isinstance(expr, Expr) and constants.covers(expr)]
        measures = [measure for expr in constant if (measure := constants.measure(expr))]
        self.timed: Expr | None = None  # a guess in the time, with an instant in its place to give it a unit
        if time is not None and isinstance(guess, Expr) and _is_of_time(guess, constants):
            self.timed = self._at_an_instant(guess, time)
            measures += filter(None, [constants.measure(self.timed)])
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

    def _at_an_instant(self, guess: Expr, time: Unit) -> Expr:
        for node in walk(guess):
            if isinstance(node, Name) and node.name != TIME:
                self.constants.settle(node)
        instant = substitute(guess, {TIME: Num(time.factor, time, guess.where)})
        if not self.constants.covers(instant):
            remedy = "Write it in t, numbers, parameters and tables."
            raise CaseError.single(f"the guess of '{self.name}' is not known in advance", guess.where, remedy)
        return instant

    def guessed_profile(self) -> GuessedProfile | None:
        guess, constants, unit = self.entry.get("guess"), self.constants, self.unit
        if isinstance(guess, list):
            return GuessedProfile(tuple(map(self.value, guess)))
        if guess is None or self.timed is None:
            return None
        parameters = {name: Num(constants.values[name]) for name in names_in(guess) if name != TIME}
        of_time, measure = substitute(guess, dict(parameters)), constants.measure(self.timed)
        if self.entry.get("unit") and not (measure and (measure.unit.dimension or measure.unit.text)):
            of_time = of_time * Num(unit.factor) + Num(unit.offset)  # as a bare number is read
        else:
            constants.require(self.timed, unit, f"the guess of '{self.name}'")
        return GuessedProfile(of_time=of_time)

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
        profile, is_linear = self.guessed_profile(), entry.get("shape") == "linear"
        guess = self.value(entry["guess"]) if "guess" in entry and profile is None else None
        variable = Variable(self.name, self.unit, lower, upper, guess, grid, steps, is_linear, self.where)
        return replace(variable, guessed_profile=profile, is_guess_firm=bool(entry.get("firm")))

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
