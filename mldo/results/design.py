"""A finished search -> the result of `mldo solve`."""

from dataclasses import asdict

from mldo.model.problem import Problem
from mldo.numerics.outcome import Outcome, Status, Verification
from mldo.results.details import details_of
from mldo.results.envelope import envelope, history_entry, objective_entry, search_entry
from mldo.results.file import ResultData
from mldo.search.jobs import Candidate
from mldo.search.search import Search

_LOCAL = "This is the best local optimum found; on a nonconvex problem a better one may exist."
_NO_PROOF = "A bound or an estimate from local solves is no proof on a nonconvex problem."


def design_result(search: Search) -> ResultData:
    problem, best = search.problem, search.conclusion()
    outcome, verified = best.outcome, best.outcome.verified
    notes = [_LOCAL] if verified and verified.is_optimum else []
    notes += [_NO_PROOF] * (search.method in ("branch", "oa")) + search.notes
    if verified and (unknown := search.count(Status.FAILED)):
        notes.append(f"{unknown} of the structures could not be solved; one of them may be better.")
    course = search_entry(search.runner, search.method, search.seed) | {"why": search.why}
    course |= {"bound": problem.goal.shown(search.bound), "history": history_entry(search.runner)}
    return envelope(
        "solve",
        problem.case,
        outcome.status,
        outcome.reason,
        notes,
        objective=objective_entry(problem, outcome.cost),
        choices=best.choices,
        **vars(details_of(problem, best)),
        alternatives=[_alternative(problem, candidate, best) for candidate in search.ranked()],
        **limits_entries(outcome),
        search=course,
    )


def limits_entries(outcome: Outcome) -> ResultData:
    verified = outcome.verified
    unverified = Verification(objective=None, max_violation=None)
    return {
        "verification": verified.verification if verified else unverified,
        "active_limits": [asdict(limit) for limit in verified.active_limits] if verified else [],
        "conflicts": [asdict(conflict) for conflict in outcome.conflicts],
    }


def _alternative(problem: Problem, candidate: Candidate, best: Candidate) -> ResultData:
    outcome = candidate.outcome
    entry = {
        "choices": candidate.choices,
        "status": outcome.status.value,
        "objective": problem.goal.shown(outcome.cost),
        "decisions": candidate.decisions,
        "tie": candidate.key != best.key and best.outcome.is_tied_with(outcome),
    }
    if outcome.estimate is not None:
        entry["estimate"] = problem.goal.shown(outcome.estimate)
    return entry | ({} if outcome.reason is None else {"reason": outcome.reason})
