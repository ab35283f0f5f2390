"""Each heuristic and fallback earns its place: without it, some problem is solved wrongly or slowly."""

import math
from dataclasses import replace

import pytest
from helpers import state_of, write_case
from heuristics import hard_spots, witnesses

import mldo
from mldo.execution import InlineExecutor, Runner
from mldo.execution.task import Link, linked
from mldo.model.heuristics import Heuristic
from mldo.model.problem import problem_of
from mldo.numerics.nlp.integers import IntegerSearch
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.solve.fallbacks import FALLBACKS
from mldo.numerics.solve.multistart import coarse_optima
from mldo.studies.design import design
from mldo.studies.pareto.front import pareto
from mldo.studies.sweep.sweep import sweep_case

FOR_THE_ANSWER = witnesses.FOR_THE_ANSWER | hard_spots.FOR_THE_ANSWER
FOR_THE_WORK = witnesses.FOR_THE_WORK | hard_spots.FOR_THE_WORK
EXPLORING = ("exploration", "screened starts")
MORE_WORK = 1.2
IN_SWEEPS = ["warm start", "prune_by_coarse_solve"]
WITH_OWN_TESTS = ["aggregate_states", "end_fruitless_tree", "improve_dominated_points", "refine_at_folds"]
IN_FITS = ["paced_starts", "doubt_systematic_misfit"]  # tests/studies/fit/test_search.py


def case_without(folder, text, *names):
    return mldo.load(write_case(folder, text)).extended({"solver": {"switched_off": names}})


def is_right(folder, witness, *switched_off):
    case = case_without(folder, witness.text, *switched_off, *(() if witness.explores else EXPLORING))
    result = design(case, Runner(InlineExecutor()), witness.method, witness.seed)
    if witness.optimum is None:
        return result["status"] == "infeasible"
    expected = pytest.approx(witness.optimum, rel=witness.tolerance)
    return result["status"] == "solved" and result["objective"]["value"] == expected


@pytest.fixture
def iterations(monkeypatch):
    """Of each solve, as it ends."""
    counted, count = [], SolveLog.count

    def counting(log, stats):
        counted.append(0 if log.parent else stats.iterations)
        count(log, stats)

    monkeypatch.setattr(SolveLog, "count", counting)
    return counted


def test_each_has_a_test():
    tested = [*FOR_THE_ANSWER, *FOR_THE_WORK, *IN_SWEEPS, *WITH_OWN_TESTS, *IN_FITS]
    assert sorted(tested) == sorted([*Heuristic, *(strategy.name for strategy in FALLBACKS)])


@pytest.mark.parametrize("name", FOR_THE_ANSWER)
def test_the_answer_needs_it(tmp_path, name):
    """Which of several like problems trips the solver depends on the processor's rounding."""
    given = FOR_THE_ANSWER[name]
    like = given if isinstance(given, list) else [replace(given, seed=given.seed + n) for n in range(3)]
    assert any(is_right(tmp_path, each) and not is_right(tmp_path, each, name) for each in like)


@pytest.mark.parametrize("name", FOR_THE_WORK)
def test_it_saves_work(tmp_path, iterations, name):
    assert is_right(tmp_path, FOR_THE_WORK[name])
    enough = MORE_WORK * sum(iterations)
    iterations.clear()
    with linked(Link(stopped=lambda: "time limit" if sum(iterations) > enough else None)):
        is_right(tmp_path, FOR_THE_WORK[name], name)
    assert sum(iterations) > enough


@pytest.mark.parametrize("name", IN_SWEEPS)
def test_it_saves_work_in_a_sweep(tmp_path, name):
    """x ends at 1 / (1 + u), so the least cost is 4 sqrt(a) - 1."""
    text = """
        parameters: {a: 1}
        states: {x: {initial: 1}}
        controls: {u: {bounds: [0, 5], steps: 1}}
        equations: [der(x) = -u * x^2]
        phases: {run: {duration: 1}}
        disjunctions: {drive: {free: {definitions: {fee: 0}}, paid: {definitions: {fee: 1}}}}
        objective: {minimize: fee + 4 * a * final(x) + integral(u)}
        solver: {elements: 70}  # large enough for warm starts
    """

    def work(*switched_off):
        runner = Runner(InlineExecutor())
        result = sweep_case(case_without(tmp_path, text, *switched_off), {"a": "1:2:21"}, None, runner)
        exact = [4 * math.sqrt(1 + number / 20) - 1 for number in range(21)]
        assert [point["objective"] for point in result["points"]] == pytest.approx(exact, rel=1e-4)
        return runner.stats.iterations

    assert work(name) > MORE_WORK * work()


def test_aggregate_states_shorten_the_rates(tmp_path):
    names = [f"x{number}" for number in range(15)]
    text = f"""
        states: {{{", ".join(f"{name}: {{initial: 1}}" for name in names)}}}
        definitions: {{total: {" + ".join(names)}}}
        equations: [{", ".join(f"der({name}) = -{name} / total" for name in names)}]
        phases: {{run: {{duration: 1}}}}
        objective: {{minimize: final(total)}}
    """
    assert "total" in problem_of(case_without(tmp_path, text)).model({}).states
    assert "total" not in problem_of(case_without(tmp_path, text, "aggregate_states")).model({}).states


def test_a_fruitless_tree_ends_long_before_its_limit(tmp_path):
    text = """
        decisions: {m: {integer: true}, n: {integer: true}}
        constraints: [2 * m - 2 * n = 1]
        objective: {minimize: m^2}
    """
    state, [relaxed] = coarse_optima(state_of(tmp_path, text), 1)
    assert IntegerSearch(relaxed).run(most_nodes=1000) is None
    assert state.log.stats.nlp_solves < 1000


def test_a_dominated_point_is_solved_again(tmp_path):
    """Beyond x = pi / 2, the bottom of that first well is within every limit."""
    text = """
        decisions: {x: {bounds: [0, 10]}}
        objective: {minimize: 5 + sin(3 * x) - x / 10}
        pareto: {minimize: x}
        solver: {starts: 1}
    """

    def dominated(*switched_off):
        case = case_without(tmp_path, text, *switched_off, *EXPLORING)
        points = pareto(case, Runner(InlineExecutor()), points=7)["points"]
        return [point for point in points if point["second"] > 2 and point["objective"] > 4 - math.pi / 20]

    assert dominated() == [] and dominated("improve_dominated_points")
