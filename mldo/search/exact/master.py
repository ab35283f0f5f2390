"""The master problem of outer approximation: the program with its rows replaced by their tangents."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mldo.logic.propositions import AtLeast, Domains, Is, Option, Proposition, truth
from mldo.model.model import Grid
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.nlp.nlp import Solution
from mldo.numerics.symbolic.kernels import Array, Indices, finite
from mldo.search.exact.curvature import is_convex, is_linear
from mldo.search.exact.milp import Milp, MilpAnswer
from mldo.search.exact.tangents import Tangents, balanced_scales, tangents_at

_PENALTY = 1e3  # on breaking a tangent, which on a nonconvex problem may cut off the optimum
# In scaled terms:
_REACH = 1e4  # of a variable whose open bounds allow no exclusion, or leave the master unbounded
_LARGEST_M = 1e5  # a larger big-M, times HiGHS's tolerance on integers, would switch its row off
_LEVERAGE_FOR_STRICT = 1e3  # from here on, HiGHS's usual tolerance has given false verdicts
_GUESSED_M = 20.0  # times the largest value seen of the rows, where the bounds give no big-M
_CUTOFF_SLACK = 1e-6  # keeps the best point itself within the cutoff
_ACTING = 1e-9  # a smaller multiplier does not tell on which side an equality acts
_MOST_CUTS = 1000  # beyond which HiGHS takes longer than the subproblems


@dataclass(frozen=True)
class Disjunctions:
    """The open choices of a relaxation, in its program."""

    domains: Domains = field(default_factory=dict)
    columns: Mapping[str, Mapping[Option, int]] = field(default_factory=dict)  # of the weights
    guarded: Mapping[Proposition, Indices] = field(default_factory=dict)  # rows that bind if that holds
    big_m_rows: tuple[int, ...] = ()  # the relaxation's own, which the master does without


@dataclass(frozen=True)
class Proposal:
    """In the terms of the program. It bounds the points that are not excluded."""

    answer: MilpAnswer
    point: Array | None
    cost: float  # of the point, in the master
    claimed: float  # the master's bound
    proven: float  # what holds for the program itself
    is_guessed: bool  # whether the master rests on a guessed big-M or reach


class Master:
    """Its first columns are those of the program, scaled, and then the cost."""

    def __init__(self, root: Collocated, disjunctions: Disjunctions | None = None) -> None:
        nlp = self.nlp = root.nlp
        self.root, self.disjunctions = root, disjunctions or Disjunctions()
        self.is_linear, self.is_convex = is_linear(nlp.model), is_convex(nlp.model)
        weights = (column for each in self.disjunctions.columns.values() for column in each.values())
        self.grids = nlp.discrete | dict.fromkeys(weights, Grid())
        self.scales, self.sizes = nlp.column_scales(root.scales), root.row_scales
        for column, grid in self.grids.items():
            self.scales[column] = grid.step if not grid.values else np.abs(grid.values).max() or 1.0
        self._guards = {int(row): guard for guard, rows in self.disjunctions.guarded.items() for row in rows}
        self._is_used = ~np.isin(np.arange(len(self.sizes)), self.disjunctions.big_m_rows)
        if self.is_linear:  # taken near zero, the tangents have no rounding errors
            root = replace(root, point=np.zeros(len(root.point)).clip(root.box.lower, root.box.upper))
            rows = tangents_at(nlp, root.point).of_rows(self._is_used)
            self.scales, self.sizes = balanced_scales(rows, root.box, self.scales, list(self.grids))
        self._is_straight = self.is_linear | nlp.program.linear_rows(root.point, self.scales, nlp.parameters)
        self._seen = np.zeros(len(self.sizes))
        self._linearized: list[tuple[Solution, Tangents]] = []
        self._excluded: list[Array] = []
        self._is_guessed = False
        self.linearize(root)
        # A huge big-M of the user's own lets an integer that is all but 0 act as if it were 1.
        rows = self._linearized[0][1].of_rows(self._is_used)
        leverage = rows.leverage(list(self.grids)) if self.is_linear else 0.0
        self.is_strict = leverage > _LEVERAGE_FOR_STRICT  # whether HiGHS is held to a finer tolerance
        self._is_trusted = self.is_convex and leverage <= _LARGEST_M

    @property
    def noise(self) -> float:
        """The difference in cost that HiGHS does not resolve."""
        return _CUTOFF_SLACK * float(self.sizes[-1])

    def linearize(self, solution: Solution) -> None:
        tangents = tangents_at(self.nlp, solution.point).scaled(self.scales, self.sizes)
        self._linearized.append((solution, tangents))
        self._seen = np.maximum(self._seen, finite(np.abs(self.nlp.values(solution.point))))

    def exclude(self, point: Array) -> None:
        """Rules out the discrete values of one of the master's own points."""
        self._excluded.append(point)

    def solve(self, most_nodes: int, known_bound: float, cutoff: float, is_confined: bool) -> Proposal:
        """`is_confined` keeps every variable within a reach."""
        box, size, cost = self.root.box, float(self.sizes[-1]), len(self.scales)
        milp = Milp(
            [*box.lower / self.scales, -math.inf], [*box.upper / self.scales, math.inf], self.is_strict
        )
        cuts, cutoff = list(self._cuts()), cutoff / size if self.is_convex else math.inf
        self._is_guessed, objective = False, {cost: 1.0}
        for row, terms, limit, is_equality in cuts:
            if row not in self._guards:
                milp.row(terms | self._give(milp, row, objective), limit if is_equality else -math.inf, limit)
        guarded = [cut for cut in cuts if cut[0] in self._guards]
        floor = self._narrow(milp, {column for cut in guarded for column in cut[1]}, cutoff)
        endless = [c for c in self.grids if self._excluded and math.isinf(milp.upper[c] - milp.lower[c])]
        self._confine(milp, range(cost) if is_confined else endless)
        switches = {guard: self._off(milp, guard) for guard in self.disjunctions.guarded}
        for row, terms, limit, _ in guarded:
            loosened = terms | self._give(milp, row, objective)
            big = self._big_m(milp, row, terms, limit)
            for column in switches[self._guards[row]]:
                loosened[column] = loosened.get(column, 0.0) - big
            milp.row(loosened, -math.inf, limit)
        counters = {column: self._counter(milp, column, grid) for column, grid in self.grids.items()}
        for passed in self._excluded:
            _rule_out(milp, {counters[c]: _number(grid, passed[c]) for c, grid in self.grids.items()})
        if len(objective) > 1:
            milp.row(objective | {(cost := milp.column(-math.inf, math.inf)): -1.0}, 0, 0)
        answer = milp.solve(cost, most_nodes, known_bound / size, cutoff)
        point = None if answer.point is None else answer.point[: len(self.scales)] * self.scales
        proven = max(floor, answer.bound if self._is_trusted and not self._is_guessed else -math.inf)
        found = math.inf if answer.point is None else float(answer.point[cost]) * size
        return Proposal(answer, point, found, answer.bound * size, proven * size, self._is_guessed)

    def _cuts(self) -> Iterator[tuple[int, dict[int, float], float, bool]]:
        """The row of the program, the terms, their limit, and whether they equal it. A large program keeps
        its best points."""
        root, *others = self._linearized
        others.sort(key=lambda each: each[0].cost if each[0].converged else math.inf)
        room = max(_MOST_CUTS // max(int((~self._is_straight & self._is_used).sum()), 1), 1)
        cost_row = len(self.sizes) - 1
        for index, (solution, tangents) in enumerate([*others, root][:room]):
            for row, terms, limit in tangents.rows(self._is_used & (~self._is_straight | (index == 0))):
                if row == cost_row:
                    yield row, terms | {len(self.scales): -1.0}, limit, bool(self._is_straight[row])
                elif self.nlp.layout.is_inequality[row]:
                    yield row, terms, limit, False
                elif self._is_straight[row] and row not in self._guards:
                    yield row, terms, limit, True
                else:
                    for sign in self._sides(solution, row):
                        yield row, {c: sign * slope for c, slope in terms.items()}, sign * limit, False

    def _sides(self, solution: Solution, row: int) -> list[float]:
        """Of an equality. A nonlinear one counts as the inequality that its multiplier says it acts as."""
        pull = solution.row_multipliers[row] * solution.converged * self.sizes[row] / self.sizes[-1]
        return [sign for sign in (1.0, -1.0) if self._is_straight[row] or sign * pull > _ACTING]

    def _give(self, milp: Milp, row: int, objective: dict[int, float]) -> dict[int, float]:
        """The slack of a tangent that may be no true limit; its price goes into `objective`."""
        if self.is_convex or self._is_straight[row] or row == len(self.sizes) - 1:
            return {}
        objective[slack := milp.column(0, math.inf)] = _PENALTY
        return {slack: -1.0}

    def _narrow(self, milp: Milp, guarded: set[int], cutoff: float) -> float:
        """Tightens the bounds that the big-M values and the exclusions rest on, by the rows that always hold
        and by the cost to beat. Returns the least cost that these rows allow."""
        if not self.is_convex or not (columns := guarded.union(self.grids if self._excluded else ())):
            return -math.inf
        cost = len(self.scales)
        milp.upper[cost] = cutoff + _CUTOFF_SLACK * (1 + abs(cutoff))
        is_wide = np.subtract(milp.upper, milp.lower) > _GUESSED_M
        milp.narrow([*(column for column in sorted(columns) if is_wide[column]), cost])
        floor, milp.lower[cost], milp.upper[cost] = milp.lower[cost], -math.inf, math.inf
        return min(floor, cutoff)

    def _confine(self, milp: Milp, columns: Iterable[int]) -> None:
        centre = self._linearized[0][0].point / self.scales
        reach = _REACH * max(1.0, float(np.abs(centre).max()))
        for column in columns:
            self._is_guessed |= milp.lower[column] < -reach or milp.upper[column] > reach
            milp.lower[column] = max(milp.lower[column], -reach)
            milp.upper[column] = min(milp.upper[column], reach)

    def _big_m(self, milp: Milp, row: int, terms: Mapping[int, float], limit: float) -> float:
        """The most by which a cut can be broken within the bounds, or failing that a guess."""
        most = sum(slope * (milp.upper if slope > 0 else milp.lower)[c] for c, slope in terms.items()) - limit
        if most <= _LARGEST_M:
            return max(most, 0.0)
        self._is_guessed = True
        seen = self._seen[list(self._guards)].max() / self.sizes[row]
        return min(_GUESSED_M * max(float(seen), 1.0), _LARGEST_M)

    def _off(self, milp: Milp, guard: Proposition) -> list[int]:
        """Columns whose sum is 0 if `guard` holds, and may be 1 or more if not."""
        if (holds := truth(guard, self.disjunctions.domains)) is not None:
            return [] if holds else [milp.column(1, 1)]
        if isinstance(guard, Is):
            return [
                c for option, c in self.disjunctions.columns[guard.choice].items() if option in guard.others
            ]
        assert isinstance(guard, AtLeast)
        parts = [self._off(milp, part) for part in guard.parts]
        if guard.count == len(parts):
            return [column for part in parts for column in part]
        failures = [milp.column(0, 1) for _ in parts]
        for failure, part in zip(failures, parts, strict=True):
            milp.row(dict.fromkeys(part, 1.0) | {failure: -1.0}, 0, math.inf)
        off = milp.column(0, 1, integer=True)
        milp.row(dict.fromkeys(failures, 1.0) | {off: guard.count - len(parts) - 1.0}, 0, math.inf)
        return [off]

    def _counter(self, milp: Milp, column: int, grid: Grid) -> int:
        """An integer column that numbers the allowed values of `column`."""
        scale = self.scales[column]
        if not grid.values:
            offset = grid.origin / scale
            lowest, highest = np.round([milp.lower[column] - offset, milp.upper[column] - offset])
            counter = milp.column(lowest, highest, integer=True)
            milp.row({column: 1, counter: -1}, offset, offset)
            return counter
        picks = [milp.column(0, 1, integer=True) for _ in grid.values]
        counter = milp.column(0, len(picks) - 1)
        milp.row(dict.fromkeys(picks, 1), 1, 1)
        milp.row({column: -1} | dict(zip(picks, np.divide(grid.values, scale), strict=True)), 0, 0)
        milp.row({counter: -1} | {pick: number for number, pick in enumerate(picks)}, 0, 0)
        return counter


def _number(grid: Grid, value: float) -> int:
    return grid.values.index(grid.nearest(value)) if grid.values else round((value - grid.origin) / grid.step)


def _rule_out(milp: Milp, values: Mapping[int, int]) -> None:
    """A no-good cut: some counter must differ from its value."""
    terms, least = {}, 1.0
    if any(not milp.lower[counter] <= value <= milp.upper[counter] for counter, value in values.items()):
        return
    for counter, value in values.items():
        lower, upper = milp.lower[counter], milp.upper[counter]
        if lower < upper and value in (lower, upper):
            terms[counter] = 1.0 if value == lower else -1.0
            least += terms[counter] * value
        elif lower < upper:
            above, below = (milp.column(0, 1, integer=True) for _ in range(2))
            milp.row({counter: 1, above: lower - value - 1}, lower, math.inf)
            milp.row({counter: 1, below: upper - value + 1}, -math.inf, upper)
            terms |= {above: 1.0, below: 1.0}
    milp.row(terms, least, math.inf)
