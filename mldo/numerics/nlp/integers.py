"""Branch and bound over the discrete variables of one program, each node warm-started from its parent."""

from __future__ import annotations

import heapq
import math
from itertools import count

import numpy as np

from mldo.numerics.nlp.nlp import Box, Solution, Stopped

GAP = 1e-5  # a node must promise this much, relative to the cost, to be explored
_EXACT_WORK = 10_000  # nodes times variables
_MOST_NODES = 3000
_MOST_IN_VAIN = 300  # nodes without a feasible point, where open bounds let the tree grow for ever
_MOST_NEIGHBOURED = 6  # with more discrete variables, neighbours are left to the tree


def resolve(parent: Solution, box: Box, profile: str = "warm") -> Solution:
    """The program of `parent` within other bounds. A warm start is quick but may get stuck."""
    nlp = parent.nlp
    solution = nlp.solve(parent, profile, box=box)
    if solution.converged or (solution.status == "Infeasible_Problem_Detected" and nlp.program.is_linear):
        return solution
    return nlp.solve(parent.point, "cold", parent.scales, box)


def fractional(solution: Solution) -> dict[int, tuple[float, float]]:
    """The discrete columns that are between two allowed values."""
    found = {}
    for column, variable in solution.nlp.discrete.items():
        assert variable.grid is not None
        below, above = variable.grid.around(solution.point[column])
        if below != above and solution.box.lower[column] < solution.box.upper[column]:
            found[column] = below, above
    return found


def rounded_box(solution: Solution) -> Box:
    """Fixes each discrete column at the nearest allowed value."""
    discrete = solution.nlp.discrete
    values = np.array([v.grid.nearest(solution.point[c]) for c, v in discrete.items() if v.grid])
    return solution.box.narrowed(np.array(list(discrete), dtype=np.int64), values, values)


class IntegerSearch:
    """`best` is the best solution found with every discrete variable fixed at an allowed value."""

    def __init__(self, relaxed: Solution, cutoff: float = math.inf) -> None:
        self.relaxed, self.cutoff = relaxed, cutoff
        # With several discrete variables, a node of a dynamic problem may lie far from its parent.
        self._profile = "leap" if relaxed.nlp.mesh and len(relaxed.nlp.discrete) > 1 else "warm"
        self.best: Solution | None = None
        self._nodes = 0
        self._columns = np.array(list(relaxed.nlp.discrete), dtype=np.int64)
        self._tried: set[bytes] = set()
        self._order = count()
        self._open: list[tuple[float, int, Solution, Box]] = []

    def _promising(self, cost: float) -> bool:
        """As the work mounts, a node must promise more: in the end, the tolerance."""
        nlp = self.relaxed.nlp
        gap = min(
            GAP * max(self._nodes * nlp.layout.variable_count / _EXACT_WORK, 1) ** 3, nlp.settings.tolerance
        )
        return (
            cost < min(self.cutoff, self.best.cost if self.best else math.inf) - gap * self.relaxed.cost_size
        )

    def run(self) -> Solution | None:
        """Dives from the open node with the best bound."""
        node: Solution | None = self.relaxed
        try:
            for visited in range(_MOST_NODES):
                if visited == _MOST_IN_VAIN and self.best is None and self._is_endless():
                    break
                node = self._expand(node) if node is not None else None
                while node is None and self._open:
                    bound, _, parent, box = heapq.heappop(self._open)
                    node = resolve(parent, box, self._profile) if self._promising(bound) else None
                if node is None:
                    break
            self._try_neighbours()
        except Stopped:
            if self.best is None:
                raise
        return self.best

    def _is_endless(self) -> bool:
        box = self.relaxed.box
        return math.isinf(self.cutoff) and not np.isfinite((box.upper - box.lower)[self._columns]).all()

    def dive(self) -> Solution | None:
        """Rounds one variable after another, without ever going back."""
        node: Solution | None = self.relaxed
        while node is not None:
            node = self._expand(node)
        return self.best

    def _expand(self, node: Solution) -> Solution | None:
        """Branches, and returns the nearer child, solved."""
        self._nodes += 1
        if not node.converged:
            return None
        between = fractional(node)
        if not self._promising(node.cost):
            self._tried.update([] if between else [rounded_box(node).lower[self._columns].tobytes()])
            return None
        if not between:
            self.offer(node, rounded_box(node))
            return None

        def share(column: int) -> float:
            below, above = between[column]
            return (node.point[column] - below) / (above - below)

        def coarseness(column: int) -> float:
            below, above = between[column]
            return min(share(column), 1 - share(column)) * (above - below) / max(abs(below), abs(above))

        column = max(between, key=coarseness)
        (below, above), box = between[column], node.box
        children = [
            box.narrowed(column, box.lower[column], below),
            box.narrowed(column, above, box.upper[column]),
        ]
        nearer = children.pop(int(share(column) > 0.5))
        heapq.heappush(self._open, (node.cost, next(self._order), node, children[0]))
        return resolve(node, nearer, self._profile)

    def offer(self, start: Solution, box: Box) -> bool:
        """Solves with the discrete values that `box` fixes; true if that is the new best."""
        key = box.lower[self._columns].tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        solution = start.snapped(box) or resolve(start, box, self._profile)
        if not solution.converged or solution.cost >= min(
            self.cutoff, self.best.cost if self.best else math.inf
        ):
            return False
        self.best = solution
        return True

    def _try_neighbours(self) -> None:
        """The tree trusts local optima as bounds; a step to either side may reveal a better one."""
        root = self.relaxed.box
        free = [c for c in self._columns.tolist() if root.lower[c] < root.upper[c]]
        improved = len(free) <= _MOST_NEIGHBOURED and not self.relaxed.nlp.program.is_linear
        while improved and self.best is not None:
            improved = False
            for column, direction in ((column, direction) for column in free for direction in (-1, 1)):
                grid = self.relaxed.nlp.discrete[column].grid
                assert grid is not None
                value = grid.shifted(self.best.point[column], direction)
                if root.lower[column] <= value <= root.upper[column]:
                    improved |= self.offer(self.best, self.best.box.narrowed(column, value, value))
