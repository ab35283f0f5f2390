"""For a joint program without a solution: the least that the limits must give, or a feasible start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mldo.model.controls.switched import own_constraints
from mldo.model.model import LimitId
from mldo.model.transforms.elastic import Elastic
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.collocation.sensitivity import Binding, binding_limits
from mldo.numerics.mesh import Mesh
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.nlp.stack import StackedNlp
from mldo.numerics.outcome import Conflict, Status
from mldo.numerics.recipe import Recipe
from mldo.numerics.simulation.limits import violations
from mldo.numerics.solve.initial_guess import simulated_guess
from mldo.numerics.solve.verification import CONSTRAINT_SHARE
from mldo.studies.outcomes.trials import judged
from mldo.studies.robust.joint import Joint, first_optimum, relaxed_optimum, stacked, whole_optimum
from mldo.studies.robust.members import Loosening, Member
from mldo.studies.robust.stages import run_design

_STRETCHES = 20, 100, 500  # times its first guess: the caps on a duration that has no bound
# Of the violation, what more time gains: next to nothing, or so little that if it has halved from one cap to
# the next, all further gains together cannot remove the violation.
_NO_GAIN, _SMALL_GAIN = 1e-4, 0.1
_ROUGHLY, _CLEARLY = 0.02, 4  # the loosest tolerance, and how many of them a violation should amount to
_MINOR = 1e-3  # of the heaviest price: a limit with less has no real part in the conflict
_GIVING = 1e-7  # relative; a smaller slack is the barrier's own


@dataclass(frozen=True)
class Closest:
    """The optimum of some of the members, which have these `numbers`, with their limits loosened."""

    joint: Joint
    numbers: Sequence[int]

    @property
    def violations(self) -> list[float]:
        """Of each member, relative to the sizes of its limits."""
        return [sum(self._given(number).values()) for number in range(len(self.joint.members))]

    def _given(self, number: int) -> dict[LimitId, float]:
        loosening, decisions = (
            self.joint.members[number].loosening,
            self.joint.parts[number].trajectory.recipe.decisions,
        )
        assert loosening is not None
        return {limit: loosening.elastic.given(limit, decisions) for limit in loosening.elastic.sizes}

    @property
    def is_feasible(self) -> bool:
        return max(self.violations) <= CONSTRAINT_SHARE * self.joint.solution.nlp.settings.tolerance

    @cached_property
    def is_conflict(self) -> bool:
        """Only a verified violation above the tolerance counts, and none that a search has left open. Nor
        does one with a switch on a state, which the solver sees only from nearby."""
        joint = self.joint
        if max(self.violations) <= joint.solution.nlp.settings.tolerance or not joint.is_verified:
            return False
        if joint.open_bound is not None or joint.step_gain or any(m.model.has_layers for m in joint.members):
            return False
        return any(map(_breaks_a_limit, joint.members, joint.parts))

    @property
    def gain_of_time(self) -> float:
        """The share of the violation that is lost for a relative stretch of the caps."""
        gain = 0.0
        for member, part in zip(self.joint.members, self.joint.parts, strict=True):
            caps = member.loosening.caps if member.loosening else {}
            bounds = (each for each in binding_limits(part) if each.bounded and not each.limit.flipped)
            gain += sum(abs(each.price) * caps.get(each.bounded.name, 0.0) for each in bounds if each.bounded)
        return gain / sum(self.violations)

    def involved(self) -> list[int]:
        """The members whose limits the violation rests on."""
        weights = [
            max((each.weight for each in binding_limits(part) if _is_own(each, member)), default=0.0)
            for member, part in zip(self.joint.members, self.joint.parts, strict=True)
        ]
        return [number for number, weight in enumerate(weights) if weight > _MINOR * max(weights)]

    def conflicts(self) -> list[tuple[int, Conflict]]:
        """The limits that the violation rests on, each with its member; those that give come first."""
        bindings = [(n, each) for n, part in enumerate(self.joint.parts) for each in binding_limits(part)]
        heaviest = max((each.weight for _, each in bindings), default=0.0)
        found: dict[LimitId, tuple[int, Conflict]] = {}
        for number, binding in bindings:
            limit, loosening = binding.limit, self.joint.members[number].loosening
            assert loosening is not None
            is_cap = binding.bounded is not None and binding.bounded.name in loosening.caps
            if binding.weight > _MINOR * heaviest and not is_cap:
                given, unit = self._given(number).get(limit.id, 0.0), limit.unit.difference()
                gives = unit.from_si(given * loosening.elastic.sizes[limit.id]) if given > _GIVING else 0.0
                if limit.id not in found or gives > found[limit.id][1].gives:
                    conflict = Conflict(limit.text, limit.place, unit.text, gives, None)
                    found[limit.id] = self.numbers[number], conflict
        return sorted(found.values(), key=lambda pair: not pair[1].gives)


def _breaks_a_limit(member: Member, part: Collocated) -> bool:
    """In a run of the model as written, whose phases end on their conditions."""
    settings, model = member.alone.state.settings, member.written
    run = run_design(model, member.split, member.recipe_in(part), settings)
    trial = judged(run, settings.tolerance, ())
    return trial.status is not Status.SOLVED and bool(trial.breaches)


def _is_own(binding: Binding, member: Member) -> bool:
    """The bound of a shared variable has its price in every member."""
    shared = {*member.shared_decisions, *(name for _, name in member.shared_profiles)}
    return binding.bounded is None or binding.bounded.name not in shared


@dataclass(frozen=True)
class Start:
    """For each member, its run of one recipe and its mesh."""

    members: Sequence[Member]
    recipes: Sequence[Recipe]
    meshes: Sequence[Mesh]

    def stacked(self, log: SolveLog) -> StackedNlp:
        return stacked(self.members, list(map(Member.start, self.members, self.recipes, self.meshes)), log)

    def only(self, numbers: Sequence[int]) -> "Start":
        members, recipes = [self.members[n] for n in numbers], [self.recipes[n] for n in numbers]
        return Start(members, recipes, [self.meshes[n] for n in numbers])


def roughly_closest(start: Start, log: SolveLog) -> Closest | None:
    """On the given mesh, with discrete variables relaxed. None if the solver fails."""
    first = _loosened_optimum(start, _STRETCHES[0], _ROUGHLY, log)
    return Closest(first, range(len(start.members))) if first.solution.converged else None


def closest_to_feasible(
    start: Start, numbers: Sequence[int], tolerance: float, log: SolveLog
) -> Closest | None:
    """For the members with these `numbers`. None if the solver fails, or if still more time might do."""
    gain_before = 0.0
    for stretch in _STRETCHES:
        relaxed = relaxed_optimum(_loosened_optimum(start.only(numbers), stretch, tolerance, log))
        if not relaxed.solution.converged:
            return None
        if not (closest := Closest(relaxed, numbers)).is_conflict:  # a conflict even so needs no tree
            if (whole := whole_optimum(relaxed)) is None:
                return None
            closest = Closest(whole, numbers)
        if closest.is_feasible or closest.gain_of_time < max(_NO_GAIN, min(_SMALL_GAIN, gain_before / 2)):
            return closest
        gain_before = closest.gain_of_time
    return None


def tolerance_for(violation: float, tolerance: float) -> float:
    """That is fine enough to show a violation of about this size."""
    return max(min(violation / _CLEARLY, _ROUGHLY), tolerance)


def _loosened_optimum(start: Start, stretch: float, tolerance: float, log: SolveLog) -> Joint:
    members = [
        replace(member, weight=1 / len(start.members), loosening=_loosening(member, *own, stretch, tolerance))
        for member, own in zip(start.members, zip(start.recipes, start.meshes, strict=True), strict=True)
    ]
    return first_optimum(members, replace(start, members=members).stacked(log))


def _loosening(member: Member, recipe: Recipe, mesh: Mesh, stretch: float, tolerance: float) -> Loosening:
    model = member.written
    guess = simulated_guess(replace(member.alone.state, model=model), recipe, mesh, is_rough=False)
    sizes = {each.limit.id: each.size for each in violations(guess.run, guess.scales)}
    for name, state in model.states.items():
        sizes |= {state.bound(is_upper).id: guess.scales[name] for is_upper in (False, True)}
    sizes = {limit: size for limit, size in sizes.items() if limit not in own_constraints(model)}
    durations = [guess.scales[phase.duration_variable] for phase in model.phases if phase.duration_variable]
    caps = {name: stretch * max(durations) for name in member.open_durations()}
    return Loosening(Elastic(sizes), caps, tolerance)
