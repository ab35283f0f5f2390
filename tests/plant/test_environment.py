"""Process mass intensity, E-factor and impacts. The figures are those of mass and energy balances."""

import csv
import math

import pytest

import mldo
from mldo.errors import CaseError
from mldo.model.problem import problem_of
from tests.helpers import write_case

# A batch is 200 kg of A in 800 kg of solvent. 100 kg of A give 60 kg of B and 40 kg of gas, with k = 1/h.
PLANT = """
components:
  A: {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 3.6 kJ/(kg K), price: 1 EUR/kg}
  B: {molar_mass: 60 kg/kmol, density: 1000 kg/m3, cp: 3.6 kJ/(kg K), price: 0.1 EUR/kg}
  gas: {molar_mass: 40 kg/kmol, state: gas, cp: 3.6 kJ/(kg K)}
  light: {molar_mass: 50 kg/kmol, density: 1000 kg/m3, cp: 3.6 kJ/(kg K), price: 0 EUR/kg}
kinetics:
  main: [{reaction: A -> B + gas, k0: 1 1/h}]
plant:
  units:
    feed: {type: source, mass_composition: {A: 0.2, light: 0.8}}
    V:
      type: vessel
      size: 2 m3
      temperature: 35 degC
      vent: air
      heating: steam
      procedure:
        fill: {charge: {from: feed, mass: 1000 kg}, duration: 0.1 s}
        cook: {hold: {}, duration: 1 h}
        empty: {transfer: {to: F}, duration: 0.1 s}
    F: {type: separator, split: {B: 1, A: 0.5}}
    G: {type: separator, split: {light: 0.75}}
    product: {type: sink}
    drum: {type: sink}
    waste: {type: sink}
    air: {type: sink}
  pipes: [F -> product, F.reject -> G -> drum, G.reject -> waste]
campaign: {product: B, to: product, batches: 2}
costs: {utilities: {steam: 0.05 EUR/kWh}}
objective: {maximize: profit}
"""
CONVERTED = 1 - math.exp(-1)
MADE, VENTED, LEFT = 240 * CONVERTED, 160 * CONVERTED, 400 * (1 - CONVERTED)
FREE = """
plant:
  units:
    V:
      procedure:
        fill: {charge: {mass: {bounds: [0 kg, 1000 kg]}}}
        cook: {duration: {bounds: [0 h, 2 h]}}
"""


def case_with(folder, text):
    write_case(folder, PLANT, "plant.yaml")
    return mldo.load(write_case(folder, f"extends: plant.yaml\n{text}"))


def solved(folder, text):
    return mldo.solve(case_with(folder, text), jobs=1, effort=0)


def close(expected):
    return pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_impacts_add_up_what_is_consumed_discharged_recovered_and_heated(tmp_path):
    text = """environment:
      recovered: drum
      impacts:
        co2:
          consumed: {A: 3, light: 500 g/kg}
          discharged: {gas: 1, B: 7, A: 2}
          recovered: {light: -0.4}
          utilities: {steam: 0.25 kg/kWh}
          energy: 1 kg/kWh
        ced: {consumed: {A: 50 MJ/kg}}"""
    result = solved(tmp_path, text)
    found = result.to_dict()["plant"]["environment"]
    assert found["consumed"] == close({"A": 400, "B": 0, "gas": 0, "light": 1600})
    assert found["discharged"] == close({"A": LEFT, "B": 0, "gas": VENTED, "light": 400})
    assert [found["pmi"], found["e_factor"]] == close([2000 / MADE, (LEFT + VENTED + 400) / MADE])
    assert found["impacts"]["co2"]["parts"]["utilities"] == pytest.approx({"steam": 5, "energy": 0}, abs=0.02)
    co2 = 1200 + 800 + VENTED + 2 * LEFT - 0.4 * 1200 + 0.25 * 20  # 2 t by 10 K take 20 kWh
    outputs = {"co2": co2, "co2_per_product": co2 / MADE, "ced": 20_000, "waste_mass": 800 - MADE}
    assert {name: result.outputs[name] for name in outputs} == close(outputs)
    assert [result.to_dict()["units"][name] for name in outputs] == ["kg", "kg/kg", "MJ", "kg"]
    result.write(tmp_path / "out", plots=False)
    rows = csv.DictReader((tmp_path / "out/environment.csv").read_text("utf-8").splitlines())
    assert sum(float(row["co2 (kg)"] or 0) for row in rows) == close(co2)


def test_a_recycle_and_a_co_product_lower_the_intensity(tmp_path):
    text = """
campaign: {products: {B: {}, gas: {to: air}}}
environment: {impacts: {co2: {energy: 2 kg/kWh, discharged: {gas: 1}}}}
plant:
  units:
    feed: {mass_composition: {A: 1}}
    tank: {type: source, mass_composition: {light: 1}}
    T: {type: buffer, temperature: 25 degC}
    drum: {when: false}
    V:
      heating: null
      procedure:
        solvent: {charge: {from: [tank, T], mass: 800 kg}, duration: 0.1 h}
        fill: {charge: {mass: 200 kg}}
  pipes: [G -> T]"""
    outputs = solved(tmp_path, text).outputs
    pmi = (400 + 400) / (MADE + VENTED)  # a quarter of the solvent is made up
    assert [outputs["pmi"], outputs["e_factor"]] == close([pmi, pmi - 1])
    assert outputs["co2"] == pytest.approx(2 * 20, rel=1e-2)


def test_a_slot_takes_the_factor_of_its_chemical(tmp_path):
    text = """
components:
  heavy: {molar_mass: 90 kg/kmol, density: 1000 kg/m3, cp: 3.6 kJ/(kg K), price: 0 EUR/kg}
chemicals: {solvent: [light, heavy]}
plant: {units: {feed: {mass_composition: {A: 0.2, solvent: 0.8}}, G: {split: {light: null, solvent: 0.75}}}}
environment: {impacts: {co2: {consumed: {light: 3, heavy: 2}}}}
objective: {minimize: co2}"""
    result = solved(tmp_path, text)
    assert (result.choices["solvent"], result.objective) == ("heavy", close(3200))


def test_the_least_intensity_is_not_that_of_an_empty_plant(tmp_path):
    result = solved(tmp_path, f"objective: {{minimize: pmi}}{FREE}")
    assert (result.status, result.objective) == ("solved", close(1000 / 120 / (1 - math.exp(-2))))


def test_a_limit_holds_where_making_nothing_would_pay_best(tmp_path):
    text = f"definitions: {{waste_ratio: e_factor}}\nconstraints: [waste_ratio <= 11]{FREE}"
    result = solved(tmp_path, text)
    assert result.status == "solved" and 0 < result.outputs["production"] < 1
    assert 1000 / 120 < result.outputs["pmi"] <= 12.01


def test_without_product_the_intensity_has_no_value_and_no_limit_on_it_is_met(tmp_path):
    barren = "campaign: {to: waste}\nenvironment: {}\n"
    reported = solved(tmp_path, barren)
    assert (reported.status, reported.outputs["pmi"]) == ("solved", None)
    assert solved(tmp_path, barren + "objective: {minimize: pmi}").status == "infeasible"


def test_mass_from_no_source_gets_a_note(tmp_path):
    text = "environment: {}\nkinetics: {main: [{reaction: '-> B', rate: 1 kmol/(m3 h)}]}"
    assert any("more than the sources send" in note for note in solved(tmp_path, text).to_dict()["notes"])


def test_a_case_keeps_its_own_names_and_gets_nothing_that_it_does_not_ask_for(tmp_path):
    def model(text):
        return problem_of(case_with(tmp_path, text)).model({})

    own = model("parameters: {pmi: 3}\noutputs: {e_factor: pmi - 1}\nconstraints: [e_factor <= 5]")
    assert own.layout.environment is None and "pmi" not in own.outputs
    assert model("environment: {}").constraints == model("").constraints
    assert "pmi" in model("outputs: {twice: 2 * pmi}").outputs


@pytest.mark.parametrize(
    ("environment", "message"),
    [
        ("{recovered: V}", "'V' is not a sink"),
        ("{recovered: product}", "all the product would count as recovered"),
        ("{impacts: {co2: {}}}", "has no factors"),
        ("{impacts: {co2: {consumed: {Z: 1}}}}", "unknown component 'Z'"),
        ("{impacts: {co2: {utilities: {stem: 1 kg/kWh}}}}", "Did you mean 'steam'"),
        ("{impacts: {co2: {energy: 0.4}}}", "must have a unit like kg/kWh"),
        ("{impacts: {co2: {consumed: {A: 1, B: 3 MJ/kg}}}}", "the co2 factor of B has unit MJ/kg"),
        ("{impacts: {co2: {recovered: {A: -1}}}}", "no sink recovers anything"),
        ("{impacts: {cost: {consumed: {A: 1}}}}", "the name 'cost' is taken twice"),
    ],
)
def test_a_bad_environment_is_refused_at_its_line(tmp_path, environment, message):
    with pytest.raises(CaseError) as error:
        case_with(tmp_path, f"environment: {environment}")
    assert message in str(error.value) and "case.yaml:2" in str(error.value)
