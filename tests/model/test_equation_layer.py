"""Each key of the equation layer, against closed forms."""

import math

import pytest
from helpers import ROOT, solve_file, solve_text
from inputs import on_decay

EXAMPLES = ROOT / "tests" / "case" / "examples"
E2 = math.exp(-2)


def test_the_consecutive_example():
    assert solve_file(EXAMPLES / "consecutive.yaml")["objective"]["value"] == pytest.approx(0.6108, rel=1e-3)


def test_the_modes_example():
    result = solve_file(EXAMPLES / "modes.yaml")
    assert result["choices"] == {"first": "decay", "second": "growth", "third": "growth"}
    assert result["objective"]["value"] == pytest.approx(-12.7415, rel=1e-3)
    assert len(result["alternatives"]) == 6


@pytest.mark.parametrize(
    "text, output, value",
    [
        ("", "integral(x)", (1 - E2) / 2),
        ("", "x", E2),
        ("", "final(der(x))", -2 * E2),
        ("phases: {heat-up: {duration: 2}}", "duration() + duration(heat-up) + initial(t, 'heat-up')", 6),
        ("phases: {2: {duration: 1, reset: {x: x + 1}}}", "initial(x, 2) - final(x, run)", 1),
        ("phases: {2: {duration: 1, reset: {x: 3}}}", "final(x)", 3 * E2),
        ("definitions: {d: 2 * x}\nphases: {run: {reset: {x: d + 1}}}", "final(x)", 3 * E2),
        ("decisions: {d: {bounds: [1, 2]}}\nphases: {run: {duration: {bounds: [d, d]}}}", "duration()", 2),
        ("phases: {run: {until: x <= 0.5}}", "duration(run)", math.log(2) / 2),
        ("phases: {run: {duration: null, until: x < 0.1 * initial(x)}}", "duration(run)", math.log(10) / 2),
        ("phases: {b: {duration: 1, definitions: {k: 0}}}", "final(x)", E2),
        ("phases: {b: {duration: 1, controls: {k: {bounds: [0, 3], steps: 1}}}}", "log(final(x))", -5),
        ("controls: {k: {bounds: [0, 3], steps: 2, shape: linear}}", "integral(k)", 3),
        ("controls: {k: {values: [1, 3], steps: 2}}", "integral(k)", 3),
        ("decisions: {x0: {bounds: [2, 3]}}\nstates: {x: {initial: 2 * x0}}", "final(x)", 4 * E2),
        ("states: {x: {initial: {bounds: [2, 3]}}}", "initial(x)", 2),
        ("states: {x: {initial: null}}\nconstraints: [initial(x) = 5]", "final(x)", 5 * E2),
        ("algebraics: {z: {bounds: [0, null]}, w: }\nequations: [z^2 = w = x]", "final(z)", math.exp(-1)),
        ("states: {y: {initial: 0}}\nequations: [2 * der(y) = x]", "final(y)", (1 - E2) / 4),
        ("decisions: {y: {boolean: true}}\nparameters: {k: 1 + y}", "y * 5 EUR", 5),
        ("decisions: {k: {bounds: [0,500]}}\nconstraints: [0.25 <= x <= 1]", "k", math.log(4)),
        ("disjunctions: {d: {short: , long: {phases: {more: {duration: 1}}}}}", "d.long * duration()", 2),
    ],
)
def test_keys(tmp_path, text, output, value):
    result = solve_text(tmp_path, on_decay(tmp_path, f"{text}\noutputs:\n  wanted: {output}"))
    assert result["status"] == "solved"
    assert result["outputs"]["wanted"] == pytest.approx(value, rel=2e-3)


def test_results_come_in_the_units_written(tmp_path):
    text = """
        parameters: {k: 2 1/h, volume: 500 L, price: 3 €/kmol, order: 2}
        decisions: {y: {boolean: true}}
        definitions: {less: order - 1}
        states:
          A: {initial: 2 kmol/m³}
          B: {initial: 0}
        equations:
          - der(A) = -k * A^(less + 1) / A
          - der(B) = k * A
        phases: {run: {duration: {bounds: [0, 30 min]}}}
        outputs: {made: final(B), time: duration(run), extra: y * 4 €, y: y}
        objective: {maximise: price * volume * made - extra}
    """
    result, made = solve_text(tmp_path, text), 2 * (1 - math.exp(-1))
    assert result["outputs"] == pytest.approx({"made": made, "time": 30, "extra": 0, "y": 0}, rel=1e-3)
    assert [result["units"][name] for name in ("made", "time", "extra")] == ["kmol/m³", "min", "€"]
    assert result["objective"]["value"] == pytest.approx(1.5 * made, rel=1e-3)
