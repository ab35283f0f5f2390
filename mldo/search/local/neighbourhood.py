"""Beam search among structures that cannot be relaxed: quick estimates, moves from the best to its
neighbours, and full solves for those that stay in contention."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.plant.structure.modes import Mode
from mldo.search.jobs import key_of, screen_structure
from mldo.search.search import Search, Solver

_SEEDS = 40  # structures that cover the alternatives; few cases need more for that
_BEAM = 3  # leaders whose neighbours are examined, so that one misleading estimate does not steer the search
_MOST_SCREENED = 400  # some minutes of coarse solves
_MOST_IN_VAIN = 100  # full solves without a feasible structure, which take as long
_MOST_OPTIONS = 24  # a task with more modes moves only to similar ones
# How far an estimate may trail the best and still be solved in full: as a share of the cost at least and at
# most, and between those as a multiple of the largest error that an estimate has had.
_TIE, _CONTENTION, _OF_ERROR = 0.005, 0.04, 5
_MOST_CONTENDERS = 12  # full solves, after which only those that promise to win get one, two at a time


def _is_similar(mode: Mode, other: Mode) -> bool:
    """One unit added, dropped or replaced; two units swapped; or series for parallel."""
    ours, theirs = ([unit for group in each for unit in group] for each in (mode, other))
    if (len(mode) > 1) != (len(other) > 1) and min(len(ours), len(theirs)) > 1:
        return ours == theirs
    if len(ours) == len(theirs):
        changed = sum(a != b for a, b in zip(ours, theirs, strict=True))
        return changed <= 1 + (set(ours) == set(theirs)) or (
            len(mode) == 1 and len(set(ours) - set(theirs)) == 1
        )
    shorter, longer = sorted((ours, theirs), key=len)
    return len(longer) == len(shorter) + 1 and [unit for unit in longer if unit in shorter] == shorter


def neighbours(problem: Problem, structure: Structure) -> Iterator[Structure]:
    """Each differs in one choice, and in whatever else the logic then demands."""
    space = problem.space
    assert space.root is not None
    for name in structure:
        options = [o for o in space.open_options(space.root, name) if o not in (structure[name], None)]
        modes = problem.plant.tasks[name].modes if problem.plant and name in problem.plant.tasks else {}
        if len(options) > _MOST_OPTIONS and structure[name] in modes:
            own = modes[str(structure[name])]
            options = [each for each in options if each not in modes or _is_similar(own, modes[str(each)])]
        for option in options:
            domains = space.choose(space.root, name, option)
            if domains is not None and (found := space.nearest(structure, domains)) is not None:
                yield found


def screen(search: Search, structures: Iterable[Structure]) -> None:
    new = {key_of(s): s for s in structures if key_of(s) not in search.candidates}
    search.evaluate(screen_structure, [search.job(structure) for structure in new.values()], "screening")


def explore(search: Search, solver: Solver, seeds: bool) -> None:
    """Until the leading structures have no better neighbours. With `seeds`, first looks at structures that
    cover the alternatives."""
    if seeds:
        screen(search, islice(search.space.covering(), _SEEDS))
    expanded: set[str] = set()
    while not search.is_stopped:
        leaders = sorted(search.ranked(), key=lambda each: each.outcome.merit)[: _BEAM if seeds else 1]
        fresh = [leader for leader in leaders if leader.key not in expanded]
        if not math.isfinite(search.best_cost):  # something to show, should the run be stopped
            solve_contenders(search, solver)
        if fresh and len(search.candidates) < _MOST_SCREENED:
            expanded.update(leader.key for leader in fresh)
            screen(search, (other for each in fresh for other in neighbours(search.problem, each.choices)))
        elif not solve_contenders(search, solver):
            return


def solve_contenders(search: Search, solver: Solver) -> bool:
    """Solves the screened structures that may yet win; false if there are none."""
    screened, best = search.promising(), search.best_cost
    solved = len(search.candidates) - len(screened)
    if not math.isfinite(best):
        chosen = screened[: max(2, solved)] if solved < _MOST_IN_VAIN else []
    else:
        # Estimates are biased alike, so they are compared with the best design's own, and trusted as far
        # as they have proved right.
        outcomes = {key: search.candidates[key].outcome for key in search.estimates}
        errors = [abs(search.estimates[key] - each.cost) for key, each in outcomes.items() if each.verified]
        margin = min(_OF_ERROR * max(errors, default=math.inf) + _TIE * abs(best), _CONTENTION * abs(best))
        reference = max(best, search.estimates.get(search.ranked()[0].key, best))
        close = [each for each in screened if each.outcome.merit <= reference + margin]
        chosen = close[: max(_MOST_CONTENDERS - solved, sum(each.outcome.merit < best for each in close[:2]))]
    return bool(search.evaluate(solver, [search.job(each.choices, best) for each in chosen], "solving"))
