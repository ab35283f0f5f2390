"""The solves that a front is made of. Each is one task, with a whole search over the structures inside it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from mldo.case.load import Case
from mldo.execution import InlineExecutor
from mldo.expr.tree import Call, Expr, Name, Num
from mldo.expr.units import Unit
from mldo.logic.space import Structure
from mldo.results.design import result_of
from mldo.search import methods
from mldo.search.jobs import Job, problem_of
from mldo.search.search import Search, key_of

Outcome = dict[str, Any]

_LIMIT, _LIMITED = "pareto_limit", "the limited objective"
_KEPT_STARTS = 64
_DESIGN = ("choices", "decisions", "outputs", "units", "verification", "active_limits", "conflicts")


@dataclass(frozen=True)
class Goal:
    sense: str
    expr: Expr
    unit: Unit

    @property
    def sign(self) -> int:
        return -1 if self.sense == "maximize" else 1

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
class PointTask:
    case: Case
    method: str
    seed: int
    starts: list[Any] = field(default_factory=list)  # a neighbour's structures, each with its recipe
    only_starts: bool = False  # at an anchor: the other structures are known to fall short of the limit


class _WarmSearch(Search):
    def __init__(self, task: PointTask) -> None:
        super().__init__(problem_of(task.case), InlineExecutor(), task.seed, None)
        self.warm = {key_of(structure): recipe for structure, recipe in task.starts}

    def job(self, structure: Structure, **fields: Any) -> Job:
        return super().job(
            structure, **fields | {"start": fields.get("start") or self.warm.get(key_of(structure))}
        )


def solve_point(task: PointTask) -> Outcome:
    search = _WarmSearch(task)
    name, why = methods.pick(search.problem, task.method)
    if task.only_starts:
        search.solve(structure for structure, _ in task.starts)
    else:
        methods.method(name)(search)
    result = result_of(search, name, why)
    solved = [candidate for candidate in search.ranked() if "cost" in candidate][:_KEPT_STARTS]
    margin = solved[0]["cost"] + search.problem.settings.tolerance * solved[0]["cost_size"] if solved else 0
    return {
        "status": result["status"],
        "reason": result["reason"],
        "objective": result["objective"]["value"],
        "second": result["outputs"].pop(_LIMITED, None),
        **{key: result[key] for key in _DESIGN},
        "units": {name: unit for name, unit in result["units"].items() if name != _LIMITED},
        "phases": [
            {key: value for key, value in phase.items() if key not in ("time", "profiles")}
            for phase in result["phases"]
        ],
        "nlp_solves": search.nlp_solves,
        "size": solved[0]["cost_size"] / search.unit.factor if solved else None,
        "starts": [[candidate["choices"], candidate["recipe"]] for candidate in solved],
        "ties": [[each["choices"], each["recipe"]] for each in solved if each["cost"] <= margin],
    }


def unsolved(status: str, reason: str) -> Outcome:
    empty: Outcome = {key: [] if key in ("active_limits", "conflicts") else {} for key in _DESIGN}
    values = dict.fromkeys(("objective", "second", "size"))
    return {
        "status": status,
        "reason": reason,
        **values,
        **empty,
        "phases": [],
        "nlp_solves": 0,
        "starts": [],
        "ties": [],
    }
