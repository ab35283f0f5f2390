"""Equilibria, reference temperatures, mass yields and the gas constant, against closed forms."""

import math

import numpy as np
import pytest

import mldo
from mldo.errors import CaseError
from tests.helpers import optimum, write_case
from tests.plant.plants import close, piped, profile

GAS = 8.314462618
# All have one density, so the volume stays; a kmol of A or B is 0.1 m3. Transfers take 0.36 s.
PLANT = """
components:
  A: &light {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 4 kJ/(kg K)}
  B: *light
  C: {molar_mass: 200 kg/kmol, density: 1000 kg/m3, cp: 4 kJ/(kg K)}
  X: {molar_mass: 25 kg/kmol, density: 1000 kg/m3, cp: 4 kJ/(kg K)}
  W: {molar_mass: 20 kg/kmol, density: 1000 kg/m3, cp: 4 kJ/(kg K)}
kinetics:
  main: [REACTIONS]
plant:
  units:
    feed: {type: source, mass_composition: FEED, temperature: 350 K}
    U:
      type: reactor
      size: 2 m3
      flow: 1e4 m3/h
      temperature: 350 K
      phases: {load: {duration: 0.36 s}, hold: {duration: HOLD}, unload: {duration: {bounds: [0.1 s, 1 s]}}}
    product: {type: sink}
  pipes: [feed -> U -> product]
campaign: {product: B, batches: 1}
objective: {maximize: production}
"""
STATES = """
states: STATES
kinetics:
  main: [REACTIONS]
phases: {run: {duration: HOLD}}
objective: {maximize: final(B)}
"""
MOLAR = "{A: {initial: 10 kmol/m3}, B: {initial: 0}, C: {initial: 0}}"
BROTH = "{A: 0.05, X: 0.001, W: 0.949}"


def plant(reactions, more="", feed="{A: 1}", hold="1 h"):
    return PLANT.replace("REACTIONS", reactions).replace("FEED", feed).replace("HOLD", hold) + more


def states(reactions, more="", declared=MOLAR, hold="1 h"):
    return STATES.replace("REACTIONS", reactions).replace("STATES", declared).replace("HOLD", hold) + more


def run(folder, text, **fix):
    result = mldo.simulate(write_case(folder, text), fix=fix).to_dict()
    assert result["status"] == "solved", result["reason"]
    return result


def delivered(folder, text, **fix):
    """In kg, of the 1000 kg that were loaded."""
    return piped(run(folder, text, **fix), receiver="product")


def ends(folder, text, **fix):
    return {name: values[-1] for name, values in run(folder, text, **fix)["phases"][-1]["profiles"].items()}


def converted(k, equilibrium, hours=1):
    """The share of A that A <=> B has turned over."""
    return equilibrium / (1 + equilibrium) * (1 - math.exp(-k * (1 + 1 / equilibrium) * hours))


def warmed(value, joules, reference, temperature=350):
    return value * math.exp(joules / GAS * (1 / reference - 1 / temperature))


@pytest.mark.parametrize("arrow", ["<=>", "<->", "⇌"])
def test_a_reversible_reaction_approaches_its_equilibrium(tmp_path, arrow):
    result = run(tmp_path, plant(f"{{reaction: A {arrow} B, k: 2 1/h, K: 3}}"))
    times, made = profile(result, "U.hold", "U.concentration[B]")
    assert made / made[-1] == pytest.approx(
        [converted(2, 3, t / 3600) / converted(2, 3) for t in times], abs=3e-4
    )
    assert piped(result, receiver="product")["B"] == close(1000 * converted(2, 3))


@pytest.mark.parametrize(
    "law", ["k: 1 m3/(kmol h)", "k: 5 1/h, orders: {B: 0}", "k: 5 1/h, orders: {A: 0.5, B: 0.5}"]
)
def test_orders_do_not_move_the_equilibrium(tmp_path, law):
    text = plant(f"{{reaction: A + B <=> C, {law}, K: 0.75 m3/kmol}}", feed="{A: 0.5, B: 0.5}", hold="8 h")
    assert delivered(tmp_path, text)["C"] == close(200 * 3)  # 3 / (5 - 3)^2 = 0.75


@pytest.mark.parametrize(
    ("keys", "k", "equilibrium"),
    [
        ("k: 2 1/h, K: 3, T_ref: 60 degC, heat: -40 kJ/mol", 2, warmed(3, -40e3, 333.15)),
        ("k0: 2 1/h, K: 3, T_ref: 60 degC, heat: -400 kJ/kg", 2, warmed(3, -40e3, 333.15)),
        ("k: 2 1/h, K: 3, heat: -40 kJ/mol", 2, 3),
        ("k: 0.5 1/h, Ea: 60 kJ/mol, T_ref: 60 degC, K: 3", warmed(0.5, 60e3, 333.15), 3),
        ("k: 0.5 1/h, Ea: 7000 K, T_ref: 350 K, K: exp(700 K / T)", 0.5, math.e**2),
        ("k: 1 1/h, Ea: 0 K, T_ref: 300 K, K: exp(700 K / T), heat: -40 kJ/mol", 1, math.e**2),
        ("k: 20 1/h, Ea: 700 K, K: 3", 20 / math.e**2, 3),
        ("rate: 2 1/h * (A - B / 3)", 2, 3),
    ],
)
@pytest.mark.parametrize("in_plant", [True, False])
def test_constants_follow_the_temperature(tmp_path, keys, k, equilibrium, in_plant):
    reaction = f"{{reaction: A <=> B, {keys}}}"
    if in_plant:
        share = delivered(tmp_path, plant(reaction))["B"] / 1000
    else:
        more = "parameters: {T: 350 K}\ncomponents: {A: {molar_mass: 100 kg/kmol}}\noutputs: {x: B / (A + B)}"
        share = ends(tmp_path, states(reaction, more, MOLAR.replace(", C: {initial: 0}", "")))["x"]
    assert share == close(converted(k, equilibrium))


def test_every_constant_may_be_a_decision(tmp_path):
    decisions = """
decisions:
  k1: {bounds: [0.1 1/h, 5 1/h]}
  K1: {bounds: [1, 9]}
  E: {bounds: [1000 K, 9000 K]}
  T1: {bounds: [20 degC, 90 degC]}
  dH: {bounds: [-900 kJ/kg, 0 kJ/kg]}
"""
    text = plant("{reaction: A <=> B, k: k1, K: K1, Ea: E, T_ref: T1, heat: dH}", decisions)
    made = delivered(tmp_path, text, k1=0.5, K1=3, E=5000, T1=60, dH=-400)["B"]
    assert made == close(1000 * converted(warmed(0.5, 5000 * GAS, 333.15), warmed(3, -40e3, 333.15)))


@pytest.mark.parametrize("k", ["0.1 1/h", "0.1 m3/(kmol h)"])
def test_an_order_may_be_a_decision(tmp_path, k):
    text = plant(f"{{reaction: A -> B, k: {k}, orders: {{A: n}}}}", "decisions: {n: {bounds: [1, 3]}}")
    assert delivered(tmp_path, text, n=2)["A"] == close(1000 / (1 + 0.1 * 10))


def test_the_rate_and_the_heat_may_be_those_of_one_species(tmp_path):
    reaction = "{reaction: 2 A -> C, k: 0.1 m3/(kmol h), rate_of: A, heat: 36 kJ/mol}"
    result = run(tmp_path, plant(reaction))
    assert piped(result, receiver="product")["A"] == close(500)
    assert result["outputs"]["energy"] == close(5 * 36e3 / 3600)


GROWTH = "parameters: {mu_max: 0.5 1/h, Ks: 10 g/L, Y: 0.4}\n"
MONOD = "definitions: {S: 'mass_concentration[A]', mu: mu_max * S / (Ks + S)}"


def monod_hours(cells, start=1, substrate=50):
    """The integrated Monod equation, in g/L."""
    ratio = 10 * 0.4 / (start + 0.4 * substrate)
    left = substrate - (cells - start) / 0.4
    return ((1 + ratio) * np.log(cells / start) - ratio * np.log(left / substrate)) / 0.5


@pytest.mark.parametrize(
    "law",
    [
        "rate: 'mu * mass_concentration[X]', rate_of: X, heat: -9 MJ/kg",
        "rate: 'mu * mass_concentration[X] / Y', heat: -3.6 MJ/kg",
        "rate: mu * X, rate_of: X, heat: -225 kJ/mol",
        "rate: mu * X / Y / 4, heat: -360 kJ/mol",
    ],
)
def test_monod_growth_with_a_mass_yield(tmp_path, law):
    reaction = f"{{reaction: A -> X + B, mass_yields: {{X: Y}}, {law}}}"
    result = run(tmp_path, plant(reaction, GROWTH + MONOD, BROTH, f"{monod_hours(17)} h"))
    masses = piped(result, receiver="product")
    assert [masses[name] for name in "AXBW"] == close([10, 17, 24, 949])
    assert result["outputs"]["energy"] == close(40)  # a kWh for each kg of A


@pytest.mark.parametrize(
    ("declared", "cells"),
    [
        ("{A: {initial: 50 g/L}, X: {initial: 1 g/L}, B: {initial: 0}}", 17),
        ("{A: {initial: 0.5 mol/L}, X: {initial: 1 g/L}, B: {initial: 0 g/L}}", 17),
        ("{A: {initial: 0.5 mol/L}, X: {initial: 0.04 mol/L}, B: {initial: 0}}", 17 / 25),
    ],
)
def test_monod_growth_without_a_plant(tmp_path, declared, cells):
    more = GROWTH + MONOD + "\noutputs: {rest: {value: 'mass_concentration[B]', unit: g/L}}\n"
    if "mol" in declared:
        more += PLANT[: PLANT.index("kinetics")]
    reaction = "{reaction: A -> X + B, mass_yields: {X: Y}, rate: 'mu * mass_concentration[X]', rate_of: X}"
    found = ends(tmp_path, states(reaction, more, declared, f"{monod_hours(17)} h"))
    assert (found["X"], found["rest"]) == close((cells, 24))


def test_a_case_without_units_takes_equilibria_and_yields(tmp_path):
    declared = "{A: {initial: 1}, B: {initial: 0}, S: {initial: 1}, X: {initial: 0}, G: {initial: 0}}"
    reactions = "{reaction: A <=> B, k: 2, K: 3}, {reaction: S -> X + G, mass_yields: {X: 0.4}, k: 1}"
    found = ends(tmp_path, states(reactions, "", declared, "1"))
    assert (found["B"], found["G"]) == close((converted(2, 3), 0.6 * (1 - 1 / math.e)))


@pytest.mark.parametrize("yields", ["{W: 0.5, X: y}", "{W: 0.5, X: y, B: 1.5 - y}"])
def test_mass_is_conserved_with_a_second_reactant_and_a_decided_yield(tmp_path, yields):
    reaction = f"{{reaction: A + W -> X + B, mass_yields: {yields}, rate: 100 kg/(m3 h)}}"
    text = plant(reaction, "decisions: {y: {bounds: [0, 1]}}", "{A: 0.5, W: 0.5}")
    masses = delivered(tmp_path, text, y=0.3)
    assert [masses[name] for name in "AWXB"] == close([400, 450, 30, 120])


def test_the_optimizer_cannot_make_the_rest_negative(tmp_path):
    reaction = "{reaction: A -> B + X + C, mass_yields: {B: y, X: 0.3}, k: 1 1/h}"
    text = plant(reaction, "decisions: {y: {bounds: [0, 1]}}")
    assert optimum(tmp_path, text) == close(700 * (1 - 1 / math.e))


@pytest.mark.parametrize("name", ["R", "gas_constant"])
def test_the_gas_constant_is_predefined(tmp_path, name):
    more = f"parameters: {{E: 350 K * {name}}}"
    text = plant("{reaction: A -> B, rate: A * exp(-E / (T * 8.314462618 J/(mol K))) * 1 1/h}", more)
    assert delivered(tmp_path, text)["A"] == close(1000 * math.exp(-1 / math.e))


@pytest.mark.parametrize(
    "own",
    [
        "parameters: {R: 2 m}",
        "decisions: {R: {bounds: [2 m, 3 m]}}",
        "definitions: {R: 2 m}",
        "outputs: {R: 2 m}",
        "disjunctions: {way: {only: {parameters: {R: 2 m}}}}",
    ],
)
def test_the_cases_own_r_comes_first(tmp_path, own):
    text = f"""
        {own}
        constraints: [gas_constant >= 8.31 J/(mol K)]
        objective: {{minimize: R + 1 m}}
    """
    assert optimum(tmp_path, text) == close(3)


def test_a_parameter_in_k0_is_not_taken_for_the_component_of_its_name(tmp_path):
    text = plant("{reaction: A -> B, k0: A}", "parameters: {A: 1 1/h}")
    assert delivered(tmp_path, text)["A"] == close(1000 / math.e)


def test_the_cases_own_mass_concentration_comes_first(tmp_path):
    own = "definitions: {'mass_concentration[A]': 50 kg/m3}"
    text = plant("{reaction: A -> B, rate: '1 1/h * mass_concentration[A]'}", own)
    assert delivered(tmp_path, text)["B"] == close(50)


def assert_refused(folder, text, message, line_has="reaction:"):
    with pytest.raises(CaseError) as caught:
        mldo.load(write_case(folder, text))
    (fault,) = caught.value.faults
    assert message in str(fault)
    assert line_has in fault.where.text
    assert fault.remedy


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        ("A <=> B -> C, k: 1 1/h", "one arrow"),
        ("A <- B, k: 1 1/h", "one arrow"),
        ("A -> B, k: 1 1/h, K: 2", "one-way reaction"),
        ("A <=> B, k: 1 1/h", "needs `K`"),
        ("A <=> B, rate: 1 1/h * A, K: 2", "`K` has no effect"),
        ("A <=> B, k: 1 1/h, K: 0", "K cannot be 0"),
        ("A <=> B, k: 1 1/h, K: 2 m3/kmol", "must have no unit"),
        ("A + B <=> C, k: 1 m3/(kmol h), K: 2", "a unit like m3/kmol"),
        ("A -> B, k: 1 1/h, k0: 1 1/h", "either `k` or `k0`"),
        ("A -> B, k0: 1 1/h, Ea: 5000 K, T_ref: 300 K", "ambiguous"),
        ("A -> B, k: 1 1/h, T_ref: 300 K, heat: 1 kJ/mol", "`T_ref` has no effect"),
        ("A <=> B, k: 1 1/h, K: 2, T_ref: 300 K", "`T_ref` has no effect"),
        ("A <=> B, k: 1 1/h, K: T / 300 K, T_ref: 300 K, heat: 1 kJ/mol", "K is written in T"),
        ("A <=> B, k: 1 1/h, K: 2, T_ref: 300 K, heat: T * R", "does not vary with T"),
        ("A -> B, k: 1 1/h, Ea: 5000 K, T_ref: 60", "T_ref has no unit"),
        ("A -> B, k: 1 1/h, rate_of: C", "takes no part"),
        ("A + X -> B + X, k: 1 m3/(kmol h), rate_of: X", "neither uses nor makes 'X'"),
        ("A -> B, rate: 1 kg/h", "a unit like kg/(m3 h)"),
        ("A -> B, rate: '1 1/h * mass_concentration[Z]'", "mass_concentration[Z]"),
        ("A -> X + B, k: 1 1/h, mass_yields: {X: 1.2}", "nothing for 'B': its share is -0.2"),
        ("A -> X + B, k: 1 1/h, mass_yields: {X: 1 + y}", "negative for all values"),
        ("A -> X + B, k: 1 1/h, mass_yields: {X: -0.2}", "yield of 'X' is -0.2"),
        ("A -> X + B, k: 1 1/h, mass_yields: {X: 0.4, B: 0.4}", "do not add up to 1, but to 0.8"),
        ("A -> X + B, k: 1 1/h, mass_yields: {X: y, B: 0.5}", "for every value"),
        ("A -> X + B + C, k: 1 1/h, mass_yields: {X: 0.4}", "only one product"),
        ("A + W -> X + B, rate: 1 1/h * A, mass_yields: {X: 0.4}", "reactant 'W' has no mass yield"),
        ("A -> X + B, k: 1 1/h, mass_yields: {A: 1, X: 0.4}", "none itself"),
        ("A -> X + B, k: 1 1/h, mass_yields: {C: 0.4}", "takes no part"),
        ("A -> 2 X + B, k: 1 1/h, mass_yields: {X: 0.4}", "both coefficients"),
        ("A + X -> X + B, k: 1 1/h, mass_yields: {X: 0.4}", "both sides"),
        ("A ->, k: 1 1/h, mass_yields: {}", "a reactant and a product"),
        ("A <=> X + B, k: 1 1/h, K: 1 M, mass_yields: {X: 0.4}", "no equilibrium constant"),
        ("A -> X + B, k: 1 1/h, mass_yields: {X: 0.4 kg}", "must have no unit"),
        ("A -> X + B, k: 1 1/h, mass_yields: {X: T / 900 K}", "no constant value"),
        ("A -> X + B, k: 1 1/h, mass_yields: {X: yy}", "unknown name 'yy'"),
    ],
)
def test_a_faulty_reaction_is_refused_at_its_line(tmp_path, reaction, message):
    text = plant(f"{{reaction: {reaction}}}", "decisions: {y: {bounds: [0.1, 0.9]}}", "{A: 0.5, B: 0.5}")
    assert_refused(tmp_path, text, message)


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        ("A <=> B + C, k: 1 1/h, K: 2", "a unit like kmol/m3"),
        ("A -> B + C, k: 1 1/h, mass_yields: {B: 0.4}", "has no molar_mass"),
    ],
)
def test_a_faulty_reaction_is_refused_without_a_plant(tmp_path, reaction, message):
    assert_refused(tmp_path, states(f"{{reaction: {reaction}}}"), message)


@pytest.mark.parametrize(
    "reaction", ["A -> R, rate: 1 1/h * A * exp(-E / (R * T))", "A -> R, k: 1 1/h * exp(-E / (R * T))"]
)
def test_a_species_r_in_arrhenius_law_points_to_gas_constant(tmp_path, reaction):
    more = "parameters: {E: 50 kJ/mol, T: 350 K}"
    text = plant(f"{{reaction: {reaction}}}", more).replace("B: *light", "B: *light\n  R: *light")
    assert_refused(tmp_path, text, "write gas_constant")
    declared = "{A: {initial: 1 M}, B: {initial: 0 M}, R: {initial: 0 M}}"
    text = states(f"{{reaction: {reaction}}}", more + "\nequations: [der(B) = 0]", declared)
    assert_refused(tmp_path, text, "write gas_constant")


def test_a_unit_called_r_points_to_gas_constant(tmp_path):
    text = plant("{reaction: A -> B, k: 1 1/h * exp(-5 kJ/mol / (R * T))}").replace("U", "R")
    assert_refused(tmp_path, text, "write gas_constant")


def test_r_is_not_predefined_in_a_case_without_units(tmp_path):
    text = "decisions: {x: {bounds: [0, 1]}}\nobjective: {minimize: R * x}"
    assert_refused(tmp_path, text, "only in a case with units", "objective")
