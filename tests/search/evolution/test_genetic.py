"""The genetic and hybrid methods, on problems whose optima are known in closed form or published."""

import math

import pytest
from helpers import CASES, solve_file, solve_text, write_case

import mldo
from mldo.execution import InlineExecutor, Runner, open_executor
from mldo.execution.task import Link, linked
from mldo.studies.design import design

LITERATURE = CASES / "literature"

# The point of the unit circle that is nearest to (3, 4) is (0.6, 0.8), at a distance of 4.
CIRCLE = """
    format: 1
    decisions: {x: {}, y: {bounds: [0, null]}}
    constraints: [x^2 + y^2 = 1]
    objective: {minimize: (x - 3)^2 + (y - 4)^2}
"""


def test_ga_keeps_an_equality_within_open_bounds_and_claims_no_optimum(tmp_path):
    result = solve_text(tmp_path, CIRCLE, method="ga")
    assert result["status"] == "solved"
    assert result["decisions"] == pytest.approx({"x": 0.6, "y": 0.8}, abs=0.02)
    assert math.hypot(*result["decisions"].values()) == pytest.approx(1, abs=1e-4)
    assert result["search"]["nlp_solves"] == 0 and result["active_limits"] == []
    assert ["not an optimum" in note for note in result["notes"]] == [True]


def test_hybrid_ends_on_the_optimum_with_its_shadow_price(tmp_path):
    result = solve_text(tmp_path, CIRCLE.replace("= 1]", "<= 1]"), method="hybrid")
    assert result["objective"]["value"] == pytest.approx(16, rel=1e-6)
    # The cost is (5 - sqrt(r))^2 for the limit r, with slope -4 at r = 1.
    assert [abs(limit["shadow_price"]) for limit in result["active_limits"]] == pytest.approx([4], rel=1e-3)
    assert not any("genetic" in note for note in result["notes"])


def test_ga_closes_a_recycle(tmp_path):
    text = """
        format: 1
        decisions: {share: {bounds: [0, 0.9]}}
        states: {x: {initial: 1 + share * final(x)}}
        equations: [der(x) = -0.1 * x]
        phases: {run: {duration: 1}}
        objective: {maximize: final(x)}
    """
    kept = math.exp(-0.1)
    result = solve_text(tmp_path, text, method="ga")
    assert result["objective"]["value"] == pytest.approx(kept / (1 - 0.9 * kept), rel=2e-3)


def test_ga_solves_a_stiff_dae(tmp_path):
    text = """
        format: 1
        decisions: {u: {bounds: [0, 100]}}
        states: {x: {initial: 0}}
        algebraics: {z: {bounds: [-1, 10]}}
        equations: [der(x) = 1e5 * (u - x), z^3 + z = x]
        phases: {run: {duration: 1}}
        constraints: [z <= 2]
        objective: {maximize: final(x)}
    """
    assert solve_text(tmp_path, text, method="ga")["objective"]["value"] == pytest.approx(10, rel=2e-3)


def test_ga_keeps_to_discrete_values(tmp_path):
    text = """
        format: 1
        decisions: {size: {values: [1, 2.5, 7]}, count: {bounds: [1, 40], integer: true}}
        states: {x: {initial: 0}}
        controls: {valve: {bounds: [0, 1], integer: true, steps: 4}}
        equations: [der(x) = valve * (t - 2)]
        phases: {run: {duration: 4}}
        objective: {minimize: final(x) + (size - 3)^2 + (count - 17.2)^2}
    """
    result = solve_text(tmp_path, text, method="ga")
    assert result["decisions"] == {"size": 2.5, "count": 17}
    assert result["phases"][0]["controls"]["valve"]["values"] == [1, 1, 0, 0]


def test_ga_frees_the_steps_where_no_constant_control_will_do():
    result = solve_file(LITERATURE / "min-time-transfer.yaml", "ga")
    assert result["status"] == "solved"
    assert 30 * 0.999 < result["objective"]["value"] < 30 * 1.05


@pytest.mark.parametrize("method", ["ga", "hybrid"])
def test_choices_are_genes_where_there_are_too_many_to_list(tmp_path, method):
    worth = [3, 14, 6, 9, 1, 12, 5, 8, 13, 2, 7, 11]
    names = [f"item{i}" for i in range(len(worth))]
    text = f"""
        format: 1
        decisions: {{{", ".join(f"{name}: {{boolean: true}}" for name in names)}}}
        logic: ["atmost(4, {", ".join(names)})", not (item1 and item8)]
        objective: {{maximize: {" + ".join(f"{w} * {name}" for w, name in zip(worth, names, strict=True))}}}
    """
    result = solve_text(tmp_path, text, method=method)
    assert result["objective"]["value"] == pytest.approx(14 + 12 + 11 + 9)
    assert all(sum(each["choices"].values()) <= 4 for each in result["alternatives"])
    assert any("others may be better" in note for note in result["notes"])


@pytest.mark.parametrize(("method", "status"), [("ga", "failed"), ("hybrid", "infeasible")])
def test_only_the_solver_calls_a_case_infeasible(tmp_path, method, status):
    result = solve_text(tmp_path, CIRCLE.replace("= 1]", "<= 1, y >= 2]"), method=method)
    assert result["status"] == status and result["objective"]["value"] is None
    assert "y >= 2" in result["reason"] or "x^2 + y^2 <= 1" in result["reason"]


@pytest.mark.parametrize("method", ["ga", "hybrid"])
def test_an_unbounded_case_is_not_solved(tmp_path, method):
    text = "{format: 1, decisions: {x: {bounds: [0, null]}}, objective: {maximize: x}}"
    result = solve_text(tmp_path, text, method=method)
    assert result["status"] == "failed" and "x" in result["reason"]


@pytest.mark.parametrize("method", ["ga", "hybrid"])
def test_a_seed_gives_one_answer_for_any_number_of_workers(method):
    case, results = mldo.load(LITERATURE / "jobshop-small.yaml"), []
    for jobs in (1, 3):
        with open_executor(jobs) as executor:
            result = design(case, Runner(executor), method, seed=7)
        results.append({key: result[key] for key in ("objective", "decisions", "alternatives")})
    assert results[0] == results[1]
    assert results[0]["objective"]["value"] == pytest.approx(11, rel=1e-3)


@pytest.mark.parametrize("method", ["ga", "hybrid"])
def test_a_stop_keeps_the_best_so_far_verified(tmp_path, method):
    told = []

    class StoppedByFirstNote(InlineExecutor):
        def run(self, function, tasks, timeout=None):
            self.on_note = told.append
            return super().run(function, tasks, timeout)

    with linked(Link(stopped=lambda: "interrupted" if told else None)):
        result = design(mldo.load(write_case(tmp_path, CIRCLE)), Runner(StoppedByFirstNote()), method)
    assert result["status"] == "stopped" and len(told) == 1
    assert math.hypot(*result["decisions"].values()) == pytest.approx(1, abs=1e-4)
    assert result["objective"]["value"] == pytest.approx(told[0].cost, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "shortfall"), [pytest.param("ga", 0.03, marks=pytest.mark.slow), ("hybrid", 0.003)]
)
def test_denbigh_reaches_its_reference(method, shortfall):
    with open_executor(2) as executor:
        result = design(mldo.load(CASES / "denbigh.yaml"), Runner(executor), method)
    assert result["status"] == "solved" and result["choices"] == {"reaction": "pi"}
    assert 5972 * (1 - shortfall) < result["objective"]["value"] < 5972 * 1.003
