"""The program of a relaxation, narrowed to the nodes of a search, and the structures found with it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mldo.case.load import Case
from mldo.execution import Stats, Stopped, note
from mldo.logic.propositions import Domains, Option, Proposition, truth
from mldo.logic.space import Structure
from mldo.model.problem import deep_recursion, problem_of
from mldo.model.relaxation import Relaxation, relax
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.mesh import coarse_mesh, full_mesh
from mldo.numerics.nlp.nlp import Box, SolveLog
from mldo.numerics.outcome import Outcome, Status, estimated
from mldo.numerics.recipe import Recipe
from mldo.numerics.solve.initial_guess import rough_start
from mldo.numerics.solve.multistart import coarse_optima, on_full_mesh
from mldo.numerics.solve.state import SolveState, Unbounded
from mldo.numerics.symbolic.kernels import Indices
from mldo.search.exact.curvature import is_convex, is_linear
from mldo.search.exact.linear import solve_any, solve_fixed
from mldo.search.jobs import Candidate, Job, candidate_of, key_of
from mldo.search.search import News, floor_of, quality
from mldo.search.shortfall import Shortfall

_NEAR_TIE = 5  # tolerances: leaves are compared on one mesh, so closer ones are left to their verified solves
_STATIC_GAIN = 1e-6  # relative; a static leaf is exact, and must be better by more than the solver's noise
_DYNAMIC_STARTS, _STATIC_STARTS = 2, 3  # for the root; the tree's own nodes make up for more


@dataclass(frozen=True)
class Findings:
    """Of one search in a region."""

    candidates: tuple[Candidate, ...] = ()
    is_relaxed: bool = False  # whether the region has a relaxation, and the search of it was not lost
    bound: float = -math.inf  # on the cost of all but the `open` structures; a proof only if it is convex
    open: tuple[tuple[Structure, float], ...] = ()  # whose own solves failed or were cut short, with bounds
    is_linear: bool = False
    is_convex: bool = False
    shortfall: Shortfall | None = None
    loss: str | None = None
    stats: Stats = Stats()


@dataclass(frozen=True)
class Region:
    """The structures that agree with `settled`: a task for one worker."""

    case: Case
    settled: tuple[tuple[str, Option], ...]
    seed: int
    start: int = 0

    def lost(self, reason: str) -> Findings:
        return Findings(loss=reason)


class Relaxed:
    def __init__(self, region: Region, relaxation: Relaxation, domains: Domains, root: Collocated) -> None:
        self.region, self.relaxation, self.domains, self.root = region, relaxation, domains, root
        self.space, self.nlp = problem_of(region.case).space, root.nlp
        self.candidates: dict[str, Candidate] = {}
        self.open: dict[str, tuple[Structure, float]] = {}
        self.best_cost, self.bound = math.inf, root.cost
        self.is_linear, self.is_convex = is_linear(relaxation.model), is_convex(relaxation.model)
        self.shortfall: Shortfall | None = None
        self.columns = {
            choice: {option: self.nlp.layout.static[name] for option, name in options.items()}
            for choice, options in relaxation.weights.items()
        }
        self.guarded: dict[Proposition, Indices] = {}
        for relation, rows, _ in self.nlp.relations():
            if relation.guard is not True:
                self.guarded[relation.guard] = np.r_[self.guarded.get(relation.guard, rows[:0]), rows]
        big_m = set(map(id, relaxation.big_m))
        self.big_m_rows = tuple(
            r for each, rows, _ in self.nlp.relations() if id(each) in big_m for r in rows
        )

    @property
    def is_unbounded(self) -> bool:
        return any(each.outcome.is_unbounded for each in self.candidates.values())

    def box(self, domains: Domains) -> Box:
        box = Box(*(limits.copy() for limits in vars(self.nlp.box).values()))
        for choice, columns in self.columns.items():
            for option, column in columns.items():
                box.upper[column] = option in domains[choice]
                box.lower[column] = domains[choice] == {option}
        for guard, rows in self.guarded.items():
            if truth(guard, domains):
                box.row_upper[rows] = 0.0
                box.row_lower[rows] = np.where(self.nlp.layout.is_inequality[rows], -np.inf, 0.0)
        return box

    def cutoff(self) -> float:
        """What a node must beat."""
        margin = _NEAR_TIE * self.nlp.settings.tolerance if self.nlp.is_dynamic else -_STATIC_GAIN
        return self.best_cost + margin * abs(self.best_cost) if math.isfinite(self.best_cost) else math.inf

    def bounded_by(self, bound: float) -> None:
        """For all that has been neither solved nor left open."""
        if bound > self.bound:
            self.bound = bound
            if self.is_convex and not self.region.settled:  # other regions have bounds of their own
                note(News(bound=min(bound, self.best_cost, *(own for _, own in self.open.values()))))

    def leave_open(self, structure: Structure, bound: float) -> None:
        """For a structure that the search passes without having solved it or ruled it out."""
        _, before = self.open.get(key := key_of(structure), (structure, math.inf))
        self.open[key] = structure, min(bound, before)

    def job(self, structure: Structure, start: Recipe | None = None, cutoff: float = math.inf) -> Job:
        return Job(self.region.case, structure, self.region.seed, start, cutoff)

    def offer(self, structure: Structure, leaf: Collocated) -> None:
        """Takes a solution with every choice and discrete variable settled. A new best is solved as its own
        model and verified at once, so that there is something to show if the run is stopped."""
        recipe = leaf.trajectory.recipe
        if leaf.cost >= self.best_cost:
            self.keep(Candidate(structure, estimated(leaf.cost, recipe)))
        elif self.is_convex:  # the search goes on to its other discrete values
            if not self.verify(structure, recipe).verified:
                self.leave_open(structure, leaf.cost)
        else:
            self.solve(structure, leaf)

    def solve(self, structure: Structure, leaf: Collocated, cutoff: float = math.inf) -> None:
        """As its own model, from a solution that bounds it."""
        known = self.candidates.get(key_of(structure))
        if self.is_convex or known is None or known.outcome.status is Status.SCREENED:
            self.keep(candidate := solve_any(self.job(structure, leaf.trajectory.recipe, cutoff)))
            self.nlp.log.count(candidate.stats)
            if (floor := floor_of(candidate.outcome)) < candidate.outcome.cost:
                self.leave_open(structure, max(leaf.cost, floor))

    def verify(self, structure: Structure, recipe: Recipe) -> Outcome:
        """With the discrete decisions of `recipe`, so a failure says nothing of the whole structure."""
        state = self.job(structure).state()
        candidate = candidate_of(structure, state, outcome := solve_fixed(state, recipe))
        self.nlp.log.count(candidate.stats)
        if outcome.verified or outcome.is_unbounded:
            self.keep(candidate)
        return outcome

    def keep(self, candidate: Candidate) -> None:
        known, outcome = self.candidates.get(candidate.key), candidate.outcome
        if known is None or quality(outcome) <= quality(known.outcome):
            self.candidates[candidate.key] = candidate
        if outcome.cost < self.best_cost:
            self.best_cost = outcome.cost
            note(News(self.best_cost))


def _root(state: SolveState, solves: bool) -> Collocated:
    """The optimum of the relaxation; failing that, or without `solves`, a start that bounds nothing."""
    model = state.model
    with suppress(Unbounded):
        if solves:
            state, optima = coarse_optima(state, _DYNAMIC_STARTS if model.phases else _STATIC_STARTS)
            if root := on_full_mesh(state, optima):
                return root
    mesh = (full_mesh if solves else coarse_mesh)(model, state.settings)
    return replace(rough_start(state, mesh), cost=-math.inf)


def search_region(
    region: Region,
    method: Callable[[Relaxed], None],
    solves_root: bool = True,
    solves_linear_root: bool = True,
) -> Findings:
    problem, log, relaxed = problem_of(region.case), SolveLog("relaxation: "), None
    domains = problem.space.root
    for choice, option in region.settled:
        domains = problem.space.choose(domains, choice, option) if domains else None
    with deep_recursion():
        if domains is None or (relaxation := relax(problem, domains)) is None:
            return Findings()
        with suppress(Stopped):
            state = SolveState(relaxation.model, problem.settings, region.seed + region.start, log)
            solves_root &= solves_linear_root or not is_linear(relaxation.model)
            method(relaxed := Relaxed(region, relaxation, domains, _root(state, solves_root)))
    if relaxed is None:
        return Findings(is_relaxed=True, stats=log.stats)
    return Findings(
        tuple(relaxed.candidates.values()),
        is_relaxed=True,
        bound=min(relaxed.bound, relaxed.best_cost),
        open=tuple(relaxed.open.values()),
        is_linear=relaxed.is_linear,
        is_convex=relaxed.is_convex,
        shortfall=relaxed.shortfall,
        stats=log.stats,
    )
