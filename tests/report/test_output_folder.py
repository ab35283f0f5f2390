import csv
import json
from html.parser import HTMLParser

import pytest
from execution.toys import INTERNAL_ERROR

from mldo.files import OutputFolder
from mldo.report import sections_of, write_report, write_result
from mldo.report.document import Plot, Section, Table
from mldo.report.sheet.master import sheets_of
from mldo.report.spreadsheet import csv_bytes


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def test_a_plant_gets_every_file_and_one_offline_report(solved, tmp_path):
    result = solved("plant")
    write_result(result, OutputFolder(tmp_path), plots=True)
    tables = {"summary", "alternatives", "recipe", "profiles", "costs", "streams", "limits"}
    plots = {"flowsheet", "costs", "gantt", "profiles-R1", "profiles-R2", "convergence"}
    assert {path.stem for path in tmp_path.glob("*.csv")} == tables
    assert {path.stem for path in tmp_path.glob("*.png")} >= plots
    assert json.loads((tmp_path / "result.json").read_bytes()) == json.loads(json.dumps(result))
    page = Page(tmp_path / "report.html")
    assert page.tags.count("img") == len(list(tmp_path.glob("*.png")))
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert "mldo solve " in page.text
    assert "pipes: [raw -> R1 -> T -> R2 -> product]" in page.text


def test_the_tables_of_a_plant_add_up(solved, tmp_path):
    write_result(solved("plant"), OutputFolder(tmp_path), plots=False)
    assert not [*tmp_path.glob("*.png"), *tmp_path.glob("*.html")]
    costs = {(r["term"], r["unit"]): float(r["cost (EUR)"]) for r in rows_of(tmp_path / "costs.csv")}
    assert costs["occupation", "R1"] == pytest.approx(20 * 20)
    flows = [float(r["total (kg)"]) * float(r["batches"]) for r in rows_of(tmp_path / "streams.csv")]
    assert flows == pytest.approx([costs["raw_material", "R1"] / 0.5] * 4, rel=1e-3)


def test_the_recipe_has_every_step_and_the_sheet_merges_equal_ones(solved, tmp_path):
    result = solved("switch")
    write_result(result, OutputFolder(tmp_path), plots=False)
    rows = rows_of(tmp_path / "recipe.csv")
    expected = {"start": [0, 0.5, 1, 1.5], "u": [1, 1, 0, 0], "ramp": [0, 0.5, 1, 1.5]}
    for column, values in (expected | {"ramp at end": [0.5, 1, 1.5, 2]}).items():
        assert [float(row[column]) for row in rows] == pytest.approx(values, abs=1e-3)
    del result["phases"][0]["controls"]["ramp"]
    steps = [(line.start, line.instruction) for line in sheets_of(result)[0].lines if line.is_substep]
    assert steps == [("0", "Set u to 1."), ("1", "Set u to 0.")]


def test_names_stay_text_everywhere(solved, tmp_path):
    name = "=<script>$\\frac$/../反\x1b[2J"
    text = json.dumps(solved("plant")).replace("R1", json.dumps(name)[1:-1])
    result = json.loads(text.replace("R2", "_under").replace("Buffered line", "</title><script>"))
    folder = tmp_path / "out"
    write_result(result, OutputFolder(folder), plots=True)
    assert [path for path in tmp_path.rglob("*") if path.parent != folder] == [folder]
    page = Page(folder / "report.html")
    assert "script" not in page.tags
    assert "=<script>$\\frac$/../反" in page.text
    assert "could not be drawn" not in page.text
    cells = [c for path in folder.glob("*.csv") for row in rows_of(path) for c in (*row, *row.values())]
    assert f"'{name}" in cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        (-1.5, "-1.5"),
        ("-2e-3", "-2e-3"),
        ("-x", "'-x"),
        ("-1+1", "'-1+1"),
        ("@a", "'@a"),
        (" +a", "' +a"),
        ("a;=b", "a;'=b"),
        ("a <= b", "a <= b"),
        (True, "true"),
    ],
)
def test_only_what_a_spreadsheet_would_run_is_marked_as_text(cell, written):
    assert csv_bytes(Table("t", ["c"], [[cell]])).decode().splitlines() == ["c", written]


def test_a_byte_order_mark_comes_only_with_text_that_needs_it():
    assert csv_bytes(Table("t", ["T (degC)"], [])) == b"T (degC)\r\n"
    assert csv_bytes(Table("t", ["T (°C)"], [])) == b"\xef\xbb\xbfT (\xc2\xb0C)\r\n"


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_plot_costs_only_itself(solved, tmp_path, jobs):
    result = solved("static")
    broken = Section("Broken", [Plot("broken", "A plot.", lambda figure: 1 / 0, (1, 1))])
    failures = write_report(result, [*sections_of(result), broken], OutputFolder(tmp_path), jobs)
    assert failures == [f"broken.png could not be drawn: {INTERNAL_ERROR}"]
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert f"could not be drawn: {INTERNAL_ERROR}" in Page(tmp_path / "report.html").text


def test_a_steady_feed_is_told_with_its_transfer(solved):
    result, feed = solved("plant"), "raw.to_R1.molar_flow"
    result["profiles"][feed], result["units"][feed] = {"role": "control", "owner": "R1"}, "kmol/h"
    control = {"shape": "constant", "edges": [0, 0.5, 1], "values": [3.0, 3.0]}
    result["phases"][0]["controls"][feed] = control
    assert "the molar flow from raw to 3 kmol/h" in sheets_of(result)[0].lines[0].instruction
    control["values"][1] = 2.0
    assert "the molar flow from raw to 2 kmol/h" in sheets_of(result)[0].lines[2].instruction
