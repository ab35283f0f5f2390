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
from mldo.numerics.outcome import estimated
from mldo.numerics.solve.initial_guess import rough_start
from mldo.numerics.solve.multistart import coarse_optima, on_full_mesh
from mldo.numerics.solve.state import SolveState, Unbounded
from mldo.numerics.symbolic.kernels import Indices
from mldo.search.jobs import Candidate, Job, key_of, solve_structure
from mldo.search.search import News

_NEAR_TIE = 5  # tolerances: leaves are compared on one mesh, so closer ones are left to their verified solves
_STATIC_GAIN = 1e-6  # relative; a static leaf is exact, and must be better by more than the solver's noise
_DYNAMIC_STARTS, _STATIC_STARTS = 2, 3  # for the root; the tree's own nodes make up for more


@dataclass(frozen=True)
class Findings:
    """Of one search in a region."""

    candidates: tuple[Candidate, ...] = ()
    is_relaxed: bool = False  # whether the region has a relaxation, and the search of it was not lost
    bound: float = -math.inf
    is_linear: bool = False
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
        self.best_cost, self.bound = math.inf, root.cost
        self.columns = {
            choice: {option: self.nlp.layout.static[name] for option, name in options.items()}
            for choice, options in relaxation.weights.items()
        }
        self.guarded: dict[Proposition, Indices] = {}
        for relation, rows, _ in self.nlp.relations():
            if relation.guard is not True:
                self.guarded[relation.guard] = np.r_[self.guarded.get(relation.guard, rows[:0]), rows]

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
        if bound != self.bound:
            self.bound = bound
            note(News(bound=min(bound, self.best_cost)))

    def offer(self, structure: Structure, leaf: Collocated) -> None:
        """Takes a solution with every choice settled. A new best is solved as its own model and verified at
        once, so that there is something to show if the run is stopped."""
        if key_of(structure) in self.candidates or not leaf.converged:
            return
        candidate = Candidate(structure, estimated(leaf.cost, leaf.trajectory.recipe))
        if leaf.cost < self.best_cost:
            job = Job(self.region.case, structure, self.region.seed, leaf.trajectory.recipe)
            candidate = solve_structure(job)
        if candidate.outcome.cost < self.best_cost:
            self.best_cost = candidate.outcome.cost
            note(News(self.best_cost))
        self.candidates[candidate.key] = candidate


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


def search_region(region: Region, method: Callable[[Relaxed], None], solves_root: bool = True) -> Findings:
    problem, log, relaxed = problem_of(region.case), SolveLog("relaxation: "), None
    domains = problem.space.root
    for choice, option in region.settled:
        domains = problem.space.choose(domains, choice, option) if domains else None
    with deep_recursion():
        if domains is None or (relaxation := relax(problem, domains)) is None:
            return Findings()
        with suppress(Stopped):
            state = SolveState(relaxation.model, problem.settings, region.seed + region.start, log)
            method(relaxed := Relaxed(region, relaxation, domains, _root(state, solves_root)))
    if relaxed is None:
        return Findings(is_relaxed=True, stats=log.stats)
    candidates = tuple(relaxed.candidates.values())
    stats = sum((candidate.stats for candidate in candidates), log.stats)
    bound, is_linear = min(relaxed.bound, relaxed.best_cost), relaxed.nlp.program.is_linear
    return Findings(candidates, is_relaxed=True, bound=bound, is_linear=is_linear, stats=stats)
