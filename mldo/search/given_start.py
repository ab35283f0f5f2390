"""`--start`: solves from the user's own recipe, beside the method's work and without changing it. What comes
of it replaces the method's answer for a structure only if it is verified and better."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from mldo.logic.space import Structure
from mldo.model.problem import deep_recursion
from mldo.numerics.outcome import Outcome, Status
from mldo.numerics.recipe import Recipe
from mldo.numerics.solve.fallbacks import solve_from_start
from mldo.search.evolution.genetic import UNPOLISHED
from mldo.search.exact.linear import is_milp, solve_fixed
from mldo.search.jobs import Candidate, Job, candidate_of, key_of
from mldo.search.methods import run_method
from mldo.search.search import News, Search

_MOST_SCREENED = 16  # the best of them get the start; each costs several times its screening
_GAIN = 0.01  # of the tolerance; a smaller one is the solver's noise
_BETTER = "The given start led to this design; the usual starts {}."
_ONLY_FEASIBLE = (
    "This design rests on the given start: it is feasible, but no known optimum. The usual starts {}."
)
_SAME = "The given start led to this design, and so did the usual starts."
_WORSE = "The given start led to {}, so this design comes from the usual starts."


@dataclass(frozen=True)
class Start:
    """`structure` is the one that it was made for, or the nearest. `recipe_for` gives None where nothing of
    it applies."""

    structure: Structure
    recipe_for: Callable[[Structure], Recipe | None]


def start_structure(job: Job) -> Candidate:
    assert job.start is not None
    state = job.state()
    with deep_recursion():
        if not is_milp(state.model):
            return candidate_of(job.structure, state, solve_from_start(state))
        outcome = Outcome(Status.FAILED, "the start lacks some decisions")
        if job.start.decisions.keys() >= {name for name, each in state.model.decisions.items() if each.grid}:
            outcome = solve_fixed(state, job.start)
    if outcome.verified:  # Its whole numbers were not searched.
        outcome = replace(outcome, verified=replace(outcome.verified, is_optimum=False))
    return candidate_of(job.structure, state, outcome)


def run_with_start(start: Start, search: Search, method: str) -> None:
    """Its own structure goes first, so that a time limit does not pass the start over."""
    found = _solved(start, search, [start.structure])
    run_method(search, method)
    tried = [each for each in search.ranked() if each.outcome.status is not Status.SCREENED]
    others = [*tried, *search.promising()[:_MOST_SCREENED]]
    found += _solved(start, search, [each.choices for each in others if each.key != key_of(start.structure)])
    usual, bred = search.best_cost, next((each.outcome.verified for each in search.ranked()), None)
    for candidate in found:
        _adopt(search, candidate)
    if UNPOLISHED in search.notes and search.ranked()[0].outcome.verified is not bred:
        search.notes.remove(UNPOLISHED)
    best = min((each.outcome for each in found), key=lambda each: each.cost, default=None)
    if best and math.isfinite(search.best_cost) and not search.is_stopped:
        search.notes.append(_verdict(search, best, usual))


def _solved(start: Start, search: Search, structures: list[Structure]) -> list[Candidate]:
    jobs = []
    for structure in structures:
        if not search.is_stopped and (recipe := start.recipe_for(structure)) is not None:
            known = search.candidates.get(key_of(structure))
            is_outsider = known is not None and known.outcome.status in (Status.PRUNED, Status.SCREENED)
            cutoff = search.best_cost if is_outsider else math.inf
            jobs.append(Job(search.problem.case, structure, search.seed, recipe, cutoff))
    found = list(search.runner.all(start_structure, jobs, "solving from the start", Job.lost).values())
    if any(each.outcome.verified for each in found):
        search.hear(News(min(each.outcome.cost for each in found)))
    return found


def _adopt(search: Search, candidate: Candidate) -> None:
    new, known = candidate.outcome, search.candidates.get(candidate.key)
    if new.verified is None:
        return
    old = known.outcome if known else Outcome(Status.SCREENED)
    to_beat = old.cost if new.verified.is_optimum else search.best_cost
    # A recipe that is only feasible may gain a little from the slack that the tolerance leaves in the limits.
    is_first_optimum = new.verified.is_optimum and old.verified is not None and not old.verified.is_optimum
    gain = -1.0 if is_first_optimum else _GAIN if new.verified.is_optimum else 1.0
    if old.is_unbounded or new.cost >= to_beat - gain * new.verified.margin:
        if known and old.verified:
            search.candidates[candidate.key] = replace(known, outcome=replace(old, starts=old.starts + 1))
        return
    is_new_optimum = not new.is_tied_with(old)
    bounds = [min(bound, new.cost) for bound in (old.open_bound, new.open_bound) if bound is not None]
    new = replace(new, starts=old.starts + new.starts, optima=max(old.optima + is_new_optimum, new.optima))
    if old.status is Status.STOPPED:  # A better design does not complete a search that was cut short.
        new = replace(new, status=old.status, reason=old.reason)
    new = replace(new, open_bound=min(bounds, default=None))
    search.candidates[candidate.key] = replace(candidate, outcome=new)


def _verdict(search: Search, best: Outcome, usual: float) -> str:
    goal = search.problem.goal
    if best.verified is None:
        return _WORSE.format("no verified design")
    if abs(best.cost - usual) <= best.verified.margin:
        return _SAME
    worse = max(best.cost, usual)
    reached = goal.unit.format(goal.sign * worse)
    if best.cost > usual:
        return _WORSE.format(reached)
    others = f"reached {reached}" if math.isfinite(usual) else "found none"
    return (_BETTER if best.verified.is_optimum else _ONLY_FEASIBLE).format(others)
