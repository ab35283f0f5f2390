"""The reported recipe is plain where that does no harm, and the solver's own where it would."""

import csv
import math
from dataclasses import replace

import pytest

import mldo
from mldo.numerics.recipe import Recipe
from mldo.numerics.solve.plain import drafting
from tests.helpers import solve_text
from tests.plant.plants import profile, solve_plant, write_plant

# A -> B runs at 1/h at 350 K. The jacket is strong, so that the contents follow it within seconds.
JACKETED = """
kinetics:
  decay: [{reaction: A -> B, rate: "1 1/h * exp(6000 K * (1 / (350 K) - 1 / T)) * A"}]
plant:
  units:
    feed: {type: source, composition: {A: 1}, temperature: 300 K}
    R:
      type: reactor
      size: 1 m3
      flow: 20 m3/h
      heat_transfer: 20 kW/K
      jacket_temperature: {bounds: [290 K, 350 K]}
      constraints: ["final(temperature, hold) <= 310 K", "final(n[A], hold) <= 0.1 kmol"]
      phases: {hold: {duration: {bounds: [0.1 h, 20 h]}}}
    product: {type: sink}
  pipes: [feed -> R -> product]
tasks: {make: {units: [R], steps: 4}}
campaign: {product: B, batches: 1, demand: 900 kg}
objective: {minimize: cycle_time}
"""
# 4000 kJ/K behind 2 kW/K: a time constant of 2000 s. The pot is warmed at 0.5 K/min, which takes 100 min and
# a jacket 16.67 K ahead of it. Nothing reads the temperature once it is warm.
POT = """
unit_types:
  pot:
    inlets: {in: {phase: fill}, dose: {phase: add}}
    outlets: {out: {phase: drain, "flow[c]": "n[c] / duration(drain)"}}
    controls: {jacket: {unit: degC}}
    states: {"n[c]": {initial: 0 kmol}, temperature: {initial: 20 degC}}
    definitions: {warming: (jacket - temperature) / (2000 s)}
    phases:
      fill: {duration: 1 h, equations: ["der(n[c]) = in[c]"]}
      warm:
        equations: [der(temperature) = warming]
        controls: {jacket: {steps: 4, shape: linear}}
        constraints: [der(temperature) <= 0.5 K/min]
        until: temperature >= 70 degC
      add:
        duration: {bounds: [0.1 h, 9 h]}
        equations: ["der(n[c]) = dose[c]", der(temperature) = warming]
      drain: {duration: 0.5 h, equations: [der(temperature) = warming]}
plant:
  units:
    feed: {type: source, composition: {A: 1}, mass_flow: 1000 kg/h}
    drum: {type: source, composition: {B: 1}, mass_flow: {bounds: [0 kg/h, 300 kg/h]}}
    P: {type: pot, jacket: {bounds: [0 degC, 120 degC]}}
    product: {type: sink}
  pipes: [feed -> P -> product, drum -> P.dose]
tasks: {make: {units: [P], steps: 3}}
campaign: {product: A, batches: 1}
constraints: [integral(drum.out.mass) = 100 kg, duration(P.add) >= 0.7 h]
objective: {minimize: cycle_time}
"""


def settings(result, phase, name):
    return next(each for each in result["phases"] if each["name"] == phase)["controls"][name]["values"]


def digits(value):
    return len(f"{value:.12g}".replace(".", "").strip("-0"))


def with_limits(*limits):
    return POT.replace("constraints: [integral", f"constraints: [{', '.join(limits)}, integral")


@pytest.fixture(scope="module")
def pot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pot")
    return folder, mldo.solve(write_plant(folder, POT), jobs=1)


def test_a_jacket_does_not_reheat_a_batch_while_it_drains(tmp_path):
    result = solve_plant(tmp_path, JACKETED)
    (jacket,) = set(settings(result, "R.unload", "R.jacket_temperature"))
    assert jacket == settings(result, "R.hold", "R.jacket_temperature")[-1] <= 310
    assert profile(result, "R.unload", "R.temperature")[1].max() <= 310.04
    assert settings(result, "R.hold", "R.jacket_temperature")[:3] == [350, 350, 350]
    assert result["verification"]["max_violation"] <= 1e-4


def test_heat_that_matters_is_left_on(tmp_path):
    """Draining takes about an hour, in which a hot batch makes much of its product."""
    text = JACKETED.replace("20 m3/h", "1 m3/h").replace("0.1 kmol", "9 kmol")
    result = solve_plant(tmp_path, text)
    assert settings(result, "R.unload", "R.jacket_temperature") == [350] * 4


def test_a_ramp_is_one_ramp_and_its_phase_ends_on_its_condition(pot):
    result = pot[1].to_dict()
    assert settings(result, "P.warm", "P.jacket") == pytest.approx([20 + 50 / 3, 70 + 50 / 3], abs=0.02)
    assert result["decisions"]["duration(P.warm)"] == pytest.approx(100 / 60, rel=3e-4)
    assert profile(result, "P.warm", "P.temperature")[1][-1] == pytest.approx(70, abs=0.02)


def test_a_jacket_that_has_done_its_work_rests_at_the_temperature_of_the_contents(pot):
    result = pot[1].to_dict()
    assert settings(result, "P.add", "P.jacket") == settings(result, "P.drain", "P.jacket") == [70] * 3


def test_a_peak_moves_to_where_the_plain_recipe_has_it(tmp_path):
    """The solver leaves the jacket in mid-range, so its pot is hottest at the very end."""
    text = with_limits("peak(P.temperature) <= 150 degC").replace("[0 degC, 120 degC]", "[36 degC, 200 degC]")
    result = solve_plant(tmp_path, text)
    assert settings(result, "P.add", "P.jacket") == settings(result, "P.drain", "P.jacket") == [70] * 3


def test_a_feed_is_steady_and_keeps_its_amount(pot):
    result = pot[1].to_dict()
    (rate,) = set(settings(result, "P.add", "drum.mass_flow"))
    assert rate * result["decisions"]["duration(P.add)"] == pytest.approx(100, rel=3e-5)
    assert rate == pytest.approx(100 / 0.7, rel=1e-3) and digits(rate) <= 6


def test_all_that_is_reported_is_of_the_plain_recipe(pot):
    result = pot[1].to_dict()
    objective, (winner,) = result["objective"]["value"], result["alternatives"]
    assert objective == pytest.approx(1 + 100 / 60 + 0.7 + 0.5, rel=3e-4)
    assert objective == pytest.approx(
        1.5 + sum(v for n, v in result["decisions"].items() if "P." in n), rel=1e-11
    )
    assert objective == winner["objective"] == result["outputs"]["cycle_time"]
    assert winner["decisions"] == result["decisions"]
    assert result["verification"]["objective"] == pytest.approx(objective, rel=1e-11)


def test_the_table_has_few_digits_and_can_be_run(pot):
    folder, result = pot
    result.write(folder / "out", plots=False)
    with (folder / "out/recipe.csv").open(encoding="utf-8-sig") as file:
        numbers = [float(cell) for row in list(csv.reader(file))[1:] for cell in row[2:-1] if cell]
    assert max(map(digits, numbers)) <= 7
    for recipe in ("result.json", "recipe.csv"):
        again = mldo.simulate(folder / "case.yaml", folder / "out" / recipe)
        assert again.status == "solved" and again.objective == pytest.approx(result.objective, rel=1e-4)


def test_a_natural_value_that_would_break_a_limit_is_passed_over(tmp_path):
    """From 70 degC, half an hour leads to 40 degC only under a jacket of 19.4 degC or less."""
    limits = "lowest(P.temperature, P.add) >= 69.9 degC", "final(P.temperature, P.drain) <= 40 degC"
    result = solve_plant(tmp_path, with_limits(*(f'"{each}"' for each in limits)))
    (jacket,) = set(settings(result, "P.drain", "P.jacket"))
    start = profile(result, "P.drain", "P.temperature")[1][0]
    assert jacket + (start - jacket) * math.exp(-0.9) <= 40.001


def test_a_recipe_that_the_replay_refuses_is_not_reported(tmp_path, monkeypatch):
    """Every proposal is made to warm too fast, which also saves time."""
    honest, made = drafting.proposals, []

    def hasty(judge, own):
        for proposal in honest(judge, own):
            made.append(controls := proposal.recipe.controls)
            ramp = controls["P.warm"]["P.jacket"]
            controls["P.warm"]["P.jacket"] = replace(ramp, values=ramp.values + 1)
            decisions = proposal.recipe.decisions | {"duration(P.warm)": 5900.0}
            yield replace(proposal, recipe=Recipe(decisions, controls))

    monkeypatch.setattr(drafting, "proposals", hasty)
    result = solve_plant(tmp_path, POT)
    times, temperatures = profile(result, "P.warm", "P.temperature")
    assert made and (temperatures <= 20.01 + 30 * times).all()
    assert result["decisions"]["duration(P.warm)"] == pytest.approx(100 / 60, rel=1e-5)


def test_pinned_and_discrete_values_stay(tmp_path):
    text = POT.replace("{bounds: [0 kg/h, 300 kg/h]}", "{values: [0 kg/h, 123.456 kg/h]}")
    result = solve_plant(tmp_path, text.replace("0.7 h", "0.1 h"), fix={"duration(P.warm)": "2.0123456 h"})
    assert settings(result, "P.add", "drum.mass_flow") == [123.456] * 3
    assert result["decisions"]["duration(P.warm)"] == 2.0123456
    assert result["decisions"]["duration(P.add)"] == pytest.approx(100 / 123.456, rel=3e-5)


def test_a_limit_on_jumps_holds_between_phases(tmp_path):
    """u does nothing, but has to climb from 3 to 8 in five jumps."""
    text = """
        controls: {u: {bounds: [0, 9], steps: 3, max_jump: 1}}
        constraints: ["final(u, R.hold) >= 8", "initial(u, R.load) <= 3"]
        plant:
          units:
            feed: {type: source, composition: {A: 1}}
            R: {type: reactor, size: 1 m3, flow: 2 m3/h}
            product: {type: sink}
          pipes: [feed -> R -> product]
        tasks: {make: {units: [R], duration: {bounds: [0.1 h, 2 h]}}}
        campaign: {product: B, batches: 1}
        objective: {maximize: production}
    """
    result = solve_plant(tmp_path, text)
    values = settings(result, "R.load", "u") + settings(result, "R.hold", "u")
    assert values == pytest.approx([3, 4, 5, 6, 7, 8], abs=1e-4)
    assert settings(result, "R.unload", "u") == pytest.approx([8] * 3, abs=1e-4)


def test_equations_alone_lose_only_the_noise_at_their_bounds(tmp_path):
    """u is wanted high and `rest` low. The best v is 1/3, and w is a trace that no bound holds."""
    text = """
        decisions: {rest: {bounds: [0, 1]}, w: {bounds: [0, 1]}}
        states: {x: {initial: 0}}
        controls: {u: {bounds: [0, 2], steps: 3}, v: {bounds: [0, 1], steps: 2}}
        equations: [der(x) = u - (v - 1 / 3)^2]
        phases: {run: {duration: 1}}
        constraints: [w = 1e-6]
        objective: {maximize: final(x) - 0.01 * rest}
    """
    result = solve_text(tmp_path, text)
    assert settings(result, "run", "u") == [2, 2, 2] and result["decisions"]["rest"] == 0
    assert settings(result, "run", "v") == pytest.approx([1 / 3] * 2, rel=1e-6)
    assert result["decisions"]["w"] == pytest.approx(1e-6, rel=1e-4)


def test_a_trace_next_to_a_bound_is_no_noise(tmp_path):
    text = """
        decisions: {seed: {bounds: [0, 1]}}
        states: {x: {initial: seed}}
        controls: {u: {bounds: [0, 17], steps: 2}}
        equations: [der(x) = u * x]
        phases: {run: {duration: 1}}
        constraints: [final(x) >= 1]
        objective: {minimize: 1e8 * seed}
    """
    result = solve_text(tmp_path, text)
    assert result["decisions"]["seed"] == pytest.approx(math.exp(-17), rel=1e-3)
    assert settings(result, "run", "u") == [17, 17]
