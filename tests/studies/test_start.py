"""`--start`, on problems with a wide, shallow optimum and a narrow, deep one."""

import json
import shutil

import pytest
from helpers import ROOT, run_cli, write_case
from pytest import approx

import mldo
from mldo.execution import InlineExecutor, Recorded, Runner
from mldo.studies.design import design

# The bowl has its least value, 0, at x = 2 m. In the well at 7.31 m, the cost is 0.01 * 5.31^2 - 1.
WELL = """
    parameters: {depth: 1, hole: 7.31 m, width: 0.4 mm}
    decisions: {x: {bounds: [0 m, 10 m]}}
    objective: {minimize: 0.01 * (x / 1 m - 2)^2 - depth * exp(-((x - hole) / width)^2)}
"""
DEEPEST = 0.01 * 5.31**2 - 1
# The well lies on a ramp from 0.83 L/h down to 0.31 L/h, and the bowl on 0.1 L/h.
PATH = """
    parameters: {rate: 1 L/h}
    states: {cost: {initial: 0}}
    controls: {u: {bounds: [0 L/h, 1 L/h], steps: 1, shape: linear}}
    definitions: {miss: u / rate - 0.83 + 0.26 * t / 1 h}
    equations: [der(cost) = (0.1 * (u / rate - 0.1)^2 - exp(-(miss / 0.0003)^2)) / 1 h]
    phases: {run: {duration: 2 h}}
    objective: {minimize: final(cost)}
"""
DEEPEST_PATH = 0.1 * (0.73**3 - 0.21**3) / (3 * 0.26) - 2
SIDES = """
    disjunctions:
      side: {plain: {definitions: {fee: 0}}, dear: {definitions: {fee: 0.25}}}
"""


def solved(folder, text, start=None, method="auto", executor=None, **options):
    case = mldo.load(write_case(folder, text), **options)
    return design(case, Runner(executor or InlineExecutor()), method, 0, start)


def table(folder, text):
    (folder / "start.csv").write_text(text)
    return folder / "start.csv"


def test_an_earlier_result_leads_to_an_optimum_that_the_usual_starts_miss(tmp_path):
    assert solved(tmp_path, WELL)["objective"]["value"] == approx(0, abs=1e-6)
    other = "decisions: {x: {bounds: [7310 mm, 7311 mm]}, gone: {bounds: [0, 1]}}\nobjective: {minimize: x}"
    earlier = mldo.Result(solved(tmp_path, other))
    result = mldo.solve(write_case(tmp_path, WELL), start=earlier, jobs=1).to_dict()
    assert result["objective"]["value"] == approx(DEEPEST, rel=1e-4)
    assert result["inputs"]["start"]["decisions"]["x"] == approx(7310)
    assert "The given start led to this design; the usual starts reached" in " ".join(result["notes"])
    assert "no use for these parts of the given start: gone." in " ".join(result["notes"])


@pytest.mark.parametrize("method", ["enumerate", "branch", "oa", "hybrid"])
def test_it_serves_each_structure_under_each_method(tmp_path, method):
    text = WELL.replace("minimize: ", "minimize: fee + ") + SIDES
    result = solved(tmp_path, text, table(tmp_path, "side,x (cm)\ndear,731\n"), method)
    found = {each["choices"]["side"]: each["objective"] for each in result["alternatives"]}
    assert found == approx({"plain": DEEPEST, "dear": DEEPEST + 0.25}, rel=1e-3)


@pytest.mark.parametrize("x", [7.31, 50])
def test_a_poor_start_does_no_harm(tmp_path, x):
    result = solved(tmp_path, WELL, table(tmp_path, f"x\n{x}\n"), parameters={"depth": 0.1})
    assert (result["status"], result["decisions"]["x"]) == ("solved", approx(2, abs=1e-3))


def test_a_feasible_start_stands_if_the_solver_cannot_hold_it(tmp_path):
    start, needle = table(tmp_path, "x\n7.31\n"), {"width": 0.001}
    result = solved(tmp_path, WELL, start, parameters=needle)
    assert result["objective"]["value"] == approx(DEEPEST, rel=1e-4)
    barred = solved(tmp_path, WELL + "    constraints: [x <= 7.3 m]\n", start, parameters=needle)
    assert barred["decisions"]["x"] == approx(2, abs=1e-3)


def test_a_profile_survives_other_steps_phases_and_units(tmp_path):
    assert solved(tmp_path, PATH)["objective"]["value"] > DEEPEST_PATH + 1
    first = solved(tmp_path, PATH, table(tmp_path, "start (min),u (mL/h),gone\n0,830,1\n120,310,2\n"))
    assert first["objective"]["value"] == approx(DEEPEST_PATH, rel=1e-3)
    changed = PATH.replace("[0 L/h, 1 L/h], steps: 1", "[0 mL/min, 15 mL/min], steps: 3")
    changed = changed.replace("{run: {duration: 2 h}}", "{early: {duration: 1.5 h}, late: {duration: 0.5 h}}")
    assert solved(tmp_path, changed, first)["objective"]["value"] == approx(DEEPEST_PATH, rel=1e-3)


def test_a_start_in_the_output_folder_outlasts_a_stopped_run(tmp_path):
    mldo.Result(solved(tmp_path, WELL, table(tmp_path, "x\n7.31\n"))).write(tmp_path / "out", plots=False)
    command = ("solve", "case.yaml", "--start", "out", "--out", "out", "--json", "--no-plots", "--jobs", 1)
    stopped = run_cli(*command, "--time-limit", 0, cwd=tmp_path)
    assert json.loads(stopped.stdout)["decisions"] == {}, stopped.stderr
    result = json.loads(run_cli(*command, cwd=tmp_path).stdout)
    assert result["objective"]["value"] == approx(DEEPEST, rel=1e-4)
    assert result["inputs"]["start"]["file"] == "out"


def test_a_journal_is_reused_only_for_the_same_start(tmp_path):
    reused, costs = [], []
    for x in (3, 3, 7.31):
        with Recorded(InlineExecutor(), tmp_path / "journal.jsonl") as executor:
            result = solved(tmp_path, WELL, table(tmp_path, f"x\n{x}\n"), executor=executor)
            reused.append(executor.reused)
            costs.append(result["objective"]["value"])
    assert (reused, costs) == ([0, 2, 1], approx([0, 0, DEEPEST], abs=1e-4))


def test_a_result_of_the_first_release(tmp_path):
    released = ROOT / "tests/released/0.1.0"
    earlier = json.loads((released / "solve.json").read_text("utf-8"))
    case = mldo.load(shutil.copy(released / "cases/plant.yaml", tmp_path))
    result = design(case, Runner(InlineExecutor()), start=released / "solve.json")
    assert result["objective"]["value"] == approx(earlier["objective"]["value"], rel=1e-3)
    assert "The given start led to this design, and so did the usual starts." in result["notes"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("start.csv", "y\n1\n", "start.csv: .*nothing in this start matches.*It has y"),
        ("start.csv", "x (kg)\n1\n", "start.csv:2.*kg"),
        ("start.yaml", "x: 1", "not JSON"),
        ("start.json", "[]", "not a result"),
        ("start.json", '{"format": 1, "status": "solved", "kind": "solve"}', "damaged"),
        ("start.json", '{"format": 1, "status": "solved", "kind": "sweep"}', "holds no recipe"),
        ("start.json", '{"format": 1, "status": "solved", "kind": "pareto"}', "recipe-N.csv"),
    ],
)
def test_what_is_no_start_is_refused(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(mldo.CaseError, match=f"(?s){words}"):
        solved(tmp_path, WELL, tmp_path / name)


def test_it_is_refused_where_it_could_have_no_effect(tmp_path):
    start = table(tmp_path, "x\n1\n")
    with pytest.raises(mldo.CaseError, match="--method hybrid"):
        solved(tmp_path, WELL, start, "ga")
    with pytest.raises(mldo.CaseError, match="under uncertainty"):
        solved(tmp_path, WELL + "    uncertainty: {first_stage: [x], parameters: {depth: [1, 2]}}\n", start)
