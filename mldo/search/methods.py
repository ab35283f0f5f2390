"""The methods by name, and how `auto` picks one."""

from dataclasses import replace
from importlib import import_module
from itertools import islice

from mldo.case.load import Case
from mldo.errors import CaseError, Where, suggest
from mldo.execution import Runner
from mldo.model.problem import Problem, problem_of
from mldo.model.relaxation import relax, structural_choices
from mldo.numerics.outcome import Status
from mldo.numerics.solve.state import SolveState
from mldo.search.jobs import solve_structure
from mldo.search.search import Search

# Each is imported only when it is used.
_METHODS = {
    "enumerate": ("exact.enumeration", "enumerate_all"),
    "branch": ("exact.branching", "branch"),
    "oa": ("exact.branching", "outer_approximation"),
    "ga": ("evolution.genetic", "genetic"),
    "hybrid": ("evolution.genetic", "hybrid"),
}
_FEW = 32  # structures; solving each costs little more than relaxing them, and gives a figure for each


def pick(problem: Problem, asked: str) -> tuple[str, str]:
    """The method to use, and why."""
    if asked in _METHODS:
        return asked, "it was asked for"
    if asked != "auto":
        remedy = suggest(asked, ["auto", *_METHODS])
        raise CaseError.single(f"unknown method '{asked}'", Where("--method"), remedy)
    count = sum(1 for _ in islice(problem.space.structures(), _FEW + 1))
    if count <= _FEW:
        return "enumerate", f"the logic allows only {count} structure{'s' * (count > 1)}"
    if _is_linear(problem):
        return "oa", f"the logic allows more than {_FEW} structures, and the problem is linear"
    return "branch", f"the logic allows more than {_FEW} structures"


def _is_linear(problem: Problem) -> bool:
    assert problem.space.root is not None
    if problem.case.data.get("phases") or problem.plant or structural_choices(problem):
        return False
    relaxation = relax(problem, problem.space.root)
    return relaxation is not None and SolveState(relaxation.model, problem.settings).nlp(()).program.is_linear


def checked_problem(case: Case, method: str) -> Problem:
    """Raises every fault of the case and of the method before any work is done."""
    problem = problem_of(case)
    problem.check()
    pick(problem, method)
    return problem


def run_method(search: Search, asked: str) -> None:
    search.method, search.why = pick(search.problem, asked)
    module, function = _METHODS[search.method]
    getattr(import_module(f"mldo.search.{module}"), function)(search)


def search_case(case: Case, runner: Runner, method: str, seed: int) -> Search:
    """Checks the case and searches it. If nothing is feasible, the closest structure says what is missing."""
    problem = problem_of(case)
    problem.check()
    run_method(search := Search(problem, runner, seed), method)
    closest = next(iter(search.ranked()), None)
    if closest is not None and closest.outcome.status is Status.INFEASIBLE and problem.space.options:
        search.evaluate(solve_structure, [replace(search.job(closest.choices), explains=True)], "explaining")
    return search
