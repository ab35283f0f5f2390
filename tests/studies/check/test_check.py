import json
from xml.etree import ElementTree

import pytest
from helpers import run_cli, write_case

from mldo import CaseError
from mldo.execution import InlineExecutor, Runner
from mldo.studies.check.check import check

# The optimum is mass = 2 kg, count = 400 and the cheap route, at 412.
CASE = """
decisions:
  mass: {bounds: [2 kg, 5 kg]}
  count: {bounds: [400, 500], integer: true}
  extra: {boolean: true}
disjunctions:
  route: {cheap: {definitions: {fee: 10}}, dear: {definitions: {fee: 20}}}
outputs: {nothing: count - 400, share: {value: mass / 4 kg, unit: "%"}}
objective: {minimize: mass / 1 kg + count + fee + extra}
pareto: {maximize: mass}
"""


def outcome(folder, expected):
    return check([write_case(folder, f"{CASE}expected: {expected}\n")], Runner(InlineExecutor()))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("objective: 413", "objective: 415"),
        ("objective: 412.3, tolerance: 0.1 %", "objective: 412.5, tolerance: 0.1 %"),
        ("objective: 412.05, tolerance: 0.1", "objective: 412.3, tolerance: 0.1"),
        ("decisions: {mass: 2000 g}", "decisions: {mass: 2 g}"),
        (
            "decisions: {mass: {value: 2.1, tolerance: 150 g}}",
            "decisions: {mass: {value: 2.1, tolerance: 50 g}}",
        ),
        ("decisions: {count: [399, 400]}", "decisions: {count: [399, 401]}"),
        ("outputs: {share: 50, nothing: 0}", "outputs: {share: 0.5}"),
        ("choices: {route: [dear, cheap], extra: false}", "choices: {route: dear}"),
        ("choices: {extra: no}", "choices: {extra: true}"),
        ("status: solved", "status: infeasible"),
        ("front: {3000 g: 413, 6: infeasible}, tolerance: 0.01", "front: {3: 412}, tolerance: 0.01"),
        ("front: {4: 414}", "front: {4: infeasible}"),
    ],
)
def test_each_kind_of_figure_can_pass_and_fail(tmp_path, right, wrong):
    assert outcome(tmp_path, f"{{{right}}}")["status"] == "passed"
    assert outcome(tmp_path, f"{{{wrong}}}")["status"] == "failed"


def test_a_name_that_the_result_lacks_fails(tmp_path):
    (entry,) = outcome(tmp_path, "{outputs: {shar: 50}}")["checks"]
    assert entry["status"] == "failed" and "Did you mean 'share'?" in entry["figures"][-1]["note"]


@pytest.mark.parametrize("expected", ["{source: nobody}", "{decisions: {mass: 2 h}}", "{outputs: {share: }}"])
def test_a_faulty_block_is_an_error(tmp_path, expected):
    (entry,) = outcome(tmp_path, expected)["checks"]
    assert entry["status"] == "error" and "case.yaml:10" in entry["reason"]


def test_nothing_to_check_does_not_pass(tmp_path):
    path = write_case(tmp_path, CASE)
    assert check([path], Runner(InlineExecutor()))["status"] == "error"
    with pytest.raises(CaseError, match="nothing to check"):
        check([tmp_path], Runner(InlineExecutor()))
    with pytest.raises(CaseError, match="no scenario 'other'"):
        check([path], Runner(InlineExecutor()), ["other"])


def test_command_checks_a_folder_and_writes_junit(tmp_path):
    write_case(tmp_path, CASE, "base.yaml")
    scenarios = """
        extends: base.yaml
        expected: {objective: 412}
        scenarios:
          dear: {fix: {route: dear}, expected: {objective: 422}}
          <wrong>: {fix: {route: dear}, expected: {objective: 412}}
          unchecked: {fix: {count: 450}}
    """
    write_case(tmp_path, scenarios)
    run = run_cli("check", tmp_path, "--junit", tmp_path / "out" / "check.xml")
    assert run.returncode == 1 and "+2.427 %" in run.stdout
    report = ElementTree.parse(tmp_path / "out" / "check.xml").getroot()
    assert [report.get(key) for key in ("tests", "failures", "skipped")] == ["4", "1", "1"]
    assert report.find(".//testcase[failure]").get("name") == "<wrong>"

    picked = run_cli("check", tmp_path, "--scenario", "dear", "--json")
    assert picked.returncode == 0
    assert [entry["scenario"] for entry in json.loads(picked.stdout)["checks"]] == ["dear"]

    write_case(tmp_path, "objektive: 1", "broken.yaml")
    run = run_cli("check", tmp_path, "--scenario", "dear")
    assert run.returncode == 2 and "1 error, 1 passed" in run.stdout
