"""Search among structures that cannot be relaxed: quick estimates, moves from the best to its neighbours,
and full solves for those that stay in contention."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.plant.structure.modes import Mode
from mldo.search.jobs import Candidate, Job, screen_structure
from mldo.search.search import Search, key_of, merit

Solver = Callable[[Job], Candidate]
_SEEDS = 40
_BEAM = 3
_MOST_SCREENED = 400
_MOST_OPTIONS = 24  # a task with more modes moves only to similar ones
_CONTENTION = 0.04  # how far an estimate may trail the best and still be solved in full
_TIE = 0.005
_MOST_CONTENDERS = 12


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
        options = [
            option for option in space.open_options(space.root, name) if option not in (structure[name], None)
        ]
        modes = problem.plant.tasks[name].modes if problem.plant and name in problem.plant.tasks else {}
        if len(options) > _MOST_OPTIONS and structure[name] in modes:
            options = [
                o
                for o in options
                if o not in modes or _is_similar(modes[str(structure[name])], modes[str(o)])
            ]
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
    expanded: set[object] = set()
    while not search.executor.stopped:
        leaders = sorted(search.ranked(), key=merit)[: _BEAM if seeds else 1]
        fresh = [leader["choices"] for leader in leaders if key_of(leader["choices"]) not in expanded]
        if not math.isfinite(search.best_cost):  # something to show, should the run be stopped
            solve_contenders(search, solver)
        if fresh and len(search.candidates) < _MOST_SCREENED:
            expanded.update(map(key_of, fresh))
            screen(search, (other for structure in fresh for other in neighbours(search.problem, structure)))
        elif not solve_contenders(search, solver):
            return


def solve_contenders(search: Search, solver: Solver) -> bool:
    """Solves the screened structures that may yet win; false if there are none."""
    ranked, best = search.ranked(), search.best_cost
    screened = sorted((candidate for candidate in ranked if candidate["status"] == "screened"), key=merit)
    solved = len(ranked) - len(screened)
    if not math.isfinite(best):
        chosen = screened[: max(2, solved)] if solved < _MOST_SCREENED // 4 else []
    else:
        # Estimates are biased alike, so they are compared with the best design's own, and trusted as far
        # as they have proved right.
        errors = [
            abs(search.estimates[key] - candidate["cost"])
            for key, candidate in search.candidates.items()
            if "cost" in candidate and key in search.estimates
        ]
        margin = min(5 * max(errors, default=math.inf) + _TIE * abs(best), _CONTENTION * abs(best))
        reference = max(best, search.estimates.get(key_of(ranked[0]["choices"]), best))
        close = [candidate for candidate in screened if merit(candidate) <= reference + margin]
        chosen = close[: max(_MOST_CONTENDERS - solved, sum(merit(c) < best for c in close[:2]))]
    jobs = [search.job(candidate["choices"], cutoff=best) for candidate in chosen]
    return bool(search.evaluate(solver, jobs, "solving"))
