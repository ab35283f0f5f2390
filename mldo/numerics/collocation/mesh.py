"""Collocation schemes, and the division of each phase into elements and control steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from mldo.model.model import Model, Phase
from mldo.model.settings import Settings
from mldo.numerics.symbolic.kernels import Array

Edges = tuple[float, ...]  # from 0 to 1, as fractions of a phase
_DIGITS = 14
_SMALLEST = 1e-11


@dataclass(frozen=True, eq=False)
class Scheme:
    """On an element of length 1, for the polynomial through its start and its collocation `points`."""

    points: Array
    slopes: Array  # (points, 1 + points): the derivative at each point
    end: Array  # the value at the end
    weights: Array  # of the quadrature

    @property
    def ends_on_point(self) -> bool:
        return bool(self.points[-1] > 1 - 1e-12)


@cache
def scheme(family: str, order: int) -> Scheme:
    points = ca.collocation_points(order, family)
    slopes, end, _ = (np.array(matrix) for matrix in ca.collocation_coeff(points))
    # CasADi's own weights leave out a share for the start of the element, which is not zero at order 1.
    weights = np.linalg.solve(np.vander(points, increasing=True).T, 1 / np.arange(1, order + 1))
    return Scheme(np.array(points), slopes.T, end.ravel(), weights)


@cache
def uniform(count: int) -> Edges:
    return tuple(round(i / count, _DIGITS) for i in range(count + 1))


def union(*grids: Edges) -> Edges:
    edges = sorted({edge for grid in grids for edge in grid})
    return (*(a for a, b in zip(edges, edges[1:], strict=False) if b - a > _SMALLEST / 100), 1.0)


def split(edges: Edges, cuts: dict[int, Sequence[float]]) -> Edges:
    """`cuts` gives, for some intervals, where to cut them as fractions of their length."""
    added = [
        round(edges[i] + (edges[i + 1] - edges[i]) * cut, _DIGITS)
        for i, fractions in cuts.items()
        for cut in fractions
        if (edges[i + 1] - edges[i]) * min(cut, 1 - cut) > _SMALLEST
    ]
    return union(edges, tuple(added))


@dataclass(frozen=True)
class PhaseMesh:
    elements: Edges
    steps: tuple[Edges, ...]  # of each control, in the phase's order; each step is a run of elements


Mesh = tuple[PhaseMesh, ...]


def _phase_mesh(steps: Sequence[Edges], fewest: int, base: Edges = (0.0, 1.0)) -> PhaseMesh:
    edges = union(base, *steps)
    pieces = [int(np.ceil((b - a) * fewest - 1e-9)) for a, b in zip(edges, edges[1:], strict=False)]
    cuts = {i: [j / count for j in range(1, count)] for i, count in enumerate(pieces)}
    return PhaseMesh(split(edges, dict(cuts)), tuple(steps))


def full_mesh(model: Model, settings: Settings) -> Mesh:
    """The mesh that refinement starts from."""
    free = settings.elements or max(24 // max(len(model.phases), 1), 8)
    fewest = max(12 // max(len(model.phases), 1), 3)
    return tuple(
        _phase_mesh(
            [uniform(1 if u.lower == u.upper else u.steps or free) for u in phase.controls.values()],
            1 if settings.elements else fewest,
            uniform(settings.elements or 1),
        )
        for phase in model.phases
    )


def coarse_mesh(model: Model, settings: Settings) -> Mesh:
    """Few steps and elements, to try several starts cheaply."""
    steps = max(8 // max(len(model.phases), 1), 1)
    steps = 1 if len(model.phases) > 2 else steps
    fewest = min(max(8 // max(len(model.phases), 1), 2), settings.elements or 8)

    def coarse(phase: Phase) -> PhaseMesh:
        counts = [
            1
            if u.lower == u.upper
            else u.steps
            if u.grid
            else min(u.steps or steps, steps, settings.elements or steps)
            for u in phase.controls.values()
        ]
        return _phase_mesh([uniform(count or 1) for count in counts], fewest)

    return tuple(map(coarse, model.phases))


def element_count(mesh: Mesh) -> int:
    return sum(len(phase.elements) - 1 for phase in mesh)


def halved(mesh: Mesh) -> Mesh:
    return tuple(
        PhaseMesh(split(p.elements, dict.fromkeys(range(len(p.elements) - 1), (0.5,))), p.steps) for p in mesh
    )
