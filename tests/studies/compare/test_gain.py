"""The gain, on results that are written by hand."""

import pytest
from pytest import approx

import mldo


def result(value, sense="minimize", unit="EUR", expression="cost", **keys):
    objective = {"sense": sense, "value": value, "unit": unit, "expression": expression}
    data = {"format": 1, "kind": "solve", "name": "made up", "status": "solved", "objective": objective}
    return mldo.Result(data | {"choices": {}, "decisions": {}, "outputs": {}, "units": {}} | keys)


def second(*results):
    return mldo.compare(*results, jobs=1).to_dict()["entries"][1]


@pytest.mark.parametrize(
    ("sense", "base", "other", "gain", "better_by"),
    [
        ("minimize", 200, 150, 25, 50),
        ("minimize", 200, 250, -25, -50),
        ("maximize", 200, 250, 25, 50),
        ("maximize", -200, -150, 25, 50),
        ("maximize", -200, 100, 150, 300),
        ("minimize", -200, -250, 25, 50),
        ("minimize", 4e-12, 1e-12, 75, 3e-12),
    ],
)
def test_better_is_positive(sense, base, other, gain, better_by):
    entry = second(result(base, sense), result(other, sense))
    assert (entry["gain"], entry["better_by"], entry["tie"]) == (
        approx(gain),
        approx(better_by, abs=0),
        False,
    )


def test_the_tolerance_of_either_solve_decides_a_tie():
    loose = {"verification": {"tolerance": 0.01}}
    assert (second(result(1000), result(999.5))["gain"], second(result(1000), result(999.5))["tie"]) == (
        0,
        True,
    )
    assert second(result(1000), result(995))["gain"] == approx(0.5)
    assert second(result(1000), result(995, **loose))["tie"]
    assert second(result(1000, **loose), result(995))["tie"]


@pytest.mark.parametrize(
    ("base", "other", "why", "better_by"),
    [
        (result(0), result(-5), "is zero", 5),
        (result(1e-9), result(5), "is zero", approx(-5)),
        (result(50, unit="degC"), result(313.15, unit="K"), "degC", approx(10)),
        (result(5), result(4, "maximize"), "it maximizes cost, and the baseline minimizes cost", None),
        (result(5), result(4, expression="waste"), "it minimizes waste", None),
        (result(5), result(4, unit="USD"), "in USD", None),
        (result(5), result(4, unit="no such unit"), "in no such unit", None),
        (result(5), result(4, status="infeasible"), "it is not solved", None),
        (result(5, status="stopped"), result(4), "the baseline is not solved", None),
        (result(5), result(4, objective=None), "it has no objective", None),
        (result(-1e308), result(1e308), "too large", None),
    ],
)
def test_where_there_is_no_gain_it_says_why(base, other, why, better_by, tmp_path):
    compared = mldo.compare(base, other, jobs=1)
    entry = compared.to_dict()["entries"][1]
    assert (entry["gain"], entry["better_by"], compared.status) == (None, better_by, "solved")
    compared.write(tmp_path, plots=False)
    assert why in entry["why_no_gain"] and why in (tmp_path / "compare.csv").read_text()


def test_everything_takes_the_units_of_the_baseline():
    def batch(cost, money, mass, time, heat, x):
        return result(
            cost,
            unit=money,
            decisions={"charge": 2, "x": 1},
            units={"charge": mass, "t": time, "T": heat, "x": x},
            profiles={"T": {"role": "state", "owner": None}},
            phases=[{"name": "run", "time": [0, 30], "profiles": {"T": [300, None]}}],
            plant={"costs": {"feed": {"R1": 1, "R2": 0.5}}, "measures": {"money": money}},
        )

    entry = second(batch(2000, "EUR", "kg", "h", "degC", "m"), batch(1.5, "kEUR", "t", "min", "K", "s"))
    assert (entry["objective"]["value"], entry["gain"], entry["costs"]) == (1500, 25, {"feed": 1500})
    assert entry["decisions"] == {"charge": 2000, "x": 1}
    assert entry["units"] == {"charge": "kg", "t": "h", "T": "degC", "x": "s"}
    assert entry["phases"] == [{"name": "run", "time": [0, 0.5], "profiles": {"T": [approx(26.85), None]}}]
