import json
import math

import pytest
from helpers import run_cli, write_case
from pytest import approx
from studies.robust.decay import FEW, LN10, NOT_FRESH, decay_case

import mldo

NO_FIRST_STAGE = ("      first_stage: all\n", "")


def in_outcomes(path, *recipes, **options):
    return mldo.simulate(path, *recipes, jobs=1, **{"outcomes": True} | options).to_dict()


@pytest.mark.parametrize(("hours", "code", "broken"), [(5, 0, 0), (3, 1, 1 / 3)])
def test_the_command_passes_only_if_every_outcome_does(tmp_path, hours, code, broken):
    path, options = decay_case(tmp_path, FEW, NO_FIRST_STAGE), ["--outcomes", "--out", tmp_path / "out"]
    options += ["--no-plots"] * (not code)
    run = run_cli("simulate", path, "--fix", f"duration(run)={hours}", *options)
    result = json.loads((tmp_path / "out/result.json").read_text(encoding="utf-8"))
    assert run.returncode == code and result["spread"]["broken"] == approx(broken)
    assert len((tmp_path / "out/outcomes.csv").read_text(encoding="utf-8").splitlines()) == 4
    band = result["phases"][0]["bands"]["profiles"]["a"]
    assert [band["low"][-1], band["high"][-1]] == approx([math.exp(-k * hours) for k in (2, 0.5)], rel=1e-3)
    assert (tmp_path / "out/profiles.png").exists() == bool(code) and "could not be drawn" not in run.stderr


def test_fresh_samples_in_place_of_the_outcomes(tmp_path):
    result = in_outcomes(decay_case(tmp_path), fix={"duration(run)": LN10 / 0.75}, fresh_samples=True)
    assert (result["status"], result["samples"]) == ("infeasible", "fresh")
    assert (result["spread"]["count"], result["spread"]["broken"]) == (40, 0.25)


def test_a_limit_is_kept_within_the_tolerance(tmp_path):
    # Too much is left by 0.05 % and by 0.2 %.
    rows = "".join(f"{1 - math.log(1 + excess) / LN10}\n" for excess in (5e-4, 2e-3))
    path = decay_case(tmp_path, FEW, samples=f"k\n{rows}")
    result = in_outcomes(path, fix={"duration(run)": LN10}, fresh_samples=True)
    assert [each["status"] for each in result["outcomes"]] == ["solved", "infeasible"]


def test_a_breakdown_keeps_no_limit_and_shares_follow_the_probabilities(tmp_path):
    # x = 1 / (1 - k t) has a pole within the phase for k = 2.
    text = """
        parameters: {k: 0.1}
        states: {x: {initial: 1}}
        equations: [der(x) = k * x^2]
        phases: {run: {duration: 1}}
        outputs: {last: final(x)}
        uncertainty: {parameters: {k: {values: [0.5, 2], probabilities: [0.9, 0.1]}}}
    """
    result = in_outcomes(write_case(tmp_path, text))
    assert result["status"] == "failed" and "1 of 2 outcomes" in result["reason"]
    assert result["spread"]["broken"] == result["spread"]["failed"] == approx(0.1)
    assert result["spread"]["values"]["last"]["mean"] == approx(2, rel=1e-4)


def test_a_table_keeps_its_times_and_until_ends_each_run(tmp_path):
    # The level rises at k for an hour and at 2 k from then on; with k = 0 it never gets there.
    text = """
        parameters: {k: 1, rate: 1 * k}
        states: {level: {initial: 0}}
        controls: {u: {bounds: [0, 2]}}
        equations: [der(level) = rate * u]
        phases: {fill: {until: level >= 6}}
        objective: {minimize: duration(fill)}
        uncertainty: {parameters: {k: [1, 2, 0]}}
    """
    (tmp_path / "steps.csv").write_text("start,u\n0,1\n1,2\n")
    result = in_outcomes(write_case(tmp_path, text), tmp_path / "steps.csv")
    assert [each["objective"] for each in result["outcomes"]] == [
        approx(3.5, rel=1e-3),
        approx(2, rel=1e-3),
        None,
    ]
    assert [each["limit"] for each in result["spread"]["limits"]] == ["until level >= 6"]


def test_the_algebraics_of_a_solve_are_found_anew(tmp_path):
    text = """
        parameters: {c: 1}
        decisions: {x: {bounds: [4, 9]}}
        algebraics: {z: {bounds: [0, 99]}}
        equations: [z^2 = c * x]
        objective: {minimize: z}
        scenarios: {unsure: {uncertainty: {parameters: {c: [4, 9]}}}}
    """
    path = write_case(tmp_path, text)
    result = in_outcomes(mldo.load(path, scenario="unsure"), mldo.solve(path, jobs=1))
    assert result["status"] == "solved"
    assert [each["objective"] for each in result["outcomes"]] == approx([4, 6], rel=1e-5)


def test_a_parameter_without_a_column_is_drawn_from_the_outcomes(tmp_path):
    changes = ("{k: 1 1/h}", "{k: 1 1/h, start: 1}"), ("initial: 1", "initial: start"), FEW
    path = decay_case(tmp_path, *changes, ("[0.5, 1, 2]", "[0.5, 1, 2], start: [2, 3]"))
    result = in_outcomes(path, fix={"duration(run)": 1}, fresh_samples=True)
    assert {each["parameters"]["start"] for each in result["outcomes"]} == {2, 3}
    assert any("no column for start" in note for note in result["notes"])


def test_what_cannot_be_run_is_refused(tmp_path):
    path, fix = decay_case(tmp_path, FEW, NOT_FRESH), {"duration(run)": 1}
    with pytest.raises(mldo.CaseError, match="no fresh samples"):
        in_outcomes(path, fix=fix, fresh_samples=True)
    with pytest.raises(mldo.CaseError, match="takes no workers"):
        mldo.simulate(path, fix=fix, jobs=2)
    with pytest.raises(mldo.CaseError, match="no outcomes"):
        in_outcomes(write_case(tmp_path, "decisions: {x: {bounds: [1, 1]}}"))
