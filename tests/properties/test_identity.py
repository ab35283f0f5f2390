"""A query gives the substance that a chemist means, or a refusal."""

import pytest

from mldo.errors import CaseError
from mldo.properties.arguments import kelvin, named_queries
from mldo.properties.identity import resolve
from mldo.properties.usual_names import AMBIGUOUS_NAMES, USUAL_NAMES

FORMULAS = """
    H2O H2O, MeOH CH4O, EtOH C2H6O, n-PrOH C3H8O, IPA C3H8O, n-BuOH C4H10O, s-BuOH C4H10O, i-BuOH C4H10O,
    t-BuOH C4H10O, MEG C2H6O2, propylene_glycol C3H8O2, trifluoroethanol C2H3F3O, acetone C3H6O, MEK C4H8O,
    MIBK C6H12O, MeOAc C3H6O2, EtOAc C4H8O2, iPrOAc C5H10O2, BuOAc C6H12O2, DMC C3H6O3, THF C4H8O,
    2-MeTHF C5H10O, Et2O C4H10O, DIPE C6H14O, MTBE C5H12O, CPME C6H12O, dioxane C4H8O2, glyme C4H10O2,
    diglyme C6H14O3, dimethyl_ether C2H6O, DCM CH2Cl2, CHCl3 CHCl3, CCl4 CCl4, 1,2-DCE C2H4Cl2, PhCl C6H5Cl,
    PhMe C7H8, MCH C7H14, MeCN C2H3N, DMF C3H7NO, DMAc C4H9NO, NMP C5H9NO, DMSO C2H6OS, TEA C6H15N,
    DIPEA C8H19N, AcOH C2H4O2, Ac2O C4H6O3, TFA C2HF3O2, HCl ClH, H2SO4 H2O4S, NaOH HNaO, NaCl ClNa,
    H2O2 H2O2, NH3 H3N, CO2 CO2, H2 H2, N2 N2, O2 O2
"""
BOILING_POINTS = {"n-PrOH": 97, "IPA": 82, "n-BuOH": 118, "s-BuOH": 99.5, "i-BuOH": 108, "t-BuOH": 82.5}
BOILING_POINTS |= {"Et2O": 34.5, "THF": 66, "MEK": 80, "EtOAc": 77, "dioxane": 101, "MIBK": 116, "CPME": 106}


def test_every_usual_name_has_the_formula_that_it_should():
    expected = dict(entry.split() for entry in FORMULAS.replace("\n", " ").split(", "))
    found = {query: resolve(query) for query in expected}
    assert {query: each.formula for query, each in found.items()} == expected
    assert {each.cas for each in found.values()} == set(USUAL_NAMES)


def test_no_usual_name_hides_another():
    assert all(resolve(name).cas == cas for cas, names in USUAL_NAMES.items() for name in names)


@pytest.mark.parametrize(("query", "celsius"), BOILING_POINTS.items())
def test_isomers_are_told_apart_by_their_boiling_points(query, celsius):
    assert resolve(query).boiling_point - 273.15 == pytest.approx(celsius, abs=1)


@pytest.mark.parametrize(
    ("query", "cas"),
    [
        ("N-methyl-2-pyrrolidone", "872-50-4"),
        ("thf", "109-99-9"),
        ("Benzene", "71-43-2"),
        ("n-heptane", "142-82-5"),
        ("2-pentanone", "107-87-9"),
        ("propan-2-ol", "67-63-0"),
        ("p-xylene", "106-42-3"),
        ("boron", "7440-42-8"),
        ("108-88-3", "108-88-3"),
    ],
)
def test_full_names_and_cas_numbers(query, cas):
    assert resolve(query).cas == cas


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("B", "may be boron (B, CAS 7440-42-8)"),
        ("5", "may be boron"),
        ("C2H6O", "for certain"),
        ("CCO", "may be ethanol"),
        ("benzine", "may be benzene"),
        ("DME", "1,2-dimethoxyethane (C4H10O2, CAS 110-71-4); dimethyl ether"),
        ("67-56-2", "check digit"),
        ("9999999-99-5", "no substance is known"),
        ("methanool", "Did you mean 'methanol'?"),
    ],
)
def test_nothing_is_guessed(query, said):
    with pytest.raises(CaseError) as refusal:
        resolve(query)
    assert said in str(refusal.value)


def test_an_ambiguous_name_is_refused_with_all_its_meanings():
    for name, numbers in AMBIGUOUS_NAMES.items():
        with pytest.raises(CaseError, match="more than one substance") as refusal:
            resolve(name)
        assert all(cas in str(refusal.value) for cas in numbers)


def test_names_for_the_file():
    queries = ["ethyl acetate", "2-MeTHF", "1,4-dioxane", "67-56-1", "solvent = THF"]
    assert list(named_queries(queries)) == [
        "ethyl_acetate",
        "MeTHF_2",
        "dioxane_1_4",
        "CAS_67_56_1",
        "solvent",
    ]


@pytest.mark.parametrize(
    "argument", ["t=water", "c=water", "or=water", "True=water", "1a=water", "a.b=water"]
)
def test_a_name_that_a_case_cannot_use_is_refused(argument):
    with pytest.raises(CaseError, match="cannot be the name"):
        named_queries([argument])


@pytest.mark.parametrize(("text", "value"), [("25 degC", 298.15), ("-20 degC", 253.15), ("300 K", 300)])
def test_temperatures(text, value):
    assert kelvin(text) == value
