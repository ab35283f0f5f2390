"""The work that a search hands to a worker: one structure, solved or screened."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mldo.case.load import Case
from mldo.logic.space import Structure
from mldo.model.problem import Problem, deep_recursion
from mldo.numerics.nlp.nlp import Nlp
from mldo.numerics.recipe import Recipe
from mldo.numerics.solve import fallbacks as outcome
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.symbolic.kernels import Recent
from mldo.results.details import shown_decisions

Candidate = dict[str, Any]  # an outcome, with the `choices` that it is for

_PROBLEMS: Recent[Problem] = Recent(4)


def problem_of(case: Case) -> Problem:
    """Forked workers inherit the problem, and the models, that the parent has built."""
    return _PROBLEMS.get((case.path, case.fingerprint), lambda: Problem(case))


@dataclass(frozen=True)
class Job:
    """Its result depends on these fields alone, whichever worker runs it."""

    case: Case
    structure: Structure
    seed: int = 0
    start: dict[str, Any] | None = None  # a recipe to start from, in place of rough guesses
    cutoff: float = math.inf  # a cost that the structure must beat to be of interest
    explain: bool = False

    def optimizer(self) -> Optimizer:
        problem = problem_of(self.case)
        return Optimizer(problem.model(self.structure), problem.settings, self.seed, self.cutoff)


def as_candidate(job: Job, work: Callable[[Optimizer], outcome.Outcome]) -> Candidate:
    before = Nlp.solves
    with deep_recursion():
        optimizer = job.optimizer()
        found = work(optimizer)
    if "cost" in found:
        found["decisions"] = shown_decisions(optimizer.model, Recipe.from_json(found["recipe"]))
    return {"choices": job.structure, **found, "nlp_solves": Nlp.solves - before}


def start_of(job: Job) -> Recipe | None:
    return Recipe.from_json(job.start) if job.start else None


def solve_structure(job: Job) -> Candidate:
    return as_candidate(job, lambda optimizer: outcome.conclude(optimizer, start_of(job), job.explain))


def screen_structure(job: Job) -> Candidate:
    return as_candidate(job, outcome.screen)
