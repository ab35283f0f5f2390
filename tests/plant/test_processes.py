"""Bypasses, buffers, copies, chemicals and recycles against answers known by hand."""

import math

import pytest

from tests.plant.plants import close, piped, solve_plant

# With a fixed time for each phase, and 1 m3 (1000 kg) at most in a batch.
VESSELS = """
    unit_types:
      vessel:
        extends: reactor
        settings: {time: 1 h}
        controls: {flow: {steps: 1}}
        phases: {load: {duration: 0.5 h}, hold: {duration: time}, unload: {duration: 0.5 h}}
"""

OPTIONAL = (
    VESSELS
    + """
    parameters: {rent: 0 EUR, purity: 0}
    plant:
      units:
        feed: {type: source, composition: {A: 1}}
        R1: {type: vessel, size: 1 m3}
        R2: {type: vessel, size: 1 m3, costs: {rental: rent}}
        product: {type: sink}
      pipes: [feed -> R1 -> R2 -> product]
    tasks:
      first: {units: [R1]}
      second: {units: [R2], optional: true}
    logic: [not second implies production >= purity * 1000 kg]
    campaign: {product: B, price: 1 EUR/kg}
    outputs: {left_in_R2: "final(R2.concentration[A], R2.hold)"}
    objective: {maximize: profit}
"""
)
TRANSFER = (1 - math.exp(-0.5)) / 0.5  # the share of A that outlasts a filling, or a draining
ONE_REACTOR = 1000 * (1 - TRANSFER**2 * math.exp(-1))
TWO_REACTORS = 1000 * (1 - TRANSFER**2 * math.exp(-2.5))


@pytest.mark.parametrize(
    ("parameters", "mode", "profit"),
    [
        ({"rent": 100}, "R2", TWO_REACTORS - 100),
        ({"rent": 300}, "bypass", ONE_REACTOR),
        ({"rent": 300, "purity": 0.8}, "R2", TWO_REACTORS - 300),
    ],
)
def test_a_task_is_bypassed_unless_it_pays_or_logic_needs_it(tmp_path, parameters, mode, profit):
    result = solve_plant(tmp_path, OPTIONAL, parameters=parameters)
    assert result["choices"]["second"] == mode
    assert result["objective"]["value"] == close(profit)
    assert sum(piped(result, receiver="product").values()) == close(1000)
    assert ("left_in_R2" in result["outputs"]) == (mode == "R2")


UNEQUAL = (
    VESSELS
    + """
    kinetics: {decay: null}
    plant:
      units:
        feed: {type: source, composition: {A: 1}}
        small: {type: vessel, size: 1 m3, time: 1 h}
        T: {type: buffer, size: 20 m3, decouple: %s}
        large: {type: vessel, size: 3 m3, time: 7 h}
        product: {type: sink}
      pipes: [feed -> small -> T -> large -> product]
    campaign: {product: A, horizon: 48 h, batches: [1, 100]}
    outputs: {stored: T.volume}
    objective: {maximize: production - 1 kg * small.batches}
"""
)


def test_a_buffer_lets_each_side_keep_its_own_cycle(tmp_path):
    result = solve_plant(tmp_path, UNEQUAL % "true")
    assert (result["decisions"]["small.batches"], result["decisions"]["batches"]) == (18, 6)
    assert result["outputs"]["production"] == close(18000)
    assert result["outputs"]["stored"] == close(1 + 3)
    assert piped(result, receiver="T") == close(piped(result, "T"))


def test_without_decoupling_the_smallest_and_the_slowest_unit_both_limit(tmp_path):
    assert solve_plant(tmp_path, UNEQUAL % "false")["outputs"]["production"] == close(6000)


def test_a_sink_charges_for_each_batch_of_every_sender(tmp_path):
    text = (UNEQUAL % "true").replace("{type: sink}", "{type: sink, fee: 1 EUR/kg}")
    result = solve_plant(tmp_path, text.replace("[feed", "[{pipe: small -> product, share: 0.25}, feed"))
    assert result["outputs"]["disposal"] == close(24000)


COPIES = (
    VESSELS
    + """
    kinetics: {decay: null}
    parameters: {demand: 1000 kg}
    plant:
      units:
        feed: {type: source, composition: {A: 1}}
        fast: {type: vessel, size: 1 m3, time: 1 h}
        slow: {type: vessel, size: 1 m3, time: 5 h, copies: {bounds: [1, 5]}}
        product: {type: sink}
      pipes: [feed -> fast -> slow -> product]
    campaign: {product: A, demand: demand, horizon: 60 h}
    costs: {amortization: {rate: 1 EUR/h, reference_size: 1 m3}}
    objective: {minimize: cost + 1 EUR * batches}
"""
)


@pytest.mark.parametrize(("tonnes", "copies"), [(9.5, 1), (15, 2), (27, 3)])
def test_copies_out_of_phase_divide_the_cycle_time(tmp_path, tonnes, copies):
    result = solve_plant(tmp_path, COPIES, parameters={"demand": 1000 * tonnes})
    assert result["decisions"]["slow.copies"] == copies
    assert result["outputs"]["cycle_time"] == close(6 / copies)
    assert result["outputs"]["amortization"] == close(60 * (copies - 1))


def test_copies_share_the_hours_in_use(tmp_path):
    text = COPIES.replace("reference_size: 1 m3", "reference_size: 1 m3, over: use")
    result = solve_plant(tmp_path, text, parameters={"demand": 19500})
    assert result["outputs"]["amortization"] == close(20 * 6 / 2)  # half of the batches are in the new copy


def test_the_chosen_chemical_brings_its_properties_to_every_unit(tmp_path):
    text = """
    components:
      light: {molar_mass: 50 kg/kmol, density: 500 kg/m3, price: 1 EUR/kg}
      heavy: {molar_mass: 80 kg/kmol, density: 1600 kg/m3, price: 1 EUR/kg}
    chemicals: {solvent: [light, heavy]}
    kinetics: {decay: null}
    plant:
      units:
        feed: {type: source, composition: {solvent: 1}, molar_flow: 20 kmol/h}
        R1: {type: vessel, size: 2 m3}
        R2: {type: vessel, size: {bounds: [0 m3, 2 m3]}}
        product: {type: sink}
      pipes: [feed -> R1 -> R2 -> product]
    objective: {minimize: cost + 1000 EUR/m3 * R2.size}
    """
    ranked = solve_plant(tmp_path, VESSELS + text)["alternatives"]
    assert {a["choices"]["solvent"]: a["objective"] for a in ranked} == close({"heavy": 1300, "light": 1500})


def test_a_recycle_with_a_purge_reaches_its_steady_state(tmp_path):
    text = """
    decisions: {recycle: {boolean: true}}
    plant:
      units:
        feed: {type: source, composition: {A: 1}, price: 0.5 EUR/kg}
        R: {type: vessel, size: 1 m3}
        F: {type: separator, split: {B: 1}}
        T: {type: buffer, when: recycle}
        product: {type: sink}
        purge: {type: sink}
      pipes: [feed | T -> R -> F -> product, {pipe: F.reject -> T, share: 0.9}, F.reject -> purge]
    campaign: {product: B, to: product, price: 1 EUR/kg}
    objective: {maximize: profit}
    """
    result = solve_plant(tmp_path, VESSELS + text)
    left = 1000 - ONE_REACTOR
    assert piped(result, "T")["A"] == close(0.9 * left)
    assert {a["choices"]["recycle"]: a["objective"] for a in result["alternatives"]} == close(
        {True: ONE_REACTOR - 0.5 * (1000 - 0.9 * left), False: ONE_REACTOR - 500}
    )
