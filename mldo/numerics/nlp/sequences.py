"""The sequences of values that limits on switching admit, by dynamic programming over their runs.

A sequence gives, for each step, the number of an option. The end of a phase may cut the last run short,
which is the same as a phase with some more steps in which anything goes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mldo.model.controls.switched import Switched
from mldo.numerics.symbolic.kernels import Array, Indices

Mask = NDArray[np.bool_]
_MOST_CELLS = 5_000_000  # of the tables for the sequences that are worked out together


@dataclass(frozen=True)
class RunLimits:
    most_switches: int
    least_run: int  # in steps

    @classmethod
    def of(cls, control: Switched, duration: float) -> "RunLimits":
        most, steps = control.switching.most, control.steps
        return cls(int(most.value) if most else steps, control.switching.least_run(steps, duration))

    def admit(self, sequences: Indices) -> Mask:
        """For each row."""
        switches = sequences[:, 1:] != sequences[:, :-1]
        places = np.arange(1, sequences.shape[1])
        latest = np.maximum.accumulate(switches * places, axis=1)
        before = np.hstack([np.zeros_like(sequences[:, :1]), latest])[:, :-1]
        is_early = switches & (places - before < self.least_run)
        return np.asarray((switches.sum(axis=1) <= self.most_switches) & ~is_early.any(axis=1))

    def supported(self, allowed: Mask) -> Mask:
        """Of the options that are `allowed` in each step, those that an admissible sequence of them takes."""
        run, steps = self.least_run, len(allowed)
        padded = np.vstack([allowed, np.ones((run - 1, allowed.shape[1]), dtype=bool)])
        before, after = _fewest_runs(padded, run), _fewest_runs(padded[::-1], run)[::-1]
        starts = (_window_sums(~padded, run) == 0) & (before[:steps] + after[run:] <= self.most_switches)
        covering = np.vstack([np.zeros_like(padded[: run - 1]), starts])
        return _window_sums(covering, run) > 0

    def cheapest(self, costs: Array) -> Indices:
        """For each table of costs by step and option, the admissible sequence with the least sum."""
        steps, options = costs.shape[1:]
        counts = self.most_switches < (steps - 1) // self.least_run  # or else the limit cannot be reached
        levels = self.most_switches + 1 if counts else 1
        size = max(_MOST_CELLS // ((steps + self.least_run) * levels * options), 1)
        parts = (costs[first : first + size] for first in range(0, len(costs), size))
        return np.vstack([_cheapest(part, self.least_run, levels, counts) for part in parts])


def run_edges(sequence: Indices) -> Indices:
    """The step at which each run starts, and the number of steps last."""
    return np.r_[0, np.flatnonzero(np.diff(sequence)) + 1, len(sequence)]


def _window_sums(table: Mask | Array, length: int) -> Array:
    """Over each `length` rows in a row."""
    sums = np.concatenate([np.zeros((1, *table.shape[1:])), table.cumsum(axis=0)])
    return sums[length:] - sums[:-length]


def _fewest_runs(allowed: Mask, run: int) -> Array:
    """By edge and option: the fewest whole runs before one of that option which reaches the edge."""
    fits = _window_sums(~allowed, run) == 0
    fewest = np.zeros((len(allowed) + 1, allowed.shape[1]))
    for edge in range(1, len(fewest)):
        ended = fewest[edge - run][fits[edge - run]].min(initial=np.inf) + 1 if edge >= run else np.inf
        fewest[edge] = np.where(allowed[edge - 1], np.minimum(fewest[edge - 1], ended), ended)
    return fewest


def _cheapest(costs: Array, run: int, levels: int, counts: bool) -> Indices:
    """A level is a number of switches, and all are one level unless it `counts` them."""
    count, steps, options = costs.shape
    padded = np.concatenate([costs.transpose(1, 0, 2), np.zeros((run - 1, count, options))])
    windows, end = _window_sums(padded, run), len(padded)
    entering = np.full((end + 1, count, levels), np.inf)  # the least cost before a run that starts here
    entering[0] = 0.0
    is_fresh = np.zeros(
        (end + 1, count, levels, options), dtype=bool
    )  # whether its run has only just matured
    last = np.zeros((end + 1, count, levels), dtype=np.int64)
    best = np.full((count, levels, options), np.inf)
    for edge in range(run, end + 1):
        held = best + padded[edge - 1][:, None]
        fresh = entering[edge - run][:, :, None] + windows[edge - run][:, None]
        is_fresh[edge], best = fresh < held, np.minimum(fresh, held)
        last[edge] = best.argmin(axis=2)
        entering[edge][:, counts:] = best.min(axis=2)[:, : levels - counts]
    sequences = np.empty((count, end), dtype=np.int64)
    for row, sequence in enumerate(sequences):
        edge, level = end, levels - 1
        while edge:
            option = last[edge, row, level]
            start = np.flatnonzero(is_fresh[: edge + 1, row, level, option])[-1] - run
            sequence[start:edge], edge, level = option, start, level - counts
    return sequences[:, :steps]


def distances(values: Array, options: Array) -> Array:
    """The squared distance of each step's `values` from each of the `options`, as a share of their range."""
    return np.asarray((((values[..., None, :] - options) / np.ptp(options, axis=0)) ** 2).sum(axis=-1))
