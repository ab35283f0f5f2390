"""Evaluates designs in every outcome, and keeps what is known of each."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from mldo.errors import CaseError
from mldo.execution import Executor
from mldo.model.problem import Problem
from mldo.search.search import Progress
from mldo.studies.related import ANY, Hints, Related, Summary, as_they_finish, solve_related
from mldo.studies.uncertainty.first_stage import Design, FirstStage
from mldo.studies.uncertainty.realizations import Uncertainty

_SLACK = 5  # tolerances by which a design may trail before it is given up


@dataclass
class Plant:
    """A design, why it was tried, and its recourse by outcome."""

    design: Design
    origin: str
    recourse: dict[int, Summary] = field(default_factory=dict)
    cost: float = math.inf  # expected; finite once every outcome has a solution

    @property
    def obstacle(self) -> tuple[int, Summary] | None:
        """The outcome without a solution that says most about the design."""
        lacking = [(index, found) for index, found in sorted(self.recourse.items()) if "cost" not in found]
        order = ("infeasible", "failed", "pruned", "stopped")
        return min(lacking, key=lambda item: order.index(item[1]["status"]), default=None)


def solve_recourse(task: Related) -> Summary:
    """Bounds and logic may depend on the outcome, and then rule out a design that suits another."""
    try:
        return solve_related(task)
    except CaseError as error:
        return {"status": "infeasible", "reason": error.faults[0].message}


class TwoStage:
    """Decides only between rounds of tasks, so the answer does not depend on the number of workers."""

    def __init__(
        self,
        problem: Problem,
        uncertainty: Uncertainty,
        executor: Executor,
        method: str,
        seed: int,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.problem, self.uncertainty, self.outcomes = problem, uncertainty, uncertainty.outcomes
        self.executor, self.method, self.seed, self._progress = executor, method, seed, progress
        self.first_stage = FirstStage(problem, uncertainty)
        self.model = problem.model(next(problem.space.covering()))
        self.plants: dict[Design, Plant] = {}
        self.foresight: dict[int, Summary] = {}  # by outcome, the best design if that one were certain
        self.for_mean: Design | None = None
        self.hints: Hints = {}
        self.nlp_solves = 0
        self.history: list[dict[str, Any]] = []
        self.began = time.monotonic()

    def shown(self, cost: float) -> float | None:
        assert self.model.objective is not None
        return self.model.objective.unit.from_si(self.model.sign * cost) if math.isfinite(cost) else None

    def expected(self, values: Iterable[float]) -> float:
        return math.fsum(outcome.probability * v for outcome, v in zip(self.outcomes, values, strict=True))

    def ranked(self) -> list[Plant]:
        return sorted(self.plants.values(), key=lambda plant: float(f"{plant.cost:.9g}"))

    @property
    def best(self) -> Plant | None:
        return next((plant for plant in self.ranked()[:1] if math.isfinite(plant.cost)), None)

    @property
    def best_cost(self) -> float:
        return min((plant.cost for plant in self.plants.values()), default=math.inf)

    def margin(self, plant: Plant) -> float:
        """The difference in expected cost that the tolerance allows."""
        size = self.expected(abs(plant.recourse[index]["cost"]) for index in range(len(self.outcomes)))
        return self.problem.settings.tolerance * size

    def run(
        self, function: Callable[[Any], Summary], tasks: Sequence[Any], activity: str
    ) -> dict[int, Summary]:
        found: dict[int, Summary] = {}
        best = self.shown(self.best_cost)
        for index, summary in as_they_finish(
            self.executor,
            function,
            tasks,
            self._progress,
            lambda: Progress(activity, len(found), len(tasks), best),
        ):
            self.nlp_solves += summary.get("nlp_solves", 0)
            found[index] = summary
        return dict(sorted(found.items()))

    def task(self, design: Design, outcome: int, cutoff: float = math.inf) -> Related:
        case = self.first_stage.pinned(self.outcomes[outcome].case, design)
        return Related(case, self.method, self.seed, self.hints, cutoff, lenient=True)

    def design_of(self, found: Summary) -> Design | None:
        return self.first_stage.design(found["choices"] | found["decisions"]) if "cost" in found else None

    def foresee(self) -> None:
        """Designs for each outcome as if it were certain, and for the mean."""
        cases = [*(outcome.case for outcome in self.outcomes), self.uncertainty.mean]
        distinct = {tuple(sorted(map(repr, case.overrides.items()))): case for case in reversed(cases)}
        tasks = [Related(case, self.method, self.seed) for case in distinct.values()]
        solved = self.run(solve_recourse, tasks, "designing for each outcome")
        positions = {key: position for position, key in enumerate(distinct)}
        for index, case in enumerate(cases):
            found = solved.get(positions[tuple(sorted(map(repr, case.overrides.items())))])
            if found is not None and index < len(self.outcomes):
                self.foresight[index] = found
            elif found is not None:
                self.for_mean = self.design_of(found)
        gains: dict[str, float] = {}
        for name, hint in (item for found in solved.values() for item in found.get("hints", {}).items()):
            gains[name] = max(gains.get(name, 0.0), hint["gain"])
        gains |= {ANY: max(gains.values())} if gains else {}
        self.hints = {name: {"gain": gain} for name, gain in sorted(gains.items())}

    def evaluate(self, designs: Iterable[Design | None], origin: str) -> None:
        """In every outcome."""
        plants = self._open(designs, origin)
        for plant in plants:
            plant.recourse = {i: found for i, found in plant.recourse.items() if found["status"] != "pruned"}
            if all(name in self.problem.case.pins for name, _ in plant.design):  # as in `foresee`
                for index, found in self.foresight.items():
                    self.record(plant, index, found)
        work = [(plant, i) for plant in plants for i in range(len(self.outcomes)) if i not in plant.recourse]
        self._solve(work, [math.inf] * len(work))

    def challenge(self, designs: Iterable[Design | None], origin: str) -> None:
        """One outcome at a time, and only while a design would win if it were perfect in the others."""
        best = self.best
        plants = [plant for plant in self._open(designs, origin) if not plant.recourse]
        limit = math.inf if best is None else best.cost + _SLACK * self.margin(best)
        indices = range(len(self.outcomes))

        def regret(index: int) -> float:
            """Where the best plant is farthest from perfect, the bound on its rivals is weakest."""
            return best.recourse[index]["cost"] - self._floor(index) if best else 0.0

        for index in sorted(indices, key=lambda index: (-self.outcomes[index].probability, -regret(index))):
            plants = [plant for plant in plants if plant.obstacle is None]
            cutoffs = []
            for plant in plants:
                known = {i: found["cost"] for i, found in plant.recourse.items()} | {index: 0.0}
                others = self.expected(known.get(i, self._floor(i)) for i in indices)
                cutoffs.append((limit - others) / self.outcomes[index].probability)
            self._solve([(plant, index) for plant in plants], cutoffs)

    def _floor(self, outcome: int) -> float:
        found = self.foresight.get(outcome, {})
        return found["cost"] if found.get("status") == "solved" and not found["reason"] else -math.inf

    def _open(self, designs: Iterable[Design | None], origin: str) -> list[Plant]:
        if self.executor.stopped:
            return []
        opened = {}
        for design in (self.known(design) for design in designs if design is not None):
            opened[design] = self.plants.setdefault(design, Plant(design, origin))
        return list(opened.values())

    def known(self, design: Design) -> Design:
        """A design tried before that differs by the solver's noise alone, unless noise may be its fault."""
        if design in self.plants or not any(a.is_continuous for a in self.first_stage.amounts.values()):
            return design
        sound = (
            p.design for p in self.plants.values() if not p.obstacle or p.obstacle[1]["status"] == "pruned"
        )
        return next((other for other in sound if self.first_stage.are_alike(design, other)), design)

    def _solve(self, work: list[tuple[Plant, int]], cutoffs: list[float]) -> None:
        tasks = [self.task(plant.design, i, cutoff) for (plant, i), cutoff in zip(work, cutoffs, strict=True)]
        for position, found in self.run(solve_recourse, tasks, "evaluating plants").items() if tasks else ():
            self.record(*work[position], found)

    def record(self, plant: Plant, outcome: int, found: Summary) -> None:
        plant.recourse[outcome] = {
            key: value for key, value in found.items() if key not in ("hints", "bounds")
        }
        if len(plant.recourse) == len(self.outcomes) and plant.obstacle is None:
            plant.cost = self.expected(plant.recourse[index]["cost"] for index in range(len(self.outcomes)))
            best = self.shown(self.best_cost)
            if not self.history or not math.isclose(self.history[-1]["objective"], best or 0.0, rel_tol=1e-8):
                seconds = round(time.monotonic() - self.began, 3)
                self.history.append({"seconds": seconds, "objective": best, "bound": None})
