import pytest
from helpers import run_cli, solve_file, solve_text
from pytest import approx
from studies.robust.decay import FEW, LN10, NOT_FRESH, decay_case

import mldo
from mldo.execution import InlineExecutor, Runner
from mldo.studies.design import design


def test_other_commands_take_a_robust_case(tmp_path):
    changes = FEW, NOT_FRESH, ("{k: 1 1/h}", "{k: 1 1/h, left: 0.1}"), ("<= 0.1", "<= left")
    path = decay_case(tmp_path, *changes, ("    solver:", "    expected: {objective: 4.6052}\n    solver:"))
    points = mldo.sweep(path, {"left": [0.1, 0.01]}, jobs=1).to_dict()["points"]
    assert [each["objective"] for each in points] == approx([2 * LN10, 4 * LN10], rel=1e-3)
    certain = mldo.load(path, parameters={"k": 2})
    entries = mldo.compare({"unsure": path, "sure": certain}, jobs=1).to_dict()["entries"]
    assert entries[1]["gain"] == approx(75, rel=1e-3)
    assert run_cli("check", path, "--jobs", 1, cwd=tmp_path).returncode == 0


def test_a_decision_may_be_called_all(tmp_path):
    text = """
        parameters: {need: 2}
        decisions: {all: {bounds: [0, 9]}, more: {bounds: [0, 9]}}
        constraints: [all + more >= need]
        objective: {minimize: all + 1.5 * more}
        uncertainty: {first_stage: all, parameters: {need: [2, 4]}}
    """
    result = solve_text(tmp_path, text)
    assert result["kind"] == "uncertainty" and result["objective"]["value"] == approx(3.5, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "samples", "place", "message"),
    [
        (("      first_stage: all\n", ""), None, ("case.yaml", 9), "`first_stage: all`"),
        (("stage: all", "stage: [al]"), None, ("case.yaml", 9), "Did you mean 'all'?"),
        (("stage: all", "stage: all\n      search: extension"), None, ("case.yaml", 10), "Remove `search`"),
        (("fresh.csv", "lost.csv"), None, ("case.yaml", 10), "lost.csv"),
        (("fresh.csv", "{sheet: one}"), None, ("case.yaml", 10), "name no file"),
        (FEW, "k,kk\n1,2\n", ("fresh.csv", 1), "'kk' is not a parameter"),
        (FEW, "k\n1\n2\nfast\n", ("fresh.csv", 4), "'fast' is not a number"),
        (FEW, "k (kg)\n1\n", ("fresh.csv", 2), "kg"),
    ],
)
def test_faults_name_their_place(tmp_path, change, samples, place, message):
    with pytest.raises(mldo.CaseError) as caught:
        solve_file(decay_case(tmp_path, change, samples=samples))
    where = caught.value.faults[0].where
    assert message in str(caught.value) and (where.file, where.line) == (str(tmp_path / place[0]), place[1])


def test_an_outcome_must_not_change_what_a_recipe_consists_of(tmp_path):
    text = """
        parameters: {count: 2}
        states: {x: {initial: 0}}
        controls: {u: {bounds: [0, 1], steps: count}}
        equations: [der(x) = u]
        phases: {run: {duration: 1}}
        objective: {maximize: final(x)}
        uncertainty: {first_stage: all, parameters: {count: [2, 3]}}
    """
    with pytest.raises(mldo.CaseError, match="count 3 changes"):
        solve_text(tmp_path, text)


def test_fresh_samples_count_in_the_fingerprint_and_not_in_the_design(tmp_path):
    cases = [mldo.load(decay_case(tmp_path, FEW, samples=f"k\n{k}\n")) for k in (0.1, 9)]
    assert cases[0].fingerprint != cases[1].fingerprint
    slow, fast = (design(case, Runner(InlineExecutor())) for case in cases)
    assert slow["decisions"] == fast["decisions"]
    assert [each["reliability"]["robust"]["broken"] for each in (slow, fast)] == [1, 0]
