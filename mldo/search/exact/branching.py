"""The methods `branch` and `oa`. Both settle the structural choices first, and search the others on a
relaxation: one by branch and bound, the other by outer approximation."""

import math
from collections.abc import Callable
from itertools import islice

from mldo.logic.propositions import Domains
from mldo.logic.space import Structure
from mldo.model.heuristics import Heuristic
from mldo.model.relaxation import blends_dynamics, structural_choices
from mldo.search.exact.outer_approximation import approximate_in, solve_by_outer_approximation
from mldo.search.exact.tree import branch_in
from mldo.search.jobs import solve_structure
from mldo.search.local.neighbourhood import explore, screen, solve_contenders
from mldo.search.local.screening import Stretch, screen_stretch
from mldo.search.relaxed import Findings, Region
from mldo.search.search import Search, Solver

_MOST_REGIONS = 64  # each costs a relaxation or a solve of its own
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
        _search(search, solve_structure, branch_in, "branching", starts=1)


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
    while solve_contenders(search, solve_structure):
        pass
    search.notes.append(f"All {count} structures were estimated, and those in contention solved in full.")


def _search(
    search: Search, solver: Solver, method: Callable[[Region], Findings], activity: str, starts: int
) -> None:
    space, structural, uses = search.space, structural_choices(search.problem), search.problem.settings.uses

    def in_regions(regions: list[Domains]) -> list[Findings]:
        """From each start in turn, the findings in each region."""
        settled = [tuple((name, next(iter(region[name]))) for name in structural) for region in regions]
        findings: list[Findings] = []
        for start in range(starts):
            tasks = [Region(search.problem.case, each, search.seed, start) for each in settled]
            found = search.runner.all(method, tasks, activity, Region.lost)
            findings += [found.get(index, Findings()) for index in range(len(tasks))]
            for candidate in (candidate for each in found.values() for candidate in each.candidates):
                search.keep(candidate)
            if _are_linear(findings) or start + 1 == starts or not uses(Heuristic.APPROXIMATE_AGAIN):
                break
        search.notes += [f"A search on the relaxation was lost ({f.loss})." for f in findings if f.loss]
        return findings

    regions = list(islice(space.completions(space.root, structural), _MOST_REGIONS + 1))
    if len(regions) <= _MOST_REGIONS:
        wide = [region for region in regions if any(len(domain) > 1 for domain in region.values())]
        single = [space.structure(region) for region in regions if region not in wide]
        _complete(search, solver, single, wide, in_regions(wide))
        return
    explore(search, solver, seeds=True)
    if search.candidates and len(structural) < len(space.options):
        in_regions([space.domains(search.ranked()[0].choices)])
        solve_contenders(search, solver)
    search.bound = None
    search.notes.append(
        f"The structures are too many to bound; {len(search.candidates)} were examined, moving from the "
        "best to their neighbours."
    )


def _are_linear(findings: list[Findings]) -> bool:
    return all(each.is_linear for each in findings if each.is_relaxed)


def _complete(
    search: Search, solver: Solver, single: list[Structure], wide: list[Domains], findings: list[Findings]
) -> None:
    """Deals with what the relaxations of the `wide` regions have left, and sets the bound."""
    space = search.space
    unrelaxed = [region for region, found in zip(wide, findings, strict=False) if not found.is_relaxed]
    listed = [each for region in unrelaxed for each in islice(space.structures(region), _MOST_REGIONS + 1)]
    is_bounded = len(listed) <= _MOST_REGIONS
    if is_bounded:
        _solve_each(search, [*single, *listed], solver)
    else:
        explore(search, solver, seeds=True)
        search.notes.append(
            "The alternatives are too unlike to relax; they were searched by their neighbours."
        )
    if not _are_linear(findings) and search.problem.settings.uses(Heuristic.NEIGHBOURS_AFTER_TREE):
        explore(search, solver, seeds=not search.candidates)
    elif not search.candidates:  # nothing is feasible; one structure solved in full says why
        search.solve(islice(space.structures(), 1), solver)
    bound = min([search.best_cost, *(each.bound for each in findings if each.is_relaxed)])
    is_bounded = is_bounded and not (search.is_stopped and (single or listed))
    search.bound = bound if is_bounded and math.isfinite(bound) else None
    search.record()


def _solve_each(search: Search, structures: list[Structure], solver: Solver) -> None:
    """The most promising first, so that the others can stop at their relaxed bound."""
    if len(structures) > _LEADERS:
        screen(search, structures)
        search.solve([candidate.choices for candidate in search.promising()[:_LEADERS]], solver)
    rest = [search.job(each, search.best_cost) for each in structures if not search.is_settled(each)]
    search.evaluate(solver, rest, "bounding")
