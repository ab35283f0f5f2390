import json

import pytest
from helpers import run_cli, write_case

import mldo
from mldo.execution import InlineExecutor, Recorded, Runner
from mldo.studies.pareto.front import pareto

approx = pytest.approx
# Moving 1 m at a steady speed is cheapest: the effort is 1 / time.
MOVE = """
    states: {x: {initial: 0 m}}
    controls: {v: {bounds: [0 m/h, 2 m/h], steps: 2}}
    equations: [der(x) = v]
    phases: {go: {duration: {bounds: [0.1 h, 2 h]}}}
    constraints: [final(x) >= 1 m]
    outputs: {effort: {value: integral(v^2), unit: m2/h}, time: final(t)}
    objective: {minimize: effort}
    pareto: {minimize: time}
"""
MACHINES = """
    decisions: {x: {bounds: [0, 4]}}
    disjunctions:
      machine:
        small: {definitions: {cost: 1 + x}, constraints: [x <= 2]}
        large: {definitions: {cost: 5 + x / 2}, constraints: [x >= 3]}
    objective: {minimize: cost}
    pareto: {maximize: x}
"""


def front(folder, text, executor=None, **options):
    return pareto(mldo.load(write_case(folder, text)), Runner(executor or InlineExecutor()), **options)


def column(result, key):
    return [point[key] for point in result["points"]]


def test_front_runs_from_anchor_to_anchor(tmp_path):
    result = front(tmp_path, MOVE, points=4)
    assert column(result, "second") == approx([0.5, 1, 1.5, 2], rel=1e-3)
    assert column(result, "objective") == approx([2, 1, 2 / 3, 0.5], rel=1e-3)
    assert column(result, "anchor") == [True, False, False, True]
    assert column(result, "dominated_by") == [None] * 4


def test_anchors_are_not_dominated_where_an_optimum_is_flat(tmp_path):
    case = """
        decisions: {x: {bounds: [1, 2]}, y: {bounds: [0, 5]}, z: {bounds: [0, 5]}}
        objective: {minimize: x + y}
        pareto: {minimize: 3 - x + z}
    """
    result = front(tmp_path, case, points=2)
    assert column(result, "objective") + column(result, "second") == approx([2, 1, 1, 2], abs=2e-3)


def test_choices_change_along_the_front(tmp_path):
    result = front(tmp_path, MACHINES, limits=[1, 2, 2.5, 3, 4, 5])
    assert column(result, "status") == ["infeasible"] + ["solved"] * 5
    assert column(result, "objective")[1:] == approx([7, 6.5, 6.5, 3, 2], rel=1e-4)
    assert [each.get("machine") for each in column(result, "choices")] == [
        None,
        *["large"] * 3,
        *["small"] * 2,
    ]
    assert column(result, "same_as") == [None, None, None, 3, None, None]


def test_a_point_that_gains_nothing_from_its_looser_limit_is_dominated(tmp_path):
    case = """
        decisions: {x: {bounds: [1, 2]}, y: {bounds: [0, 5]}}
        objective: {minimize: x}
    """
    result = front(tmp_path, case, minimize="3 - x + y", limits=[1.5, 2, 6])
    assert column(result, "dominated_by") == [None, None, 2]


def test_objectives_that_do_not_conflict_give_one_point(tmp_path):
    result = front(tmp_path, "decisions: {x: {bounds: [1, 2]}}\nobjective: {minimize: x}", minimize="x^2")
    assert column(result, "objective") == approx([1], rel=1e-3)


def test_an_infeasible_case_has_no_front(tmp_path):
    result = front(tmp_path, MACHINES + "    constraints: [x >= 9]\n")
    assert (result["status"], result["points"]) == ("infeasible", [])


def test_same_answer_for_any_number_of_workers_and_when_resumed(tmp_path):
    with Recorded(InlineExecutor(), tmp_path / "journal") as executor:
        first = front(tmp_path, MACHINES, executor, points=4)
    with Recorded(InlineExecutor(), tmp_path / "journal") as executor:
        resumed = front(tmp_path, MACHINES, executor, points=4)
        assert executor.reused >= 7
    parallel = mldo.pareto(tmp_path / "case.yaml", points=4, jobs=2).to_dict()
    assert first["points"] == resumed["points"] == parallel["points"]


def test_time_limit_stops_it(tmp_path):
    result = mldo.pareto(write_case(tmp_path, MOVE), limits=[1, 2], time_limit=0).to_dict()
    assert (result["status"], column(result, "status")) == ("stopped", ["stopped"] * 2)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (MOVE.replace("pareto: {minimize: time}", ""), {}, "one second objective"),
        (MOVE, {"minimize": "tim"}, "Did you mean 'time'"),
        (MOVE, {"minimize": "x"}, "varies over time"),
        (MOVE, {"limits": ["3 kg"]}, "kg"),
        (MOVE, {"points": 1}, "from 2"),
        (MOVE, {"points": 3, "limits": [1]}, "Keep one"),
    ],
)
def test_bad_requests_are_refused(tmp_path, text, options, words):
    with pytest.raises(mldo.CaseError, match=words):
        front(tmp_path, text, **options)


def test_command_writes_recipes_that_can_be_simulated(tmp_path):
    path, out = write_case(tmp_path, MOVE), tmp_path / "out"
    run = run_cli("pareto", path, "--limits", "15 min, 48 min,2", "--out", out, "--json")
    assert run.returncode == 0, run.stderr
    assert column(json.loads(run.stdout), "status") == ["infeasible", "solved", "solved"]
    assert (out / "pareto.png").exists() and "infeasible" in (out / "pareto.csv").read_text()
    assert mldo.simulate(path, out / "recipe-2.csv").objective == approx(1.25, rel=1e-3)
    assert mldo.simulate(path, out, point=3).objective == approx(0.5, rel=1e-3)
    with pytest.raises(mldo.CaseError, match="no recipe here"):
        mldo.simulate(path, out, point=1)
