"""Files as a release wrote them must keep opening. They are never regenerated; a new format gets a folder."""

import json
from pathlib import Path

import pytest

import mldo

FORMAT_1 = Path(__file__).parent / "format-1"


def test_a_case_of_format_1_solves():
    result = mldo.solve(FORMAT_1 / "case.yaml", jobs=1)
    assert (result.choices, result.objective) == ({"pump": "large"}, pytest.approx(3 / 2))


def test_a_result_of_format_1_opens_whole_and_replays(tmp_path):
    result = mldo.read_result(FORMAT_1)
    assert result.to_dict() == json.loads((FORMAT_1 / "result.json").read_text(encoding="utf-8"))
    result.write(tmp_path, plots=False)
    assert (tmp_path / "recipe.csv").exists()
    assert mldo.simulate(FORMAT_1 / "case.yaml", result).objective == pytest.approx(3 / 2)


def test_new_results_keep_the_keys_of_format_1():
    released = mldo.read_result(FORMAT_1).to_dict()
    new = mldo.solve(FORMAT_1 / "case.yaml", jobs=1).to_dict()
    assert released.keys() <= new.keys()
    for key in ("objective", "verification", "search"):
        assert released[key].keys() <= new[key].keys()
