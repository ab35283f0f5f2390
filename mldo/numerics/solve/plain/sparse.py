"""Square sparse systems with one pattern and changing values."""

import casadi as ca
import numpy as np

from mldo.numerics.nlp.assembly import pattern_of
from mldo.numerics.symbolic.kernels import Array, Buffered, Indices, Mask


class SparseSystem:
    """An entry may be listed in several parts. Those that are `feedback` have no say in the order of
    elimination, which is then that of time, and leaves next to no fill."""

    def __init__(self, rows: Indices, columns: Indices, size: int, feedback: Mask) -> None:
        self.size = size
        forward, _ = np.unique((columns * size + rows)[~feedback], return_inverse=True)
        _, row_order, column_order, *_ = pattern_of(forward, (size, size)).btf()
        self._rows, self._places = np.array(row_order, dtype=np.int64), np.argsort(column_order)
        keys, self._entries = np.unique(
            self._places[columns] * size + np.argsort(self._rows)[rows], return_inverse=True
        )
        self._matrix = ca.MX.sym("matrix", pattern_of(keys, (size, size)))
        self._solvers: dict[int, Buffered] = {}

    def solve(self, values: Array, sides: Array) -> Array | None:
        """For each column of `sides`. None if the matrix is singular."""
        if not self.size:
            return sides
        if (count := sides.shape[1]) not in self._solvers:
            given = ca.MX.sym("sides", self.size, count)
            solution = ca.solve(self._matrix, given, "csparse")
            self._solvers[count] = Buffered(ca.Function("solve", [self._matrix, given], [solution]))
        try:
            (found,) = self._solvers[count](np.bincount(self._entries, values), sides[self._rows].T.ravel())
        except RuntimeError:
            return None
        return found.reshape(count, -1).T[self._places] if np.isfinite(found).all() else None
