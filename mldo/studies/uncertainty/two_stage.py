"""Evaluates designs in every realization, and keeps what is known of each."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mldo.errors import CaseError
from mldo.execution import Runner
from mldo.model.problem import Problem
from mldo.numerics.outcome import Status
from mldo.search.exact.in_turn import ANY, Hint
from mldo.studies.uncertainty.first_stage import Design, FirstStage
from mldo.studies.uncertainty.realizations import read_uncertainty
from mldo.studies.variants import Summary, Variant, solve_variant

_SLACK = 5  # tolerances by which a design may trail before it is given up: the bounds come from local solves
_DIGITS = 9  # of an expected cost that count in the ranking; the rest is the solver's noise
_UNKNOWN = Summary(Status.STOPPED)


@dataclass
class Plant:
    """A design, why it was tried, and its recourse by realization."""

    design: Design
    origin: str
    recourse: dict[int, Summary] = field(default_factory=dict)
    cost: float = math.inf  # expected; finite once every realization has a solution

    def within(self, realization: int) -> Summary:
        return self.recourse.get(realization, _UNKNOWN)

    @property
    def obstacle(self) -> tuple[int, Summary] | None:
        """The realization without a solution that says most about the design."""
        lacking = [(i, self.recourse[i]) for i in sorted(self.recourse) if math.isinf(self.within(i).cost)]
        return min(lacking, key=lambda item: item[1].status.rank, default=None)

    @property
    def status(self) -> Status:
        if math.isfinite(self.cost):
            return Status.SOLVED
        return self.obstacle[1].status if self.obstacle else Status.STOPPED


def solve_recourse(variant: Variant) -> Summary:
    """Bounds and logic may depend on the realization, and then rule out a design that suits another."""
    try:
        return solve_variant(variant)
    except CaseError as error:
        return Summary(Status.INFEASIBLE, error.faults[0].message)


class TwoStage:
    def __init__(self, problem: Problem, runner: Runner, method: str, seed: int) -> None:
        self.problem, self.runner, self.method, self.seed = problem, runner, method, seed
        self.uncertainty = read_uncertainty(problem)
        self.realizations = self.uncertainty.realizations
        self.indices = range(len(self.realizations))
        self.first_stage = FirstStage(problem, self.uncertainty)
        self.plants: dict[Design, Plant] = {}
        self.wait_and_see = [_UNKNOWN] * len(self.indices)  # the best design if each were certain
        self.for_mean: Design | None = None
        self.hints: dict[str, Hint] = {}

    def expected(self, values: Iterable[float]) -> float:
        pairs = zip(self.realizations, values, strict=True)
        return math.fsum(realization.probability * value for realization, value in pairs)

    def ranked(self) -> list[Plant]:
        return sorted(self.plants.values(), key=lambda plant: float(f"{plant.cost:.{_DIGITS}g}"))

    @property
    def best(self) -> Plant | None:
        return next((plant for plant in self.ranked()[:1] if math.isfinite(plant.cost)), None)

    @property
    def best_cost(self) -> float:
        return min((plant.cost for plant in self.plants.values()), default=math.inf)

    def margin(self, plant: Plant) -> float:
        """The difference in expected cost that the tolerance allows."""
        size = self.expected(abs(plant.within(index).cost) for index in self.indices)
        return self.problem.settings.tolerance * size

    def solve_all(self, variants: Sequence[Variant], activity: str) -> dict[int, Summary]:
        return self.runner.all(solve_recourse, variants, activity, Variant.lost)

    def variant(self, design: Design, realization: int, cutoff: float = math.inf) -> Variant:
        case = self.first_stage.pinned(self.realizations[realization].case, design)
        return Variant(case, self.method, self.seed, self.hints, cutoff, lenient=True)

    def design_of(self, found: Summary) -> Design | None:
        wanted = {**found.choices, **found.decisions}
        return self.first_stage.design(wanted) if math.isfinite(found.cost) else None

    def solve_each_alone(self) -> None:
        """The wait-and-see designs, and the one for the mean."""
        cases = [*(each.case for each in self.realizations), self.uncertainty.mean]
        distinct = {case.fingerprint: case for case in reversed(cases)}
        solved = self.solve_all(
            [Variant(c, self.method, self.seed) for c in distinct.values()], "designing for each outcome"
        )
        by_case = {key: solved.get(position, _UNKNOWN) for position, key in enumerate(distinct)}
        *self.wait_and_see, for_mean = (by_case[case.fingerprint] for case in cases)
        self.for_mean = self.design_of(for_mean)
        gains: dict[str, float] = {}
        for key, hint in (item for found in solved.values() for item in found.lessons.hints.items()):
            gains[key] = max(gains.get(key, 0.0), hint.gain)
        gains |= {ANY: max(gains.values())} if gains else {}
        self.hints = {key: Hint(gain) for key, gain in sorted(gains.items())}

    def evaluate(self, designs: Iterable[Design | None], origin: str) -> None:
        """In every realization."""
        plants = self._open(designs, origin)
        for plant in plants:
            plant.recourse = {i: s for i, s in plant.recourse.items() if s.status is not Status.PRUNED}
            if all(name in self.problem.case.pins for name, _ in plant.design):  # it is what they solved
                for index, found in enumerate(self.wait_and_see):
                    self.record(plant, index, found)
        self._solve([(p, i, math.inf) for p in plants for i in self.indices if i not in p.recourse])

    def challenge(self, designs: Iterable[Design | None], origin: str) -> None:
        """One realization at a time, and only while a design would win if it were perfect in the others."""
        best = self.best
        plants = [plant for plant in self._open(designs, origin) if not plant.recourse]
        limit = math.inf if best is None else best.cost + _SLACK * self.margin(best)

        def regret(index: int) -> float:
            """Where the best plant is farthest from perfect, the bound on its rivals is weakest."""
            return best.within(index).cost - self._bound(index) if best else 0.0

        def cutoff(plant: Plant, index: int) -> float:
            known = {i: found.cost for i, found in plant.recourse.items()} | {index: 0.0}
            others = self.expected(known.get(i, self._bound(i)) for i in self.indices)
            return (limit - others) / self.realizations[index].probability

        for index in sorted(
            self.indices, key=lambda index: (-self.realizations[index].probability, -regret(index))
        ):
            self._solve([(plant, index, cutoff(plant, index)) for plant in plants if plant.obstacle is None])

    def _bound(self, realization: int) -> float:
        found = self.wait_and_see[realization]
        return found.cost if found.status is Status.SOLVED and not found.reason else -math.inf

    def _open(self, designs: Iterable[Design | None], origin: str) -> list[Plant]:
        opened = {}
        for design in (
            () if self.runner.stop_reason else (self.known(each) for each in designs if each is not None)
        ):
            opened[design] = self.plants.setdefault(design, Plant(design, origin))
        return list(opened.values())

    def known(self, design: Design) -> Design:
        """A design tried before that differs by the solver's noise alone, unless noise may be its fault."""
        if design in self.plants or not any(a.is_continuous for a in self.first_stage.amounts.values()):
            return design
        sound = (p.design for p in self.plants.values() if not p.obstacle or p.status is Status.PRUNED)
        return next((other for other in sound if self.first_stage.are_alike(design, other)), design)

    def _solve(self, work: list[tuple[Plant, int, float]]) -> None:
        """Each plant in a realization, with a cutoff."""
        variants = [self.variant(plant.design, index, cutoff) for plant, index, cutoff in work]
        for position, found in self.solve_all(variants, "evaluating plants").items():
            self.record(*work[position][:2], found)

    def record(self, plant: Plant, realization: int, found: Summary) -> None:
        plant.recourse[realization] = found
        if len(plant.recourse) == len(self.realizations) and plant.obstacle is None:
            plant.cost = self.expected(plant.within(index).cost for index in self.indices)
            self.runner.record(self.problem.goal.shown(float(f"{self.best_cost:.{_DIGITS}g}")))
