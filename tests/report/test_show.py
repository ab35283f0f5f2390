import json

from click.testing import CliRunner
from helpers import CASES, write_case

from mldo.cli import main


def show(*arguments):
    return CliRunner().invoke(main, ["show", *map(str, arguments)])


def test_a_plant_shows_its_structures_and_a_picture(tmp_path):
    done = show(CASES / "denbigh.yaml", "--structure", 4, "--equations", "--out", tmp_path)
    assert done.exit_code == 0
    assert "The logic allows 4 structures." in done.stdout
    assert "reaction = sigma" in done.stdout
    assert "der(U2.n[S]) = " in done.stdout
    assert "demand = 21000 kg" in done.stdout
    assert (tmp_path / "flowsheet.png").read_bytes().startswith(b"\x89PNG")


def test_degrees_of_freedom_and_the_marked_path_of_a_fixed_structure():
    arguments = "--fix", "reaction=beta", "--set", "control_steps=2", "--json", "--no-plots"
    found = json.loads(show(CASES / "denbigh.yaml", *arguments).stdout)
    # The batch count, 3 durations, 2 steps of 3 temperatures and 2 flows, less "the vessel ends empty".
    assert found["degrees_of_freedom"]["total"] == 1 + 3 + 2 * 5 - 1
    opened = {(pipe["from"], pipe["to"]) for pipe in found["plant"]["pipes"] if pipe["open"]}
    assert opened == {("raw", "U2"), ("U2", "product")}


def test_equations_are_those_of_the_file(tmp_path, case_texts):
    found = json.loads(show(write_case(tmp_path, case_texts["switch"]), "--json").stdout)
    (phase,) = found["equations"]["phases"]
    assert phase["equations"] == ["der(x) = u * (1 - t) - (ramp - t)^2", "der(large) = -large"]
    assert found["equations"]["objective"] == "maximize final(x)"
    assert found["degrees_of_freedom"]["total"] == 4 + 3


def test_a_structure_past_the_list_is_bad_input(tmp_path, case_texts):
    done = show(write_case(tmp_path, case_texts["static"]), "--structure", 5)
    assert done.exit_code == 2
    assert "from 1 to 4" in done.stderr


def test_billions_of_structures_are_counted():
    assert f"allows {2**35} structures" in show(CASES / "literature" / "jobshop-large.yaml").stdout
