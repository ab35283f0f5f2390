"""An optimizer knows only <= and >=. For a continuous quantity < is the same, but not for a discrete one."""

import math
from collections.abc import Mapping

from mldo.case.constants import Constants
from mldo.expr.tree import Call, Expr, Name, Num, strict_sides, walk
from mldo.model.model import Variable


def closed(expr: Expr, decisions: Mapping[str, Variable], constants: Constants) -> Expr:
    """`n < 5` as `n <= 4` for a whole n, and `x < 5` as `x <= 5`. Any other expression stays as it is."""
    if (sides := strict_sides(expr)) is None:
        return expr
    low, sign, high = sides
    if sign == ">":
        low, high = high, low
    if _is_whole(low, decisions, constants) and _is_whole(high, decisions, constants):
        low = Call("+", (low, Num(1.0)), low.where)
    else:
        low, high = _next(high, low, 1, decisions, constants), _next(low, high, -1, decisions, constants)
    return Call("<=", (low, high), expr.where) if sign == "<" else Call(">=", (high, low), expr.where)


def _is_whole(expr: Expr, decisions: Mapping[str, Variable], constants: Constants) -> bool:
    for node in walk(expr):
        if isinstance(node, Call):
            if node.op not in ("+", "neg", "*"):
                return False
            continue
        if isinstance(node, Name) and (variable := decisions.get(node.name)):
            if variable.grid is None or variable.unit.dimension:
                return False
            values = variable.grid.values or (variable.grid.step, variable.grid.origin)
        elif constants.covers(node) and not constants.shown(constants.measure(node)).dimension:
            values = (constants.value(node),)
        else:
            return False
        if not all(float(value).is_integer() for value in values):
            return False
    return True


def _next(
    side: Expr, limit: Expr, direction: int, decisions: Mapping[str, Variable], constants: Constants
) -> Expr:
    """`limit`, moved halfway to the next allowed value of the decision `side` if it is itself one."""
    variable = decisions.get(side.name) if isinstance(side, Name) else None
    if variable is None or variable.grid is None or not constants.covers(limit):
        return limit
    value, measure = constants.quantity(limit)
    if not math.isclose(variable.grid.nearest(value), value):
        return limit
    gap = abs(variable.grid.shifted(value, direction) - value)
    gap = gap if math.isfinite(gap) else abs(value) or 1.0
    return Num(
        value + direction * gap / 2, constants.shown(measure) if measure else variable.unit, limit.where
    )
