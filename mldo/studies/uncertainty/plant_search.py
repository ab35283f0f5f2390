"""Which designs a two-stage study tries: the plant-extension heuristic, and the full search on top of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, product

from mldo.case.load import Case
from mldo.logic.space import Structure
from mldo.model.problem import deep_recursion
from mldo.numerics.nlp.nlp import Nlp, Stopped
from mldo.numerics.nlp.stack import Joint, member_of
from mldo.numerics.solve.multistart import Optimizer
from mldo.search.jobs import problem_of
from mldo.studies.related import Summary, label
from mldo.studies.uncertainty.first_stage import Design
from mldo.studies.uncertainty.two_stage import Plant, TwoStage, solve_recourse

Assignment = tuple[Structure, ...]  # a structure for each outcome


@dataclass(frozen=True)
class _Effort:
    """Counts of solves, of assignments, and of nodes in one joint solve."""

    enumerated: int
    assignments: int
    nodes: int


_STATIC, _DYNAMIC = _Effort(1000, 256, 2000), _Effort(100, 32, 40)
_FULLY_EVALUATED = 150  # solves; beyond that, a round gives up on the designs that cannot win
_NUDGES = (0.2, 0.05, 0.01, 0.002)
_BATCH = 8
_MOST_MOVES = 200


def extend_plants(study: TwoStage) -> None:
    """The heuristic of Moreno-Benito (2014): a plant for each outcome, in rising order; then each plant keeps
    what it has and may gain units for the higher outcomes, until no new plant appears."""
    first_stage = study.first_stage
    rising = sorted(range(len(study.outcomes)), key=lambda index: list(study.outcomes[index].values.values()))
    found = [(rank, study.foresight.get(index, {})) for rank, index in enumerate(rising)]
    origin, ranks = "best for one outcome", dict[Design, int]()
    while found:
        new: dict[Design, int] = {}
        for rank, summary in found:
            design = study.design_of(summary)
            if design is not None and rank < new.get(design, ranks.get(design, len(rising))):
                new[design] = rank
        ranks |= new
        _try(study, list(new), origin)
        work = [
            (design, kept, later)
            for design, rank in zip(map(study.known, new), new.values(), strict=True)
            if design in study.plants and _is_open(study, design, kept := first_stage.bought(design))
            for later in range(rank + 1, len(rising))
        ]
        # An extension is of interest only where it does better than its base.
        tasks = [
            study.task(
                kept, rising[later], study.plants[base].recourse.get(rising[later], {}).get("cost", math.inf)
            )
            for base, kept, later in work
        ]
        solved = study.run(solve_recourse, tasks, "extending plants")
        found, origin = [(work[position][2], summary) for position, summary in solved.items()], "extension"


def _is_open(study: TwoStage, design: Design, kept: Design) -> bool:
    return any(item not in kept and item[0] not in study.problem.case.pins for item in design)


def _try(study: TwoStage, designs: list[Design], origin: str) -> None:
    if len(designs) * len(study.outcomes) <= _FULLY_EVALUATED:
        study.evaluate(designs, origin)
        return
    for start in range(0, len(designs), _BATCH):
        study.challenge(designs[start : start + _BATCH], origin)


def search_plants(study: TwoStage) -> bool:
    """Goes on from the plants so far. True if every design has been tried."""
    effort = _DYNAMIC if study.model.phases else _STATIC
    every = study.first_stage.every_design(effort.enumerated // len(study.outcomes) or 1)
    if every is not None:
        _try(study, every, "search")
        return True
    joint = _JointSolves(study, effort)
    joint.propose(joint.first_assignments())
    moves: list[Callable[[Plant], None]] = [
        lambda best: joint.propose([joint.assignment_of(best)]),
        lambda best: _try(study, study.first_stage.neighbours(best.design), "search"),
        lambda best: study.challenge(study.first_stage.exchanges(best.design), "search"),
        lambda best: _nudge(study, best),
    ]
    for _ in range(_MOST_MOVES):
        if (best := study.best) is None:
            break
        for move in moves:
            move(best)
            if _has_improved(study, best):
                break
        else:
            break
    return False


def _has_improved(study: TwoStage, before: Plant) -> bool:
    return study.best_cost < before.cost - 0.01 * study.margin(before)


def _nudge(study: TwoStage, best: Plant) -> None:
    """A joint solve keeps each outcome's structure, and cannot see what changing one would gain."""
    for share in _NUDGES:
        designs = study.first_stage.nudges(best.design, share)
        study.challenge(designs, "probe")
        costs = [study.plants[design].cost for design in designs if design in study.plants]
        if _has_improved(study, best) or all(cost < best.cost + study.margin(best) for cost in costs):
            return


@dataclass(frozen=True)
class JointTask:
    cases: tuple[Case, ...]
    probabilities: tuple[float, ...]
    structures: Assignment
    shared: tuple[str, ...]
    seed: int
    nodes: int
    whole_recourse: bool


def solve_jointly(task: JointTask) -> Summary:
    """The shared decisions, in SI units, that are best with these structures."""
    before = Nlp.solves
    try:
        with deep_recursion():
            members = []
            for case, probability, structure in zip(
                task.cases, task.probabilities, task.structures, strict=True
            ):
                problem = problem_of(case)
                members.append(
                    member_of(Optimizer(problem.model(structure), problem.settings, task.seed), probability)
                )
            # A unit that an outcome leaves idle has a settled size there, which must not bind the others.
            shared = {
                name: [
                    i
                    for i, m in enumerate(members)
                    if (d := m.nlp.model.decisions.get(name)) and d.lower < d.upper
                ]
                for name in task.shared
            }
            values = Joint(members, shared).solve(task.nodes, task.whole_recourse)
    except Stopped:
        return {"status": "stopped"}
    for name in (name for name, owners in shared.items() if values is not None and not owners):
        settled = [
            member.nlp.model.decisions[name].lower for member in members if name in member.nlp.model.decisions
        ]
        values = (values or {}) | ({name: max(settled)} if settled else {})
    return {"values": values, "nlp_solves": Nlp.solves - before}


class _JointSolves:
    """Proposes designs by optimizing all outcomes together, each with a given structure."""

    def __init__(self, study: TwoStage, effort: _Effort) -> None:
        self.study, self.effort, self.first_stage = study, effort, study.first_stage
        self._tried: set[tuple[str, ...]] = set()

    def first_assignments(self) -> list[Assignment]:
        """Those of the best plants and of foresight, one structure throughout, and all if few."""
        study, count, most = self.study, len(self.study.outcomes), self.effort.assignments
        structures = list(islice(study.problem.space.structures(), most))
        found = [self.assignment_of(plant) for plant in study.ranked()[:3] if math.isfinite(plant.cost)]
        if all("cost" in study.foresight.get(index, {}) for index in range(count)):
            found.append(tuple(study.foresight[index]["choices"] for index in range(count)))
        found += [(structure,) * count for structure in structures]
        groups: dict[str, list[Structure]] = {}
        for structure in structures:
            groups.setdefault(self._first_choices(structure), []).append(structure)
        if sum(len(group) ** count for group in groups.values()) <= most:
            found += [each for group in groups.values() for each in product(group, repeat=count)]
        return sorted(found, key=self._bound)

    def _first_choices(self, structure: Structure) -> str:
        return label({name: structure[name] for name in self.first_stage.choices if name in structure})

    def assignment_of(self, plant: Plant) -> Assignment:
        """Pinned sizes give a plant other choices than the case has, so these are the nearest that it has."""
        space, bought = self.study.problem.space, dict(self.first_stage.bought(plant.design))
        enlarged = {
            name: name.replace(".enlarged", ".size") in bought
            for name in space.options
            if name.endswith(".enlarged")
        }
        recourse = [found for _, found in sorted(plant.recourse.items())]
        return tuple(space.nearest(enlarged | found["choices"]) or {} for found in recourse)

    def _bound(self, assignment: Assignment) -> float:
        """The expected cost if each outcome could have its own design."""
        bounds = [self.study.foresight.get(index, {}).get("bounds", {}) for index in range(len(assignment))]
        return self.study.expected(
            own.get(label(s), -math.inf) for own, s in zip(bounds, assignment, strict=True)
        )

    def propose(self, assignments: list[Assignment]) -> None:
        study, amounts = self.study, self.first_stage.amounts
        waiting = []
        for assignment in assignments if amounts else ():
            key = tuple(map(label, assignment))
            if key not in self._tried and len(set(map(self._first_choices, assignment))) == 1:
                self._tried.add(key)
                waiting.append(assignment)
        cases, shares = zip(*((outcome.case, outcome.probability) for outcome in study.outcomes), strict=True)
        # Steps between neighbours make up for relaxed recourse, but a continuous decision has none.
        whole = not study.model.phases or any(amount.is_continuous for amount in amounts.values())
        while waiting := [assignment for assignment in waiting if self._bound(assignment) < study.best_cost]:
            batch, waiting = waiting[:_BATCH], waiting[_BATCH:]
            tasks = [
                JointTask(cases, shares, a, tuple(amounts), study.seed, self.effort.nodes, whole)
                for a in batch
            ]
            designs = [
                self.first_stage.design(
                    {
                        **batch[position][0],
                        **{n: amounts[n].variable.unit.from_si(v) for n, v in found["values"].items()},
                    }
                )
                for position, found in study.run(
                    solve_jointly, tasks, "optimizing all outcomes together"
                ).items()
                if found.get("values") is not None
            ]
            _try(study, [design for design in designs if design is not None], "search")
            # A design on the edge of feasibility may fall just outside it on another mesh, or by rounding.
            for design in designs:
                obstacle = study.plants[design].obstacle if design in study.plants else None
                if design is not None and obstacle is not None and obstacle[1]["status"] != "pruned":
                    study.challenge(
                        self.first_stage.nudges(design, study.problem.settings.tolerance), "probe"
                    )
                    study.challenge(self.first_stage.neighbours(design), "search")
