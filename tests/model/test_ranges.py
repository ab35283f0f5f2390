import random

import pytest
from helpers import write_case

import mldo
from mldo.expr.evaluate import evaluate
from mldo.expr.parser import parse
from mldo.expr.tree import Name
from mldo.model.problem import problem_of
from mldo.model.ranges import Ranges


@pytest.mark.parametrize(
    "text", ["x * y - x^2", "exp(x) / (y + 3) + abs(x)", "max(x, y)^3 - sqrt(y + 2)", "1 / x", "x^4 * sin(y)"]
)
def test_intervals_hold_every_value(tmp_path, text):
    case = "decisions: {x: {bounds: [-1, 2]}, y: {bounds: [-2, 0.5]}}\nobjective: {minimize: x + y}"
    ranges = Ranges(problem_of(mldo.load(write_case(tmp_path, case))).model({}), None)
    assert ranges.of(Name("x")) == (-1, 2)
    lower, upper = ranges.of(parse(text))
    draw = random.Random(0)
    for _ in range(500):
        point = {"x": draw.uniform(-1, 2), "y": draw.uniform(-2, 0.5)}
        assert lower <= evaluate(parse(text), point.get) <= upper
    assert (upper - lower < 100) == (text != "1 / x")
