"""What is done in a batch, and what comes of it; both independent of any mesh, in SI units."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mldo.numerics.symbolic.kernels import Array


@dataclass(frozen=True)
class Steps:
    """A control over one phase: a value for each step, or for each edge if it is piecewise linear."""

    edges: Array
    values: Array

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
class Recipe:
    decisions: dict[str, float]
    controls: dict[str, dict[str, Steps]]  # by phase

    def to_json(self) -> dict[str, Any]:
        controls = {
            phase: {name: [steps.edges.tolist(), steps.values.tolist()] for name, steps in by_name.items()}
            for phase, by_name in self.controls.items()
        }
        return {"decisions": self.decisions, "controls": controls}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Recipe:
        controls = {
            phase: {name: Steps(*map(np.array, steps)) for name, steps in by_name.items()}
            for phase, by_name in data["controls"].items()
        }
        return cls(dict(data["decisions"]), controls)


@dataclass
class Track:
    """Samples of the states and algebraics of one phase."""

    fractions: Array
    values: dict[str, Array]


@dataclass
class Trajectory:
    recipe: Recipe
    tracks: list[Track] = field(default_factory=list)
    functionals: dict[str, float] = field(default_factory=dict)
