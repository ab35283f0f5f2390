import math

import pytest
from helpers import solve_text
from inputs import model_of, only_fault

HEAD = """
decisions: {T: {bounds: [50 degC, 80 degC]}}
objective: {minimize: T}
parameters:
  R: 8.314 J/(mol K)
  Ea: 20 kJ/mol
  m: 2 kg
  cp: 4 kJ/(kg K)
  T_in: 20 degC
  gap: 5 K
"""


@pytest.mark.parametrize(
    "expression, value",
    [
        ("exp(-Ea / (R * T))", math.exp(-20000 / (8.314 * 323.15))),
        ("Ea / (R * 25 degC)", 20000 / (8.314 * 298.15)),
        ("{value: m * cp * (T - T_in), unit: kJ}", 240),
        ("{value: m * cp * T - m * cp * T_in, unit: kJ}", 240),
        ("T + gap", 55),
        ("T + 200 delta_degC", 250),
        ("(T + T_in) / 2", 35),
        ("T - T_in", 30),
        ("{value: T - T_in, unit: degC}", 30),
        ("{value: T, unit: degF}", 122),
    ],
)
def test_celsius_is_absolute(tmp_path, expression, value):
    result = solve_text(tmp_path, f"{HEAD}outputs:\n  y: {expression}\nconstraints: [T - T_in <= 200 K]")
    assert result["outputs"]["y"] == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("  dT: 5 degC\noutputs: {q: m * cp * dT}", "named like a difference"),
        ("  heating: 5 degC\noutputs: {q: m * heating * cp}", "write it in K"),
        ("  q: m * cp * 5 degC", "write it in K"),
        ("  ramp: 30 degC / 1 h", "write it in K"),
        ("outputs: {y: T + 5 degC}", "are added"),
        ("outputs: {y: T + 273.15}", "Remove it"),
        ("outputs: {y: T - 273.15}", "Remove it"),
        ("outputs: {y: 1 / (T + 273.15 K)}", "are added"),
        ("outputs: {y: 8.314 * (T + 273.15 K)}", "are added"),
        ("outputs: {y: exp(-2500 / T)}", "2500 K"),
        ("constraints: [T - T_in <= 10 degC]", "compared with a temperature difference"),
        ("constraints: [T >= 0]", "0 degC or 0 K"),
    ],
)
def test_misuse_is_refused(tmp_path, text, cause):
    assert cause in only_fault(tmp_path, HEAD + text)


def test_set_keeps_temperatures_and_differences_apart(tmp_path):
    text = HEAD + "constraints: [T >= T_in + gap]"
    assert model_of(tmp_path, text, parameters={"T_in": 0, "gap": 7}).parameters == {"T_in": 273.15, "gap": 7}
    assert "difference" in only_fault(tmp_path, text, parameters={"gap": "7 degC"})


def test_a_step_is_a_difference(tmp_path):
    grid = model_of(tmp_path, HEAD.replace("80 degC]", "80 degC], step: 5 degC")).decisions["T"].grid
    assert grid.step == pytest.approx(5)
