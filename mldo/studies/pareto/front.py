"""The front between two objectives, by the epsilon-constraint method: the case's objective is optimized
under a series of limits on the second."""

from collections.abc import Iterable, Sequence

import numpy as np

from mldo.case.load import Case
from mldo.case.nodes import place
from mldo.case.text import tidy
from mldo.errors import CaseError, Where
from mldo.execution import Runner
from mldo.expr.parser import parse
from mldo.expr.tree import Expr, Num
from mldo.expr.units import rounded
from mldo.model.heuristics import Heuristic
from mldo.model.model import Goal
from mldo.model.problem import problem_of
from mldo.numerics.outcome import STOPPED, Outcome, Status
from mldo.numerics.solve.verification import CONSTRAINT_SHARE
from mldo.numerics.symbolic.kernels import Array
from mldo.results.design import limits_entries
from mldo.results.envelope import envelope, search_entry
from mldo.results.file import ResultData
from mldo.search.methods import checked_problem
from mldo.studies.pareto.points import FrontPoint, Objective, PointTask, Starts, solve_point

_SENSES = ("minimize", "maximize")
_DEFAULT_POINTS, _MOST_POINTS = 8, 1000  # enough to show the shape; more than a report can list
_BOUGHT = 1e-2  # of the front's span: a smaller gain at its loose end is only what easing has bought
_NEAR_ZERO = 1e-2  # of the front's span: the noise of a smaller value is measured against this
_LOCAL = "Each point is the best local optimum found; on a nonconvex problem a better one may exist."


def pareto(
    case: Case,
    runner: Runner,
    minimize: str | None = None,
    maximize: str | None = None,
    points: int | None = None,
    limits: Sequence[str | float] | None = None,
    method: str = "auto",
    seed: int = 0,
) -> ResultData:
    """The arguments replace what the case's `pareto` block says."""
    if minimize is not None and maximize is not None:
        raise CaseError.single("there are two second objectives", Where("--maximize"), "Keep one.")
    if points is not None and limits:
        raise CaseError.single("both --points and --limits are given", Where("--points"), "Keep one.")
    if (text := maximize if minimize is None else minimize) is not None:
        sense = "maximize" if minimize is None else "minimize"
        expr, block = _option(f"--{sense}", text, case), case.data.get("pareto") or {}
        if block.get(sense) != expr:  # the block's limits are on something else
            case = case.extended({"pareto": {sense: expr, "parameters": block.get("parameters")}})
    front, block = Front(case, runner, method, seed), case.data["pareto"]
    if limits or (points is None and block.get("limits")):
        exprs = [_option("--limits", limit, case) for limit in limits or ()] or block["limits"]
        return front.trace(limits=front.limits_of(exprs))
    count = block.get("points") if points is None else _option("--points", points, case)
    points = front.constants.count(count or Num(_DEFAULT_POINTS), "the number of points", _MOST_POINTS, 2)
    return front.trace(points=points)


def _option(flag: str, value: str | float, case: Case) -> Expr:
    text = tidy(str(value)).strip()
    return parse(text, Where(flag, 0, 1, text, len(text)), case.declared)


def _objective(case: Case) -> Objective:
    problem = problem_of(case)
    problem.check()
    for alternative in problem.logic.alternatives:
        if objective := alternative.fragment.get("objective"):
            remedy = "State one objective for the case, over a definition that each alternative gives."
            raise CaseError.single(
                "a front needs one objective for all alternatives", place(objective), remedy
            )
    return Objective(problem.goal.sense, problem.goal.unit, case.data["objective"][problem.goal.sense])


class Front:
    """Values are in the units in which the objectives are shown."""

    def __init__(self, case: Case, runner: Runner, method: str = "auto", seed: int = 0) -> None:
        block = case.data.get("pareto") or {}
        senses = [sense for sense in _SENSES if block.get(sense) is not None]
        if len(senses) != 1:
            remedy = "Give --minimize or --maximize, or one of them in the case: `pareto: {minimize: ...}`."
            raise CaseError.single(
                "a front needs one second objective", place(block, Where(case.path)), remedy
            )
        changed = {name: value for name, value in (block.get("parameters") or {}).items() if value}
        self.case = case = case.setting(changed | case.overrides)
        self.first = _objective(case)
        self.second = _objective(case.extended({"objective": {senses[0]: block[senses[0]]}}))
        problem = checked_problem(case, method)
        self.runner, self.method, self.seed, self.constants = runner, method, seed, problem.constants
        self.precision = CONSTRAINT_SHARE * problem.settings.tolerance

    def limits_of(self, exprs: Sequence[Expr]) -> list[float]:
        if len(exprs) > _MOST_POINTS:
            raise CaseError.single(
                f"more than the limit of {_MOST_POINTS} points", exprs[0].where, "Give fewer."
            )
        unit, label = self.second.unit, f"a limit on '{self.second.expr}'"
        return [_rounded(unit.from_si(self.constants.in_unit(expr, unit, label))) for expr in exprs]

    def trace(self, limits: Sequence[float] = (), points: int = _DEFAULT_POINTS) -> ResultData:
        """Without `limits`, `points` are spread evenly from one anchor to the other."""
        anchors, obstacle = ({}, None) if limits else self._anchors()
        if anchors:
            limits = [_rounded(limit) for limit in np.linspace(min(anchors), max(anchors), points)]
        ordered = sorted(set(limits), key=lambda limit: self.second.sign * limit)
        found = self._solve_all(ordered, anchors)
        statuses, goals = [point.outcome.status for point in found], (self.first, self.second)
        objectives = [{"sense": g.sense, "expression": str(g.expr), "unit": g.unit.text} for g in goals]
        entries = [
            _entry(i + 1, limit, limit in anchors, found[i]) | self._standing(i, found)
            for i, limit in enumerate(ordered)
        ]
        verdict = *self._conclusion([point.outcome for point in found], obstacle), self._notes(statuses)
        search = search_entry(self.runner, self.method, self.seed)
        return envelope("pareto", self.case, *verdict, objectives=objectives, points=entries, search=search)

    def _round(self, activity: str, solves: Sequence[tuple[Case, Starts, bool]]) -> list[FrontPoint]:
        tasks = [PointTask(case, self.method, self.seed, starts, only) for case, starts, only in solves]
        found = self.runner.all(solve_point, tasks, activity, PointTask.lost)
        return [found.get(index, FrontPoint(STOPPED)) for index in range(len(tasks))]

    def _anchors(self) -> tuple[dict[float, Starts], Outcome | None]:
        """The limits at the two ends, each with its recipes; or the outcome that stands in their way.
        The loose end is the best second objective among the optima of the first."""
        first, second = self.first, self.second
        swapped = second.as_objective(self.case)
        loose, tight = self._round(
            "finding the anchors", [(second.reported(self.case), [], False), (swapped, [], False)]
        )
        for goal, outcome in ((first, loose.outcome), (second, tight.outcome)):
            if outcome.status is not Status.SOLVED:
                reason = f"there is no anchor that {goal.sense}s {goal.expr}: {outcome.reason}"
                advice = " With --limits no anchors are needed." * (outcome.status is Status.FAILED)
                return {}, Outcome(outcome.status, reason.rstrip(".") + "." + advice)
        near_best = first.limited(swapped, self._eased(first, loose))
        (polished,) = self._round("finding the anchors", [(near_best, loose.ties, True)])
        both = (loose.second, loose.ties), (polished.objective, polished.starts)
        if not (ends := [(limit, recipes) for limit, recipes in both if limit is not None]):
            return {}, Outcome(Status.FAILED, f"{second.expr} has no value where {first.expr} is best")
        near, (far, recipes) = self._eased(second, tight), ends[0]
        if second.sign * (far - ends[-1][0]) > _BOUGHT * abs(far - near):
            far, recipes = ends[-1]
        if second.sign * (far - near) <= self.precision * tight.size:  # the objectives do not conflict
            return {_rounded(max(far, near, key=lambda limit: second.sign * limit)): recipes}, None
        return {_rounded(near): tight.ties, _rounded(far): recipes}, None

    def _eased(self, goal: Goal, best: FrontPoint) -> float:
        """A limit exactly at an optimum would leave the solver no room."""
        assert best.objective is not None
        return best.objective + goal.sign * self.precision * best.size

    def _solve_all(self, limits: list[float], anchors: dict[float, Starts]) -> list[FrontPoint]:
        """Every second point starts afresh, so that one poor local optimum is not handed down the front."""
        found: dict[int, FrontPoint] = {}

        def solve(activity: str, starts: dict[int, Starts]) -> None:
            solves = [
                (self.second.limited(self.case, limits[i]), recipes, recipes is anchors.get(limits[i]))
                for i, recipes in starts.items()
            ]
            for index, point in zip(starts, self._round(activity, solves), strict=True):
                if index not in found or self._costs(point)[0] < self._costs(found[index])[0]:
                    found[index] = point

        def neighbours(index: int) -> Starts:
            """The tighter neighbour's recipes come last and so prevail: they keep this limit too."""
            return [start for i in (index + 1, index - 1) if i in found for start in found[i].starts]

        indices = range(len(limits))
        first = [i for i in indices if i % 2 == 0 or limits[i] in anchors]
        solve("solving points", {i: anchors.get(limits[i], []) for i in first})
        solve("solving the points between", {i: neighbours(i) for i in indices if i not in found})
        better = {i: self._better_within(limits[i], found[i], found.values()) for i in indices}
        rivals = {i: rival.starts for i, rival in better.items() if rival}
        if rivals and problem_of(self.case).settings.uses(Heuristic.IMPROVE_DOMINATED_POINTS):
            solve("improving points", rivals)
        return [found[i].at(f"{limits[i]:.6g} {self.second.unit.text}".strip()) for i in indices]

    def _costs(self, point: FrontPoint) -> Array:
        """Both objectives as to be minimized; infinite unless the point has both."""
        if point.objective is None or point.second is None:
            return np.full(2, np.inf)
        return np.array([self.first.sign * point.objective, self.second.sign * point.second])

    def _better_within(
        self, limit: float, own: FrontPoint, points: Iterable[FrontPoint]
    ) -> FrontPoint | None:
        """Another point that keeps `limit` and does better, which shows that `own` is not the optimum."""
        within = [other for other in points if self._costs(other)[1] <= self.second.sign * limit]
        best = min(within, key=lambda other: self._costs(other)[0], default=None)
        is_better = best and self._costs(best)[0] + self.precision * best.size < self._costs(own)[0]
        return best if is_better else None

    def _standing(self, index: int, points: list[FrontPoint]) -> dict[str, int | None]:
        """The numbers of a point that dominates this one, and of an earlier one that equals it."""
        standing: dict[str, int | None] = {"dominated_by": None, "same_as": None}
        values = {i: costs for i, costs in enumerate(map(self._costs, points)) if np.isfinite(costs[0])}
        if index not in values:
            return standing
        span = np.ptp(list(values.values()), axis=0)
        noise = self.precision * np.maximum(np.abs(values[index]), _NEAR_ZERO * span)
        for other in sorted(values, reverse=True):
            lead = values[index] - values[other]
            if (lead >= -noise).all() and (lead > 2 * noise).any():
                standing["dominated_by"] = other + 1
            elif (lead >= -noise).all() and other < index:
                standing["same_as"] = other + 1
        return standing

    def _conclusion(self, outcomes: list[Outcome], obstacle: Outcome | None) -> tuple[Status, str | None]:
        statuses = [outcome.status for outcome in outcomes]
        if stop := self.runner.stop_reason:
            return Status.STOPPED, f"{stop}; points solved: {statuses.count(Status.SOLVED)}"
        status = Status.of_alternatives(statuses)
        loosest = obstacle or next(outcome for outcome in reversed(outcomes) if outcome.status is status)
        return loosest.status, loosest.reason

    def _notes(self, statuses: list[Status]) -> list[str]:
        notes = [_LOCAL] * (Status.SOLVED in statuses)
        if failed := statuses.count(Status.FAILED):
            notes.append(f"{failed} of the points could not be solved; they may be feasible.")
        if self.case.data.get("uncertainty"):
            notes.append("The front is for the nominal parameters; `uncertainty` plays no part in it.")
        return notes


def _entry(number: int, limit: float, is_anchor: bool, point: FrontPoint) -> ResultData:
    steps = ("name", "start", "duration", "controls")
    return {
        "point": number,
        "limit": limit,
        "anchor": is_anchor,
        "status": point.outcome.status.value,
        "reason": point.outcome.reason,
        **{key: getattr(point, key) for key in ("objective", "second", "choices")},
        **{key: getattr(point.details, key) for key in ("decisions", "outputs", "units")},
        **limits_entries(point.outcome),
        "phases": [{key: dict(phase)[key] for key in steps} for phase in point.details.phases],
    }


def _rounded(limit: float) -> float:
    return rounded(limit) or 0.0
