"""Dimensional analysis of expressions, including the misuse of Celsius temperatures."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from mldo.errors import CaseError
from mldo.expr.celsius import celsius_error, check_factor
from mldo.expr.functions import STEPWISE, Dimensions, function_of, record_of
from mldo.expr.intervals import UNBOUNDED
from mldo.expr.tree import (
    CONNECTIVES,
    Call,
    Expr,
    Name,
    Num,
    is_zero,
    refuse_missing,
    walk,
)
from mldo.expr.units import ONE, TEMPERATURE, Unit, WrittenUnits

_COLDEST_PROCESS = 150.0  # kelvin; a smaller value in a sum is taken for a difference


@dataclass(frozen=True, slots=True)
class Measure:
    """`level` counts absolute temperatures: 1 for a temperature, 0 for a difference, None if unknown."""

    unit: Unit
    level: float | None = None
    celsius: bool = False

    @classmethod
    def of(cls, unit: Unit, typical: float | None = None) -> Measure:
        if unit.dimension != TEMPERATURE:
            return cls(unit)
        if unit.text.startswith("delta_"):
            return cls(unit, 0)
        if unit.offset or (typical or 0) > _COLDEST_PROCESS:
            return cls(unit, 1, bool(unit.offset))
        return cls(unit)


PLAIN = Measure(ONE)


class DimensionCheck(ABC):
    """A measure of None fits anything: a bare zero, or a variable whose unit is not known yet."""

    written: WrittenUnits
    time = ONE

    @abstractmethod
    def of_name(self, name: Name) -> Measure | None: ...

    @abstractmethod
    def constant(self, expr: Expr) -> float | None: ...

    def learn(self, name: Name, unit: Unit) -> None:  # noqa: B027
        """Called when a name without a measure must have the dimension of `unit`."""

    def describe(self, unit: Unit) -> str:
        if not unit.dimension:
            return "no unit"
        return f"unit {unit.text or self.written.choose(unit.dimension).text}"

    def measure(self, expr: Expr, scaled: bool = False) -> Measure | None:
        if isinstance(expr, Num):
            return None if is_zero(expr) else Measure.of(expr.unit, expr.value)
        if isinstance(expr, Name):
            return self.of_name(expr)
        assert isinstance(expr, Call)
        args = expr.args
        if expr.op == "expect":
            assert isinstance(args[1], Num)
            return self.require(args[0], args[1].unit, str(args[2])) or Measure(args[1].unit)
        match _rule(expr):
            case Dimensions.SUM:
                return self._sum(expr, scaled)
            case Dimensions.PRODUCT:
                return self._product(expr)
            case Dimensions.NEGATION:
                inner = self.measure(args[0], scaled)
                return inner if inner is None or not inner.level else replace(inner, level=-inner.level)
            case Dimensions.POWER:
                return self._power(expr, args[1] if args[1:] else Num(0.5))
            case Dimensions.ALIKE:
                return self.alike(args)
            case Dimensions.BRANCHES:
                self.measure(args[0])
                return self.alike(args[1:])
            case Dimensions.TABULATED:
                x, y = record_of(expr.op).units
                self.require(args[0], x, f"the argument of the table '{expr.op.partition('#')[0]}'")
                return Measure.of(y, record_of(expr.op).interval(UNBOUNDED)[0])
            case Dimensions.COMPARED:
                self.alike(args)
            case Dimensions.LOGICAL:
                for arg in args:
                    self.measure(arg)
            case Dimensions.PLAIN:
                if expr.op == "derivative" or expr.op in STEPWISE:
                    return self._change(args[-1], per_time=expr.op == "derivative")
                refuse_missing(expr)
                for arg in args:
                    self.require(arg, ONE, f"the argument of {expr.op}()")
        return PLAIN

    def _change(self, expr: Expr, per_time: bool) -> Measure | None:
        if (found := self.measure(expr)) is None:
            return None
        unit = found.unit.difference()
        if per_time and self.time.dimension:
            return Measure(unit.times(self.time, -1))
        return Measure(unit, 0 if unit.dimension == TEMPERATURE else None)

    def require(self, expr: Expr, unit: Unit, label: str) -> Measure | None:
        found = self.measure(expr)
        if found is None:
            self.infer(expr, unit)
        elif found.unit.dimension != unit.dimension:
            if not unit.dimension:
                wanted = "no unit"
                remedy = "Give its constants their units, as in exp(-2500 K / T), or divide by a reference."
            else:
                example = unit.text or self.written.choose(unit.dimension).text
                wanted = f"a unit like {example}"
                remedy = "Check the units." if found.unit.dimension else f"Add the unit, as in '1 {example}'."
            message = f"{label} has {self.describe(found.unit)}, but must have {wanted}"
            remedy = self._mistaken_r(expr, found.unit.times(unit, -1)) or remedy
            raise CaseError.single(message, expr.where, remedy + self._shadowing(expr))
        return found

    def _mistaken_r(self, expr: Expr, excess: Unit) -> str:
        """In Ea / (R * T), any R but the gas constant leaves a temperature over."""
        for node in walk(expr) if "K" in dict(excess.dimension) else ():
            if isinstance(node, Name) and (node.name == "R" or node.name.endswith(".concentration[R]")):
                measure = self.of_name(node)
                if measure is None or "K" not in dict(measure.unit.dimension):
                    return "This case has an R of its own. For the gas constant, write gas_constant."
        return ""

    def _shadowing(self, *exprs: Expr) -> str:
        """A hint where a unit is also one of the case's names, as in `2 m`."""
        for node in (node for expr in exprs for node in walk(expr)):
            if isinstance(node, Num) and self.is_declared(symbol := node.unit.text):
                return f" In '{node}', '{symbol}' is a unit; put '*' before it to multiply by the name."
        return ""

    def is_declared(self, name: str) -> bool:
        return False

    def alike(self, exprs: tuple[Expr, ...]) -> Measure | None:
        """The common measure of things that are compared."""
        measures = self._same_dimension(exprs, scaled=False)
        if any(measure.celsius and measure.level == 1 for measure in measures):
            if any(measure.level not in (None, 1) for measure in measures):
                raise celsius_error(
                    exprs[-1].where, "a temperature is compared with a temperature difference"
                )
            for expr in exprs:
                if is_zero(expr) and expr.where:
                    raise bare_zero(expr)
        return measures[0] if measures else None

    def _same_dimension(self, exprs: tuple[Expr, ...], scaled: bool) -> list[Measure]:
        measured = [(expr, self.measure(expr, scaled)) for expr in exprs]
        known = [(expr, measure) for expr, measure in measured if measure is not None]
        if not known:
            return []
        model, first = next((pair for pair in known if pair[1].unit.dimension), known[0])
        for expr, measure in measured:
            if measure is None:
                self.infer(expr, first.unit)
            elif measure.unit.dimension != first.unit.dimension:
                remedy = "Both must have the same dimension; check the units."
                if first.celsius and 273 <= abs(self.constant(expr) or 0) <= 273.2:
                    remedy = "Remove it: a Celsius temperature is converted to kelvin for you."
                elif not measure.unit.dimension:
                    remedy = "Give it a unit: a bare number has none."
                message = f"'{_short(expr)}' has {self.describe(measure.unit)}, "
                message += f"but '{_short(model)}' has {self.describe(first.unit)}"
                raise CaseError.single(
                    message, expr.where or model.where, remedy + self._shadowing(expr, model)
                )
        return [measure for _, measure in known]

    def _sum(self, expr: Call, scaled: bool) -> Measure | None:
        measures = self._same_dimension(expr.args, scaled=True)
        if not measures or measures[0].unit.dimension != TEMPERATURE:
            return measures[0] if measures else None
        celsius = any(measure.celsius for measure in measures)
        levels = [measure.level for measure in measures]
        if len(measures) == len(expr.args):
            small = [self.constant(arg) is not None for arg in expr.args]
            levels = [0 if level is None and s else level for level, s in zip(levels, small, strict=True)]
        if None in levels:
            return Measure(measures[0].unit.difference(), None, celsius)
        level = sum(level or 0 for level in levels)
        converted = any(
            273 <= (self.constant(arg) or 0) <= 273.2
            for arg, m in zip(expr.args, measures, strict=False)
            if not m.celsius
        )
        if celsius and (converted or not scaled) and round(level, 9) not in (0, 1):
            raise celsius_error(expr.where, "absolute temperatures are added here")
        unit = next((m.unit for m in measures if m.level and m.level > 0), measures[0].unit)
        return Measure(unit if level else unit.difference(), level, celsius)

    def _product(self, expr: Call) -> Measure | None:
        factors = [
            arg.value if isinstance(arg, Num) and not arg.unit.dimension else None for arg in expr.args
        ]
        left = self.measure(expr.args[0], scaled=factors[1] is not None)
        right = self.measure(expr.args[1], scaled=factors[0] is not None and expr.op == "*")
        if left is None or right is None:
            return None
        if left.celsius and left.level == 1 and _is_coefficient(right.unit, expr.op):
            check_factor(expr.args[0], expr, self.constant)
        if right.celsius and right.level == 1 and expr.op == "*" and _is_coefficient(left.unit, "*"):
            check_factor(expr.args[1], expr, self.constant)
        if expr.op == "*" and not left.unit.dimension:
            left, right, factors = right, left, factors[::-1]
        if right.unit.dimension or not left.unit.dimension:
            return Measure(left.unit.times(right.unit, 1 if expr.op == "*" else -1))
        if left.level is None or not factors[1]:
            return Measure(left.unit.difference(), 0 if left.level == 0 else None)
        level = left.level * factors[1] if expr.op == "*" else left.level / factors[1]
        return replace(left, level=level)

    def _power(self, expr: Call, exponent: Expr) -> Measure | None:
        base = self.measure(expr.args[0])
        of_exponent = self.require(exponent, ONE, "an exponent")
        if base is None or not base.unit.dimension:
            return base and PLAIN
        power = self.constant(exponent)
        if power is None and of_exponent is None:
            return None
        if power is None or abs(power) > 50:
            message = (
                f"the base of this power has {self.describe(base.unit)}, so its exponent must be a constant"
            )
            raise CaseError.single(message, expr.where, "Divide the base by a reference value.")
        return Measure(ONE.times(replace(base.unit, factor=1.0), power))

    def infer(self, expr: Expr, unit: Unit) -> None:
        """Passes the dimension that `expr` must have down to a name that has none yet."""
        if isinstance(expr, Name):
            self.learn(expr, unit)
        if not isinstance(expr, Call):
            return
        if _rule(expr) in (Dimensions.SUM, Dimensions.NEGATION, Dimensions.ALIKE):
            for arg in expr.args:
                self.infer(arg, unit)
        elif _rule(expr) is Dimensions.PRODUCT:
            left, right = (self.measure(arg, scaled=True) for arg in expr.args)
            power = 1 if expr.op == "*" else -1
            if right is not None:
                self.infer(expr.args[0], unit.times(right.unit, -power))
            elif left is not None:
                self.infer(expr.args[1], ONE.times(unit.times(left.unit, -1), power))
        elif expr.op == "^" and abs(exponent := self.constant(expr.args[1]) or 0) > 0.01:
            self.infer(expr.args[0], ONE.times(replace(unit, factor=1.0), 1 / exponent))


def _rule(node: Call) -> Dimensions:
    if function := function_of(node.op):
        return function.dimensions
    return Dimensions.LOGICAL if node.op in CONNECTIVES else Dimensions.PLAIN


def _is_coefficient(unit: Unit, op: str) -> bool:
    """Whether it turns a temperature into another quantity, other than a ratio of two temperatures."""
    return bool(unit.dimension) and (op == "*" or "K" not in dict(unit.dimension))


def _short(expr: Expr) -> str:
    """As the user wrote it, where the tree holds internal names."""
    if isinstance(expr, Call) and expr.op == "neg":
        return _short(expr.args[0])
    text = str(expr)
    if any(isinstance(node, Name) and node.is_generated for node in walk(expr)):
        text = expr.where.marked if expr.where else "this term"
    return text if len(text) <= 50 else f"{text[:47]}..."


def bare_zero(expr: Expr) -> CaseError:
    return CaseError.single("a bare 0 is ambiguous for a temperature", expr.where, "Write 0 degC or 0 K.")
