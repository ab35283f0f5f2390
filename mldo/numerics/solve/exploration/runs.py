"""Rounding and moves for controls whose switching is limited. All that they give is admissible."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mldo.numerics.nlp.sequences import Mask, RunLimits, run_edges
from mldo.numerics.symbolic.kernels import Array, Indices

_BEAM = 2000  # partial sequences times modes, in a step: about a millisecond
_SHIFTS = (1, 2, 4, 8, 16)  # steps; long shifts spare the search many short ones
_DRAWN = 300  # stretches that are tried for one change of mode
_ON_SWITCH = 0.3  # the chance that an end of such a stretch is a switch, which then costs no new one
_DIGITS = 6  # of a deviation: partial sequences that agree this far have the same future


@dataclass(frozen=True)
class Limited:
    """One control among several that pick a mode together."""

    option_in: Indices  # its own option in each mode
    limits: RunLimits


def admitted(controls: Sequence[Limited], rows: Indices) -> Mask:
    return np.asarray(np.all([each.limits.admit(each.option_in[rows]) for each in controls], axis=0))


def integral_approximation(profile: Array, modes: Array, controls: Sequence[Limited]) -> Indices:
    """The admissible sequence whose integral stays nearest to that of the relaxed `profile`: combinatorial
    integral approximation, in the sum of squares and by a beam search."""
    spans = np.ptp(modes, axis=0) + np.finfo(float).tiny
    options = np.column_stack([each.option_in for each in controls])
    most, least = np.array([(each.limits.most_switches, each.limits.least_run) for each in controls]).T
    rows = np.arange(len(modes))[:, None]
    behind = (profile[0] - modes) / spans
    costs, used, held = (behind**2).sum(axis=1), np.zeros_like(options), np.ones_like(options)
    for values in profile[1:]:
        switches = options[rows[:, -1], None] != options
        is_locked = (used >= most) | (held < least)
        parents, chosen = np.nonzero(~(switches & is_locked[:, None]).any(axis=2))
        switches = switches[parents, chosen]
        behind = behind[parents] + (values - modes[chosen]) / spans
        costs = costs[parents] + (behind**2).sum(axis=1)
        used = used[parents] + switches * (most < len(profile))
        held = np.where(switches, 1, np.minimum(held[parents] + 1, least))
        states = np.column_stack([chosen, used, held, behind.round(_DIGITS)])
        kept = _beam(states, costs, used.sum(axis=1), max(_BEAM // len(modes), len(modes)))
        rows = np.column_stack([rows[parents[kept]], chosen[kept]])
        behind, costs, used, held = behind[kept], costs[kept], used[kept], held[kept]
    return np.asarray(rows[costs.argmin()])


def _beam(states: Array, costs: Array, switches: Indices, width: int) -> Indices:
    """The cheapest way to each state, and of those the best for each number of switches: the cheapest of all
    have spent theirs early."""
    order = np.lexsort((costs, *states.T))
    distinct = order[np.r_[True, (np.diff(states[order], axis=0) != 0).any(axis=1)]]
    distinct = distinct[np.lexsort((costs[distinct], switches[distinct]))]
    ranks = np.arange(len(distinct)) - np.searchsorted(switches[distinct], switches[distinct])
    return np.asarray(distinct[np.argsort(ranks, kind="stable")[:width]])


def shifted(steps: Indices, modes: int, controls: Sequence[Limited]) -> Indices:
    """One switch moved, or several in a row; a run given another mode; or two runs exchanged."""
    edges, found = run_edges(steps), []
    runs, count = steps[edges[:-1]], len(edges) - 1
    blocks = {(a, b) for a in range(1, count) for b in (a + 1, min(a + 2, count), count)}
    for first, end in sorted(blocks | {(1, b) for b in range(2, count)}):
        for shift in (sign * size for size in _SHIFTS for sign in (-1, 1)):
            moved = edges.copy()
            moved[first:end] = (edges[first:end] + shift).clip(edges[first - 1], edges[end])
            found.append(np.repeat(runs, np.diff(moved)))
    for index in range(count):
        others = (np.where(np.arange(count) == index, mode, runs) for mode in range(modes))
        found += [np.repeat(each, np.diff(edges)) for each in others]
        if index:
            order = np.r_[: index - 1, index, index - 1, index + 1 : count]
            found.append(np.repeat(runs[order], np.diff(edges)[order]))
    return _new(np.array(found), steps, controls)


def overwritten(
    steps: Indices, modes: int, controls: Sequence[Limited], random: np.random.Generator
) -> Indices:
    """With one mode over a random stretch, which is short as often as long."""
    edges, count = run_edges(steps), len(steps)
    starts = random.integers(count, size=_DRAWN)
    ends = np.array([starts, starts + ((count + 1) ** random.random(_DRAWN)).astype(int)])
    ends = np.sort(
        np.where(random.random(ends.shape) < _ON_SWITCH, random.choice(edges, ends.shape), ends), 0
    )
    inside = (ends[0][:, None] <= np.arange(count)) & (np.arange(count) < ends[1][:, None])
    return _new(np.where(inside, random.integers(modes, size=(_DRAWN, 1)), steps), steps, controls)


def kicked(steps: Indices, modes: int, controls: Sequence[Limited], random: np.random.Generator) -> Indices:
    """With a run taken out, which leaves switches to spend, and then a stretch overwritten."""
    rows = shifted(steps, modes, controls)
    simpler = rows[np.count_nonzero(np.diff(rows), axis=1) < np.count_nonzero(np.diff(steps))]
    steps = random.choice(simpler) if len(simpler) else steps
    rows = overwritten(steps, modes, controls, random)
    return np.asarray(random.choice(rows)) if len(rows) else steps


def _new(rows: Indices, steps: Indices, controls: Sequence[Limited]) -> Indices:
    return np.unique(rows[admitted(controls, rows) & (rows != steps).any(axis=1)], axis=0)
