"""Fits each rival structure of a case, and ranks them."""

from itertools import islice

from mldo import limits
from mldo.case.load import Case
from mldo.case.nodes import place
from mldo.errors import CaseError, Faults
from mldo.execution import Runner
from mldo.model.problem import deep_recursion, problem_of
from mldo.numerics.outcome import Status
from mldo.results.file import ResultData
from mldo.studies.fit.estimation import estimate, with_intervals
from mldo.studies.fit.outcome.result import fit_result
from mldo.studies.fit.tasks import Fitting


@deep_recursion()
def fit_case(case: Case, runner: Runner, seed: int = 0) -> ResultData:
    rivals = [estimate(fitting, runner) for fitting in _fittings(case, seed)]
    rivals.sort(key=lambda each: (each.status.rank, each.akaike, each.best.deviance))
    if rivals[0].status is Status.SOLVED:
        rivals[0] = with_intervals(rivals[0], runner)
    return fit_result(rivals, runner)


def _fittings(case: Case, seed: int) -> list[Fitting]:
    """Raises the faults of all of them, before any is fitted."""
    if not (block := case.data.get("fit")):
        remedy = "Add for example `fit: {data: runs.csv, estimate: {k: {bounds: [1e-6, 1e3]}}}`."
        raise CaseError.single("the case has no `fit` block", case.data.where, remedy)
    structures = list(islice(problem_of(case).space.structures(), limits.RIVALS + 1))
    if len(structures) > limits.RIVALS:
        message = f"the choices give more than the limit of {limits.RIVALS} structures to fit"
        raise CaseError.single(message, place(block), "Settle those that are not in question with `fix`.")
    fittings, faults = [Fitting(case, structure, seed) for structure in structures], Faults()
    used = set(case.overrides)
    for fitting in fittings:
        with faults.gathering():
            used |= {each.parameter.name for each in fitting.lab.unknowns}
            fitting.objective()  # before the workers start, which then inherit it
    faults.check()
    is_narrowed = any(choice in case.pins for choice in problem_of(case).space.options)
    for name in block["estimate"]:  # A choice that is pinned may leave out the rival that has an unknown.
        if name in used or (is_narrowed and used):
            continue
        remedy = "Use it in the model, or take it out of `estimate`."
        faults.add(f"'{name}' has no effect on what is measured", place(name), remedy)
    faults.check()
    return fittings
