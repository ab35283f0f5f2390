import math

import pint
import pytest
from inputs import value_of

from mldo import CaseError
from mldo.expr.parser import parse
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import PHYSICAL


@pytest.mark.parametrize(
    "text, value",
    [
        ("1e-3", 0.001),
        ("010", 10),
        ("1_000", 1000),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1 * 4", 2),
        ("8 / 2 / 2", 2),
        ("1 - 2 - 3", -4),
        ("1-0.25", 0.75),
        ("3² × 2", 18),
        ("2 x 10^3", 2000),
        ("2.5×10⁻³ m3", 0.0025),
        ("4*10^3 g", 4),
        ("10^-3 kmol", 1),
        ("6 / 2 * 10^2", 300),
        ("2^10^0", 2),
        ("10^0.5", math.sqrt(10)),
        ("ln(EXP(2))", 2),
        ("max(0,5)", 5),
        ("if(3 < 3, 1, 2)", 2),
        ("if(3 <= 3, 1, 2)", 1),
        ("if(1 < 2 < 2 OR NOT true, 1, 2)", 2),
        ("25 °C", 298.15),
        ("-5 degC", 268.15),
        ("212 °F", 373.15),
        ("25ºC", 298.15),
        ("6 degC/min", 0.1),
        ("7.2 m³/h", 0.002),
        ("7.2 m^3 h-1", 0.002),
        ("36/h", 0.01),
        ("2 t", 2000),
        ("2 kt", 2e6),
        ("5 %", 0.05),
        ("3 k€", 3000),
        ("1 in", 0.0254),
    ],
)
def test_values(text, value):
    assert value_of(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "unit",
    ["kJ/kg K", "kJ/(kg*K)", "kJ/kg/K", "kJ/kg·K", "kJ/kg-K", "kJ/kgK", "kJ/kg°C", "kJ kg⁻¹ K⁻¹", "J/g.K"],
)
def test_spellings_of_a_heat_capacity(unit):
    number = parse(f"4 {unit}")
    assert (number.value, dict(number.unit.dimension)) == (4000, {"m": 2, "s": -2, "K": -1})


def test_own_names_and_units():
    names = {"h": 2.0, "K": 5.0, "lambda": 3.0, "in": 7.0, "E": 11.0, "gamma": 13.0, "min": 17.0, "NO": 19.0}
    assert value_of("lambda + in + E + gamma + min + NO + min(1, 2)", **names) == 71
    assert value_of("8 / h", **names) == 4
    assert value_of("8 kg / h", **names) == 4
    assert value_of("3600 kg/h", **names) == 1
    assert value_of("4 kJ/(kg*K)", **names) == 4000
    assert value_of("14 / (K + h)", **names) == 2
    assert value_of("3 W/m2K", **names) == 3


@pytest.mark.parametrize(
    "text, cause",
    [
        ("1,500 kg", "comma"),
        ("1.500,5", "comma"),
        ("min(9, 1,5)", "comma"),
        ("1 000 kg", "split"),
        ("1.500.000", "split"),
        ("2 ton", "ambiguous"),
        ("80 C", "degC"),
        ("2 Nm3", "ambiguous"),
        ("300 rpm", "ambiguous"),
        ("1 W/mK", "ambiguous"),
        ("2-3", "range"),
        ("2-3 h", "range"),
        ("2 h-3 h", "range"),
        ("10 - 20 %", "range"),
        ("2.5*10-3", "exponent"),
        ("1.5d-3", "exponent"),
        ("1 / 2×10^3", "ambiguous"),
        ("4 kJ/kg*K", "ambiguous"),
        ("€5", "after the number"),
        ("1e999", "too large"),
        ("2 (3)", "operator is missing"),
        ("__import__('os')", "unknown function"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    with pytest.raises(CaseError, match=cause):
        parse(text)


def test_unit_table_agrees_with_pint():
    registry = pint.UnitRegistry()
    bases = {"meter": "m", "kilogram": "kg", "second": "s", "kelvin": "K", "mole": "mol"}
    # To Pint, kt is the knot.
    in_pint = {"kt": "kilotonne"}
    for symbol in PHYSICAL:
        theirs = registry.Quantity(7.0, in_pint.get(symbol, symbol)).to_base_units()
        ours = parse_unit(symbol)
        assert ours.to_si(7.0) == pytest.approx(theirs.magnitude, rel=1e-9, abs=0), symbol
        assert dict(ours.dimension) == {bases[name]: power for name, power in theirs.unit_items()}, symbol
