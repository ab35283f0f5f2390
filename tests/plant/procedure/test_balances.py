"""Seeded random procedures conserve mass, and account for all their heat."""

import random

import pytest

from tests.plant.procedure.vessels import course, output, phase, simulate_vessel

# A + S -> B + N releases 10 kJ/mol. Both sides have one heat capacity, so that holds at any temperature.
CP = {"A": 4.0, "B": 4.5, "S": 2.0, "N": 1.0, "C": 4.0}  # kJ/(kg K)
LATENT = 30e3 / 50  # kJ/kg, of S
CASE = """
components: {
  B: {cp: 4.5 kJ/(kg K)}, C: {state: solid},
  S: {antoine: [4, 1200, -50], watson: [30 kJ/mol, 0, 600 K]},
  N: {molar_mass: 50 kg/kmol, cp: 1 kJ/(kg K), state: gas}},
kinetics: {k: [
  {reaction: A + S -> B + N, k: 0.02 m3/(kmol h), T_ref: 40 degC, Ea: 30 kJ/mol, heat: -10 kJ/mol}]}
"""
UNITS = (
    "c: {type: source, mass_composition: {C: 0.3, A: 0.7}, temperature: 5 degC}, s: {temperature: 40 degC},"
    "still: {type: sink}, air: {type: sink}"
)


def operation(draw):
    hours, source = f"duration: {draw.uniform(0.2, 1):.2f} h", draw.choice("ac")
    timed = f"{hours}, thermal: {draw.choice(['adiabatic', 'jacket', 'jacket'])}"
    return draw.choice(
        [
            f"{{charge: {{from: {source}, mass: {draw.randint(50, 150)} kg}}, {hours}}}",
            f"{{dose: {{from: {source}, flow: 150 L/h}}, {timed}}}",
            f"{{hold: {{}}, {timed}}}",
            f"{{transfer: {{to: waste, fraction: {draw.uniform(0.1, 0.3):.2f}}}, {timed}}}",
            f"{{cool: {{to: {draw.randint(20, 35)} degC}}, jacket_temperature: 0 degC}}",
            f"{{heat: {{to: {draw.randint(60, 70)} degC, max_rate: 1 K/min}}, jacket_temperature: 90 degC}}",
            "{distil: {to: still, pressure: 1.5 bar}, duration: 10 min, jacket_temperature: 150 degC}",
        ]
    )


def procedure(draw):
    """Two fillings, each with enough solvent for what may be boiled off."""
    lines = []
    for _ in range(2):
        lines += ["{charge: {from: s, mass: 700 kg}, duration: 20 min}"]
        lines += [operation(draw) for _ in range(draw.randint(2, 4))]
        lines += ["{transfer: {to: product}, duration: 30 min}", "{clean: {}, duration: 1 h}"]
    return [f"step{number}: {line}" for number, line in enumerate(lines)]


@pytest.mark.parametrize("seed", range(12))
def test_mass_and_energy_balances_close(tmp_path, seed):
    draw = random.Random(seed)
    wall, lines = draw.choice([0, 400]), procedure(draw)
    vessel = "heat_transfer: 4 kW/K, jacket_temperature: 50 degC, vent: air"
    vessel += f", wall_heat_capacity: {wall} kJ/K, initial_temperature: 15 degC" * bool(wall)
    lines.insert(1, "stir: {hold: {}, duration: 6 min}")
    result = simulate_vessel(tmp_path, *lines, vessel=vessel, units=UNITS, more=CASE + ", " + tallies(lines))
    pipes = [pipe for pipe in result["plant"]["pipes"] if pipe["open"]]
    net = {c: sum((1 if p["to"] == "R1" else -1) * p["mass"][c] for p in pipes) for c in CP}
    extent, gross = net["A"] / 100, sum(sum(p["mass"].values()) for p in pipes)
    assert [net[c] for c in "SBNC"] == pytest.approx(
        [50 * extent, -100 * extent, -50 * extent, 0], abs=1e-6 * gross
    )

    fed = {"a": 293.15, "c": 278.15, "s": 313.15}
    brought = sum(fed[p["from"]] * CP[c] * p["mass"][c] for p in pipes if p["to"] == "R1" for c in CP)
    last = lines[-2].partition(":")[0]
    in_wall = wall * (course(result, last, "temperature", "K")[-1] - 288.15)
    added, removed = (output(result, f"R1.heat_{way}", "kJ") for way in ("added", "removed"))
    taken = output(result, "enthalpy_out", "kJ")
    assert brought + added + 10e3 * extent == pytest.approx(taken + removed + in_wall, rel=1e-5)
    assert removed >= LATENT * sum(p["mass"]["S"] for p in pipes if p["to"] == "still") * (1 - 1e-6)

    names = list(result["plant"]["units"]["R1"]["phases"])
    for before, after in zip(names, names[1:], strict=False):
        if wall or course(result, after, "volume", "m3")[0] > 1e-6:
            ends = (
                course(result, before, "temperature", "K")[-1],
                course(result, after, "temperature", "K")[0],
            )
            assert ends[0] == pytest.approx(ends[1], abs=1e-6), phase(result, after)["name"]


def tallies(lines):
    """What leaves takes its enthalpy along, as the sinks see it."""
    sinks = [sink for sink in ("waste", "still", "product") if any(f"to: {sink}" in line for line in lines)]
    flows = " + ".join(f"{sink}.in.enthalpy" for sink in (*sinks, "air"))
    return f"outputs: {{enthalpy_out: integral({flows})}}"
