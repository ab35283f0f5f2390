"""What `mldo solve` does with a case."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from mldo.case.load import Case
from mldo.execution import Executor
from mldo.results.design import solve_case
from mldo.search.search import Progress


def design(
    case: Case,
    executor: Executor,
    method: str = "auto",
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    if case.data.get("uncertainty"):
        from mldo.studies.uncertainty.study import design_under_uncertainty

        return design_under_uncertainty(case, executor, method, seed, progress)
    return solve_case(case, executor, method, seed, progress)
