"""Sets and indexed names, in every section."""

import json
import math

import numpy as np
import pytest
from helpers import ROOT, optimum, run_cli, solve_file, solve_text, write_case
from plant.plants import solve_plant

import mldo

# N equal tanks in series: the last one follows the Erlang distribution.
TANKS = """
parameters: {N: 4}
sets: {tanks: 1..N}
states:
  c[tanks]: {initial: 0}
controls:
  u: {bounds: [0, 1]}
equations:
  - der(c[1]) = N * (u - c[1])
  - der(c[i]) = N * (c[i-1] - c[i]) for i in 2..N
phases: {run: {duration: 1}}
objective:
  maximize: final(c[N])
"""
SUPPLY = """
sets: {tanks: [north, south], users: [R1, R2, R3]}
parameters:
  stock[tanks]: {north: 50 kg, south: 70 kg}
  need[users]: [30 kg, 40 kg, 35 kg]
  effort[tanks, users]: {north: [2, 4, 5], south: [3, 1, 6]}
decisions:
  sent[tanks, users]: {bounds: [0 kg, null]}
constraints:
  - sum(sent[k, r] for r in users) <= stock[k] for k in tanks
  - sum(sent[k, r] for k in tanks) >= need[r] for r in users
objective:
  minimize: sum(effort[k, r] * sent[k, r] for k in tanks for r in users)
"""


def erlang(count):
    return 1 - sum(math.exp(-count) * count**k / math.factorial(k) for k in range(count))


def refusal(folder, text):
    with pytest.raises(mldo.CaseError) as error:
        mldo.solve(write_case(folder, text))
    return str(error.value)


@pytest.mark.parametrize("count", [1, 7])
def test_a_range_follows_its_parameter(tmp_path, count):
    assert optimum(tmp_path, TANKS, parameters={"N": count}) == pytest.approx(erlang(count), rel=1e-3)


def test_a_sweep_over_the_size_of_a_set(tmp_path):
    text = TANKS + "outputs: {'last[i] for i in tanks': 'final(c[i])'}\nsolver: {elements: 60}"
    points = mldo.sweep(write_case(tmp_path, text), vary={"N": "2:9:8"}, jobs=1).to_dict()["points"]
    assert [each["objective"] for each in points] == pytest.approx(list(map(erlang, range(2, 10))), rel=1e-3)
    assert [len(each["outputs"]) for each in points] == list(range(2, 10))


def test_two_indices_and_one_member_changed(tmp_path):
    assert optimum(tmp_path, SUPPLY) == pytest.approx(290)
    assert optimum(tmp_path, SUPPLY, parameters={"effort[south, R2]": 2}) == pytest.approx(330)
    assert optimum(tmp_path, SUPPLY, fix={"sent[south, R2]": 30}) == pytest.approx(330)
    text = SUPPLY + "scenarios: {dear: {parameters: {'need[R2]': 45 kg}}}"
    assert optimum(tmp_path, text, scenario="dear") == pytest.approx(295)


@pytest.mark.parametrize(
    "table",
    [
        "tank,r1,r2,r3\nSouth,3,1,6\nnorth,2,4,5\n",
        "user;tank;effort;note\nR1;north;2;1st\nR2;north;4;\nR3;north;5;\nR1;south;3;\nR2;south;1;\nR3;south;6;\n",
    ],
)
def test_values_from_a_file(tmp_path, table):
    (tmp_path / "effort.csv").write_text(table)
    text = SUPPLY.replace("{north: [2, 4, 5], south: [3, 1, 6]}", "{file: effort.csv}")
    assert optimum(tmp_path, text) == pytest.approx(290)


def test_conditions_extremes_and_three_indices(tmp_path):
    text = """
    sets: {I: 1..3, odd: i for i in 1..5 if i != 2 and i != 4}
    parameters:
      w[i, j, k] for i in I for j in I for k in I: i * j * k
    decisions:
      x[i] for i in odd: {bounds: [i, 10]}
    definitions:
      y[i]: x[i]^2 for i in odd
    outputs:
      ordered: sum(w[i, j, k] for i in I for j in I for k in I if i < j and j <= k)
      least: min(y[i] for i in odd if i > 1)
      none: sum(x[i] for i in 3..2)
    objective:
      minimize: max(y[i] for i in odd) + sum(x[odd])
    """
    result = solve_text(tmp_path, text)
    assert result["objective"]["value"] == pytest.approx(34)
    assert result["outputs"] == pytest.approx({"ordered": 4 + 6 + 9 + 18, "least": 9, "none": 0})


@pytest.mark.parametrize(("count", "expected"), [("exactly(2", 2), ("atleast(3", 0), ("atmost(1", 3)])
def test_counting_over_a_set(tmp_path, count, expected):
    text = f"""
    sets: {{pumps: [a, b, c, d]}}
    parameters:
      gain[pumps]: [3, -1, -2, -5]
    decisions:
      runs[pumps]: {{boolean: true}}
    logic:
      - {count}, runs[p] for p in pumps)
    objective:
      maximize: sum(gain[p] * runs[p] for p in pumps)
    """
    assert optimum(tmp_path, text) == pytest.approx(expected, abs=1e-6)


def test_phases_controls_algebraics_and_tables(tmp_path):
    text = """
    sets: {shots: 1..3, lines: [a, b]}
    tables:
      gain[a]: {x: [0, 1], y: [0, 1]}
      gain[b]: {x: [0, 1], y: [0, 3]}
    states:
      x: {initial: 0}
    algebraics:
      z[lines]: {}
    controls:
      u[lines]: {bounds: [0, 1], steps: 1}
    equations:
      - 2 * z[k] = gain[k](u[k]) for k in lines
      - der(x) = sum(z[k] for k in lines)
    phases:
      dose[n] for n in shots:
        duration: n
        reset: {x: x + n}
    outputs:
      after[n] for n in shots: final(x, dose[n])
    objective:
      maximize: sum(peak(x, dose[n]) + duration(dose[n]) for n in shots)
    """
    result = solve_text(tmp_path, text)
    assert result["outputs"] == pytest.approx({"after[1]": 3, "after[2]": 9, "after[3]": 18})
    assert result["objective"]["value"] == pytest.approx(36)


def test_a_unit_type_with_its_own_set_beside_the_components(tmp_path):
    text = """
    unit_types:
      cascade:
        inlets: {in: {phase: fill}}
        outlets: {out: {phase: drain, "flow[c]": "n[c] / duration(drain)"}}
        settings: {stages: 2}
        sets: {cells: 1..stages}
        states:
          n[c]: {initial: 0 kmol}
          lag[cells]: {initial: 0}
        phases:
          fill: {equations: ["der(n[c]) = in[c]"], duration: 1 h}
          rest:
            duration: 1 h
            equations:
              - der(lag[i]) = stages * (if(i = 1, 1, lag[i-1]) - lag[i]) / (1 h) for i in cells
          drain: {duration: 1 h}
        constraints:
          - final(sum(n[c] * molar_volume[c]), fill) <= size
    plant:
      units:
        feed: {type: source, composition: {A: 1}, flow: 1 m3/h}
        K: {type: cascade, stages: 5, size: 1 m3}
        product: {type: sink}
      pipes: [feed -> K -> product]
    tasks: {wait: {units: [K]}}
    campaign: {product: A, horizon: 30 h, batches: [1, 10]}
    outputs:
      last: final(K.lag[5])
    objective: {maximize: production}
    """
    assert solve_plant(tmp_path, text)["outputs"]["last"] == pytest.approx(erlang(5), rel=1e-4)


def test_uncertain_members_and_a_first_stage_family(tmp_path):
    text = """
    sets: {goods: [a, b]}
    parameters:
      demand[goods]: 1
    decisions:
      made[goods]: {bounds: [0, 9]}
      sold[goods]: {bounds: [0, 9]}
    constraints:
      - sold[g] <= made[g] for g in goods
      - sold[g] <= demand[g] for g in goods
    uncertainty:
      first_stage: ['made[goods]']
      parameters:
        demand[b]: [2, 4]
    objective:
      maximize: sum(3 * sold[g] - made[g] for g in goods)
    """
    assert mldo.solve(write_case(tmp_path, text), jobs=1).objective == pytest.approx(2 + 9 - 4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("in 2..N", "in 2..N+1", ["case.yaml:9", "'c[5]' is not a state", "i = 5"]),
        ("c[i-1]", "c[i-2]", ["case.yaml:9", "unknown name 'c[0]'", "i = 2"]),
        ("in 2..N", "in 3..N", ["'c[2]' has no equation"]),
        ("in 2..N", "in 1..N", ["case.yaml:9", "der(c[1]) is already given"]),
        ("in 2..N", "in tank", ["case.yaml:9", "'tank' is not a set", "tanks"]),
        ("c[i-1]", "c[i/2]", ["case.yaml:9", "an index cannot be 1.5", "i = 3"]),
        ("{N: 4}", "{N: 4.5}", ["case.yaml:2", "whole number"]),
        ("{N: 4}", "{N: 1e9}", ["case.yaml:2", "limit of 10,000 members"]),
        ("{N: 4}", "{N: 99}\nsolver: {elements: 2000}", ["case.yaml:5", "limit of 400,000 variables"]),
        ("c[N])", "c[tanks])", ["case.yaml:12", "'tanks' is a set"]),
        ("c[N])", "c)", ["case.yaml:12", "c[1]"]),
        ("c[N])", "sum(1 for i in 1..9000 for j in 1..9000))", ["case.yaml:12", "limit of 200,000"]),
        ("c[N])", "sum(sum(u for i in 1..9000) for j in 1..9000))", ["case.yaml:12", "limit of 1,000,000"]),
        ("{N: 4}", "{N: 4, 'k[tanks]': [1, 2]}", ["case.yaml:1", "2 values are listed for the 4 members"]),
    ],
)
def test_errors_point_at_the_line_as_written(tmp_path, old, new, words):
    message = refusal(tmp_path, TANKS.replace(old, new))
    assert all(each in message for each in words), message


def test_a_wrapped_flow_list_may_go_on_with_a_minus(tmp_path):
    text = (
        "decisions: {x: {bounds: [0, 9]}}\nconstraints: [x\n  - 2 >= 0,\n  -x <= 0]\nobjective: {minimize: x}"
    )
    assert optimum(tmp_path, text) == pytest.approx(2)


def test_show_gives_sets_and_tables_as_they_were_stated(tmp_path):
    text = TANKS.replace("(u -", "(valve(u) -") + "tables: {valve: {x: [0, 0.3, 1], y: [0, 0.6, 1]}}"
    shown = json.loads(run_cli("show", write_case(tmp_path, text), "--json").stdout)
    assert "der(c[1]) = N * (valve(u) - c[1])" in shown["equations"]["phases"][0]["equations"]
    assert shown["sets"] == {"tanks": [1, 2, 3, 4]}
    assert shown["tables"]["valve"] == {"shape": "linear", "rows": 3, "x": ["0", "1"], "y": ["0", "1"]}


@pytest.mark.parametrize(("name", "expected"), [("jobshop-large", 32), ("mode-switching-9", -212.0088)])
def test_the_cases_as_released_without_sets(name, expected):
    result = solve_file(ROOT / "tests/released/0.1.0/cases" / f"{name}.yaml")
    assert np.isclose(result["objective"]["value"], expected, rtol=1e-4)
