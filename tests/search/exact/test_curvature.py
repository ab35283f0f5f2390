import pytest
from helpers import state_of

from mldo.search.exact.curvature import is_convex, is_linear

VARIABLES = "parameters: {k: -2}\ndecisions: {x: {bounds: [-3, 3]}, p: {bounds: [1, 4]}}\n"


def kind(folder, text):
    model = state_of(folder, VARIABLES + text).model
    return "linear" if is_linear(model) else "convex" if is_convex(model) else "unknown"


@pytest.mark.parametrize(
    ("expected", "objectives"),
    [
        ("linear", ["k * (x - p / 3) + exp(k)", "max(x, p)"]),
        ("convex", ["(x - p)^2", "x * x", "k * log(p)", "exp(x^2)", "2 / p", "p^1.5 - sqrt(p)", "-p^0.6"]),
        ("unknown", ["x * p", "k * x^2", "x^3", "1 / x", "k / p", "p^0.6", "exp(-x^2)", "(x^2 - 1)^2"]),
        ("unknown", ["-abs(x)", "sign(x)", "'if(x >= 1, 2, 3)'", "min(x, p)", "log(p)", "x^2 / k"]),
    ],
)
def test_objectives(tmp_path, expected, objectives):
    found = {each: kind(tmp_path, f"objective:\n  minimize: {each}") for each in objectives}
    assert found == dict.fromkeys(objectives, expected)


@pytest.mark.parametrize(
    ("expected", "constraint"),
    [("linear", "x = 2 * p"), ("convex", "x^2 <= log(p)"), ("unknown", "x^2 >= p"), ("unknown", "x^2 = p")],
)
def test_constraints(tmp_path, expected, constraint):
    assert kind(tmp_path, f"constraints: [{constraint}]\nobjective: {{maximize: x}}") == expected


def test_the_sense_counts(tmp_path):
    assert [kind(tmp_path, f"objective: {{maximize: {f}}}") for f in ("log(p)", "x^2")] == [
        "convex",
        "unknown",
    ]
