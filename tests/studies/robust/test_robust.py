import csv
import json
import math

import pytest
from helpers import run_cli, solve_file, solve_text, write_case
from pytest import approx
from studies.robust.decay import FEW, LN10, NOT_FRESH, OUTCOMES, decay_case

import mldo
from mldo.execution import InlineExecutor, Recorded, Runner
from mldo.execution.task import Link, linked
from mldo.studies.design import design
from mldo.studies.outcomes.samples import Sample
from mldo.studies.robust.selection import Cloud


def solved(folder, text, **options):
    result = solve_text(folder, text, **options)
    assert (result["kind"], result["status"]) == ("robust", "solved"), result["reason"]
    return result


@pytest.fixture(scope="module")
def decay(tmp_path_factory):
    path = decay_case(tmp_path_factory.mktemp("decay"))
    return path, solve_file(path)


def test_the_slowest_outcome_sets_the_duration(decay):
    result = decay[1]
    assert result["status"] == "solved" and result["first_stage"] == ["duration(run)"]
    assert result["objective"]["value"] == approx(LN10 / 0.6, rel=1e-4)
    assert result["nominal"]["objective"] == approx(LN10, rel=1e-4)
    assert result["price_of_robustness"]["value"] == approx(LN10 * (1 / 0.6 - 1), rel=1e-3)
    assert result["price_of_robustness"]["relative"] == approx(2 / 3, rel=1e-3)
    assert [each["status"] for each in result["outcomes"]] == ["solved"] * 60
    assert sum(each["weight"] > 0 for each in result["outcomes"]) < 10


def test_shares_on_fresh_samples_are_quantiles(decay):
    found = decay[1]["reliability"]
    assert found["samples"] == "fresh" and found["robust"]["count"] == found["nominal"]["count"] == 40
    assert (found["robust"]["broken"], found["nominal"]["broken"]) == (0.1, 0.5)
    (limit,) = found["nominal"]["limits"]
    assert (limit["limit"], limit["share"]) == ("final(a) <= 0.1", 0.5)
    assert limit["worst"] == approx(10**-0.5125 - 0.1, rel=1e-3)


def test_bands_span_the_outcomes(decay):
    bands = decay[1]["phases"][0]["bands"]
    times = [fraction * LN10 / 0.6 for fraction in bands["fractions"]]
    assert bands["profiles"]["a"]["high"] == approx([math.exp(-0.6 * t) for t in times], abs=2e-3)
    assert bands["profiles"]["a"]["low"] == approx([math.exp(-1.4 * t) for t in times], abs=2e-3)


def test_the_result_is_one_recipe(decay, tmp_path):
    path, result = decay
    mldo.Result(result).write(tmp_path)
    names = {each.name for each in tmp_path.iterdir() if not each.name.startswith(".")}
    assert {"recipe.csv", "recipe.html", "profiles.png", "shares.csv", "outcomes.csv"} <= names
    assert len(names) < 15
    with open(tmp_path / "shares.csv", encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    assert (float(first["robust (%)"]), float(first["nominal (%)"])) == (10, 50)
    again = mldo.simulate(mldo.load(path, parameters={"k": 0.6}), tmp_path)
    assert again.status == "solved" and again.objective == approx(LN10 / 0.6, rel=1e-4)


def test_workers_do_not_change_the_answer_and_a_run_resumes(decay, tmp_path):
    path, result = decay
    run = run_cli("solve", path, "--jobs", 2, "--json", "--no-plots", "--out", tmp_path / "out")
    keys = ("objective", "decisions", "reliability", "outcomes")
    assert [json.loads(run.stdout)[key] for key in keys] == [result[key] for key in keys]
    for _ in range(2):
        with Recorded(InlineExecutor(), tmp_path / "journal") as executor:
            again = design(mldo.load(path), Runner(executor))
    assert executor.reused > 8 and [again[key] for key in keys] == [result[key] for key in keys]


@pytest.mark.parametrize(
    ("at", "has_recipe"), [("trying the recipe in", False), ("trying the recipe on", True)]
)
def test_a_stopped_run_shows_only_a_verified_recipe(decay, at, has_recipe):
    seen = []
    with linked(Link(stopped=lambda: "interrupted" if any(each.startswith(at) for each in seen) else None)):
        result = design(mldo.load(decay[0]), Runner(InlineExecutor(), lambda now: seen.append(now.activity)))
    assert result["status"] == "stopped" and result["reliability"]["robust"] is None
    assert result["objective"]["value"] == (approx(LN10 / 0.6, rel=1e-4) if has_recipe else None)


def test_without_fresh_samples_the_result_says_so(tmp_path):
    result = solve_file(decay_case(tmp_path, FEW, NOT_FRESH))
    assert result["reliability"]["samples"] == "outcomes"
    assert result["reliability"]["nominal"]["broken"] == approx(1 / 3)
    assert any("no `fresh_samples`" in note for note in result["notes"])


def test_an_outcome_without_any_recipe_is_named(tmp_path):
    result = solve_file(decay_case(tmp_path, FEW, NOT_FRESH, ("20 h", "4 h")))
    assert result["status"] == "infeasible" and "k 0.5 1/h alone" in result["reason"]
    assert result["conflicts"][0]["gives"] == approx(math.exp(-2) - 0.1, rel=1e-2)


@pytest.mark.parametrize(("least", "status"), [(2e-4, "infeasible"), (5e-5, "solved")])
def test_outcomes_that_each_have_a_recipe_may_have_none_together(tmp_path, least, status):
    # When a tenth is left at k = 0.5, 1e-4 is left at k = 2.
    window = "[final(a) <= 0.1]", f"[final(a) <= 0.1, final(a) >= {least}]"
    result = solve_file(decay_case(tmp_path, FEW, NOT_FRESH, window, ("20 h", "null")))
    assert result["status"] == status, result["reason"]
    assert len(result["conflicts"]) == 2 * (status == "infeasible")


def test_a_shared_profile_is_best_in_expectation(tmp_path):
    # x(1) = k * mean(u). For E[(x - 1)^2] + integral(u^2), u is steady at E[k] / (1 + E[k^2]).
    result = solved(
        tmp_path,
        f"""
        parameters: {{k: 2}}
        states: {{x: {{initial: 0}}}}
        controls: {{u: {{bounds: [-5, 5], steps: 3}}}}
        equations: [der(x) = k * u]
        phases: {{run: {{duration: 1}}}}
        objective: {{minimize: (final(x) - 1)^2 + integral(u^2)}}
        solver: {{effort: 0.2}}
        uncertainty: {{first_stage: [u], parameters: {{k: {OUTCOMES}}}}}
        """,
    )
    square = sum(k**2 for k in OUTCOMES) / 60
    assert result["phases"][0]["controls"]["u"]["values"] == approx([1 / (1 + square)] * 3, rel=1e-2)
    assert result["objective"]["value"] == approx(1 - 1 / (1 + square), rel=1e-4)


def test_free_steps_are_refined_for_all_outcomes_together(tmp_path):
    # The expected gain is that of the mean: the control is best switched off at t = 0.37.
    result = solved(
        tmp_path,
        """
        parameters: {late: 0.5}
        states: {x: {initial: 0}}
        controls: {u: {bounds: [0, 1]}}
        equations: [der(x) = (late - t) * u]
        phases: {run: {duration: 1}}
        objective: {maximize: final(x)}
        solver: {elements: 4}
        uncertainty: {first_stage: all, parameters: {late: [0.14, 0.6]}}
        """,
    )
    assert result["objective"]["value"] == approx(0.37**2 / 2, rel=1e-3)


def test_a_phase_ends_on_its_condition_and_is_skipped_where_that_holds(tmp_path):
    # An hour of the first phase costs 0.3, so it pays while at least two of the five outcomes need it.
    result = solved(
        tmp_path,
        """
        parameters: {k: 4}
        states: {a: {initial: 1}}
        equations: [der(a) = -k * a]
        phases:
          first: {duration: {bounds: [0.01, 10]}}
          second: {until: a <= 0.1}
        objective: {minimize: 0.3 * duration(first) + duration(second)}
        uncertainty: {first_stage: all, parameters: {k: [0.5, 1, 2, 3, 4]}}
        """,
    )
    assert result["following"] == ["duration(second)"]
    assert result["decisions"]["duration(first)"] == approx(LN10, rel=1e-3)
    waits = [each["decisions"]["duration(second)"] for each in result["outcomes"]]
    assert waits == approx([LN10, 0, 0, 0, 0], abs=2e-3)
    assert result["objective"]["value"] == approx(0.5 * LN10, rel=1e-3)


CATALYSTS = """
    parameters: {k: 1}
    states: {a: {initial: 1}}
    decisions: {pumps: {bounds: [1, 6], integer: true}}
    disjunctions:
      catalyst:
        cheap: {definitions: {rate: k, fee: 0}}
        sure: {definitions: {rate: 1, fee: 0.5}}
    equations: [der(a) = -rate * pumps * a]
    phases: {run: {duration: {bounds: [0.1, 20]}}}
    constraints: [final(a) <= 0.1]
    objective: {minimize: duration(run) + fee + 0.4 * pumps}
    uncertainty: {first_stage: all, parameters: {k: [0.4, 1, 2]}}
"""


@pytest.mark.parametrize(
    ("fix", "catalyst", "pumps", "cost"),
    [({}, "sure", 2, LN10 / 2 + 1.3), ({"catalyst": "cheap"}, "cheap", 4, LN10 / 1.6 + 1.6)],
)
def test_choices_and_whole_numbers_in_the_first_stage(tmp_path, fix, catalyst, pumps, cost):
    result = solved(tmp_path, CATALYSTS, fix=fix)
    assert (result["choices"], result["decisions"]["pumps"]) == ({"catalyst": catalyst}, pumps)
    assert result["objective"]["value"] == approx(cost, rel=1e-3)
    assert result["nominal"]["choices"] == {"catalyst": "cheap"}


def test_a_choice_may_wait_for_the_outcome(tmp_path):
    (tmp_path / "fresh.csv").write_text("k\n0.1\n3\n")
    stage = "first_stage: [pumps, duration(run)], fresh_samples: fresh.csv"
    result = solved(tmp_path, CATALYSTS.replace("first_stage: all", stage))
    assert result["objective"]["value"] == approx(LN10 / 2 + 0.8 + 0.5 / 3, rel=1e-3)
    assert [result["outcomes"][i]["choices"]["catalyst"] for i in (0, 2)] == ["sure", "cheap"]
    assert result["per_outcome"] == ["catalyst"] and result["reliability"]["robust"]["broken"] == 0


def test_too_many_structures_are_searched_from_the_worst_outcome(tmp_path):
    # At the highest weights, 3 of the 7 items fit.
    names = [f"b{i}" for i in range(1, 8)]
    result = solved(
        tmp_path,
        f"""
        parameters: {{weight: 1}}
        decisions: {{{", ".join(f"{name}: {{boolean: true}}" for name in names)}}}
        constraints: [weight * ({" + ".join(names)}) <= 6.5]
        objective: {{maximize: {" + ".join(f"{name[1]} * {name}" for name in names)}}}
        uncertainty: {{first_stage: all, parameters: {{weight: [1, 2]}}}}
        """,
    )
    assert result["objective"]["value"] == 18 and not result["search"]["exhaustive"]


@pytest.mark.parametrize("shape", ["constant", "linear"])
def test_what_is_left_is_optimized_in_each_fresh_sample(tmp_path, shape):
    # A top-up of at most 1 makes up for x(1) = k * integral(t u). That integral must reach 2 for k = 1,
    # and 1 for the case's own k = 2.
    (tmp_path / "fresh.csv").write_text("k\n0.5\n1.5\n2.5\n4\n")
    result = solved(
        tmp_path,
        f"""
        parameters: {{k: 2}}
        states: {{x: {{initial: 0}}}}
        controls: {{u: {{bounds: [0, 20], steps: 2, shape: {shape}}}}}
        decisions: {{top_up: {{bounds: [0, 1]}}}}
        equations: [der(x) = k * t * u]
        phases: {{run: {{duration: 1}}}}
        constraints: [final(x) + top_up >= 3]
        objective: {{minimize: integral(u^2) + top_up}}
        uncertainty: {{first_stage: [u], fresh_samples: fresh.csv, parameters: {{k: [1, 1.25]}}}}
        """,
    )
    assert [each["decisions"]["top_up"] for each in result["outcomes"]] == approx([1, 0.5], abs=1e-3)
    assert result["objective"]["value"] == approx({"constant": 12.8, "linear": 12}[shape] + 0.75, rel=1e-3)
    found = result["reliability"]
    assert (found["robust"]["broken"], found["nominal"]["broken"]) == (0.25, 0.5)
    assert found["robust"]["limits"][0]["worst"] == approx(1, rel=1e-2)


def test_equalities_are_solved_in_each_outcome(tmp_path):
    text = """
        parameters: {demand: 100}
        decisions: {made: {bounds: [0, 500]}, bought: {bounds: [0, 50]}}
        constraints: [made + bought = demand]
        objective: {minimize: made + 3 * bought}
        uncertainty: {first_stage: all, parameters: {demand: [90, 100, 125]}}
    """
    result = solved(tmp_path, text)
    assert (result["first_stage"], result["following"]) == (["made"], ["bought"])
    assert result["objective"]["value"] == approx(90 + 3 * 15, rel=1e-5)
    other = mldo.simulate(mldo.load(tmp_path / "case.yaml", parameters={"demand": 110}), mldo.Result(result))
    assert other.status == "solved" and other.decisions["bought"] == approx(20, rel=1e-5)


@pytest.mark.parametrize(("most", "status"), [("[3, 7]", "solved"), ("[1, 7]", "infeasible")])
def test_bounds_may_depend_on_the_outcome(tmp_path, most, status):
    text = f"""
        parameters: {{most: 5}}
        decisions: {{x: {{bounds: [most - 4, most]}}}}
        objective: {{maximize: x}}
        uncertainty: {{first_stage: all, parameters: {{most: {most}}}}}
    """
    result = solve_text(tmp_path, text)
    assert (result["status"], result["objective"]["value"]) == (
        status,
        approx(3) if status == "solved" else None,
    )


def test_limits_on_switching_hold_for_a_shared_control(tmp_path):
    # The four steps gain 0.2, -0.05, -0.05 and 0.2 on average; with one switch, it pays to stay on.
    result = solved(
        tmp_path,
        """
        parameters: {loss: 0.1}
        states: {x: {initial: 0}}
        controls: {u: {values: [0, 1], steps: 4, max_switches: 1}}
        equations: [der(x) = (0.125 * (t - 2)^2 - loss - 0.125 / 12) * u]
        phases: {run: {duration: 4}}
        objective: {maximize: final(x)}
        uncertainty: {first_stage: all, parameters: {loss: [0, 0.1625]}}
        """,
    )
    assert result["phases"][0]["controls"]["u"]["values"] == [1, 1, 1, 1]
    assert result["objective"]["value"] == approx(0.3, rel=1e-3)


def test_a_state_may_run_dry_in_one_outcome_only(tmp_path):
    # sqrt(a) falls at k u / 2, to 0.5 in the slowest outcome and to nothing in the fastest.
    result = solved(
        tmp_path,
        """
        parameters: {k: 1}
        states: {a: {initial: 1}}
        controls: {u: {bounds: [0, 4], steps: 1}}
        equations: [der(a) = -k * u * sqrt(a)]
        phases: {run: {duration: 1}}
        constraints: [final(a) <= 0.25]
        objective: {minimize: integral(u^2)}
        uncertainty: {first_stage: all, parameters: {k: [0.8, 1, 2.5]}}
        """,
    )
    assert result["objective"]["value"] == approx(1.25**2, rel=1e-3)


def test_a_dose_keeps_the_mtsr_in_every_outcome(tmp_path):
    # Nothing reacts to speak of, so all of B accumulates: 60 kJ/mol heat 1 m3 of 3780 kJ/K by 15.87 K a kmol.
    path = write_case(
        tmp_path,
        """
        parameters: {heat: -50 kJ/mol}
        components:
          A: &liquid {molar_mass: 100 kg/kmol, density: 900 kg/m3, cp: 4.2 kJ/(kg K)}
          B: *liquid
          C: {molar_mass: 200 kg/kmol, density: 900 kg/m3, cp: 4.2 kJ/(kg K)}
        kinetics: {main: [{reaction: A + B -> C, k: 1e-9 m3/(kmol h), heat: heat}]}
        plant:
          units:
            first: {type: source, composition: {A: 1}, temperature: 70 degC}
            second: {type: source, composition: {B: 1}, temperature: 70 degC}
            R1:
              type: vessel
              size: 3 m3
              temperature: 70 degC
              constraints: [mtsr <= 80 degC]
              procedure:
                fill: {charge: {from: first, volume: 1 m3}, duration: 10 min}
                add: {dose: {from: second, flow: {bounds: [0 m3/h, 1 m3/h]}, steps: 2}, duration: 1 h}
                empty: {transfer: {to: product}, duration: 15 min}
            product: {type: sink}
        outputs: {dosed: {value: "final(R1.amount[B], R1.add)", unit: kmol}}
        objective: {maximize: dosed}
        uncertainty: {first_stage: [R1.add.flow], parameters: {heat: [-40, -50, -60]}}
        """,
    )
    result = solve_file(path)
    # n * heat = 10 K * (3780 + 420 n) kJ/K
    assert result["objective"]["value"] == approx(37800 / (60000 - 4200), rel=2e-3)
    assert result["nominal"]["objective"] == approx(37800 / (50000 - 4200), rel=2e-3)
    assert result["reliability"]["nominal"]["limits"][0]["share"] == approx(1 / 3)
    assert "R1.mtsr" in result["phases"][1]["bands"]["profiles"]


def test_notes_on_the_recipe_reach_the_result(tmp_path):
    text = """
        parameters: {need: 2}
        tables: {price: {x: [0, 1], y: [1, 2]}}
        decisions: {size: {bounds: [0, 9]}}
        constraints: [size >= need]
        objective: {minimize: size + price(size)}
        uncertainty: {first_stage: all, parameters: {need: [2, 3]}}
    """
    assert any("read up to 3" in note for note in solved(tmp_path, text)["notes"])


def test_a_few_outcomes_are_weighed_to_the_true_means():
    values = [math.exp(i / 20) for i in range(60)]
    cloud, costs = Cloud([Sample("", 1 / 60, {"k": k}) for k in values]), [1 / k for k in values]
    members = cloud.representatives(4)
    for each in (values, costs):
        weighted = sum(w * each[i] for i, w in zip(members, cloud.weights(members, [costs]), strict=True))
        assert weighted == approx(sum(each) / 60, rel=1e-2)


def test_an_outcome_with_a_cost_of_its_own_joins_the_optimization(tmp_path):
    # One outcome lies amid the others, but next to a pole of the cost.
    ks = [*OUTCOMES[:30], 1.0001]
    result = solved(
        tmp_path,
        f"""
        parameters: {{k: 0.7}}
        decisions: {{x: {{bounds: [0, 1000]}}}}
        objective: {{minimize: x + 1 / (x * abs(k - 1))}}
        solver: {{effort: 0.01}}
        uncertainty: {{first_stage: all, parameters: {{k: {ks}}}}}
        """,
    )
    assert result["objective"]["value"] == approx(
        2 * math.sqrt(sum(1 / abs(k - 1) for k in ks) / 31), rel=2e-3
    )
