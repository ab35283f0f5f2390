"""Proposes designs from the extensive form: all realizations together, each with a given structure."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, product

from mldo.execution import Stats, Stopped
from mldo.logic.space import Structure
from mldo.model.problem import deep_recursion
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.mesh import full_mesh
from mldo.numerics.nlp.integers import IntegerSearch
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.nlp.solving import resolve, solve
from mldo.numerics.nlp.stack import StackedNlp
from mldo.numerics.outcome import Status
from mldo.numerics.solve.initial_guess import rough_start
from mldo.numerics.solve.multistart import coarse_optima, on_full_mesh
from mldo.numerics.solve.refine_loop import refined
from mldo.numerics.solve.state import SolveState, Unbounded
from mldo.search.jobs import Job, key_of
from mldo.studies.uncertainty.first_stage import Design
from mldo.studies.uncertainty.two_stage import Plant, TwoStage

Assignment = tuple[Structure, ...]  # a structure for each realization
# For a static model, and for a dynamic one, whose solves take some ten times as long:
_MOST_ASSIGNMENTS = 256, 32
_MOST_NODES = 2000, 40  # in one joint solve
_BEST_PLANTS = 3  # whose structures are tried first


@dataclass(frozen=True)
class Proposal:
    values: dict[str, float] | None = None  # of the shared decisions, in SI units
    stats: Stats = Stats()


@dataclass(frozen=True)
class JointTask:
    jobs: tuple[Job, ...]
    probabilities: tuple[float, ...]
    shared: tuple[str, ...]
    most_nodes: int
    whole_recourse: bool  # if not, the discrete decisions that are not shared stay relaxed

    def lost(self, reason: str) -> Proposal:
        return Proposal()


def solve_jointly(task: JointTask) -> Proposal:
    log = SolveLog("all outcomes together: ")
    with deep_recursion(), suppress(Stopped):
        members = [_own_optimum(replace(job.state(), log=SolveLog(log.label, log))) for job in task.jobs]
        copies = {name: [member.nlp.model.decisions.get(name) for member in members] for name in task.shared}
        # A unit that a realization leaves idle has a settled size there, which must not bind the others.
        owners = {n: [i for i, d in enumerate(own) if d and d.lower < d.upper] for n, own in copies.items()}
        nlp = StackedNlp(members, task.probabilities, owners, log)
        if not task.whole_recourse:
            nlp.discrete = {i: grid for i, grid in nlp.discrete.items() if i in nlp.shared.values()}
        best = solve(nlp.start, "cold")
        if best.converged:
            best = resolve(best, nlp.box)  # to the full tolerance
            if nlp.discrete:
                best = IntegerSearch(best).run(task.most_nodes, tries_neighbours=False) or best
            values = {name: max(d.lower for d in own if d) for name, own in copies.items() if any(own)}
            values |= {name: float(best.point[column]) for name, column in nlp.shared.items()}
            return Proposal(values, log.stats)
    return Proposal(stats=log.stats)


def _own_optimum(state: SolveState) -> Collocated:
    """On a mesh that suits it. A realization may have none alone, and still take part."""
    with suppress(Unbounded):
        state, optima = coarse_optima(state)
        if relaxed := on_full_mesh(state, optima):
            return refined(state, relaxed)[1].solution
    return rough_start(state, full_mesh(state.model, state.settings))


class JointSolves:
    def __init__(self, study: TwoStage) -> None:
        self.study, self.first_stage, self.space = study, study.first_stage, study.problem.space
        self.is_dynamic = bool(study.problem.model(next(self.space.covering())).phases)
        self._tried: set[tuple[str, ...]] = set()

    def first_assignments(self) -> list[Assignment]:
        """Those of the best plants and of waiting and seeing, one structure throughout, and all if few."""
        study, count, most = self.study, len(self.study.realizations), _MOST_ASSIGNMENTS[self.is_dynamic]
        structures = list(islice(self.space.structures(), most))
        best = [plant for plant in study.ranked()[:_BEST_PLANTS] if plant.status is Status.SOLVED]
        found = [self.assignment_of(plant) for plant in best]
        if all(math.isfinite(each.cost) for each in study.wait_and_see):
            found.append(tuple(each.choices for each in study.wait_and_see))
        found += [(structure,) * count for structure in structures]
        groups: dict[str, list[Structure]] = {}
        for structure in structures:
            groups.setdefault(self._first_choices(structure), []).append(structure)
        if sum(len(group) ** count for group in groups.values()) <= most:
            found += [each for group in groups.values() for each in product(group, repeat=count)]
        return sorted(found, key=self._bound)

    def _first_choices(self, structure: Structure) -> str:
        return key_of({name: structure[name] for name in self.first_stage.choices if name in structure})

    def assignment_of(self, plant: Plant) -> Assignment:
        """Pinned sizes give a plant other choices than the case has, so these are the nearest that it has."""
        superstructure, bought = self.study.problem.plant, dict(self.first_stage.bought(plant.design))
        sizes = superstructure.sizes if superstructure else {}
        units = [unit for unit, sizing in sizes.items() if sizing.may_be_enlarged]
        enlarged: Structure = {f"{unit}.enlarged": f"{unit}.size" in bought for unit in units}
        return tuple(self.space.nearest(enlarged | plant.within(i).choices) or {} for i in self.study.indices)

    def _bound(self, assignment: Assignment) -> float:
        """The expected cost if each realization could have its own design."""
        pairs = zip(self.study.wait_and_see, assignment, strict=True)
        return self.study.expected(found.lessons.bounds.get(key_of(each), -math.inf) for found, each in pairs)

    def designs(self, assignments: list[Assignment], batch: int) -> Iterator[list[Design]]:
        """Round by round, for the assignments that are new and could still beat the best plant."""
        study, amounts, waiting = self.study, self.first_stage.amounts, []
        for assignment in assignments if amounts else ():
            key = tuple(map(key_of, assignment))
            if key not in self._tried and len(set(map(self._first_choices, assignment))) == 1:
                self._tried.add(key)
                waiting.append(assignment)
        while waiting := [assignment for assignment in waiting if self._bound(assignment) < study.best_cost]:
            chosen, waiting = waiting[:batch], waiting[batch:]
            tasks = [self._task(assignment) for assignment in chosen]
            designs = []
            for i, found in study.runner.all(
                solve_jointly, tasks, "optimizing all outcomes together", JointTask.lost
            ).items():
                if found.values is not None:
                    values = {n: amounts[n].variable.unit.from_si(si) for n, si in found.values.items()}
                    designs.append(self.first_stage.design({**chosen[i][0], **values}))
            yield [design for design in designs if design is not None]

    def _task(self, assignment: Assignment) -> JointTask:
        realizations, amounts = self.study.realizations, self.first_stage.amounts
        pairs = zip(realizations, assignment, strict=True)
        jobs = tuple(Job(each.case, structure, self.study.seed) for each, structure in pairs)
        # Steps between neighbours make up for relaxed recourse, but a continuous decision has none.
        whole = not self.is_dynamic or any(amount.is_continuous for amount in amounts.values())
        shares = tuple(each.probability for each in realizations)
        return JointTask(jobs, shares, tuple(amounts), _MOST_NODES[self.is_dynamic], whole)
