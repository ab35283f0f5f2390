"""Each feature of the equation layer, on a problem whose optimum is known in closed form or published."""

import math

import pytest
from helpers import solve_text

DOUBLE_INTEGRATOR = "equations: [der(x) = v, der(v) = u]\n"
PROBLEMS = {
    "path constraint (Bryson-Denham)": (
        4,
        DOUBLE_INTEGRATOR
        + """
states: {x: {initial: 0}, v: {initial: 1}}
controls: {u: {}}
constraints: [x <= 1/9, final(x) = 0, final(v) = -1]
phases: {run: {duration: 1}}
objective: {minimize: integral(u^2) / 2}""",
    ),
    "one linear step": (
        12,
        DOUBLE_INTEGRATOR
        + """
states: {x: {initial: 0}, v: {initial: 0}}
controls: {u: {shape: linear, steps: 1}}
constraints: [final(x) = 1, final(v) = 0]
phases: {run: {duration: 1}}
objective: {minimize: integral(u^2)}""",
    ),
    "a corner in the objective": (
        3 - math.sqrt(5),
        DOUBLE_INTEGRATOR
        + """
states: {x: {initial: 1}, v: {initial: 0}}
controls: {u: {bounds: [-1, 1]}}
constraints: [final(x) = 0, final(v) = 0]
phases: {run: {duration: 3}}
objective: {minimize: integral(abs(u))}""",
    ),
    "interior constraint": (
        4 + 1 / 2,
        """
states: {x: {initial: 0}}
controls: {u: {}}
equations: [der(x) = u]
phases: {first: {duration: 1}, second: {duration: 2}}
constraints: ["final(x, first) = 2", final(x) = 1]
objective: {minimize: integral(u^2)}""",
    ),
    "a phase that ends on a condition": (
        2 * (2 - 0.1) / 0.5,
        """
states: {h: {initial: 4}}
controls: {valve: {bounds: [0.1, 0.5]}}
equations: [der(h) = -valve * sqrt(h)]
phases: {drain: {until: h <= 0.01}}
objective: {minimize: duration(drain)}""",
    ),
    "a condition is met at its first crossing": (
        math.pi / 6,
        """
states: {x: {initial: 0}}
equations: [der(x) = cos(t)]
phases: {rise: {duration: {bounds: [0, 10]}, until: x >= 0.5}}
objective: {maximize: final(t)}""",
    ),
    "state jumps": (
        math.exp(0.5) + math.e - 1,
        """
decisions: {first: {bounds: [0, 10]}, second: {bounds: [0, 10]}}
states: {c: {initial: 0}}
equations: [der(c) = -0.5 * c]
constraints: [c >= 1]
phases: {a: {duration: 1, reset: {c: c + first}}, b: {duration: 2, reset: {c: c + second}}}
objective: {minimize: first + second}""",
    ),
    "an implicit algebraic": (
        7 / 4,  # z^3 = x and x' = -z give z^2 = 4 - 2 t / 3
        """
states: {x: {initial: 8}}
algebraics: {z: {}}
equations: [der(x) = -z, z^3 = x]
phases: {run: {duration: 3.375}}
objective: {minimize: final(z^2)}""",
    ),
    "a periodic state": (
        1,
        """
states: {c: {bounds: [0, 5]}}
controls: {u: {bounds: [0, 2], steps: 10}}
equations: [der(c) = u - c^2]
constraints: [initial(c) = final(c), integral(u) = 1]
phases: {cycle: {duration: 1}}
objective: {maximize: integral(c)}""",
    ),
    "an unstable regulator": (
        1 + math.sqrt(2),
        """
states: {x: {initial: 1}}
controls: {u: {}}
equations: [der(x) = x + u]
phases: {run: {duration: 10}}
objective: {minimize: integral(x^2 + u^2)}""",
    ),
    "two local optima (Luus's stirred tank)": (
        0.133094,
        """
states: {x1: {initial: 0.09}, x2: {initial: 0.09}}
controls: {u: {}}
definitions: {r: (x2 + 0.5) * exp(25 * x1 / (x1 + 2))}
equations: [der(x1) = r - (2 + u) * (x1 + 0.25), der(x2) = 0.5 - x2 - r]
phases: {run: {duration: 0.78}}
objective: {minimize: integral(x1^2 + x2^2 + 0.1 * u^2)}""",
    ),
    "a static problem (Hock-Schittkowski 71)": (
        17.014017,
        """
decisions: {a: &range {bounds: [1, 5]}, b: *range, c: *range, d: *range}
constraints: [a * b * c * d >= 25, a^2 + b^2 + c^2 + d^2 = 40]
objective: {minimize: a * d * (a + b + c) + c}""",
    ),
    "discrete decisions": (
        0.2**2 + 0.1**2 + 0.4**2,
        """
decisions: {a: {values: [1, 2.5, 7]}, b: {bounds: [0.25, 3], step: 0.5}, n: {integer: true}}
objective: {minimize: (a - 2.3)^2 + (b - 1.35)^2 + (n + 3.4)^2}""",
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_known_optimum(tmp_path, name):
    optimum, text = PROBLEMS[name]
    result = solve_text(tmp_path, text)
    assert result["status"] == "solved", result["reason"]
    assert result["objective"]["value"] == pytest.approx(optimum, rel=1e-3)
    assert result["verification"]["objective"] == pytest.approx(optimum, rel=1e-3)


def test_path_constraint_holds_between_collocation_points(tmp_path):
    """x = u sin(3 t) / 3 peaks inside the only element that the mesh starts with."""
    text = """
        decisions: {u: {bounds: [0, 10]}}
        states: {x: {initial: 0}}
        equations: [der(x) = u * cos(3 * t)]
        constraints: [x <= 1]
        phases: {run: {duration: 1}}
        objective: {maximize: u}
        solver: {elements: 1}
    """
    assert solve_text(tmp_path, text)["objective"]["value"] == pytest.approx(3, rel=1e-3)


def test_shadow_prices_are_the_slopes_of_the_optimum(tmp_path):
    """The least effort is d^2 / T, with slopes 2 d / T and -d^2 / T^2."""
    text = """
        states: {x: {initial: 0 m}}
        controls: {u: {unit: m/min}}
        equations: [der(x) = u]
        constraints: [final(x) >= 3 m, x <= 100 m]
        phases: {run: {duration: {bounds: [1 min, 2 min]}}}
        objective: {minimize: integral(u^2), unit: m2/min}
    """
    prices = {limit["limit"]: limit["shadow_price"] for limit in solve_text(tmp_path, text)["active_limits"]}
    assert prices == pytest.approx({"final(x) >= 3 m": 3, "duration(run) <= 2 min": -2.25}, rel=1e-3)
