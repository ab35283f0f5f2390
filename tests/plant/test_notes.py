"""The notes on a plant's batch: heat that is not counted, no product, and nearly empty vessels."""

import pytest

import mldo
from tests.plant.plants import solve_plant, write_plant

# A batch is 1000 kg at 4 kJ/(kg K), so 90 K take 100 kWh.
HEATED = """
plant:
  units:
    feed: {type: source, composition: {A: 1}, temperature: 300 K}
    R: {type: reactor, size: 1 m3, flow: 2 m3/h, temperature: {bounds: [300 K, 390 K]}}
    product: {type: sink}
  pipes: [feed -> R -> product]
tasks:
  make: {duration: 0.5 h, steps: 1}
kinetics: {decay: [{reaction: A -> B, k0: 2e4 1/h, Ea: 4000 K}]}
campaign: {product: B, price: 0.1 EUR/kg, batches: 2}
costs: {energy: 0.2 EUR/kWh}
objective: {maximize: profit}
"""


def notes_on(result, words):
    return [note for note in result["notes"] if words in note]


def test_a_free_jump_in_temperature_is_noted_by_solve_and_simulate(tmp_path):
    result = solve_plant(tmp_path, HEATED)
    assert result["outputs"]["energy"] == pytest.approx(0, abs=0.01)
    (note,) = notes_on(result, "not counted")
    assert "of R " in note and "200 kWh of heating over the campaign, worth 40 EUR" in note
    assert note in mldo.simulate(mldo.load(tmp_path / "case.yaml"), result).to_dict()["notes"]


def test_a_jump_from_one_vessel_to_the_next_is_noted(tmp_path):
    second = "390 K}\n    cold: {type: reactor, size: 1 m3, flow: 2 m3/h, temperature: 345 K}"
    text = HEATED.replace("{bounds: [300 K, 390 K]}}", second).replace("R -> ", "R -> cold -> ")
    result = solve_plant(tmp_path, text.replace("make: {", "make: {modes: {both: R -> cold}, "))
    (note,) = notes_on(result, "not counted")
    assert "of cold " in note and ": 100 kWh of cooling" in note


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("costs: {energy: 0.2 EUR/kWh}", ""),
        ("0.2 EUR/kWh", "0 EUR/kWh"),
        ("{bounds: [300 K, 390 K]}", "350 K"),
        ("temperature: {bounds: [300 K, 390 K]}", "heat_transfer: 1 kW/K, jacket_temperature: 390 K"),
    ],
)
def test_no_note_where_heat_is_free_or_all_counted(tmp_path, old, new):
    assert len(solve_plant(tmp_path, HEATED.replace(old, new))["notes"]) == 1


def test_a_design_without_product_is_noted(tmp_path):
    result = solve_plant(
        tmp_path, HEATED.replace("k0: 2e4", "k0: 0").replace("{bounds: [300 K, 390 K]}", "350 K")
    )
    assert notes_on(result, "makes no product") and not notes_on(result, "nearly empty")


SMALL = """
kinetics: {decay: null}
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    R: {type: reactor, size: 4 m3, flow: 2 m3/h, phases: {hold: {duration: 0.1 h}}}
    product: {type: sink}
  pipes: [feed -> R -> product]
campaign: {product: A, demand: 2000 kg, batches: %s}
objective: {minimize: cycle_time}
"""


def test_tiny_batches_are_noted_with_their_cause(tmp_path):
    result = solve_plant(tmp_path, SMALL % "[1, 500]")
    (note,) = notes_on(result, "nearly empty")
    assert note.startswith("R is") and "0.1 %" in note and "500 batches" in note
    assert not notes_on(result, "makes no product")
    assert (
        note in mldo.simulate(mldo.load(write_plant(tmp_path, SMALL % "[1, 500]")), result).to_dict()["notes"]
    )
    assert not notes_on(solve_plant(tmp_path, SMALL % "2"), "nearly empty")
