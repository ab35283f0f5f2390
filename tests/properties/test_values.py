"""The written numbers, put into formulas of the tests' own. Expected values are Perry's and ChemSep's as the
packages themselves evaluate them, unless a test says otherwise."""

import math
import re

import pytest
import yaml
from scipy.optimize import brentq

from mldo.properties.collect import find_components, find_pairs
from mldo.properties.text import file_text

# molar mass, boiling point in K, density and cp at 25 degC, and kJ/mol at the boiling point
PURE = {
    "water": (18.015, 373.17, 997.05, 4.184, 40.80),  # the density is that of IAPWS
    "methanol": (32.042, 337.68, 789.6, 2.533, 35.15),
    "ethanol": (46.068, 351.46, 785.9, 2.439, 38.93),
    "IPA": (60.095, 354.76, 781.8, 2.611, 40.02),
    "acetone": (58.079, 329.29, 786.6, 2.175, 29.57),
    "EtOAc": (88.105, 350.35, 893.6, 1.939, 32.22),
    "THF": (72.106, 339.12, 880.0, 1.719, 29.85),
    "toluene": (92.138, 383.83, 863.9, 1.699, 33.36),
    "heptane": (100.202, 371.55, 681.5, 2.243, 31.84),  # cp is the measured 224.7 J/(mol K)
    "DCM": (84.933, 312.81, 1318.3, 1.188, 28.37),
    "MeCN": (41.052, 354.63, 776.6, 2.228, 30.20),
    "AcOH": (60.052, 391.16, 1042.0, 2.063, 23.92),
    "chloroform": (119.378, 334.25, 1482.9, 0.952, 29.51),
}


def text_of(*queries, temperature=298.15, estimate=False):
    components = find_components({re.sub(r"\W", "_", query): query for query in queries}, temperature)
    return file_text(components, find_pairs(components, estimate))


def component(query, **options):
    (found,) = yaml.safe_load(text_of(query, **options))["components"].values()
    return found


def number(value):
    return float(str(value).split()[0])


def pressure(entry, t):
    if "antoine" in entry:
        a, b, c = entry["antoine"]["coefficients"]
        return 1e5 * 10 ** (a - b / (t + c))
    a, b, c, d, e = entry["dippr101"]["coefficients"]
    return math.exp(a + b / t + c * math.log(t) + d * t**e)


def boiling_point(entry):
    return brentq(lambda t: pressure(entry, t) - 101325, 250, 520)


def latent_heat(entry, t):
    if "watson" in entry:
        a, b, critical = map(number, entry["watson"]["coefficients"])
        return a * (1 - t / critical) ** b / 1000
    a, b, c, d, critical = map(number, entry["dippr106"]["coefficients"])
    reduced = t / critical
    return a * (1 - reduced) ** (b + c * reduced + d * reduced**2) / 1000


def bubble_point(data, x1):
    """The temperature, and the first component's share of the vapour."""
    (pair,), (first, second), x2 = data["vle"]["pairs"].values(), data["components"].values(), 1 - x1

    def partial_pressures(t):
        tau12, tau21 = (number(b) / t for b in pair["b"])
        g12, g21 = math.exp(-pair["alpha"] * tau12), math.exp(-pair["alpha"] * tau21)
        one = x2**2 * (tau21 * (g21 / (x1 + x2 * g21)) ** 2 + tau12 * g12 / (x2 + x1 * g12) ** 2)
        two = x1**2 * (tau12 * (g12 / (x2 + x1 * g12)) ** 2 + tau21 * g21 / (x1 + x2 * g21) ** 2)
        return x1 * math.exp(one) * pressure(first, t), x2 * math.exp(two) * pressure(second, t)

    t = brentq(lambda t: sum(partial_pressures(t)) - 101325, 280, 450)
    return t, partial_pressures(t)[0] / 101325


def azeotrope(data):
    x1 = brentq(lambda x1: bubble_point(data, x1)[1] - x1, 0.05, 0.98)
    return x1, bubble_point(data, x1)[0]


@pytest.mark.parametrize("query", PURE)
def test_pure_components(query):
    entry, (mass, boiling, density, cp, heat) = component(query), PURE[query]
    assert number(entry["molar_mass"]) == pytest.approx(mass, abs=1e-3)
    assert boiling_point(entry) == pytest.approx(boiling, abs=0.006)
    assert number(entry["density"]) == pytest.approx(density, abs=0.06)
    assert number(entry["cp"]) == pytest.approx(cp, abs=0.005 if query == "heptane" else 6e-4)
    assert latent_heat(entry, boiling) == pytest.approx(heat, abs=0.006)


def test_each_value_has_its_source_and_range():
    text, entry = text_of("methanol"), component("methanol")
    assert entry["description"] == "methanol, CH4O, CAS 67-56-1"
    assert entry["dippr101"]["coefficients"] == [82.718, -6904.5, -8.8622, 7.4664e-6, 2]
    assert entry["dippr101"]["range"] == entry["dippr106"]["range"] == ["175.47 K", "512.5 K"]
    assert "Perry" in entry["dippr101"]["source"] and "Perry" in entry["dippr106"]["source"]
    assert number(entry["viscosity"]) == pytest.approx(0.544, rel=0.02)  # as measured
    for key in ("density", "cp", "viscosity"):
        assert re.search(rf"{key}: .*# at 298.15 K; Perry.*; valid from 175.47 to", text)


def test_constants_follow_the_temperature():
    """Water at 80 degC, from the steam tables."""
    entry = component("water", temperature=353.15)
    found = [number(entry[key]) for key in ("density", "cp", "viscosity")]
    assert found == pytest.approx([971.8, 4.197, 0.354], rel=0.01)


def test_a_constant_is_not_extrapolated():
    text = text_of("DMSO", temperature=273.15)
    assert "it is not liquid at 273.15 K: it melts at 291" in text
    assert "density is that at 291.67 K, since 273.15 K lies outside the range" in text
    assert "it boils at 31" in text_of("DCM", temperature=333.15)


def test_a_solvent_that_perry_lacks():
    """2-MeTHF boils at 80 degC, where it takes about 31 kJ/mol, and has a density of 0.85."""
    entry = component("2-MeTHF")
    assert boiling_point(entry) == pytest.approx(353.2, abs=0.5)
    assert number(entry["density"]) == pytest.approx(854, rel=0.01)
    assert latent_heat(entry, 353.2) == pytest.approx(31, rel=0.03)
    assert entry["watson"]["source"].startswith("ESTIMATE")
    assert "cp" not in entry and "# cp is left out" in text_of("2-MeTHF")


def test_other_forms_are_fitted():
    """Aniline boils at 184.1 degC, where it takes 42 to 45 kJ/mol."""
    entry = component("aniline")
    assert boiling_point(entry) == pytest.approx(457.25, abs=0.5)
    assert latent_heat(entry, 457.25) == pytest.approx(43.5, abs=1.5)
    for key in ("dippr101", "dippr106"):
        assert (
            float(re.fullmatch(r"fitted to .*; largest error of the fit (.*) %", entry[key]["source"])[1]) < 2
        )


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("NMP", "cp is doubtful"),
        ("DMAc", "disagrees with its listed boiling point"),
        ("CPME", "counts as not volatile, although it boils at 37"),
        ("AcOH", "dimers"),
    ],
)
def test_weak_data_get_a_note(query, said):
    assert said in text_of(query)


def test_a_salt_and_a_permanent_gas_are_in_no_pair():
    data = yaml.safe_load(text_of("water", "NaCl", "H2"))
    assert "vle" not in data
    assert set(data["components"]["NaCl"]) == set(data["components"]["H2"]) == {"description", "molar_mass"}


@pytest.mark.parametrize(
    ("first", "second", "x1", "kelvin", "y1"),
    [
        ("ethanol", "water", 0.1, 359.680, 0.44147),
        ("methanol", "toluene", 0.1, 345.511, 0.73021),
        ("acetone", "chloroform", 0.5, 336.822, 0.55865),
    ],
)
def test_bubble_points_in_either_order(first, second, x1, kelvin, y1):
    assert bubble_point(yaml.safe_load(text_of(first, second)), x1) == pytest.approx((kelvin, y1), rel=2e-5)
    turned = bubble_point(yaml.safe_load(text_of(second, first)), 1 - x1)
    assert turned == pytest.approx((kelvin, 1 - y1), rel=2e-5)


def test_a_missing_pair_is_only_a_comment():
    text = text_of("methanol", "THF", "toluene")
    assert list(yaml.safe_load(text)["vle"]["pairs"]) == ["methanol / THF", "methanol / toluene"]
    assert re.search(r"^    # THF / toluene: .*MISSING", text, re.MULTILINE) and "ideal" not in text


def test_a_misfiled_pair_is_not_used():
    assert not yaml.safe_load(text_of("water", "120-94-5"))["vle"]["pairs"]


def test_an_estimate_finds_the_measured_azeotrope():
    """2-Propanol and water boil together at 80.3 degC, with a mole fraction of 0.68."""
    data = yaml.safe_load(text_of("IPA", "water", estimate=True))
    x1, kelvin = azeotrope(data)
    assert (x1, kelvin) == (pytest.approx(0.68, abs=0.02), pytest.approx(353.45, abs=1))
    pair = data["vle"]["pairs"]["IPA / water"]
    assert re.match(r"ESTIMATE.*UNIFAC.*within [\d.]+ %", pair["source"])
    assert number(pair["range"][0]) <= kelvin and number(pair["range"][1]) >= 373.15


@pytest.mark.parametrize(
    ("first", "second", "x1", "kelvin"),
    [("methanol", "toluene", 0.8901, 337.016), ("acetone", "chloroform", 0.3747, 337.542)],
)
def test_an_estimate_has_the_azeotrope_of_unifac(monkeypatch, first, second, x1, kelvin):
    monkeypatch.setattr("mldo.properties.collect.measured_pair", lambda first, second: None)
    found = azeotrope(yaml.safe_load(text_of(first, second, estimate=True)))
    assert found == (pytest.approx(x1, abs=0.01), pytest.approx(kelvin, abs=0.15))


def test_an_estimate_never_replaces_data():
    assert text_of("ethanol", "water", estimate=True) == text_of("ethanol", "water")


@pytest.mark.parametrize(
    ("pair", "said"),
    [
        (("ammonia", "toluene"), "no groups for ammonia"),
        (("DMSO", "MeCN"), "no parameters between the groups"),
    ],
)
def test_what_unifac_lacks_is_not_taken_as_zero(pair, said):
    text = text_of(*pair, estimate=True)
    assert said in text and not yaml.safe_load(text)["vle"]["pairs"]


def test_two_liquids_get_a_note():
    assert "two liquids" in text_of("water", "EtOAc") and "two liquids" not in text_of("water", "ethanol")
