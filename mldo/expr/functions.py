"""The operators and functions of the expression language, each as one record that every tree walker reads."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial, reduce
from typing import Any

from mldo.expr import intervals
from mldo.expr.units import ONE, Unit

_MANY = 10**6
_TINY = 1e-30  # stands for zero under a root, where the slope must stay finite
_RUN_OUT = 1e-18  # the square of the concentration below which a fractional order becomes first order


class Dimensions(Enum):
    """What a function asks of the units of its arguments, and the unit of its value."""

    PLAIN = "the arguments and the value have no unit"
    ALIKE = "the arguments share the unit of the value"
    COMPARED = "the arguments share a unit, and the value has none"
    LOGICAL = "any arguments, and the value has no unit"
    BRANCHES = "all arguments but the first share the unit of the value"
    SUM = "as ALIKE, counting absolute temperatures"
    NEGATION = "as SUM, with the sign reversed"
    PRODUCT = "the units multiply or divide"
    POWER = "the unit is raised to the second argument, or to a half if there is none"
    TABULATED = "the argument and the value have the function's own `units`"


@dataclass(frozen=True)
class Function:
    """The symbolic forms take the module `casadi` first, so that reading a case need not import it."""

    on_floats: Callable[..., float]
    on_symbols: Callable[..., Any]
    dimensions: Dimensions = Dimensions.PLAIN
    interval: intervals.Rule = lambda *ranges: intervals.UNBOUNDED
    arity: tuple[int, int] | None = (1, 1)  # the fewest and most arguments; None if not called by name
    keeps_zero: bool = False  # whether it is zero wherever its first argument is
    has_kink: bool = False
    guarded: Callable[..., Any] | None = None  # for integrators, whose trial steps stray just below zero
    slopes: tuple[str, ...] = ()  # the partial derivatives in x and y, where it has one or two arguments
    units: tuple[Unit, Unit] = ONE, ONE


class OwnFunction(str):
    """The operator of a function that a case defines. It carries its record, so no table of them is kept."""

    @property
    def function(self) -> Function:
        raise NotImplementedError


def _casadi(name: str, *start: int) -> Callable[..., Any]:
    """CasADi's function of two arguments, folded over any number."""
    return lambda ca, *args: reduce(getattr(ca, name), args, *start)


def _scalar(code: str) -> Callable[..., Any]:
    """CasADi's operation on two scalars, folded over any number. By its code it is five times as quick as
    through Python's operators, which try each kind of matrix in turn."""
    return lambda ca, *args: reduce(partial(ca.SX.binary, getattr(ca, code)), args)


def _unary(code: str) -> Callable[..., Any]:
    return lambda ca, x: ca.SX.unary(getattr(ca, code), x)


def _operator(
    operation: Callable[..., Any],
    symbolic: Callable[..., Any],
    dimensions: Dimensions,
    interval: intervals.Rule = Function.interval,
    **rest: Any,
) -> Function:
    return Function(operation, symbolic, dimensions, interval, None, **rest)


def _elementary(name: str, interval: intervals.Rule | None = None, keeps_zero: bool = False) -> Function:
    """One that `math` and CasADi both have. Without an `interval` rule, it rises."""
    value = getattr(math, name)
    rule = interval or intervals.rising(value)
    return Function(value, _unary(f"OP_{name.upper()}"), interval=rule, keeps_zero=keeps_zero)


def _extreme(value: Callable[..., float], symbolic: str) -> Function:
    rule = intervals.rising(value)
    return Function(value, _casadi(symbolic), Dimensions.ALIKE, rule, (2, _MANY), has_kink=True)


def _sum(*terms: Any) -> Any:
    return reduce(operator.add, terms)


def _sign(value: float) -> float:
    return (value > 0) - (value < 0)


def _guarded_power(ca: Any, base: Any, exponent: Any) -> Any:
    if exponent.is_constant() and float(exponent).is_integer():
        return base**exponent
    return ca.if_else(ca.floor(exponent) == exponent, base**exponent, ca.fmax(base, _TINY) ** exponent)


_ODD_AND_RISING = ("atan", "sinh", "tanh", "asinh", "erf")
FUNCTIONS: dict[str, Function] = {
    "+": _operator(_sum, _scalar("OP_ADD"), Dimensions.SUM, intervals.rising(_sum)),
    "neg": _operator(
        operator.neg, _unary("OP_NEG"), Dimensions.NEGATION, lambda x: (-x[1], -x[0]), keeps_zero=True
    ),
    "*": _operator(operator.mul, _scalar("OP_MUL"), Dimensions.PRODUCT, intervals.product, keeps_zero=True),
    "/": _operator(
        operator.truediv, _scalar("OP_DIV"), Dimensions.PRODUCT, intervals.quotient, keeps_zero=True
    ),
    "^": Function(
        math.pow, lambda ca, x, y: x**y, Dimensions.POWER, intervals.power, None, guarded=_guarded_power
    ),
    "<=": _operator(operator.le, _casadi("le"), Dimensions.COMPARED),
    ">=": _operator(operator.ge, _casadi("ge"), Dimensions.COMPARED),
    "=": _operator(operator.eq, _casadi("eq"), Dimensions.COMPARED),
    "not": Function(operator.not_, lambda ca, test: ca.logic_not(test), Dimensions.LOGICAL, arity=None),
    "and": Function(lambda *tests: all(tests), _casadi("logic_and", 1), Dimensions.LOGICAL, arity=None),
    "or": Function(lambda *tests: any(tests), _casadi("logic_or", 0), Dimensions.LOGICAL, arity=None),
    **{name: _elementary(name) for name in ("exp", "log")},
    "log10": Function(math.log10, lambda ca, x: ca.log10(x), interval=intervals.rising(math.log10)),
    "log2": Function(math.log2, lambda ca, x: ca.log(x) / math.log(2), interval=intervals.rising(math.log2)),
    "sin": _elementary("sin", lambda x: (-1.0, 1.0), keeps_zero=True),
    "cos": _elementary("cos", lambda x: (-1.0, 1.0)),
    **{name: _elementary(name, keeps_zero=True) for name in _ODD_AND_RISING},
    **{name: _elementary(name, Function.interval, keeps_zero=True) for name in ("tan", "asin", "atanh")},
    **{name: _elementary(name, Function.interval) for name in ("acos", "cosh", "acosh")},
    "atan2": Function(math.atan2, _casadi("atan2"), Dimensions.COMPARED, arity=(2, 2)),
    "sqrt": Function(
        math.sqrt,
        lambda ca, x: ca.sqrt(x),
        Dimensions.POWER,
        intervals.rising(math.sqrt),
        keeps_zero=True,
        guarded=lambda ca, x: ca.sqrt(ca.fmax(x, _TINY)),
    ),
    "abs": Function(
        abs,
        lambda ca, x: ca.fabs(x),
        Dimensions.ALIKE,
        partial(intervals.turning_at_zero, abs),
        keeps_zero=True,
        has_kink=True,
    ),
    "min": _extreme(min, "fmin"),
    "max": _extreme(max, "fmax"),
    "sign": Function(
        _sign, lambda ca, x: ca.sign(x), Dimensions.COMPARED, intervals.rising(_sign), keeps_zero=True
    ),
    "if": Function(
        lambda test, yes, no: yes if test else no,
        lambda ca, *args: ca.if_else(*args),
        Dimensions.BRANCHES,
        arity=(3, 3),
    ),
    # An `if` whose test is a weight: both branches mixed, where a switch is smoothed or a state slides on it.
    "blend": Function(
        lambda weight, yes, no: weight * yes + (1 - weight) * no,
        lambda ca, w, yes, no: ca.if_else(w == 0, 0, w * yes) + ca.if_else(w == 1, 0, (1 - w) * no),
        Dimensions.BRANCHES,
        arity=None,
    ),
    # A fractional reaction order, continued as an odd function: smooth where a species runs out.
    "signed_power": Function(
        lambda base, order: math.copysign(abs(base) ** order, base),
        lambda ca, base, order: base * (base * base + _RUN_OUT) ** ((order - 1) / 2),
        Dimensions.POWER,
        arity=None,
        keeps_zero=True,
    ),
}
_SLOPES = {
    "neg": "-1",
    "*": "y; x",
    "/": "1 / y; -x / y^2",
    "^": "y * x^(y - 1); x^y * log(x)",
    "signed_power": f"y * (x^2 + {_RUN_OUT})^((y - 1) / 2); sign(x) * abs(x)^y * log(abs(x))",
    "exp": "exp(x)",
    "log": "1 / x",
    "log10": "1 / (x * log(10))",
    "log2": "1 / (x * log(2))",
    "sqrt": "0.5 / sqrt(x)",
    "abs": "sign(x)",
    "sin": "cos(x)",
    "cos": "-sin(x)",
    "tan": "1 / cos(x)^2",
    "asin": "1 / sqrt(1 - x^2)",
    "acos": "-1 / sqrt(1 - x^2)",
    "atan": "1 / (1 + x^2)",
    "atan2": "y / (x^2 + y^2); -x / (x^2 + y^2)",
    "sinh": "cosh(x)",
    "cosh": "sinh(x)",
    "tanh": "1 - tanh(x)^2",
    "asinh": "1 / sqrt(x^2 + 1)",
    "acosh": "1 / sqrt(x^2 - 1)",
    "atanh": "1 / (1 - x^2)",
    "erf": f"{2 / math.sqrt(math.pi)} * exp(-x^2)",
}
FUNCTIONS |= {
    name: replace(FUNCTIONS[name], slopes=tuple(text.split("; "))) for name, text in _SLOPES.items()
}


def function_of(op: str) -> Function | None:
    """None for an operator that has no value of its own."""
    return op.function if isinstance(op, OwnFunction) else FUNCTIONS.get(op)


def record_of(op: str) -> Function:
    return op.function if isinstance(op, OwnFunction) else FUNCTIONS[op]


def stepwise_name(op: str, control: str) -> str:
    """Under this name a run holds the slope or the jump of a control."""
    return f"#{op} of {control}"


# These have no value of their own: resolving names, the logic or the plant layer replaces them.
FUNCTIONALS = ("final", "initial", "integral")
EXTREMES = ("peak", "lowest")  # over time
READINGS = (*EXTREMES, "at")  # taken from the samples of whole profiles
OVER_TIME = (*FUNCTIONALS, *READINGS)
STEPWISE = ("slope", "jump")  # of a control: over its step, for a whole phase; and from the step before
COUNTS = ("exactly", "atleast", "atmost")
ARITY = {
    **{name: function.arity for name, function in FUNCTIONS.items() if function.arity},
    **dict.fromkeys(("der", "duration", "sum", "production"), (1, 1)),
    **dict.fromkeys((*FUNCTIONALS, *EXTREMES), (1, 2)),
    "at": (2, 2),
    **dict.fromkeys(COUNTS, (2, _MANY)),
}
