"""Every later version keeps what a release offered. `interface.py` says how a release is frozen."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import run_cli
from released import interface

import mldo

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
KINDS_WITH_FOLDERS = ("solve", "simulate", "sweep", "pareto", "uncertainty")


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def each_run(kinds=None):
    return [
        pytest.param(release, name, run, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, run in read(release / "interface.json")["runs"].items()
        if kinds is None or read(release / f"{name}.json")["kind"] in kinds
    ]


def objectives(result):
    values = [point["objective"] for point in result.get("points", ())]
    values.append((result.get("objective") or {}).get("value"))
    return {index: value for index, value in enumerate(values) if value is not None}


def assert_has_files(found, released):
    assert released.keys() <= found.keys()
    for name, columns in released.items():
        assert columns is None or found[name][: len(columns)] == columns, name


def test_the_first_release_is_frozen():
    assert "0.1.0" in [release.name for release in RELEASES]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_commands_keep_their_flags(release):
    commands = interface.commands()
    for name, flags in read(release / "interface.json")["commands"].items():
        assert flags.items() <= commands[name].items()


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_public_functions_take_the_same_calls(release):
    names = interface.public_names()
    for name, released in read(release / "interface.json")["public_names"].items():
        parameters = names[name] or []
        positional = [each for each in released or () if each["kind"] != "KEYWORD_ONLY"]
        assert parameters[: len(positional)] == positional, name
        assert all(each in parameters for each in released or ()), name
        assert all(each in released or each["default"] is not None for each in parameters), name


@pytest.mark.parametrize(("release", "name", "released"), each_run())
def test_a_released_command_gives_the_same_keys_files_and_answer(tmp_path, release, name, released):
    shutil.copytree(release / "cases", tmp_path / "cases")
    if name != "solve":  # the recipe that a simulation runs
        (tmp_path / "solve").mkdir()
        shutil.copy(release / "solve.json", tmp_path / "solve/result.json")
    result, found = interface.run(name, released["command"], tmp_path)
    before = read(release / f"{name}.json")
    assert (found["exit_status"], result.get("status")) == (released["exit_status"], before.get("status"))
    assert set(released["keys"]) - set(found["keys"]) == set()
    assert_has_files(found["files"], released["files"])
    assert objectives(result) == pytest.approx(objectives(before), rel=1e-3)


@pytest.mark.parametrize(("release", "name", "released"), each_run(KINDS_WITH_FOLDERS))
def test_a_released_result_opens_whole(tmp_path, release, name, released):
    result = mldo.read_result(release / f"{name}.json")
    assert result.to_dict() == read(release / f"{name}.json")
    result.write(tmp_path)
    assert_has_files(interface.files_in(tmp_path), released["files"])


@pytest.mark.parametrize(("name", "point"), [("pareto", 2), ("uncertainty", 1)])
def test_a_recipe_from_a_released_study_replays(name, point):
    release = RELEASES[0]
    result = mldo.read_result(release / f"{name}.json")
    entry = result.to_dict()["points" if name == "pareto" else "outcomes"][point - 1]
    case = mldo.load(release / "cases/tank.yaml", parameters=entry.get("parameters"))
    assert mldo.simulate(case, result, point=point).objective == pytest.approx(entry["objective"], rel=1e-5)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_journal_of_a_cut_sweep_is_set_aside_with_a_note(tmp_path, release):
    shutil.copytree(release / "cases", tmp_path / "cases")
    (tmp_path / "out").mkdir()
    shutil.copy(release / "cut-sweep.jsonl", tmp_path / "out/.mldo-journal.jsonl")
    command = read(release / "interface.json")["runs"]["sweep"]["command"].split()
    run = run_cli(*command, "--out", "out", "--json", "--no-plots", cwd=tmp_path)
    assert run.returncode == 0 and "set aside as out/.mldo-journal.old.jsonl" in run.stderr
    assert (tmp_path / "out/.mldo-journal.old.jsonl").read_bytes() == (
        release / "cut-sweep.jsonl"
    ).read_bytes()
    assert objectives(json.loads(run.stdout)) == pytest.approx(
        objectives(read(release / "sweep.json")), rel=1e-5
    )
