"""The solves that a front is made of. Each is one task, with a whole search over the structures inside it."""

from dataclasses import dataclass, field, replace

from mldo.case.load import Case
from mldo.execution import InlineExecutor, Runner, Stats
from mldo.expr.tree import Call, Expr, Name, Num
from mldo.logic.space import Structure
from mldo.model.model import Goal
from mldo.model.problem import problem_of
from mldo.numerics.outcome import Outcome, Status
from mldo.numerics.recipe import Recipe
from mldo.results.details import Details, details_of
from mldo.search.jobs import Candidate, key_of
from mldo.search.methods import run_method
from mldo.search.search import Search

_LIMIT, _LIMITED = "pareto_limit", "the limited objective"
_KEPT_STARTS = 64  # structures whose recipes a point hands on; those further behind will not win next door

Starts = list[tuple[Structure, Recipe]]


@dataclass(frozen=True)
class Objective(Goal):
    expr: Expr

    def as_objective(self, case: Case) -> Case:
        return case.extended({"objective": {self.sense: self.expr, "unit": self.unit}})

    def reported(self, case: Case) -> Case:
        return case.extended({"outputs": {_LIMITED: {"value": self.expr, "unit": self.unit}}})

    def limited(self, case: Case, limit: float) -> Case:
        """The limit is a parameter, so that all points share their solvers."""
        where = self.expr.where
        constraint = Call("<=" if self.sign > 0 else ">=", (self.expr, Name(_LIMIT, where)), where)
        parameters = {_LIMIT: Num(self.unit.to_si(limit), self.unit, where)}
        return self.reported(case).extended({"parameters": parameters, "constraints": [constraint]})


@dataclass(frozen=True)
class FrontPoint:
    """Values are in the units in which the objectives are shown."""

    outcome: Outcome
    choices: Structure = field(default_factory=dict)
    details: Details = field(default_factory=Details)
    objective: float | None = None
    second: float | None = None
    size: float = 0.0  # what differences in the objective are measured against
    starts: Starts = field(default_factory=list)  # of its solved structures, the best first
    ties: Starts = field(default_factory=list)  # those that are as good as the best
    stats: Stats = Stats()

    def at(self, limit: str) -> "FrontPoint":
        """With the limit's value in its reason, in place of the parameter that stood for it."""
        reason = self.outcome.reason and self.outcome.reason.replace(_LIMIT, limit)
        return replace(self, outcome=replace(self.outcome, reason=reason))


@dataclass(frozen=True)
class PointTask:
    case: Case
    method: str
    seed: int
    starts: Starts = field(default_factory=list)  # a neighbour's
    only_starts: bool = False  # at an anchor: the other structures are known to fall short of the limit

    def lost(self, reason: str) -> FrontPoint:
        return FrontPoint(Outcome(Status.FAILED, reason))


def solve_point(task: PointTask) -> FrontPoint:
    problem, recipes = problem_of(task.case), {key_of(structure): recipe for structure, recipe in task.starts}
    search = Search(problem, Runner(InlineExecutor()), task.seed, recipes)
    if task.only_starts:
        search.solve(structure for structure, _ in task.starts)
    else:
        run_method(search, task.method)
    best = search.conclusion()
    shown, verified = details_of(problem, best), best.outcome.verified
    second, _ = shown.outputs.pop(_LIMITED, None), shown.units.pop(_LIMITED, None)
    for phase in shown.phases:
        phase["time"], phase["profiles"] = [], {}
    solved = [each for each in search.ranked() if each.outcome.verified][:_KEPT_STARTS]
    tied = [each for each in solved if best.outcome.is_tied_with(each.outcome)]
    objective = problem.goal.shown(best.outcome.cost)
    size = verified.cost_size / problem.goal.unit.factor if verified else 0.0
    point = FrontPoint(best.outcome, best.choices, replace(shown, plant=None), objective, second, size)
    return replace(point, starts=_starts(solved), ties=_starts(tied), stats=search.runner.stats)


def _starts(candidates: list[Candidate]) -> Starts:
    return [(each.choices, each.outcome.recipe) for each in candidates if each.outcome.recipe]
