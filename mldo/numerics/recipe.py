"""What is done in a batch, and what comes of it; both independent of any mesh, in SI units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mldo.expr.functions import stepwise_name
from mldo.model.model import MIDDLE, Phase
from mldo.numerics.mesh import middles
from mldo.numerics.symbolic.kernels import Array

_SAME_INSTANT = 1e-9  # of a phase: a shorter step is rounding


@dataclass(frozen=True)
class Steps:
    """A control over one phase: a value for each step, or for each edge if it is piecewise linear."""

    edges: Array
    values: Array

    def __repr__(self) -> str:
        """In full, unlike NumPy's: the journal knows a task by its `repr`."""
        return f"Steps({self.edges.tolist()}, {self.values.tolist()})"

    @classmethod
    def constant(cls, value: float) -> Steps:
        return cls(np.array([0.0, 1.0]), np.array([value]))

    def at(self, fractions: Array, inside: Array | None = None) -> Array:
        """`inside` are fractions that tell, at an edge, which step is meant."""
        if len(self.values) == len(self.edges):
            return np.interp(fractions, self.edges, self.values)
        index = np.searchsorted(self.edges, fractions if inside is None else inside, side="right") - 1
        return self.values[np.clip(index, 0, len(self.values) - 1)]


@dataclass(frozen=True)
class TimedSteps:
    """Steps at fixed instants, counted from the start of the batch or of the phase."""

    times: Array
    values: Array
    linear: bool
    whole_batch: bool

    def __repr__(self) -> str:
        """In full, as that of `Steps`."""
        return f"TimedSteps({self.times.tolist()}, {self.values.tolist()}, {self.linear}, {self.whole_batch})"

    def within(self, start: float, duration: float) -> Steps:
        times = (self.times - start * self.whole_batch) / (duration or _SAME_INSTANT)
        inside = np.unique(times[(times > _SAME_INSTANT) & (times < 1 - _SAME_INSTANT)])
        edges = np.r_[0.0, inside, 1.0]
        if self.linear:
            return Steps(edges, np.asarray(np.interp(edges, times, self.values)))
        index = np.searchsorted(times, middles(edges), side="right") - 1
        return Steps(edges, self.values[index.clip(0)])


@dataclass(frozen=True)
class Recipe:
    decisions: dict[str, float]
    controls: dict[str, dict[str, Steps]]  # by phase


@dataclass
class Track:
    """Samples of the states and algebraics of one phase."""

    fractions: Array
    values: dict[str, Array]
    stepwise: dict[str, Array] = field(default_factory=dict)  # what `stepwise_samples` gives


def stepwise_samples(phase: Phase, controls: Mapping[str, Steps], inside: Array) -> dict[str, Array]:
    """What formulas read besides the profiles. `inside` is the middle of each sample's element. The values
    of a control may have a row for each of several recipes."""
    found = {MIDDLE: inside} if phase.breaks else {}
    for op, name in phase.stepwise:
        edges, values = controls[name].edges, controls[name].values
        changes, is_linear = np.diff(values), values.shape[-1] == len(edges)
        changes = changes / np.diff(edges) if is_linear else np.diff(values, prepend=values[..., :1])
        step = (np.searchsorted(edges, inside, side="right") - 1).clip(0, len(edges) - 2)
        found[stepwise_name(op, name)] = changes[..., step] * (is_linear == (op == "slope"))
    return found


@dataclass
class Trajectory:
    recipe: Recipe
    tracks: list[Track] = field(default_factory=list)
    functionals: dict[str, float] = field(default_factory=dict)
