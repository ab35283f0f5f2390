"""Several models with shared decisions, as in fitting one rate constant to several runs."""

import math

import pytest
from helpers import state_of

from mldo.numerics.mesh import full_mesh
from mldo.numerics.nlp.integers import IntegerSearch
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.nlp.solving import resolve, solve
from mldo.numerics.nlp.stack import StackedNlp
from mldo.numerics.solve.initial_guess import rough_start
from mldo.numerics.solve.verification import verify

DECAY = """
    parameters: {start: 1, measured: 0.5}
    decisions: {k: {bounds: [0.01, 5]}}
    states: {c: {initial: start}}
    equations: [der(c) = -k * c]
    phases: {run: {duration: 1}}
    objective: {minimize: (final(c) - measured)^2}
"""
TARGET = """
    parameters: {target: 0}
    decisions: {n: {bounds: [0, 9], integer: true}, rest: {}, own: {}}
    constraints: [n + rest = 10, own = 2 * target]
    objective: {minimize: (n - target)^2}
"""


def stacked(folder, text, variants, weights, shared):
    states = [state_of(folder, text, parameters=values) for values in variants]
    members = [rough_start(state, full_mesh(state.model, state.settings)) for state in states]
    return StackedNlp(members, weights, dict.fromkeys(shared, range(len(members))), SolveLog())


def test_a_shared_rate_is_the_weighted_least_squares_one(tmp_path):
    runs, weights = [{"start": 1, "measured": 0.5}, {"start": 2, "measured": 0.6}], [0.25, 0.75]
    nlp = stacked(tmp_path, DECAY, runs, weights, ["k"])
    solution = resolve(solve(nlp.start, "cold"), nlp.box)
    left = (0.25 * 1 * 0.5 + 0.75 * 2 * 0.6) / (0.25 * 1 + 0.75 * 4)  # exp(-k), by the normal equation
    assert solution.point[nlp.shared["k"]] == pytest.approx(-math.log(left), rel=1e-5)
    members = nlp.split(solution)
    assert [each.cost for each in members] == pytest.approx(
        [(left - 0.5) ** 2, (2 * left - 0.6) ** 2], rel=1e-4
    )
    assert solution.cost == pytest.approx(0.25 * members[0].cost + 0.75 * members[1].cost)
    assert all(verify(each, each.scales).passed for each in members)
    assert nlp.log.stats.nlp_solves == 2


def test_shared_integers_are_branched_though_an_equation_repeats_in_each_member(tmp_path):
    nlp = stacked(tmp_path, TARGET, [{"target": value} for value in (1, 2, 5.2)], [1 / 3] * 3, ["n", "rest"])
    relaxed = solve(nlp.start, "cold")
    assert relaxed.point[nlp.shared["n"]] == pytest.approx(8.2 / 3, rel=1e-4)
    decisions = [each.trajectory.recipe.decisions for each in nlp.split(IntegerSearch(relaxed).run())]
    assert decisions == [pytest.approx({"n": 3, "rest": 7, "own": own}) for own in (2, 4, 10.4)]
