"""Functionals that read a profile at all its points at once: a peak that no bound can stand in for, and
the value at an instant that moves through the mesh."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from mldo.model.transforms.fixed_times import SAME_INSTANT
from mldo.numerics.mesh import Edges
from mldo.numerics.nlp.program import Block, joined
from mldo.numerics.symbolic.kernels import Array, Greatest, Indices, Kernel


class Sampled(NamedTuple):
    """A kernel, with a row of inputs for each point."""

    kernel: Kernel
    inputs: Indices


def _block(parts: Sequence[Sampled], row: int, combine: Callable[[ca.SX, int, list[ca.SX]], Kernel]) -> Block:
    """`combine` gets the inputs, how many are variables, and each part's outputs with a column a point."""
    free = [ca.SX.sym("free", each.kernel.free, len(each.inputs)) for each in parts]
    data = [ca.SX.sym("data", each.kernel.size_in - each.kernel.free, len(each.inputs)) for each in parts]
    outputs = [
        each.kernel.value.map(len(each.inputs))(ca.vertcat(*own))
        for each, *own in zip(parts, free, data, strict=True)
    ]
    variables = joined([each.inputs[:, : each.kernel.free] for each in parts])
    inputs = joined([variables, *(each.inputs[:, each.kernel.free :] for each in parts)])
    return Block(
        combine(ca.veccat(*free, *data), len(variables), outputs), inputs[None, :], np.array([[row]])
    )


def highest(parts: Sequence[Sampled], sign: int, row: int) -> Block:
    """Minus the extreme, from its expression times `sign`."""
    return _block(
        parts, row, lambda inputs, free, outputs: Greatest(inputs, free, ca.veccat(*outputs), -sign)
    )


def interpolated(
    places: Sampled, parts: Sequence[Sampled], meshes: Sequence[Edges], points: Array, row: int
) -> Block:
    """On the polynomial of the element that holds the instant. For each phase, `parts` have the starts of
    the elements and then the collocation `points`, and `places` the time into it and its duration."""
    basis = np.linalg.inv(np.vander(np.r_[0, points], increasing=True))

    def combine(inputs: ca.SX, free: int, outputs: list[ca.SX]) -> Kernel:
        value = None
        for index, edges in enumerate(meshes):
            elapsed, duration = ca.vertsplit(outputs[0][2 * index : 2 * index + 2])
            fraction = ca.if_else(elapsed < duration, ca.fmax(elapsed, 0) / duration, 1)
            starts, inner = outputs[1 + 2 * index], ca.reshape(outputs[2 + 2 * index], len(points), -1)
            for element, coefficients in enumerate(ca.horzsplit(basis @ ca.vertcat(starts, inner))):
                begin, end = edges[element : element + 2]
                own = ca.polyval(coefficients[::-1], (fraction - begin) / (end - begin))
                has_begun = elapsed >= (begin - SAME_INSTANT) * duration
                value = own if value is None else ca.if_else(has_begun, own, value)
        return Kernel(ca.Function("interpolated", [inputs], [ca.densify(value)]), free)

    return _block([places, *parts], row, combine)
