"""Runs a search, and puts its outcome in the form of result.json."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from mldo.case.load import Case
from mldo.execution import Executor
from mldo.execution.base import stop_reason
from mldo.model.problem import deep_recursion
from mldo.results.details import number, solved_details
from mldo.results.envelope import RESULT_FORMAT, provenance
from mldo.search import methods
from mldo.search.jobs import Candidate, problem_of, solve_structure
from mldo.search.search import Progress, Search

_LOCAL = "This is the best local optimum found; on a nonconvex problem a better one may exist."
_NO_PROOF = "A bound or an estimate from local solves is no proof on a nonconvex problem."


def solve_case(
    case: Case,
    executor: Executor,
    method: str = "auto",
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    problem = problem_of(case)
    problem.check()
    name, why = methods.pick(problem, method)
    search = Search(problem, executor, seed, progress)
    methods.method(name)(search)
    closest = next(iter(search.ranked()), None)
    if closest is not None and closest["status"] == "infeasible" and search.space.options:
        search.evaluate(solve_structure, [search.job(closest["choices"], explain=True)], "explaining")
    return result_of(search, name, why)


def result_of(search: Search, method: str, why: str) -> dict[str, Any]:
    problem, ranked = search.problem, search.ranked()
    status, reason, best = _conclusion(search, ranked)
    objective = problem.case.data.get("objective") or {}
    result: dict[str, Any] = {
        "format": RESULT_FORMAT,
        "kind": "solve",
        "name": problem.case.name,
        "status": status,
        "reason": reason,
        "objective": {
            "sense": search.sense,
            "value": best and _objective(search, best["cost"]),
            "unit": search.unit.text,
            "expression": str(objective.get(search.sense) or "objective"),
        },
        "choices": best["choices"] if best else {},
        "decisions": {},
        "outputs": {},
        "units": {},
        "alternatives": [_alternative(search, candidate, best) for candidate in ranked],
        "verification": best["verification"] if best else {"objective": None, "max_violation": None},
        "active_limits": best["active_limits"] if best else [],
        "conflicts": [] if best else next((c["conflicts"] for c in ranked if "conflicts" in c), []),
        "profiles": {},
        "phases": [],
        "plant": None,
    }
    if best is not None:
        with deep_recursion():
            result |= solved_details(problem.model(best["choices"]), problem.settings, best)
    unknown = sum(candidate["status"] == "failed" for candidate in ranked)
    is_optimum = best is not None and not best.get("is_bred")
    notes = [_LOCAL] * is_optimum + [_NO_PROOF] * (method in ("branch", "oa")) + search.notes
    if best and unknown:
        notes.append(f"{unknown} of the structures could not be solved; one of them may be better.")
    result["search"] = {
        "method": method,
        "why": why,
        "seed": search.seed,
        "nlp_solves": search.nlp_solves,
        "seconds": round(search.seconds, 3),
        "bound": _objective(search, search.bound),
        "history": search.history,
    }
    return result | {"notes": notes} | provenance(problem.case)


def _conclusion(search: Search, ranked: list[Candidate]) -> tuple[str, str | None, Candidate | None]:
    best = ranked[0] if ranked and "cost" in ranked[0] else None
    if unbounded := next((candidate for candidate in ranked if candidate.get("unbounded")), None):
        return "failed", unbounded["reason"], None
    if stopped := search.executor.stopped:
        progress = "; this is the best so far" if best else ", with no solution yet"
        return "stopped", stop_reason(stopped) + progress, best
    if best is not None:
        return "solved", None, best
    tried = [candidate for candidate in ranked if candidate["status"] in ("failed", "infeasible")]
    if tried and all(candidate["status"] == "infeasible" for candidate in tried):
        return "infeasible", tried[0]["reason"], None
    return (
        "failed",
        next((c["reason"] for c in tried if c["status"] == "failed"), "nothing feasible was found"),
        None,
    )


def _objective(search: Search, cost: float | None) -> float | None:
    shown = search.shown(cost)
    return None if shown is None else number(shown)


def _alternative(search: Search, candidate: Candidate, best: Candidate | None) -> dict[str, Any]:
    entry = {
        "choices": candidate["choices"],
        "status": candidate["status"],
        "objective": _objective(search, candidate.get("cost")),
        "decisions": candidate.get("decisions", {}),
        "tie": False,
    }
    if best is not None and candidate is not best and "cost" in candidate:
        entry["tie"] = bool(
            candidate["cost"] - best["cost"] <= search.problem.settings.tolerance * best["cost_size"]
        )
    if "estimate" in candidate:
        entry["estimate"] = _objective(search, candidate["estimate"])
    return entry | ({"reason": candidate["reason"]} if "reason" in candidate else {})
