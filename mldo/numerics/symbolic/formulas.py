"""Expressions of a model -> kernels, with the list of what each kernel reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from mldo.expr.functions import STEPWISE, record_of, stepwise_name
from mldo.expr.tree import Call, Expr, Name, Num
from mldo.model.model import FRACTION, MIDDLE, TIME, Model, Phase
from mldo.numerics.symbolic.kernels import Array, Kernel, kernel

# Data of a point in a phase, as inputs of kernels, beside FRACTION.
WIDTH, WEIGHT = "#width", "#weight"


class Ramp(NamedTuple):
    """An input that a control, its slope or its jump is read from."""

    control: str
    part: str  # its value `before` the step or at its `start` or `end`; the `place` in it, or its `length`


@dataclass(frozen=True)
class Formula:
    """`inputs` name the kernel's inputs: variables first, then parameters and data of the point."""

    kernel: Kernel
    inputs: tuple[str, ...]
    ramps: dict[str, Ramp]  # by the name of the input

    @property
    def variables(self) -> tuple[str, ...]:
        return self.inputs[: self.kernel.free]

    def at(self, values: Mapping[str, float]) -> Array:
        return self.kernel.at(np.array([[values[name] for name in self.inputs]]))[0]

    def control_of(self, name: str) -> str:
        """The control that an input stands for; any other input is its own name."""
        return self.ramps[name].control if name in self.ramps else name


def formula(
    model: Model,
    exprs: Sequence[Expr],
    phase: Phase | None = None,
    *,
    interpolate: bool = False,
    guarded: bool = False,
) -> Formula:
    """With `interpolate`, a linear control is read from both ends of its step. With `guarded`, a root of a
    negative number is zero; `diagnosis` checks that a run stays close to that."""
    definitions, ramps = [model.definitions], dict[str, Ramp]()
    if phase is not None:
        own = {TIME: phase.start + phase.duration * Name(FRACTION), **phase.definitions}
        for name in (name for name, control in phase.controls.items() if control.linear and interpolate):
            parts = {f"#{part} of {name}": Ramp(name, part) for part in ("start", "end", "place")}
            start, end, place = map(Name, parts)
            own[name] = start + place * (end - start)
            ramps |= parts
        for op, name in phase.stepwise:
            if interpolate:
                parts = {
                    f"#{part} of {name}": Ramp(name, part) for part in ("before", "start", "end", "length")
                }
                before, start, end, length = map(Name, parts)
                own[stepwise_name(op, name)] = start - before if op == "jump" else (end - start) / length
            ramps |= parts if interpolate else {stepwise_name(op, name): Ramp(name, op)}
        definitions.insert(0, own)
    program = _Steps(definitions)
    results = tuple([program.add(expr) for expr in exprs])
    places = {name for name, ramp in ramps.items() if ramp.part in ("place", "length")}
    places |= {FRACTION, MIDDLE, WIDTH, WEIGHT}
    is_datum = [name in model.parameters or name in places for name in program.leaves]
    order = sorted(range(len(is_datum)), key=is_datum.__getitem__)

    def outputs(symbols: list[ca.SX]) -> list[ca.SX]:
        by_leaf = dict(zip(order, symbols, strict=True))
        values: list[ca.SX] = []
        for op, args in program.steps:
            if op in ("leaf", "number"):
                values.append(by_leaf[args] if op == "leaf" else ca.SX(args))
            else:
                function = record_of(op)
                operation = (guarded and function.guarded) or function.on_symbols
                values.append(operation(ca, *[values[i] for i in args]))
        return [values[i] for i in results]

    key = tuple(program.steps), results, tuple(order), guarded
    shared = kernel(key, len(order), is_datum.count(False), outputs)
    return Formula(shared, tuple(program.leaves[i] for i in order), ramps)


class _Steps:
    """Expressions as a list of steps that mentions no names, so that equal mathematics compares equal."""

    def __init__(self, tables: Sequence[Mapping[str, Expr]]) -> None:
        self.tables = tables
        self.steps: list[tuple[str, Any]] = []
        self.leaves: list[str] = []
        self._named: dict[str, int] = {}
        self._seen: dict[tuple[str, Any], int] = {}

    def add(self, expr: Expr) -> int:
        if isinstance(expr, Num):
            return self._step("number", expr.value)
        if isinstance(expr, Call):
            if expr.op in STEPWISE:
                return self.add(Name(stepwise_name(expr.op, str(expr.args[0]))))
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
