"""Where the variables and equations of a phase lie in a transcription."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mldo.numerics.mesh import Edges, PhaseMesh, middles
from mldo.numerics.nlp.program import Block
from mldo.numerics.symbolic.formulas import Formula
from mldo.numerics.symbolic.kernels import Array, Indices


@dataclass
class Points:
    """Instants of a phase, with the columns that hold the states and algebraics there."""

    fractions: Array
    elements: Indices
    columns: dict[str, Indices]
    stand_for_steps: bool = False  # one for each control step, to impose what holds throughout it

    def __getitem__(self, selection: Any) -> Points:
        columns = {name: indices[selection] for name, indices in self.columns.items()}
        return Points(self.fractions[selection], self.elements[selection], columns)


@dataclass(frozen=True)
class Family:
    """Rows or columns that stand for one thing, at several instants unless it is static. With `weights`,
    their multipliers are those weights times a smooth function of time."""

    indices: Indices
    fractions: Array | None = None
    weights: Array | None = None


@dataclass
class PhaseLayout:
    mesh: PhaseMesh
    inner: Points  # the collocation points
    edges: Points  # the ends of the elements, from the start of the phase on
    own_starts: list[str]  # states whose first column is not the previous phase's last
    controls: dict[str, Indices] = field(default_factory=dict)
    algebraic_points: list[Points] = field(default_factory=list)
    path_rows: dict[int, Family] = field(default_factory=dict)  # by constraint
    blocks: list[tuple[Formula, Block, Points]] = field(default_factory=list)

    def step_edges(self, control: str) -> Edges:
        return self.mesh.steps[list(self.controls).index(control)]

    def steps_of(self, control: str, points: Points) -> Indices:
        """The step of a control that each point is in."""
        return np.searchsorted(self.step_edges(control), middles(self.mesh.elements)[points.elements]) - 1
