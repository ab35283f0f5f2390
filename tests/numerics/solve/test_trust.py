"""An answer does not depend on units, and a wrong or missing one is never called solved."""

import re

import pytest
from helpers import CASES, solve_file, solve_text
from numerics.solve.test_known_optima import PROBLEMS

CONSECUTIVE = """
    states: {{a: {{initial: {a0}}}, b: {{initial: {b0}}}}}
    controls: {{T: {{bounds: {bounds}}}}}
    definitions:
      k1: {k1} * exp(-2500{K} / T)
      k2: {k2} * exp(-5000{K} / T)
    equations: [der(a) = -k1 * a^2, der(b) = {gain} * k1 * a^2 - k2 * b]
    phases: {{react: {{duration: {duration}}}}}
    objective: {{maximize: {weight} * final(b)}}
"""
PLAIN = {"a0": 1, "b0": 0, "bounds": "[298, 398]", "k1": 4000, "k2": 620000, "K": "", "duration": 1}
PLAIN |= {"gain": 1, "weight": 1}
KILOMOLES = {"a0": "1 kmol", "b0": "0 kmol", "k1": "4000 1/(kmol h)", "k2": "620000 1/h", "duration": "1 h"}
MOLES = {
    "a0": "1000 mol",
    "b0": "0 mol",
    "k1": "4 / 3600 * 1 1/(mol s)",
    "k2": "620000 1/h",
    "duration": "3600 s",
}


@pytest.mark.parametrize(
    ("changes", "factor"),
    [
        (KILOMOLES | {"K": " K", "bounds": "[298 K, 398 K]"}, 1),
        (MOLES | {"K": " K", "bounds": "[24.85 degC, 124.85 degC]"}, 1000),
        ({"duration": 3600, "k1": "4000 / 3600", "k2": "620000 / 3600"}, 1),
        ({"gain": 1e6}, 1e6),
        ({"gain": 1e-6}, 1e-6),
        ({"a0": 1e6, "k1": 4000e-6}, 1e6),
        ({"weight": 1e6}, 1e6),
        ({"weight": 1e-6}, 1e-6),
    ],
)
def test_other_units_give_the_same_answer(tmp_path, changes, factor):
    plain = solve_text(tmp_path, CONSECUTIVE.format(**PLAIN))["objective"]["value"]
    other = solve_text(tmp_path, CONSECUTIVE.format(**PLAIN | changes))["objective"]["value"]
    assert other / factor == pytest.approx(plain, rel=1e-6)
    assert plain == pytest.approx(0.6107994, rel=1e-4)


def with_solver(tmp_path, case, solver):
    return solve_text(tmp_path, f"extends: {CASES / 'literature' / case}\nsolver: {solver}")


@pytest.mark.parametrize(
    ("case", "elements"),
    [("hypersensitive.yaml", 60), ("park-ramirez.yaml", 15), ("batch-consecutive.yaml", 2)],
)
def test_a_mesh_that_is_too_coarse_is_not_solved(tmp_path, case, elements):
    result = with_solver(tmp_path, case, f"{{refine: false, elements: {elements}}}")
    assert (result["status"], result["objective"]["value"]) == ("failed", None)
    assert "mesh is too coarse" in result["reason"]


def test_a_mesh_that_is_fine_enough_needs_no_refinement(tmp_path):
    result = with_solver(tmp_path, "batch-consecutive.yaml", "{refine: false, elements: 100}")
    assert (result["status"], result["verification"]["elements"]) == ("solved", 100)


def test_the_tolerance_governs_the_accuracy(tmp_path):
    result = with_solver(tmp_path, "hypersensitive.yaml", "{tolerance: 2e-5}")
    assert result["objective"]["value"] == pytest.approx(1.6730970389, rel=2e-5)


RAMP = """
    states:
      x: {{initial: 1}}
      y: {{initial: 0}}
    controls:
      u: {{bounds: {bounds}}}
    equations:
      - der(x) = u - 1
      - der(y) = {rate}
    phases: {{run: {{duration: 3}}}}
    objective: {{maximize: final(y)}}
"""


@pytest.mark.parametrize(
    ("rate", "culprit"), [("log(x - 2)", "log(x - 2)"), ("1 + sqrt(x)", "sqrt(x)"), ("x / y", "x / y")]
)
def test_a_bad_number_is_traced_to_its_equation_and_variable(tmp_path, rate, culprit):
    result = solve_text(tmp_path, RAMP.format(bounds="[0, 0.1]", rate=rate))
    assert result["status"] == "failed"
    assert re.search(
        rf"case.yaml:8: '{re.escape(culprit)}' in the equation for der\(y\) .* x = ", result["reason"]
    )


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (RAMP.format(bounds="[0, null]", rate="x"), "u"),
        ("decisions: {v: {bounds: [1, null]}}\nobjective: {maximize: log(v)}", "v"),
        ("decisions: {v: {}, w: {}}\nconstraints: [v - w <= 1]\nobjective: {maximize: v + w}", "w"),
    ],
)
def test_an_unbounded_objective_names_what_runs_off(tmp_path, text, name):
    result = solve_text(tmp_path, text)
    assert result["status"] == "failed"
    assert "unbounded" in result["reason"] and f"'{name}'" in result["reason"]


def test_conflicting_limits_are_named_with_what_each_would_have_to_give(tmp_path):
    text = """
        states: {x: {initial: 0}}
        controls: {u: {bounds: [0, 2]}}
        equations: [der(x) = u]
        constraints: [final(x) >= 10, integral(u^2) <= 100]
        phases: {run: {duration: {bounds: [0, 3]}}}
        objective: {minimize: integral(u^2)}
    """
    result = solve_text(tmp_path, text)
    assert result["status"] == "infeasible"
    gives = {conflict["limit"]: conflict["gives_alone"] for conflict in result["conflicts"]}
    assert gives == {
        "final(x) >= 10": pytest.approx(4, 1e-3),
        "duration(run) <= 3": pytest.approx(2, 1e-3),
        "u <= 2": None,
    }


def test_no_whole_number_fits(tmp_path):
    text = """
        decisions: {n: {bounds: [0, 9], integer: true}}
        constraints: [2.2 <= n <= 2.9]
        objective: {minimize: n}
    """
    assert solve_text(tmp_path, text)["status"] == "infeasible"


def test_too_short_a_treatment_names_its_carbon_target():
    result = solve_file(CASES / "photo-fenton.yaml", parameters={"time_limit": 0.6})
    assert result["status"] == "infeasible"
    assert "final(TOC) <= 0.1 * initial(TOC)" in result["reason"]
    # The data sheet's front starts at 0.7 h.
    time = next(conflict for conflict in result["conflicts"] if "time_limit" in conflict["limit"])
    assert 0 < time["gives_alone"] < 0.1


def test_a_floor_does_not_hide_the_side_that_a_decision_opens(tmp_path):
    """Of the two wells, the lower has x < 0, where 4 x (x^2 - 1) = -0.5."""
    text = """
        decisions: {u: {bounds: [-2, 2]}}
        states: {x: {initial: 0}}
        equations: [der(x) = u]
        phases: {run: {duration: 1}}
        objective: {minimize: 10 + (final(x)^2 - 1)^2 + 0.5 * final(x)}
    """
    assert solve_text(tmp_path, text)["decisions"]["u"] == pytest.approx(-1.05745, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_start_that_runs_away_does_not_loosen_the_verification(tmp_path, seed):
    text = PROBLEMS["two local optima (Luus's stirred tank)"][1]
    assert solve_text(tmp_path, text, seed=seed)["objective"]["value"] == pytest.approx(0.133094, rel=1e-3)


def test_an_optimum_of_zero_is_solved(tmp_path):
    text = """
        states: {x: {initial: 0}}
        controls: {u: {}}
        equations: [der(x) = u - x]
        phases: {run: {duration: 1}}
        objective: {minimize: integral(x^2 + u^2)}
    """
    assert solve_text(tmp_path, text)["objective"]["value"] == pytest.approx(0, abs=1e-10)
