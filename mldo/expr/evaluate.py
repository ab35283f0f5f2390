"""Evaluates an expression tree, on floats or on any numbers that a table of operations serves."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from mldo.expr.tree import PLAIN_FUNCTIONS, Call, Expr, Name, Num

Operations = Mapping[str, Callable[..., Any]]

ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
}
ON_FLOATS: Operations = {
    **ARITHMETIC,
    **{name: getattr(math, name) for name in (*PLAIN_FUNCTIONS, "sqrt", "atan2")},
    "^": math.pow,
    "abs": abs,
    "min": min,
    "max": max,
    "sign": lambda x: (x > 0) - (x < 0),
    "if": lambda test, yes, no: yes if test else no,
    "not": operator.not_,
    "and": lambda *tests: all(tests),
    "or": lambda *tests: any(tests),
}


def evaluate(expr: Expr, value_of: Callable[[str], Any], operations: Operations = ON_FLOATS) -> Any:
    if isinstance(expr, Num):
        return operations["number"](expr.value) if "number" in operations else expr.value
    if isinstance(expr, Name):
        return value_of(expr.name)
    assert isinstance(expr, Call)
    if expr.op == "expect":
        return evaluate(expr.args[0], value_of, operations)
    return operations[expr.op](*[evaluate(arg, value_of, operations) for arg in expr.args])
