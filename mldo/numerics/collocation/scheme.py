"""Radau and Legendre collocation on one element."""

import math
from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from mldo.numerics.symbolic.kernels import Array


@dataclass(frozen=True, eq=False)
class Scheme:
    """On an element of length 1, for the polynomial through its start and its collocation `points`."""

    points: Array
    slopes: Array  # (points, 1 + points): the derivative at each point
    end: Array  # the value at the end
    weights: Array  # of the quadrature

    @property
    def ends_on_point(self) -> bool:
        return math.isclose(self.points[-1], 1)


@cache
def scheme(family: str, order: int) -> Scheme:
    points = ca.collocation_points(order, family)
    slopes, end, _ = (np.array(matrix) for matrix in ca.collocation_coeff(points))
    # CasADi's own weights leave out a share for the start of the element, which is not zero at order 1.
    weights = np.linalg.solve(np.vander(points, increasing=True).T, 1 / np.arange(1, order + 1))
    return Scheme(np.array(points), slopes.T, end.ravel(), weights)
