"""A sparse nonlinear program, as a linear part and kernels at many points."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mldo.numerics.symbolic.kernels import Array, Indices, Kernel

_FAR = 0.37  # of the scales: far enough to show any curvature, and no round number


@dataclass
class Block:
    """A kernel at several points. `inputs` index the vector [variables, parameters, data], and each output
    is added to the row that `rows` gives."""

    kernel: Kernel
    inputs: Indices
    rows: Indices


def scattered(point: Array, distances: Array) -> Array:
    """A point nearby, in a direction that no structure of the model singles out."""
    return point + distances * np.cos(np.arange(len(point)) + 0.5)


def joined(parts: list[Any]) -> Any:
    return np.concatenate([np.zeros(0, dtype=np.int64), *(part.ravel() for part in parts)])


class Program:
    """Row `row_count` is the cost, the sum of the `objectives`."""

    def __init__(
        self,
        variable_count: int,
        row_count: int,
        data: Array,
        linear: tuple[Indices, Indices, Array],
        constraints: list[Block],
        objectives: list[Block],
    ) -> None:
        self.variable_count, self.row_count, self.data = variable_count, row_count, data
        self.linear, self.constraints, self.objectives = linear, constraints, objectives
        by_kernel: dict[int, list[Block]] = {}
        for block in [*constraints, *objectives]:
            by_kernel.setdefault(id(block.kernel), []).append(block)
        self.blocks = [
            Block(same[0].kernel, np.vstack([b.inputs for b in same]), np.vstack([b.rows for b in same]))
            for same in by_kernel.values()
        ]
        rows = [block.rows[:, block.kernel.jacobian[1]] for block in self.blocks]
        columns = [block.inputs[:, block.kernel.jacobian[2]] for block in self.blocks]
        self.entry_rows, self.entry_columns = joined([*rows, linear[0]]), joined([*columns, linear[1]])
        self.derived: dict[Hashable, Any] = {}  # what others build for it, such as solvers

    @property
    def is_linear(self) -> bool:
        return all(block.kernel.is_linear for block in self.blocks)

    def extended(self, variables: Array, parameters: Array) -> Array:
        return np.concatenate([variables, parameters, self.data])

    def values(self, variables: Array, parameters: Array) -> Array:
        """Every row, and the objective last."""
        point = self.extended(variables, parameters)
        rows = joined([*(block.rows for block in self.blocks), self.linear[0]])
        terms = [block.kernel.at(point[block.inputs]) for block in self.blocks]
        terms.append(self.linear[2] * variables[self.linear[1]])
        return np.bincount(rows, joined(terms), self.row_count + 1).astype(float)

    def derivatives(self, variables: Array, parameters: Array) -> tuple[Indices, Indices, Array]:
        """Rows, columns and values of the Jacobian; an entry may appear in several parts."""
        point = self.extended(variables, parameters)
        entries = [block.kernel.jacobian_at(point[block.inputs]) for block in self.blocks]
        return self.entry_rows, self.entry_columns, joined([*entries, self.linear[2]])

    def linear_rows(self, variables: Array, scales: Array, parameters: Array) -> NDArray[np.bool_]:
        """The rows whose slopes are the same at `variables` and some way off."""
        shifted = scattered(variables, _FAR * scales)
        here, there = (self.derivatives(point, parameters)[2] for point in (variables, shifted))
        return np.bincount(self.entry_rows, here != there, self.row_count + 1) == 0

    def constant_rows(self, is_free: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The rows that no free variable appears in."""
        return np.bincount(self.entry_rows, is_free[self.entry_columns], self.row_count + 1)[:-1] == 0
