"""Tables of time, of a state, of a control and of a decision."""

import math

import casadi as ca
import numpy as np
import pytest
from helpers import optimum, solve_text, write_case

import mldo
from mldo.expr.tables import Table
from mldo.expr.units import ONE

RUN = "phases: {run: {duration: 1}}\n"
PUMP = """
states: {V: {initial: 0}}
controls: {q: {bounds: [0, 2]}}
equations: [der(V) = q]
"""


def table_notes(result):
    return [note for note in result["notes"] if "table" in note]


@pytest.mark.parametrize("shape", ["constant", "linear", "smooth"])
def test_symbols_and_floats_agree_and_hold_beyond_the_ends(shape):
    table, x = Table("f", (0.0, 1.0, 1.5, 4.0), (1.0, 3.0, 3.0, -2.0), shape, (ONE, ONE)), ca.SX.sym("x")
    value = table.function.on_symbols(ca, x)
    function = ca.Function("f", [x], [value, ca.gradient(value, x)])
    for at in (-1, 0, 0.4, 1, 1.2, 1.5, 3.9, 4, 9):
        assert list(map(float, function(at))) == pytest.approx([table.value(at), table.slope.value(at)])
    assert [table.value(at) for at in (-5, *table.x, 7)] == pytest.approx([1, *table.y, -2])


def test_a_smooth_table_does_not_overshoot():
    table = Table("f", (0.0, 1.0, 1.1, 3.0, 3.2), (0.0, 0.01, 1.0, 1.0, 5.0), "smooth", (ONE, ONE))
    assert np.diff([table.value(x) for x in np.linspace(0, 3.2, 999)]).min() >= 0
    for x in table.x[1:-1]:
        assert table.slope.value(x - 1e-10) == pytest.approx(table.slope.value(x), abs=1e-6)


@pytest.mark.parametrize("phases", ["{day: {duration: 10}}", "{a: {duration: 3.3}, b: {duration: 6.7}}"])
def test_the_steps_of_a_tariff_are_edges(tmp_path, phases):
    text = "tables: {price: {x: [0, 3.217, 4.001, 10], y: [3, 1, 2, 2], shape: constant}}\n"
    text += f"phases: {phases}\nconstraints: [final(V) >= 2]\nobjective: {{minimize: integral(price(t) * q)}}"
    result = solve_text(tmp_path, PUMP + text)
    assert result["objective"]["value"] == pytest.approx(4 - 2 * 0.784, rel=1e-5)
    assert not table_notes(result)


def test_a_limit_that_steps_holds_on_both_sides(tmp_path):
    text = "tables: {cap: {x: [0, 0.77, 1.31], y: [0.5, 9, 1], shape: constant}}\n"
    text += "phases: {run: {duration: 2}}\n"
    text += "constraints: [V <= cap(t)]\nobjective: {maximize: 'at(V, 0.77) + at(V, 1.2) + 0.1 * final(V)'}"
    assert optimum(tmp_path, PUMP.replace("[0, 2]", "[-1, 1]") + text) == pytest.approx(1.53, rel=1e-4)


def test_a_flow_that_follows_a_table(tmp_path):
    text = "tables: {demand: {x: [0, 0.3, 0.9], y: [1, 2, 0.5], shape: constant}}\n" + RUN
    text += "constraints: [q = demand(t)]\nobjective: {minimize: final(V)}"
    assert optimum(tmp_path, PUMP + text) == pytest.approx(1.55, rel=1e-6)


@pytest.mark.parametrize(("shape", "expected"), [("constant", 2.5), ("linear", math.sqrt(6))])
def test_a_table_of_time_under_a_free_duration(tmp_path, shape, expected):
    rows = "x: [0, 1, 2], y: [1, 0, 4]" if shape == "constant" else "x: [0, 4, 5], y: [0, 4, 0]"
    text = (
        f"tables: {{most: {{{rows}, shape: {shape}}}}}\nphases: {{run: {{duration: {{bounds: [0.1, 8]}}}}}}\n"
    )
    text += "constraints: [final(V) >= 6]\nobjective: {minimize: duration(run)}"
    assert optimum(tmp_path, PUMP.replace("= q", "= q * most(t)") + text) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("shape", "expected"), [("constant", 2.0), ("linear", math.log(2) + 0.5 + 0.5)])
def test_a_table_of_a_state(tmp_path, shape, expected):
    text = f"tables: {{speed: {{x: [0, 1], y: [0.5, 1], shape: {shape}}}}}\nconstraints: [final(V) >= 3]\n"
    text += "phases: {run: {duration: {bounds: [0.1, 8]}}}\nobjective: {minimize: duration(run)}"
    result = solve_text(tmp_path, PUMP.replace("= q", "= q * speed(V)") + text)
    assert result["objective"]["value"] == pytest.approx(expected, rel=2e-3)
    assert "'speed' runs from 0 to 1, but is read up to" in table_notes(result)[0]


@pytest.mark.parametrize("shape", ["linear", "smooth"])
@pytest.mark.parametrize("rows", [5, 1001])
def test_the_best_point_of_a_pump_curve(tmp_path, shape, rows):
    x = np.linspace(0, 2, rows)
    y = 3 - np.abs(x - 1.5) - (x - 1.5) ** 2
    text = f"tables: {{flow: {{x: {x.round(3).tolist()}, y: {y.tolist()}, shape: {shape}}}}}\n"
    text += "phases: {run: {duration: 1}}\nobjective: {maximize: final(V)}"
    assert optimum(tmp_path, PUMP.replace("= q", "= flow(q)") + text) == pytest.approx(3, rel=1e-3)


def test_a_price_list_of_a_decision(tmp_path):
    text = """
    tables: {price: {x: [0 L, 300 L, 1 m3], y: [5 EUR, 4 EUR, 9 EUR], shape: constant}}
    parameters: {outside: price(2 m3)}
    decisions: {size: {values: [0.1 m3, 0.3 m3, 1 m3]}}
    objective: {minimize: price(size) + outside}
    """
    result = solve_text(tmp_path, text)
    assert (result["objective"]["value"], result["decisions"]["size"]) == pytest.approx((13, 0.3))
    assert "up to 2000 L" in table_notes(result)[0]


def test_the_slope_of_a_table(tmp_path):
    text = "tables:\n  depth: {x: [-1, 1, 9], y: [0, 2, 4], shape: smooth}\n"
    text += "  set: {x: [0, 0.4, 2], y: [0, 2, 2]}\n"
    text += "phases: {run: {duration: 2}}\nconstraints: [der(depth(V)) <= 0.1]\n"
    result = solve_text(
        tmp_path,
        PUMP
        + text
        + "outputs: {rise: peak(der(set(t)))}\nobjective: {maximize: final(depth(V)) - initial(depth(V))}",
    )
    assert result["objective"]["value"] == pytest.approx(0.2, rel=2e-3)
    assert result["outputs"]["rise"] == pytest.approx(5)


@pytest.mark.parametrize("shape", ["constant", "linear"])
def test_one_spike_in_a_dense_file_counts(tmp_path, shape):
    times = np.linspace(0, 10, 5001)
    flows = 1 + np.sin(times) + 500.0 * (np.arange(5001) == 1717)
    (tmp_path / "in.csv").write_text(
        "time,inflow\n" + "".join(f"{t},{y}\n" for t, y in zip(times, flows, strict=True))
    )
    text = f"tables: {{inflow: {{file: in.csv, shape: {shape}}}}}\nphases: {{run: {{duration: 10}}}}\n"
    value = optimum(
        tmp_path, PUMP.replace("= q", "= q + inflow(t)") + text + "objective: {minimize: final(V)}"
    )
    assert value == pytest.approx(12 - math.cos(10), rel=1e-3)


def test_a_long_list_is_read_like_a_short_one(tmp_path):
    def rows(first):
        x, y = (", ".join(f"{first + n} {unit}" for n in range(100)) for unit in ("degC", "kg/h"))
        return f"tables: {{f: {{x: [{x}], y: [{y}]}}}}\nobjective: {{minimize: f(300 K)}}"

    assert optimum(tmp_path, rows(-20)) == pytest.approx(26.85)
    with pytest.raises(mldo.CaseError, match="below absolute zero"):
        optimum(tmp_path, rows(-300))


def test_a_changed_file_is_another_case_and_is_recorded(tmp_path):
    path = write_case(
        tmp_path, "tables: {f: {file: f.csv}}\ndecisions: {x: {bounds: [0, 1]}}\nobjective: {minimize: f(x)}"
    )
    found = []
    for least in (1, 2):
        (tmp_path / "f.csv").write_text(f"x,f,remark\n0,{least},1st\n1,5,\n")
        found.append(
            (mldo.load(path).fingerprint, (result := mldo.solve(path)).to_dict()["inputs"]["data_files"])
        )
        assert result.objective == pytest.approx(least)
    assert found[0][0] != found[1][0] and found[0][1] != found[1][1]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("{x: [0, 2, 1], y: [1, 2, 3]}", "x must rise"),
        ("{x: [0, 1], y: [1, 2, 3]}", "2 values of x, but 3 of y"),
        ("{x: [0], y: [1]}", "a single value is a parameter"),
        ("{x: [0 h, 1 h], y: [1, 2]}", "the argument of the table 'f'"),
        ("{x: [0, 1], y: [1 kg, 2 m]}", "does not fit the unit kg"),
        ("{file: none.csv}", "none.csv"),
        (f"{{x: {list(range(300))}, y: {list(range(300))}, shape: constant}}", "above the limit of 200"),
    ],
)
def test_what_is_refused(tmp_path, table, words):
    text = f"tables: {{f: {table}}}\nphases: {{run: {{duration: 1}}}}\nobjective: {{minimize: final(f(V))}}"
    with pytest.raises(mldo.CaseError) as error:
        mldo.solve(write_case(tmp_path, PUMP + text))
    assert words in str(error.value)
