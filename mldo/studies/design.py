"""What `mldo solve` does with a case."""

from mldo.case.load import Case
from mldo.execution import Runner
from mldo.results.design import design_result
from mldo.results.file import ResultData
from mldo.search.methods import search_case


def design(case: Case, runner: Runner, method: str = "auto", seed: int = 0) -> ResultData:
    if case.data.get("uncertainty"):
        from mldo.studies.uncertainty.result import uncertainty_result
        from mldo.studies.uncertainty.study import design_under_uncertainty

        return uncertainty_result(design_under_uncertainty(case, runner, method, seed))
    return design_result(search_case(case, runner, method, seed, is_reported=True))
