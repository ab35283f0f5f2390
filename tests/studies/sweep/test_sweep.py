import csv
import json

import openpyxl
import pytest
from helpers import CASES, run_cli, solve_file, write_case
from pytest import approx

import mldo
from mldo.execution import InlineExecutor, Runner
from mldo.studies.sweep.sweep import sweep_case

SUPPLY = """
    parameters: {load: 2 t, price: 3 EUR/t, most: 50 t}
    decisions: {amount: {bounds: [1 t, most]}}
    constraints: [amount >= load]
    disjunctions:
      supply:
        buy: {definitions: {bill: price * amount}}
        make: {definitions: {bill: 9 EUR + 1 EUR/t * amount}}
    outputs: {paid: bill}
    objective: {minimize: bill}
"""


def swept(path, vary=None, points=None):
    return sweep_case(mldo.load(path), vary or {}, points, Runner(InlineExecutor()))


def values(result, name):
    return [point["values"][name] for point in result["points"]]


def test_grid_from_the_command_line_gives_a_table_and_plots(tmp_path):
    write_case(tmp_path, SUPPLY)
    run = run_cli("sweep", "case.yaml", "--vary", "load=2:8:4", "--vary", "price=3,6", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    folder = tmp_path / "results/case-sweep"
    rows = list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))
    grid = [(load, price) for load in (2, 4, 6, 8) for price in (3, 6)]
    assert [(float(row["load (t)"]), float(row["price (EUR/t)"])) for row in rows] == grid
    best = [min(price * load, 9 + load) for load, price in grid]
    assert [float(row["objective (EUR)"]) for row in rows] == approx(best, rel=1e-6)
    assert [row["supply"] for row in rows if row["price (EUR/t)"] == "3.0"] == ["buy", "buy", "make", "make"]
    assert "between load = 4 and 6 t, the best changes from supply = buy to supply = make" in " ".join(
        run.stdout.split()
    )
    assert (folder / "sweep.png").exists() and (folder / "structures.png").exists()


def test_values_may_have_units(tmp_path):
    path = write_case(tmp_path, SUPPLY)
    assert values(swept(path, {"load": "1000:3000 kg:3"}), "load") == [1, 2, 3]
    assert values(swept(path, {"load": "1500 kg, 4"}), "load") == [1.5, 4]
    assert values(mldo.sweep(path, {"load": range(3, 5)}, jobs=1).to_dict(), "load") == [3, 4]


def test_points_from_a_spreadsheet_keep_their_order_and_default_empty_cells(tmp_path):
    (tmp_path / "points.csv").write_text("load [kg];price\n8000;1,5\n2000;\n")
    result = swept(write_case(tmp_path, SUPPLY), points=tmp_path / "points.csv")
    assert [point["values"] for point in result["points"]] == [
        {"load": 8, "price": 1.5},
        {"load": 2, "price": 3},
    ]
    assert [point["objective"] for point in result["points"]] == approx([12, 6], rel=1e-6)


def test_points_from_a_workbook_with_remarks_and_other_capitals(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Load (KG)", "why", "SUPPLY"], [8000, "2nd quarter", "buy"], [2000, "3 shifts", "make"]):
        book.active.append(row)
    book.save(tmp_path / "points.xlsx")
    result = swept(write_case(tmp_path, SUPPLY), points=tmp_path / "points.xlsx")
    assert [point["objective"] for point in result["points"]] == approx([3 * 8, 9 + 2])
    assert "The column 'why' is ignored as remarks." in result["notes"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("load,source\n1,buy\n", "'source' is not a parameter"),
        ("load\n2024-01-02\n", "is a date"),
        ("load\n1\nNaN\n", "points.csv:3.*missing value"),
    ],
)
def test_a_table_of_points_is_not_misread(tmp_path, table, words):
    (tmp_path / "points.csv").write_text(table)
    with pytest.raises(mldo.CaseError, match=words):
        swept(write_case(tmp_path, SUPPLY), points=tmp_path / "points.csv")


def test_choices_and_decisions_are_pinned(tmp_path):
    result = swept(write_case(tmp_path, SUPPLY), {"supply": "buy,make", "amount": [5, 7]})
    assert [point["objective"] for point in result["points"]] == approx([15, 21, 14, 16], rel=1e-6)


def test_point_without_a_solution_is_a_row_with_its_reason(tmp_path):
    result = swept(write_case(tmp_path, SUPPLY), {"most": [0.5, 1.5, 3]})
    statuses, reasons = zip(*((point["status"], point["reason"]) for point in result["points"]), strict=True)
    assert (result["status"], statuses) == ("solved", ("failed", "infeasible", "solved"))
    assert "reversed" in reasons[0] and "amount >= load" in reasons[1]
    mldo.Result(result).write(tmp_path / "out")
    assert "reversed" in (tmp_path / "out/sweep.csv").read_text()
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert "changes from infeasible" in report and "changes from failed" not in report


def test_sweep_without_any_solution_exits_with_1(tmp_path):
    run = run_cli("sweep", write_case(tmp_path, SUPPLY), "--vary", "load=60,70", "--json", cwd=tmp_path)
    assert (run.returncode, json.loads(run.stdout)["status"]) == (1, "infeasible")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "nothing to sweep"),
        ({"lod": "1,2"}, "Did you mean 'load'?"),
        ({"load": "1:5"}, "START:STOP:COUNT"),
        ({"load": "1:5:0.5"}, "whole number of points"),
        ({"load": "1,,2"}, "neither a range nor a list"),
        ({"load": "1:5:9999999"}, "more than the limit"),
        ({"load": "1 h,2"}, "load"),
        ({"load": []}, "no values"),
        ({"supply": "buy,mak"}, "Did you mean 'make'?"),
    ],
)
def test_faults_come_before_any_solve(tmp_path, vary, message):
    runner = Runner(InlineExecutor())
    with pytest.raises(mldo.CaseError) as caught:
        sweep_case(mldo.load(write_case(tmp_path, SUPPLY)), vary, None, runner)
    assert message in str(caught.value) and runner.stats.nlp_solves == 0


def test_fault_in_a_file_names_its_line(tmp_path):
    (tmp_path / "points.csv").write_text("load,price\n1,2\n3,cheap\n")
    with pytest.raises(mldo.CaseError, match="cheap") as caught:
        swept(write_case(tmp_path, SUPPLY), points=tmp_path / "points.csv")
    assert str(caught.value.faults[0].where).endswith("points.csv:3")


def test_warm_start_does_not_drag_a_local_optimum_along(tmp_path):
    """Two wells, of which each anchor sees only one. Between them, both exist."""
    path = write_case(
        tmp_path,
        """
        parameters: {tilt: 0}
        decisions: {u: {bounds: [-2, 2]}}
        states: {x: {initial: 5}}
        equations: [der(x) = u]
        phases: {run: {duration: 1}}
        solver: {elements: 80}  # large enough for warm starts
        objective: {minimize: 10 + ((final(x) - 5)^2 - 1)^2 + tilt * u}
        """,
    )
    tilts = [-30, -1, -0.6, -0.3, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 30]
    points = swept(path, {"tilt": tilts})["points"]
    assert [point["decisions"]["u"] > 0 for point in points] == [tilt < 0 for tilt in tilts]


def test_structure_that_wins_only_between_two_anchors_is_found(tmp_path):
    path = write_case(
        tmp_path,
        """
        parameters: {p: 0}
        states: {x: {initial: 1}}
        controls: {u: {bounds: [-2, 2], steps: 4}}
        equations: [der(x) = u]
        phases: {run: {duration: 1}}
        solver: {elements: 80}  # large enough for warm starts
        disjunctions:
          way: {usual: {definitions: {fee: 1}}, niche: {definitions: {fee: 0.9 + (p - 3)^2}}}
        objective: {minimize: fee + final(x)^2 + integral(u^2)}
        """,
    )
    points = swept(path, {"p": "0:8:9"})["points"]
    assert [point["objective"] for point in points] == approx([1.5] * 3 + [1.4] + [1.5] * 5, rel=1e-5)


def test_parameter_may_change_the_mesh(tmp_path):
    path = write_case(
        tmp_path,
        """
        parameters: {n: 1}
        states: {x: {initial: 0}}
        controls: {u: {bounds: [-2, 2], steps: n}}
        equations: [der(x) = (u - t)^2]
        phases: {run: {duration: 1}}
        solver: {elements: 80}  # large enough for warm starts
        objective: {minimize: final(x)}
        """,
    )
    points = swept(path, {"n": "1:5:5"})["points"]
    assert [point["objective"] for point in points] == approx(
        [1 / (12 * n**2) for n in range(1, 6)], rel=1e-3
    )


def test_denbigh_points_equal_separate_solves_for_less_work():
    path = CASES / "denbigh.yaml"
    result = swept(path, {"demand": "19000:23000:5"})
    assert result["points"][2]["objective"] == approx(5972, rel=3e-3)
    point, alone = result["points"][3], solve_file(path, parameters={"demand": 22000})
    assert point["objective"] == approx(alone["objective"]["value"], rel=1e-3)
    assert (point["choices"], point["decisions"]["batches"]) == (
        alone["choices"],
        alone["decisions"]["batches"],
    )
    assert result["search"]["nlp_solves"] < 5 * alone["search"]["nlp_solves"]


def test_a_large_sweep_prepares_only_the_points_that_it_reaches(tmp_path, monkeypatch):
    made, setting = [], mldo.Case.setting
    monkeypatch.setattr(mldo.Case, "setting", lambda case, values: made.append(1) or setting(case, values))
    loads = [f"{1000 + index} kg" for index in range(5000)]
    result = mldo.sweep(write_case(tmp_path, SUPPLY), {"load": loads}, time_limit=0).to_dict()
    assert result["status"] == "stopped" and len(made) < 200
    assert values(result, "load") == approx([1 + index / 1000 for index in range(5000)])


def test_a_value_follows_the_others_of_its_row(tmp_path):
    path = write_case(tmp_path, SUPPLY)
    result = mldo.sweep(path, {"load": "1,2", "most": ["3 * load", "4000 kg"]}, time_limit=0).to_dict()
    assert values(result, "most") == [3, 4, 6, 4]


def test_a_bad_value_among_many_is_found_before_any_solve(tmp_path):
    path = write_case(tmp_path, SUPPLY.replace("most: 50 t", "most: 50 t, T: 20 degC"))
    with pytest.raises(mldo.CaseError, match="below absolute zero"):
        swept(path, {"T": ["10 degC", "-300 degC", "30 degC"]})
