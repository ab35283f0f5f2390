"""What `mldo solve` does with a case."""

from functools import partial
from pathlib import Path

from mldo.case.load import Case
from mldo.errors import CaseError, Where
from mldo.execution import Runner
from mldo.results.design import design_result
from mldo.results.file import ResultData
from mldo.search.methods import checked_problem, search_case


def design(
    case: Case,
    runner: Runner,
    method: str = "auto",
    seed: int = 0,
    start: str | Path | ResultData | None = None,
) -> ResultData:
    if start is not None:
        return _design_from(start, case, runner, method, seed)
    if case.data.get("uncertainty"):
        return _design_under_uncertainty(case, runner, method, seed)
    return design_result(search_case(case, runner, method, seed, is_reported=True), is_plain=True)


def _design_under_uncertainty(case: Case, runner: Runner, method: str, seed: int) -> ResultData:
    from mldo.studies.robust.result import robust_result
    from mldo.studies.robust.stages import is_robust
    from mldo.studies.uncertainty.result import uncertainty_result
    from mldo.studies.uncertainty.study import design_under_uncertainty

    if is_robust(checked_problem(case, method)):
        return robust_result(case, runner, method, seed)
    return uncertainty_result(design_under_uncertainty(case, runner, method, seed))


def _design_from(
    source: str | Path | ResultData, case: Case, runner: Runner, method: str, seed: int
) -> ResultData:
    from mldo.search.given_start import run_with_start
    from mldo.studies.start.reading import read_start

    if case.data.get("uncertainty"):
        message = "a design under uncertainty has a run for each outcome, so it cannot start from one recipe"
        raise CaseError.single(message, Where("--start"), "Leave it out, and give the variables a `guess`.")
    if method == "ga":
        message = "a start is for the local solver, which the method 'ga' does not use"
        raise CaseError.single(message, Where("--start"), "Use --method hybrid, or leave the start out.")
    start = read_start(source, checked_problem(case, method))
    search = search_case(
        case, runner, method, seed, is_reported=True, run=partial(run_with_start, start.for_search())
    )
    search.notes += start.notes()
    result = design_result(search, is_plain=True)
    result["inputs"]["start"] = start.record
    return result
