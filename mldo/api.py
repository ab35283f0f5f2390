"""The functions of the public API."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, SupportsFloat, SupportsIndex

from mldo.case.load import Case, GivenValue, load_case
from mldo.errors import CaseError, Faults, Where
from mldo.execution import Runner, interruptible, open_executor
from mldo.result import Result
from mldo.threads import in_turn


@in_turn()
def load(
    path: str | Path,
    *,
    scenario: str | None = None,
    parameters: Mapping[str, GivenValue] | None = None,
    fix: Mapping[str, GivenValue] | None = None,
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


@in_turn()
def solve(
    case: Case | str | Path,
    *,
    method: str = "auto",
    effort: SupportsFloat | None = None,
    jobs: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: SupportsFloat | None = None,
    scheduler: str | None = None,
    start: Result | str | Path | None = None,
) -> Result:
    """Optimizes a case. Finding no solution is a status of the result, not an exception. `start` is one more
    start for the solver: an earlier result, its file or folder, or a recipe table."""
    from mldo.studies.design import design

    case = _to_search(case, effort)
    if not isinstance(start, Result | str | os.PathLike | None):
        raise CaseError.single("this is neither a result nor a path", Where("start"), "Give one of those.")
    given = start.to_dict() if isinstance(start, Result) else start
    with _runner(jobs, scheduler, time_limit) as runner:
        return Result(design(case, runner, method, _whole("seed", seed), given))


@in_turn()
def simulate(
    case: Case | str | Path,
    *recipes: Result | str | Path,
    fix: Mapping[str, GivenValue] | None = None,
    point: SupportsIndex | None = None,
    outcomes: bool = False,
    fresh_samples: bool = False,
    jobs: SupportsIndex | None = None,
    time_limit: SupportsFloat | None = None,
    scheduler: str | None = None,
) -> Result:
    """Runs a recipe: results, tables and `fix`, each overriding those before it. `point` picks a point
    of a front, or an outcome. A broken limit is the status `infeasible`, and a breakdown `failed`.
    With `outcomes` or `fresh_samples`, it is run in each of those, and only then on several workers."""
    from mldo.studies.simulate.simulate import prepare

    if not (outcomes or fresh_samples) and (jobs, time_limit, scheduler) != (None, None, None):
        remedy = "Leave out `jobs`, `time_limit` and `scheduler`, or give `outcomes` or `fresh_samples`."
        raise CaseError.single("a single run takes no workers", Where("simulate"), remedy)
    case = case if isinstance(case, Case) else load_case(case)
    given = [each.to_dict() if isinstance(each, Result) else each for each in recipes]
    with interruptible():
        simulation = prepare(case.fixing(fix or {}), given, None if point is None else _whole("point", point))
        if not (outcomes or fresh_samples):
            return Result(simulation())
        from mldo.studies.outcomes.simulation import SampledSimulation

        runs = SampledSimulation(simulation, bool(fresh_samples))
    with _runner(jobs, scheduler, time_limit) as runner:
        return Result(runs.result(runner))


@in_turn()
def fit(
    case: Case | str | Path,
    *,
    effort: SupportsFloat | None = None,
    jobs: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: SupportsFloat | None = None,
    scheduler: str | None = None,
) -> Result:
    """Estimates the parameters under the case's `fit` from its lab data. `to_dict()["estimates"]` has their
    errors and intervals, and `write` also writes the files that a design extends."""
    from mldo.studies.fit.fit import fit_case

    case = _to_search(case, effort)
    with _runner(jobs, scheduler, time_limit) as runner:
        return Result(fit_case(case, runner, _whole("seed", seed)))


@in_turn()
def pareto(
    case: Case | str | Path,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    points: SupportsIndex | None = None,
    limits: Iterable[GivenValue] | None = None,
    method: str = "auto",
    effort: SupportsFloat | None = None,
    jobs: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: SupportsFloat | None = None,
    scheduler: str | None = None,
) -> Result:
    """The front between the case's objective and a second one; `to_dict()["points"]` lists it."""
    from mldo.studies.pareto.front import pareto as trace

    case = _to_search(case, effort)
    count = None if points is None else _whole("points", points)
    listed = None if limits is None else [str(limit) for limit in limits]
    with _runner(jobs, scheduler, time_limit) as runner:
        return Result(trace(case, runner, minimize, maximize, count, listed, method, _whole("seed", seed)))


@in_turn()
def sweep(
    case: Case | str | Path,
    vary: Mapping[str, str | Iterable[GivenValue]] | None = None,
    *,
    points: str | Path | Iterable[Mapping[str, GivenValue]] | None = None,
    method: str = "auto",
    effort: SupportsFloat | None = None,
    jobs: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: SupportsFloat | None = None,
    scheduler: str | None = None,
) -> Result:
    """Solves a case for each combination of the values in `vary`, and each row of `points`: a table or
    a list. `to_dict()["points"]` has the answers."""
    from mldo.studies.sweep.sweep import sweep_case

    case = _to_search(case, effort)
    with _runner(jobs, scheduler, time_limit) as runner:
        return Result(sweep_case(case, vary or {}, points, runner, method, _whole("seed", seed)))


@in_turn()
def compare(
    *items: Case | Result | str | Path | Mapping[str, Case | Result | str | Path],
    scenarios: str | Iterable[str] = (),
    baseline: str | None = None,
    method: str = "auto",
    effort: SupportsFloat | None = None,
    jobs: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: SupportsFloat | None = None,
    scheduler: str | None = None,
) -> Result:
    """Sets cases and results side by side, or one case and its scenarios. A dictionary gives them labels.
    `to_dict()["entries"]` has each with its `gain` over the baseline."""
    from mldo.studies.compare.compare import compare as side_by_side
    from mldo.studies.compare.lineup import Request, line_up

    given = [pair for each in items for pair in (each.items() if isinstance(each, Mapping) else [("", each)])]
    if not all(isinstance(item, Case | Result | str | os.PathLike) for _, item in given):
        remedy = "Give each as an argument of its own, or in a dictionary by its label."
        raise CaseError.single("only cases, results and paths can be compared", Where("compare"), remedy)
    request = Request(
        [item.to_dict() if isinstance(item, Result) else item for _, item in given],
        [str(label) for label, _ in given] if any(label != "" for label, _ in given) else (),
        [scenarios] if isinstance(scenarios, str) else [str(name) for name in scenarios],
        None if baseline is None else str(baseline),
        effort=None if effort is None else _number("effort", effort),
        method=method,
        seed=_whole("seed", seed),
    )
    contenders = line_up(request)
    with _runner(jobs, scheduler, time_limit) as runner:
        return Result(side_by_side(contenders, request, runner))


def _to_search(case: Case | str | Path, effort: SupportsFloat | None) -> Case:
    case = case if isinstance(case, Case) else load(case)
    return case.with_effort(None if effort is None else _number("effort", effort))


@contextmanager
def _runner(
    jobs: SupportsIndex | None, scheduler: str | None, time_limit: SupportsFloat | None
) -> Iterator[Runner]:
    count = None if jobs is None else _whole("jobs", jobs)
    seconds = None if time_limit is None else _number("time_limit", time_limit)
    with open_executor(count, scheduler, seconds, passes_signals_on=True) as executor:
        yield Runner(executor)


def _whole(name: str, value: Any) -> int:
    """As Python's own type, since JSON has no room for NumPy's."""
    with suppress(TypeError, ValueError, OverflowError):
        if (whole := int(value)) >= 0 and (isinstance(value, str) or whole == value):
            return whole
    raise CaseError.single(f"'{value}' is not a whole number of 0 or more", Where(name), "Give one.")


def _number(name: str, value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        return float(value)
    raise CaseError.single(f"'{value}' is not a number", Where(name), "Give a number, without a unit.")
