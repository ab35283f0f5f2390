"""Whatever is typed gives a checked case or a located error, never a traceback."""

import random
import re

import pytest
from helpers import CASES, ROOT, write_case
from hypothesis import given, settings
from hypothesis import strategies as st

import mldo

EVERY_KEY = """
parameters: {k: 2 1/h, cp: 4 kJ/(kg K), T0: 25 degC, n: 2, share: 5 %}
decisions:
  y: {boolean: true}
  size: {bounds: [1 m3, 3 m3], step: 0.5 m3, guess: 2 m3}
  count: {bounds: [1, 5], integer: true}
  pick: {values: [1, 2, 4]}
states:
  x: {initial: pick, bounds: [0, null]}
  T: {initial: T0, unit: degC}
algebraics:
  z: {bounds: [0, 9]}
controls:
  u: {bounds: [0 K/h, 9 K/h], steps: n, shape: linear}
definitions:
  r: k * x^n * exp(-300 K / T)
equations:
  - der(x) = -r
  - der(T) = u
  - z^2 = if(x < 1, x, 1)
phases:
  one: {duration: {bounds: [0 h, 2 h]}, reset: {x: x + r / k}, until: x <= 0.5}
  two: {duration: 1 h, reset: {x: x + count}, constraints: [T <= 80 degC], controls: {u: {steps: 1}}}
constraints: [count < 4, "final(x, one) >= share"]
disjunctions:
  d:
    a: {parameters: {n: 1}, disjunctions: {e: {p: {}, q: {logic: [y]}}}}
    b: {constraints: [size <= 2 m3]}
logic:
  - atmost(1, y, d.b) or count >= 2
outputs:
  heat: {value: cp * (final(T) - T0), unit: kJ/kg}
objective: {minimize: integral(z) + duration(one) * y}
fix: {size: 2}
solver: {order: 2, tolerance: 0.01}
expected: {objective: {value: 1, tolerance: 1 %}, choices: {d: a}}
scenarios:
  s: {parameters: {k: 3 1/h}}
"""
SOURCES = {
    "every key": (EVERY_KEY, 500),
    "modes": ((ROOT / "tests/case/examples/modes.yaml").read_text(encoding="utf-8"), 100),
    "kinetics": ((CASES / "photo-fenton.yaml").read_text(encoding="utf-8").partition("pareto:")[0], 100),
    "plant": ((CASES / "denbigh.yaml").read_text(encoding="utf-8").partition("expected:")[0], 60),
}
ODD = ["", "null", "{}", "[]", "0", "-1", "1e308", "1e-320", "0.5", "t", "true", "5 degC", "2 kg", "[1, 2]"]
ODD += ["{bounds: [0, 1]}", "final(t)", "der(x)", "a.b", "(", "1,5", "x < 1", "*a", "é", "not", "%", "[null]"]


def mutated(text, rng):
    for _ in range(rng.choice([1, 1, 2, 3])):
        pattern = rng.choice(
            [r"\w+", r"\w+", r"(?<=: )[^,{}\[\]\n]+", r"\{[^{}]*\}|\[[^][]*\]", r".*\n", r"\S"]
        )
        spans = list(re.finditer(pattern, text))
        target = rng.choice(spans)
        text = (
            text[: target.start()]
            + rng.choice([rng.choice(ODD), rng.choice(spans)[0]])
            + text[target.end() :]
        )
    return text


def check(folder, text, **options):
    """Whether the case loads."""
    try:
        mldo.load(write_case(folder, text), **options)
    except mldo.CaseError as error:
        assert error.faults, text
        for fault in error.faults:
            assert fault.where is not None and fault.remedy, f"{fault}\n{text}"
            assert not re.search(r"@\d|\bNone\b", fault.message), f"{fault}\n{text}"
        return False
    return True


@pytest.mark.parametrize("name", SOURCES)
def test_mutated_cases(tmp_path, name):
    (text, rounds), rng = SOURCES[name], random.Random(7)
    assert check(tmp_path, text)
    assert {check(tmp_path, mutated(text, rng)) for _ in range(rounds)} == {True, False}


ATOMS = st.sampled_from(
    ["x", "T", "u", "k", "n", "y", "d.a", "t", "size", "0", "2", "1e200", "3 h", "9 degC"]
)
OPERATORS = st.sampled_from(["+", "-", "*", "/", "^", "<", ">=", "=", "and", "implies", "xor", ","])
FUNCTIONS = st.sampled_from(
    ["", "-", "not ", "exp", "sqrt", "max", "if", "der", "final", "integral", "exactly", "peak", "at", "sum"]
)
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("{} {} {}".format, inner, OPERATORS, inner) | st.builds("{}({})".format, FUNCTIONS, inner)
    ),
    max_leaves=6,
)
SLOTS = [
    "k * x^n * exp(-300 K / T)",
    "count < 4",
    "atmost(1, y, d.b)",
    "x + r / k",
    "x <= 0.5",
    "5 %",
    "3 m3",
]


@settings(derandomize=True, max_examples=250, deadline=None, database=None)
@given(EXPRESSIONS, st.sampled_from(SLOTS))
def test_any_expression_anywhere(tmp_path_factory, expression, slot):
    check(tmp_path_factory.getbasetemp(), EVERY_KEY.replace(slot, expression))
