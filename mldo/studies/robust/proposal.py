"""The task that proposes a recipe: the best one for a few outcomes, or the reason why they have none."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mldo.case.load import Case
from mldo.execution import Stats, Stopped
from mldo.logic.space import Structure
from mldo.model.model import Variable
from mldo.model.problem import deep_recursion, problem_of
from mldo.numerics.mesh import Edges, PhaseMesh, full_mesh, union
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.nlp.stack import StackedNlp
from mldo.numerics.outcome import Conflict, Status
from mldo.numerics.recipe import Recipe, Steps
from mldo.numerics.scaling import Scales
from mldo.numerics.solve.state import SolveState
from mldo.numerics.solve.verification import OBJECTIVE_SHARE
from mldo.numerics.symbolic.kernels import Array
from mldo.search.jobs import key_of
from mldo.studies.outcomes.models import RuledOut, SampleModels
from mldo.studies.outcomes.samples import Sample
from mldo.studies.outcomes.trials import like
from mldo.studies.robust.conflict import Closest, Start, closest_to_feasible, roughly_closest, tolerance_for
from mldo.studies.robust.joint import Joint, first_optimum, relaxed_optimum, whole_optimum
from mldo.studies.robust.members import Alone, Member
from mldo.studies.robust.stages import Stages

_NOISE = 1e-6  # of its scale: the solver leaves a value this far from a bound that it rests on
_MOST_ALONE = 2  # of the outcomes that break the limits most, each of which costs a full solve
_MOST_NAMED = 6  # conflicts; more do not help the reader
_UNSOLVED = (
    "no recipe was found that keeps the limits in these outcomes together, though none is ruled out: {}. "
    "Give bounds or a `guess` for open variables and durations."
)


@dataclass(frozen=True)
class Part:
    """An outcome in the joint program. It takes the first of the `structures` that it has a solution in."""

    sample: Sample
    weight: float
    structures: tuple[Structure, ...]


@dataclass(frozen=True)
class Design:
    structure: Structure
    recipe: Recipe


@dataclass(frozen=True)
class Proposal:
    """Only `infeasible` is a verdict. `designs` has one for each part, all with the same first stage."""

    status: Status
    reason: str | None = None
    cost: float | None = None  # weighted
    cost_size: float = 0.0
    designs: tuple[Design, ...] = ()
    elements: list[Edges] = field(default_factory=list)  # for simulations of the first design
    scales: Scales = field(default_factory=dict)
    alone: Recipe | None = None  # the optimum of the first part by itself
    conflicts: tuple[Conflict, ...] = ()
    is_cut_short: bool = False  # whether the search over discrete values was
    step_gain: float = 0.0  # what finer control steps still promise, relative to the cost
    stats: Stats = Stats()


@dataclass(frozen=True)
class JointTask:
    case: Case
    stages: Stages
    parts: tuple[Part, ...]
    parametric: tuple[str, ...]  # the keys of the structures in which only parameter values differ
    has_later_choices: bool
    seed: int
    alone: Recipe | None  # to start the solve of the first part from
    start: Recipe | None  # to start the joint program from

    def lost(self, reason: str) -> Proposal:
        return Proposal(Status.FAILED, reason)


class _Verdict(Exception):
    def __init__(self, status: Status, reason: str, conflicts: Sequence[Conflict] = ()) -> None:
        self.proposal = Proposal(status, reason, conflicts=tuple(conflicts))


def propose(task: JointTask) -> Proposal:
    proposer = _Proposer(task)
    with deep_recursion():
        try:
            proposal = proposer.proposal()
        except _Verdict as verdict:
            proposal = verdict.proposal
        except Stopped:
            proposal = Proposal(Status.STOPPED)
    return replace(proposal, stats=proposer.log.stats)


class _Proposer:
    def __init__(self, task: JointTask) -> None:
        self.task, self.problem = task, problem_of(task.case)
        self.log = SolveLog("outcomes together: ")
        self.structures: list[Structure] = []  # of the members
        self._firsts: dict[str, Alone] = {}  # by structure: the solve of the first part that has it
        self._solved: dict[tuple[int, str], Alone] = {}

    def _models(self, structure: Structure) -> SampleModels:
        return SampleModels(self.problem, structure, key_of(structure) in self.task.parametric)

    def _alone(self, number: int, structure: Structure) -> Alone:
        if (key := (number, key_of(structure))) not in self._solved:
            sample, first = self.task.parts[number].sample, self._firsts.get(key_of(structure))
            log, start = SolveLog(f"{sample.name}: ", self.log), first.recipe if first else self.task.alone
            state = SolveState(self._models(structure).of(sample), self.problem.settings, self.task.seed, log)
            self._solved[key] = Alone.solved(replace(state, start=start, explains=True))
            if self._solved[key].outcome.status is Status.STOPPED:
                raise Stopped
        return self._solved[key]

    def _member(self, number: int) -> Member:
        part, refusals = self.task.parts[number], []
        for structure in part.structures:
            try:
                model = self._models(structure).of(part.sample)
            except RuledOut as error:
                refusals.append((str(error), tuple[Conflict, ...]()))
                continue
            if len(part.structures) > 1 or key_of(structure) not in self._firsts:
                if (outcome := (alone := self._alone(number, structure)).outcome).status is Status.INFEASIBLE:
                    refusals.append((outcome.reason or "", outcome.conflicts))
                    continue
                self._firsts.setdefault(key_of(structure), alone)
            self.structures.append(structure)
            return self._firsts[key_of(structure)].member(model, self.task.stages.split(model), part.weight)
        raise self._hopeless(number, *refusals[0])

    def _hopeless(self, number: int, reason: str | None, conflicts: Sequence[Conflict]) -> _Verdict:
        name = self.task.parts[number].sample.name
        return _Verdict(Status.INFEASIBLE, f"with {name} alone, {reason}", conflicts)

    def _ruled_out(self, reason: str, conflicts: Sequence[Conflict] = ()) -> _Verdict:
        if not self.task.has_later_choices:
            return _Verdict(Status.INFEASIBLE, reason, conflicts)
        return _Verdict(Status.FAILED, f"{reason}. Other choices in some of the outcomes may do.")

    def proposal(self) -> Proposal:
        members = [self._member(number) for number in range(len(self.task.parts))]
        start = _running(members, self.task.start or members[0].alone.recipe, self.task.start is not None)
        joint = self._optimum(start) or self._from_closest(start)
        if max(verdict.cost_error for verdict in joint.verdicts) * OBJECTIVE_SHARE > 1:
            reason = (
                "re-simulation does not bear out the solver's objective, and a finer mesh did not mend that"
            )
            raise _Verdict(Status.FAILED, f"{reason}. A looser `solver: {{tolerance}}` may do.")
        elements, scales = like(joint.verdicts[0].run)
        return Proposal(
            Status.SOLVED,
            cost=joint.solution.cost,
            cost_size=joint.solution.cost_size,
            designs=tuple(map(Design, self.structures, _recipes(joint))),
            elements=elements,
            scales=scales,
            alone=members[0].alone.outcome.recipe,
            step_gain=joint.step_gain,
            is_cut_short=joint.open_bound is not None,
        )

    def _optimum(self, start: Start) -> Joint | None:
        self._check_bounds(nlp := start.stacked(self.log))
        if (first := first_optimum(start.members, nlp)).solution.has_diverged:
            reason = start.members[0].alone.outcome.reason
            raise _Verdict(Status.FAILED, reason or "the objective is unbounded. Add bounds or a constraint.")
        return whole_optimum(relaxed_optimum(first))

    def _check_bounds(self, nlp: StackedNlp) -> None:
        for variable, columns, _ in nlp.variables:
            if (nlp.box.lower[columns] > nlp.box.upper[columns]).any():
                name = f"'{variable.name}' ({variable.where})"
                raise self._ruled_out(f"no value of {name} is within its bounds in every outcome")

    def _from_closest(self, start: Start) -> Joint:
        """The limits conflict only if no start leads to a point that keeps them. A conflict among a few of
        the outcomes is one among all, and much quicker to show."""
        everyone, tolerance = range(len(start.members)), self.problem.settings.tolerance
        rough = roughly_closest(start, self.log)
        if rough and max(rough.violations) <= tolerance and (joint := self._from_feasible(start, rough)):
            return joint
        others = [_running(start.members, recipe) for recipe in self._own_optima(rough)]
        found: list[Closest] = []
        if rough and max(rough.violations) > tolerance:
            own = rough.involved() or everyone, tolerance_for(max(rough.violations), tolerance), self.log
            found += filter(None, (closest_to_feasible(each, *own) for each in (start, *others)))
        if not _is_conflict(found):
            begun = [
                _running(start.members, _recipes(each.joint)[0]) for each in found if not each.is_conflict
            ]
            found = []
            for each in (*begun[:1], *([] if begun else [start]), *others):
                if each is not start and (joint := self._optimum(each)):
                    return joint
                closest = closest_to_feasible(each, everyone, tolerance, self.log)
                if closest and closest.is_feasible and (joint := self._from_feasible(each, closest)):
                    return joint
                found += filter(None, [closest])
        raise self._why_not(found)

    def _from_feasible(self, start: Start, closest: Closest) -> Joint | None:
        pairs = zip(start.members, closest.joint.members, strict=True)
        members = [replace(loose, weight=member.weight, loosening=None) for member, loose in pairs]
        return self._optimum(Start(members, _recipes(closest.joint), closest.joint.meshes))

    def _why_not(self, found: list[Closest]) -> _Verdict:
        if not _is_conflict(found):
            names = [part.sample.name for part in self.task.parts]
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            return _Verdict(Status.FAILED, _UNSOLVED.format("; ".join(names[::-1][:_MOST_NAMED]) + more))
        least = _least(found)
        conflicts = least.conflicts()[:_MOST_NAMED]
        listed = "; ".join(_described(each, self.task.parts[number].sample) for number, each in conflicts)
        reason = f"no one recipe meets these limits in all outcomes: {listed}"
        return self._ruled_out(reason, [each for _, each in conflicts])

    def _own_optima(self, closest: Closest | None) -> list[Recipe]:
        """Of the outcomes that are hardest to please. One that has none by itself settles the matter."""
        numbers = list(range(len(self.task.parts)))[::-1]  # the last have been added for breaking a limit
        if closest is not None:
            numbers.sort(key=[-each for each in closest.violations].__getitem__)
        recipes = []
        for number in numbers[:_MOST_ALONE]:
            outcome = (alone := self._alone(number, self.structures[number])).outcome
            if outcome.status is Status.INFEASIBLE and not self.task.has_later_choices:
                raise self._hopeless(number, outcome.reason, outcome.conflicts)
            if not outcome.verified:  # which takes long, and the next is much like it
                break
            recipes.append(alone.recipe)
        return recipes


def _least(found: list[Closest]) -> Closest:
    return min(found, key=lambda each: sum(each.violations))


def _is_conflict(found: list[Closest]) -> bool:
    return bool(found) and _least(found).is_conflict


def _running(members: Sequence[Member], start: Recipe, keeps_steps: bool = False) -> Start:
    """A shared control has the same steps in all of them. Those that were refined for one outcome alone lie
    elsewhere than they are needed, so only those of a joint optimum are worth keeping."""
    steps: dict[tuple[str, str], Edges] = {}
    running, recipes, meshes = [], [], []
    for member in members:
        mesh, own, solved = [], member.alone.recipe, member.alone.point.nlp
        usual = full_mesh(solved.model, solved.settings)
        for phase, placed, plain in zip(member.written.phases, solved.mesh, usual, strict=True):
            edges, given = list(placed.steps), start.controls.get(phase.name, {}) if keeps_steps else {}
            for position, name in enumerate(phase.controls):
                if (phase.name, name) in member.split.controls:
                    wanted = tuple(given[name].edges.tolist()) if name in given else plain.steps[position]
                    edges[position] = steps.setdefault((phase.name, name), wanted)
            graded = tuple(set(placed.elements).difference(*placed.steps))
            mesh.append(PhaseMesh(union(plain.elements, graded, *edges), tuple(edges)))
        controls = {phase: each | start.controls.get(phase, {}) for phase, each in own.controls.items()}
        ran, recipe = member.running(Recipe(own.decisions | start.decisions, controls), tuple(mesh))
        running.append(ran)
        recipes.append(recipe)
        meshes.append(tuple(mesh))
    return Start(running, recipes, meshes)


def _recipes(joint: Joint) -> list[Recipe]:
    """With what the solver has left next to a bound put on it."""
    recipes = []
    for member, part in zip(joint.members, joint.parts, strict=True):
        recipe, model = member.recipe_in(part), member.written
        decisions = {
            name: float(_on_bounds(np.array([value]), model.decisions[name])[0])
            for name, value in recipe.decisions.items()
        }
        controls = {
            phase.name: {
                name: Steps(steps.edges, _on_bounds(steps.values, phase.controls[name]))
                for name, steps in recipe.controls[phase.name].items()
            }
            for phase in model.phases
        }
        recipes.append(Recipe(decisions, controls))
    return recipes


def _on_bounds(values: Array, variable: Variable) -> Array:
    """A lone value next to zero stays, as nothing tells it from a trace that matters."""
    size = min(float(np.abs(values).max()), variable.upper - variable.lower)
    for bound in (variable.lower, variable.upper):
        values = np.where(np.abs(values - bound) < _NOISE * size, bound, values)
    return values


def _described(conflict: Conflict, sample: Sample) -> str:
    text = f"'{conflict.limit}'" + (f" ({conflict.where})" if conflict.where else "")
    amount = f"{conflict.gives:.6g} {conflict.unit}".strip()
    return f"{text}, which would have to give by {amount} with {sample.name}" if conflict.gives else text
