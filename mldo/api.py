"""The functions of the public API."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from mldo.case.load import Case, load_case
from mldo.errors import Faults
from mldo.execution import open_executor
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
    from mldo.search.jobs import problem_of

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
        return Result(design(case, executor, method, seed))
