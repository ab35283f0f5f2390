"""What the headers and cells of a table of lab data mean."""

import pytest
from helpers import write_case
from studies.fit.lab_tables import FLASK, PLAIN, conditions, read, readings, refusal

from mldo.case.load import load_case

PLANT = """
parameters: {k: 1 1/h, T_run: 50 degC}
components:
  A: {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 2 kJ/(kg K)}
  B: {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 2 kJ/(kg K)}
kinetics: {main: [{reaction: A -> B, k: k}]}
plant:
  units:
    feed: {type: source, composition: {A: 1}}
"""
VESSEL = f"""{PLANT}
    R1:
      type: vessel
      size: 1 L
      temperature: T_run
      procedure:
        fill: {{charge: {{from: feed, mass: 0.5 kg}}, duration: 1 min}}
        cook: {{hold: {{}}, duration: {{bounds: [1 h, 5 h]}}}}
"""
REACTOR = f"""{PLANT}
    R1: {{type: reactor, size: 1 L, flow: 1 L/min, temperature: T_run}}
    product: {{type: sink}}
  pipes: [feed -> R1 -> product]
campaign: {{product: B}}
"""


@pytest.mark.parametrize(
    "table",
    [
        "time,A\n0.5,2\n",
        "t (min);a [mmol/L]\n30;2000\n",
        "time,[A] (mM)\n0.5,2000\n",
        "Time/min,A\n30,2 M\n",
        "Kinetics\nreaction time;A\nh;mol/L\n0,5;2,0\nMeasured by NMR\n",
        ",time,A,B\n0,0.5,2,n/a\n1,1,-,NaN\n",
        "time,species,value\n0.5,A,2\n",
        "what,time,c,unit\nA,0.5,2000,mM\n",
        "time,component,concentration (mM)\n0.5,A,2000\n",
    ],
)
def test_the_forms_of_one_reading(tmp_path, table):
    data = read(tmp_path, table)
    [(name, time, value)] = readings(data)
    assert (str(data.quantities[name].expr), data.quantities[name].unit.text) == ("A", "mol/L")
    assert (time, value, list(data.quantities)) == (1800, 2000, [name])


def test_expressions_and_renamed_columns(tmp_path):
    columns = (
        "columns: {HPLC area: {value: response * A, error: relative}, bath: T, clock: time, no.: experiment}"
    )
    table = "no.,clock,bath (K),HPLC area,A + B (mM),A / (A + B),made,pH\nx,1,300,7,5,0.5,2,7\n"
    data = read(tmp_path, table, f"{columns}, ignore: pH")
    assert readings(data) == [
        ("made", 0, 2000),
        ("A + B", 3600, 5),
        ("A / (A + B)", 3600, 0.5),
        ("HPLC area", 3600, 7),
    ]
    assert conditions(data) == {"x": {"T": 300}}
    assert [each.error for each in data.quantities.values()] == ["relative", None, None, None]


def test_bounds_and_detection_limits(tmp_path):
    table = "time;A;B\n1;< 0,01;n.d.\n2;≤0,5;0,02\n3;>5;<LOQ\n4;<=0;0,5\n5;-0,1;<0,1\n"
    found = readings(read(tmp_path, table, "columns: {B: {detection_limit: 20 mM}}"))
    assert [each[2:] for each in found[::2]] == [(10, -1), (500, -1), (5000, 1), (0, -1), (-100,)]
    assert [each[2:] for each in found[1::2]] == [(20, -1), (20, -1), (20, -1), (500,), (100, -1)]


@pytest.mark.parametrize("header", ["A,A", "A (1),A (2)", "A,A_2", "A,A.1", "A rep 1 (M),A rep 2 (M)"])
def test_repeats(tmp_path, header):
    assert readings(read(tmp_path, f"time,{header}\n0,2,1\n")) == [("A", 0, 1000), ("A", 0, 2000)]


def test_a_case_without_units_takes_numbers_as_they_are(tmp_path):
    data = read(tmp_path, "time (min),T (degC),y (g/L)\n30,50,2\n", case=PLAIN)
    assert (readings(data), conditions(data)) == ([("y", 30, 2)], {"1": {"T": 50}})
    assert "The case has no unit for 'time', so its numbers in min are taken as they are." in data.notes
    message = refusal(tmp_path, {"a.csv": "time (min),y\n1,2\n", "b.csv": "time (h),y\n1,2\n"}, case=PLAIN)
    assert "b.csv:1:7: error: 'time' is given in both 'min' and 'h'" in message


def test_brackets_that_hold_no_known_unit(tmp_path):
    columns = "columns: {area: response * A, c (A): A, c (mM): B}"
    data = read(tmp_path, "time,area (mAU s),c (A),c (mM)\n1,2,3,4\n", columns)
    assert readings(data) == [("area", 3600, 2), ("c (A)", 3600, 3000), ("c (mM)", 3600, 4)]
    assert len(data.notes) == 2


def test_a_rival_mechanism_may_fix_what_is_measured(tmp_path):
    rivals = "{none: {definitions: {side: 0}}, some: {parameters: {q: 1}, definitions: {side: q * y}}}"
    data = read(tmp_path, "q,time,side\n3,1,2\n", case=f"{PLAIN}disjunctions: {{path: {rivals}}}\n")
    assert (readings(data), conditions(data)) == ([("side", 1, 2)], {"1": {"q": 3}})


def test_percent_follows_the_scale_of_the_case_and_says_so(tmp_path):
    data = read(tmp_path, "time,loading (%),z (%),X (%),X100 (%)\n1,2,40,40,40\n", case=PLAIN)
    assert readings(data) == [("X", 1, 0.4), ("X100", 1, 40), ("z", 1, 40)]
    assert conditions(data) == {"1": {"loading": 2}}
    assert len(data.notes) == 4
    case, table = PLAIN.replace("loading: 5", "loading: 0.1"), "time,loading (%),z\n1,{},40\n"
    assert conditions(read(tmp_path, table.format(20), case=case)) == {"1": {"loading": 0.2}}
    assert "may be a fraction or a percentage" in refusal(tmp_path, table.format(0.5), case=case)


@pytest.mark.parametrize(
    ("header", "cell", "notes"), [("share", 40, 0), ("share (-)", 0.4, 0), ("share", "40 %", 0)]
)
def test_an_output_in_percent(tmp_path, header, cell, notes):
    data = read(tmp_path, f"time,{header}\n1,{cell}\n")
    assert (readings(data), len(data.notes)) == ([("share", 3600, 0.4)], notes)


def test_a_static_figure_beside_each_sample_counts_once(tmp_path):
    data = read(tmp_path, "time,A,final(B)\n1,1,3\n2,1,3\n")
    assert readings(data) == [("final(B)", 0, 3000), ("A", 3600, 1000), ("A", 7200, 1000)]


def test_a_case_without_phases(tmp_path):
    case = "parameters: {k: 1, t: 1}\noutputs: {rate: k * t}\n"
    data = read(tmp_path, "t,rate\n2,5\n1,3\n2,6\n", case=case)
    assert conditions(data) == {"t = 1": {"t": 1}, "t = 2": {"t": 2}}
    assert readings(data, 1) == [("rate", 0, 5), ("rate", 0, 6)]
    assert "without phases has no time" in refusal(tmp_path, "time,rate\n1,2\n", case=case)


def test_a_case_with_sets(tmp_path):
    case = """
sets: {S: [a, b]}
parameters: {k: 1}
states: {"c[S]": {initial: 1}}
equations: ["der(c[s]) = -k * c[s] for s in S"]
phases: {run: {duration: 1}}
"""
    data = read(tmp_path, "time,c[a],all\n1,2,3\n", 'columns: {all: "sum(c[s] for s in S)"}', case)
    assert [str(each.expr) for each in data.quantities.values()] == ["c[a]", "c[a] + c[b]"]


def test_the_names_of_a_vessel(tmp_path):
    table = "time,duration(cook),A,B (g/L),A (g),B (wt%),conversion[A] (%),volume (mL)\n1,2,1,2,3,4,5,6\n"
    data = read(tmp_path, table, case=VESSEL)
    assert {str(data.quantities[name].expr): value for name, _, value in readings(data)} == {
        "R1.concentration[A]": 1000,
        "R1.concentration[B] * molar_mass[B]": 2,
        "R1.mass[A]": 0.003,
        "R1.mass_fraction[B]": 0.04,
        "R1.conversion[A]": 0.05,
        "R1.volume": 6e-6,
    }
    assert conditions(data) == {"1": {"duration(R1.cook)": 7200}}


def test_a_reactor_has_amounts_and_fractions_too(tmp_path):
    data = read(tmp_path, "time,A (mol),B (mol%)\n1,2,50\n", case=REACTOR)
    assert [str(each.expr) for each in data.quantities.values()] == [
        "R1.concentration[A] * R1.volume",
        "R1.concentration[B] / (R1.concentration[A] + R1.concentration[B])",
    ]


def test_faults_in_the_names_of_a_vessel(tmp_path):
    message = refusal(tmp_path, "time,A (%),conversion[A],T (degC),volme\n1,2,50,60,1\n", case=VESSEL)
    assert "'%' does not tell what of 'A' is measured" in message
    assert "For percentages, write 'conversion[A] (%)'" in message
    assert "the case itself fixes 'R1.temperature'" in message
    assert "Did you mean 'volume'?" in message


@pytest.mark.parametrize(
    ("table", "fit", "expected"),
    [
        ("time,A,mad\n1,2,3\n", "", "lab.csv:1:8: error: 'mad' matches nothing in the case"),
        ("time,A,A_0\n1,2,3\n", "", "Did you mean 'A0'?"),
        ("time,A_50,A_60\n1,2,3\n", "", "'A_60' matches nothing"),
        ("time,A\n1,2,3\n", "", "lab.csv:2:5: error: '3' is in a column that has no name"),
        ("time,species,value\n1,A,2\n1,Q,2\n", "", "lab.csv:3:3: error: 'Q' matches nothing"),
        ("time,A,unit\n1,2,mM\n", "", "nothing tells which column 'unit' is for"),
        (",c (mM)\ntime,A,B\n1,2,3\n", "", "the unit 'mM' stands above the header"),
        ("time,A (g/L)\n1,2\n", "", "'A' cannot have the unit 'g/L': expected one like mol/L"),
        ("time,A,k\n1,2,3\n", "", "'k' is to be estimated, but is given here"),
        ("time,A\n1,2\n", "columns: {area: A}", "'area' is under `columns`, but no table has such a column"),
        ("time,A\n1,2\n", "ignore: pH", "'pH' is under `ignore`"),
        ("time,area\n1,2\n", "columns: {area: 2 * Q}", "unknown name 'Q'"),
        ("time,T,A\n1,2,3\n", "columns: {T: {error: 1 K}}", "only a measurement has `error`"),
        ("time,A\n1,ND\n", "", "lab.csv:2:3: error: for 'A', 'ND' needs a detection limit"),
        ("time,A (mM)\n1,2\n", "columns: {A: {detection_limit: 1}}", "Give its unit, as in '1 mM'"),
        ("time,A\n-1,2\n", "", "lab.csv:2:1: error: this time is negative"),
        ("time,A\n1,2\n,3\n", "", "lab.csv:3:1: error: this row has a reading, but no time"),
        ("T,A\n1,2\n", "", "call the column 'final(A)'"),
        ("time,A\n1:30,2\n", "", "'1:30' is a date or a time on the clock"),
        ("time,A,time,B\n1,2,3,4\n", "", "both give the time"),
        ("time,made\n1,2\n2,3\n", "", "'made' is one number for a whole run"),
        ("time,A,,T,50\n1,2\n", "", "lab.csv:1:11: error: '50' stands in the header"),
        ("time,A\n1,\n", "", "the data hold no readings"),
    ],
)
def test_refusals(tmp_path, table, fit, expected):
    assert expected in refusal(tmp_path, table, fit)


def test_a_condition_has_one_source(tmp_path):
    assert "given both here and by --set" in refusal(tmp_path, "time,T,A\n1,2,3\n", T="30 degC")


def test_all_faults_come_in_one_go(tmp_path):
    message = refusal(tmp_path, "time,A,Q\n1,x,1\n-2,1,1\n")
    assert [line.split(": ")[0] for line in message.splitlines() if "error" in line] == [
        "lab.csv:1:8",
        "lab.csv:2:3",
        "lab.csv:3:1",
    ]


def test_remarks_are_named(tmp_path):
    data = read(tmp_path, "time,A,vial\n1,2,B\n")
    assert data.notes == ("The column 'vial' holds remarks, and is left out.",)


def test_the_file_counts_in_the_fingerprint_but_only_a_fit_needs_it(tmp_path):
    path = write_case(tmp_path, FLASK + "fit: {data: lab.csv}\n")
    fingerprints = {load_case(path).fingerprint}
    assert "there is no file 'lab.csv'" in refusal(tmp_path, {}, "data: lab.csv")
    for value in (1, 2):
        write_case(tmp_path, f"time,A\n1,{value}\n", "lab.csv")
        fingerprints.add(load_case(path).fingerprint)
    assert len(fingerprints) == 3
