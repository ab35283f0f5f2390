"""The methods `branch` and `oa`. Both settle the structural choices first, and search the others on a
relaxation: one by branch and bound, the other by outer approximation."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice
from typing import Any

from mldo.execution import Lost
from mldo.logic.propositions import Domains
from mldo.model.relaxation import blends_dynamics, structural_choices
from mldo.search.exact.outer_approximation import approximate_in, solve_by_outer_approximation
from mldo.search.exact.relaxed import Region
from mldo.search.exact.tree import branch_in
from mldo.search.jobs import solve_structure
from mldo.search.local import neighbourhood
from mldo.search.local.neighbourhood import Solver
from mldo.search.local.screening import Stretch, survey
from mldo.search.search import Search, merit

RegionMethod = Callable[[Region], dict[str, Any]]
_MOST_REGIONS = 64
_MOST_SURVEYED, _STRETCHES = 128, 4
_STARTS = 3  # of outer approximation


def branch(search: Search) -> None:
    if not _surveyed(search):
        _search(search, solve_structure, branch_in, starts=1)


def _surveyed(search: Search) -> bool:
    """Visits every leaf where the choices are few and blend the dynamics; false if they are not such."""
    problem = search.problem
    count = sum(1 for _ in islice(search.space.structures(), _MOST_SURVEYED + 1))
    if not 1 < count <= _MOST_SURVEYED or not blends_dynamics(problem) or structural_choices(problem):
        return False
    region, size = Region(problem.case, (), search.seed), math.ceil(count / _STRETCHES)
    stretches = [Stretch(region, first, first + size) for first in range(0, count, size)]
    for _, found in sorted(search.run(survey, stretches, "screening")):
        for candidate in () if isinstance(found, Lost) else found["candidates"]:
            search.keep(candidate)
    neighbourhood.screen(search, search.space.structures())
    while neighbourhood.solve_contenders(search, solve_structure):
        pass
    search.notes.append(f"All {count} structures were estimated, and those in contention solved in full.")
    return True


def outer_approximation(search: Search) -> None:
    _search(search, solve_by_outer_approximation, approximate_in, _STARTS)


def _search(search: Search, solver: Solver, in_region: RegionMethod, starts: int) -> None:
    space, structural = search.space, structural_choices(search.problem)
    regions = list(islice(space.completions(space.root, structural), _MOST_REGIONS + 1))
    if len(regions) > _MOST_REGIONS:
        neighbourhood.explore(search, solver, seeds=True)
        best = space.domains(search.ranked()[0]["choices"]) if search.candidates else None
        if best is not None and len(structural) < len(space.options):
            _in_regions(search, [{name: best[name] for name in structural}], structural, in_region, starts)
            neighbourhood.solve_contenders(search, solver)
        search.bound = None
        search.notes.append(
            f"The structures are too many to bound; {len(search.candidates)} were examined, moving from the "
            "best to their neighbours."
        )
        return
    wide = [region for region in regions if any(len(domain) > 1 for domain in region.values())]
    single = [space.structure(region) for region in regions if region not in wide]
    unrelaxed, bounds, is_linear = _in_regions(search, wide, structural, in_region, starts)
    listed = [s for region in unrelaxed for s in islice(space.structures(region), _MOST_REGIONS + 1)]
    if len(listed) > _MOST_REGIONS:
        neighbourhood.explore(search, solver, seeds=True)
        search.notes.append(
            "The alternatives are too unlike to relax; they were searched by their neighbours."
        )
        bounds.append(None)
    else:
        _solve_each(search, [*single, *listed], solver)
    if wide and not is_linear:  # a local solve of a relaxation may have pruned a better structure
        neighbourhood.explore(search, solver, seeds=not search.candidates)
    elif not search.candidates:  # nothing is feasible; one structure solved in full says why
        search.solve(islice(space.structures(), 1), solver)
    known = [bound for bound in bounds if bound is not None]
    search.bound = min([search.best_cost, *known]) if len(known) == len(bounds) else None
    search.record()


def _solve_each(search: Search, structures: list[Any], solver: Solver) -> None:
    """The most promising first, so that the others can stop at their relaxed bound."""
    if len(structures) > 2:
        neighbourhood.screen(search, structures)
        ordered = sorted((c for c in search.ranked() if c["status"] == "screened"), key=merit)
        search.solve([candidate["choices"] for candidate in ordered[:2]], solver)
    rest = [search.job(s, cutoff=search.best_cost) for s in structures if not search.is_settled(s)]
    search.evaluate(solver, rest, "bounding")


def _in_regions(
    search: Search, regions: list[Domains], structural: list[str], method: RegionMethod, starts: int
) -> tuple[list[Domains], list[float | None], bool]:
    """Returns the regions that have no relaxation, the bounds of the others, and whether those are linear."""
    unrelaxed, bounds, is_linear = [], [], True
    for start in range(starts):
        settled = [tuple((name, next(iter(region[name]))) for name in structural) for region in regions]
        tasks = [Region(search.problem.case, each, search.seed, start) for each in settled]
        for index, found in sorted(
            search.run(method, tasks, "branching" if starts == 1 else "approximating")
        ):
            if isinstance(found, Lost):
                search.notes.append(f"A search on the relaxation was lost ({found.reason}).")
            if isinstance(found, Lost) or "bound" not in found:
                unrelaxed += [regions[index]] * (start == 0)
                continue
            for candidate in found["candidates"]:
                search.keep(candidate)
            bounds.append(
                found["bound"] if found["candidates"] or not found.get("complete") else search.best_cost
            )
            is_linear = is_linear and found.get("linear", False)
        if is_linear:
            break
    return unrelaxed, bounds, is_linear
