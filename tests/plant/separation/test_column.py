"""The references are separate optimizations of the same model, each checked by a stiff integration."""

import math

import pytest

from tests.helpers import CASES, solve_file
from tests.plant.plants import close, piped
from tests.plant.separation.flowsheets import assert_balances_close, refusal, simulated, solved, unit

BINARY = """
components:
  A: {molar_mass: 50 kg/kmol, density: 800 kg/m3, volatility: 2.5}
  B: {molar_mass: 80 kg/kmol, density: 800 kg/m3, volatility: 1}
plant:
  units:
    feed: {type: source, composition: {A: 0.5, B: 0.5}, molar_flow: 1000 kmol/h}
    C:
      type: column
      boil_up: 50 kmol/h
      reflux_ratio: 0
      phases: {load: {duration: 0.1 h}, unload: {duration: 0.1 h}}
    product: {type: sink}
    residue: {type: sink}
  pipes: [feed -> C -> residue, C.distillate -> product]
outputs:
  left: {value: residue.total_amount, unit: kmol}
  purity: product.mole_fraction[A]
objective: {minimize: cycle_time}
"""
FOR_AN_HOUR = unit("C", "phases: {distillate: {duration: 1 h}}")
TERNARY = """
components:
  A: {molar_mass: 50 kg/kmol, volatility: 9}
  B: {molar_mass: 70 kg/kmol, volatility: 3}
  C: {molar_mass: 90 kg/kmol, volatility: 1}
plant:
  units:
    feed: {type: source, composition: {A: 0.3, B: 0.3, C: 0.4}, molar_flow: 1000 kmol/h}
    K:
      type: column
      trays: 8
      cuts: [first, slop, second]
      tray_holdup: 0.2 kmol
      drum_holdup: 0.4 kmol
      boil_up: 50 kmol/h
      reflux_ratio: {bounds: [0, 50], steps: 1}
      phases: {load: {duration: 0.1 h}, unload: {duration: 0.1 h}}
    a: {type: sink}
    b: {type: sink}
    T: {type: sink}
    residue: {type: sink}
  pipes: [feed -> K -> residue, K.first -> a, K.slop -> T, K.second -> b]
constraints:
  - K.cut_amount[first] >= 28 kmol
  - b.total_amount >= 22 kmol
  - K.purity[first, A] >= 0.95
  - b.mole_fraction[B] >= 0.95
  - final(K.mole_fraction[C], K.second) >= 0.95
objective: {minimize: cycle_time - 0.2 h, unit: h}
"""


@pytest.mark.parametrize(
    ("parameters", "distillate"),
    [
        ({"reflux_steps": 1}, 36.576),
        ({"reflux_steps": 5}, 38.866),
        ({"reflux_steps": 40}, 41.765),
        ({"reflux_steps": 1, "tray_holdup": 0.05, "drum_holdup": 0.1}, 39.571),
        ({"reflux_steps": 1, "tray_holdup": 0, "drum_holdup": 0}, 39.562),  # that of steady stages
    ],
)
def test_the_most_distillate(parameters, distillate):
    result = solve_file(CASES / "batch-distillation.yaml", parameters=parameters)
    assert result["objective"]["value"] == close(distillate)


def test_many_trays_come_near_a_perfect_split():
    result = solve_file(CASES / "batch-distillation.yaml", parameters={"trays": 40, "tray_holdup": 0.1})
    assert result["status"] == "solved" and 45 < result["objective"]["value"] < 50 / 0.98


@pytest.mark.parametrize(("steps", "gain"), [(1, 47.725), (10, 49.703)])
def test_distillate_against_time(tmp_path, steps, gain):
    """The trays and the drum start with pure A, and 0.1 kmol of that counts as distillate."""
    change = f"""
    components: {{A: {{volatility: 6}}}}
    plant:
      units:
        feed: {{composition: {{A: 50.6 / 100.6, B: 50 / 100.6}}, molar_flow: 1006 kmol/h}}
        C:
          trays: 5
          tray_holdup: 0.1 kmol
          drum_holdup: 0.1 kmol
          holdup_fraction: {{A: 1, B: 0}}
          boil_up: 100 kmol/h
          reflux_ratio: {{bounds: [0, 15], steps: {steps}}}
          phases: {{distillate: {{duration: {{bounds: [0.5 h, 10 h]}}}}}}
    constraints: ["C.collected[distillate, B] <= 0.01 * (product.total_amount + 0.1 kmol)"]
    objective: {{minimize: duration(C.distillate) / (1 h) - product.total_amount / (1 kmol) - 0.1}}
    """
    assert solved(tmp_path, BINARY, change)["objective"]["value"] == close(-gain)


@pytest.mark.parametrize(("steps", "hours"), [(1, 4.8533), (2, 3.9646)])
def test_three_cuts_in_the_least_time(tmp_path, steps, hours):
    result = solved(tmp_path, TERNARY, unit("K", f"reflux_ratio: {{steps: {steps}}}"))
    assert result["objective"]["value"] == close(hours)
    assert_balances_close(result)


def test_an_off_cut_is_recycled(tmp_path):
    change = """
    plant:
      units:
        feed: {molar_flow: {bounds: [0 kmol/h, 1000 kmol/h], steps: 1}}
        K: {charge: 100 kmol}
        T: {type: buffer}
      pipes: [feed -> K -> residue, K.first -> a, K.slop -> T -> K, K.second -> b]
    """
    result = solved(tmp_path, TERNARY, change)
    fed, recycled = piped(result, "feed"), piped(result, "T")
    assert recycled["B"] > 100 and recycled == pytest.approx(piped(result, receiver="T"), rel=1e-3, abs=0.01)
    sent = [piped(result, receiver=sink) for sink in ("a", "b", "residue")]
    assert {c: sum(each[c] for each in sent) for c in fed} == pytest.approx(fed, rel=1e-3)


@pytest.mark.parametrize("alpha", [2.5, 7])
def test_a_bare_still_follows_rayleigh(tmp_path, alpha):
    end = unit("C", "phases: {distillate: {until: 'mole_fraction[A] <= 0.2'}}")
    outputs = solved(tmp_path, BINARY, end, f"components: {{A: {{volatility: {alpha}}}}}")["outputs"]
    left = 100 * math.exp(-(math.log(0.5 / 0.2) + alpha * math.log(0.8 / 0.5)) / (alpha - 1))
    assert outputs["left"] == close(left)
    assert outputs["purity"] == close((50 - 0.2 * left) / (100 - left))


@pytest.mark.parametrize(
    "keys",
    ["reflux_ratio: null, reflux_fraction: 1", "phases: {distillate: {definitions: {reflux_fraction: 1}}}"],
)
def test_total_reflux_follows_fenske(tmp_path, keys):
    column = f"trays: 4, tray_holdup: 0.1 kmol, {keys}"
    odds = "final(C.top[A] / C.top[B] * C.amount[B] / C.amount[A], C.distillate)"
    result = simulated(tmp_path, BINARY, FOR_AN_HOUR, unit("C", column), f"outputs: {{purity: '{odds}'}}")
    assert result["outputs"]["purity"] == close(2.5**5)


def test_a_solute_stays_in_the_still_and_the_heat_is_that_of_the_boil_up(tmp_path):
    change = """
    components:
      A: {latent_heat: 36 kJ/mol}
      B: {latent_heat: 36 kJ/mol}
      salt: {molar_mass: 100 kg/kmol}
    plant:
      units:
        feed: {composition: {A: 0.45, B: 0.45, salt: 0.1}}
        C: {trays: 3, tray_holdup: 1 kmol, reflux_ratio: 1}
    """
    result = simulated(tmp_path, BINARY, FOR_AN_HOUR, change)
    assert piped(result, receiver="residue")["salt"] == close(1000)
    assert result["outputs"]["energy"] == close(500) and result["units"]["energy"] == "kWh"
    assert_balances_close(result)


@pytest.mark.parametrize(
    ("control", "kilomoles"),
    [("reflux_ratio: 4", 5), ("reflux_fraction: 0.5", 12.5), ("reflux_fraction: 1", 0)],
)
def test_a_cut_may_have_a_reflux_of_its_own(tmp_path, control, kilomoles):
    """The take-off is V / (R + 1), or V (1 - L / V)."""
    change = f"""
    plant:
      units:
        C:
          trays: 3
          reflux_ratio: 1
          cuts: [start, distillate]
          phases: {{start: {{duration: 30 min, controls: {{{control}}}}}}}
      pipes: [feed -> C -> residue, C.start | C.distillate -> product]
    outputs:
      early: {{value: "C.cut_amount[start]", unit: kmol}}
      late: {{value: "C.cut_amount[distillate]", unit: kmol}}
    """
    found = solved(tmp_path, BINARY, FOR_AN_HOUR, change)["outputs"]
    assert [found["early"], found["late"]] == pytest.approx([kilomoles, 25], abs=1e-3)


def test_a_charge_that_nothing_slows_is_loaded_in_a_second(tmp_path):
    quick = unit("C", "charge: 80 kmol, phases: {load: null}"), unit("feed", "molar_flow: null")
    result = solved(tmp_path, BINARY, FOR_AN_HOUR, *quick, "objective: {unit: s}")
    assert result["objective"]["value"] == close(1 + 3600 + 360, 1e-5) and result["outputs"]["left"] == close(
        30
    )


def test_a_cut_whose_end_point_holds_from_the_start_gets_a_note(tmp_path):
    result = solved(tmp_path, BINARY, unit("C", "phases: {distillate: {until: 'mole_fraction[A] <= 0.6'}}"))
    assert any("C.distillate takes no time" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (unit("C", "trays: 2.5"), "cannot be 2.5"),
        (unit("C", "trays: -3"), "cannot be -3"),
        (unit("C", "trays: {bounds: [2, 9]}"), "'trays' cannot decide a set"),
        (unit("C", "trays: [2, 9]"), "`trays` takes no list"),
        (unit("C", "tray_holdup: -1 kmol"), "does not hold"),
        (unit("C", "boil_up: null"), "'C' has no boil_up"),
        (unit("C", "boil_up: -5 kmol/h"), "boil_up"),
        (unit("C", "reflux_ratio: null"), "'C' has no reflux_ratio"),
        (unit("C", "reflux_fraction: 0.5"), "`reflux_ratio` does not go with `reflux_fraction`"),
        (unit("C", "cuts: 3"), "`cuts` takes a list"),
        (unit("C", "cuts: [distillate, top]"), "'top' already has a meaning"),
        (unit("C", "cuts: [distillate, second]"), "no open pipe leads from C.second"),
        ("components: {A: {volatility: null}, B: {volatility: null}}", "'C' has no volatiles"),
        ("outputs: {heat: 'final(C.temperature, C.distillate)'}", "do not give a boiling point"),
    ],
)
def test_slips(tmp_path, change, message):
    assert message in refusal(tmp_path, BINARY, FOR_AN_HOUR, change)
