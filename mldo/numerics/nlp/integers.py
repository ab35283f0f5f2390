"""Nonlinear branch and bound over the discrete columns of a program, each node started from its parent."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Generic

import numpy as np

from mldo.execution import Stopped
from mldo.model.heuristics import Heuristic
from mldo.numerics.nlp.branch_and_bound import branch_and_bound
from mldo.numerics.nlp.ipopt import Preset
from mldo.numerics.nlp.nlp import Box, Nlp, S
from mldo.numerics.nlp.solving import resolve
from mldo.numerics.symbolic.kernels import Array

GAP = 1e-5  # a node must promise this much, relative to the cost, to be explored
_EXACT_WORK = 10_000  # nodes times variables, about a second, after which the gap widens
_GAP_GROWTH = 3  # the power of the work: the gap reaches the usual tolerance at five times that work
_MOST_NODES = 3000  # about a minute for a small program
_AFTER_SEARCH = 3.0  # seconds of work for a tree whose first points come from a search: it seldom beats them
_LEAST_EFFORT = 0.1  # so that a tree can still dive
_MOST_IN_VAIN = 300  # nodes without a feasible point, where open bounds let the tree grow for ever
_MOST_NEIGHBOURED = 6  # with more discrete variables, neighbours are left to the tree
_FINE_STEP = 0.1  # of a count: a dynamic model, whose solves are dear, has no ripples that are finer

_Node = tuple[S, Box | None]  # a parent and the box to solve it in; the root is solved already


class IntegerSearch(Generic[S]):
    """`best` is the best solution found with every discrete variable fixed at an allowed value."""

    def __init__(self, relaxed: S, cutoff: float = math.inf, preset: Preset = "warm") -> None:
        self.relaxed, self.cutoff, self.nlp = relaxed, cutoff, relaxed.nlp
        self.best: S | None = None
        self._settings, self._grids = self.nlp.settings, self.nlp.discrete
        self._columns = np.array(list(self._grids), dtype=np.int64)
        # With several discrete variables, a node of a dynamic problem may lie far from its parent.
        leaps = self.nlp.is_dynamic and len(self._grids) > 1 and self._settings.uses(Heuristic.LEAPING_NODES)
        self._preset: Preset = "leap" if leaps else preset
        self._root: _Node[S] = relaxed, None
        self._nodes = 0
        self._waiting, self._lost = (
            relaxed.cost,
            math.inf,
        )  # the lowest bounds of nodes: unvisited, and failed
        self._tried: set[bytes] = set()

    def run(
        self, most_nodes: int = _MOST_NODES, tries_neighbours: bool = True, first: Sequence[Box] = ()
    ) -> S | None:
        """The boxes in `first` fix promising values."""
        log, effort = self.nlp.log, max(self._settings.effort, _LEAST_EFFORT)
        try:
            for box in first:
                self._offer(self.relaxed, box)
            end = log.work + effort * _AFTER_SEARCH if self.best else math.inf
            for bound in branch_and_bound(self._root, self._branch, self._is_promising):
                self._waiting = max(bound, self.relaxed.cost)
                is_spent = self._nodes >= most_nodes * effort or log.work > end
                if is_spent or (self._nodes == _MOST_IN_VAIN and self._is_endless()):
                    break
            if tries_neighbours:
                self._try_neighbours()
        except Stopped:
            if self.best is None:
                raise
        return self.best

    def dive(self) -> S | None:
        """Rounds one variable after another, without ever going back."""
        for _ in branch_and_bound(self._root, self._branch, lambda bound: False):
            pass
        return self.best

    @property
    def is_cut_short(self) -> bool:
        return self._is_promising(self._waiting)

    @property
    def open_bound(self) -> float | None:
        """The lowest cost that a node which is left, or could not be solved, may still hold."""
        bound = min(self._waiting, self._lost)
        return bound if self._is_promising(bound) else None

    @property
    def _incumbent(self) -> float:
        return self.best.cost if self.best else self.cutoff

    def _is_promising(self, cost: float) -> bool:
        """As the work mounts, a node must promise more: in the end, the tolerance."""
        work = self._nodes * self.nlp.program.variable_count / _EXACT_WORK
        growth = work**_GAP_GROWTH if work > 1 and self._settings.uses(Heuristic.WIDENING_GAP) else 1
        return cost < self._incumbent - min(GAP * growth, self._settings.tolerance) * self.relaxed.cost_size

    def _is_endless(self) -> bool:
        box = self.relaxed.box
        is_open = not np.isfinite((box.upper - box.lower)[self._columns]).all()
        return is_open and math.isinf(self._incumbent) and self._settings.uses(Heuristic.END_FRUITLESS_TREE)

    def _branch(self, node: _Node[S]) -> list[tuple[float, _Node[S]]]:
        self._nodes += 1
        solution = node[0] if node[1] is None else resolve(node[0], node[1], self._preset)
        if not solution.converged:
            self._lost = self._lost if solution.is_infeasible else min(self._lost, node[0].cost)
            return []
        box, point = solution.box, solution.point
        around = {c: grid.around(point[c]) for c, grid in self._grids.items() if box.lower[c] < box.upper[c]}
        between = {column: ends for column, ends in around.items() if ends[0] != ends[1]}
        is_promising = self._is_promising(solution.cost)
        if not between and is_promising:
            self._offer(solution, rounded_box(self.nlp, box, point))
        elif not between:
            self._tried.add(self._key(rounded_box(self.nlp, box, point)))
        if not (between and is_promising):
            return []

        def coarseness(column: int) -> float:
            """The relative change that rounding makes."""
            below, above = between[column]
            return min(point[column] - below, above - point[column]) / max(abs(below), abs(above))

        column = max(between, key=coarseness)
        below, above = between[column]
        lower, upper = box.lower[column], box.upper[column]
        boxes = [box.narrowed(column, lower, below), box.narrowed(column, above, upper)]
        if point[column] > (below + above) / 2:
            boxes.reverse()
        return [(solution.cost, (solution, each)) for each in boxes]

    def _key(self, box: Box) -> bytes:
        return box.lower[self._columns].tobytes()

    def _offer(self, start: S, box: Box) -> bool:
        """Solves with the discrete values that `box` fixes; true if that gains enough to go on."""
        if self._key(box) in self._tried:
            return False
        self._tried.add(self._key(box))
        solution = start.snapped(box) or resolve(start, box, self._preset)
        is_better = solution.converged and self._is_promising(solution.cost)
        if solution.converged and solution.cost < self._incumbent:
            self.best = solution
        return is_better

    def _try_neighbours(self) -> None:
        """The tree trusts local optima as bounds; a step to either side may reveal a better one."""
        root = self.relaxed.box
        free = [column for column in self._grids if root.lower[column] < root.upper[column]]
        is_few = 0 < len(free) <= _MOST_NEIGHBOURED and not self.nlp.program.is_linear
        improved = is_few and self._settings.uses(Heuristic.INTEGER_NEIGHBOURS)
        while improved and self.best is not None:
            improved = False
            for column, direction in product(free, (-1, 1)):
                value = self._grids[column].shifted(self.best.point[column], direction)
                is_fine = abs(value - self.best.point[column]) < _FINE_STEP * abs(value)
                is_uphill = direction * self.best.bound_multipliers[column] < 0
                if self.nlp.is_dynamic and is_fine and is_uphill:
                    continue
                if root.lower[column] <= value <= root.upper[column]:
                    improved |= self._offer(self.best, self.best.box.narrowed(column, value, value))


def rounded_box(nlp: Nlp, box: Box, point: Array) -> Box:
    """`box`, with each discrete column fixed at the allowed value nearest to `point`."""
    values = np.array([grid.nearest(point[column]) for column, grid in nlp.discrete.items()])
    return box.narrowed(np.array(list(nlp.discrete), dtype=np.int64), values, values)
