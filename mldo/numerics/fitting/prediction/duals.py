"""Dual numbers: an array whose first row is a value, and whose other rows are its slopes."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from mldo.numerics.symbolic.formulas import Formula
from mldo.numerics.symbolic.kernels import Array, Kernel


def constant(value: float | Array, rows: int) -> Array:
    dual = np.zeros((rows, *getattr(value, "shape", ())))
    dual[0] = value
    return dual


def product(left: Array, right: Array) -> Array:
    found = left * right[0]
    found[1:] += left[0] * right[1:]
    return found


def quotient(left: Array, right: Array) -> Array:
    found = left / right[0]
    found[1:] -= found[0] * right[1:] / right[0]
    return found


def gathered(names: list[str] | tuple[str, ...], known: Mapping[str, Array], rows: int) -> Array:
    """A column for each name."""
    return np.array([known[name] for name in names]).reshape(-1, rows).T


def evaluated(formula: Formula, inputs: Array) -> Array:
    """`inputs` are by point, row and input, and the result by point, row and output."""
    kernel, (points, rows, _) = formula.kernel, inputs.shape
    if rows > 1:
        if (key := ("dual", rows)) not in kernel.attachments:
            kernel.attachments[key] = _dual_kernel(kernel, rows)
        kernel = kernel.attachments[key]
    return kernel.at(inputs.reshape(points, -1)).reshape(points, rows, -1)


def at(formula: Formula, known: Mapping[str, Array], rows: int) -> Array:
    return evaluated(formula, gathered(formula.inputs, known, rows)[None])[0]


def _dual_kernel(kernel: Kernel, rows: int) -> Kernel:
    inputs = ca.SX.sym("input", kernel.size_in, rows)
    values = kernel.value(inputs[:, 0])
    slopes, seeds = ca.jacobian(values, inputs[:, 0]), inputs[:, 1:]
    # An infinite slope, as that of a root at zero, does not count where nothing moves along it.
    moves = ca.repmat(ca.sum2(ca.fabs(seeds)).T > 0, kernel.size_out, 1)
    slopes = ca.project(ca.if_else(moves, slopes, 0), slopes.sparsity()) if slopes.nnz() else slopes
    outputs = ca.densify(ca.vec(ca.horzcat(values, ca.mtimes(slopes, seeds))))
    return Kernel(ca.Function("dual", [ca.vec(inputs)], [outputs]), 0)
