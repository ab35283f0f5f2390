"""Expressions of a model -> kernels, with the list of what each kernel reads."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca

from mldo.expr.evaluate import ARITHMETIC, Operations
from mldo.expr.tree import PLAIN_FUNCTIONS, Call, Expr, Name, Num
from mldo.model.model import TIME, Model, Phase
from mldo.numerics.symbolic.kernels import Kernel, kernel

# Data of a point in a phase, as inputs of kernels.
FRACTION, WIDTH, WEIGHT = "#fraction", "#width", "#weight"
_TINY = 1e-30


def _power(base: Any, exponent: Any) -> Any:
    return ca.SX(base) ** exponent


def _fold(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def folded(first: Any, *others: Any) -> Any:
        for other in others:
            first = operation(first, other)
        return first

    return folded


ON_SYMBOLS: Operations = (
    ARITHMETIC
    | {name: getattr(ca, name) for name in (*PLAIN_FUNCTIONS, "sqrt", "atan2", "sign") if name != "log2"}
    | {"number": ca.SX, "^": _power, "abs": ca.fabs, "if": ca.if_else, "not": ca.logic_not}
    | {"min": _fold(ca.fmin), "max": _fold(ca.fmax), "log2": lambda x: ca.log(x) / ca.log(2)}
    | {
        "and": lambda *tests: _fold(ca.logic_and)(1, *tests),
        "or": lambda *tests: _fold(ca.logic_or)(0, *tests),
    }
    # A fractional reaction order, continued as an odd function: smooth where a species runs out.
    | {"signed_power": lambda c, order: c * (c * c + 1e-18) ** ((order - 1) / 2)}
)


def _guarded_power(base: Any, exponent: Any) -> Any:
    if ca.SX(exponent).is_constant() and float(exponent).is_integer():
        return _power(base, exponent)
    return ca.if_else(
        ca.floor(exponent) == exponent, _power(base, exponent), ca.fmax(base, _TINY) ** exponent
    )


# An integrator's trial steps may stray just below zero under a root; `diagnosis` checks that they stay close.
_FOR_INTEGRATORS: Operations = {
    **ON_SYMBOLS,
    "sqrt": lambda x: ca.sqrt(ca.fmax(x, _TINY)),
    "^": _guarded_power,
}


@dataclass(frozen=True)
class Formula:
    """`inputs` name the kernel's inputs: variables first, then parameters and data of the point."""

    kernel: Kernel
    inputs: tuple[str, ...]

    @property
    def variables(self) -> tuple[str, ...]:
        return self.inputs[: self.kernel.free]


def slope_inputs(control: str) -> tuple[str, str]:
    """The inputs that make a control linear: its value at the end of the step, and the place in the step."""
    return f"#next {control}", f"#place {control}"


def formula(
    model: Model,
    exprs: Sequence[Expr],
    phase: Phase | None = None,
    *,
    interpolate: bool = False,
    guarded: bool = False,
) -> Formula:
    """With `interpolate`, a linear control is read from both ends of its step."""
    tables: list[Mapping[str, Expr]] = [model.definitions]
    if phase is not None:
        own = {TIME: phase.start + phase.duration * Name(FRACTION), **phase.definitions}
        for name in (name for name, control in phase.controls.items() if control.linear and interpolate):
            following, place = map(Name, slope_inputs(name))
            own[name] = Name(f"#this {name}") + place * (following - Name(f"#this {name}"))
        tables.insert(0, own)
    program = _Program(tables, model.parameters)
    results = tuple([program.add(expr) for expr in exprs])
    order = sorted(range(len(program.leaves)), key=lambda i: _is_data(program.leaves[i], model))
    inputs = tuple(program.leaves[i].removeprefix("#this ") for i in order)
    free = sum(not _is_data(name, model) for name in program.leaves)
    operations = _FOR_INTEGRATORS if guarded else ON_SYMBOLS

    def outputs(symbols: list[ca.SX]) -> list[Any]:
        by_leaf = dict(zip(order, symbols, strict=True))
        values: list[Any] = []
        for op, args in program.steps:
            if op in ("leaf", "number"):
                values.append(by_leaf[args] if op == "leaf" else ca.SX(args))
            else:
                values.append(operations[op](*[values[i] for i in args]))
        return [values[i] for i in results]

    key = tuple(program.steps), results, tuple(order), guarded
    return Formula(kernel(key, len(inputs), free, outputs), inputs)


def _is_data(name: str, model: Model) -> bool:
    return name in model.parameters or name in (FRACTION, WIDTH, WEIGHT) or name.startswith("#place")


class _Program:
    """Expressions as a list of steps that mentions no names, so that equal mathematics compares equal."""

    def __init__(self, tables: list[Mapping[str, Expr]], parameters: Mapping[str, float]) -> None:
        self.tables, self.parameters = tables, parameters
        self.steps: list[tuple[str, Any]] = []
        self.leaves: list[str] = []
        self._named: dict[str, int] = {}
        self._seen: dict[tuple[str, Any], int] = {}

    def add(self, expr: Expr) -> int:
        if isinstance(expr, Num):
            return self._step("number", expr.value)
        if isinstance(expr, Call):
            if expr.op == "expect":
                return self.add(expr.args[0])
            return self._step(expr.op, tuple([self.add(arg) for arg in expr.args]))
        assert isinstance(expr, Name)
        name = expr.name
        if name not in self._named:
            definition = next((table[name] for table in self.tables if name in table), None)
            if definition is None:
                self.leaves.append(name)
            self._named[name] = (
                self._step("leaf", len(self.leaves) - 1) if definition is None else self.add(definition)
            )
        return self._named[name]

    def _step(self, op: str, args: Any) -> int:
        index = self._seen.setdefault((op, args), len(self.steps))
        if index == len(self.steps):
            self.steps.append((op, args))
        return index
