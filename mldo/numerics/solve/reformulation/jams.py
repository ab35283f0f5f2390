"""The kinks on which a solve has jammed.

The solver passes over a kink that repels it. One that the optimum presses against holds some of its points,
or sends them to and fro.
"""

from dataclasses import replace

import numpy as np

from mldo.model.model import Model
from mldo.model.transforms.base import RADIUS
from mldo.model.transforms.singularities import Kind, Singularity
from mldo.model.transforms.smoothing import Smoothing
from mldo.numerics.simulation.limits import violations
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import Accuracy, Plan, Run
from mldo.numerics.solve.reformulation.reformulation import values_in
from mldo.numerics.solve.reformulation.rough_spots import rough_spots

_HELD, _NEAR = 1e-5, 0.1  # of the size of a gap
_RADII = 0.05, 0.1  # wide enough for their difference to stand out from the noise
_ACCURACY = Accuracy(tolerance=1e-6, steadiness=1e-2, most_batches=1, looks_closely=False)


def jammed_kinks(written: Model, points: Run, guess: Run) -> dict[Singularity, float]:
    """With the size of each gap. `points` are where the solver has given up."""
    found = {}
    for kink, size in rough_spots(written, guess, guess.scales, (Kind.KINK,), of_all=True).items():
        gaps = values_in(points, kink.gap, kink.phase)
        nearest = np.abs(gaps[int(len(gaps) > 1) :]).min() / size  # no collocation point lies at the start
        is_near = nearest < _NEAR or gaps.min() < 0 < gaps.max()
        if nearest < _HELD or (is_near and _attracts(written, kink, size, guess)):
            found[kink] = size
    return found


def _attracts(written: Model, kink: Singularity, size: float, guess: Run) -> bool:
    """Whether the cost and the limits get worse as the kink is rounded more."""
    rounded = Smoothing({kink: size}).apply(written)
    assert rounded is not None
    elements, merits = [guess.edges(index) for index in range(len(guess.tracks))], []
    for radius in _RADII:
        model = replace(rounded.model, parameters=rounded.model.parameters | {RADIUS: radius})
        run = replay(model, Plan.of(guess.recipe), _ACCURACY, elements, guess.scales)
        limits = [each.relative for each in violations(run, guess.scales) if not each.limit.is_equality]
        merits.append(run.cost / (abs(guess.cost) or 1.0) + sum(limits))
    return merits[1] > merits[0]
