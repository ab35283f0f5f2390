"""No status or bound is false, whether a search is complete or cut short. Answers come from brute force."""

import itertools
import math
import random

import numpy as np
import pytest
from helpers import solve_text

from mldo.execution.task import Link, linked
from mldo.search.exact import branching, milp, outer_approximation, rounds, tree

METHODS = ["oa", "branch"]
NO_EFFORT = "\nsolver: {effort: 0}"


def linear(factors, names):
    return " + ".join(f"({factor}) * {name}" for factor, name in zip(factors, names, strict=True))


def mixed(seed):
    """Booleans, an integer, a listed value and a disjunction; x is the least that its limits allow."""
    draw, names = random.Random(seed), ["a", "b", "c", "d", "n", "v"]
    costs, row, exact, low, high = ([draw.randint(-9, 9) for _ in names] for _ in range(5))
    most, target, far = draw.randint(-5, 12), draw.randint(-12, 12), draw.choice([3, 5000])
    text = f"""
decisions:
  {"".join(f"{name}: {{boolean: true}}{chr(10)}  " for name in "abcd")}n: {{bounds: [-1, 3], integer: true}}
  v: {{values: [0, 2, 5]}}
  x: {{bounds: [0, {draw.choice(["null", "1e9", "6000"])}]}}
constraints: [{linear(row, names)} <= {most}, {linear(exact, names)} = {target}]
disjunctions:
  side:
    near: {{constraints: [x >= {linear(low, names)}, x <= 4]}}
    far: {{constraints: [x >= {far} + {linear(high, names)}]}}
logic: [(a or b) implies x >= 2, c implies not d]
objective: {{minimize: 100 + x + {linear(costs, names)}}}"""
    best = math.inf
    for point in itertools.product(*[(0, 1)] * 4, range(-1, 4), (0, 2, 5)):
        if np.dot(row, point) <= most and np.dot(exact, point) == target and not (point[2] and point[3]):
            least = 2 * (point[0] or point[1])
            near = max(least, np.dot(low, point))
            x = min(near if near <= 4 else math.inf, max(least, far + np.dot(high, point)))
            best = min(best, 100 + x + np.dot(costs, point))
    return text, best


def split(seed, kind="boolean: true", size=14, is_exact=False):
    """Orders shared evenly between two plants, which takes a large tree. Exactly so is seldom possible."""
    weights = np.random.default_rng(seed).integers(1, 100, (3, size))
    names, halves = [f"b{i}" for i in range(size)], weights.sum(axis=1) // 2
    lines = ["decisions:", *(f"  {name}: {{{kind}}}" for name in names)]
    lines += [f"  s{i}: {{bounds: [0, {0 if is_exact else 5000}]}}" for i in range(3)] + ["constraints:"]
    lines += [f"  - -s{i} <= {linear(weights[i], names)} - {halves[i]} <= s{i}" for i in range(3)]
    points = np.arange(2**size)[:, None] >> np.arange(size) & 1
    best = np.abs(points @ weights.T - halves).sum(axis=1).min()
    return "\n".join([*lines, "objective: {minimize: s0 + s1 + s2}"]), math.inf if is_exact and best else best


WHOLE = "bounds: [0, 1], integer: true"


def assert_true(result, best):
    value, bound = result["objective"]["value"], result["search"]["bound"]
    assert result["status"] in ("solved", "infeasible", "stopped")
    assert result["status"] != "infeasible" or best == math.inf
    assert result["status"] != "solved" or value == pytest.approx(best, rel=1e-3, abs=1e-4)
    assert value is None or value >= best - 1e-4
    for each in [bound, *(point["bound"] for point in result["search"]["history"])]:
        assert each is None or each <= best + 1e-4


def solve_until(folder, text, method, is_stopped):
    with linked(Link(stopped=lambda: "time limit" if is_stopped() else None)):
        return solve_text(folder, text, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_a_whole_search_is_exact(tmp_path, seed, method):
    text, best = mixed(seed)
    result = solve_text(tmp_path, text, method=method)
    assert result["status"] == ("solved" if best < math.inf else "infeasible")
    assert result["search"]["bound"] == (pytest.approx(best, rel=1e-4) if best < math.inf else None)
    assert_true(result, best)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_no_effort_gives_no_false_verdict(tmp_path, seed, method):
    text, best = mixed(seed) if seed % 2 else split(seed, is_exact=seed > 0)
    assert_true(solve_text(tmp_path, text + NO_EFFORT, method=method), best)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_a_stop_gives_no_false_verdict(tmp_path, seed, method):
    text, best = mixed(seed) if seed % 2 else split(seed, WHOLE if seed else "boolean: true")
    asked, patience = itertools.count(), random.Random(seed).randint(3, 60)
    assert_true(solve_until(tmp_path, text, method, lambda: next(asked) > patience), best)


@pytest.mark.parametrize(("kind", "method"), [("boolean: true", m) for m in METHODS] + [(WHOLE, "auto")])
def test_the_node_limit_keeps_the_design_and_names_the_effort(tmp_path, kind, method):
    text, best = split(1, kind, size=18)
    result = solve_text(tmp_path, text + NO_EFFORT, method=method)
    assert result["status"] == "stopped" and "--effort" in result["reason"]
    assert result["search"]["bound"] < best <= result["objective"]["value"] + 1e-4


@pytest.mark.parametrize("kind", ["boolean: true", WHOLE])
def test_a_stop_within_highs_keeps_its_incumbent(tmp_path, monkeypatch, kind):
    nodes, watch = [0], milp._watch
    monkeypatch.setattr(milp, "_watch", lambda e: nodes.append(e.data_out.mip_node_count) or watch(e))
    text, best = split(1, kind, size=18)
    result = solve_until(tmp_path, text, "auto", lambda: max(nodes) > 20)
    assert result["status"] == "stopped" and "time limit" in result["reason"]
    assert result["search"]["bound"] < best <= result["objective"]["value"] + 1e-4
    assert result["verification"]["max_violation"] < 1e-4


@pytest.mark.parametrize("kind", ["boolean: true", WHOLE])
def test_infeasible_only_after_the_whole_tree(tmp_path, kind):
    text, best = split(2, kind, is_exact=True)
    assert best == math.inf and solve_text(tmp_path, text)["status"] == "infeasible"
    assert solve_text(tmp_path, text + NO_EFFORT)["status"] == "stopped"


def test_a_nonlinear_search_cut_short_is_solved_with_a_note(tmp_path):
    text, best = split(1)
    text = text.replace("minimize: s0 + s1 + s2", "minimize: (s0 + s1 + s2)^2") + NO_EFFORT
    result = solve_text(tmp_path, text, method="branch")
    assert result["status"] == "solved" and any("not complete" in note for note in result["notes"])
    assert result["search"]["bound"] < best**2 <= result["objective"]["value"] + 1e-3


def test_a_nonlinear_search_cut_short_is_not_infeasible(tmp_path):
    text = split(2, is_exact=True)[0].replace("s0 + s1 + s2", "(b0 + b1)^2") + NO_EFFORT
    result = solve_text(tmp_path, text, method="branch")
    assert result["status"] == "failed" and "--effort" in result["reason"]


def test_parity_over_open_bounds(tmp_path):
    text = """
        decisions: {m: {integer: true}, n: {bounds: [0, null], integer: true}}
        constraints: [2 * m - 2 * n = 1]
        objective: {minimize: n}
    """
    result = solve_text(tmp_path, text)
    assert result["status"] == "infeasible" and "'m'" in result["reason"]
    assert result["search"]["nlp_solves"] < 20


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_knapsack_is_exact_in_any_unit(tmp_path, unit):
    draw, names = random.Random(3), [f"n{i}" for i in range(25)]
    sizes = [draw.randint(20, 90) for _ in names]
    worths, best = [size + draw.randint(0, 9) for size in sizes], [0] * 701
    for size, worth in zip(sizes * 2, worths * 2, strict=True):
        best = [max(own, best[room - size] + worth) if room >= size else own for room, own in enumerate(best)]
    text = f"""
        decisions: {{load: {{}}, {", ".join(f"{name}: {{bounds: [0, 2], integer: true}}" for name in names)}}}
        constraints: [load = {unit} * ({linear(sizes, names)}), load <= {unit} * 700.5]
        objective: {{maximize: {unit} * ({linear(worths, names)})}}
    """
    result = solve_text(tmp_path, text)
    assert result["status"] == "solved" and result["search"]["nlp_solves"] < 20
    assert result["objective"]["value"] / unit == pytest.approx(best[-1])


@pytest.mark.parametrize("method", METHODS)
def test_an_optimum_beyond_any_guessed_big_m(tmp_path, method):
    text = """
        decisions: {x: {bounds: [0, null]}, y: {bounds: [0, null]}}
        disjunctions:
          size: {small: {constraints: [x <= 1, y <= 1]}, large: {constraints: [x = y, y <= 1e7]}}
        objective: {maximize: x}
    """
    result = solve_text(tmp_path, text, method=method)
    assert (result["status"], result["objective"]["value"]) == ("solved", pytest.approx(1e7))
    assert result["search"]["bound"] == pytest.approx(1e7)


@pytest.mark.parametrize("choice", ["", ", b: {boolean: true}"])
def test_unbounded_integers_are_not_solved(tmp_path, choice):
    text = f"decisions: {{n: {{bounds: [0, null], integer: true}}{choice}}}\nobjective: {{maximize: n}}"
    result = solve_text(tmp_path, text, method="oa")
    assert result["status"] == "failed" and "unbounded" in result["reason"]


def test_a_failed_subproblem_is_not_taken_for_infeasible(tmp_path, monkeypatch):
    def failing(relaxed, structure, point, bound):
        relaxed.leave_open(structure, bound)
        return math.inf

    monkeypatch.setattr(outer_approximation, "_verify_point", failing)
    monkeypatch.setattr(rounds, "_ROUNDS", (2, 2))
    monkeypatch.setattr(tree.Tree, "run", lambda self: None)
    text, best = split(1, size=8)
    result = solve_text(tmp_path, text, method="oa")
    assert_true(result, best)
    assert result["objective"]["value"] == pytest.approx(best)


def test_a_lost_relaxation_proves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(branching, "approximate_in", lambda region: 1 / 0)
    text, best = split(1, size=5)
    result = solve_text(tmp_path, text + NO_EFFORT, method="oa")
    assert (result["status"], result["search"]["bound"]) == ("stopped", None)
    assert_true(result, best)


def test_a_nonconvex_problem_has_no_bound(tmp_path):
    text = """
        decisions: {x: {bounds: [0, 10]}, b: {boolean: true}}
        objective: {minimize: sin(3 * x) - x / 10 + b}
    """
    result = solve_text(tmp_path, text, method="branch")
    assert (result["status"], result["search"]["bound"]) == ("solved", None)


def test_forty_orders_over_two_plants_get_no_false_bound(tmp_path):
    """Far too hard to finish. The targets are those of one split, so the optimum is 0."""
    draw, names = np.random.default_rng(0), [f"b{i}" for i in range(40)]
    weights = draw.integers(1, 100, (5, 40))
    targets = weights @ draw.integers(0, 2, 40)
    lines = ["decisions:", *(f"  {name}: {{boolean: true}}" for name in names)]
    lines += [f"  s{i}: {{bounds: [0, 5000]}}" for i in range(5)] + ["constraints:"]
    lines += [f"  - -s{i} <= {linear(weights[i], names)} - {targets[i]} <= s{i}" for i in range(5)]
    result = solve_text(
        tmp_path, "\n".join([*lines, "objective: {minimize: s0 + s1 + s2 + s3 + s4}"]) + NO_EFFORT
    )
    assert result["status"] == "stopped" and result["objective"]["value"] < 500
    assert result["search"]["bound"] == pytest.approx(0, abs=1e-6)


def test_a_node_with_a_huge_factor_is_not_taken_for_infeasible(tmp_path):
    """The second source is the cheapest."""
    text = """
        decisions: {a: &open {boolean: true}, b: *open, c: *open,
          x: &flow {bounds: [0, null]}, y: *flow, z: *flow}
        constraints: [x <= 1e9 * a, y <= 1e9 * b, z <= 1e9 * c, x + y + z >= 5]
        objective: {minimize: 92 * a + 2 * x + 37 * b + 5 * y + 28 * c + 8 * z}
    """
    assert_true(result := solve_text(tmp_path, text, method="branch"), 62)
    assert result["status"] == "solved"


@pytest.mark.parametrize("big", [1e8, 1e9, 1e12])
def test_an_integer_that_is_all_but_zero_opens_nothing(tmp_path, big):
    text = f"""
        decisions: {{y: {{{WHOLE}}}, x: {{bounds: [0, null]}}}}
        constraints: [x <= {big} * y, x >= 5]
        objective: {{minimize: x + 100 * y}}
    """
    assert_true(result := solve_text(tmp_path, text), 105)
    assert result["status"] == "solved" or big > 1e9


@pytest.mark.parametrize("kind", ["boolean: true", WHOLE])
@pytest.mark.parametrize("big", [1e4, 1e7, 1e9])
def test_a_huge_big_m_of_the_users_own_does_not_leak(tmp_path, kind, big):
    """Each of eight demands is made, which has a fixed cost, or else bought."""
    lines, costs = ["decisions:"], [(10 + 3 * i, 5 + i) for i in range(8)]
    lines += [
        f"  y{i}: {{{kind}}}\n  x{i}: &open{i} {{bounds: [0, null]}}\n  z{i}: *open{i}" for i in range(8)
    ]
    lines += ["constraints:", *(f"  - x{i} <= {big} * y{i}\n  - x{i} + z{i} >= {5 + i}" for i in range(8))]
    total = " + ".join(f"{fixed} * y{i} + x{i} + 3.5 * z{i}" for i, (fixed, _) in enumerate(costs))
    result = solve_text(tmp_path, "\n".join([*lines, f"objective: {{minimize: {total}}}"]))
    best = sum(min(fixed + demand, 3.5 * demand) for fixed, demand in costs)
    assert (result["status"], result["objective"]["value"]) == ("solved", pytest.approx(best, rel=1e-5))
