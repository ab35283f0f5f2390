"""For a joint program without a solution: the least that the limits must give, or a feasible start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mldo.model.controls.switched import own_constraints
from mldo.model.model import LimitId
from mldo.model.transforms.elastic import Elastic
from mldo.numerics.collocation.sensitivity import binding_limits
from mldo.numerics.mesh import Mesh
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.outcome import Conflict
from mldo.numerics.recipe import Recipe
from mldo.numerics.simulation.limits import violations
from mldo.numerics.solve.initial_guess import simulated_guess
from mldo.numerics.solve.verification import CONSTRAINT_SHARE
from mldo.studies.robust.joint import Joint, relaxed_optimum, stacked, whole_optimum
from mldo.studies.robust.members import Loosening, Member

_STRETCHES = 20, 100, 500  # times its first guess: the caps on a duration that has no bound
# Of the violation, what more time gains: next to nothing, or so little that if it has halved from one cap to
# the next, all further gains together cannot remove the violation.
_NO_GAIN, _SMALL_GAIN = 1e-4, 0.1
_MINOR = 1e-3  # of the heaviest price: a limit with less has no real part in the conflict
_GIVING = 1e-7  # relative; a smaller slack is the barrier's own


@dataclass(frozen=True)
class Closest:
    """The optimum of the members with their limits loosened."""

    joint: Joint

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

    @property
    def is_conflict(self) -> bool:
        """Only a verified violation above the tolerance counts, and none that a search has left open."""
        joint = self.joint
        is_broken = max(self.violations) > joint.solution.nlp.settings.tolerance
        return is_broken and joint.is_verified and joint.open_bound is None

    @property
    def gain_of_time(self) -> float:
        """The share of the violation that is lost for a relative stretch of the caps."""
        gain = 0.0
        for member, part in zip(self.joint.members, self.joint.parts, strict=True):
            caps = member.loosening.caps if member.loosening else {}
            bounds = (each for each in binding_limits(part) if each.bounded and not each.limit.flipped)
            gain += sum(abs(each.price) * caps.get(each.bounded.name, 0.0) for each in bounds if each.bounded)
        return gain / sum(self.violations)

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
                    found[limit.id] = number, Conflict(limit.text, limit.place, unit.text, gives, None)
        return sorted(found.values(), key=lambda pair: not pair[1].gives)


def closest_to_feasible(
    members: Sequence[Member], recipes: Sequence[Recipe], meshes: Sequence[Mesh], log: SolveLog
) -> Closest | None:
    """None if the solver fails, or if still more time might do."""
    gain_before = 0.0
    for stretch in _STRETCHES:
        loosened = [
            _loosened(*own, stretch, len(members)) for own in zip(members, recipes, meshes, strict=True)
        ]
        starts = [
            member.start(recipe, mesh) for member, recipe, mesh in zip(loosened, recipes, meshes, strict=True)
        ]
        relaxed = relaxed_optimum(loosened, stacked(loosened, starts, log))
        if not relaxed.solution.converged:
            return None
        if not (closest := Closest(relaxed)).is_conflict:  # a conflict of the relaxed program needs no tree
            if (whole := whole_optimum(relaxed)) is None or not whole.solution.converged:
                return None
            closest = Closest(whole)
        if closest.is_feasible or closest.gain_of_time < max(_NO_GAIN, min(_SMALL_GAIN, gain_before / 2)):
            return closest
        gain_before = closest.gain_of_time
    return None


def _loosened(member: Member, recipe: Recipe, mesh: Mesh, stretch: float, count: int) -> Member:
    model = member.written
    guess = simulated_guess(replace(member.alone.state, model=model), recipe, mesh, is_rough=False)
    sizes = {each.limit.id: each.size for each in violations(guess.run, guess.scales)}
    for name, state in model.states.items():
        sizes |= {state.bound(is_upper).id: guess.scales[name] for is_upper in (False, True)}
    sizes = {limit: size for limit, size in sizes.items() if limit not in own_constraints(model)}
    durations = [guess.scales[phase.duration_variable] for phase in model.phases if phase.duration_variable]
    caps = {name: stretch * max(durations) for name in member.open_durations()}
    return replace(member, weight=1 / count, loosening=Loosening(Elastic(sizes), caps))
