"""Problems on which a solver and its re-simulation can agree on a wrong answer. All have closed forms."""

import math

import pytest
from helpers import solve_text

RUN = "phases: {run: {duration: 1}}\n"
FED = RUN + "states: {x: {initial: 0}}\ndecisions: {a: {bounds: [0, 1]}}\nobjective: {maximize: final(x)}\n"
PULSE = FED + "equations: [der(x) = a + exp(-((t - 0.437) / 1e-4)^2) / 1e-4]\n"
SERIES = """
states: {A: {initial: 1}, B: {initial: 0}}
equations: [der(A) = -k * A, der(B) = k * A - 2 * k * B]
objective: {maximize: final(B)}
"""
NEAREST = "decisions: {x: {}, y: {}}\nobjective: {minimize: (x - 1)^2 + (y - 1)^2}\n"
PROBLEMS = {
    "narrow pulse": (1 + math.sqrt(math.pi), PULSE),
    "two switches": (1, FED + "equations: ['der(x) = if(t < 0.4371, 0, if(t < 0.4381, 1000 * a, 0))']"),
    "dip in a limit": (
        0.5,
        FED + "equations: [der(x) = a]\nconstraints: [a <= 1 - exp(-((t - 0.437) / 1e-3)^2) / 2]",
    ),
    "wide duration": (0.25, SERIES + "parameters: {k: 1e5}\nphases: {run: {duration: {bounds: [0, 3600]}}}"),
    "wide rate": (0.25, SERIES + RUN + "decisions: {k: {bounds: [0, 1e6]}}"),
    "wide decision": (
        2 * math.sqrt(3e-3),
        "decisions: {x: {bounds: [1e-12, 1e12]}}\nobjective: {minimize: 1000 * x + 3e-6 / x}",
    ),
    "an equality for each variable": (0.5, NEAREST + "constraints: [x + y = 1, 2 * x + 2 * y = 2]"),
    "more equalities": (0.5, NEAREST + "constraints: [x + y = 1, 2 * x + 2 * y = 2, x = 1 - y]"),
    "until may hold on entry": (
        0.2,
        """
decisions: {charge: {bounds: [0.2, 2]}}
states: {c: {initial: charge}}
equations: [der(c) = -c]
phases: {run: {until: c <= 0.5}}
objective: {minimize: charge + duration(run)}""",
    ),
    "linear control that wants a jump": (
        1.75,
        """
states: {x: {initial: 0}, v: {initial: 0}}
controls: {u: {shape: linear, bounds: [-1, 1]}}
equations: [der(x) = v, der(v) = u]
constraints: [v <= 0.5, final(v) = 0]
phases: {run: {duration: 4}}
objective: {maximize: final(x)}""",
    ),
    "largest of several": (3, "decisions: {x: {}}\nobjective: {minimize: '2 * max(x, 3 - x, 1)'}"),
    "least of several": (1.5, "decisions: {x: {}}\nobjective: {maximize: 'min(x, 3 - x)'}"),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_known_optimum(tmp_path, name):
    optimum, text = PROBLEMS[name]
    result = solve_text(tmp_path, "format: 1\n" + text)
    assert result["status"] == "solved"
    assert result["objective"]["value"] == pytest.approx(optimum, rel=1e-3)


def test_a_pulse_that_a_fixed_mesh_misses_is_not_solved(tmp_path):
    result = solve_text(tmp_path, "format: 1\nsolver: {refine: false}\n" + PULSE)
    assert result["status"] == "failed"
    assert "between the points of the mesh" in result["reason"]


def test_a_condition_out_of_reach_is_named(tmp_path):
    text = """
        format: 1
        decisions: {k: {bounds: [0.1, 2]}}
        states: {c: {initial: 1}}
        equations: [der(c) = -k * (c - 0.5)]
        phases: {run: {until: c <= 0.1}}
        objective: {minimize: duration(run)}"""
    result = solve_text(tmp_path, text)
    assert result["status"] != "solved"
    assert "until c <= 0.1" in result["reason"]


def test_large_values_do_not_hide_a_conflict_from_the_genetic_search(tmp_path):
    text = """
        format: 1
        decisions: {a: {bounds: [1e5, 100010]}, b: {bounds: [1e5, 100010]}}
        constraints: [a + 3 <= b, b + 2 <= a]
        objective: {minimize: a + b}"""
    assert solve_text(tmp_path, text, method="ga")["status"] != "solved"
