"""A Program as the functions that a CasADi solver needs. Derivatives are those of the kernels, scattered by
constant matrices, so the cost of building hardly depends on the size of the mesh."""

from typing import Any

import casadi as ca
import numpy as np

from mldo.numerics.nlp.program import Program, joined
from mldo.numerics.symbolic.kernels import Indices

_UNUSED = -1  # a target that is left out


def sparse_matrix(rows: Indices, columns: Indices, values: Any, shape: tuple[int, int]) -> ca.DM:
    keys, position = np.unique(columns * shape[0] + rows, return_inverse=True)
    sums = np.bincount(position, np.broadcast_to(values, rows.shape), len(keys))
    # CasADi converts an array number by number, and most of these matrices hold only ones.
    return ca.DM(pattern_of(keys, shape), 1.0 if (sums == 1).all() else sums.tolist())


def pattern_of(keys: Indices, shape: tuple[int, int]) -> ca.Sparsity:
    """`keys` number the entries column by column, and are sorted."""
    height = max(shape[0], 1)
    starts = np.searchsorted(keys // height, np.arange(shape[1] + 1))
    return ca.Sparsity(*shape, starts.tolist(), (keys % height).tolist())


def _scatter(values: ca.MX, targets: Indices, size: int, factors: Any = 1.0) -> ca.MX:
    """Adds each value to its target."""
    kept = np.flatnonzero(targets != _UNUSED)
    factors = np.broadcast_to(factors, targets.shape)[kept]
    return ca.densify(ca.mtimes(sparse_matrix(targets[kept], kept, factors, (size, len(targets))), values))


def _gather(values: ca.MX, indices: Indices) -> ca.MX:
    """One column for each row of `indices`."""
    shape = indices.shape[::-1]
    return ca.reshape(values[indices.ravel().tolist()], *shape) if indices.size else ca.MX(*shape)


def _mapped(function: ca.Function, *arguments: ca.MX) -> ca.MX:
    return ca.vec(function.map(arguments[0].size2())(*arguments)) if function.nnz_out(0) else ca.MX(0, 1)


class Assembly:
    """The functions take the scaled variables, and the vector [parameters, variable scales, row scales]."""

    def __init__(self, program: Program, parameter_count: int) -> None:
        self.program, self.row_count = program, program.row_count
        self.scaled = ca.MX.sym("x", program.variable_count)
        offsets = np.cumsum([0, parameter_count, program.variable_count, program.row_count + 1]).tolist()
        self.given = ca.MX.sym("p", offsets[-1])
        parameters, self.scales, self.row_scales = ca.vertsplit(self.given, offsets)
        self.variables = self.scaled * self.scales
        self.point = ca.vertcat(self.variables, parameters, ca.DM(program.data))
        self.blocks = [(block, _gather(self.point, block.inputs)) for block in program.blocks]
        self.values, self.jacobian, self.hessian = self._values(), self._jacobian(), self._hessian()

    def _values(self) -> ca.Function:
        program, count = self.program, self.row_count
        terms = ca.vertcat(*(_mapped(block.kernel.value, points) for block, points in self.blocks))
        rows = _scatter(terms, self._without_cost(joined([block.rows for block in program.blocks])), count)
        rows += ca.mtimes(sparse_matrix(*program.linear, (count, program.variable_count)), self.variables)
        costs = [block.kernel.value(_gather(self.point, block.inputs)) for block in program.objectives]
        cost = ca.densify(sum(costs[1:], costs[0]) / self.row_scales[count])
        outputs = [cost, rows / self.row_scales[:count, 0]]
        return ca.Function("nlp", [self.scaled, self.given], outputs, ["x", "p"], ["f", "g"])

    def _without_cost(self, rows: Indices) -> Indices:
        return np.where(rows == self.row_count, _UNUSED, rows)

    def _jacobian(self) -> ca.Function:
        program = self.program
        entries = [_mapped(block.kernel.jacobian[0], points) for block, points in self.blocks]
        places = self._without_cost(program.entry_rows), program.entry_columns
        entries.append(ca.DM(program.linear[2]))
        matrix = self._matrix(entries, *places, 1 / self.row_scales[: self.row_count, 0])
        # IPOPT asks for the Jacobian alone, so the rows are not computed beside it.
        return ca.Function("jac_g", [self.scaled, self.given], [ca.MX(self.row_count, 1), matrix])

    def _hessian(self) -> ca.Function:
        cost_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", self.row_count)
        weights = ca.vertcat(multipliers, cost_weight) / self.row_scales
        entries, firsts, seconds, factors = [], [], [], []
        for block, points in self.blocks:
            function, first, second = block.kernel.hessian
            if len(first):
                entries.append(_mapped(function, points, _gather(weights, block.rows)))
                firsts.append(block.inputs[:, first])
                seconds.append(block.inputs[:, second])
                # Two inputs of a kernel may be one variable; their mixed derivative then counts twice.
                factors.append(1.0 + (first != second) * (firsts[-1] == seconds[-1]))
        rows, columns = np.sort([joined(firsts), joined(seconds)], axis=0)
        matrix = self._matrix(entries, rows, columns, self.scales, joined(factors))
        return ca.Function("hess_lag", [self.scaled, self.given, cost_weight, multipliers], [matrix])

    def _matrix(
        self,
        entries: list[ca.MX],
        rows: Indices,
        columns: Indices,
        scales: ca.MX,
        factors: Any = 1.0,
    ) -> ca.MX:
        """Adds each entry to its place. `scales` multiply the rows, and the variables' own the columns."""
        height, kept = scales.size1(), rows != _UNUSED
        shape = height, self.program.variable_count
        if not kept.any():
            return ca.MX(*shape)
        keys, position = np.unique(columns[kept] * height + rows[kept], return_inverse=True)
        targets = np.full(len(rows), _UNUSED)
        targets[kept] = position
        nonzeros = _scatter(ca.vertcat(*entries), targets, len(keys), factors)
        nonzeros *= ca.vec(scales[(keys % height).tolist()]) * ca.vec(self.scales[(keys // height).tolist()])
        return ca.sparsity_cast(nonzeros, pattern_of(keys, shape))
