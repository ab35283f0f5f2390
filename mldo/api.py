"""The functions of the public API."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from mldo.case.load import Case, load_case
from mldo.errors import Faults
from mldo.execution import Runner, open_executor
from mldo.result import Result


def load(
    path: str | Path,
    *,
    scenario: str | None = None,
    parameters: Mapping[str, str | float] | None = None,
    fix: Mapping[str, str | float | bool] | None = None,
) -> Case:
    """Reads and checks a case file. `parameters` and `fix` do what --set and --fix do.

    Raises CaseError with every fault found.
    """
    from mldo.model.problem import problem_of

    faults = Faults()
    case = load_case(path, scenario, faults)
    with faults.gathering():
        case = case.setting(parameters or {}).fixing(fix or {})
        problem_of(case).check(needs_objective=False)
    faults.check()
    return case


def solve(
    case: Case | str | Path,
    *,
    method: str = "auto",
    jobs: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    scheduler: str | None = None,
) -> Result:
    """Optimizes a case. Finding no solution is a status of the result, not an exception."""
    from mldo.studies.design import design

    case = case if isinstance(case, Case) else load(case)
    with open_executor(jobs, scheduler, time_limit) as executor:
        return Result(design(case, Runner(executor), method, seed))


def simulate(
    case: Case | str | Path,
    *recipes: Result | str | Path,
    fix: Mapping[str, str | float | bool] | None = None,
    point: int | None = None,
) -> Result:
    """Runs a recipe: results, CSV files and `fix`, each overriding those before it. `point` picks a point
    of a front, or an outcome. A broken limit is the status `infeasible`, and a breakdown `failed`."""

    from mldo.studies.simulate.simulate import simulate as run_recipe

    case = case if isinstance(case, Case) else load_case(case)
    given = [each.to_dict() if isinstance(each, Result) else each for each in recipes]
    return Result(run_recipe(case.fixing(fix or {}), given, point))


def pareto(
    case: Case | str | Path,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    points: int | None = None,
    limits: Sequence[str | float] | None = None,
    method: str = "auto",
    jobs: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    scheduler: str | None = None,
) -> Result:
    """The front between the case's objective and a second one; `to_dict()["points"]` lists it."""
    from mldo.studies.pareto.front import pareto as trace

    case = case if isinstance(case, Case) else load(case)
    with open_executor(jobs, scheduler, time_limit) as executor:
        return Result(trace(case, Runner(executor), minimize, maximize, points, limits, method, seed))


def sweep(
    case: Case | str | Path,
    vary: Mapping[str, str | Iterable[str | float | bool]] | None = None,
    *,
    points: str | Path | Iterable[Mapping[str, str | float | bool]] | None = None,
    method: str = "auto",
    jobs: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    scheduler: str | None = None,
) -> Result:
    """Solves a case for each combination of the values in `vary`, and each row of `points`: a CSV file or
    a list. `to_dict()["points"]` has the answers."""
    from mldo.studies.sweep.sweep import sweep_case

    case = case if isinstance(case, Case) else load(case)
    with open_executor(jobs, scheduler, time_limit) as executor:
        return Result(sweep_case(case, vary or {}, points, Runner(executor), method, seed))
