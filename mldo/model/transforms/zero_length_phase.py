"""A phase whose `until` holds on entry takes no time. That is a model of its own, as the usual one has the
two sides of the condition meet at the end of the phase."""

from dataclasses import dataclass, replace

from mldo.model.model import Model, Relation
from mldo.model.transforms.base import Rewrite, Transform


@dataclass(frozen=True)
class ZeroLengthPhase(Transform):
    index: int

    def apply(self, model: Model) -> Rewrite | None:
        phase = model.phases[self.index]
        duration = model.decisions.get(phase.duration_variable or "")
        if len(phase.until) != 1 or phase.waiting is None or duration is None or duration.lower > 0:
            return None
        condition = phase.until[0].id
        constraints = tuple(_reversed(each) if each.id == condition else each for each in phase.constraints)
        phases = list(model.phases)
        phases[self.index] = replace(phase, until=(), constraints=constraints)
        decisions = model.decisions | {duration.name: replace(duration, upper=0.0)}
        others = tuple(each for each in model.constraints if each.id != condition)
        return Rewrite(replace(model, decisions=decisions, phases=tuple(phases), constraints=others))


def _reversed(waiting: Relation) -> Relation:
    """That the condition holds, in place of that it does not yet."""
    return replace(waiting, left=waiting.right, right=waiting.left, flipped=not waiting.flipped)
