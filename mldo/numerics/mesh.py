"""The division of each phase into elements and control steps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from mldo import limits
from mldo.model.model import Model, Phase, Variable
from mldo.model.settings import Settings
from mldo.numerics.symbolic.kernels import Array

Edges = tuple[float, ...]  # from 0 to 1, as fractions of a phase
_DIGITS = 14  # of an edge, so that equal fractions reached in different ways compare equal
_SMALLEST = 1e-11  # element that splitting makes: a shorter one is lost in rounding
_SAME_EDGE = 1e-13  # edges this close are one
_SLIVER = 0.3  # of an equal part: no shorter one is left beside a break
# For the whole batch, shared among its phases, and the least for one phase. Refinement adds what is lacking.
_FREE_STEPS = 24, 8  # of a control without `steps`
_FULL_ELEMENTS = 12, 3
_COARSE_STEPS = 8  # with one or two phases; more phases give a control freedom enough
_COARSE_ELEMENTS = 8, 2


@cache
def uniform(count: int) -> Edges:
    return tuple(round(i / count, _DIGITS) for i in range(count + 1))


def union(*grids: Edges) -> Edges:
    edges = sorted({edge for grid in grids for edge in grid})
    return (*(a for a, b in pairwise(edges) if b - a > _SAME_EDGE), 1.0)


def middles(edges: Edges | Array) -> Array:
    return (np.asarray(edges[:-1]) + edges[1:]) / 2


def even(pieces: int) -> list[float]:
    """The cuts that give equal pieces."""
    return [i / pieces for i in range(1, pieces)]


def split(edges: Edges, cuts: Mapping[int, Sequence[float]]) -> Edges:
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


def _through(breaks: Edges, count: int) -> Edges:
    """`count` equal parts, whose edges give way to `breaks` nearby."""
    if not breaks:
        return uniform(count)
    clear = [edge for edge in even(count) if np.abs(np.subtract(breaks, edge)).min() * count > _SLIVER]
    return union((0.0, 1.0), tuple(round(edge, _DIGITS) for edge in clear), breaks)


def _phase_mesh(phase: Phase, step_count: Callable[[Variable], int], fewest: int, base: int = 1) -> PhaseMesh:
    """The elements hold each control's steps and `base` equal parts, and are cut until there are `fewest`."""
    steps = [
        _through(phase.breaks if each.steps is None else (), step_count(each))
        if each.lower < each.upper
        else uniform(1)
        for each in phase.controls.values()
    ]
    edges = union(_through(phase.breaks, base), *steps)
    cuts = {i: even(math.ceil((b - a) * fewest - _SMALLEST)) for i, (a, b) in enumerate(pairwise(edges))}
    return PhaseMesh(split(edges, cuts), tuple(steps))


def per_phase(model: Model, in_all: int, least: int) -> int:
    return max(in_all // max(len(model.phases), 1), least)


def full_mesh(model: Model, settings: Settings) -> Mesh:
    """The mesh that refinement starts from."""
    given = settings.elements
    free = given or per_phase(model, *_FREE_STEPS)
    fewest = per_phase(model, *_FULL_ELEMENTS)
    return tuple(
        _phase_mesh(phase, lambda control: control.steps or free, 1 if given else fewest, given or 1)
        for phase in model.phases
    )


def coarse_mesh(model: Model, settings: Settings, least_steps: int = 1) -> Mesh:
    """Few steps and elements, to try several starts cheaply."""
    steps = per_phase(model, _COARSE_STEPS, 1) if len(model.phases) <= 2 else 1
    steps = min(max(steps, least_steps), settings.elements or limits.STEPS)
    fewest = min(per_phase(model, *_COARSE_ELEMENTS), settings.elements or limits.STEPS)

    jumping = {name for phase in model.phases for op, name in phase.stepwise if op == "jump"}

    def step_count(control: Variable) -> int:
        """With fewer steps, a limit on jumps would be another limit."""
        keeps_steps = control.grid or (control.name in jumping and control.steps)
        return (control.steps or 1) if keeps_steps else min(control.steps or steps, steps)

    return tuple(_phase_mesh(phase, step_count, fewest) for phase in model.phases)


def with_edges(mesh: Mesh, edges: Sequence[Edges]) -> Mesh:
    """`mesh`, with more edges in each phase."""
    return tuple(PhaseMesh(union(p.elements, more), p.steps) for p, more in zip(mesh, edges, strict=True))


def elements_of(mesh: Mesh) -> list[Edges]:
    return [phase.elements for phase in mesh]


def element_count(mesh: Mesh) -> int:
    return sum(len(phase.elements) - 1 for phase in mesh)
