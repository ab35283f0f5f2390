"""A finished search -> the result of `mldo solve`."""

import math
from dataclasses import asdict, replace

from mldo.expr.units import rounded
from mldo.model.problem import Problem, deep_recursion
from mldo.numerics.outcome import Outcome, Status, Verification
from mldo.results.details import details_of, run_of
from mldo.results.envelope import envelope, history_entry, objective_entry, search_entry
from mldo.results.file import ResultData
from mldo.results.mixture_notes import azeotrope_notes
from mldo.results.plant_notes import plant_notes
from mldo.results.range_notes import range_notes
from mldo.search.jobs import Candidate
from mldo.search.search import Search

_MOST_EXPLAINED = 8  # infeasible structures; each is built again to look for azeotropes
_LOCAL = "This is the best local optimum found; on a nonconvex problem a better one may exist."
_NO_PROOF = "An estimate from local solves is no proof on a nonconvex problem."
_CUT_SHORT = (
    "The search over discrete values was cut short. This is the best design found, and the gap to {} is "
    "{:.3g} %. A higher `--effort` buys more."
)


def design_result(search: Search, is_plain: bool = False) -> ResultData:
    """With `is_plain`, as for `mldo solve` itself, the best recipe is first made plain."""
    problem, best, run = search.problem, search.conclusion(), None
    if is_plain and best.outcome.verified and not search.is_stopped:
        best, run = search.made_plain(best)
    outcome, verified = best.outcome, best.outcome.verified
    is_proven = search.bound is not None
    notes = [_LOCAL] if verified and verified.is_optimum and not is_proven else []
    notes += [_NO_PROOF] * (search.method in ("branch", "oa") and not is_proven) + search.notes
    if verified and (unknown := search.count(Status.FAILED)):
        notes.append(f"{unknown} of the structures could not be solved; one of them may be better.")
    run, left_open = run or run_of(problem, best), _open_bound(search)
    bound = None if search.bound is None else min(search.bound, left_open, outcome.cost)
    if verified and left_open < outcome.cost - verified.margin and (open_gap := _gap(outcome, left_open)):
        notes.append(
            _CUT_SHORT.format("the bound" if is_proven else "the best relaxed optimum", 100 * open_gap)
        )
    with deep_recursion():
        notes += plant_notes(run, problem.settings.tolerance) if run else []
        notes += range_notes(run, problem.settings.tolerance) if run else []
        notes += _azeotropes(search) if outcome.status is Status.INFEASIBLE else []
    course = search_entry(search.runner, search.method, search.seed) | {"why": search.why}
    course |= {"starts": outcome.starts, "optima": outcome.optima}
    course |= {
        "bound": problem.goal.shown(bound),
        "gap": _gap(outcome, bound),
        "history": history_entry(search.runner),
    }
    limits = limits_entries(outcome)
    if is_plain and verified:  # a later comparison could not tell a tie from an objective near zero
        margin = rounded(verified.margin / problem.goal.unit.factor)
        limits["verification"] = {**limits["verification"], "margin": margin}
    return envelope(
        "solve",
        problem.case,
        outcome.status,
        outcome.reason,
        notes,
        objective=objective_entry(problem, outcome.cost),
        choices=best.choices,
        **vars(details_of(problem, best, run)),
        alternatives=[_alternative(problem, candidate, best) for candidate in search.ranked()],
        **limits,
        search=course,
    )


def _azeotropes(search: Search) -> list[str]:
    ruled_out = [each for each in search.ranked() if each.outcome.conflicts][:_MOST_EXPLAINED]
    return list(
        dict.fromkeys(n for each in ruled_out for n in azeotrope_notes(search.problem.model(each.choices)))
    )


def _open_bound(search: Search) -> float:
    bounds = (candidate.outcome.open_bound for candidate in search.candidates.values())
    return min((bound for bound in bounds if bound is not None), default=math.inf)


def _gap(best: Outcome, bound: float | None) -> float | None:
    """Relative to what the tolerance is: the objective, or the size of its terms if they cancel."""
    if best.verified is None or bound is None or math.isinf(bound):
        return None
    return rounded((best.cost - bound) / (best.verified.cost_size or 1.0))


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
    if candidate.key == best.key and best.outcome.verified:  # its status stays that of its own solve
        candidate, outcome = best, replace(outcome, verified=best.outcome.verified)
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
