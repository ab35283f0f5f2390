"""Each operation against a closed form."""

from math import exp, log, sqrt

import numpy as np
import pytest

import mldo
from tests.plant.plants import close
from tests.plant.procedure.vessels import (
    EMPTY,
    FILL,
    JACKET,
    course,
    moved,
    output,
    seconds,
    simulate_vessel,
    solve_vessel,
    write_vessel,
)

RANGE = f"{JACKET}, jacket_temperature: {{bounds: [0 degC, 100 degC]}}"
SOLUTION = "b: {type: source, composition: null, concentration: {B: 2 mol/L}, solvent: S}"  # 200 + 640 kg/m3


@pytest.mark.parametrize(
    ("amount", "litres"),
    [
        ("volume: 500 L", 500),
        ("mass: 420 kg", 500),
        ("mass: 100 kg, component: B", 500),
        ("amount: 7.4 kmol", 500),
        ("amount: 1 kmol, component: B", 500),
        ("equivalents: 0.1, of: A", 500),
        ("level: 1.5 m3", 500),
        ("level: 75 %", 500),
    ],
)
@pytest.mark.parametrize("pace", ["}, duration: 30 min", ", flow: 1 m3/h}", ", mass_flow: 840 kg/h}"])
def test_a_solution_is_charged_by_any_measure(tmp_path, amount, litres, pace):
    add = f"add: {{charge: {{from: b, {amount}{pace}}}"
    result = simulate_vessel(tmp_path, FILL, add, EMPTY, units=SOLUTION)
    assert moved(result, "add") == close({"B": 0.2 * litres, "S": 0.64 * litres}, 1e-5)
    assert seconds(result, "add") == close(1800, 1e-5)


def test_a_solution_may_be_given_by_mass_per_volume(tmp_path):
    add = "add: {charge: {from: b, volume: 1 m3}, duration: 1 h}"
    result = simulate_vessel(tmp_path, add, EMPTY, units=SOLUTION.replace("2 mol/L", "200 g/L"))
    assert moved(result, "add") == close({"B": 200, "S": 640})


def test_a_level_is_met_though_the_reaction_swells_the_contents(tmp_path):
    add = "add: {dose: {from: b, level: 1.8 m3}, duration: 1 h}"
    result = simulate_vessel(
        tmp_path, FILL, add, EMPTY, more="kinetics: {k: [{reaction: A -> 2 S, k0: 1 1/h}]}"
    )
    assert course(result, "add", "volume", "m3")[-1] == close(1.8, 1e-5)


@pytest.mark.parametrize(
    ("wall", "capacity"), [("", 0), ("wall_heat_capacity: 1000 kJ/K, initial_temperature: 5 degC", 1000)]
)
def test_mixing_temperature(tmp_path, wall, capacity):
    result = solve_vessel(
        tmp_path, FILL, "hot: {charge: {from: s, mass: 500 kg}, duration: 1 h}", EMPTY, vessel=wall
    )
    mixed = (4000 * 20 + 1000 * 80 + capacity * 5) / (5000 + capacity)
    assert course(result, "empty", "temperature", "degC") == close(mixed, 1e-4)


def test_a_vessel_that_is_filled_again_takes_the_new_temperature(tmp_path):
    again = (
        "again: {charge: {from: s, mass: 500 kg}, duration: 1 h}",
        "out: {transfer: {to: waste}, duration: 1 h}",
    )
    result = solve_vessel(tmp_path, FILL, EMPTY, "wash: {clean: {cost: 150 EUR}, duration: 2 h}", *again)
    assert course(result, "again", "temperature", "degC") == close(80)
    assert (moved(result, "empty"), moved(result, "out")) == (close({"A": 1000}), close({"S": 500}))
    assert (result["outputs"]["cleaning"], result["objective"]["value"]) == (150, close(4.2))


@pytest.mark.parametrize(
    ("wall", "tau"), [("", 2000), (", wall_heat_capacity: 1 MJ/K, initial_temperature: 20 degC", 2500)]
)
@pytest.mark.parametrize("jacket", [RANGE, f"{JACKET}, jacket_temperature: 100 degC"])
def test_heating_time_under_a_jacket(tmp_path, jacket, wall, tau):
    result = solve_vessel(tmp_path, FILL, "warm: {heat: {to: 80 degC}}", EMPTY, vessel=jacket + wall)
    assert seconds(result, "warm") == close(tau * log(80 / 20))
    assert output(result, "R1.heat_added", "kJ") == close(2 * tau * 60)


def test_cooling_time_and_peak_duty(tmp_path):
    result = solve_vessel(tmp_path, FILL, "chill: {cool: {to: 5 degC}}", EMPTY, vessel=RANGE)
    assert seconds(result, "chill") == close(2000 * log(20 / 5))
    assert output(result, "R1.peak_cooling_duty", "kW") == close(2 * 20)


@pytest.mark.parametrize("vessel", ["", RANGE, f"{JACKET}, jacket_temperature: 100 degC"])
def test_a_limited_rate_sets_the_time(tmp_path, vessel):
    result = solve_vessel(
        tmp_path, FILL, "warm: {heat: {to: 50 degC, max_rate: 0.5 K/min}}", EMPTY, vessel=vessel
    )
    assert seconds(result, "warm") == close(3600)


@pytest.mark.parametrize("vessel", [RANGE, f"{JACKET}, jacket_temperature: 100 degC"])
def test_the_jacket_takes_over_from_a_limited_rate(tmp_path, vessel):
    """1.2 K/min needs the jacket 40 K ahead, which it can be up to 60 degC."""
    result = solve_vessel(
        tmp_path, FILL, "warm: {heat: {to: 80 degC, max_rate: 1.2 K/min}}", EMPTY, vessel=vessel
    )
    assert seconds(result, "warm") == close(2000 + 2000 * log(40 / 20))


def test_the_steepest_ramp_is_the_one_that_the_jacket_can_follow_to_its_end(tmp_path):
    ramp = "warm: {heat: {to: 80 degC, rate: {bounds: [0.1 K/min, 2 K/min]}}}"
    result = solve_vessel(tmp_path, FILL, ramp, EMPTY, vessel=RANGE)
    assert result["decisions"]["R1.warm.rate"] == close(20 / 2000 * 60)


def test_heating_in_a_given_time_finds_the_jacket_temperature(tmp_path):
    result = solve_vessel(
        tmp_path, FILL, "warm: {heat: {to: 50 degC}, duration: 2000 s}", EMPTY, vessel=RANGE
    )
    assert course(result, "warm", "jacket_temperature", "degC") == close((50 - 20 / np.e) / (1 - 1 / np.e))


def test_a_target_that_is_already_passed_takes_no_time(tmp_path):
    result = solve_vessel(tmp_path, FILL, "warm: {heat: {to: 15 degC}}", EMPTY, vessel=RANGE)
    assert result["objective"]["value"] == close(0.2)


def test_each_utility_has_its_own_price(tmp_path):
    result = solve_vessel(
        tmp_path,
        FILL,
        "warm: {heat: {to: 65 degC}, duration: 1 h}",
        "rest: {cool: {to: 29 degC}, duration: 1 h}",
        "chill: {cool: {to: 11 degC}, duration: 1 h, cooling: brine}",
        EMPTY,
        vessel="heating: steam",
        more="costs: {energy: 0.01 EUR/kWh, utilities: {steam: 0.1 EUR/kWh, brine: 0.5 EUR/kWh}}",
    )
    costs = {term: by_unit["R1"] for term, by_unit in result["plant"]["costs"].items()}
    assert costs == close({"steam": 50 * 0.1, "energy": 40 * 0.01, "brine": 20 * 0.5})
    assert (output(result, "energy", "kWh"), output(result, "brine_energy", "kWh")) == (close(110), close(20))


EXOTHERMIC = "kinetics: {k: [{reaction: A -> B, k0: 1 1/h, heat: -20 kJ/mol}]}"  # 50 K


def test_adiabatic_rise(tmp_path):
    run = "run: {hold: {}, thermal: adiabatic, until: 'conversion[A] >= 90 %'}"
    result = solve_vessel(tmp_path, FILL.replace("6 min", "1 s"), run, EMPTY, more=EXOTHERMIC)
    assert seconds(result, "run") == close(3600 * log(10))
    assert course(result, "run", "temperature", "degC")[-1] == close(20 + 0.9 * 50)
    assert course(result, "run", "mtsr", "degC") == close(70)
    assert output(result, "R1.peak_adiabatic_rise", "K") == close(50)
    assert output(result, "R1.peak_accumulation", "MJ") == close(200)


def test_a_thermostat_removes_the_heat_of_reaction(tmp_path):
    run = "run: {hold: {}, temperature: 20 degC, duration: 1 h}"
    result = solve_vessel(
        tmp_path,
        FILL.replace("6 min", "0.1 s"),
        run,
        EMPTY,
        vessel=RANGE.replace("0 degC", "-20 degC", 1),
        more=EXOTHERMIC,
    )
    assert output(result, "R1.heat_removed", "MJ") == close(200 * (1 - exp(-1)))
    assert course(result, "run", "jacket_temperature", "degC")[0] == close(20 - 200e3 / 3600 / 2, 1e-2)


def test_equilibrium_conversion(tmp_path):
    """A + B <=> 2 C from equal amounts: K = (2 x)^2 / (1 - x)^2."""
    result = solve_vessel(
        tmp_path,
        FILL,
        "add: {charge: {from: b, equivalents: 1, of: A}, duration: 6 min}",
        "run: {hold: {}, duration: 20 h}",
        EMPTY,
        more="kinetics: {k: [{reaction: A + B <=> 2 C, k: 0.2 m3/(kmol h), K: 9}]},"
        "outputs: {x: 'final(R1.conversion[A])', y: 'final(R1.yield[C])', w: 'product.mass_fraction[C]'}",
    )
    assert [result["outputs"][name] for name in "xyw"] == close([sqrt(9) / (2 + sqrt(9))] * 3)


def test_yield_counts_on_the_limiting_reagent_and_conversion_on_what_was_formed(tmp_path):
    result = simulate_vessel(
        tmp_path,
        FILL.replace("6 min", "0.1 s"),
        "run: {hold: {}, duration: 1 h}",
        "part: {transfer: {to: waste, fraction: 0.5}, duration: 0.1 s}",
        EMPTY.replace("6 min", "0.1 s"),
        more="kinetics: {k: [{reaction: A -> B, k0: 1 1/h}, {reaction: B -> 2 S, k0: 2 1/h}]},"
        "outputs: {b: 'final(R1.yield[B])', s: 'final(R1.yield[S])', x: 'final(R1.conversion[B])'}",
    )
    formed, left = 1 - exp(-1), exp(-1) - exp(-2)
    assert [result["outputs"][name] for name in "bsx"] == close([left, formed - left, 1 - left / formed])


def test_a_dose_profile_brings_its_amount_as_fast_as_it_may(tmp_path):
    add = "add: {dose: {from: b, mass: 300 kg, flow: {bounds: [0 m3/h, 0.2 m3/h]}, steps: 3}}"
    result = solve_vessel(tmp_path, FILL, add, EMPTY)
    assert (moved(result, "add"), seconds(result, "add")) == (close({"B": 300}), close(1.5 * 3600))


def test_a_steady_dose_is_as_fast_as_the_cooling_allows(tmp_path):
    """The feed is 60 K too warm, and the jacket can be 20 K too cold over at least half its area."""
    add = "add: {dose: {from: s, mass: 400 kg}, thermal: isothermal}"
    result = solve_vessel(tmp_path, FILL, add, EMPTY, vessel=RANGE)
    assert seconds(result, "add") == close(400 * 2 * 60 / (2 * 20))


@pytest.mark.parametrize("part", ["fraction: 30 %", "mass: 300 kg", "volume: 0.3 m3", "leave: 700 L"])
@pytest.mark.parametrize("pace", ["}, duration: 30 min", ", flow: 600 L/h}"])
def test_a_part_is_transferred(tmp_path, part, pace):
    result = simulate_vessel(tmp_path, FILL, f"part: {{transfer: {{to: waste, {part}{pace}}}", EMPTY)
    assert (moved(result, "part"), moved(result, "empty")) == (close({"A": 300}), close({"A": 700}))
    assert seconds(result, "part") == close(1800)


def test_contents_react_while_they_drain(tmp_path):
    slow = "empty: {transfer: {to: product}, duration: 1 h}"
    result = solve_vessel(tmp_path, FILL.replace("6 min", "0.1 s"), slow, more=EXOTHERMIC)
    assert moved(result, "empty")["A"] == close(1000 * (1 - exp(-1)))


# With one B and C in Antoine's equation, the relative volatility is 10^(difference in A), here 2.
VOLATILE = (
    "components: {A: {antoine: [4.30103, 1400, -50], watson: [30 kJ/mol, 0, 600 K]},"
    "B: {antoine: [4, 1400, -50], watson: [30 kJ/mol, 0, 600 K]}}"
)
STILL = f"{JACKET}, jacket_temperature: {{bounds: [0 degC, 160 degC]}}"
BOILING_A = 1400 / (4.30103 - log(0.5, 10)) + 50 - 273.15  # at 500 mbar


def test_rayleigh(tmp_path):
    boil = "boil: {distil: {to: waste, pressure: 500 mbar}, until: 'mole_fraction[A] <= 0.2'}"
    mix = "a: {composition: {A: 0.5, B: 0.5}}"
    result = solve_vessel(tmp_path, FILL, boil, EMPTY, vessel=STILL, more=VOLATILE, units=mix)
    left = exp(log(0.2 / 0.5) + 2 * log(0.5 / 0.8))
    assert moved(result, "empty") == close({"A": 200 * left, "B": 800 * left})
    bubble = 1400 / (4 - log(0.5 / (2 * 0.2 + 0.8), 10)) + 50
    assert course(result, "boil", "temperature", "K")[-1] == close(bubble, 1e-4)


def test_a_swap_at_constant_volume(tmp_path):
    """dx/dV = -y, with y = 2 x / (1 + x)."""
    swap = "swap: {distil: {to: waste, top_up: b}, until: 'mole_fraction[A] <= 0.02'}"
    result = solve_vessel(tmp_path, FILL, swap, EMPTY, vessel=STILL, more=VOLATILE)
    assert moved(result, "swap_top_up") == close({"B": 1000 * (log(1 / 0.02) + 0.98) / 2})
    assert course(result, "swap", "volume", "m3") == close(1)


def test_reflux_holds_the_boiling_point_and_the_condenser_takes_the_heat(tmp_path):
    boil = "boil: {distil: {reflux: true, pressure: 500 mbar, boil_up: 6 kmol/h}, duration: 1 h}"
    result = solve_vessel(tmp_path, FILL, boil, EMPTY, vessel=STILL, more=VOLATILE)
    assert course(result, "boil", "temperature", "degC") == close(BOILING_A)
    assert seconds(result, "boil_start") == close(2000 * log(140 / (160 - BOILING_A)))
    assert output(result, "R1.heat_removed", "MJ") == close(180)
    assert output(result, "R1.heat_added", "MJ") == close(180 + 4 * (BOILING_A - 20))
    assert moved(result, "empty") == close({"A": 1000})


def test_a_batch_that_is_too_hot_for_the_vacuum_is_cooled_first(tmp_path):
    boil = "boil: {distil: {to: waste, pressure: 500 mbar}, until: volume <= 0.5 m3}"
    more = "then: {distil: {to: waste, pressure: 500 mbar}, until: volume <= 0.25 m3}"
    hot = "a: {temperature: 100 degC}"
    result = solve_vessel(tmp_path, FILL, boil, more, EMPTY, vessel=STILL, more=VOLATILE, units=hot)
    assert seconds(result, "boil_start") == close(2000 * log(100 / BOILING_A))
    # The wetted area shrinks with the volume, so each halving takes as long.
    assert [seconds(result, name) for name in ("boil", "then")] == close(
        [log(2) * 3e5 / (2 * (160 - BOILING_A))] * 2
    )


GASES = (
    "components: {H: {molar_mass: 2 kg/kmol, cp: 14 kJ/(kg K), state: gas, henry: 4 mol/(m3 bar), "
    "price: 5 EUR/kg},"
    "N: {molar_mass: 50 kg/kmol, cp: 1 kJ/(kg K), state: gas}}"
)


def test_a_gas_dissolves_towards_saturation_and_is_paid_for(tmp_path):
    press = "press: {hold: {}, gas: {from: h, pressure: 5 bar}, duration: 1 h}"
    source = "h: {type: source, composition: {H: 1}}"
    result = solve_vessel(tmp_path, FILL, press, EMPTY, vessel="kLa: 2 1/h", more=GASES, units=source)
    taken_up = 0.002 * 4 * 5 * (1 - exp(-2))
    assert (moved(result, "press_gas"), moved(result, "empty")["H"]) == (
        close({"H": taken_up}),
        close(taken_up),
    )
    assert result["outputs"]["raw_material"] == close(5 * taken_up)


def test_a_gas_that_is_blown_through_saturates_at_its_partial_pressure(tmp_path):
    blow = "blow: {hold: {}, gas: {from: air, pressure: 2 bar, molar_flow: 1 kmol/h}, duration: 5 h}"
    air = "air: {type: source, composition: {H: 0.25, N: 0.75}, price: 0 EUR/kg}"
    result = solve_vessel(
        tmp_path, FILL, blow, EMPTY, vessel="kLa: 10 1/h, vent: waste", more=GASES, units=air
    )
    assert course(result, "blow", "concentration[H]", "mol/m3")[-1] == close(4 * 0.5)
    # While the vessel drains, kLa t is 1, and on average 1 - 1/e of the gas is left.
    drained = 0.002 * 2 * (1 - exp(-1))
    assert moved(result, "empty")["H"] == close(drained)
    assert moved(result, "vent") == close({"H": 2.5 - drained, "N": 187.5}, 1e-5)


def test_an_insoluble_gas_leaves_by_the_vent_as_it_forms(tmp_path):
    result = solve_vessel(
        tmp_path,
        FILL,
        "run: {hold: {}, duration: 1 h}",
        EMPTY,
        vessel="vent: waste",
        units="waste: {fee: 2 EUR/kg}",
        more=f"{GASES}, kinetics: {{k: [{{reaction: A -> S + N, k0: 1 1/h}}]}}",
    )
    reacted = 1000 * (1 - exp(-1) * (10 * (1 - exp(-0.1))) ** 2)
    assert (moved(result, "vent"), moved(result, "empty")["S"]) == (
        close({"N": reacted / 2}),
        close(reacted / 2),
    )
    assert result["outputs"]["disposal"] == close(reacted)


def test_a_solid_takes_room_but_does_not_dilute(tmp_path):
    """It dissolves until the liquid holds 2 kmol/m3, which is 0.25 m3 of B in 1 m3 of A."""
    result = solve_vessel(
        tmp_path,
        "salt: {charge: {from: c, mass: 600 kg}, duration: 6 min}",
        FILL,
        "stir: {hold: {}, duration: 10 h}",
        EMPTY,
        units="c: {type: source, composition: {C: 1}}",
        more="components: {C: {state: solid}}, outputs: {left: 'final(R1.solids, R1.stir)'},"
        "kinetics: {k: [{reaction: C -> B, rate: 5 1/h * (2 kmol/m3 - B)}]}",
    )
    assert output(result, "left", "kg") == close(350)
    assert course(result, "stir", "volume", "m3") == close(1.6)


def test_a_type_adds_a_term_to_a_balance(tmp_path):
    lossy = (
        "unit_types: {lossy: {extends: vessel, settings: {loss: {unit: kW/K}},"
        "terms: {energy_balance: {to_room: loss * (10 degC - temperature)}}}}"
    )
    rest = "rest: {wait: {}, duration: 2000 s, terms: {energy_balance: {stirrer: 10 kW}}}"
    vessel = "type: lossy, loss: 2 kW/K, wall_heat_capacity: 1 kJ/K"
    result = solve_vessel(tmp_path, FILL.replace("6 min", "0.1 s"), rest, EMPTY, vessel=vessel, more=lossy)
    assert course(result, "rest", "temperature", "degC")[-1] == close(15 + 5 * exp(-1))


def test_a_value_may_use_a_parameter_named_like_a_quantity_of_the_vessel(tmp_path):
    fill = "fill: {charge: {from: a, volume: volume, flow: {bounds: [0 m3/h, flow]}}}"
    result = solve_vessel(tmp_path, fill, EMPTY, more="parameters: {volume: 1.5 m3, flow: 3 m3/h}")
    assert result["objective"]["value"] == close(0.6)


def test_a_simulation_skips_a_target_that_is_already_passed(tmp_path):
    vessel = f"{JACKET}, jacket_temperature: 100 degC"
    result = simulate_vessel(tmp_path, FILL, "warm: {heat: {to: 15 degC}}", EMPTY, vessel=vessel)
    assert result["objective"]["value"] == close(0.2)


def test_two_opposite_reactions_convert_as_an_equilibrium_does(tmp_path):
    more = "kinetics: {k: [{reaction: A -> B, k: 3 1/h}, {reaction: B -> A, k: 1 1/h}]},"
    more += "outputs: {x: 'final(R1.conversion[A])'}"
    result = simulate_vessel(tmp_path, FILL, "run: {hold: {}, duration: 5 h}", EMPTY, more=more)
    assert result["outputs"]["x"] == close(0.75)


def test_a_bare_hold_leaves_the_contents_as_they_are(tmp_path):
    result = solve_vessel(
        tmp_path, FILL, "chill: {cool: {to: 10 degC}}", "rest: {hold: , duration: 1 h}", EMPTY, vessel=RANGE
    )
    assert course(result, "rest", "jacket_temperature", "degC") == close(10)


@pytest.mark.parametrize("limit", ["", ", constraints: [temperature <= 20.5 degC]"])
def test_the_best_recipe_may_leave_nothing_to_cool(tmp_path, limit):
    """The hold can end below the target of the cooling, which then takes no time."""
    operations = FILL, "rest: {hold: {}, duration: 2000 s}", "chill: {cool: {to: 15 degC}}", EMPTY
    more = "objective: {minimize: 'final(R1.temperature)', unit: degC}"
    result = solve_vessel(tmp_path, *operations, vessel=RANGE + limit, more=more)
    assert result["objective"]["value"] == close(20 / np.e)


def test_a_dose_that_ends_idle_is_replayed_as_it_was_solved(tmp_path):
    add = "add: {dose: {from: b, mass: 300 kg, flow: {bounds: [0 m3/h, 0.3 m3/h]}, steps: 2}, duration: 2 h}"
    more = "objective: {minimize: 'integral(R1.size - R1.volume, R1.add)', unit: m3 h}"
    solved = mldo.solve(path := write_vessel(tmp_path, FILL, add, EMPTY, more=more), jobs=1)
    replayed = mldo.simulate(path, solved)
    assert (replayed.status, replayed.objective) == ("solved", close(0.85 + 0.7))


@pytest.mark.parametrize(("limit", "is_noted"), [("", True), (", flow: {bounds: [0 m3/h, 1 m3/h]}", False)])
def test_a_dose_without_a_limit_on_its_flow_gets_a_note(tmp_path, limit, is_noted):
    result = solve_vessel(tmp_path, FILL, f"add: {{dose: {{from: b, mass: 100 kg{limit}}}}}", EMPTY)
    assert any("R1.add adds its feed within seconds" in note for note in result["notes"]) == is_noted
