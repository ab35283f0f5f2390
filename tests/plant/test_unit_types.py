"""The built-in unit types against answers known by hand."""

import math

import numpy as np

from tests.plant.plants import close, piped, profile, solve_plant

# Fills 1 m3 in 0.1 h, holds for 1 h, and drains in 0.1 h.
VESSEL = """
    plant:
      units:
        feed: {type: source, composition: {A: 1}}
        R:
          type: reactor
          size: 2 m3
          flow: 10 m3/h
          phases: {load: {duration: 0.1 h}, hold: {duration: 1 h}}
          %s
        product: {type: sink}
        %s
      pipes: [%s]
    objective: {minimize: cycle_time}
"""
LINE = "feed -> R -> product"
INERT = "    kinetics: {decay: null}\n"


def test_a_reactor_reacts_while_it_fills_holds_and_drains(tmp_path):
    result = solve_plant(tmp_path, VESSEL % ("", "", LINE))
    left = ((1 - math.exp(-0.1)) / 0.1) ** 2 * math.exp(-1)
    assert piped(result, "R") == close({"A": 1000 * left, "B": 1000 * (1 - left)})
    assert result["objective"]["value"] == close(1.2)


def test_a_fixed_duration_holds_for_the_draining_too(tmp_path):
    text = (VESSEL % ("", "", LINE)).replace(
        "hold: {duration: 1 h}", "hold: {duration: 1 h}, unload: {duration: %s}"
    )
    assert solve_plant(tmp_path, text % "0.1 h")["objective"]["value"] == close(1.2)
    free_flow = text.replace("10 m3/h", "{bounds: [1 m3/h, 10 m3/h]}")
    assert solve_plant(tmp_path, free_flow % "0.5 h")["objective"]["value"] == close(1.6)


def test_a_dose_follows_the_fed_batch_solution(tmp_path):
    pump = "pump: {type: source, composition: {A: 1}, molar_flow: 5 kmol/h}"
    result = solve_plant(tmp_path, VESSEL % ("", pump, LINE + ", pump -> R.dose"))
    time, volume = profile(result, "R.hold", "R.volume")
    concentration = profile(result, "R.hold", "R.concentration[A]")[1]
    loaded = 100 * (1 - math.exp(-0.1))  # kmol
    assert volume == close(1 + 0.5 * time)
    assert concentration * volume == close(5 + (loaded - 5) * np.exp(-time))
    assert sum(piped(result, "R").values()) == close(1500)


def test_a_jacket_heats_the_contents_exponentially(tmp_path):
    jacket = "heat_transfer: 2 kW/K\n          jacket_temperature: 85 degC"
    result = solve_plant(tmp_path, VESSEL % (jacket, "", LINE) + INERT + "    costs: {energy: 1 EUR/kWh}")
    rate = 2 * 3600 / (2 * 1000 * 4)  # 1/h: UA over the heat capacity of the full vessel
    after_load = 60 * (1 - math.exp(-0.1 * rate)) / (0.1 * rate)
    time, temperature = profile(result, "R.hold", "R.temperature")
    assert temperature == close(85 - after_load * np.exp(-rate * time))
    leaving = 85 - after_load * math.exp(-rate) * (1 - math.exp(-0.1 * rate)) / (0.1 * rate)
    assert result["outputs"]["energy"] == close(1000 * 4 * (leaving - 25) / 3600)


def test_a_heating_rate_is_limited_from_the_first_drop_on(tmp_path):
    jacket = "heat_transfer: 20 kW/K\n          jacket_temperature: {bounds: [20 degC, 150 degC], steps: 1}"
    jacket += "\n          constraints: [der(temperature) <= 0.5 K/min]"
    text = (VESSEL % (jacket, "", LINE) + INERT).replace("minimize: cycle_time", "maximize: hottest")
    result = solve_plant(tmp_path, text + "    outputs: {hottest: peak(R.temperature)}")
    # Each phase heats fastest at its start. At 9/h the jacket may lead by 10/3 K, and twice that as it fills.
    settled = 1 - math.exp(-0.9)
    rise = 10 / 3 * (2 * (1 - settled / 0.9) + 1 - math.exp(-9) + settled)
    assert (result["outputs"]["hottest"], result["units"]["hottest"]) == (close(25 + rise, 2e-4), "degC")


def test_an_insulated_reactor_rises_by_its_heat_of_reaction(tmp_path):
    jacket = "heat_transfer: 0 kW/K\n          jacket_temperature: 25 degC"
    heat = "    kinetics: {decay: [{reaction: A -> B, k0: 1 1/h, heat: -20000 kJ/kmol}]}"
    result = solve_plant(tmp_path, VESSEL % (jacket, "", LINE) + heat)
    converted = profile(result, "R.hold", "R.concentration[B]")[1] / 10
    assert profile(result, "R.hold", "R.temperature")[1] == close(25 + converted * 20000 / 400)


def test_a_separator_splits_each_component_and_its_wash(tmp_path):
    units = """F: {type: separator, split: {A: 0.9, B: 0.25}}
        rinse: {type: source, composition: {B: 1}, mass_flow: 0.4 * F.in.mass}
        waste: {type: sink, fee: 0.5 EUR/kg}"""
    pipes = "feed -> R -> F -> product, rinse -> F.wash, F.reject -> waste"
    result = solve_plant(tmp_path, VESSEL % ("", units, pipes) + INERT)
    assert piped(result, "F", "product") == close({"A": 900, "B": 100})
    assert piped(result, "F", "waste") == close({"A": 100, "B": 300})
    assert result["outputs"]["disposal"] == close(200)


def test_a_mixer_adds_flows_and_heat_and_a_splitter_keeps_the_composition(tmp_path):
    units = """M: {type: mixer}
        S: {type: splitter}
        hot: {type: source, composition: {B: 1}, flow: 5 m3/h, temperature: 85 degC}
        other: {type: sink}"""
    pipes = "feed -> R -> M -> S -> product, hot -> M, {pipe: S -> other, share: 0.2}"
    output = "    outputs: {mixed: {value: final(S.out.temperature, R.unload), unit: degC}}"
    result = solve_plant(tmp_path, VESSEL % ("temperature: 25 degC", units, pipes) + INERT + output)
    assert piped(result, "S", "product") == close({"A": 800, "B": 400})
    assert piped(result, "S", "other") == close({"A": 200, "B": 100})
    assert result["outputs"]["mixed"] == close(45)


STILL = """
    components:  # A is four times as volatile as B at any temperature
      A: {antoine: [5.60206, 2000, 0], watson: [40000 kJ/kmol, 0.4, 600 K]}
      B: {antoine: [5, 2000, 0], watson: [40000 kJ/kmol, 0.4, 600 K]}
    plant:
      units:
        feed: {type: source, composition: %s}
        E:
          type: evaporator
          flow: 10 m3/h
          pressure: 1 bar
          boil_up: 3 kmol/h
          phases: {load: {duration: 0.1 h}, boil: {duration: 2 h}}
        bottoms: {type: sink}
        distillate: {type: sink}
      pipes: [feed -> E -> bottoms, E.vapour -> distillate]
    objective: {minimize: cycle_time}
"""


def test_an_evaporator_follows_the_rayleigh_equation(tmp_path):
    result = solve_plant(tmp_path, STILL % "{A: 0.5, B: 0.5}")
    left = piped(result, "E", "bottoms")
    assert sum(left.values()) == close(400)
    assert left["A"] / 500 == close((left["B"] / 500) ** 4, rel=3e-3)
    assert result["objective"]["value"] == close(2.14)


def test_an_evaporator_boils_a_pure_liquid_at_its_boiling_point(tmp_path):
    result = solve_plant(tmp_path, STILL % "{B: 1}")
    assert result["units"]["E.temperature"] == "K"
    assert profile(result, "E.boil", "E.temperature")[1] == close(400)
    assert result["outputs"]["energy"] == close(6 * 40000 * (1 - 400 / 600) ** 0.4 / 3600)


def test_prices_may_be_in_any_currency(tmp_path):
    text = (VESSEL % ("", "", LINE)).replace("{A: 1}}", "{A: 1}, price: 2 USD/kg}")
    result = solve_plant(tmp_path, text.replace("{type: sink}", "{type: sink, fee: 1 USD/kg}"))
    assert (result["outputs"]["cost"], result["units"]["cost"]) == (close(3000), "USD")
