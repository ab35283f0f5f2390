"""Runs a recipe, with no time for the phases whose `until` holds as they begin."""

from collections.abc import Sequence
from dataclasses import replace

from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.model.transforms.zero_length_phase import ZeroLengthPhase
from mldo.numerics.mesh import Edges
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.limits import violations
from mldo.numerics.simulation.replay import replay, typical_sizes
from mldo.numerics.simulation.run import Accuracy, Plan, Run

_NEAR_END = 0.1  # of the tolerance, to which a solved recipe meets its end points


def run_plan(
    model: Model,
    plan: Plan,
    settings: Settings,
    elements: Sequence[Edges] | None = None,
    scales: Scales | None = None,
) -> Run:
    """A phase whose condition turns out not to hold, as under other parameters, runs until it does.
    `elements` and `scales` are those of a similar run; a peak that only an output reads is then the highest
    of its samples."""
    skipped = [index for index in plan.ends if _is_skipped(model, plan, index)]
    tried = set(skipped)
    accuracy = replace(Accuracy.of(settings), near_end=_NEAR_END * settings.tolerance)
    accuracy = replace(accuracy, sharpens_outputs=elements is None)
    while True:
        without = model
        for index in skipped:
            rewrite = ZeroLengthPhase(index).apply(without)
            assert rewrite is not None
            without = rewrite.model
        own = replace(plan, ends=[index for index in plan.ends if index not in skipped])
        run = replay(without, own, accuracy, elements, scales, reported=True)
        ended = replace(plan, decisions=run.recipe.decisions)
        if over := [index for index in own.ends if index not in tried and _is_skipped(model, ended, index)]:
            plan, skipped, tried = ended, skipped + over, tried.union(over)
            continue
        found = violations(run, typical_sizes(run)) if skipped else []
        broken = {(each.phase, each.limit.id) for each in found if each.relative > settings.tolerance}
        needed = [index for index in skipped if (index, model.phases[index].until[0].id) in broken]
        if not needed:
            return run
        skipped.remove(min(needed))  # the later ones then begin from other states


def _is_skipped(model: Model, plan: Plan, index: int) -> bool:
    duration = plan.decisions[model.phases[index].duration_variable or ""]
    return duration == 0 and ZeroLengthPhase(index).apply(model) is not None
