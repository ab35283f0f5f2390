"""Small cases, each solved once."""

import copy

import pytest
from helpers import solve_text

# Two copies of R1 feed a buffer, from which R2 takes batches of twice the size.
PLANT = """
format: 1
name: Buffered line
components:
  A: &liquid {molar_mass: 100 kg/kmol, molar_density: 10 kmol/m3, cp: 4 kJ/(kg K)}
  B: {<<: *liquid, price: 2 EUR/kg}
kinetics: {first_order: [{reaction: A -> B, k0: 1 1/h, Ea: 0 J/mol}]}
plant:
  units:
    raw: {type: source, composition: {A: 1}, temperature: 25 degC, price: 0.5 EUR/kg}
    R1: &reactor
      {type: reactor, size: 1 m3, temperature: 50 degC, flow: {bounds: [1 m3/h, 4 m3/h]}, copies: 2}
    T: {type: buffer}
    R2: {<<: *reactor, size: 2 m3, copies: 1}
    product: {type: sink}
  pipes: [raw -> R1 -> T -> R2 -> product]
tasks:
  one: &task {units: [R1], kinetics: first_order, steps: 1, duration: {bounds: [0.1 h, 10 h]}}
  two: {<<: *task, units: [R2]}
campaign: {product: B, demand: 18000 kg, horizon: 30 h, batches: [1, 40]}
costs: {occupation: {per_batch: 20 EUR}}
fix: {R1.batches: 20, batches: 10}
objective: {maximize: profit}
"""
# The best u is 1 until t = 1 and 0 after it; `ramp` follows t.
SWITCH = """
format: 1
name: Switch
states: {x: {initial: 0}, large: {initial: 1e6}}
controls:
  u: {bounds: [0, 1], steps: 4}
  ramp: {bounds: [-5, 5], steps: 2, shape: linear}
equations: ["der(x) = u * (1 - t) - (ramp - t)^2", "der(large) = -large"]
phases: {run: {duration: 2}}
objective: {maximize: final(x)}
"""
# `left` and `right` tie at 1, `far` gives 4, and `never` is infeasible.
STATIC = """
format: 1
name: Static
decisions: {x: {bounds: [-3, 3]}}
disjunctions:
  side:
    left: {constraints: [x <= -1]}
    right: {constraints: [x >= 1]}
    far: {constraints: [x >= 2]}
    never: {constraints: [x >= 1, x <= 0]}
objective: {minimize: x^2}
"""


@pytest.fixture(scope="session")
def case_texts():
    return {"plant": PLANT, "switch": SWITCH, "static": STATIC}


@pytest.fixture(scope="session")
def solved(tmp_path_factory, case_texts):
    known = {}

    def result(name):
        if name not in known:
            known[name] = solve_text(tmp_path_factory.mktemp(name), case_texts[name])
        return copy.deepcopy(known[name])

    return result
