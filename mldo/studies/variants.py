"""The task that studies are made of: one variant of a case, searched whole, with what others have shown."""

import math
from dataclasses import dataclass, field, replace

from mldo.case.load import Case
from mldo.execution import InlineExecutor, Runner, Stats
from mldo.logic.space import Structure
from mldo.model.problem import deep_recursion, problem_of
from mldo.numerics.outcome import Status, Verification
from mldo.results.details import details_of
from mldo.search.exact.in_turn import Hint, Lessons, enumerate_in_turn
from mldo.search.methods import pick, search_case
from mldo.search.search import Search


@dataclass(frozen=True)
class Summary:
    """The end of a search without its profiles. The cost is infinite unless a recipe was verified."""

    status: Status
    reason: str | None = None  # if solved, a doubt
    cost: float = math.inf
    choices: Structure = field(default_factory=dict)
    decisions: dict[str, float | int | None] = field(default_factory=dict)
    outputs: dict[str, float | None] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    verification: Verification | None = None
    lessons: Lessons = field(default_factory=Lessons)
    stats: Stats = Stats()


@dataclass(frozen=True)
class Variant:
    case: Case
    method: str
    seed: int
    hints: dict[str, Hint] = field(default_factory=dict)  # without any, each structure gets all its starts
    cutoff: float = math.inf
    lenient: bool = False  # whether a structure that the pins do not fit is infeasible, rather than a fault
    saves: bool = False  # whether its lessons hold solutions

    def lost(self, reason: str) -> Summary:
        return Summary(Status.FAILED, reason)


def solve_variant(variant: Variant) -> Summary:
    problem, runner = problem_of(variant.case), Runner(InlineExecutor())
    if pick(problem, variant.method)[0] != "enumerate":
        return summary_of(search_case(variant.case, runner, variant.method, variant.seed))
    with deep_recursion():
        search = Search(problem, runner, variant.seed)
        lessons = enumerate_in_turn(search, variant.hints, variant.cutoff, variant.saves, variant.lenient)
    return replace(summary_of(search), lessons=lessons)


def summary_of(search: Search) -> Summary:
    best = search.conclusion()
    outcome, shown = best.outcome, details_of(search.problem, best)
    summary = Summary(outcome.status, outcome.reason, outcome.cost, best.choices, stats=search.runner.stats)
    if outcome.verified is None:
        return summary
    if outcome.status is Status.SOLVED and (unknown := search.count(Status.FAILED)):
        summary = replace(summary, reason=f"{unknown} of the structures could not be solved")
    summary = replace(summary, decisions=shown.decisions, outputs=shown.outputs, units=shown.units)
    return replace(summary, verification=outcome.verified.verification)
