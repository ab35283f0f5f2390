"""Solves one of a study's many related cases, using what the solves of others have shown."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from mldo.case.constants import Constants
from mldo.case.load import Case
from mldo.errors import CaseError
from mldo.execution import Executor, InlineExecutor, Lost, heartbeat, should_stop
from mldo.expr.tree import Name
from mldo.expr.units import Unit
from mldo.logic.space import Structure
from mldo.model.problem import Problem, deep_recursion
from mldo.numerics.nlp.nlp import Nlp, Stopped
from mldo.numerics.solve.fallbacks import conclude
from mldo.numerics.solve.state import Unbounded
from mldo.numerics.solve.warm_start import Continuation
from mldo.results.design import solve_case
from mldo.results.details import number, solved_details
from mldo.search import methods
from mldo.search.jobs import problem_of
from mldo.search.search import SILENCE, Progress, key_of

Summary = dict[str, Any]  # the status, and the best solution without its profiles
# By structure. `gain` is how far the relaxed optimum lay below the `glimpse`, `saved` is a solution to
# continue from, and `rivals` are glimpses of other cases. The key ANY stands for the structures not listed.
Hints = dict[str, dict[str, Any]]
ANY = "*"
_MARGIN = 0.02  # of the cost: a structure that looks this near the best is solved in full


@dataclass(frozen=True)
class Related:
    """Without hints, each structure gets all its starts. With `lenient`, a structure that the pins do not
    fit is infeasible rather than a fault."""

    case: Case
    method: str
    seed: int
    hints: Hints = field(default_factory=dict)
    cutoff: float = math.inf
    lenient: bool = False
    saves: bool = False


def label(structure: Structure) -> str:
    return repr(key_of(structure))


def solve_related(task: Related) -> Summary:
    before = Nlp.solves
    problem = problem_of(task.case)
    with deep_recursion():
        if methods.pick(problem, task.method)[0] == "enumerate":
            summary = _enumerated(problem, task)
        else:
            summary = summary_of(solve_case(task.case, InlineExecutor(), task.method, task.seed), problem)
    return summary | {"nlp_solves": Nlp.solves - before}


def summary_of(result: dict[str, Any], problem: Problem) -> Summary:
    """From a whole result.json."""
    kept = ("status", "reason", "choices", "decisions", "outputs", "units", "verification")
    summary, value = {key: result[key] for key in kept}, result["objective"]["value"]
    if value is None:
        return summary
    model = problem.model(next(problem.space.covering()))
    assert model.objective is not None
    return summary | {"objective": value, "cost": model.sign * model.objective.unit.to_si(value)}


def _enumerated(problem: Problem, task: Related) -> Summary:
    """Takes the structures in order of promise, so that the first one's cost cuts the others short."""
    structures = list(problem.space.structures())
    found: dict[int, dict[str, Any]] = {}
    estimates: dict[int, float] = {}
    promises: dict[int, float] = {}
    optimizers: dict[int, Continuation] = {}
    for index, structure in enumerate(structures):
        heartbeat()
        try:
            optimizers[index] = Continuation(problem.model(structure), problem.settings, task.seed)
        except CaseError as error:
            if not task.lenient:
                raise
            found[index] = {"status": "infeasible", "reason": error.faults[0].message}
            continue
        hint = task.hints.get(label(structure), task.hints.get(ANY))
        estimates[index], promises[index] = _look(optimizers[index], hint)
    cutoff, hints, bounds = task.cutoff, {}, {}
    for index in sorted(estimates, key=estimates.__getitem__):
        optimizer, name = optimizers.pop(index), label(structures[index])
        if promises[index] > cutoff:
            found[index], bounds[name] = {"status": "pruned"}, promises[index]
            continue
        optimizer.cutoff = cutoff
        found[index] = conclude(optimizer)
        cutoff = min(cutoff, found[index].get("cost", math.inf))
        if optimizer.relaxed is not None:
            bounds[name] = optimizer.relaxed.cost
            if math.isfinite(estimates[index]) and not task.hints:
                hints[name] = _hint(optimizer, task.saves)
    ordered = [found[index] | {"choices": structure} for index, structure in enumerate(structures)]
    return _best(problem, ordered) | ({} if task.hints else {"hints": hints, "bounds": bounds})


def _look(optimizer: Continuation, hint: dict[str, Any] | None) -> tuple[float, float]:
    """An estimate of the cost, and a cost that the structure will hardly beat."""
    if hint is not None:
        optimizer.saved, optimizer.rivals = hint.get("saved"), hint.get("rivals", ())
    try:
        seen = optimizer.look()
    except (Stopped, Unbounded):  # The solve itself reports these.
        return math.inf, -math.inf
    if seen is None or hint is None:
        return seen.cost if seen else math.inf, -math.inf
    return seen.cost, seen.cost - 2 * hint["gain"] - _MARGIN * seen.cost_size


def _hint(optimizer: Continuation, saves: bool) -> dict[str, Any]:
    assert optimizer.glimpse is not None and optimizer.relaxed is not None
    hint: dict[str, Any] = {"gain": max(optimizer.glimpse.cost - optimizer.relaxed.cost, 0.0)}
    if saves and optimizer.optima == 1:
        with suppress(Stopped):
            hint["saved"] = optimizer.save(optimizer.verified_relaxation())
            hint["glimpse"] = optimizer.save(optimizer.glimpse)
    return hint


def _best(problem: Problem, candidates: list[dict[str, Any]]) -> Summary:
    if unbounded := next((candidate for candidate in candidates if candidate.get("unbounded")), None):
        return {"status": "failed", "reason": unbounded["reason"]}
    solved = [candidate for candidate in candidates if "cost" in candidate]
    if not solved:
        standing = ("stopped", "failed", "pruned", "infeasible")
        closest = min(candidates, key=lambda c: (standing.index(c["status"]), c.get("violation", math.inf)))
        return {"status": closest["status"], "reason": closest.get("reason")}
    best = min(solved, key=lambda candidate: float(f"{candidate['cost']:.7g}"))
    model = problem.model(best["choices"])
    assert model.objective is not None
    details = solved_details(model, problem.settings, best)
    unknown = sum(candidate["status"] == "failed" for candidate in candidates)
    doubt = f"{unknown} of the structures could not be solved" if unknown else None
    return {
        "status": "stopped" if should_stop() else "solved",
        "reason": "stopped; this is the best so far" if should_stop() else doubt,
        "objective": number(model.objective.unit.from_si(model.sign * best["cost"])),
        **{key: best[key] for key in ("cost", "choices", "verification")},
        **{key: details[key] for key in ("decisions", "outputs", "units")},
    }


def as_they_finish(
    executor: Executor,
    function: Callable[[Any], Summary],
    tasks: Sequence[Any],
    progress: Callable[[Progress], None] | None,
    status: Callable[[], Progress],
) -> Iterator[tuple[int, Summary]]:
    """A lost task is a failed one."""

    def tell() -> None:
        if progress is not None:
            progress(status())

    if progress is not None:
        executor.on_wait = tell
    tell()
    for index, outcome in executor.run(function, tasks, SILENCE):
        yield index, {"status": "failed", "reason": outcome.reason} if isinstance(outcome, Lost) else outcome
        tell()


def parameters_of(problem: Problem) -> dict[str, Any]:
    """Also those that only an alternative states."""
    fragments = [*(alternative.fragment for alternative in problem.logic.alternatives), problem.case.data]
    return {name: expr for fragment in fragments for name, expr in (fragment.get("parameters") or {}).items()}


def parameter_value(problem: Problem, case: Case, name: str) -> tuple[float, Unit]:
    """The SI value and the unit of a parameter in `case`, a variant of the problem's own."""
    constants = Constants(parameters_of(problem), case.overrides, problem.written)
    value, measure = constants.quantity(Name(name))
    return value, constants.shown(measure)


def objective_of(problem: Problem, value: float | None) -> dict[str, Any]:
    """The `objective` of result.json."""
    model = problem.model(next(problem.space.covering()))
    assert model.objective is not None
    written = (problem.case.data.get("objective") or {}).get(model.sense)
    unit = model.objective.unit.text
    return {"sense": model.sense, "value": value, "unit": unit, "expression": str(written or "objective")}
