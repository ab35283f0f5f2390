"""The front between two objectives, by the epsilon-constraint method: the case's objective is optimized
under a series of limits on the second."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mldo.case.load import Case
from mldo.case.nodes import place
from mldo.case.text import tidy
from mldo.errors import CaseError, Where
from mldo.execution import Executor, Lost
from mldo.execution.base import stop_reason
from mldo.expr.parser import parse
from mldo.expr.tree import Expr
from mldo.numerics.solve.verification import CONSTRAINT_SHARE
from mldo.results.details import number
from mldo.results.envelope import RESULT_FORMAT, provenance
from mldo.search import methods
from mldo.search.jobs import problem_of
from mldo.search.search import SILENCE, Progress
from mldo.studies.pareto.points import Goal, Outcome, PointTask, solve_point, unsolved

_SENSES = ("minimize", "maximize")
_DEFAULT_POINTS, _MOST_POINTS = 8, 1000
_STOPPED = "the run was stopped before this was solved"
_LOCAL = "Each point is the best local optimum found; on a nonconvex problem a better one may exist."


def pareto(
    case: Case,
    executor: Executor,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    points: int | None = None,
    limits: Sequence[str | float] | None = None,
    method: str = "auto",
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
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
    front, block = Front(case, method, seed), case.data["pareto"]
    if limits or (points is None and block.get("limits")):
        exprs = [_option("--limits", limit, case) for limit in limits or ()] or block["limits"]
        return front.trace(executor, progress, limits=front.limits_of(exprs))
    count = block.get("points") if points is None else _option("--points", points, case)
    points = (
        front.constants.count(count, "the number of points", _MOST_POINTS, 2) if count else _DEFAULT_POINTS
    )
    return front.trace(executor, progress, points=points)


def _option(flag: str, value: str | float, case: Case) -> Expr:
    text = tidy(str(value)).strip()
    return parse(text, Where(flag, 0, 1, text, len(text)), case.declared)


def _goal(case: Case) -> Goal:
    problem = problem_of(case)
    problem.check()
    for alternative in problem.logic.alternatives:
        if objective := alternative.fragment.get("objective"):
            remedy = "State one objective for the case, over a definition that each alternative gives."
            raise CaseError.single(
                "a front needs one objective for all alternatives", place(objective), remedy
            )
    model = problem.model(next(problem.space.covering()))
    assert model.objective is not None
    return Goal(model.sense, case.data["objective"][model.sense], model.objective.unit)


class Front:
    """Decides only between rounds of solves, so the answer does not depend on the number of workers.
    Values are in the units in which the objectives are shown."""

    def __init__(self, case: Case, method: str = "auto", seed: int = 0) -> None:
        block = case.data.get("pareto") or {}
        senses = [sense for sense in _SENSES if block.get(sense) is not None]
        if len(senses) != 1:
            remedy = "Give --minimize or --maximize, or one of them in the case: `pareto: {minimize: ...}`."
            raise CaseError.single(
                "a front needs one second objective", place(block, Where(case.path)), remedy
            )
        changed = {
            name: value for name, value in (block.get("parameters") or {}).items() if value is not None
        }
        self.case = case = case.setting(changed | case.overrides)
        self.first = _goal(case)
        self.second = _goal(case.extended({"objective": {senses[0]: block[senses[0]]}}))
        problem = problem_of(case)
        methods.pick(problem, method)  # refuses an unknown one
        self.method, self.seed, self.constants = method, seed, problem.constants
        self.precision = CONSTRAINT_SHARE * problem.settings.tolerance
        self.nlp_solves = 0

    def limits_of(self, exprs: Sequence[Expr]) -> list[float]:
        if len(exprs) > _MOST_POINTS:
            raise CaseError.single(
                f"more than the limit of {_MOST_POINTS} points", exprs[0].where, "Give fewer."
            )
        unit, label = self.second.unit, f"a limit on '{self.second.expr}'"
        return [_rounded(unit.from_si(self.constants.in_unit(expr, unit, label))) for expr in exprs]

    def trace(
        self,
        executor: Executor,
        progress: Callable[[Progress], None] | None = None,
        *,
        limits: Sequence[float] = (),
        points: int = _DEFAULT_POINTS,
    ) -> dict[str, Any]:
        """Without `limits`, `points` are spread evenly from one anchor to the other."""
        self.executor, self.progress, began = executor, progress or (lambda _: None), time.monotonic()
        starts: dict[float, list[Any]] = {}
        obstacle = None
        if not limits:
            starts, obstacle = self._anchors()
            limits = [_rounded(v) for v in np.linspace(min(starts), max(starts), points)] if starts else []
        ordered = sorted(set(limits), key=lambda limit: self.second.sign * limit)
        outcomes = self._solve_all(ordered, starts)
        listed = [
            {"point": index + 1, "limit": limit, "anchor": limit in starts}
            | self._standing(index, outcomes)
            | {
                key: value
                for key, value in outcome.items()
                if key not in ("starts", "ties", "size", "nlp_solves")
            }
            for index, (limit, outcome) in enumerate(zip(ordered, outcomes, strict=True))
        ]
        status, reason = self._conclusion(outcomes, obstacle)
        return {
            "format": RESULT_FORMAT,
            "kind": "pareto",
            "name": self.case.name,
            "status": status,
            "reason": reason,
            "objectives": [
                {"sense": goal.sense, "expression": str(goal.expr), "unit": goal.unit.text}
                for goal in (self.first, self.second)
            ],
            "points": listed,
            "search": {
                "method": self.method,
                "seed": self.seed,
                "nlp_solves": self.nlp_solves,
                "seconds": round(time.monotonic() - began, 3),
            },
            "notes": self._notes(outcomes),
        } | provenance(self.case)

    def _round(self, activity: str, solves: Sequence[tuple[Case, list[Any], bool]]) -> list[Outcome]:
        tasks = [PointTask(case, self.method, self.seed, starts, only) for case, starts, only in solves]
        outcomes = [unsolved("stopped", _STOPPED) for _ in tasks]
        if tasks:
            self.progress(Progress(activity, 0, len(tasks)))
        for done, (index, found) in enumerate(self.executor.run(solve_point, tasks, SILENCE), 1):
            outcomes[index] = unsolved("failed", found.reason) if isinstance(found, Lost) else found
            self.nlp_solves += outcomes[index]["nlp_solves"]
            self.progress(Progress(activity, done, len(tasks)))
        return outcomes

    def _anchors(self) -> tuple[dict[float, list[Any]], Outcome | None]:
        """The limits at the two ends, each with its recipes; or the outcome that stands in their way.
        The loose end is the best second objective among the optima of the first."""
        first, second = self.first, self.second
        swapped = second.as_objective(self.case)
        loose, tight = self._round(
            "finding the anchors", [(second.reported(self.case), [], False), (swapped, [], False)]
        )
        for goal, outcome in ((first, loose), (second, tight)):
            if outcome["status"] != "solved":
                reason = f"there is no anchor that {goal.sense}s {goal.expr}: {outcome['reason']}"
                advice = " With --limits no anchors are needed." * (outcome["status"] == "failed")
                return {}, outcome | {"reason": reason.rstrip(".") + "." + advice}
        near_best = first.limited(swapped, self._eased(first, loose))
        (polished,) = self._round("finding the anchors", [(near_best, loose["ties"], True)])
        ends = [(loose["second"], loose["ties"]), (polished["objective"], polished["starts"])]
        ends = [end for end in ends if end[0] is not None]
        if not ends:
            return {}, unsolved("failed", f"{second.expr} has no value where {first.expr} is best")
        near, (far, recipes) = self._eased(second, tight), ends[0]
        # A smaller gain is only what easing the first objective has bought.
        if second.sign * (far - ends[-1][0]) > 1e-2 * abs(far - near):
            far, recipes = ends[-1]
        if second.sign * (far - near) <= self.precision * tight["size"]:  # the objectives do not conflict
            return {_rounded(max(far, near, key=lambda limit: second.sign * limit)): recipes}, None
        return {_rounded(near): tight["ties"], _rounded(far): recipes}, None

    def _eased(self, goal: Goal, best: Outcome) -> float:
        """A limit exactly at an optimum would leave the solver no room."""
        return best["objective"] + goal.sign * self.precision * best["size"]

    def _solve_all(self, limits: list[float], anchors: dict[float, list[Any]]) -> list[Outcome]:
        """Every second point starts afresh, so that one poor local optimum is not handed down the front."""
        found: dict[int, Outcome] = {}

        def solve(activity: str, starts: dict[int, list[Any]]) -> None:
            solves = [
                (self.second.limited(self.case, limits[i]), recipes, recipes is anchors.get(limits[i]))
                for i, recipes in starts.items()
            ]
            for index, outcome in zip(starts, self._round(activity, solves), strict=True):
                if index not in found or self._cost(outcome) < self._cost(found[index]):
                    found[index] = outcome

        def neighbours(index: int) -> list[Any]:
            """The tighter neighbour's recipes come last and so prevail: they keep this limit too."""
            return [start for i in (index + 1, index - 1) if i in found for start in found[i]["starts"]]

        indices = range(len(limits))
        solve(
            "solving points",
            {i: anchors.get(limits[i], []) for i in indices if i % 2 == 0 or limits[i] in anchors},
        )
        solve("solving the points between", {i: neighbours(i) for i in indices if i not in found})
        rivals = {i: self._better_within(limits[i], found[i], list(found.values())) for i in indices}
        solve("improving points", {i: rival["starts"] for i, rival in rivals.items() if rival})
        return [found[index] for index in indices]

    def _cost(self, outcome: Outcome) -> float:
        return (
            np.inf
            if None in (outcome["objective"], outcome["second"])
            else self.first.sign * outcome["objective"]
        )

    def _better_within(self, limit: float, own: Outcome, outcomes: list[Outcome]) -> Outcome | None:
        """Another point that keeps `limit` and does better, which shows that `own` is not the optimum."""
        solved = [other for other in outcomes if np.isfinite(self._cost(other))]
        within = [other for other in solved if self.second.sign * (other["second"] - limit) <= 0]
        best = min(within, key=self._cost, default=None)
        return best if best and self._cost(best) + self.precision * best["size"] < self._cost(own) else None

    def _standing(self, index: int, outcomes: list[Outcome]) -> dict[str, int | None]:
        """The numbers of a point that dominates this one, and of an earlier one that equals it."""
        standing: dict[str, int | None] = {"dominated_by": None, "same_as": None}
        values = {
            i: np.array([self._cost(outcome), self.second.sign * outcome["second"]])
            for i, outcome in enumerate(outcomes)
            if np.isfinite(self._cost(outcome))
        }
        if index not in values:
            return standing
        span = np.ptp(list(values.values()), axis=0)
        noise = self.precision * np.maximum(np.abs(values[index]), 1e-2 * span)
        for other in sorted(values, reverse=True):
            lead = values[index] - values[other]
            if (lead >= -noise).all() and (lead > 2 * noise).any():
                standing["dominated_by"] = other + 1
            elif (lead >= -noise).all() and other < index:
                standing["same_as"] = other + 1
        return standing

    def _conclusion(self, outcomes: list[Outcome], obstacle: Outcome | None) -> tuple[str, str | None]:
        statuses = [outcome["status"] for outcome in outcomes]
        if self.executor.stopped:
            return (
                "stopped",
                f"{stop_reason(self.executor.stopped)}; points solved: {statuses.count('solved')}",
            )
        if obstacle is not None:
            return obstacle["status"], obstacle["reason"]
        if "solved" in statuses:
            return "solved", None
        status = "failed" if "failed" in statuses else "infeasible"
        return status, next(
            outcome["reason"] for outcome in reversed(outcomes) if outcome["status"] == status
        )

    def _notes(self, outcomes: list[Outcome]) -> list[str]:
        statuses = [outcome["status"] for outcome in outcomes]
        notes = [_LOCAL] * ("solved" in statuses)
        if "failed" in statuses:
            notes.append(
                f"{statuses.count('failed')} of the points could not be solved; they may be feasible."
            )
        if self.case.data.get("uncertainty"):
            notes.append("The front is for the nominal parameters; `uncertainty` plays no part in it.")
        return notes


def _rounded(limit: float) -> float:
    return number(float(limit)) or 0.0
