"""What all methods share: running jobs, the candidates so far, the incumbent, and progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from mldo.execution import Executor, Lost
from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.search.jobs import Candidate, Job, solve_structure

SILENCE = 120.0  # seconds without a sign of life, after which a worker counts as hung
_STANDING = {"solved": 0, "infeasible": 1, "failed": 2, "pruned": 3, "screened": 4, "stopped": 5}


@dataclass(frozen=True)
class Progress:
    """Objective values are in the user's unit and sense."""

    activity: str
    done: int
    total: int
    best: float | None = None
    bound: float | None = None


def key_of(structure: Structure) -> tuple[tuple[str, str], ...]:
    return tuple(sorted((name, str(option)) for name, option in structure.items()))


def merit(candidate: Candidate) -> float:
    """The cost, or failing that an estimate of it."""
    return candidate["cost"] if "cost" in candidate else candidate.get("estimate", math.inf)


class Search:
    """Methods decide only between rounds of jobs, so the answer does not depend on the number of workers."""

    def __init__(
        self, problem: Problem, executor: Executor, seed: int, progress: Callable[[Progress], None] | None
    ) -> None:
        self.problem, self.space, self.executor, self.seed = problem, problem.space, executor, seed
        self.candidates: dict[Any, Candidate] = {}
        self.estimates: dict[Any, float] = {}  # from screening, also of structures solved since
        self.bound: float | None = None  # on the cost, from relaxations
        self.nlp_solves = 0
        self.history: list[dict[str, Any]] = []
        self.notes: list[str] = []
        model = problem.model(next(self.space.covering()))
        assert model.objective is not None
        self.sense, self.sign, self.unit = model.sense, model.sign, model.objective.unit
        self._began, self._progress = time.monotonic(), progress
        self._status = "", 0, 0
        self._provisional = math.inf  # the best cost that running jobs have told of

    def shown(self, cost: float | None) -> float | None:
        return None if cost is None or not math.isfinite(cost) else self.unit.from_si(self.sign * cost)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def ranked(self) -> list[Candidate]:
        """Verified ones first. Equal costs keep the order in which the case lists the alternatives."""
        options = self.space.options

        def rank(candidate: Candidate) -> tuple[Any, ...]:
            cost = float(f"{merit(candidate):.7g}")
            order = [listed.index(candidate["choices"].get(name)) for name, listed in options.items()]
            return (
                "cost" not in candidate,
                cost,
                _STANDING[candidate["status"]],
                candidate.get("violation", 0),
                order,
            )

        return sorted(self.candidates.values(), key=rank)

    @property
    def best_cost(self) -> float:
        return min(
            (candidate.get("cost", math.inf) for candidate in self.candidates.values()), default=math.inf
        )

    def is_settled(self, structure: Structure) -> bool:
        candidate = self.candidates.get(key_of(structure))
        return candidate is not None and candidate["status"] != "screened"

    def job(self, structure: Structure, **fields: Any) -> Job:
        fields.setdefault("explain", not self.space.options)  # of several, only the closest is explained
        return Job(self.problem.case, structure, self.seed, **fields)

    def solve(
        self, structures: Iterable[Structure], solver: Callable[[Job], Candidate] = solve_structure
    ) -> None:
        self.evaluate(solver, [self.job(s) for s in structures if not self.is_settled(s)], "solving")

    def evaluate(
        self, function: Callable[[Any], Candidate], jobs: Sequence[Any], activity: str
    ) -> list[Candidate]:
        """Runs jobs that each have a `structure` and return a candidate for it, and keeps the candidates."""
        found: dict[int, Candidate] = {}
        for index, result in self.run(function, jobs, activity):
            if isinstance(result, Lost):
                result = {"choices": jobs[index].structure, "status": "failed", "reason": result.reason}
            self.keep(found.setdefault(index, result))
        return [found[index] for index in sorted(found)]

    def run(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], activity: str
    ) -> Iterable[tuple[int, Any]]:
        """Tasks return dictionaries, and may `note` a provisional {"cost", "bound"} on the way."""
        executor = self.executor
        if self._progress is not None:
            executor.on_wait = self._tell
        executor.on_note = self._on_note
        self._status = activity, 0, len(tasks)
        self._tell()
        for done, (index, result) in enumerate(executor.run(function, tasks, SILENCE), 1):
            self.nlp_solves += 0 if isinstance(result, Lost) else result.get("nlp_solves", 0)
            yield index, result
            self._status = activity, done, len(tasks)
            self._tell()

    def keep(self, candidate: Candidate) -> None:
        def quality(each: Candidate) -> tuple[Any, ...]:
            return "cost" not in each, _STANDING[each["status"]], merit(each)

        key = key_of(candidate["choices"])
        if candidate["status"] == "screened" and "estimate" in candidate:
            self.estimates[key] = candidate["estimate"]
        if key not in self.candidates or quality(candidate) <= quality(self.candidates[key]):
            self.candidates[key] = candidate
        if "cost" in candidate:
            self._provisional = min(self._provisional, candidate["cost"])
            self.record()

    def _on_note(self, note: dict[str, float]) -> None:
        self._provisional = min(self._provisional, note.get("cost", math.inf))
        self.bound = note.get("bound", self.bound)
        self.record()

    def record(self) -> None:
        point = {"objective": self.shown(self._provisional), "bound": self.shown(self.bound)}
        if not self.history or any(self.history[-1][key] != value for key, value in point.items()):
            self.history.append({"seconds": round(self.seconds, 3), **point})

    def _tell(self) -> None:
        if self._progress is not None:
            self._progress(Progress(*self._status, self.shown(self._provisional), self.shown(self.bound)))
