"""The new Denbigh plant. `make slow` runs the whole search; here it is narrowed to be quick."""

import pytest
from helpers import CASES, solve_file
from pytest import approx

import mldo
from mldo.model.problem import problem_of
from mldo.studies.uncertainty.first_stage import FirstStage
from mldo.studies.uncertainty.realizations import read_uncertainty

PATH = CASES / "denbigh-grassroots.yaml"


def sizes(*given):
    return {f"U{number}.size": size for number, size in enumerate((*given, 0, 0)[:3], 1)}


@pytest.mark.parametrize(
    ("plant", "reference"), [((2.5,), 5177), pytest.param((1, 1), 4709, marks=pytest.mark.slow)]
)
def test_other_plants_evaluate_to_their_references(plant, reference):
    assert solve_file(PATH, fix=sizes(*plant))["objective"]["value"] == approx(reference, rel=3e-3)


def test_search_among_single_reactors_picks_two_cubic_metres(tmp_path):
    result = solve_file(PATH, fix={"U2.size": 0, "U3.size": 0})
    assert result["decisions"] == sizes(2)
    assert (result["objective"]["value"], result["objective"]["deviation"]) == approx((5201, 2081), rel=3e-3)
    assert [o["objective"] for o in result["outcomes"]] == approx([2199, 3754, 5270, 6708, 8074], rel=3e-3)
    assert [o["decisions"]["batches"] for o in result["outcomes"]] == [12, 17, 23, 30, 37]
    ranked = {entry["decisions"]["U1.size"]: entry["objective"] for entry in result["alternatives"]}
    references = {1: 3582, 1.25: 4831, 1.75: 5176, 2.25: 5190, 3: 5122}
    assert {size: ranked[size] for size in references} == approx(references, rel=3e-3)
    assert result["outputs"]["amortization"] == approx(8.22 * 144 * (2 / 3.8) ** 0.5)
    mldo.Result(result).write(tmp_path, plots=False)
    assert all((tmp_path / f"recipe-{number}.csv").exists() for number in range(1, 6))


def test_identical_reactors_do_not_multiply_the_designs():
    problem = problem_of(mldo.load(PATH))
    first_stage = FirstStage(problem, read_uncertainty(problem))
    design = first_stage.design({"U3.size": 2})
    assert dict(design) == sizes(2)
    neighbours = [dict(each) for each in first_stage.neighbours(design)]
    assert neighbours == [sizes(2.25), sizes(2, 0.25), sizes(1.75)]
