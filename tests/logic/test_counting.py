import json
import math
import random
from itertools import product

import pytest
from helpers import write_case

import mldo
from mldo.logic.counting import count_structures
from mldo.model.problem import problem_of


def space_of(folder, count, logic):
    decisions = {"x": {"bounds": [0, 1]}} | {f"b{index}": {"boolean": True} for index in range(count)}
    case = {"format": 1, "decisions": decisions, "logic": logic, "objective": {"minimize": "x"}}
    return problem_of(mldo.load(write_case(folder, json.dumps(case)))).space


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
