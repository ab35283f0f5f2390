import json
import math
import random
from itertools import product

import pytest
from click.testing import CliRunner
from helpers import CASES, write_case

import mldo
from mldo.cli import main
from mldo.logic.counting import count_structures
from mldo.search.jobs import problem_of


def show(*arguments):
    return CliRunner().invoke(main, ["show", *map(str, arguments)])


def space_of(folder, count, logic):
    decisions = {"x": {"bounds": [0, 1]}} | {f"b{index}": {"boolean": True} for index in range(count)}
    case = {"format": 1, "decisions": decisions, "logic": logic, "objective": {"minimize": "x"}}
    return problem_of(mldo.load(write_case(folder, json.dumps(case)))).space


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


def test_linked_choices_are_counted_without_listing(tmp_path):
    names = ", ".join(f"b{index}" for index in range(30))
    space = space_of(tmp_path, 32, [f"exactly(12, {names})", "b30 implies b31"])
    assert count_structures(space) == (3 * math.comb(30, 12), True)
    at_least, exact = count_structures(space, effort=2000)
    assert not exact
    assert 0 < at_least < 3 * math.comb(30, 12)


@pytest.mark.parametrize("seed", range(10))
def test_the_count_equals_a_truth_table(tmp_path, seed):
    chance = random.Random(seed)
    clauses = [[(index, chance.random() < 0.5) for index in chance.sample(range(9), 3)] for _ in range(8)]
    logic = [" or ".join(f"{'' if sign else 'not '}b{index}" for index, sign in each) for each in clauses]
    rows = product([False, True], repeat=9)
    expected = sum(all(any(row[i] == sign for i, sign in each) for each in clauses) for row in rows)
    assert count_structures(space_of(tmp_path, 9, logic)) == (expected, True)
