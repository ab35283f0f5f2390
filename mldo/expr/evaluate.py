"""Evaluates an expression tree on floats."""

import math
from collections.abc import Callable

from mldo.expr.functions import STEPWISE, record_of, stepwise_name
from mldo.expr.tree import Call, Expr, Name, Num


class NotANumber(ArithmeticError):
    """`node` is the innermost operation that has no finite value."""

    def __init__(self, node: Call) -> None:
        self.node = node


def evaluate(expr: Expr, value_of: Callable[[str], float]) -> float:
    if isinstance(expr, Num):
        return expr.value
    if isinstance(expr, Name):
        return value_of(expr.name)
    assert isinstance(expr, Call)
    if expr.op == "expect":
        return evaluate(expr.args[0], value_of)
    if expr.op in STEPWISE:
        return value_of(stepwise_name(expr.op, str(expr.args[0])))
    if expr.op == "if":  # the branch that is not taken need have no value
        return evaluate(expr.args[1 if evaluate(expr.args[0], value_of) else 2], value_of)
    arguments = [evaluate(arg, value_of) for arg in expr.args]
    try:
        value = float(record_of(expr.op).on_floats(*arguments))
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise NotANumber(expr)
    return value
