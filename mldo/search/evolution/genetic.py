"""The genetic algorithm, and the hybrid that hands its best individuals to the NLP solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from mldo.execution import should_stop
from mldo.logic.space import Structure
from mldo.model.problem import deep_recursion
from mldo.numerics.outcome import Outcome, Status
from mldo.numerics.recipe import Trajectory
from mldo.search.evolution.breeding import Breeder, Epoch, fitness
from mldo.search.evolution.crossover import offspring, random_structures
from mldo.search.jobs import Candidate, Job, candidate_of, key_of, solve_structure
from mldo.search.search import Search

# A short run only ranks structures; a seeded one prepares a start for the NLP solver. The genetic algorithm
# goes on with constant controls, then frees their steps by degrees, as few genes converge much sooner.
_SHORT = (Epoch(steps=1, population=24, generations=28, idle=8, effort=5e6),)
_SEEDED = (Epoch(steps=math.inf, population=24, generations=10, idle=5, effort=2e6),)
_CONSTANT = (Epoch(steps=1, population=32, generations=70, idle=12, effort=2e7, newcomers=0.5),)
_STEPPED = (
    Epoch(steps=2, population=32, generations=50, idle=15, effort=1e7),
    Epoch(steps=6, population=32, generations=40, idle=15, effort=1e7),
    Epoch(steps=math.inf, population=32, generations=40, idle=15, effort=1e7),
)
_LISTED = 32  # with no more structures than this, each gets a short run; also the first generation
_PARENTS, _CHILDREN = 10, 16  # of a generation of structures; each child costs a short run
_IDLE = 6  # generations of structures without a better one
_MOST_STRUCTURES, _MOST_EFFORT = 500, 1e8  # of all short runs together: a few minutes of one core
_CONSTANT_RIVALS, _STEPPED_RIVALS = 4, 2  # structures that go on, fewer as the runs get dearer
_POLISHED, _MOST_POLISHED = 4, 12  # structures that the hybrid solves at first, and in all
_CLOSE = 0.03  # a short run may fall this far short of its structure's optimum

_NO_OPTIMUM = (
    "The genetic algorithm gives a feasible recipe, not an optimum, and so no shadow prices; "
    "--method hybrid goes on to a local optimum."
)
UNPOLISHED = "This recipe comes from the genetic search, not the NLP solver: it is feasible, not an optimum."
_ONLY_SHORT = "from a short genetic run with constant controls; not optimized further"


@dataclass(frozen=True)
class GeneticJob(Job):
    epochs: tuple[Epoch, ...] = ()
    stream: int = 0  # of random numbers
    functionals: dict[str, float] = field(default_factory=dict)  # those that go with `start`


def breed_structure(job: GeneticJob) -> Candidate:
    starts = [Trajectory(job.start, functionals=job.functionals)] if job.start else []
    with deep_recursion():
        breeder = Breeder(job.state(), np.random.default_rng([job.seed, job.stream]))
        return candidate_of(job.structure, breeder.state, breeder.breed(job.epochs, starts))


def breed_and_polish(job: GeneticJob) -> Candidate:
    """The NLP starts from the best individual, which stands only if the solver does worse."""
    bred = breed_structure(job)
    if should_stop():
        return bred
    solved = solve_structure(Job(job.case, job.structure, job.seed, bred.outcome.recipe))
    is_settled = solved.outcome.is_unbounded or _matches(solved.outcome, bred.outcome)
    stands = bred.outcome.verified and not is_settled
    best = bred if stands else solved
    return replace(best, outcome=replace(best.outcome, stats=bred.stats + solved.stats))


def _matches(solved: Outcome, bred: Outcome) -> bool:
    """A bred recipe may gain a little from the slack that the tolerance leaves in the limits."""
    return solved.verified is not None and solved.cost <= bred.cost + solved.verified.margin


def _from_own(candidates: list[Candidate]) -> list[tuple[Structure, Outcome | None]]:
    return [(each.choices, each.outcome) for each in candidates]


def genetic(search: Search) -> None:
    runs = _Runs(search)
    runs.scout()
    for epochs, count in ((_CONSTANT, _CONSTANT_RIVALS), (_STEPPED, _STEPPED_RIVALS)):
        rivals = runs.ranked()[:count]
        if epochs is _STEPPED and rivals and rivals[0].outcome.verified:
            rivals = [each for each in rivals if each.outcome.cost <= _within(rivals[0].outcome, 2 * _CLOSE)]
        # A structure with no rival gets two runs, each with its own random numbers.
        rivals *= 2 if len(rivals) == 1 else 1
        runs.run(breed_structure, _from_own(rivals), epochs, "evolving recipes")
    runs.conclude(_NO_OPTIMUM)


def hybrid(search: Search) -> None:
    runs = _Runs(search)
    waiting, done = runs.scout(), 0
    count, margin = _POLISHED, _CLOSE
    while waiting and count and not search.is_stopped:
        chosen, waiting, done = waiting[:count], waiting[count:], done + count
        runs.run(breed_and_polish, _from_own(chosen), _SEEDED, "polishing")
        # Short runs mislead by about as much as polishing gains, so all within twice that get a turn,
        # and so do those that found nothing feasible.
        margin = max(margin, *(2 * _gain(each.outcome, runs.found[each.key].outcome) for each in chosen))
        limit = _within(runs.ranked()[0].outcome, margin)
        waiting = [each for each in waiting if not each.outcome.verified or each.outcome.cost <= limit]
        count = min(len(waiting), _MOST_POLISHED - done)
    # Short runs stay estimates, or one that ties with the optimum could pass it by its limits' slack.
    for key in () if search.is_stopped else runs.only_short:
        short = runs.found[key].outcome
        runs.revise(key, replace(short, status=Status.SCREENED, verified=None, estimate=short.cost))
    runs.conclude(UNPOLISHED)


def _gain(before: Outcome, after: Outcome) -> float:
    """The share by which a short run fell short of its structure's optimum."""
    if not (before.verified and after.verified):
        return 0.0
    return (before.cost - after.cost) / (after.verified.cost_size or 1.0)


def _within(best: Outcome, margin: float) -> float:
    return best.cost + margin * best.verified.cost_size if best.verified else math.inf


class _Runs:
    """Rounds of genetic runs. `found` has the best of each structure, in an order that no timing affects."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.found: dict[str, Candidate] = {}
        self.only_short: set[str] = set()  # the feasible structures that have had no more than a short run
        self._streams = 0
        self._is_exhaustive = True

    def run(
        self,
        function: Callable[[GeneticJob], Candidate],
        starts: Sequence[tuple[Structure, Outcome | None]],
        epochs: tuple[Epoch, ...],
        activity: str,
    ) -> None:
        """A run for each structure, from the recipe of the outcome beside it."""
        search, jobs = self.search, []
        if search.is_stopped or any(each.outcome.is_unbounded for each in self.found.values()):
            return
        for stream, (structure, start) in enumerate(starts, self._streams):
            job = GeneticJob(search.problem.case, structure, search.seed, epochs=epochs, stream=stream)
            jobs.append(replace(job, start=start.recipe, functionals=start.functionals) if start else job)
        self._streams += len(jobs)
        for candidate in search.evaluate(function, jobs, activity):
            key, new = candidate.key, candidate.outcome
            if key not in self.found or _replaces(new, self.found[key].outcome):
                self.found[key] = candidate
            if epochs is _SHORT and new.verified:
                self.only_short.add(key)
            elif self.found[key] is candidate or not search.is_stopped:
                self.only_short.discard(key)
            # Among equals, `Search.keep` prefers whichever came last, and that depends on the workers.
            search.candidates[key] = self.found[key]

    def revise(self, key: str, outcome: Outcome) -> None:
        self.found[key] = self.search.candidates[key] = replace(self.found[key], outcome=outcome)

    def ranked(self) -> list[Candidate]:
        return sorted(self.found.values(), key=lambda each: fitness(each.outcome))

    def scout(self) -> list[Candidate]:
        """Short runs, best first: for every structure, or for those that evolve from random ones."""
        search, space = self.search, self.search.space
        listed = list(islice(space.structures(), _LISTED + 1))
        if len(listed) <= _LISTED:
            self.run(breed_structure, [(each, None) for each in listed[::-1]], _SHORT, "trying structures")
            return self.ranked()
        self._is_exhaustive = False
        random = np.random.default_rng(search.seed)
        starts: list[tuple[Structure, Outcome | None]] = [
            (each, None) for each in random_structures(space, random, _LISTED)
        ]
        record, idle = (math.inf, math.inf), 0
        while starts and idle < _IDLE:
            self.run(breed_structure, starts, _SHORT, "evolving structures")
            ranked = self.ranked()
            is_spent = len(ranked) >= _MOST_STRUCTURES or search.runner.stats.effort > _MOST_EFFORT
            if search.is_stopped or is_spent or ranked[0].outcome.is_unbounded:
                break
            best = fitness(ranked[0].outcome)
            idle, record = 0 if best < record else idle + 1, best
            parents = [each.choices for each in ranked[:_PARENTS]]
            children = offspring(space, random, parents, _CHILDREN, self.found)
            starts = [(child, self.found[key_of(mother)].outcome) for child, mother in children]
        return self.ranked()

    def conclude(self, caveat: str) -> None:
        """`caveat` is the note for a best recipe that the NLP solver did not give."""
        search, ranked = self.search, self.ranked()
        if not self._is_exhaustive:
            search.notes.append(
                f"The genetic search tried {len(ranked)} structures, and others may be better."
            )
        for key in self.only_short:
            self.revise(key, replace(self.found[key].outcome, reason=_ONLY_SHORT))
        if ranked and (best := ranked[0].outcome.verified):
            search.notes += [] if best.is_optimum else [caveat]
        elif (
            not search.is_stopped
        ):  # A search that finds no feasible recipe has not shown that there is none.
            for each in search.promising():
                self.revise(each.key, replace(each.outcome, status=Status.FAILED))


def _replaces(new: Outcome, old: Outcome) -> bool:
    if new.is_unbounded or fitness(new) <= fitness(old):
        return True
    if old.verified:
        return new.verified is not None and new.verified.is_optimum and _matches(new, old)
    return new.status in (Status.INFEASIBLE, Status.FAILED)
