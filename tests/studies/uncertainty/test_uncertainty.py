import pytest
from helpers import solve_text, write_case
from pytest import approx

import mldo

NEWSVENDOR = """
    parameters: {demand: 100}
    decisions:
      order: {bounds: [0, 500]}
      sold: {bounds: [0, null]}
    constraints: [sold <= order, sold <= demand]
    outputs: {revenue: 5 * sold, purchase: 2 * order}
    objective: {maximize: 5 * sold - 2 * order}
    uncertainty:
      first_stage: [order]
      parameters:
        demand: {values: [40, 100, 130, 200], probabilities: [0.2, 0.3, 0.3, 0.2]}
"""
# A size of 2 is best for one outcome and 8 for the other. Too small hurts three times as much as too large.
COMPROMISE = """
    parameters: {need: 5}
    decisions:
      size: {bounds: [1, 12], integer: true}
      short: {bounds: [0, null]}
      spare: {bounds: [0, null]}
    constraints: [short >= need - size, spare >= size - need]
    objective: {minimize: 3 * short^2 + spare^2 + size / 10}
    uncertainty:
      first_stage: [size]
      parameters: {need: [2, 8]}
"""


def test_newsvendor_orders_the_critical_fractile(tmp_path):
    result = solve_text(tmp_path, NEWSVENDOR)
    # The fractile is 3/5, so 130 are ordered; 103 are sold on average. The mean demand is 117.
    assert (result["status"], result["kind"]) == ("solved", "uncertainty")
    assert result["decisions"] == {"order": approx(130, rel=1e-5)}
    assert result["objective"]["value"] == approx(5 * 103 - 260, rel=1e-5)
    assert result["verification"]["objective"] == approx(255, rel=1e-5)
    assert result["value_of_perfect_information"] == approx(3 * 117 - 255, rel=1e-4)
    assert result["value_of_stochastic_solution"] == approx(255 - (5 * 96.5 - 2 * 117), rel=1e-3)
    spread = 5 * (0.2 * 63**2 + 0.3 * 3**2 + 0.5 * 27**2) ** 0.5
    assert result["deviations"] == approx({"revenue": spread, "purchase": 0}, abs=1e-2)
    assert [o["decisions"]["sold"] for o in result["outcomes"]] == approx([40, 100, 130, 130], rel=1e-5)


def test_farmer_problem_has_the_textbook_figures(tmp_path):
    """Birge and Louveaux, Introduction to Stochastic Programming, section 1.1."""
    result = solve_text(
        tmp_path,
        """
        parameters: {harvest: 1}
        decisions:
          wheat: &amount {bounds: [0, null]}
          corn: *amount
          beet: *amount
          wheat_in: *amount
          wheat_out: *amount
          corn_in: *amount
          corn_out: *amount
          quota: {bounds: [0, 6000]}
          beyond: *amount
        constraints:
          - wheat + corn + beet <= 500
          - 2.5 * harvest * wheat + wheat_in - wheat_out >= 200
          - 3 * harvest * corn + corn_in - corn_out >= 240
          - quota + beyond <= 20 * harvest * beet
        objective:
          maximize: 170 * wheat_out - 238 * wheat_in + 150 * corn_out - 210 * corn_in + 36 * quota
            + 10 * beyond - 150 * wheat - 230 * corn - 260 * beet
        uncertainty:
          first_stage: [wheat, corn, beet]
          outcomes: {good: {harvest: 1.2}, fair: {harvest: 1}, bad: {harvest: 0.8}}
        """,
    )
    assert result["decisions"] == approx({"wheat": 170, "corn": 80, "beet": 250}, rel=1e-4)
    assert result["objective"]["value"] == approx(108390, abs=1)
    assert result["value_of_stochastic_solution"] == approx(1150, abs=1)
    assert result["value_of_perfect_information"] == approx(7016, abs=1)


@pytest.mark.parametrize("largest", [12, 5000])
def test_search_finds_a_plant_that_is_best_for_no_single_outcome(tmp_path, largest):
    result = solve_text(tmp_path, COMPROMISE.replace("[1, 12]", f"[1, {largest}]"))
    assert [outcome["foresight"]["decisions"]["size"] for outcome in result["outcomes"]] == [2, 8]
    assert result["mean_value_plant"]["decisions"] == {"size": 5}
    assert result["decisions"] == {"size": 6}
    assert result["objective"]["value"] == approx((16 + 3 * 4) / 2 + 0.6, rel=1e-5)
    assert result["search"]["exhaustive"] is (largest == 12)


def test_heuristic_keeps_to_the_plants_of_single_outcomes(tmp_path):
    result = solve_text(tmp_path, COMPROMISE + "      search: extension\n")
    assert [entry["decisions"]["size"] for entry in result["alternatives"]] == [8, 2]
    assert result["objective"]["value"] == approx(36 / 2 + 0.8, rel=1e-5)


def test_heuristic_lets_a_plant_gain_units(tmp_path):
    text = """
        parameters: {need: 1}
        decisions: {small: {boolean: true}, extra: {boolean: true}, large: {boolean: true}}
        constraints: [small + 2 * extra + 3 * large >= need]
        objective: {minimize: 2 * small + 3 * extra + 4 * large + 3 * large * (3 - need) / 2}
        uncertainty: {first_stage: [small, extra, large], parameters: {need: [3, 1]}, search: extension}
    """
    result = solve_text(tmp_path, text)
    assert result["choices"] == {"small": True, "extra": True, "large": False}
    assert (result["objective"]["value"], result["alternatives"][0]["origin"]) == (approx(5), "extension")


def test_continuous_design_of_a_dynamic_model_meets_the_closed_form(tmp_path):
    result = solve_text(
        tmp_path,
        """
        parameters: {k: 1 1/h}
        decisions: {time: {bounds: [0.1 h, 10 h]}}
        states: {a: {initial: 1}}
        equations: [der(a) = -k * a]
        phases: {run: {duration: time}}
        objective: {minimize: 10 * final(a) + time / (1 h)}
        uncertainty: {first_stage: [time], parameters: {k: [0.5, 2]}}
        """,
    )
    # With y = exp(-time / 2), the slope vanishes where 10 y^4 + 2.5 y = 1: at y = 0.343992.
    assert result["decisions"]["time"] == approx(2.13428, rel=5e-3)
    assert result["objective"]["value"] == approx(5 * 0.343992 + 5 * 0.343992**4 + 2.13428, rel=1e-3)
    assert all(outcome["result"]["phases"] for outcome in result["outcomes"])


def test_design_must_be_feasible_in_every_outcome(tmp_path):
    text = """
        parameters: {low: 0, high: 10}
        decisions: {x: {bounds: [0, 10]}, y: {bounds: [0, 10]}}
        constraints: [x >= low, y >= high, x + y = 10]
        objective: {minimize: (x - 9)^2 + y}
        uncertainty:
          first_stage: [x, y]
          outcomes: {one: {low: 1, high: 4, probability: 1 %}, other: {low: 2, high: 2}}
    """
    result = solve_text(tmp_path, text)
    assert result["decisions"] == approx({"x": 6, "y": 4}, rel=1e-5)
    assert result["mean_value_plant"]["status"] == "infeasible"
    assert result["value_of_stochastic_solution"] is None
    clash = solve_text(tmp_path, text.replace("low: 2", "low: 7"))
    assert (clash["status"], clash["objective"]["value"]) == ("infeasible", None)
    hopeless = solve_text(tmp_path, text.replace("low: 2", "low: 9"))
    assert hopeless["status"] == "infeasible" and "with other, whatever the design" in hopeless["reason"]


def test_first_stage_choice_with_its_own_decision_and_a_later_choice(tmp_path):
    result = solve_text(
        tmp_path,
        """
        parameters: {load: 1}
        disjunctions:
          supply:
            rent: {definitions: {capacity: 0, investment: 0}}
            build: {decisions: {size: {bounds: [1, 20]}}, definitions: {capacity: size, investment: 1 + size}}
          run:
            own: {constraints: [capacity >= load], definitions: {bill: 0}}
            buy: {definitions: {bill: 2.5 * load}}
        objective: {minimize: investment + bill}
        uncertainty:
          first_stage: [supply, size]
          parameters: {load: {values: [0.2, 6, 14], probabilities: [0.3, 0.5, 0.2]}}
        """,
    )
    # Renting costs 14.65, and sizes of 6 and 14 cost 14 and 15.
    assert (result["choices"], result["decisions"]) == ({"supply": "build"}, {"size": approx(6, rel=1e-5)})
    assert result["objective"]["value"] == approx(14, rel=1e-5)
    assert [outcome["choices"]["run"] for outcome in result["outcomes"]] == ["own", "own", "buy"]
    rent = next(entry for entry in result["alternatives"] if entry["choices"] == {"supply": "rent"})
    assert (rent["decisions"], rent["objective"]) == ({}, approx(14.65))


def test_bounds_may_depend_on_the_outcome(tmp_path):
    text = """
        parameters: {most: 5}
        decisions: {x: {bounds: [0, most]}}
        objective: {maximize: x * most}
        uncertainty: {first_stage: [x], parameters: {most: [3, 7]}}
    """
    assert solve_text(tmp_path, text)["objective"]["value"] == approx(15, rel=1e-5)


def test_set_makes_a_parameter_certain_and_fix_evaluates_a_design(tmp_path):
    certain = solve_text(tmp_path, NEWSVENDOR, parameters={"demand": 70})
    assert (certain["objective"]["value"], len(certain["outcomes"])) == (approx(210, rel=1e-5), 1)
    given = solve_text(tmp_path, NEWSVENDOR, fix={"order": 100})
    assert given["objective"]["value"] == approx(5 * 88 - 200, rel=1e-5)
    assert len(given["alternatives"]) == 1


def test_report_has_tables_and_plots(tmp_path):
    mldo.solve(write_case(tmp_path, NEWSVENDOR), jobs=1).write(tmp_path / "out")
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"plants.csv", "outcomes.csv", "plants.png", "regret.png", "report.html"} <= names
    assert "revenue mean,revenue sd" in (tmp_path / "out/plants.csv").read_text()


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("[order]", "[ordre]", 9, "Did you mean 'order'?"),
        ("[order]", "[demand]", 9, "It is a parameter"),
        ("[order]", "[]", 9, "no first stage"),
        ("demand: {values", "demnd: {values", 11, "Did you mean 'demand'?"),
        ("0.3, 0.2]", "0.3, 0.3]", 11, "add up to 1.1"),
        ("0.3, 0.2]", "0.5]", 11, "4 values and 3 probabilities"),
        ("[0.2, 0.3,", "[-0.2, 0.7,", 11, "cannot be -0.2"),
        ("[40,", "[40 kg,", 11, "demand"),
    ],
)
def test_faults_name_their_line(tmp_path, old, new, line, message):
    with pytest.raises(mldo.CaseError) as caught:
        solve_text(tmp_path, NEWSVENDOR.replace(old, new))
    assert message in str(caught.value) and caught.value.faults[0].where.line == line


def test_every_size_of_a_list_is_tried(tmp_path):
    text = """
        parameters: {demand: 1 t}
        components: {A: {molar_mass: 100 kg/kmol, density: 1000 kg/m3}}
        plant:
          units:
            feed: {type: source, composition: {A: 1}}
            R: {type: reactor, size: {values: [1 m3, 2 m3, 3 m3]}, flow: 5 m3/h}
            store: {type: sink}
          pipes: [feed -> R -> store]
        tasks: {store: {duration: {bounds: [0.1 h, 2 h]}}}
        campaign: {product: A, demand: demand, batches: 1}
        objective: {minimize: R.size}
        uncertainty: {first_stage: [R.size], parameters: {demand: [1.5 t, 1.8 t]}}
    """
    result = solve_text(tmp_path, text)
    assert result["search"]["exhaustive"]
    statuses = {plant["decisions"]["R.size"]: plant["status"] for plant in result["alternatives"]}
    assert [statuses[size] for size in (1, 2, 3)] == ["infeasible", "solved", "solved"]


def test_the_recipe_of_an_outcome_can_be_simulated(tmp_path):
    design = mldo.Result(solve_text(tmp_path, NEWSVENDOR))
    case = mldo.load(tmp_path / "case.yaml")
    replay = mldo.simulate(case.setting({"demand": 40}), design, point=1)
    assert (replay.status, replay.objective) == ("solved", approx(5 * 40 - 2 * 130, rel=1e-4))
    assert replay.to_dict()["verification"]["max_violation"] < 1e-4
    assert "demand=40" in mldo.simulate(case, design, point=1).to_dict()["notes"][0]
    with pytest.raises(mldo.CaseError, match="4 outcomes"):
        mldo.simulate(case, design)
