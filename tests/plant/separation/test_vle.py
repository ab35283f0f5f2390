"""Bubble points, azeotropes and swaps are from separate computations with the same published parameters."""

import re

import pytest

from tests.helpers import CASES, solve_file
from tests.plant.plants import close, piped
from tests.plant.procedure.vessels import in_unit
from tests.plant.separation.flowsheets import refusal, simulated, solved, unit, write

PLANT = """
plant:
  units:
    feed: {type: source}
    product: {type: sink}
    residue: {type: sink}
objective: {minimize: cycle_time}
"""
TIMES = "phases: {load: {duration: 0.1 h}, unload: {duration: 0.1 h}, %s: {duration: 1 h}}"
STILLS = {
    "column": f"""
    plant:
      units:
        feed: {{molar_flow: 100 kmol/h}}
        U: {{type: column, boil_up: 4 kmol/h, reflux_ratio: 0, {TIMES % "distillate"}}}
      pipes: [feed -> U -> residue, U.distillate -> product]
    """,
    "evaporator": f"""
    plant:
      units:
        feed: {{molar_flow: 100 kmol/h}}
        U: {{type: evaporator, boil_up: 4 kmol/h, {TIMES % "boil"}}}
      pipes: [feed -> U -> residue, U.vapour -> product]
    """,
    "vessel": """
    plant:
      units:
        U:
          type: vessel
          size: 2 m3
          heat_transfer: 30 kW/K
          jacket_temperature: {bounds: [10 degC, 200 degC]}
          procedure:
            load: {charge: {from: feed, amount: 10 kmol}, duration: 0.1 h}
            boil: {distil: {to: product, boil_up: 4 kmol/h}, duration: 1 h}
            unload: {transfer: {to: residue}, duration: 0.1 h}
    """,
}
COLUMN = unit("U", "trays: 10, tray_holdup: 0.02 kmol, reflux_ratio: {bounds: [0, 50], steps: 1}")


def feed(**fractions):
    return unit("feed", f"composition: {fractions}")


def notes_with(result, words):
    return [note for note in result["notes"] if words in note]


@pytest.mark.parametrize(
    ("first", "second", "x", "model", "kelvins", "y"),
    [
        ("ethanol", "water", 0.1, "nrtl", 359.680, 0.44147),
        ("ethanol", "water", 0.1, "raoult", 369.952, 0.1984),
        ("toluene", "methanol", 0.9, "nrtl", 345.511, 1 - 0.73021),
        ("acetone", "chloroform", 0.5, "nrtl", 336.822, 0.55865),
    ],
)
def test_bubble_points(tmp_path, solvents, first, second, x, model, kelvins, y):
    change = f"""
    vle: {{model: {model}}}
    outputs:
      T: {{value: "initial(U.temperature, U.boil)", unit: K}}
      y: initial(U.y[{first}], U.boil)
    """
    mixture = feed(**{first: x, second: round(1 - x, 6)})
    result = simulated(tmp_path, solvents, PLANT, STILLS["evaporator"], mixture, change)
    assert result["outputs"]["T"] == pytest.approx(kelvins, abs=0.005)
    assert result["outputs"]["y"] == pytest.approx(y, abs=1e-4)
    assert not result["notes"]


@pytest.mark.parametrize(
    "change",
    [
        "",
        "{vle: {model: volatility}, components: {ethanol: {volatility: 2}, water: {volatility: 1}, "
        "acetone: {volatility: 5}}}",
    ],
)
def test_column_evaporator_and_vessel_agree(tmp_path, solvents, change):
    salt = "components: {salt: {molar_mass: 60 kg/kmol, density: 2000 kg/m3, cp: 1 kJ/(kg K)}}"
    mixture = feed(ethanol=0.3, water=0.4, acetone=0.2, salt=0.1)
    first, *others = (
        piped(solved(tmp_path, solvents, PLANT, still, mixture, salt, change), receiver="product")
        for still in STILLS.values()
    )
    assert first["salt"] == 0 and first["acetone"] > 80
    assert others == [pytest.approx(first, rel=1e-3)] * 2


@pytest.mark.parametrize(
    ("first", "second", "x", "kelvins"),
    [
        ("ethanol", "water", 0.8799, 351.237),
        ("methanol", "toluene", 0.8761, 336.748),
        ("acetone", "chloroform", 0.3407, 337.623),
    ],
)
def test_an_azeotrope_boils_unchanged_and_is_named_where_it_is_in_the_way(
    tmp_path, solvents, first, second, x, kelvins
):
    layers = solvents, PLANT, STILLS["column"]
    boiled = f"outputs: {{y: 'product.mole_fraction[{first}]', T: 'final(U.temperature, U.distillate)'}}"
    result = simulated(tmp_path, *layers, feed(**{first: x, second: round(1 - x, 6)}), boiled)
    assert result["outputs"]["y"] == pytest.approx(x, abs=1e-4)
    assert in_unit(result, "T", result["outputs"]["T"], "K") == pytest.approx(kelvins, abs=0.005)

    # The azeotrope of acetone and chloroform boils highest, so it is the residue that cannot pass it.
    limit = f"product.mole_fraction[{first}] >= 0.95" if x > 0.5 else "residue.mole_fraction[acetone] <= 0.3"
    half = feed(**{first: 0.5, second: 0.5})
    result = solve_file(write(tmp_path, *layers, COLUMN, half, f"constraints: ['{limit}']"))
    assert result["status"] == "infeasible" and result["conflicts"][0]["limit"] == limit
    (note,) = notes_with(result, f"{first} and {second} form an azeotrope")
    fraction, degrees = map(float, re.search(rf"([\d.]+) {first} and ([\d.]+) degC", note).groups())
    assert fraction == pytest.approx(x, abs=2e-4) and degrees + 273.15 == pytest.approx(kelvins, abs=0.01)


def test_a_missing_pair_is_refused_only_where_the_two_boil_together(tmp_path, solvents):
    layers = solvents, PLANT, STILLS["vessel"]
    mixed = feed(toluene=0.5, THF=0.5)
    assert refusal(tmp_path, *layers, mixed).count("NRTL has no parameters for toluene / THF") == 1
    ideal = piped(
        solved(tmp_path, *layers, mixed, "vle: {pairs: {THF / toluene: ideal}}"), receiver="product"
    )
    assert ideal == pytest.approx(
        piped(solved(tmp_path, *layers, mixed, "vle: {model: raoult}"), "U", "product")
    )
    later = STILLS["vessel"].replace(
        "            unload:",
        "            dilute: {charge: {from: more, volume: 0.1 m3}, duration: 0.1 h}\n            unload:",
    )
    more = unit("more", "type: source, composition: {THF: 1}")
    assert piped(solved(tmp_path, solvents, PLANT, later, feed(toluene=1), more), "more")["THF"] == close(88)


def test_a_slot_takes_the_pairs_of_its_chemical(tmp_path, solvents):
    layers = solvents, PLANT, STILLS["evaporator"]
    direct = piped(simulated(tmp_path, *layers, feed(ethanol=0.2, water=0.8)), receiver="product")
    slot = "chemicals: {alcohol: [ethanol]}", feed(alcohol=0.2, water=0.8)
    assert piped(solved(tmp_path, *layers, *slot), receiver="product")["alcohol"] == close(direct["ethanol"])


def test_a_second_liquid_and_a_range_are_noted(tmp_path, solvents):
    layers = solvents, PLANT, STILLS["evaporator"]
    assert notes_with(simulated(tmp_path, *layers, feed(THF=0.3, water=0.7)), "would split in two")
    assert not simulated(tmp_path, *layers, feed(THF=0.9, water=0.1))["notes"]
    cold = simulated(tmp_path, *layers, feed(water=1), unit("U", "pressure: 2 mbar"))
    assert notes_with(cold, "the vapour pressure of water is used down to -1")


ANTOINE = """
components:
  A: {antoine: [4, 1400, -50]}
  B: {antoine: [4, 1500, -50]}
  salt: {}
"""


def test_an_ideal_mixture_is_never_assumed_in_silence(tmp_path):
    layers = ANTOINE, PLANT, STILLS["evaporator"]
    assert notes_with(simulated(tmp_path, *layers, feed(A=0.5, B=0.5)), "A and B are taken to mix ideally")
    assert not simulated(tmp_path, *layers, feed(A=0.5, B=0.5), "vle: {model: raoult}")["notes"]
    assert not simulated(tmp_path, *layers, feed(A=0.9, salt=0.1))["notes"]


@pytest.mark.parametrize(("vle", "kelvins"), [("", 400.50), ("vle: {model: raoult}", 409.21)])
def test_solutes_raise_an_evaporators_boiling_point_once_the_case_states_its_model(tmp_path, vle, kelvins):
    first = "outputs: {T: {value: 'initial(U.temperature, U.boil)', unit: K}}"
    mixture = feed(A=0.8, salt=0.2), unit("U", "pressure: 1.0142 bar")
    result = simulated(tmp_path, ANTOINE, PLANT, STILLS["evaporator"], *mixture, first, vle)
    assert result["outputs"]["T"] == pytest.approx(kelvins, abs=0.06)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("vle: {pairs: {A / C: ideal}}", "unknown component 'C'"),
        ("vle: {pairs: {A: ideal}}", "'A' is not a pair"),
        ("vle: {pairs: {A / salt: ideal}}", "'salt' is not volatile"),
        ("vle: {pairs: {A / B: ideal, B / A: ideal}}", "given twice"),
        ("vle: {pairs: {A / B: {b: [1 K, 2 K]}}}", "needs `alpha`"),
        ("vle: {pairs: {A / B: {b: [1 K], alpha: 0.3}}}", "needs two values"),
        ("vle: {pairs: {A / B: {b: [100, 200], alpha: 0.3}}}", "`b` of A / B"),
        ("vle: {model: nrtl}", "NRTL has no parameters for A / B"),
        ("vle: {model: volatility}", "do not give a boiling point"),
        ("components: {A: {dippr101: [1, 2, 3, 4, 5]}}", "both `antoine` and `dippr101`"),
        ("components: {A: {antoine: null, dippr101: [1, 2, 3]}}", "needs five values"),
        ("components: {A: {antoine: {range: [1 K, 2 K]}}}", "has no coefficients"),
    ],
)
def test_slips(tmp_path, change, message):
    assert message in refusal(tmp_path, ANTOINE, PLANT, STILLS["evaporator"], feed(A=0.5, B=0.5), change)


def test_a_later_file_replaces_a_correlation_and_a_pair(tmp_path, solvents):
    change = """
    components:
      ethanol: {antoine: [4, 1400, -50]}
      water: {antoine: [4, 1400, -50]}
    vle: {pairs: {water / ethanol: ideal}}
    outputs: {y: "product.mole_fraction[ethanol]"}
    """
    result = simulated(tmp_path, solvents, PLANT, STILLS["evaporator"], feed(ethanol=0.2, water=0.8), change)
    assert result["outputs"]["y"] == close(0.2)


def test_the_banks_kelvins_do_not_become_the_units_of_the_result(tmp_path, solvents):
    result = solved(tmp_path, solvents, PLANT, STILLS["vessel"], feed(water=1))
    assert result["units"]["U.temperature"] == "degC"


SWAP = CASES / "solvent-swap.yaml"


def test_a_swap_the_other_way_by_raoult(tmp_path):
    path = write(tmp_path, f"extends: {SWAP}\nvle: {{model: raoult}}")
    outputs = solve_file(path, scenario="to-toluene")["outputs"]
    assert (outputs["fed"], outputs["boiled"]) == (close(784.0), close(28.206))


@pytest.mark.parametrize("litres", [100, 1000])
def test_a_swap_takes_solvent_in_proportion_to_what_is_held(litres):
    """Nothing is boiled off first where the batch is small enough already."""
    result = solve_file(SWAP, parameters={"hold_volume": litres})
    assert result["objective"]["value"] == close(1478.5 * litres / 400)


def test_a_swap_stays_at_its_boiling_point_and_conserves_energy(tmp_path):
    streams = "distillate.in.enthalpy + product.in.enthalpy - old.out.enthalpy - new.out.enthalpy"
    outputs = {"coldest": "lowest(R1.temperature, R1.swap)", "carried": f"integral({streams})"}
    outputs["passed"] = "R1.heat_added - R1.heat_removed"
    result = solved(tmp_path, f"extends: {SWAP}\noutputs: {outputs}")
    coldest, carried, passed = (
        in_unit(result, name, result["outputs"][name], like)
        for name, like in zip(outputs, ("K", "kJ", "kJ"), strict=True)
    )
    assert coldest == pytest.approx(336.748, abs=0.02)  # it passes the azeotrope
    assert carried == close(passed, 2e-3)


@pytest.mark.parametrize(
    ("old", "new", "model", "left"),
    [
        ("toluene", "methanol", "nrtl", [0.2786, 0.0730, 0.01555, 0.002984]),
        ("methanol", "toluene", "raoult", [0.2154, 0.003655]),
    ],
)
def test_put_and_take(tmp_path, old, new, model, left):
    steps, outputs = "swap: null", ""
    for n in range(len(left)):
        steps += f", put{n}: {{charge: {{from: new, volume: 600 L}}, duration: 10 min}}"
        steps += f", take{n}: {{distil: {{to: distillate}}, until: volume <= 400 L}}"
        outputs += f"x{n}: 'final(R1.mole_fraction[{old}], R1.take{n})', "
    change = f"""
    extends: {SWAP}
    vle: {{model: {model}}}
    plant:
      units:
        old: {{composition: {{{old}: 1}}}}
        new: {{composition: {{{new}: 1}}}}
        R1: {{procedure: {{{steps}, empty: {{}}}}}}
    outputs: {{{outputs}}}
    """
    result = solved(tmp_path, change)
    assert [result["outputs"][f"x{n}"] for n in range(len(left))] == pytest.approx(left, rel=3e-3)


def test_the_least_solvent_for_put_and_take_comes_in_equal_portions(tmp_path):
    """By Rayleigh, for a trace with a relative volatility of 3,
    a portion p on a heel h leaves (h / (h + p))^3 of it."""
    change = """
    components:
      old: &liquid {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 2 kJ/(kg K), latent_heat: 35 kJ/mol,
        antoine: [5.47712, 1750, 0]}
      new: {<<: *liquid, antoine: [5, 1750, 0]}
    plant:
      units:
        feed: {composition: {old: 0.001, new: 0.999}}
        clean: {type: source, composition: {new: 1}}
        V:
          type: vessel
          size: 3 m3
          heat_transfer: 5 kW/K
          jacket_temperature: {bounds: [10 degC, 110 degC]}
          procedure:
            load: {charge: {from: feed, volume: 500 L}, duration: 20 min}
            put1: {charge: {from: clean, volume: {bounds: [100 L, 2400 L]}}, duration: 10 min}
            take1: {distil: {to: residue}, until: volume <= 500 L}
            put2: {charge: {from: clean, volume: {bounds: [100 L, 2400 L]}}, duration: 10 min}
            take2: {distil: {to: residue}, until: volume <= 500 L}
            out: {transfer: {to: product}, duration: 10 min}
    constraints: ["product.mole_fraction[old] <= 0.001 / 64"]
    objective: {minimize: integral(clean.out.volume), unit: L}
    """
    assert solved(tmp_path, PLANT, change)["objective"]["value"] == close(1000, 3e-3)
