"""Edges through the boundary layers of smoothed switches.

A layer that falls between collocation points makes the cost a staircase, on which the solver stops anywhere.
"""

import numpy as np

from mldo.numerics.mesh import Edges
from mldo.numerics.simulation.run import SAMPLES, Run
from mldo.numerics.solve.reformulation.reformulation import values_in

# Depths in a layer, in its widths, at which elements end: close in its middle, and far enough out that it
# can move a little.
_DEPTHS = np.sinh(np.linspace(-3.6, 3.6, 13))
_MOST_CROSSED = 2  # of those, by one element that counts as resolving the layer


def layer_edges(run: Run, narrowing: float = 1.0) -> list[Edges]:
    """For each phase, in the elements that would not resolve a layer `narrowing` times as thin."""
    found = []
    for index, (phase, track) in enumerate(zip(run.model.phases, run.tracks, strict=True)):
        fractions, edges = track.fractions.reshape(-1, len(SAMPLES)), list[float]()
        for layer in phase.layers:
            gaps = narrowing * values_in(run, layer, index).reshape(*fractions.shape, 1) - _DEPTHS
            crosses = gaps[:, :-1] * gaps[:, 1:] < 0
            crosses &= (crosses.sum(axis=(1, 2)) > _MOST_CROSSED)[:, None, None]
            before, after = gaps[:, :-1][crosses], gaps[:, 1:][crosses]
            element, sample, _ = np.nonzero(crosses)
            begin, end = fractions[element, sample], fractions[element, sample + 1]
            edges += (begin + (end - begin) * before / (before - after)).tolist()
        found.append(tuple(edges))
    return found
