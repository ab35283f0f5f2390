"""The main job, beyond the scenarios that `make regress` checks."""

import json

import pytest
from helpers import CASES, run_cli, solve_file, solve_text

DENBIGH = CASES / "denbigh.yaml"


def test_command_line_gives_the_fixed_keys_and_every_mode(tmp_path):
    run = run_cli("solve", DENBIGH, "--json", "--no-plots", "--out", tmp_path)
    result = json.loads(run.stdout)
    assert run.returncode == 0
    assert result == json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert (result["format"], result["status"], result["objective"]["sense"]) == (1, "solved", "maximize")
    assert (result["choices"], result["units"]["profit"]) == ({"reaction": "pi"}, "EUR")
    assert result["verification"]["objective"] == pytest.approx(result["outputs"]["profit"], rel=1e-3)
    found = [
        (a["choices"]["reaction"], a["objective"], a["decisions"]["batches"]) for a in result["alternatives"]
    ]
    reference = [("pi", 5972, 23), ("beta", 5481, 55), ("sigma", 5282, 46), ("alpha", 5019, 62)]
    assert found == [(mode, pytest.approx(profit, rel=3e-3), batches) for mode, profit, batches in reference]


def test_equal_modes_are_marked_as_tied():
    first, second, third, _ = solve_file(DENBIGH, scenario="product-r")["alternatives"]
    assert {first["choices"]["reaction"], second["choices"]["reaction"]} == {"alpha", "beta"}
    assert (second["tie"], third["tie"]) == (True, False)


@pytest.mark.parametrize(
    ("demand", "raw_price", "is_short"), [(5000, 0.048, False), (80000, 0.03, True), (30000, 0.3, False)]
)
def test_other_demands_and_prices(demand, raw_price, is_short):
    result = solve_file(DENBIGH, parameters={"demand": demand, "raw_price": raw_price})
    outputs, batches = result["outputs"], result["decisions"]["batches"]
    assert {alternative["status"] for alternative in result["alternatives"]} == {"solved"}
    assert (outputs["shortfall"] > 0.01 * demand) == is_short
    assert batches * outputs["cycle_time"] <= 144.001
    sold = min(outputs["production"], demand)
    fed = batches * sum(
        pipe["mass"]["A"] for pipe in result["plant"]["pipes"] if pipe["from"] == "raw" and pipe["open"]
    )
    costs = raw_price * fed + 0.025 * outputs["energy"] + outputs["occupation"] + 2 * 0.431 * (demand - sold)
    assert outputs["profit"] == pytest.approx(0.431 * sold - costs, abs=3)


def test_legendre_points_give_the_same_answer(tmp_path):
    result = solve_text(tmp_path, f"extends: {DENBIGH}\nsolver: {{points: legendre}}", fix={"reaction": "pi"})
    assert result["objective"]["value"] == pytest.approx(5972, rel=3e-3)
