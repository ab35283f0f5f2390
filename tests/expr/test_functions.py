"""Each record's forms must agree with its value on floats, whatever function is added."""

import itertools
import math
from contextlib import suppress

import casadi as ca
import pytest

from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.functions import FUNCTIONS
from mldo.expr.parser import parse

VALUES = (-1.7, -0.6, 0.0, 0.3, 1.0, 2.0)
ARGUMENTS = dict.fromkeys(("+", "*", "/", "^", "<=", ">=", "=", "and", "or", "signed_power"), 2)
ARGUMENTS["blend"] = 3


def defined(name):
    """Arguments at which a function has a value, with that value."""
    function, found = FUNCTIONS[name], []
    count = ARGUMENTS.get(name) or (function.arity or (1,))[0]
    for arguments in itertools.product(VALUES, repeat=count):
        with suppress(ArithmeticError, ValueError):
            found.append((arguments, float(function.on_floats(*arguments))))
    assert len(found) >= 2
    return [each for each in found if name != "signed_power" or each[0][1] > 0]  # orders are positive


@pytest.mark.parametrize("name", FUNCTIONS)
def test_symbolic_forms_give_the_same_values(name):
    function = FUNCTIONS[name]
    for form, (arguments, value) in itertools.product(
        filter(None, (function.on_symbols, function.guarded)), defined(name)
    ):
        assert float(ca.SX(form(ca, *map(ca.SX, arguments)))) == pytest.approx(value, abs=1e-8), arguments


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_interval_holds_the_values_within_it(name):
    points = defined(name)
    for (first, _), (second, _) in itertools.combinations(points[:: 1 + len(points) // 20], 2):
        box = [tuple(sorted(pair)) for pair in zip(first, second, strict=True)]
        lower, upper = FUNCTIONS[name].interval(*box)
        inside = [
            v for at, v in points if all(low <= x <= high for x, (low, high) in zip(at, box, strict=True))
        ]
        assert lower <= min(inside) and max(inside) <= upper, box


@pytest.mark.parametrize("name", [name for name, function in FUNCTIONS.items() if function.keeps_zero])
def test_what_keeps_zero_is_zero_there(name):
    assert {value for arguments, value in defined(name) if arguments[0] == 0} == {0}


def test_a_branch_that_is_not_taken_need_have_no_value():
    assert evaluate(parse("if(x > 0, 1 / x, 7)"), {"x": 0.0}.get) == 7


def test_the_innermost_operation_without_a_value_is_named():
    with pytest.raises(NotANumber) as caught:
        evaluate(parse("1 + exp(log(x - 2))"), {"x": math.pi / 2}.get)
    assert str(caught.value.node) == "log(x - 2)"
