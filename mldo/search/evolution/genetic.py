"""The genetic algorithm, and the hybrid that hands its best individuals to the NLP solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from mldo.execution import should_stop
from mldo.logic.space import Structure
from mldo.numerics.recipe import Recipe, Trajectory
from mldo.search.evolution import crossover as pairing
from mldo.search.evolution.breeding import Breeder, Stage, fitness
from mldo.search.jobs import Candidate, Job, as_candidate, solve_structure
from mldo.search.search import Search, key_of

_SHORT = (Stage(steps=1, population=24, generations=28, patience=8, effort=5e6),)
_SEEDED = (Stage(steps=math.inf, population=24, generations=10, patience=5, effort=2e6),)
_CONSTANT = (Stage(steps=1, population=32, generations=70, patience=12, effort=2e7, newcomers=0.5),)
_STEPPED = (
    Stage(steps=2, population=32, generations=50, patience=15, effort=1e7),
    Stage(steps=6, population=32, generations=40, patience=15, effort=1e7),
    Stage(steps=math.inf, population=32, generations=40, patience=15, effort=1e7),
)
_LISTED = 32  # with no more structures than this, each gets a short run
_PARENTS, _CHILDREN = 10, 16  # of a generation of structures
_PATIENCE = 6  # generations of structures
_MOST_STRUCTURES = 500
_MOST_EFFORT = 1e8  # of all short runs together: a few minutes of one core
_POLISHED, _MOST_POLISHED = 4, 12
_CLOSE = 0.03  # a short run may fall this far short of its structure's optimum

_NO_OPTIMUM = (
    "The genetic algorithm gives a feasible recipe, not an optimum, and so no shadow prices; "
    "--method hybrid goes on to a local optimum."
)
_UNPOLISHED = "This recipe comes from the genetic search, not the NLP solver: it is feasible, not an optimum."
_ONLY_SHORT = "from a short genetic run with constant controls; not optimized further"


@dataclass(frozen=True)
class GeneticJob(Job):
    stages: tuple[Stage, ...] = ()
    stream: int = 0  # of random numbers
    functionals: dict[str, float] = field(default_factory=dict)  # those that go with `start`


def breed_structure(job: GeneticJob) -> Candidate:
    random = np.random.default_rng([job.seed, job.stream])
    starts = [Trajectory(Recipe.from_json(job.start), functionals=job.functionals)] if job.start else []
    return as_candidate(job, lambda own: Breeder(own.model, own.settings, random).breed(job.stages, starts))


def breed_and_polish(job: GeneticJob) -> Candidate:
    """The NLP starts from the best individual, which stands only if the solver does worse."""
    bred = breed_structure(job)
    if should_stop():
        return bred
    solved = solve_structure(Job(job.case, job.structure, job.seed, bred.get("recipe")))
    if "cost" not in bred or solved.get("unbounded") or _matches(solved, bred):
        return solved
    return bred | {"nlp_solves": solved["nlp_solves"]}


def _matches(solved: Candidate, bred: Candidate) -> bool:
    """A bred recipe may gain a little from the slack that the tolerance leaves in the limits."""
    if "cost" not in solved:
        return False
    return solved["cost"] <= bred["cost"] + solved["verification"]["tolerance"] * solved["cost_size"]


def genetic(search: Search) -> None:
    runs = _Runs(search)
    runs.scout()
    for stages, count, margin in ((_CONSTANT, 4, math.inf), (_STEPPED, 2, 2 * _CLOSE)):
        ranked = runs.ranked()
        rivals = [
            each for each in ranked[:count] if not _is_far_behind(each, ranked[0], margin, spare=count > 2)
        ]
        # A structure with no rival gets two runs, each with its own random numbers.
        rivals *= 2 if len(rivals) == 1 else 1
        runs.run(breed_structure, [(each["choices"], each) for each in rivals], stages, "evolving recipes")
    runs.conclude(_NO_OPTIMUM)


def hybrid(search: Search) -> None:
    runs = _Runs(search)
    waiting, done = runs.scout(), 0
    count, margin = _POLISHED, _CLOSE
    while waiting and count and not search.executor.stopped:
        chosen, waiting, done = waiting[:count], waiting[count:], done + count
        runs.run(breed_and_polish, [(each["choices"], each) for each in chosen], _SEEDED, "polishing")
        # Short runs mislead by about as much as polishing gains, so all within twice that get a turn,
        # and so do those that found nothing feasible.
        best = runs.ranked()[0]
        margin = max(
            margin, *(2 * _gain(each, runs.found.get(key_of(each["choices"]), {})) for each in chosen)
        )
        waiting = [each for each in waiting if not _is_far_behind(each, best, margin, spare=True)]
        count = min(len(waiting), _MOST_POLISHED - done)
    if not search.executor.stopped:
        # Short runs stay estimates, or one that ties with the optimum could pass it by its limits' slack.
        for candidate in runs.found.values():
            if candidate.get("reason") == _ONLY_SHORT:
                candidate |= {"status": "screened", "estimate": candidate.pop("cost")}
    runs.conclude(_UNPOLISHED)


def _gain(before: Candidate, after: Candidate) -> float:
    """The share by which a short run fell short of its structure's optimum."""
    if "cost" not in before or "cost" not in after:
        return 0.0
    return (before["cost"] - after["cost"]) / (after["cost_size"] or 1.0)


def _is_far_behind(candidate: Candidate, best: Candidate, margin: float, spare: bool = False) -> bool:
    """With `spare`, one that has no feasible recipe is not counted out."""
    if "cost" not in best:
        return False
    if "cost" not in candidate:
        return not spare
    return candidate["cost"] > best["cost"] + margin * best["cost_size"]


class _Runs:
    """Rounds of genetic runs. `found` has the best of each structure, in an order that no timing affects."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.found: dict[Any, Candidate] = {}
        self._streams = 0
        self._is_exhaustive = True

    def run(
        self,
        function: Callable[[GeneticJob], Candidate],
        starts: Sequence[tuple[Structure, Candidate]],
        stages: tuple[Stage, ...],
        activity: str,
    ) -> None:
        """A run for each structure, from the recipe of the candidate beside it."""
        search = self.search
        if search.executor.stopped or any(each.get("unbounded") for each in self.found.values()):
            return
        jobs = [
            GeneticJob(
                search.problem.case,
                structure,
                search.seed,
                start.get("recipe"),
                stages=stages,
                stream=self._streams + index,
                functionals=start.get("functionals", {}),
            )
            for index, (structure, start) in enumerate(starts)
        ]
        self._streams += len(jobs)
        for candidate in search.evaluate(function, jobs, activity):
            if stages is _SHORT and "cost" in candidate:
                candidate["reason"] = _ONLY_SHORT
            key = key_of(candidate["choices"])
            if _replaces(candidate, self.found.get(key)):
                self.found[key] = candidate
            elif self.found[key].get("reason") == _ONLY_SHORT and not search.executor.stopped:
                del self.found[key]["reason"]
            # Among equals, `Search.keep` prefers whichever came last, and that depends on the workers.
            search.candidates[key] = self.found[key]

    def ranked(self) -> list[Candidate]:
        return sorted(self.found.values(), key=fitness)

    def scout(self) -> list[Candidate]:
        """Short runs, best first: for every structure, or for those that evolve from random ones."""
        space = self.search.space
        listed = list(islice(space.structures(), _LISTED + 1))
        if len(listed) <= _LISTED:
            self.run(breed_structure, [(each, {}) for each in reversed(listed)], _SHORT, "trying structures")
            return self.ranked()
        self._is_exhaustive = False
        random = np.random.default_rng(self.search.seed)
        starts: list[tuple[Structure, Candidate]] = [
            (each, {}) for each in pairing.random_structures(space, random, _LISTED)
        ]
        record, idle = (math.inf, math.inf), 0
        while starts and idle < _PATIENCE:
            self.run(breed_structure, starts, _SHORT, "evolving structures")
            ranked = self.ranked()
            effort = sum(each.get("effort", 0) for each in ranked)
            if self.search.executor.stopped or len(ranked) >= _MOST_STRUCTURES or effort > _MOST_EFFORT:
                break
            if ranked[0].get("unbounded"):
                break
            idle, record = (0 if fitness(ranked[0]) < record else idle + 1), fitness(ranked[0])
            parents = [each["choices"] for each in ranked[:_PARENTS]]
            children = pairing.offspring(space, random, parents, _CHILDREN, self.found)
            starts = [(child, self.found[key_of(mother)]) for child, mother in children]
        return self.ranked()

    def conclude(self, caveat: str) -> None:
        """`caveat` is the note for a best recipe that the NLP solver did not give."""
        search, ranked = self.search, self.ranked()
        if not self._is_exhaustive:
            search.notes.append(
                f"The genetic search tried {len(ranked)} structures, and others may be better."
            )
        if ranked and "cost" in ranked[0]:
            if ranked[0].get("is_bred"):
                search.notes.append(caveat)
            return
        # A search that finds no feasible recipe has not shown that there is none.
        for candidate in ranked:
            if candidate["status"] == "screened" and not search.executor.stopped:
                candidate["status"] = "failed"


def _replaces(new: Candidate, old: Candidate | None) -> bool:
    if old is None or new.get("unbounded"):
        return True
    if "cost" in old:
        return fitness(new) <= fitness(old) or (not new.get("is_bred") and _matches(new, old))
    return "cost" in new or new["status"] in ("infeasible", "failed") or fitness(new) <= fitness(old)
