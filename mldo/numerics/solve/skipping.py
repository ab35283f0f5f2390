"""A phase whose `until` holds on entry takes no time. That is a model of its own, as the usual one has the
two sides of the condition meet at the end of the phase."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from mldo.numerics.recipe import Recipe
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.symbolic.compiled import excess

_INSTANT = 1e-4  # of a duration's scale


def skipping(optimizer: Optimizer, best: Recipe | None) -> Iterator[Optimizer]:
    """One for each phase whose condition holds on entry in the first guess, or that `best` ends at once."""
    model = optimizer.model
    if optimizer.first_guess is None:
        return
    run, scales = optimizer.first_guess
    for index, phase in enumerate(model.phases):
        name = f"duration({phase.name})"
        if len(phase.until) != 1 or name not in model.decisions or model.decisions[name].lower > 0:
            continue
        text = phase.until[0].text
        waiting = next((c for c in phase.constraints if c.text == text), None)
        if waiting is None:
            continue
        gap = optimizer.compiled.phases[index].formula([excess(waiting)])
        is_instant = best is not None and best.decisions[name] < _INSTANT * scales[name]
        if not is_instant and not run.sample(gap, index, slice(1))[0, 0] > 0:
            continue
        met = replace(waiting, left=waiting.right, right=waiting.left, flipped=not waiting.flipped)
        skipped = replace(
            phase, until=(), constraints=tuple(met if c is waiting else c for c in phase.constraints)
        )
        variant = replace(
            model,
            decisions=model.decisions | {name: replace(model.decisions[name], upper=0.0)},
            phases=(*model.phases[:index], skipped, *model.phases[index + 1 :]),
            constraints=tuple(c for c in model.constraints if (c.text, c.where) != (text, waiting.where)),
        )
        other = Optimizer(variant, optimizer.settings, optimizer.seed, optimizer.cutoff)
        other.whole_numbers = optimizer.whole_numbers
        yield other
