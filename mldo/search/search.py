"""What all methods share: running jobs, the candidates so far, and the verdict on them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from mldo.execution import Runner
from mldo.logic.space import Structure
from mldo.model.problem import Problem, deep_recursion
from mldo.numerics.outcome import STOPPED, Outcome, Status
from mldo.numerics.recipe import Recipe
from mldo.numerics.simulation.run import Run
from mldo.search.exact.curvature import is_convex
from mldo.search.exact.linear import solve_any
from mldo.search.jobs import Candidate, Job, key_of, plain_outcome
from mldo.search.shortfall import Shortfall

_DIGITS = 7  # of a cost that count in the ranking; the rest is the solver's noise
_NOTHING = "nothing feasible was found"

J = TypeVar("J", bound=Job)
Solver = Callable[[Job], Candidate]


@dataclass(frozen=True)
class News:
    """What a running task tells of the cost on its way, by `note`."""

    cost: float = math.inf
    bound: float | None = None


def quality(outcome: Outcome) -> tuple[bool, float, int, float]:
    """Of two outcomes for one structure, the lower is the better or the more conclusive."""
    return not outcome.verified, outcome.cost, outcome.status.rank, outcome.merit


def floor_of(outcome: Outcome) -> float:
    """The least cost that a structure may have, as far as it was solved; infinite if it cannot win."""
    if outcome.open_bound is not None:
        return min(outcome.open_bound, outcome.cost)
    return outcome.cost if outcome.status in (Status.SOLVED, Status.INFEASIBLE, Status.PRUNED) else -math.inf


class Search:
    """`starts` are recipes from a similar case, by the key of their structure."""

    def __init__(
        self, problem: Problem, runner: Runner, seed: int, starts: Mapping[str, Recipe] | None = None
    ) -> None:
        self.problem, self.space, self.runner = problem, problem.space, runner
        self.seed, self.starts = seed, starts or {}
        self.candidates: dict[str, Candidate] = {}
        self.estimates: dict[str, float] = {}  # from screening, also of structures solved since
        self.bound: float | None = None  # on the cost, and only if it is proven
        self.shortfall: Shortfall | None = None  # why it may have missed a better design
        self.is_linear = False  # so that nothing short of the optimum counts as solved
        self.has_excluded_all = False  # whether finished trees have left no structure that may be feasible
        self.prepares_report = False  # where this process will replay the best design for a result
        self.notes: list[str] = []
        self.method = self.why = ""  # which method searched, and why that one
        self._provisional = math.inf  # the best cost that running jobs have told of
        self._plain: tuple[Outcome, Outcome, Run] | None = None  # the last that was made plain, and to what
        runner.executor.on_note = self.hear

    @property
    def is_stopped(self) -> bool:
        return self.runner.stop_reason is not None

    def ranked(self) -> list[Candidate]:
        """Verified ones first. Equal costs keep the order in which the case lists the alternatives."""

        def rank(candidate: Candidate) -> tuple[bool, float, int, float, list[int]]:
            outcome = candidate.outcome
            order = [listed.index(candidate.choices.get(name)) for name, listed in self.space.options.items()]
            merit = float(f"{outcome.merit:.{_DIGITS}g}")
            return not outcome.verified, merit, outcome.status.rank, outcome.violation, order

        return sorted(self.candidates.values(), key=rank)

    def promising(self) -> list[Candidate]:
        """Those that are only screened, by their estimates."""
        return [candidate for candidate in self.ranked() if candidate.outcome.status is Status.SCREENED]

    @property
    def best_cost(self) -> float:
        return min((candidate.outcome.cost for candidate in self.candidates.values()), default=math.inf)

    def count(self, status: Status) -> int:
        return sum(candidate.outcome.status is status for candidate in self.candidates.values())

    def floor(self, structure: Structure) -> float:
        candidate = self.candidates.get(key_of(structure))
        return floor_of(candidate.outcome) if candidate else -math.inf

    def are_convex(self, structures: Iterable[Structure]) -> bool:
        """Whether their local optima are global ones."""
        with deep_recursion():
            return all(is_convex(self.problem.model(structure)) for structure in structures)

    def bounded_by(self, floor: float) -> None:
        """`floor` is proven for all that was not solved."""
        bound = min(floor, self.best_cost)
        self.bound = bound if math.isfinite(bound) else None
        self.record()

    def is_settled(self, structure: Structure) -> bool:
        candidate = self.candidates.get(key_of(structure))
        return candidate is not None and candidate.outcome.status is not Status.SCREENED

    def job(self, structure: Structure, cutoff: float = math.inf) -> Job:
        explains = not self.space.options  # of several structures, only the closest is explained, afterwards
        start = self.starts.get(key_of(structure))
        return Job(self.problem.case, structure, self.seed, start, cutoff, explains)

    def solve(self, structures: Iterable[Structure], solver: Solver = solve_any) -> None:
        self.evaluate(solver, [self.job(each) for each in structures if not self.is_settled(each)], "solving")

    def evaluate(
        self, function: Callable[[J], Candidate], jobs: Sequence[J], activity: str
    ) -> list[Candidate]:
        """Runs the jobs and keeps their candidates, which it also returns in order."""
        found = {}
        for index, candidate in self.runner.each(function, jobs, activity, Job.lost):
            found[index] = candidate
            self.keep(candidate)
            if len(found) == len(jobs) - 1 and self.prepares_report:
                self._prepare_report()
        return [found[index] for index in sorted(found)]

    def _prepare_report(self) -> None:
        """While the last job runs a core is free, for the last step of the design that is likely to win."""
        if (best := self.ranked()[0]).outcome.verified and not self.is_stopped:
            self.made_plain(best)
            self.prepares_report = False  # once is enough: structures share most of the functions it builds

    def made_plain(self, best: Candidate) -> tuple[Candidate, Run]:
        """A verified candidate with a recipe that can be run, and the run for its report."""
        model, outcome = self.problem.model(best.choices), best.outcome
        if self._plain is None or self._plain[0].verified is not outcome.verified:
            self._plain = outcome, *plain_outcome(model, self.problem.settings, outcome)
        _, plain, run = self._plain
        outcome = replace(
            outcome, recipe=plain.recipe, functionals=plain.functionals, verified=plain.verified
        )
        return Candidate(best.choices, outcome, model.shown(run.recipe.decisions)), run

    def keep(self, candidate: Candidate) -> None:
        """It replaces what is known of its structure, unless that is more conclusive or better."""
        key, outcome = candidate.key, candidate.outcome
        if outcome.status is Status.SCREENED and outcome.estimate is not None:
            self.estimates[key] = outcome.estimate
        if key not in self.candidates or quality(outcome) <= quality(self.candidates[key].outcome):
            self.candidates[key] = candidate
        if outcome.verified:
            self.hear(News(outcome.cost))

    def hear(self, news: News) -> None:
        self._provisional = min(self._provisional, news.cost)
        self.bound = self.bound if news.bound is None else news.bound
        self.record()

    def record(self) -> None:
        self.runner.record(self.problem.goal.shown(self._provisional), self.problem.goal.shown(self.bound))

    def conclusion(self) -> Candidate:
        """The best candidate with the status of the whole search; without a verified one, only the reason."""
        ranked = self.ranked()
        if unbounded := next((each.outcome for each in ranked if each.outcome.is_unbounded), None):
            return Candidate({}, unbounded)
        best = ranked[0] if ranked and ranked[0].outcome.verified else None
        if stop := self.runner.stop_reason:
            stop += "; this is the best so far" if best else ", with no solution yet"
            best = best or Candidate({}, STOPPED)
            return replace(best, outcome=replace(best.outcome, status=Status.STOPPED, reason=stop))
        if shortfall := self._cut_short(best.outcome if best else STOPPED):
            best, reason = best or Candidate({}, STOPPED), shortfall.reason(has_design=best is not None)
            return replace(best, outcome=replace(best.outcome, status=Status.STOPPED, reason=reason))
        if best is not None:
            return replace(best, outcome=replace(best.outcome, status=Status.SOLVED, reason=None))
        tried = [each.outcome for each in ranked if each.outcome.status is not Status.SCREENED]
        status = Status.of_alternatives(outcome.status for outcome in tried)
        if status is Status.INFEASIBLE and not self._is_exhausted():
            return Candidate(
                {}, Outcome(Status.FAILED, (self.shortfall or Shortfall.UNSEEN).reason(has_design=False))
            )
        reason = next((each.reason for each in tried if each.status is status), None) or _NOTHING
        conflicts = next((each.conflicts for each in tried if each.conflicts), ())
        return Candidate({}, Outcome(status, reason, conflicts=conflicts))

    def _cut_short(self, best: Outcome) -> Shortfall | None:
        """Why a linear problem, or a linear structure, may still hold a design that beats `best` by more than
        the tolerance."""
        to_beat = best.cost - best.verified.margin if best.verified else math.inf
        if self.is_linear and self.shortfall and (self.bound is None or self.bound < to_beat):
            return self.shortfall
        outcomes = (each.outcome for each in self.ranked())
        reasons = [
            each.reason for each in outcomes if each.status is Status.STOPPED and floor_of(each) < to_beat
        ]
        return next((shortfall for shortfall in Shortfall if shortfall in reasons), None)

    def _is_exhausted(self) -> bool:
        return self.has_excluded_all or all(map(self.is_settled, self.space.structures()))
