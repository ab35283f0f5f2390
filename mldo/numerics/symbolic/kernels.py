"""CasADi functions that are cheap to call from NumPy, and shared between equal expressions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mldo.cache import PerThread, Recent

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
_NOT_SMOOTH = ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_SIGN, ca.OP_LT, ca.OP_LE, ca.OP_EQ
_POINT_COUNTS = 6  # for which a kernel stays mapped: values and slopes on the last few meshes


def finite(values: Array) -> Array:
    """With zero for whatever is not a finite number."""
    return np.where(np.isfinite(values), values, 0.0)


def median(values: Array) -> Array:
    """Along the first axis. NumPy's own imports its masked arrays, which takes as long as a small solve."""
    ordered, count = np.sort(values, axis=0), len(values)
    return ordered[(count - 1) // 2] / 2 + ordered[count // 2] / 2


class Buffered:
    """Calls a function through fixed buffers, which skips CasADi's slow conversion of arguments."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._buffer, self._evaluate = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, memoryview(array))  # type: ignore[arg-type]
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, memoryview(array))  # type: ignore[arg-type]

    def __call__(self, *arguments: Any) -> list[Array]:
        for array, argument in zip(self.inputs, arguments, strict=False):
            array[:] = argument
        self._evaluate()
        if self._buffer.ret():
            raise RuntimeError(f"{self.function.name()} failed")
        return [array.copy() for array in self.outputs]

    def stats(self) -> dict[str, Any]:
        return self._buffer.stats()


class Kernel:
    """A small function of one vector, differentiated once and then mapped over any number of points.
    The first `free` inputs are variables; the rest are data."""

    def __init__(self, function: ca.Function, free: int) -> None:
        self.value, self.free = function, free
        self.size_in, self.size_out = function.nnz_in(0), function.nnz_out(0)
        self._mapped: Recent[Buffered] = Recent(_POINT_COUNTS)
        self.attachments: dict[Hashable, Any] = {}  # what others derive from it, such as an integrator

    @cached_property
    def _symbolic(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        inputs = self.value.sx_in(0)
        return inputs, inputs[: self.free, 0], self.value(inputs)

    @cached_property
    def pattern(self) -> tuple[list[int], list[int]]:
        """Each pair of an output and an input that it reads."""
        return self.value.jac_sparsity(0, 0).get_triplet()

    @cached_property
    def jacobian(self) -> tuple[ca.Function, Indices, Indices]:
        """A function for the nonzeros, with their outputs and inputs."""
        inputs, variables, outputs = self._symbolic
        matrix = ca.jacobian(outputs, variables)
        return ca.Function("jacobian", [inputs], [self._entries(matrix)], {"cse": True}), *_triplet(matrix)

    @cached_property
    def hessian(self) -> tuple[ca.Function, Indices, Indices]:
        """As `jacobian`, for the upper triangle of the Hessian of a weighted sum of the outputs."""
        inputs, variables, outputs = self._symbolic
        weights = ca.SX.sym("weights", self.size_out)
        matrix = ca.triu(ca.hessian(ca.dot(weights, outputs), variables)[0])
        function = ca.Function("hessian", [inputs, weights], [self._entries(matrix)], {"cse": True})
        return function, *_triplet(matrix)

    def _entries(self, matrix: ca.SX) -> ca.SX:
        return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))

    @cached_property
    def is_linear(self) -> bool:
        """A kink or a switch has no curvature either."""
        if len(self.hessian[1]):
            return False
        return all(
            self.value.instruction_id(i) not in _NOT_SMOOTH for i in range(self.value.n_instructions())
        )

    @cached_property
    def weighted(self) -> Kernel:
        """With one more input, a datum that multiplies the outputs."""
        inputs = ca.SX.sym("input", self.size_in + 1)
        return Kernel(ca.Function("weighted", [inputs], [inputs[-1] * self.value(inputs[:-1, 0])]), self.free)

    def at(self, points: Array) -> Array:
        """The outputs for each row of `points`."""
        return self._map(self.value, points)

    def jacobian_at(self, points: Array) -> Array:
        return self._map(self.jacobian[0], points)

    def _map(self, function: ca.Function, points: Array) -> Array:
        count = len(points)
        mapped = self._mapped.get((id(function), count), lambda: Buffered(function.map(count)))
        return mapped(points.ravel())[0].reshape(count, -1)


class Greatest(Kernel):
    """`factor` times the greatest of `values`. It is differentiated as the mean of those that are the
    greatest: CasADi's own `mmax` has a Hessian with a full pattern."""

    def __init__(self, inputs: ca.SX, free: int, values: ca.SX, factor: float) -> None:
        super().__init__(ca.Function("greatest", [inputs], [factor * ca.mmax(values)]), free)
        self._weights, is_greatest = ca.SX.sym("weights", values.numel()), values >= ca.mmax(values)
        self._shares = ca.densify(is_greatest / ca.sum1(is_greatest))
        self._symbolic = inputs, inputs[:free, 0], factor * ca.dot(self._weights, values)

    def _entries(self, matrix: ca.SX) -> ca.SX:
        return ca.substitute(super()._entries(matrix), self._weights, self._shares)


def _triplet(matrix: ca.SX) -> tuple[Indices, Indices]:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)


_KERNELS: PerThread[Kernel] = PerThread(400)  # a large plant has a few hundred


def kernel(key: Hashable, size: int, free: int, outputs: Callable[[list[ca.SX]], Sequence[Any]]) -> Kernel:
    """Phases and structures with the same equations, as told by `key`, share one kernel."""

    def make() -> Kernel:
        inputs = ca.SX.sym("input", size)
        values = ca.densify(ca.vertcat(ca.SX(0, 1), *outputs(ca.vertsplit(inputs) if size else [])))
        return Kernel(ca.Function("kernel", [inputs], [values]), free)

    return _KERNELS.get((key, size, free), make)
