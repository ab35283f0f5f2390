"""Scales for the species far down a chain that starts at zero.

The k-th of them rises as t^k / k!, so its size says nothing of what it would be for a slightly faster recipe,
or in collocation, which passes material down a whole chain in every element.
"""

from collections.abc import Collection, Mapping

import numpy as np

from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.kernels import finite

_SHORTEST = 5  # links; in a shorter chain, the factorial is below what the scales tolerate anyway
_OF_REACH = 1e-2  # of what a state would reach if its source stood at its own reach throughout


def chain_scales(run: Run, scales: Scales) -> Scales:
    """Only those that must be raised."""
    empty = {name for name in run.model.states if run.tracks and not run.tracks[0].values[name][0]}
    if len(empty) < _SHORTEST or 1 + len(_links(_sources(run, empty))) < _SHORTEST:
        return {}
    gains = _gains(run, empty)
    links = _links(gains)
    reach = {name: scales[name] for name in run.model.states if not any(name in link for link in links)}
    for link in links:
        reach |= {
            name: max(scales[name], *(gain * reach.get(source, 0.0) for source, gain in gains[name].items()))
            for name in link
        }
    return {name: _OF_REACH * size for name, size in reach.items() if _OF_REACH * size > scales[name]}


def _links(sources: Mapping[str, Collection[str]]) -> list[set[str]]:
    """The states that only others in `sources` feed, by their distance from the heads of the chains."""
    left = {name for name, own in sources.items() if own and all(each in sources for each in own)}
    links = []
    while link := {name for name in left if not left.issuperset(sources[name])}:
        links.append(link)
        left -= link
    return links


def _sources(run: Run, names: set[str]) -> dict[str, set[str]]:
    """The other states in the rate of each. Unlike the gains, these take no derivative."""
    sources: dict[str, set[str]] = {name: set() for name in names}
    for dae in daes_of(run.model):
        for row, column in zip(*dae.formula.kernel.pattern, strict=True):
            source = dae.formula.inputs[column]
            if row < len(dae.states) and dae.states[row] in names and source in run.model.states:
                sources[dae.states[row]].add(source)
    return {name: own - {name} for name, own in sources.items()}


def _gains(run: Run, names: set[str]) -> dict[str, dict[str, float]]:
    """For each of these states, how much of it a unit of each other state forms over a phase."""
    gains: dict[str, dict[str, float]] = {name: {} for name in names}
    for index, dae in enumerate(daes_of(run.model)):
        kernel, inputs = dae.formula.kernel, dae.formula.inputs
        slopes = finite(np.abs(kernel.jacobian_at(run.points(dae.formula, index, slice(-1, None)))[0]))
        entries = zip(*(indices.tolist() for indices in kernel.jacobian[1:]), slopes.tolist(), strict=True)
        slope_of = {(dae.states[row], inputs[i]): slope for row, i, slope in entries if row < len(dae.states)}
        for (name, source), slope in slope_of.items():
            if name in names and source != name and source in run.model.states and slope:
                gain = slope / (1 + slope_of.get((name, name), 0.0))
                gains[name][source] = max(gains[name].get(source, 0.0), gain)
    return gains
