"""Enumeration within one task, for a case that is one of many alike. The structures are taken in order of
promise, so that the first one's cost cuts the others short, and they use what other cases have shown."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from mldo.errors import CaseError
from mldo.execution import Stopped, heartbeat
from mldo.model.heuristics import Heuristic
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.collocation.saved import SavedSolution, saved
from mldo.numerics.outcome import PRUNED, Outcome, Status
from mldo.numerics.solve.fallbacks import solve_model
from mldo.numerics.solve.state import SolveState, Unbounded, WarmStart
from mldo.numerics.solve.warm_start import coarse_solve, resumed, verified_relaxation
from mldo.search.exact.linear import is_milp, solve_milp
from mldo.search.jobs import Candidate, candidate_of, key_of
from mldo.search.search import Search

ANY = "*"  # the key of a hint for the structures that have none of their own
_MARGIN = 0.02  # of the cost: a structure that looks this near the best is solved in full
_GAIN_FACTOR = 2  # the gain from the coarse mesh to the full one may be so much larger in this case


@dataclass(frozen=True)
class Hint:
    """What the solves of one structure have shown in other cases."""

    gain: float  # how far the relaxed optimum lay below the coarse one
    solution: SavedSolution | None = None  # to continue from
    coarse: tuple[SavedSolution, ...] = ()  # optima on the coarse mesh, which may lead to different ones here


@dataclass(frozen=True)
class Lessons:
    """For other cases, by the key of the structure."""

    hints: dict[str, Hint] = field(default_factory=dict)
    bounds: dict[str, float] = field(default_factory=dict)  # on the cost


def enumerate_in_turn(
    search: Search, hints: Mapping[str, Hint], cutoff: float, saves: bool, lenient: bool
) -> Lessons:
    """Only a search without hints gives lessons; with `saves`, they hold solutions. With `lenient`, a
    structure that the pins do not fit is infeasible rather than a fault."""
    previews, lessons = [], Lessons()
    for structure in search.space.structures():
        heartbeat()
        try:
            state = replace(search.job(structure).state(), explains=False)
        except CaseError as error:
            if not lenient:
                raise
            search.keep(Candidate(structure, Outcome(Status.INFEASIBLE, error.faults[0].message)))
        else:
            previews.append((structure, *_preview(state, hints.get(key_of(structure), hints.get(ANY)))))
    previews.sort(key=lambda each: each[2].cost if each[2] else math.inf)
    for structure, state, coarse, promise in previews:
        cutoff, outcome = min(cutoff, search.best_cost), PRUNED
        if is_milp(state.model):
            outcome = solve_milp(replace(state, cutoff=cutoff))
            if coarse and not hints:
                lessons.bounds[key_of(structure)] = coarse.cost
        elif promise <= cutoff or not state.uses(Heuristic.PRUNE_BY_COARSE_SOLVE):
            outcome, state = solve_model(replace(state, cutoff=cutoff))
        if state.relaxed and not hints:
            lessons.bounds[key_of(structure)] = state.relaxed.cost
            if coarse:
                lessons.hints[key_of(structure)] = _hint(state, coarse, state.relaxed, saves)
        search.keep(candidate_of(structure, state, outcome))
        search.runner.stats += state.log.stats
    return lessons


def _preview(state: SolveState, hint: Hint | None) -> tuple[SolveState, Collocated | None, float]:
    """The state to solve from, the best optimum on the coarse mesh, and a cost that will hardly be beaten."""
    try:
        resumptions = [resumed(state, each) for each in hint.coarse] if hint else []
        rivals = list(filter(None, resumptions)) if all(resumptions) else []
        coarse = min(rivals, key=lambda rival: rival.cost, default=None) or coarse_solve(state)
    except (Stopped, Unbounded):  # The solve itself reports these.
        return state, None, -math.inf
    if coarse is None or hint is None:
        return state, coarse, -math.inf
    if rivals and hint.solution:
        state = replace(state, warm_start=WarmStart(hint.solution, rivals))
    return state, coarse, coarse.cost - _GAIN_FACTOR * hint.gain - _MARGIN * coarse.cost_size


def _hint(state: SolveState, coarse: Collocated, relaxed: Collocated, saves: bool) -> Hint:
    gain = max(coarse.cost - relaxed.cost, 0.0)
    with suppress(Stopped):
        if saves and state.optima == 1:
            solution = verified_relaxation(state)
            return Hint(gain, saved(solution) if solution else None, (saved(coarse),))
    return Hint(gain)
