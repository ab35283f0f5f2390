"""der() of controls, definitions and algebraics, and limits on jumps, against closed forms."""

import math

import numpy as np
import pytest
from helpers import optimum, solve_text, write_case

import mldo
from mldo.expr.derivatives import differentiated
from mldo.expr.evaluate import evaluate
from mldo.expr.functions import FUNCTIONS
from mldo.expr.tree import Call, Name, Num

RAMP = """
states: {x: {initial: 0}}
controls: {u: {bounds: [-5, 5], shape: linear}}
equations: [der(x) = u]
"""


@pytest.mark.parametrize(
    "op", [op for op, each in FUNCTIONS.items() if each.slopes or op in ("min", "max", "+")]
)
def test_each_rule_agrees_with_a_difference(op):
    values, rates = {"x": 1.3 if op == "acosh" else 0.3, "y": 0.7}, {"x": 2.0, "y": -3.0}
    expr = Call(op, (Name("x"), Name("y"))[: len(FUNCTIONS[op].slopes) or 2])
    after, before = (evaluate(expr, {n: values[n] + h * rates[n] for n in values}.get) for h in (1e-6, -1e-6))
    rate = differentiated(expr, lambda name: Num(rates[name.name]))
    assert evaluate(rate, values.get) == pytest.approx((after - before) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("phases", ["{run: {duration: 2}}", "{a: {duration: 0.6}, b: {duration: 1.4}}"])
def test_a_ramp_limit_holds_across_phases(tmp_path, phases):
    text = f"phases: {phases}\nconstraints: [-1 <= der(u) <= 1, initial(u) = 0, final(u) = 0]\n"
    assert optimum(tmp_path, RAMP + text + "objective: {maximize: final(x)}") == pytest.approx(1, rel=1e-3)


def test_an_output_does_not_tie_phases_together(tmp_path):
    text = (
        "phases: {a: {duration: 1, constraints: [u <= 1]}, b: {duration: 1}}\noutputs: {rise: peak(der(u))}\n"
    )
    assert optimum(tmp_path, RAMP + text + "objective: {maximize: final(x)}") == pytest.approx(6, rel=1e-6)


def test_the_shortest_time_under_a_ramp_limit(tmp_path):
    text = """
    states: {x: {initial: 0 K*h}}
    controls: {T: {bounds: [20 degC, 90 degC], shape: linear}}
    equations: [der(x) = T - 20 degC]
    phases:
      heat: {duration: {bounds: [1 min, 5 h]}}
      hold: {duration: 1 h, definitions: {T: 80 degC}}
    constraints: [der(T) <= 1 K/min, initial(T) = 20 degC]
    objective: {minimize: duration(heat), unit: min}
    """
    assert optimum(tmp_path, text) == pytest.approx(60, rel=1e-4)


def test_a_slope_in_the_cost_and_in_a_rate(tmp_path):
    """The cubic with the least squared acceleration costs 12."""
    text = RAMP.replace("{x: {initial: 0}}", "{x: {initial: 0}, c: {initial: 0}}").replace(
        "= u]", "= u, der(c) = der(u)^2]"
    )
    text += "phases: {run: {duration: 1}}\nconstraints: [initial(u) = 0, final(u) = 0, final(x) = 1]\n"
    assert optimum(tmp_path, text + "objective: {minimize: final(c)}") == pytest.approx(12, rel=2e-3)
    assert optimum(tmp_path, text + "objective: {minimize: integral(der(u)^2)}") == pytest.approx(
        12, rel=2e-3
    )


def test_a_control_that_may_only_fall(tmp_path):
    text = (
        "phases: {run: {duration: 1}}\nconstraints: [der(u) <= 0]\nobjective: {minimize: integral((u - t)^2)}"
    )
    assert optimum(tmp_path, RAMP + text) == pytest.approx(1 / 12, rel=1e-4)


HEATED = """
parameters: {cp: 4 kJ/kg/K}
states: {H: {initial: 1200 kJ}, m: {initial: 1 kg}}
controls: {Q: {bounds: [0 kW, 9 kW]}}
phases: {run: {duration: 10 min}}
constraints: [der(T) <= 1 K/min]
outputs: {fastest: {value: peak(der(T)), unit: K/min}}
objective: {maximize: final(T), unit: K}
equations:
  - der(H) = Q
  - der(m) = 0.01 kg/min
"""


@pytest.mark.parametrize(
    "temperature",
    ["definitions: {T: H / C, C: m * cp}", "  - H = m * cp * T\nalgebraics: {T: {guess: 300 K}}"],
)
def test_a_temperature_that_follows_from_the_enthalpy(tmp_path, temperature):
    result = solve_text(tmp_path, HEATED + temperature)
    assert result["objective"]["value"] == pytest.approx(310, abs=0.05)
    assert result["outputs"]["fastest"] == pytest.approx(1, rel=1e-3)


def test_der_of_a_definition_lowers_the_index(tmp_path):
    text = """
    states: {x: {initial: 0}}
    algebraics: {z: {}}
    definitions: {g: x - sin(t)}
    equations: [der(x) = z, der(g) = 0]
    phases: {run: {duration: 1}}
    objective: {minimize: final(z)}
    """
    assert optimum(tmp_path, text) == pytest.approx(math.cos(1), rel=1e-4)


def test_second_derivatives_and_the_time(tmp_path):
    text = """
    states: {x: {initial: 1}}
    definitions: {y: x * t}
    equations: [der(x) = -x]
    phases: {run: {duration: 1}}
    objective: {minimize: final(der(der(y)) + der(sin(t)))}
    """
    assert optimum(tmp_path, text) == pytest.approx(math.cos(1) - math.exp(-1), rel=1e-3)


@pytest.mark.parametrize("phases", [("run",), ("a", "b")])
def test_a_limit_on_jumps(tmp_path, phases):
    text = RAMP.replace("shape: linear", f"steps: {12 // len(phases)}, max_jump: 0.5")
    text += f"phases: {{{', '.join(f'{name}: {{duration: {12 / len(phases)}}}' for name in phases)}}}\n"
    result = solve_text(tmp_path, text + "constraints: [initial(u) <= 0]\nobjective: {maximize: final(x)}")
    values = [value for phase in result["phases"] for value in phase["controls"]["u"]["values"]]
    assert np.abs(np.diff(values)).max() < 0.501
    assert result["objective"]["value"] == pytest.approx(32.5, rel=1e-4)


def test_a_recipe_that_is_too_steep_is_infeasible(tmp_path):
    case = write_case(tmp_path, RAMP + "phases: {run: {duration: 2}}\nconstraints: [der(u) <= 1]")
    (tmp_path / "recipe.csv").write_text("time,u\n0,0\n1,0\n1.001,0.01\n2,0\n")
    [violation] = mldo.simulate(case, tmp_path / "recipe.csv").to_dict()["violations"]
    assert (violation["limit"], violation["amount"]) == ("der(u) <= 1", pytest.approx(9))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("constraints: [der(v) <= 1]", "Give it `shape: linear`"),
        ("constraints: [der(x * v) <= 1]", "'v' moves in jumps"),
        ("constraints: ['der(if(x > 1, 1, 2)) <= 1']", "jumps, so der() cannot be taken"),
        ("constraints: [der(der(u)) <= 1]", "Make the control a state"),
        ("constraints: [der(u) <= 1 K]", "has unit K"),
        ("parameters: {k: 1}\nconstraints: [der(k) <= 1]", "'k' does not vary"),
        ("constraints: [der(w) <= 1]", "unknown name 'w'"),
    ],
)
def test_what_is_refused(tmp_path, more, words):
    text = RAMP.replace("{u:", "{v: {bounds: [0, 1]}, u:") + "phases: {run: {duration: 1}}\n"
    with pytest.raises(mldo.CaseError) as error:
        mldo.solve(write_case(tmp_path, text + f"objective: {{minimize: final(x)}}\n{more}"))
    assert words in str(error.value)


def test_an_algebraic_under_its_own_derivative_is_of_higher_index(tmp_path):
    text = (
        RAMP.replace("= u]", "= u, 2 * der(z) + z = x]")
        + "algebraics: {z: {}}\nphases: {run: {duration: 1}}\n"
    )
    with pytest.raises(mldo.CaseError, match="index above 1"):
        mldo.solve(write_case(tmp_path, text + "objective: {minimize: final(z)}"))
