"""The methods `branch` and `oa`. Both settle the structural choices first, and search the others on a
relaxation: one by branch and bound, the other by outer approximation."""

import math
from collections.abc import Callable
from itertools import islice

from mldo.logic.propositions import Domains
from mldo.logic.space import Structure
from mldo.model.heuristics import Heuristic
from mldo.model.problem import deep_recursion
from mldo.model.relaxation import blends_dynamics, relax, structural_choices
from mldo.search.exact.curvature import is_linear
from mldo.search.exact.linear import solve_any
from mldo.search.exact.outer_approximation import approximate_in, solve_by_outer_approximation
from mldo.search.exact.tree import branch_in
from mldo.search.jobs import key_of
from mldo.search.local.neighbourhood import explore, screen, solve_contenders
from mldo.search.local.screening import Stretch, screen_stretch
from mldo.search.relaxed import Findings, Region
from mldo.search.search import Search, Solver, floor_of
from mldo.search.shortfall import Shortfall, work_limit

_REGIONS = 64, 16  # for the usual effort and for none; each costs a relaxation or a solve of its own
_MORE_IF_LINEAR = 16  # times as many regions: they are quick, and the answer is to be the optimum
_MOST_SCREENED = 128  # structures with blended dynamics; beyond that a tree is quicker, if less safe
_STRETCHES = 4  # that they are screened in: each builds the program anew, and can have a worker
_STARTS = 3  # of outer approximation, whose cuts on a nonconvex problem depend on the start
_LEADERS = 2  # structures that are solved first, to give the others a cutoff


def branch(search: Search) -> None:
    problem = search.problem
    count = sum(1 for _ in islice(search.space.structures(), _MOST_SCREENED + 1))
    is_blended = 1 < count <= _MOST_SCREENED and blends_dynamics(problem) and not structural_choices(problem)
    if is_blended and problem.settings.uses(Heuristic.SCREEN_BLENDED):
        _screen_all(search, count)
    else:
        _search(search, solve_any, branch_in, "branching", starts=1)


def outer_approximation(search: Search) -> None:
    _search(search, solve_by_outer_approximation, approximate_in, "approximating", _STARTS)


def _screen_all(search: Search, count: int) -> None:
    size = math.ceil(count / _STRETCHES)
    case, firsts = search.problem.case, range(0, count, size)
    stretches = [Stretch(case, (), search.seed, first=first, last=first + size) for first in firsts]
    for found in search.runner.all(screen_stretch, stretches, "screening", Region.lost).values():
        for candidate in found.candidates:
            search.keep(candidate)
    screen(search, search.space.structures())
    while solve_contenders(search, solve_any):
        pass
    search.notes.append(f"All {count} structures were estimated, and those in contention solved in full.")


def _search(
    search: Search, solver: Solver, method: Callable[[Region], Findings], activity: str, starts: int
) -> None:
    space, structural, uses = search.space, structural_choices(search.problem), search.problem.settings.uses

    def in_regions(regions: list[Domains]) -> list[Findings]:
        """The findings in each region. Further starts only add candidates."""
        settled = [tuple((name, next(iter(region[name]))) for name in structural) for region in regions]
        findings: list[Findings] = []
        for start in range(starts):
            tasks = [Region(search.problem.case, each, search.seed, start) for each in settled]
            found = search.runner.all(method, tasks, activity, Region.lost)
            findings += [found.get(index, Findings()) for index in range(len(tasks))]
            for candidate in (candidate for each in found.values() for candidate in each.candidates):
                search.keep(candidate)
            if _are_convex(findings) or start + 1 == starts or not uses(Heuristic.APPROXIMATE_AGAIN):
                break
        search.notes += [f"A search on the relaxation was lost ({f.loss})." for f in findings if f.loss]
        return findings[: len(regions)]

    most = work_limit(search.problem.settings, *_REGIONS)
    regions = list(islice(space.completions(space.root, structural), most + 1))
    if are_linear := len(regions) > most and _are_linear(search, regions):
        most *= _MORE_IF_LINEAR
        regions = list(islice(space.completions(space.root, structural), most + 1))
    if len(regions) <= most:
        wide = [region for region in regions if any(len(domain) > 1 for domain in region.values())]
        single = [space.structure(region) for region in regions if region not in wide]
        _complete(search, solver, single, wide, in_regions(wide))
        return
    explore(search, solver, seeds=True)
    if search.candidates and len(structural) < len(space.options):
        in_regions([space.domains(search.ranked()[0].choices)])
        solve_contenders(search, solver)
    search.is_linear, search.shortfall = are_linear, Shortfall.UNSEEN
    search.notes.append(
        f"The structures are too many to bound; {len(search.candidates)} were examined, moving from the "
        "best to their neighbours."
    )


def _are_convex(findings: list[Findings]) -> bool:
    return all(each.is_convex for each in findings if each.is_relaxed)


def _are_linear(search: Search, regions: list[Domains]) -> bool:
    problem = search.problem
    if problem.case.data.get("phases") or problem.plant:
        return False
    with deep_recursion():
        return all((relaxation := relax(problem, each)) and is_linear(relaxation.model) for each in regions)


def _complete(
    search: Search, solver: Solver, single: list[Structure], wide: list[Domains], findings: list[Findings]
) -> None:
    """Deals with what the relaxations of the `wide` regions have left, and says what the search has shown."""
    space, most = search.space, work_limit(search.problem.settings, *_REGIONS)
    relaxed = [each for each in findings if each.is_relaxed]
    unrelaxed = [region for region, found in zip(wide, findings, strict=True) if not found.is_relaxed]
    listed = [each for region in unrelaxed for each in islice(space.structures(region), most + 1)]
    if is_listed := len(listed) <= most:
        _solve_each(search, [*single, *listed], solver)
    else:
        explore(search, solver, seeds=True)
        search.notes.append(
            "The alternatives are too unlike to relax; they were searched by their neighbours."
        )
    left_open = sorted((each for found in relaxed for each in found.open), key=lambda each: each[1])
    is_convex, alone = _are_convex(findings), [*single, *listed]
    # Solving them can close a proof, or else give the first design.
    open_floors = _solve_open(
        search, left_open, solver, most if is_convex or math.isinf(search.best_cost) else 0
    )
    if not is_convex and search.problem.settings.uses(Heuristic.NEIGHBOURS_AFTER_TREE):
        explore(search, solver, seeds=not search.candidates)
    elif not search.candidates:  # one structure solved in full may say why nothing was found
        search.solve(islice(space.structures(), 1), solver)
    own_floors = [*map(search.floor, alone), math.inf if is_listed else -math.inf]
    floor = min([*own_floors, *open_floors, *(each.bound for each in relaxed)])
    search.has_excluded_all = floor == math.inf
    search.shortfall = next((each.shortfall for each in relaxed if each.shortfall), None)
    if not search.shortfall and min(open_floors, default=math.inf) < search.best_cost:
        search.shortfall = Shortfall.UNDECIDED
    if search.shortfall and not search.is_stopped:
        search.notes.append(f"This search is not complete: {search.shortfall}. {search.shortfall.remedy}")
    if not search.shortfall and min(own_floors) < search.best_cost:  # the notes on those say so already
        search.shortfall = Shortfall.UNDECIDED if is_listed else Shortfall.UNSEEN
    if search.shortfall and all(each.is_linear for each in relaxed):
        search.is_linear = _are_linear(search, [*unrelaxed, *map(space.domains, single)])
    is_proven = floor > -math.inf and is_convex and search.are_convex(alone)
    search.bounded_by(floor if is_proven else -math.inf)


def _solve_open(
    search: Search, left_open: list[tuple[Structure, float]], solver: Solver, most: int
) -> list[float]:
    """Solves up to `most` as models of their own, which have more fallbacks than a node. Returns the least
    cost that each may have."""
    best = search.best_cost
    jobs = [search.job(structure, best) for structure, bound in left_open[:most] if bound < best]
    floors = {each.key: floor_of(each.outcome) for each in search.evaluate(solver, jobs, "solving")}
    return [max(bound, floors.get(key_of(structure), bound)) for structure, bound in left_open]


def _solve_each(search: Search, structures: list[Structure], solver: Solver) -> None:
    """The most promising first, so that the others can stop at their relaxed bound."""
    if len(structures) > _LEADERS:
        screen(search, structures)
        search.solve([candidate.choices for candidate in search.promising()[:_LEADERS]], solver)
    rest = [search.job(each, search.best_cost) for each in structures if not search.is_settled(each)]
    search.evaluate(solver, rest, "bounding")
