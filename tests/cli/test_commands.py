import importlib
import json
import subprocess
import sys

import jsonschema
import pytest
import yaml
from click.shell_completion import ShellComplete
from click.testing import CliRunner
from helpers import CASES, ROOT, run_cli, solve_file, write_case

import mldo
from mldo.cli import COMMANDS, main


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


def test_the_starter_case_solves(tmp_path):
    assert run("init", "--out", tmp_path).exit_code == 0
    best, cheap = (solve_file(tmp_path / "case.yaml", scenario=name) for name in (None, "low-price"))
    assert best["status"] == cheap["status"] == "solved"
    assert best["objective"]["value"] > cheap["objective"]["value"]


def test_init_writes_every_shipped_case_with_its_bases(tmp_path):
    names = [line.split()[0] for line in run("init", "--list").output.splitlines()]
    single = [path for path in CASES.rglob("*.yaml") if not {"components", "lab-to-plant"} & {*path.parts}]
    assert sorted(names) == sorted([*(path.stem for path in single), "lab-to-plant"])
    for name in (path.stem for path in single):
        assert run("init", name, "--out", tmp_path / name).exit_code == 0
        for path in (tmp_path / name).rglob("*.yaml"):
            base = yaml.safe_load(path.read_text(encoding="utf-8")).get("extends")
            assert base is None or (path.parent / base).is_file()
    assert mldo.load(tmp_path / "denbigh-grassroots" / "denbigh-grassroots.yaml").name


def test_init_overwrites_nothing(tmp_path):
    mine = write_case(tmp_path, "name: mine", "denbigh.yaml")
    result = run("init", "denbigh-grassroots", "--out", tmp_path)
    assert result.exit_code == 2 and "already exists" in result.stderr
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "name: mine"


def test_misspelt_names_get_a_suggestion():
    assert "Did you mean 'denbigh'" in run("init", "denbig").stderr
    assert "Did you mean 'solve'" in run("slove").stderr
    assert "mldo solve a.yaml" in run("a.yaml").stderr


def test_the_schema_accepts_the_shipped_cases_and_refuses_a_misspelt_key():
    schema = json.loads(run("schema").output)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in [*CASES.rglob("*.yaml"), *ROOT.glob("tests/case/examples/*"), ROOT / "mldo/cli/starter.yaml"]:
        validator.validate(json.loads(json.dumps(yaml.safe_load(path.read_text(encoding="utf-8")))))
    assert not validator.is_valid({"scenarios": {"s": {"states": {"x": {"intial": 1}}}}})


@pytest.mark.parametrize(
    "words, typed, offered",
    [
        ([], "so", ["solve"]),
        (["init"], "photo", ["photo-fenton"]),
        (["solve", "--method"], "h", ["hybrid"]),
        (["solve", str(CASES / "denbigh.yaml"), "--scenario"], "dear", ["dear-feed", "dear-energy"]),
        (["solve", "absent.yaml", "--scenario"], "", []),
    ],
)
def test_completion(words, typed, offered):
    found = ShellComplete(main, {}, "mldo", "_MLDO_COMPLETE").get_completions(words, typed)
    assert [item.value for item in found] == offered


def test_help_has_examples_and_loads_no_heavy_library():
    for command in ([], *([name] for name in COMMANDS)):
        assert "Example" in run(*command, "--help").output, command
    code = (
        "import sys; from mldo.cli import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert not {"casadi", "numpy", "yaml", "rich", "pint", "matplotlib"} & set(loaded.stdout.split())


def test_bad_input_exits_with_2_and_prints_nothing_on_standard_output(tmp_path):
    result = run("solve", write_case(tmp_path, "objectiv: {minimize: 1}"), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "case.yaml:1:1: error: unknown key 'objectiv'" in result.stderr


def test_an_internal_error_is_short_unless_verbose(monkeypatch):
    monkeypatch.setattr(importlib.import_module("mldo.cli.running"), "case_of", lambda options: 1 / 0)
    result = run("solve", "case.yaml")
    assert result.exit_code == 1 and "internal error" in result.stderr and "Zero" not in result.stderr
    assert isinstance(run("solve", "case.yaml", "--verbose").exception, ZeroDivisionError)


@pytest.mark.parametrize("method", ["enumerate", "branch", "oa", "ga", "hybrid"])
def test_every_method_gets_through_the_journal(tmp_path, method):
    options = ["--method", method, "--jobs", 1, "--json", "--no-plots"]
    run = run_cli("solve", ROOT / "tests/case/examples/modes.yaml", *options, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["objective"]["value"] == pytest.approx(-12.74, rel=1e-2)
