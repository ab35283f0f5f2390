"""`mldo compare` on cases and saved results."""

import csv
import gc
import json
import shutil

import pytest
from click.shell_completion import ShellComplete
from click.testing import CliRunner
from helpers import CASES, ROOT, run_cli, write_case
from pytest import approx
from studies.test_resume import Counting

import mldo
from mldo.cli import main
from mldo.execution import Recorded, Runner
from mldo.studies.compare.compare import compare
from mldo.studies.compare.lineup import Request, line_up

RELEASED = ROOT / "tests/released/0.1.0"
# The least cost is price * need.
SHOP = """
    parameters: {need: 4, price: 5}
    decisions: {x: {bounds: [0, 10]}}
    constraints: [x >= need]
    objective: {minimize: price * x}
    scenarios:
      cheap: {parameters: {price: 4}}
      more: {parameters: {need: 6}}
      too-much: {parameters: {need: 20}}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(tmp_path, SHOP, "shop.yaml")
    thresholds = gc.get_threshold()
    yield
    gc.set_threshold(*thresholds)  # which a command changes


def run(*arguments):
    return CliRunner().invoke(main, ["compare", *map(str, arguments), "--no-plots", "--jobs", "1"])


def gains(result):
    data = result.to_dict() if isinstance(result, mldo.Result) else json.loads(result.stdout)
    return [(entry["label"], entry["gain"] and round(entry["gain"], 2)) for entry in data["entries"]]


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_denbigh_gains_a_quarter_over_the_fixed_recipe(tmp_path):
    options = "--baseline", "fixed-recipe", "--scenario", "raw-material", "--no-plots"
    done = run_cli("compare", CASES / "denbigh.yaml", *options)
    out = tmp_path / "results/denbigh-compare"
    assert done.returncode == 0 and "raw-material is 24.9 % better than fixed-recipe" in done.stdout
    fixed, optimized = rows(out / "compare.csv")
    # The reference objectives, each good to 0.3 %.
    assert float(optimized["gain (%)"]) == approx(100 * (2290 - 1719.1) / 2290, abs=0.45)
    feed = next(row for row in rows(out / "costs.csv") if row["term"] == "raw_material")
    assert [float(feed[each["label"]]) for each in (fixed, optimized)] == approx([2290, 1719.1], rel=3e-3)
    values = {row["name"]: row["fixed-recipe"] for row in rows(out / "values.csv")}
    assert (values["reaction"], values["batches"], float(values["profit"])) == (
        "beta",
        "70",
        approx(4871, 3e-3),
    )
    held = {
        row["U2.temperature (degC)"] for row in rows(out / "profiles.csv") if row["label"] == "fixed-recipe"
    }
    assert held == {"110.0"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", [("base", None), ("cheap", 20), ("more", -50), ("too-much", None)]),
        ("--scenario more --scenario more", [("base", None), ("more", -50)]),
        ("--scenario more --baseline more", [("more", None), ("base", 33.33)]),
        ("--scenario more --baseline cheap", [("cheap", None), ("more", -87.5)]),
        ("--scenario more --set need=2", [("base", None), ("more", 0)]),
        ("--scenario cheap --scenario more --fix x=8", [("base", None), ("cheap", 20), ("more", 0)]),
    ],
)
def test_a_case_and_its_scenarios(options, expected):
    done = run("shop.yaml", *options.split(), "--json")
    assert (done.exit_code, gains(done)) == (0, expected)


def test_cases_and_results_mix_and_get_distinct_labels():
    mldo.solve("shop.yaml", jobs=1).write("old/shop", plots=False)
    mldo.simulate("shop.yaml", fix={"x": 8}).write("today", plots=False)
    given = "old/shop", "shop.yaml", "today/result.json", "today", "--set", "price=2", "--scenario", "more"
    assert gains(run(*given, "--json")) == [
        ("old/shop", None),
        ("shop.yaml", 60),
        ("shop:more", 40),
        ("today/result.json", -100),
        ("today", -100),
    ]
    assert gains(run("today", "today", "old/shop", "--baseline", "old/shop/", "--json")) == [
        ("shop", None),
        ("today", -100),
        ("today (2)", -100),
    ]


def test_python_keeps_the_changes_of_a_case_and_takes_labels():
    case = mldo.load("shop.yaml", parameters={"need": 1}, fix={"x": 2})
    varied = mldo.compare(case, scenarios="cheap", jobs=1)
    assert [entry["objective"]["value"] for entry in varied.to_dict()["entries"]] == approx([10, 8])
    named = mldo.compare({"a": case, "b": mldo.simulate(case, fix={"x": 4})}, baseline="b", jobs=1)
    assert gains(named) == [("b", None), ("a", 50)]
    with pytest.raises(mldo.CaseError, match="argument of its own"):
        mldo.compare([case, case])


def test_noise_about_zero_is_a_tie_and_a_sum_matches_its_simulation(tmp_path):
    text = """
        sets: {S: [1, 2]}
        parameters: {a: 1}
        decisions: {"x[S]": {bounds: [0, 5]}, y: {bounds: [0, 5]}}
        objective: {minimize: "sum((x[i] - a)^2 for i in S) + a * y"}
    """
    case = mldo.load(write_case(tmp_path, text))
    best = mldo.solve(case, jobs=1)
    others = case.setting({"a": 3}), mldo.simulate(case, best, fix={"y": 2})
    _, moved, worse = mldo.compare(best, *others, jobs=1).to_dict()["entries"]
    assert (moved["label"], moved["tie"]) == ("case a=3", True)
    assert (worse["gain"], worse["better_by"]) == (None, approx(-2))


def test_released_results_compare_and_are_drawn(tmp_path):
    names = "solve", "simulate", "infeasible", "broken-limit", "uncertainty"
    saved = {name: RELEASED / f"{name}.json" for name in names}
    profits = [json.loads(saved[name].read_text())["objective"]["value"] for name in names[:2]]
    hostile = "=1+1 <b>$x$</b>"
    result = mldo.compare({hostile: saved.pop("solve")}, *saved.values(), jobs=1)
    loss = round(100 * (profits[1] / profits[0] - 1), 2)
    assert gains(result) == [(hostile, None), ("simulate", loss), *((name, None) for name in names[2:])]
    result.write(tmp_path / "out")
    pictures = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert pictures == {"gain", "costs", "profiles", "profiles-R1", "profiles-R2"}
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;$x$" in page and "expected values" in page
    assert rows(tmp_path / "out/compare.csv")[0]["label"] == f"'{hostile}"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve.json", "nothing to compare"),
        ("shop.yaml cheap", "Write --scenario cheap"),
        ("shop.yaml --scenario chep", "Did you mean 'cheap'"),
        ("shop.yaml --baseline mor", "Did you mean 'more'"),
        ("shop.yaml --set prize=1", "Did you mean 'price'"),
        ("solve.json solve.json --set a=1", "only results are given"),
        ("solve.json sweep.json", "sweep.json: error: a result of the kind 'sweep'"),
        ("solve.json absent.json", "there is no file 'absent.json'"),
        ("solve.json kept --out kept", "would replace"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, message, tmp_path):
    (tmp_path / "kept").mkdir()
    for name, copy in (("solve", "solve.json"), ("sweep", "sweep.json"), ("solve", "kept/result.json")):
        shutil.copy(RELEASED / f"{name}.json", copy)
    before = sorted(tmp_path.rglob("*"))
    done = run(*arguments.split())
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr
    assert sorted(tmp_path.rglob("*")) == before


def test_a_fault_of_one_scenario_names_it(tmp_path):
    write_case(tmp_path, SHOP + "      odd: {parameters: {need: 2 kg, price: 1 m + 1 s}}")
    done = run("case.yaml")
    assert done.exit_code == 2 and "case.yaml:9" in done.stderr and "(in odd)" in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"kind": "solve"', '"kind": ["solve"]', "not a result"),
        ('"format": 1,', "", "not a result"),
        ('"format": 1,', '"format": 1,,', "not JSON"),
        ('"value": 15201.1050927', '"value": NaN', "damaged at `objective.value`"),
        ('"value": 15201.1050927', '"value": "high"', "damaged at `objective.value`"),
        ('"outputs": {', '"outputs": {"x": 1e999, ', "damaged at `outputs"),
        ('"outputs": {', f'"outputs": {{"x": {10**400}, ', "damaged at `outputs"),
        ('"time": [', '"time": [0, ', "differ in length"),
        ('"units":', '"stinu":', "damaged"),
    ],
    ids=range(9),
)
def test_a_damaged_result_is_bad_input(old, new, message, tmp_path):
    text = (RELEASED / "solve.json").read_text()
    assert old in text
    (tmp_path / "bad.json").write_text(text.replace(old, new, 1))
    done = run(RELEASED / "solve.json", "bad.json")
    assert done.exit_code == 2 and done.stderr.startswith("bad.json") and message in done.stderr


def test_exit_status_is_1_without_a_solution_or_an_end():
    for options, status in ((("--set", "need=30"), "infeasible"), (("--time-limit", "0"), "stopped")):
        done = run("shop.yaml", "--scenario", "cheap", *options)
        assert done.exit_code == 1 and done.stdout.startswith(f"shop: {status}")


def test_a_cut_comparison_resumes(tmp_path):
    request = Request(["shop.yaml"], scenarios=["cheap", "more"])
    found = []
    for workers in (Counting(most=2), Counting()):
        with Recorded(workers, tmp_path / "journal") as executor:
            result = compare(line_up(request), request, Runner(executor))
        found.append((result["status"], workers.tasks))
    assert found == [("stopped", 2), ("solved", 1)]
    assert gains(mldo.Result(result)) == [("base", None), ("cheap", 20), ("more", -50)]


@pytest.mark.parametrize("option", ["--scenario", "--baseline"])
def test_scenarios_complete(option):
    found = ShellComplete(main, {}, "mldo", "_MLDO").get_completions(["compare", "shop.yaml", option], "c")
    assert [item.value for item in found] == ["cheap"]
