"""The cyclic steady state of a recycle: batch after batch, with Anderson acceleration (J. ACM 12, 1965)."""

import math
import sys
from collections.abc import Callable, Collection, Mapping

import numpy as np

from mldo.numerics.recipe import Trajectory
from mldo.numerics.simulation.run import Accuracy, Run
from mldo.numerics.symbolic.kernels import Array

_PLAIN_BATCHES = 20  # before any extrapolation: most recycles settle in these, as the plant's would
_REMEMBERED = 6  # batches; older ones make the least squares ill-conditioned
_RANK = 1e-8  # relative; weaker directions in them are the integrator's noise
_LONGEST_LEAP = 0.5  # of each value's size
_MOST_GROWTH = 100  # of the sizes after the plain batches, or endless accumulation would look steady
_TRACE = 1e-2  # of its scale: a smaller value's change is measured against this
_MOST_BREAKDOWNS = 3  # a first batch may break down only for want of what a later phase supplies


def steady_state(
    batch: Callable[[Trajectory], Run], first: Trajectory, held: Collection[str], accuracy: Accuracy
) -> Run:
    """Each `batch` takes over the functionals of the one before, but those `held` stay as in `first`."""

    def after(run: Run, functionals: Mapping[str, float]) -> Run:
        handed = {name: value for name, value in functionals.items() if math.isfinite(value)}
        handed |= {name: first.functionals[name] for name in held}
        return batch(Trajectory(run.recipe, [] if run.failure else run.tracks, handed))

    run = batch(first)
    recycle, breakdowns = _Recycle([name for name in run.assumed if name not in held]), 0
    while (change := recycle.record(run)) > accuracy.steadiness and len(recycle) < accuracy.most_batches:
        if (breakdowns := breakdowns + (run.failure is not None)) > _MOST_BREAKDOWNS:
            break
        ahead = after(run, leap) if (leap := recycle.leap()) else None
        run = ahead if ahead and ahead.failure is None else after(run, run.functionals)
    run.batches, run.is_steady = len(recycle), not change > accuracy.steadiness
    return run


class _Recycle:
    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.history: list[tuple[Array, Array]] = []  # what each batch took over, and what it left
        self.sizes = self.largest = np.zeros(0)

    def __len__(self) -> int:
        return len(self.history)

    def record(self, run: Run) -> float:
        """Returns the largest relative change over this batch."""
        taken = np.array([run.assumed[name] for name in self.names])
        left = np.array([run.functionals[name] for name in self.names])
        self.history.append((taken, left))
        traces = [_TRACE * run.scales.get(name, 0.0) for name in self.names]
        sizes = np.max([np.abs(taken), np.abs(left), traces], axis=0) + sys.float_info.min
        if len(self) <= _PLAIN_BATCHES:
            self.largest = _MOST_GROWTH * sizes
        self.sizes = np.minimum(sizes, self.largest)
        return float((np.abs(left - taken) / self.sizes).max(initial=0.0))

    def leap(self) -> dict[str, float] | None:
        """Where the last batches are heading."""
        if len(self) < _PLAIN_BATCHES:
            return None
        taken, left = np.array(self.history[-_REMEMBERED:]).transpose(1, 0, 2) / self.sizes
        changes = left - taken
        if not np.isfinite(changes).all():
            return None
        weights = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=_RANK)[0]
        further = -np.diff(left, axis=0).T @ weights
        # Going against the drift would lead to a steady batch that the plant moves away from.
        if (further + changes[-1]) @ changes[-1] <= 0:
            return None
        further /= max(np.abs(further).max() / _LONGEST_LEAP, 1.0)
        return dict(zip(self.names, ((left[-1] + further) * self.sizes).tolist(), strict=True))
