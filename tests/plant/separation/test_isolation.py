"""The filter, the dryer and the extractor against their closed forms."""

import math

import pytest

import mldo
from tests.helpers import solve_file
from tests.plant.plants import close, piped
from tests.plant.separation.flowsheets import assert_balances_close, refusal, simulated, solved, unit, write

SUBSTANCES = """
components:
  S: {molar_mass: 200 kg/kmol, density: 1300 kg/m3, state: solid}
  L: {molar_mass: 20 kg/kmol, density: 1000 kg/m3, volatility: 1, viscosity: 1 mPa s, latent_heat: 36 kJ/mol}
  W: {molar_mass: 50 kg/kmol, density: 800 kg/m3}
  P: {molar_mass: 200 kg/kmol, density: 1000 kg/m3}
plant:
  units:
    feed: {type: source}
    other: {type: source, composition: {W: 1}}
    U: {phases: {load: {duration: 1 h}, unload: {duration: 1 h}}}
    product: {type: sink}
    waste: {type: sink}
objective: {minimize: cycle_time}
"""
# 200 kg of solid, whose pores hold 102.564 L, and 2 m3 of filtrate.
FILTER = """
parameters: {liquor: 2102.564 kg}
plant:
  units:
    feed:
      mass_composition: {S: 200 kg / (200 kg + liquor), L: liquor / (200 kg + liquor)}
      mass_flow: (200 kg + liquor) / (1 h)
      crystal_size: 20 um
    U: {type: filter, area: 1 m2}
  pipes: [feed -> U -> product, U.filtrate -> waste]
outputs: {time: {value: duration(U.filter), unit: s}}
"""
WASHED = """
plant:
  units: {U: {wash_ratio: 2}}
  pipes: [feed -> U -> product, other -> U.wash, U.filtrate | U.washings -> waste]
outputs: {washing: {value: duration(U.wash), unit: s}}
"""
DRYER = """
plant:
  units:
    feed: {mass_composition: {S: 1 / 1.3, L: 0.3 / 1.3}, mass_flow: 130 kg/h}
    U:
      type: dryer
      drying_rate: 0.05 1/h
      critical_moisture: 0.1
      equilibrium_moisture: 0.002
      final_moisture: 0.005
  pipes: [feed -> U -> product, U.vapour -> waste]
outputs: {time: {value: duration(U.dry), unit: h}}
"""
EXTRACTOR = """
plant:
  units:
    feed: {mass_composition: {P: 0.01, L: 0.99}, mass_flow: 1000 kg/h}
    U: {type: extractor, partition: {P: 4}, solvent_ratio: 0.75, contact_time: 20 min}
  pipes: [feed -> U -> waste, other -> U.solvent, U.extract -> product]
"""
CAKE, MEDIUM, PORES = 6490.4, 200.0, 102.564  # seconds of each resistance, and litres


@pytest.mark.parametrize(
    ("change", "seconds"),
    [
        ("", CAKE + MEDIUM),
        (unit("U", "medium_resistance: 0 1/m"), CAKE),
        (unit("U", "sphericity: 0.5"), 4 * CAKE + MEDIUM),
        (unit("U", "area: 2 m2, viscosity: 3 mPa s"), 3 * (CAKE / 4 + MEDIUM / 2)),
        (unit("U", "pressure_drop: 4 bar, compressibility: 0.5"), (2 * CAKE + MEDIUM) / 4),
        ("plant: {units: {feed: {crystal_size: null}, U: {cake_resistance: 1e9 m/kg}}}", 2000 + MEDIUM),
        (
            "{components: {S: {crystal_size: 40 um}}, plant: {units: {feed: {crystal_size: null}}}}",
            CAKE / 4 + MEDIUM,
        ),
    ],
)
def test_filtration_time(tmp_path, change, seconds):
    result = simulated(tmp_path, SUBSTANCES, FILTER, change)
    assert result["outputs"]["time"] == close(seconds, 1e-4)
    assert piped(result, receiver="product") == pytest.approx(
        {"S": 200, "L": PORES, "W": 0, "P": 0}, rel=1e-5
    )


def test_the_best_batch_for_a_dead_time(tmp_path):
    change = """
    parameters: {liquor: 2102.564 kg}
    plant:
      units:
        feed: {mass_flow: {bounds: [1 t/h, 40 t/h], steps: 1}}
        U: {phases: {load: {duration: 0.25 h}, unload: {duration: 0.25 h}}}
    outputs: {volume: {value: U.filtrate_volume, unit: m3}}
    objective: {minimize: -U.filtrate_volume / cycle_time, unit: m3/h}
    """
    result = solved(tmp_path, SUBSTANCES, FILTER, change)
    assert result["objective"]["value"] == close(-1.02331) and result["outputs"]["volume"] == close(
        1.05325, 0.02
    )


@pytest.mark.parametrize(
    ("keys", "left", "wet"),
    [("", 0.0085806, 1), ("cells: 1", math.exp(-2), 1), ("cells: 1, saturation: 0.25", math.exp(-2), 0.25)],
)
def test_washing(tmp_path, keys, left, wet):
    result = solved(tmp_path, SUBSTANCES, FILTER, WASHED, unit("U", keys))
    cake = piped(result, receiver="product")
    assert (cake["L"], cake["W"]) == (close(wet * left * PORES), close(wet * (1 - left) * 0.8 * PORES))
    assert result["outputs"]["washing"] == close(1351.9)
    assert_balances_close(result)


def test_a_cake_is_washed_just_enough(tmp_path):
    limit = f"constraints: ['product.in.total[L] * molar_mass[L] <= {PORES / 100} kg']"
    ratio = unit("U", "cells: 1, wash_ratio: {bounds: [0, 10]}")
    assert solved(tmp_path, SUBSTANCES, FILTER, WASHED, ratio, limit)["decisions"]["U.wash_ratio"] == close(
        math.log(100), 2e-3
    )


@pytest.mark.parametrize(
    ("keys", "hours"),
    [
        ("", 10.83326),
        ("drying_rate: null, evaporation: 10 kg/h", 10.83326 / 2),
        ("final_moisture: 0.2", 2),
        ("critical_moisture: 0.5", 0.498 / 0.05 * math.log(0.298 / 0.003)),
        ("final_moisture: 0.4", 0),
    ],
)
def test_drying_time(tmp_path, keys, hours):
    result = solved(tmp_path, SUBSTANCES, DRYER, unit("U", keys))
    assert result["outputs"]["time"] == close(hours)
    assert_balances_close(result)


def test_drying_meets_a_limit_on_residual_solvent_and_leaves_the_solutes(tmp_path):
    change = """
    plant:
      units:
        feed: {mass_composition: {S: 0.99 / 1.3, P: 0.01 / 1.3, L: 0.3 / 1.3}}
        U: {final_moisture: null}
    constraints: ["product.mass_fraction[L] <= 0.005 / 1.005"]
    """
    result = solved(tmp_path, SUBSTANCES, DRYER, change)
    assert result["outputs"]["time"] == close(10.83326) and piped(result, receiver="product")["P"] == close(1)
    assert result["outputs"]["energy"] == close(29.5 / 20 * 10) and result["units"]["energy"] == "kWh"


@pytest.mark.parametrize(
    ("keys", "left"),
    [
        ("", 0.25),
        ("portions: 3", 0.125),
        ("portions: 400", math.exp(-3) * 1.0113),
        ("stages: 3", 0.025),
        ("stages: 3, solvent_ratio: 0.25", 0.25),  # where Kremser's formula is 0 / 0
    ],
)
def test_extraction(tmp_path, keys, left):
    result = simulated(tmp_path, SUBSTANCES, EXTRACTOR, unit("U", keys))
    assert piped(result, receiver="waste") == pytest.approx(
        {"S": 0, "L": 990, "W": 0, "P": 10 * left}, rel=1e-3
    )
    assert_balances_close(result)


@pytest.mark.parametrize("keys", ["portions: 3", "stages: 3"])
def test_a_solvent_at_equilibrium_with_the_feed_takes_nothing(tmp_path, keys):
    loaded = unit("other", "composition: null, concentration: {P: 40 kg/m3}, solvent: W")
    result = simulated(tmp_path, SUBSTANCES, EXTRACTOR, loaded, unit("U", keys))
    assert piped(result, receiver="waste")["P"] == close(10)


def test_the_size_holds_the_charge_and_one_portion(tmp_path):
    change = unit("U", "size: 1.2 m3, portions: 2, solvent_ratio: {bounds: [0, 5]}")
    result = solved(tmp_path, SUBSTANCES, EXTRACTOR, change, "objective: {minimize: 'waste.in.total[P]'}")
    assert result["decisions"]["U.solvent_ratio"] == close(0.4)


@pytest.mark.parametrize(("ratio", "status"), [("0.75", "infeasible"), ("{bounds: [0, 2]}", "solved")])
def test_a_solvent_ratio_is_not_ignored_where_the_sender_sets_the_flow(tmp_path, ratio, status):
    layers = unit("other", "flow: 1.5 m3/h"), unit("U", f"solvent_ratio: {ratio}")  # for 20 min, to 1 m3
    result = solve_file(write(tmp_path, SUBSTANCES, EXTRACTOR, *layers))
    assert result["status"] == status
    if status == "solved":
        assert result["decisions"]["U.solvent_ratio"] == close(0.5, 2e-3)


def test_the_master_recipe_tells_the_end_point_of_drying(tmp_path):
    mldo.solve(write(tmp_path, SUBSTANCES, DRYER), jobs=1).write(tmp_path / "out")
    page = (tmp_path / "out/recipe.html").read_text(encoding="utf-8")
    assert "Go on until the moisture is at most 0.005" in page


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ((FILTER, unit("U", "area: null")), "has no area"),
        ((FILTER, unit("U", "porosity: 1.2")), "does not hold"),
        ((FILTER, unit("U", "cells: 3")), "only when `wash_ratio` is given"),
        ((FILTER, unit("U", "wash_ratio: 2")), "no open pipe leads"),
        ((FILTER, WASHED.replace("other -> U.wash, ", "")), "'U' has no washing liquid"),
        ((FILTER, "components: {L: {viscosity: null}}"), "a `viscosity`"),
        ((FILTER, unit("feed", "crystal_size: null")), "nothing says how large the crystals of S"),
        ((DRYER, "components: {L: {volatility: null}}"), "'U' has no volatiles"),
        ((DRYER, "components: {S: {state: null}}"), "'U' has no solids"),
        ((DRYER, unit("U", "final_moisture: 0.001")), "does not hold"),
        ((DRYER, unit("U", "drying_rate: null")), "'U' has no constant rate"),
        ((DRYER, unit("U", "evaporation: 1 kg/h")), "does not go with"),
        ((EXTRACTOR, unit("U", "partition: null")), "'U' has no partitions"),
        ((EXTRACTOR, unit("U", "partition: {Q: 2}")), "unknown component 'Q'"),
        ((EXTRACTOR, unit("U", "portions: 2, stages: 2")), "portions"),
        ((EXTRACTOR.replace("other -> U.solvent, ", ""),), "'U' has no extractant"),
    ],
)
def test_slips(tmp_path, layers, message):
    assert message in refusal(tmp_path, SUBSTANCES, *layers)
