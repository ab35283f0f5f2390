"""Interval arithmetic: from the ranges of a function's arguments, a range that holds all its values."""

import math
from collections.abc import Callable

Interval = tuple[float, float]
Rule = Callable[..., Interval]
UNBOUNDED: Interval = (-math.inf, math.inf)


def rising(function: Callable[..., float]) -> Rule:
    """The rule of a function that never falls as any argument rises."""

    def rule(*ranges: Interval) -> Interval:
        lowers, uppers = zip(*ranges, strict=True)
        return _value(function, lowers, -math.inf), _value(function, uppers, math.inf)

    return rule


def product(first: Interval, second: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in first for b in second]  # 0 times infinity is 0 here
    return min(corners), max(corners)


def quotient(above: Interval, below: Interval) -> Interval:
    return UNBOUNDED if below[0] <= 0 <= below[1] else product(above, (1 / below[1], 1 / below[0]))


def power(base: Interval, exponent: Interval) -> Interval:
    if exponent[0] != exponent[1] or max(exponent[0], base[0]) <= 0:
        return UNBOUNDED
    return turning_at_zero(lambda value: math.pow(value, exponent[0]), base)


def turning_at_zero(function: Callable[[float], float], argument: Interval) -> Interval:
    """The range of a function that is monotone on either side of zero."""
    points = [*argument, 0.0] if argument[0] < 0 < argument[1] else argument
    values = [_value(function, (point,), math.nan) for point in points]
    return UNBOUNDED if any(map(math.isnan, values)) else (min(values), max(values))


def _value(function: Callable[..., float], arguments: tuple[float, ...], otherwise: float) -> float:
    try:
        return function(*arguments)
    except (ArithmeticError, ValueError):
        return otherwise
