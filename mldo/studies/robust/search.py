"""The search for the best recipe that keeps the limits in every outcome: optimize a few outcomes together,
try the recipe in all, add those in which it does worst, and repeat. Promising structures go first."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice

from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.numerics.mesh import element_count, full_mesh
from mldo.numerics.outcome import Conflict, Status
from mldo.numerics.recipe import Recipe
from mldo.numerics.solve.refine_loop import CLOSE_OPTIMUM
from mldo.search.jobs import key_of
from mldo.studies.outcomes.models import SampleModels
from mldo.studies.outcomes.samples import Sample
from mldo.studies.outcomes.trials import Record
from mldo.studies.robust.judge import Judge, SharedRecipe
from mldo.studies.robust.proposal import JointTask, Part, Proposal, propose
from mldo.studies.robust.selection import Cloud
from mldo.studies.variants import Variant, solve_variant

# For a static model, and for a dynamic one, whose outcomes each need simulations and a mesh:
_MOST_STRUCTURES = 64, 16  # that are all tried
_MOST_REPRESENTATIVES = 256, 24
_VARIABLES = 3000  # of the representatives together: so small a program takes a fraction of a second
_FEWEST_REPRESENTATIVES = 4
_ADDED = 2, 12  # in a round: the worst outcomes for each limit, and the most in all
_MOST_ROUNDS = 30  # each adds the worst outcomes, so few are usual
_FIRST_TRIED = 50, 12  # the outermost outcomes, where each takes a simulation or a solve; then ever more
_FROM_SEARCH = 4  # among many structures: the best for the case's own values, with which the search begins


@dataclass(frozen=True)
class Verified:
    """A recipe that has kept the limits in every outcome."""

    proposal: Proposal
    weights: dict[int, float]  # of the outcomes that it was optimized for
    record: Record
    cost: float  # expected, as simulated

    @property
    def shared_recipe(self) -> SharedRecipe:
        return shared_recipe_of(self.proposal)


def shared_recipe_of(proposal: Proposal) -> SharedRecipe:
    return SharedRecipe(proposal.designs, proposal.elements, proposal.scales)


@dataclass
class Attempt:
    """All that is known of one structure. Its `status` is None while there is work to do on it."""

    structure: Structure
    alone: Recipe | None = None
    proposal: Proposal | None = None
    weights: dict[int, float] = field(default_factory=dict)
    is_stale: bool = True  # whether something has been learned since the proposal
    costs: list[list[float]] = field(default_factory=list)  # of its last recipes, in every outcome
    choices: dict[int, Structure] = field(default_factory=dict)  # that have done best in an outcome
    has_moved: bool = False  # whether one of those differs from what was optimized
    verified: Verified | None = None
    rounds: int = 0
    status: Status | None = None
    reason: str | None = None
    conflicts: tuple[Conflict, ...] = ()

    @property
    def estimate(self) -> float:
        return math.inf if self.proposal is None or self.proposal.cost is None else self.proposal.cost

    @property
    def cost(self) -> float:
        return self.verified.cost if self.verified else math.inf

    def close(self, status: Status, reason: str | None) -> None:
        self.status, self.reason = (Status.SOLVED, None) if self.verified else (status, reason)


class RobustSearch:
    def __init__(self, problem: Problem, judge: Judge, samples: list[Sample], method: str) -> None:
        self.problem, self.judge, self.runner, self.samples = problem, judge, judge.runner, samples
        self.method, self.cloud = method, Cloud(samples)
        model = problem.model(next(problem.space.covering()))
        self.is_dynamic, settings = bool(model.phases), problem.settings
        size = len(model.decisions) + len(model.states) * settings.order * element_count(
            full_mesh(model, settings)
        )
        count = min(_VARIABLES // max(size, 1), _MOST_REPRESENTATIVES[self.is_dynamic])
        count = math.ceil(max(count, _FEWEST_REPRESENTATIVES) * settings.effort)
        count = len(samples) if len(samples) <= 2 * count else count  # the worst would make up the rest
        self.members = self.cloud.representatives(max(count, 1))  # the worst outcomes are added to them
        self.attempts: dict[str, Attempt] = {}
        self.is_exhaustive = True

    @property
    def best(self) -> Attempt | None:
        verified = (each for each in self.attempts.values() if each.verified)
        return min(verified, key=lambda each: each.cost, default=None)

    def run(self, ranked: list[Structure], starts: Mapping[str, Recipe]) -> None:
        """`ranked` and `starts` are what the search for the case's own values has found."""
        space, most = self.problem.space, _MOST_STRUCTURES[self.is_dynamic]
        structures = list(islice(space.structures(), most + 1))
        self.is_exhaustive = len(structures) <= most
        if self.is_exhaustive:
            self._work_on(structures, starts)
            return
        self._work_on(ranked[:_FROM_SEARCH] or structures[:_FROM_SEARCH], starts)
        while not self.runner.stop_reason and self._work_on(self._next_structures(), starts):
            pass

    def _next_structures(self) -> list[Structure]:
        """The neighbours of the best; without one, what the outcomes that were added last would choose."""
        space = self.problem.space
        if (best := self.best) is not None:
            changes = ((name, option) for name, options in space.options.items() for option in options)
            domains = (space.choose(space.root or {}, name, option) for name, option in changes)
            return [near for each in domains if each and (near := space.nearest(best.structure, each))]
        models = SampleModels(self.problem, next(space.covering()))
        cases = [models.case_of(self.samples[index]) for index in self.members[-_FROM_SEARCH:]]
        variants = [Variant(case, self.method, self.judge.seed) for case in cases]
        found = self.runner.all(
            solve_variant, variants, "designing for single outcomes", Variant.lost
        ).values()
        return [near for each in found if math.isfinite(each.cost) and (near := space.nearest(each.choices))]

    def _work_on(self, structures: Iterable[Structure], starts: Mapping[str, Recipe]) -> bool:
        """Returns whether any of them was new."""
        new = {key: each for each in structures if (key := key_of(each)) not in self.attempts}
        self.attempts |= {key: Attempt(each, starts.get(key)) for key, each in new.items()}
        self._propose([self.attempts[key] for key in new])
        while not self.runner.stop_reason and (
            waiting := [a for a in self.attempts.values() if not a.status]
        ):
            attempt, best = min(waiting, key=lambda each: each.estimate), self.best
            assert attempt.proposal is not None
            if (
                best
                and best is not attempt
                and attempt.estimate > best.cost + CLOSE_OPTIMUM * attempt.proposal.cost_size
            ):
                attempt.close(Status.PRUNED, "it is behind the best even for some of the outcomes")
            elif attempt.rounds >= _MOST_ROUNDS:
                attempt.close(Status.FAILED, f"after {_MOST_ROUNDS} rounds, the recipe still breaks a limit")
            elif attempt.is_stale or len(attempt.weights) < len(self.members):
                self._propose([attempt])
            elif attempt.estimate > attempt.cost - self._margin(attempt.proposal) and not attempt.has_moved:
                attempt.close(Status.SOLVED, None)  # truer weights promise no better recipe
            else:
                self._examine(attempt, attempt.proposal)
        return bool(new)

    def _margin(self, proposal: Proposal) -> float:
        return self.problem.settings.tolerance * proposal.cost_size

    def _propose(self, attempts: list[Attempt]) -> None:
        tasks = [self._task(attempt) for attempt in attempts]
        for position, found in self.runner.all(
            propose, tasks, "optimizing outcomes together", JointTask.lost
        ).items():
            attempt = attempts[position]
            if found.status is Status.SOLVED:
                attempt.proposal, attempt.alone, attempt.is_stale = found, found.alone, False
                attempt.weights = dict(
                    zip(self.members, (p.weight for p in tasks[position].parts), strict=True)
                )
            elif found.status is not Status.STOPPED:
                attempt.close(found.status, found.reason)
                attempt.conflicts = found.conflicts

    def _task(self, attempt: Attempt) -> JointTask:
        judge, weights = self.judge, self.cloud.weights(self.members, attempt.costs)
        siblings = judge.siblings(attempt.structure)
        parts = tuple(
            Part(self.samples[i], weight, (attempt.choices[i],) if i in attempt.choices else tuple(siblings))
            for i, weight in zip(self.members, weights, strict=True)
        )
        start = attempt.proposal.designs[0].recipe if attempt.proposal else None
        rest = judge.parametric(siblings), len(siblings) > 1, judge.seed, attempt.alone, start
        return JointTask(self.problem.case, judge.stages, parts, *rest)

    def _tried(self, proposal: Proposal, adapts: bool) -> Record:
        """Only until the recipe has shown that it will not do."""
        record, shared_recipe, waiting = (
            Record(self.samples),
            shared_recipe_of(proposal),
            self.cloud.outermost_first(),
        )
        size, grids = _FIRST_TRIED[adapts], self.judge.grids(shared_recipe)
        while waiting and not self.runner.stop_reason and not self._worst(record):
            self.judge.try_out(
                shared_recipe, record, "trying the recipe in each outcome", waiting[:size], grids
            )
            waiting, size = waiting[size:], 3 * size
        return record

    def _worst(self, record: Record) -> list[int]:
        """Among the outcomes that are not optimized for yet."""
        by_limit: dict[object, list[tuple[float, int]]] = {}
        for index in (index for index in self.cloud.outermost_first() if index not in self.members):
            if (trial := record.trials.get(index)) is None:
                continue
            for breach in trial.breaches:
                by_limit.setdefault((breach.limit, breach.where), []).append((breach.relative, index))
            if trial.status is not Status.SOLVED and not trial.breaches:
                by_limit.setdefault(None, []).append((math.inf, index))
        ranked = (sorted(own, key=lambda pair: -pair[0])[: _ADDED[0]] for own in by_limit.values())
        worst = sorted((pair for own in ranked for pair in own), key=lambda pair: -pair[0])
        return list(dict.fromkeys(index for _, index in worst))[: _ADDED[1]]

    def _examine(self, attempt: Attempt, proposal: Proposal) -> None:
        record = self._tried(proposal, self.judge.adapts(attempt.structure))
        if self.runner.stop_reason:
            return
        attempt.rounds, attempt.is_stale, trials = attempt.rounds + 1, True, record.trials
        kept = {
            i: each.cost
            for i, each in trials.items()
            if each.status is Status.SOLVED and each.cost is not None
        }
        attempt.choices = {index: trials[index].choices for index in kept}
        costs = [trial.cost for trial in trials.values() if trial.cost is not None]
        attempt.costs = [*attempt.costs[-1:], costs] if len(costs) == len(self.samples) else attempt.costs
        if worst := self._worst(record):
            self.members = [*self.members, *worst]
        elif unkept := [index for index in trials if index not in kept]:
            name, reason = self.samples[unkept[0]].name, trials[unkept[0]].reason
            attempt.close(
                Status.FAILED, f"the solver's recipe does not pass its simulation with {name}: {reason}"
            )
        else:
            self._adopt(attempt, proposal, record, costs)

    def _adopt(self, attempt: Attempt, proposal: Proposal, record: Record, costs: list[float]) -> None:
        """The work goes on if the program has misjudged its own recipe, for as long as that pays."""
        cost = math.fsum(sample.probability * each for sample, each in zip(self.samples, costs, strict=True))
        margin, designs = self._margin(proposal), zip(attempt.weights, proposal.designs, strict=True)
        attempt.has_moved = any(record.trials[index].choices != each.structure for index, each in designs)
        has_gained = cost < attempt.cost - margin
        if cost < attempt.cost:
            attempt.verified = Verified(proposal, attempt.weights, record, cost)
            self.runner.record(self.problem.goal.shown(min(each.cost for each in self.attempts.values())))
        unlike = self.cloud.misrepresented(self.members, costs, margin)[: _ADDED[0] * 2] if has_gained else []
        self.members = [*self.members, *unlike]
        if not unlike and (not has_gained or abs(cost - attempt.estimate) <= margin):
            attempt.close(Status.SOLVED, None)
