"""The master problem of outer approximation: a mixed-integer linear program, solved by HiGHS."""

import math
from collections.abc import Iterable, Mapping

import casadi as ca
import numpy as np

from mldo.execution import seconds_left
from mldo.model.model import Grid
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.nlp.assembly import sparse_matrix
from mldo.numerics.nlp.nlp import Solution
from mldo.numerics.symbolic.kernels import Array, Indices, finite

Switch = tuple[Indices, list[int]]  # rows, and the columns whose sum is 0 where those rows bind
_PENALTY = 1e3  # on breaking a linearization, which on a nonconvex problem may cut off the optimum
_REACH = 1e4  # of an unbounded variable, in scaled terms, or the first masters would be unbounded
_BIG = 20.0  # times the largest value seen of a row whose bounds give no big-M
_MOST_CUTS = 1000  # beyond which HiGHS takes longer than the subproblems
_SHORTEST, _LONGEST = 0.1, 30.0  # seconds for one solve: HiGHS must get to start, and cannot be interrupted
_ACTING = 1e-9  # a smaller scaled multiplier does not tell on which side an equality acts
_MASTER_GAP = 1e-6  # below the gap of the rounds, so that it does not decide them


class Master:
    """Its first columns are those of the program, scaled as at the root, and then the cost."""

    def __init__(self, root: Collocated, grids: Mapping[int, Grid], switches: list[Switch]) -> None:
        nlp = self.nlp = root.nlp
        self.root, self.switches = root, switches
        self.scales = nlp.column_scales(root.scales)
        self.scales[list(grids)] = [
            grid.step if not grid.values else np.abs(grid.values).max() or 1.0 for grid in grids.values()
        ]
        reach = _REACH * max(1.0, float(np.abs(root.point / self.scales).max()))
        self.lower = [*np.maximum(root.box.lower / self.scales, -reach), -math.inf]
        self.upper = [*np.minimum(root.box.upper / self.scales, reach), math.inf]
        self.costs = [0.0] * len(self.scales) + [1.0]
        self.integers: list[int] = []
        self.entries: list[tuple[Indices, Indices, Array]] = []
        self.row_bounds: list[tuple[float, float]] = []
        self.counters = [self._counter(column, grid) for column, grid in grids.items()]
        self.is_linear = nlp.program.linear_rows(root.point, self.scales, nlp.parameters)
        self.seen = np.zeros(nlp.layout.row_count + 1)
        self._linearized: list[Solution] = []

    def _column(self, lower: float, upper: float, cost: float = 0.0, integer: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.costs.append(cost)
        self.integers += [len(self.costs) - 1] * integer
        return len(self.costs) - 1

    def _row(self, terms: Mapping[int, float], lower: float, upper: float) -> None:
        rows = np.full(len(terms), len(self.row_bounds))
        self.entries.append((rows, np.array(list(terms), dtype=np.int64), np.array(list(terms.values()))))
        self.row_bounds.append((lower, upper))

    def _counter(self, column: int, grid: Grid) -> int:
        """An integer column that numbers the allowed values of `column`."""
        scale = self.scales[column]
        if not grid.values:
            offset = grid.origin / scale
            lowest, highest = round(self.lower[column] - offset), round(self.upper[column] - offset)
            counter = self._column(lowest, highest, integer=True)
            self._row({column: 1, counter: -1}, offset, offset)
            return counter
        picks = [self._column(0, 1, integer=True) for _ in grid.values]
        counter = self._column(0, len(picks) - 1)
        self._row(dict.fromkeys(picks, 1), 1, 1)
        self._row({column: -1} | dict(zip(picks, np.divide(grid.values, scale), strict=True)), 0, 0)
        self._row({counter: -1} | {pick: number for number, pick in enumerate(picks)}, 0, 0)
        return counter

    def exclude(self, answer: Array) -> None:
        """Rules out the discrete values of one of the master's own answers."""
        terms, least = {}, 1.0
        for counter in self.counters:
            value, lower, upper = round(answer[counter]), self.lower[counter], self.upper[counter]
            if lower < upper and value in (lower, upper):
                terms[counter] = 1.0 if value == lower else -1.0
                least += terms[counter] * value
            elif lower < upper:
                above, below = (self._column(0, 1, integer=True) for _ in range(2))
                self._row({counter: 1, above: lower - value - 1}, lower, math.inf)
                self._row({counter: 1, below: upper - value + 1}, -math.inf, upper)
                terms |= {above: 1.0, below: 1.0}
        self._row(terms, least, math.inf)

    def linearize(self, solution: Solution) -> None:
        self._linearized.append(solution)
        values = np.abs(self.nlp.values(solution.point))
        self.seen = np.maximum(self.seen, finite(values))

    def _directions(self, solution: Solution, is_first: bool) -> Iterable[tuple[float, Indices]]:
        """The rows to cut with, by the side that is limited. A nonlinear equality counts as the inequality
        that its multiplier says it acts as."""
        is_inequality = np.r_[self.nlp.layout.is_inequality, True]
        pulls = np.r_[solution.row_multipliers, 0] * solution.converged
        pulls *= self.root.row_scales / self.root.gross_cost
        for sign in (1.0, -1.0):
            curved = ~self.is_linear & np.where(is_inequality, sign > 0, sign * pulls > _ACTING)
            straight = self.is_linear & is_first & (~is_inequality | (sign > 0))
            yield sign, np.flatnonzero(curved | straight)

    def _cuts(self, solution: Solution, is_first: bool) -> None:
        sizes = self.root.row_scales
        rows, columns, slopes = self.nlp.program.derivatives(solution.point, self.nlp.parameters)
        tangents = np.bincount(rows, slopes * solution.point[columns], len(sizes))
        offsets = self.nlp.values(solution.point) - tangents
        scaled = slopes * self.scales[columns] / sizes[rows]
        for sign, chosen in self._directions(solution, is_first):
            chosen = chosen[np.isfinite(offsets[chosen])]
            placed = np.full(len(sizes), -1)  # the master's row for each of the program's
            placed[chosen] = len(self.row_bounds) + np.arange(len(chosen))
            self.row_bounds += [(-math.inf, -sign * offsets[row] / sizes[row]) for row in chosen]
            kept = placed[rows] >= 0
            self.entries.append((placed[rows[kept]], columns[kept], sign * scaled[kept]))
            self._loosen(placed)

    def _loosen(self, placed: Indices) -> None:
        """Gives new cuts their slacks, their big-M terms and, for the cost, its column."""
        sizes, cost_row = self.root.row_scales, len(placed) - 1
        terms = [(cost_row, len(self.scales), -1.0)] if placed[cost_row] >= 0 else []
        for row in np.flatnonzero((placed >= 0) & ~self.is_linear).tolist():
            terms += [(row, self._column(0, math.inf, _PENALTY), -1.0)] if row != cost_row else []
        big = _BIG * max((self.seen[switched].max() for switched, _ in self.switches), default=0.0)
        for switched, off in self.switches:
            for row in switched[placed[switched] >= 0].tolist():
                terms += [(row, column, -max(big / sizes[row], _BIG)) for column in off]
        if terms:
            rows, columns, values = map(np.array, zip(*terms, strict=True))
            self.entries.append((placed[rows], columns, values))

    def solve(self) -> tuple[Array, float] | None:
        """The master's answer and its cost; None if no discrete values are left."""
        kept = len(self.entries), len(self.row_bounds), len(self.costs)
        # Cuts are made anew, since the big-M values may have grown. A large program keeps its best points.
        points = sorted(self._linearized[1:], key=lambda each: each.cost if each.converged else math.inf)
        room = max(_MOST_CUTS // max(int((~self.is_linear).sum()), 1), 1)
        for index, solution in enumerate([*points, self._linearized[0]][:room]):
            self._cuts(solution, is_first=index == 0)
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        matrix = sparse_matrix(rows, columns, values, (len(self.row_bounds), len(self.costs)))
        discrete = np.isin(np.arange(len(self.costs)), self.integers).tolist()
        seconds = min(max(seconds_left(), _SHORTEST), _LONGEST)
        highs = {"output_flag": False, "threads": 1, "mip_rel_gap": _MASTER_GAP, "time_limit": seconds}
        options = {"discrete": discrete, "highs": highs, "error_on_fail": False}
        solver = ca.conic("master", "highs", {"a": matrix.sparsity()}, options)
        lower, upper = zip(*self.row_bounds, strict=True)
        found = solver(g=self.costs, a=matrix, lba=lower, uba=upper, lbx=self.lower, ubx=self.upper)
        del self.entries[kept[0] :], self.row_bounds[kept[1] :]
        del self.costs[kept[2] :], self.lower[kept[2] :], self.upper[kept[2] :]
        if not solver.stats()["success"]:
            return None
        return np.array(found["x"]).ravel(), float(found["cost"]) * self.root.gross_cost
