"""How the rows, sheets and files of lab data make experiments."""

import random

import pytest
from studies.fit.lab_tables import conditions, read, readings, refusal

from mldo.studies.fit.data.experiments import Schedule


def test_a_label_and_a_condition_hold_for_the_rows_of_their_run(tmp_path):
    data = read(tmp_path, "run,T,B0,time,A\n10,50,1,0,1\n,,,1,2\n2.0,,0,0,3\n,60,,1,4\n")
    assert conditions(data) == {"2": {"T": 333.15, "B0": 0}, "10": {"T": 323.15, "B0": 1000}}
    assert readings(data) == [("A", 0, 3000), ("A", 3600, 4000)]
    assert data.experiments[0].parameters["T"].unit.text == "degC"
    assert list(data.experiments[0].pins) == ["B0"]


@pytest.mark.parametrize(("name", "values"), [("T", [323.15, 333.15]), ("F", [50 / 3.6, 60 / 3.6])])
def test_without_labels_the_conditions_tell_runs_apart(tmp_path, name, values):
    data = read(tmp_path, f"{name},time,A\n60,0,1\n,1,2\n50,0,3\n50,1,4\n")
    assert [each[name] for each in conditions(data).values()] == pytest.approx(values)
    assert readings(data, 1) == [("A", 0, 1000), ("A", 3600, 2000)]


def test_a_control_that_changes(tmp_path):
    data = read(tmp_path, "exp,time,F,A\na,2,0,\na,1,,5\na,0,3.6,\na,3,0,6\nb,0,3.6,1\nb,1,,1\n")
    assert data.experiments[0].schedules == {"F": Schedule((0, 7200), (1, 0))}
    assert conditions(data) == {"a": {}, "b": {"F": 1}}


def test_the_order_of_rows_is_of_no_account(tmp_path):
    rows = [
        f"{e},{20 + e},{t},{s},{e + t + r}" for e in (1, 2, 10) for t in (0, 1) for s in "AB" for r in (0, 1)
    ]
    found = []
    for seed in (1, 2):
        random.Random(seed).shuffle(rows)
        data = read(tmp_path, "\n".join(["experiment,T,time,species,value", *rows]))
        found.append(
            (list(data.quantities), list(conditions(data).items()), [readings(data, i) for i in range(3)])
        )
    assert found[0] == found[1]


def test_a_sheet_for_each_run(tmp_path):
    sheets = {
        "Notes": [["Measured on 3 May"], ["Operator", "Kim"], ["Page", 3]],
        "warm": [["Operator", "Kim"], ["T (K)", 323.15, "A0", 2, "mM"], ["time", "A"], [1, 2]],
        "cold": [["T = 5 degC, A0 = 1"], [], ["time", "A"], [1, "<0.1"]],
        "mild": [["T", "A0"], [30, 3], ["time", "A"], [1, 2]],
        "hidden": [["time", "A"], [1, 2]],
    }
    data = read(tmp_path, {"lab.xlsx": sheets})
    assert conditions(data) == {
        "cold": {"A0": 1000, "T": 278.15},
        "mild": {"A0": 3000, "T": 303.15},
        "warm": {"A0": 2, "T": 323.15},
    }
    assert len(data.notes) == 1 and "lab.xlsx[Notes] matches the case" in data.notes[0]
    assert conditions(read(tmp_path, {}, "data: {file: lab.xlsx, sheets: hidden}")) == {"1": {}}


def test_sheets_are_joined_on_the_label(tmp_path):
    sheets = {
        "plan": [["Run no.", "T", "operator"], [1, 50, "Kim"], [2, 60, "Kim"], [3, 70, "Kim"]],
        "HPLC": [["run", "time", "A"], ["1.0", 1, 2], [2, 1, 3]],
        "NMR": [["run", "T (K)", "time", "B"], [1, 323.15, 2, 4]],
    }
    data = read(tmp_path, {"lab.xlsx": sheets})
    assert conditions(data) == {"1": {"T": 323.15}, "2": {"T": 333.15}}
    assert readings(data) == [("A", 3600, 2000), ("B", 7200, 4000)]
    assert any("'3'" in note and "has no readings" in note for note in data.notes)


def test_a_list_of_conditions_names_files(tmp_path):
    tables = {"plan.csv": "run,T\na,50\nb,60\n", "a.csv": "time,A\n1,2\n", "b.csv": "time,A\n1,3\n"}
    assert conditions(read(tmp_path, tables)) == {"a": {"T": 323.15}, "b": {"T": 333.15}}
    assert "'T' has no value for the experiment 'c'" in refusal(tmp_path, tables | {"c.csv": "time,A\n1,3\n"})


def test_sheets_of_one_name_in_two_workbooks_stay_apart(tmp_path):
    sheets = dict.fromkeys(("x", "y"), (["time", "A"], [1, 2]))
    assert list(conditions(read(tmp_path, {"a.xlsx": sheets, "b.xlsx": sheets}))) == [
        "a x",
        "a y",
        "b x",
        "b y",
    ]


def test_a_sheet_of_conditions_for_all(tmp_path):
    data = read(tmp_path, {"lab.xlsx": {"setup": [["T (degC)", 50]], "data": [["time", "A"], [1, 2]]}})
    assert conditions(data) == {"1": {"T": 323.15}}


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ("run,T,time,A\n1,50,0,1\n1,60,1,1\n", "Split the run in two by its labels, or declare a control"),
        ("run,T,time,A\n1,50,0,1\n2,,0,1\n", "lab.csv:3:1: error: 'T' has no value for the experiment '2'"),
        ("T,time,A\n,0,1\n50,1,1\n", "lab.csv:2:1: error: 'T' has no value in this row"),
        ("run,time,A\n1,0,1\n2,0,1\n1,1,1\n,1,1\n", "lab.csv:5:1: error: this row names no experiment"),
        ("run,time,F,A\n1,0,,1\n1,1,2,1\n", "'F' has no value before this time"),
        ("run,time,F,A\n1,0,1,1\n1,0,2,1\n", "Give a step once"),
        ("Temp (degC),50\ntime,A\n1,2\n", "lab.csv:1:1: error: 'Temp (degC)' matches nothing"),
        ("T,warm\ntime,A\n1,2\n", "'T' stands above the table without a number"),
        ("T,50\ntime,A\n1,2\nT,60\ntime,A\n1,2\n", "lab.csv:4:1: error: for 'time', 'T' is not a number"),
        ({"a.csv": "run,T,time,A\n1,50,0,1\n", "b.csv": "run,T,time,A\n1,60,0,1\n"}, "different labels"),
        (
            {"lab.xlsx": {"a": [["time", "A"], [1, 2]], "b": [["time", "A"], [1, "x"]]}},
            "lab.xlsx[b]:2:5: error",
        ),
    ],
)
def test_refusals(tmp_path, tables, expected):
    assert expected in refusal(tmp_path, tables)


def test_a_file_is_read_once(tmp_path):
    assert "would be read twice" in refusal(tmp_path, "time,A\n1,2\n", "data: [lab.csv, lab.csv]")
