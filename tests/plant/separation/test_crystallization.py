"""The potassium sulphate figures are from separate simulations and optimizations of the same model."""

import math

import pytest

import mldo
from tests.helpers import CASES, solve_file
from tests.plant.plants import close, piped
from tests.plant.separation.flowsheets import (
    assert_balances_close,
    refusal,
    simulated,
    solved,
    unit,
    write,
)

SHIPPED = CASES / "crystallizer.yaml"
# 1 m3 of liquor holds 200 kg of P, and 800 kg of solvent. The seeds are 1 kg of 100 um cubes: 1e9 of them.
BATCH = """
components:
  L: &liquid {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 4 kJ/(kg K), viscosity: 1 mPa s}
  W: *liquid
  P: *liquid
  S: {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 4 kJ/(kg K), state: solid, shape_factor: 1}
crystallization:
  S: {solute: P, solubility: 0.1, growth: 2000 um/h * supersaturation}
plant:
  units:
    liquor: {type: source, mass_composition: {P: 0.2, L: 0.8}, temperature: 50 degC}
    seeds: {type: source, composition: {S: 1}, crystal_size: 100 um, temperature: 50 degC}
    water: {type: source, composition: {W: 1}, temperature: 50 degC}
    K:
      type: crystallizer
      size: 2 m3
      procedure:
        load: {charge: {from: liquor, mass: 1000 kg}, duration: 0.1 h}
        seed: {charge: {from: seeds, mass: 1 kg}, duration: 1 s}
        grow: {duration: 10 h}
        unload: {duration: 1 s}
    product: {type: sink}
  pipes: [K -> product]
outputs:
  size: {value: "product.sauter_size[S]", unit: um}
  mean: {value: "product.mean_size[S]", unit: um}
objective: {minimize: cycle_time}
"""
UNSEEDED = BATCH.replace("        seed: {charge: {from: seeds, mass: 1 kg}, duration: 1 s}\n", "")


def grow(keys):
    return unit("K", f"procedure: {{grow: {{{keys}}}}}")


def system(keys):
    return f"crystallization: {{S: {{{keys}}}}}"


def crop(result):
    return piped(result, receiver="product")["S"]


@pytest.mark.parametrize(
    ("policy", "count", "fines", "seeds", "solute"),
    [
        ("jacket_temperature: 30 degC", 598.23, 1.32700e9, 9.66253e9, 0.136011),
        ("jacket_temperature: 50 degC", 104.18, 8.8314e6, 2.90013e9, 0.168253),
        (
            "jacket_temperature: 50 degC - 20 K * (t - 300.1 s) / (30 min)",
            425.66,
            5.24525e8,
            7.10135e9,
            0.149432,
        ),
    ],
)
def test_cooling_policies(tmp_path, policy, count, fines, seeds, solute):
    change = f"""
    extends: {SHIPPED}
    parameters: {{target: 0 um3/g}}
    outputs: {{count: "final(K.nucleated_moment[0, crystals], K.grow) / (27 * 1000)"}}
    """
    found = simulated(tmp_path, change, grow(f"{policy}, constraints: null"))["outputs"]
    names = "count", "fines", "grown_seeds", "left_in_solution"
    assert [found[name] for name in names] == pytest.approx([count, fines, seeds, solute], rel=2e-3)


@pytest.mark.parametrize(
    ("parameters", "fines"), [({"target": 7.10135e9}, 5.1157e8), ({"steps": 30}, 8.7427e8)]
)
def test_the_fewest_fines(parameters, fines):
    assert solve_file(SHIPPED, parameters=parameters)["objective"]["value"] == close(fines, 2e-3)


@pytest.mark.parametrize(
    ("solubility", "kilograms"),
    [
        ("0.1", 121),
        ("curve(T)", 121),
        ("100 kg/m3", 1 + 200 - 800 / 9),  # of liquid, which shrinks as P leaves it
        ("1 mol/L", 1 + 200 - 800 / 9),
    ],
)
def test_seeds_take_up_all_that_is_in_excess(tmp_path, solubility, kilograms):
    table = "tables: {curve: {x: [0 degC, 100 degC], y: [0.05, 0.15]}}"
    result = solved(tmp_path, BATCH, table, system(f"solubility: {solubility}"))
    assert crop(result) == close(kilograms, 2e-3)
    assert [result["outputs"][name] for name in ("size", "mean")] == [close(100 * kilograms ** (1 / 3))] * 2
    assert_balances_close(result)


def test_steady_nucleation_without_seeds_gives_an_even_spread_of_sizes(tmp_path):
    rates = system("solubility: 0.01, growth: 10 um/h, nucleation: 1e9 1/(m3 h)")
    result = solved(tmp_path, UNSEEDED, rates, unit("K", "procedure: {load: {duration: 1 s}}"))
    assert (result["outputs"]["mean"], result["outputs"]["size"]) == (close(50, 2e-3), close(75, 2e-3))
    assert crop(result) == close(1e10 * 1e-12 / 4 * 1000, 5e-3)


def test_an_unseeded_batch_nucleates_once_it_is_cooled_past_saturation(tmp_path):
    rates = "solubility: 0.3 * exp((T - 50 degC) / (30 K)), nucleation: 1e12 1/(m3 h) * supersaturation^3"
    result = solved(tmp_path, UNSEEDED, system(rates), grow("crystallize: {to: 10 degC}"))
    assert crop(result) == close(200 - 800 * 0.3 * math.exp(-40 / 30), 5e-3)


def test_an_antisolvent(tmp_path):
    rates = system("solubility: '0.24 * exp(-4 * solvent_fraction[W])'")
    result = solved(tmp_path, BATCH, rates, grow("crystallize: {antisolvent: water, mass: 800 kg}"))
    assert crop(result) == close(1 + 200 - 1600 * 0.24 * math.exp(-2), 3e-3)
    assert_balances_close(result)


def test_the_most_crystals_from_a_liquor_that_needs_an_antisolvent_to_nucleate(tmp_path):
    """The solute left is (900 kg + w) * 0.25 * exp(-4 w / (900 kg + w)), which falls with all the water."""
    rates = (
        "solubility: '0.25 * exp(-4 * solvent_fraction[W])', nucleation: 1e12 1/(m3 h) * supersaturation^2"
    )
    lean = unit("liquor", "mass_composition: {P: 0.1, L: 0.9}")
    dose = grow("crystallize: {antisolvent: water, mass: {bounds: [10 kg, 900 kg]}}")
    goal = "objective: {minimize: null, maximize: 'product.mass_fraction[S] * product.total_mass'}"
    result = solved(tmp_path, UNSEEDED, system(rates), lean, dose, goal)
    assert crop(result) == close(100 - 1800 * 0.25 * math.exp(-2), 0.02)


@pytest.mark.parametrize(
    ("primary", "jacket"),
    [
        ("1e13", "{bounds: [0 degC, 70 degC], steps: 3}"),  # a short first guess never gets to saturation
        ("1e7", "0 degC"),  # the burst of nucleation folds the equations of a coarse mesh
    ],
)
def test_the_quickest_unseeded_batch_ends_as_soon_as_it_has_its_crop(tmp_path, primary, jacket):
    case = f"""
    components:
      L: {{molar_mass: 46.06844 kg/kmol, density: 785.89 kg/m3, cp: 2.4386 kJ/(kg K)}}
      P: &drug {{molar_mass: 151 kg/kmol, density: 1290 kg/m3, cp: 1.3 kJ/(kg K)}}
      S: {{<<: *drug, state: solid}}
    crystallization:
      S:
        solute: P
        solubility: 0.1 * exp((T - 20 degC) / (35 K))
        growth: 400 um/h * supersaturation^1.3
        nucleation: {primary} 1/(m3 h) * supersaturation^4 + 1e9 1/(kg h) * magma_density * supersaturation^2
    plant:
      units:
        liquor: {{type: source, mass_composition: {{P: 0.2, L: 0.8}}, temperature: 65 degC}}
        K:
          type: crystallizer
          size: 2 m3
          flow: 5 m3/h
          heat_transfer: 2 kW/K
          jacket_temperature: {jacket}
          procedure: {{load: {{charge: {{mass: 1000 kg}}}}}}
        product: {{type: sink}}
      pipes: [liquor -> K -> product]
    constraints: ["product.mass_fraction[S] >= 0.14"]
    objective: {{minimize: cycle_time}}
    """
    assert crop(solved(tmp_path, case)) == close(140)


def test_a_liquor_that_is_never_supersaturated_gets_a_note(tmp_path):
    result = solved(tmp_path, UNSEEDED, system("solubility: 0.3, nucleation: 1e9 1/(m3 h) * supersaturation"))
    assert any("No S crystallizes in K" in note for note in result["notes"])


@pytest.mark.parametrize("heat", ["-40 kJ/mol", "-400 kJ/kg"])
def test_its_heat_warms_an_insulated_batch(tmp_path, heat):
    rise = "outputs: {rise: {value: 'final(K.temperature) - 50 degC', unit: K}}"
    result = simulated(tmp_path, BATCH, system(f"heat: {heat}"), grow("thermal: adiabatic"), rise)
    assert result["outputs"]["rise"] == close(120 * 400 / (1001 * 4), 2e-3)


def test_seeds_that_would_dissolve_are_infeasible(tmp_path):
    result = solve_file(write(tmp_path, BATCH, system("solubility: 0.3")))
    assert result["status"] == "infeasible" and "K.undersaturation[S]" in result["reason"]


def test_sizes_travel_through_units_that_know_nothing_of_them(tmp_path):
    """The mixer adds 242 kg of 20 um cubes to 121 kg of grown seeds, sent in two parts."""
    change = """
    plant:
      units:
        fine: {type: source, composition: {S: 1}, crystal_size: 20 um, mass_flow: 242 kg/h}
        T: {type: buffer, decouple: false}
        M: {type: mixer, duration: 1 h}
        R: {type: reactor, size: 2 m3, flow: 2 m3/h, temperature: 50 degC, duration: {bounds: [0.1 h, 1 h]}}
      pipes: [K -> T -> M -> R -> product, K.part -> T, fine -> M]
    """
    parts = BATCH.replace(
        "        unload:", "        part: {transfer: {fraction: 0.3}, duration: 1 s}\n        unload:"
    )
    grown = 100 * 121 ** (1 / 3)
    assert solved(tmp_path, parts, change)["outputs"]["size"] == close(363 / (121 / grown + 242 / 20))


@pytest.mark.parametrize(("share", "later"), [("", 20), ("fraction: 0.5, ", 1.5 / (0.5 / 100 + 1 / 20))])
def test_a_transfer_takes_only_the_sizes_that_are_there_by_then(tmp_path, share, later):
    plain = BATCH.split("crystallization:")[0]
    change = f"""
    plant:
      units:
        coarse: {{type: source, mass_composition: {{S: 0.1, L: 0.9}}, crystal_size: 100 um}}
        fine: {{type: source, mass_composition: {{S: 0.1, L: 0.9}}, crystal_size: 20 um}}
        V:
          type: vessel
          size: 3 m3
          procedure:
            one: {{charge: {{from: coarse, mass: 1000 kg}}, duration: 10 min}}
            early: {{transfer: {{{share}to: first}}, duration: 10 min}}
            two: {{charge: {{from: fine, mass: 1000 kg}}, duration: 10 min}}
            late: {{transfer: {{to: second}}, duration: 10 min}}
        first: {{type: sink}}
        second: {{type: sink}}
    outputs:
      early: {{value: "first.sauter_size[S]", unit: um}}
      late: {{value: "second.sauter_size[S]", unit: um}}
    objective: {{minimize: cycle_time}}
    """
    found = solved(tmp_path, plain, change)["outputs"]
    assert (found["early"], found["late"]) == (close(100), close(later))


def test_crystal_sizes_do_not_set_the_unit_of_volume(tmp_path):
    states = solved(tmp_path, BATCH)["units"]
    assert states["K.volume"] == "m3" and not [name for name, each in states.items() if "/um3" in each]


def test_crystals_that_nothing_starts_are_refused(tmp_path):
    assert "no crystals of S can form in 'K'" in refusal(tmp_path, UNSEEDED)


def test_faster_cooling_costs_filtration_time(tmp_path):
    rates = "solubility: 0.24 * exp((T - 50 degC) / (30 K)), growth: 500 um/h * supersaturation"
    rates += ", nucleation: 1e11 1/(kg h) * magma_density * supersaturation^2"
    change = """
    plant:
      units:
        F: {type: filter, area: 0.1 m2, medium_resistance: 0 1/m, phases: {unload: {duration: 1 h}}}
        waste: {type: sink}
      pipes: [K -> F -> product, F.filtrate -> waste]
    outputs: {time: duration(F.filter)}
    """
    slow, fast = (
        simulated(
            tmp_path, BATCH, system(rates), change, grow(f"crystallize: {{to: 10 degC}}, duration: {hours} h")
        )
        for hours in (20, 2)
    )
    coarser = slow["outputs"]["size"] / fast["outputs"]["size"]
    assert coarser > 1.3 and fast["outputs"]["time"] / slow["outputs"]["time"] == close(coarser**2, 0.02)


def test_a_cooling_profile_is_optimized_and_told_in_the_master_recipe(tmp_path):
    rates = "solubility: 0.24 * exp((T - 50 degC) / (30 K)), nucleation: 1e11 1/(kg h) * magma_density"
    profile = "crystallize: {to: 10 degC, rate: {bounds: [1 K/h, 100 K/h], steps: 3}}, duration: 4 h"
    goal = "objective: {minimize: 'final(K.fines[S], K.grow)'}"
    path = write(tmp_path, BATCH, system(f"{rates} * supersaturation^2"), grow(profile), goal)
    result = mldo.solve(path, jobs=1)
    (cooling,) = (phase for phase in result.to_dict()["phases"] if phase["name"] == "K.grow")
    first, _, last = cooling["controls"]["K.grow.rate"]["values"]
    assert first < last / 2  # slowly while there is little surface to grow on
    result.write(tmp_path / "out")
    page = (tmp_path / "out/recipe.html").read_text(encoding="utf-8")
    assert "Let S crystallize." in page and "the rate" in page and "evenly over 4 h" not in page


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("crystallization: null", "nothing says what crystallizes"),
        (system("growth: null"), "has no growth"),
        (system("growth: 1 um"), "the growth of S"),
        (system("nucleation: 1 1/s"), "the nucleation of S"),
        (system("solubility: 1 K"), "the solubility of S"),
        (system("solute: Q"), "unknown component 'Q'"),
        (system("solubility: 'solvent_fraction[Q]'"), "unknown component 'Q'"),
        (unit("K", "type: vessel, procedure: {grow: {hold: {}}, unload: {transfer: {}}}"), "has no effect"),
        (system("solute: S"), "'S' is no liquid"),
        ("components: {S: {state: liquid, shape_factor: null}}", "'S' is no solid"),
        (grow("crystallize: {solid: P}"), "'P' is not under `crystallization`"),
        (grow("crystallize: {to: 5 degC, antisolvent: water}"), "but it also cools"),
        (unit("seeds", "crystal_size: null"), "nothing says how large the crystals of S from 'seeds' are"),
        (unit("liquor", "crystal_size: 1 um"), "'liquor' holds no solid"),
        ("kinetics: {k: [{reaction: P -> S, k: 1 1/h}]}", "no reaction there may make or use it"),
    ],
)
def test_slips(tmp_path, change, message):
    assert message in refusal(tmp_path, BATCH, change)
