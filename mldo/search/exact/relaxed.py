"""The program of a relaxation, narrowed to the nodes of a search, and the structures found with it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mldo.case.load import Case
from mldo.execution import note
from mldo.logic.propositions import Domains, Option, Proposition, truth
from mldo.logic.space import Structure
from mldo.model.problem import deep_recursion
from mldo.model.relaxation import Relaxation, relax
from mldo.numerics.nlp.nlp import Box, Nlp, Solution, Stopped
from mldo.numerics.solve import fallbacks as outcome
from mldo.numerics.solve import initial_guess as guess
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.solve.state import Unbounded
from mldo.numerics.symbolic.kernels import Indices
from mldo.search.jobs import Candidate, Job, problem_of, solve_structure
from mldo.search.search import key_of


@dataclass(frozen=True)
class Region:
    """The structures that agree with `settled`: a task for one worker."""

    case: Case
    settled: tuple[tuple[str, Option], ...]
    seed: int
    start: int = 0


class Relaxed:
    def __init__(self, region: Region, relaxation: Relaxation, domains: Domains, solve_root: bool) -> None:
        problem = problem_of(region.case)
        self.region, self.relaxation, self.domains, self.space = region, relaxation, domains, problem.space
        self.candidates: dict[Any, Candidate] = {}
        self.best_cost = self.bound = math.inf
        self.is_complete = False
        # Leaves are compared on this one mesh, so near ties must be left to their verified solves.
        self.margin = 5 * problem.settings.tolerance if relaxation.model.phases else -1e-6
        optimizer = Optimizer(relaxation.model, problem.settings, region.seed + region.start)
        self.root = (_solved(optimizer) if solve_root else None) or _guessed(optimizer, solve_root)
        self.nlp = nlp = self.root.nlp
        self.columns = {
            choice: {option: nlp.layout.static[name] for option, name in options.items()}
            for choice, options in relaxation.weights.items()
        }
        self.guarded: dict[Proposition, Indices] = {}
        for relation, rows, _ in nlp.relations():
            if relation.guard is not True:
                self.guarded[relation.guard] = np.r_[self.guarded.get(relation.guard, rows[:0]), rows]

    def box(self, domains: Domains) -> Box:
        whole = self.nlp.box
        box = Box(
            *(np.copy(limits) for limits in (whole.lower, whole.upper, whole.row_upper, whole.row_lower))
        )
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
        return (
            self.best_cost + self.margin * abs(self.best_cost) if math.isfinite(self.best_cost) else math.inf
        )

    def offer(self, structure: Structure, leaf: Solution) -> None:
        """Takes a solution with every choice settled. A new best is solved as its own model and verified at
        once, so that there is something to show if the run is stopped."""
        if key_of(structure) in self.candidates or not leaf.converged:
            return
        candidate = {"choices": structure, **outcome.estimated(leaf)}
        if leaf.cost < self.best_cost:
            candidate = solve_structure(
                Job(self.region.case, structure, self.region.seed, candidate["recipe"])
            )
            if "cost" in candidate and candidate["cost"] < self.best_cost:
                self.best_cost = candidate["cost"]
                note({"cost": self.best_cost})
        self.candidates[key_of(structure)] = candidate


def _solved(optimizer: Optimizer) -> Solution | None:
    try:
        return optimizer.on_full_mesh(optimizer.starts(2 if optimizer.model.phases else 3))
    except Unbounded:
        return None


def _guessed(optimizer: Optimizer, on_full_mesh: bool) -> Solution:
    """A mere starting point, which bounds nothing."""
    model, nlp = optimizer.model, optimizer.nlp(optimizer.full if on_full_mesh else optimizer.coarse)
    run, scales = guess.simulated_guess(model, optimizer.compiled, guess.rough_recipe(model, 0, 0), nlp.mesh)
    return replace(nlp.unsolved(nlp.pack(run), scales), cost=-math.inf)


def search_region(
    region: Region, method: Callable[[Relaxed], None], solve_root: bool = True
) -> dict[str, Any]:
    """The candidates found and a bound on the cost; without a `bound` key, the region has no relaxation."""
    problem, before = problem_of(region.case), Nlp.solves
    domains = problem.space.root
    for choice, option in region.settled:
        domains = problem.space.choose(domains, choice, option) if domains else None
    found: dict[str, Any] = {"candidates": []}
    with deep_recursion():
        if domains is not None and (relaxation := relax(problem, domains)):
            relaxed = None
            try:
                method(relaxed := Relaxed(region, relaxation, domains, solve_root))
            except Stopped:
                found["bound"] = None
            if relaxed is not None:
                bound = min(relaxed.bound, relaxed.best_cost)
                found = {
                    "candidates": list(relaxed.candidates.values()),
                    "bound": bound if math.isfinite(bound) else None,
                    "complete": relaxed.is_complete,
                    "linear": relaxed.nlp.program.is_linear,
                }
    return found | {"nlp_solves": Nlp.solves - before}
