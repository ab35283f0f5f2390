"""A sparse nonlinear program assembled from kernels. Derivatives are those of the kernels, scattered by
constant matrices, so the cost of building hardly depends on the size of the mesh."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mldo.numerics.symbolic.kernels import Array, Buffered, Indices, Kernel

UNUSED = -1


@dataclass
class Block:
    """A kernel at several points. `inputs` index the vector [variables, parameters, data], and each output
    is added to the row that `rows` gives."""

    kernel: Kernel
    inputs: Indices
    rows: Indices


def sparse_matrix(rows: Indices, columns: Indices, values: Any, shape: tuple[int, int]) -> ca.DM:
    keys, position = np.unique(columns * shape[0] + rows, return_inverse=True)
    return ca.DM(_pattern(keys, shape), np.bincount(position, np.broadcast_to(values, rows.shape), len(keys)))


def _pattern(keys: Indices, shape: tuple[int, int]) -> ca.Sparsity:
    height = max(shape[0], 1)
    starts = np.searchsorted(keys // height, np.arange(shape[1] + 1))
    return ca.Sparsity(*shape, starts.tolist(), (keys % height).tolist())


def _scatter(values: ca.MX, targets: Indices, size: int, factors: Any = 1.0) -> ca.MX:
    """Adds each value to its target."""
    kept = np.flatnonzero(targets != UNUSED)
    factors = np.broadcast_to(factors, targets.shape)[kept]
    return ca.densify(ca.mtimes(sparse_matrix(targets[kept], kept, factors, (size, len(targets))), values))


def _gather(values: ca.MX, indices: Indices) -> ca.MX:
    """One column for each row of `indices`."""
    return (
        ca.reshape(values[indices.ravel().tolist()], indices.shape[1], indices.shape[0])
        if indices.size
        else ca.MX(*indices.shape[::-1])
    )


def _joined(parts: list[Any]) -> Any:
    return np.concatenate([np.zeros(0, dtype=np.int64), *(part.ravel() for part in parts)])


class Program:
    """Row `height` is the objective. The solver sees variables and rows divided by their scales."""

    def __init__(
        self,
        width: int,
        height: int,
        parameters: int,
        data: Array,
        linear: tuple[Indices, Indices, Array],
        blocks: list[Block],
        objective: Block,
    ) -> None:
        self.variable_count, self.row_count, self.parameters, self.data = width, height, parameters, data
        self.linear, self.objective = linear, objective
        by_kernel: dict[int, list[Block]] = {}
        for block in [*blocks, objective]:
            by_kernel.setdefault(id(block.kernel), []).append(block)
        self.blocks = [
            Block(same[0].kernel, np.vstack([b.inputs for b in same]), np.vstack([b.rows for b in same]))
            for same in by_kernel.values()
        ]
        rows = [block.rows[:, block.kernel.jacobian[1]] for block in self.blocks]
        columns = [block.inputs[:, block.kernel.jacobian[2]] for block in self.blocks]
        self._entry_rows, self._entry_columns = _joined([*rows, linear[0]]), _joined([*columns, linear[1]])
        self.solvers: dict[Any, Buffered] = {}

    @property
    def is_linear(self) -> bool:
        return not any(len(block.kernel.hessian[1]) for block in self.blocks)

    def extended(self, variables: Array, parameters: Array) -> Array:
        return np.concatenate([variables, parameters, self.data])

    def values(self, variables: Array, parameters: Array) -> Array:
        """Every row, and the objective last."""
        point = self.extended(variables, parameters)
        rows = _joined([*(block.rows for block in self.blocks), self.linear[0]])
        terms = [block.kernel.at(point[block.inputs]) for block in self.blocks]
        terms.append(self.linear[2] * variables[self.linear[1]])
        return np.bincount(rows, _joined(terms), self.row_count + 1).astype(float)

    def derivatives(self, variables: Array, parameters: Array) -> tuple[Indices, Indices, Array]:
        """Rows, columns and values of the Jacobian; an entry may appear in several parts."""
        point = self.extended(variables, parameters)
        entries = [block.kernel.jacobian_at(point[block.inputs]) for block in self.blocks]
        return self._entry_rows, self._entry_columns, _joined([*entries, self.linear[2]])

    def linear_rows(self, variables: Array, scales: Array, parameters: Array) -> NDArray[np.bool_]:
        """The rows whose slopes are the same at `variables` and some way off."""
        shifted = variables + 0.37 * scales * np.cos(np.arange(len(variables)) + 0.5)
        here, there = (self.derivatives(point, parameters)[2] for point in (variables, shifted))
        return np.bincount(self._entry_rows, here != there, self.row_count + 1) == 0

    def constant_rows(self, is_free: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The rows that no free variable appears in."""
        return np.bincount(self._entry_rows, is_free[self._entry_columns], self.row_count + 1)[:-1] == 0

    @cached_property
    def functions(self) -> dict[str, Any]:
        """What a CasADi solver needs. Its parameters are [parameters, variable scales, row scales]."""
        width, height = self.variable_count, self.row_count
        scaled = ca.MX.sym("x", width)
        given = ca.MX.sym("p", self.parameters + width + height + 1)
        offsets = [0, self.parameters, self.parameters + width, given.numel()]
        parameters, scales, row_scales = ca.vertsplit(given, offsets)
        variables = scaled * scales
        point = ca.vertcat(variables, parameters, ca.DM(self.data))
        arguments = [_gather(point, block.inputs) for block in self.blocks]

        def mapped(function: ca.Function, *args: ca.MX) -> ca.MX:
            return ca.vec(function.map(args[0].size2())(*args)) if function.nnz_out(0) else ca.MX(0, 1)

        pairs = list(zip(self.blocks, arguments, strict=True))
        terms = ca.vertcat(*(mapped(block.kernel.value, argument) for block, argument in pairs))
        targets = _joined([block.rows for block in self.blocks])
        rows = _scatter(terms, np.where(targets == height, UNUSED, targets), height)
        rows = (rows + ca.mtimes(sparse_matrix(*self.linear, (height, width)), variables)) / row_scales[
            :height, 0
        ]
        cost = self.objective.kernel.value(_gather(point, self.objective.inputs)) / row_scales[height]

        entries = [mapped(block.kernel.jacobian[0], argument) for block, argument in pairs]
        jacobian = self._assembled(
            ca.vertcat(*entries, ca.DM(self.linear[2])),
            np.where(self._entry_rows == height, UNUSED, self._entry_rows),
            self._entry_columns,
            (1 / row_scales, scales),
            height,
        )
        cost_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", height)
        weights = ca.vertcat(multipliers, cost_weight) / row_scales
        curved = [(block, argument) for block, argument in pairs if len(block.kernel.hessian[1])]
        entries = [mapped(b.kernel.hessian[0], argument, _gather(weights, b.rows)) for b, argument in curved]
        first, second = (_joined([b.inputs[:, b.kernel.hessian[side]] for b, _ in curved]) for side in (1, 2))
        # Two inputs of a kernel may be one variable; their mixed derivative then counts twice.
        mixed = _joined(
            [np.tile(b.kernel.hessian[1] != b.kernel.hessian[2], len(b.inputs)) for b, _ in curved]
        )
        hessian = self._assembled(
            ca.vertcat(ca.MX(0, 1), *entries),
            np.minimum(first, second),
            np.maximum(first, second),
            (scales, scales),
            width,
            1.0 + mixed * (first == second),
        )
        return {
            "nlp": ca.Function("nlp", [scaled, given], [cost, rows], ["x", "p"], ["f", "g"]),
            # IPOPT asks for the Jacobian alone, so the rows are not computed beside it.
            "jac_g": ca.Function("jac_g", [scaled, given], [ca.MX(height, 1), jacobian]),
            "hess_lag": ca.Function("hess_lag", [scaled, given, cost_weight, multipliers], [hessian]),
        }

    def _assembled(
        self,
        entries: ca.MX,
        rows: Indices,
        columns: Indices,
        scales: tuple[ca.MX, ca.MX],
        height: int,
        factors: Any = 1.0,
    ) -> ca.MX:
        kept = rows != UNUSED
        if not kept.any():
            return ca.MX(height, self.variable_count)
        keys, position = np.unique(columns[kept] * height + rows[kept], return_inverse=True)
        targets = np.full(len(rows), UNUSED)
        targets[kept] = position
        nonzeros = _scatter(entries, targets, len(keys), factors)
        nonzeros *= ca.vec(scales[0][(keys % height).tolist()]) * ca.vec(scales[1][(keys // height).tolist()])
        return ca.sparsity_cast(nonzeros, _pattern(keys, (height, self.variable_count)))
