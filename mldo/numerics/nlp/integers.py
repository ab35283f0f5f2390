"""Nonlinear branch and bound over the discrete columns of a program, each node started from its parent."""

import math
from collections.abc import Collection, Sequence
from itertools import product
from typing import Generic

import numpy as np

from mldo.execution import Stopped
from mldo.model.heuristics import Heuristic
from mldo.numerics.nlp.branch_and_bound import branch_and_bound
from mldo.numerics.nlp.ipopt import Preset
from mldo.numerics.nlp.nlp import Box, Nlp, S
from mldo.numerics.nlp.sequences import run_edges
from mldo.numerics.nlp.solving import resolve
from mldo.numerics.nlp.switched_columns import SwitchedColumns, switched_columns
from mldo.numerics.symbolic.kernels import Array, Indices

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
        self._switched = switched_columns(self.nlp)
        self._limited = [each for each in self._switched if each.control.switching.limits]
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
            if tries_neighbours:
                self._shift_switches(log.work + effort * _AFTER_SEARCH)
            end = log.work + effort * _AFTER_SEARCH if self.best else math.inf
            for bound in branch_and_bound(self._root, self._branch, self._is_promising):
                self._waiting = max(bound, self.relaxed.cost)
                is_spent = self._nodes >= most_nodes * effort or log.work > end
                if is_spent or (self._nodes == _MOST_IN_VAIN and self._is_endless()):
                    break
            if tries_neighbours:
                self._shift_switches(log.work + effort * _AFTER_SEARCH)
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
        parent, box = node
        # Fixing steps in order of time often fixes one at the value that it has.
        solution = parent if box is None else self._solved(parent, box, may_stand=bool(self._limited))
        if not solution.converged:
            self._lost = self._lost if solution.is_infeasible else min(self._lost, node[0].cost)
            return []
        box, point = solution.box, solution.point
        around = {c: grid.around(point[c]) for c, grid in self._grids.items() if box.lower[c] < box.upper[c]}
        between = {column: ends for column, ends in around.items() if ends[0] != ends[1]}
        is_promising = self._is_promising(solution.cost)
        if unsettled := self._unsettled(solution, between):
            return self._in_order_of_time(solution, unsettled) if is_promising else []
        if not between and is_promising:
            self._offer(solution, self._rounded(box, point))
        elif not between:
            self._tried.add(self._key(self._rounded(box, point)))
        if not (between and is_promising):
            return []

        def coarseness(column: int) -> float:
            """The relative change that rounding makes."""
            below, above = between[column]
            return min(point[column] - below, above - point[column]) / max(abs(below), abs(above))

        column = max(between, key=coarseness)
        return self._children(solution, column)

    def _unsettled(self, solution: S, between: Collection[int]) -> list[tuple[SwitchedColumns, int]]:
        """The limited controls that are not whole or not admissible, each with its first open step."""
        return [
            (each, step)
            for each in self._limited
            if (step := each.first_open(solution.box)) is not None
            and (any(column in between for column in each.columns.flat) or not each.is_kept_by(solution))
        ]

    def _in_order_of_time(
        self, solution: S, unsettled: list[tuple[SwitchedColumns, int]]
    ) -> list[tuple[float, _Node[S]]]:
        """Only with all earlier steps fixed is it known how many switches are left, and when one is due."""
        switched, step = min(
            unsettled, key=lambda each: (each[0].control.phase, each[1] / each[0].control.steps)
        )
        columns = [int(c) for c in switched.columns[step] if solution.box.lower[c] < solution.box.upper[c]]
        return self._children(solution, max(columns, key=solution.point.__getitem__))

    def _children(self, solution: S, column: int) -> list[tuple[float, _Node[S]]]:
        """The nearest first. An allowed value gets a child of its own."""
        box, value, grid = solution.box, solution.point[column], self._grids[column]
        (below, above), lower, upper = grid.around(value), box.lower[column], box.upper[column]
        if below == above:
            ranges = [(below, below), (lower, grid.shifted(below, -1)), (grid.shifted(below, 1), upper)]
        else:
            ranges = [(lower, below), (above, upper)][:: -1 if value > (below + above) / 2 else 1]
        boxes = [box.narrowed(column, *ends) for ends in ranges]
        for owner in (each for each in self._switched if column in each.columns):
            boxes = [narrower for each in boxes if (narrower := owner.propagated(each))]
        return [(solution.cost, (solution, each)) for each in boxes]

    def _solved(self, start: S, box: Box, may_stand: bool = True) -> S:
        """`start` may stand if it lies within `box` already."""
        floors = [each.floor_row for each in self._limited if each.floor_row is not None]
        new, old = box.row_upper[floors], start.box.row_upper[floors]
        if may_stand and (new != old).any():  # a floor that is now lower may have held `start` back
            may_stand = bool(((new <= old) & (self.nlp.values(start.point)[floors] <= new)).all())
        return (start.snapped(box) if may_stand else None) or resolve(start, box, self._preset)

    def _rounded(self, box: Box, point: Array) -> Box:
        return _rounded(self.nlp, self._switched, box, point)

    def _key(self, box: Box) -> bytes:
        return box.lower[self._columns].tobytes()

    def _offer(self, start: S, box: Box) -> bool:
        """Solves with the discrete values that `box` fixes; true if that gains enough to go on."""
        if self._key(box) in self._tried:
            return False
        self._tried.add(self._key(box))
        solution = self._solved(start, box)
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
                    box = self.best.box.narrowed(column, value, value)
                    improved |= self._offer(
                        self.best, self._rounded(root, box.lower) if self._switched else box
                    )

    def _shift_switches(self, end: float) -> None:
        """Moves each switch by a step, and on while that gains. Unlike a simulation, a solve lets the
        continuous variables follow."""
        before = None
        while self.best is not None and self.best is not before:
            before = self.best
            for switched in self._limited:
                count = len(run_edges(switched.nearest(self.best.point))) - 2
                for number, direction in product(range(1, count + 1), (-1, 1)):
                    while self.nlp.log.work < end and self._gains_by_shift(switched, number, direction):
                        pass

    def _gains_by_shift(self, switched: SwitchedColumns, number: int, direction: int) -> bool:
        best = self.best
        assert best is not None
        sequence = _shifted(switched.nearest(best.point), number, direction)
        if not (
            switched.limits.admit(sequence[None])[0] and self._settings.uses(Heuristic.INTEGER_NEIGHBOURS)
        ):
            return False
        point = best.point.copy()
        point[switched.columns] = switched.options[sequence]
        self._offer(best, self._rounded(self.relaxed.box, point))
        return self.best is not best


def _shifted(sequence: Indices, number: int, direction: int) -> Indices:
    """With its switch of that number a step later or earlier, if it still has one."""
    edges = run_edges(sequence)
    runs = sequence[edges[:-1]]
    edges[1:-1] += direction * (np.arange(1, len(runs)) == number)
    return np.repeat(runs, np.diff(edges))


def rounded_box(nlp: Nlp, box: Box, point: Array) -> Box:
    """`box`, with each discrete column fixed at the allowed value nearest to `point`. A switched control gets
    the nearest sequence that is admissible, and its phase the time for that."""
    return _rounded(nlp, switched_columns(nlp), box, point)


def _rounded(nlp: Nlp, switched: Sequence[SwitchedColumns], box: Box, point: Array) -> Box:
    values = np.array([grid.nearest(point[column]) for column, grid in nlp.discrete.items()])
    box = box.narrowed(np.array(list(nlp.discrete), dtype=np.int64), values, values)
    for each in switched:
        box = each.fixed(box, each.nearest(point))
    return box
