"""The methods by name, and how `auto` picks one."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from itertools import islice

from mldo.case.load import Case
from mldo.errors import CaseError, Where, suggest
from mldo.execution import Runner
from mldo.model.model import Model
from mldo.model.problem import Problem, deep_recursion, problem_of
from mldo.model.relaxation import relax, structural_choices
from mldo.numerics.collocation.collocated import check_size
from mldo.numerics.mesh import full_mesh
from mldo.numerics.outcome import Status
from mldo.search.exact.curvature import is_convex, is_linear
from mldo.search.exact.linear import solve_any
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
    many = f"the logic allows more than {_FEW} structures"
    with deep_recursion():
        if (model := _static_relaxation(problem)) and is_linear(model):
            return "oa", f"{many}, and the problem is linear"
        # Big-M rows bound so weakly that a tree needs many nodes, and those of HiGHS are the cheaper.
        if model and any(each.guard is not True for each in model.constraints) and is_convex(model):
            return "oa", f"{many}, and the problem is convex and disjunctive"
    return "branch", many


def _static_relaxation(problem: Problem) -> Model | None:
    """Of the first variant, if there are structural choices."""
    if problem.case.data.get("phases") or problem.plant:
        return None
    region = next(problem.space.completions(problem.space.root, structural_choices(problem)), None)
    relaxation = relax(problem, region) if region else None
    return relaxation.model if relaxation else None


def checked_problem(case: Case, method: str) -> Problem:
    """Raises every fault of the case and of the method before any work is done."""
    problem = problem_of(case)
    problem.check()
    with deep_recursion():
        model = problem.model(next(problem.space.covering()))
    check_size(model, full_mesh(model, problem.settings), problem.settings)
    pick(problem, method)
    return problem


def run_method(search: Search, asked: str) -> None:
    search.method, search.why = pick(search.problem, asked)
    module, function = _METHODS[search.method]
    getattr(import_module(f"mldo.search.{module}"), function)(search)


def search_case(
    case: Case,
    runner: Runner,
    method: str,
    seed: int,
    is_reported: bool = False,
    run: Callable[[Search, str], None] = run_method,
) -> Search:
    """Checks the case and searches it. If nothing is feasible, the closest structure says what is missing."""
    problem = problem_of(case)
    problem.check()
    search = Search(problem, runner, seed)
    search.prepares_report = is_reported
    run(search, method)
    closest = next(iter(search.ranked()), None)
    if closest is not None and closest.outcome.status is Status.INFEASIBLE and problem.space.options:
        search.evaluate(solve_any, [replace(search.job(closest.choices), explains=True)], "explaining")
    return search
