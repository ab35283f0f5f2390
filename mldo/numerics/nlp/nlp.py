"""A nonlinear program with its values: bounds, discrete columns and scaling, and its solutions."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar, cast

import numpy as np

from mldo.execution import Stats, trace
from mldo.model.model import Grid, Variable
from mldo.model.settings import Settings
from mldo.numerics.nlp.program import Program, scattered
from mldo.numerics.scaling import Scales
from mldo.numerics.symbolic.kernels import Array, Indices, finite

_NEARBY = 0.05  # of the scales: where a row is measured if it is flat at the point itself
_FLAT = 1e-4  # of its slope nearby: less counts as flat
# A slope that grows this much nearby, but not at that share of the distance, is not flat: the probe has hit
# a pole, as in a vessel that has only begun to fill.
_AT_POLE, _NEARER = 1e8, 1e-2
CANCELLED = 1e-3  # of the gross cost: a cost below this is measured against it, as its terms have cancelled
_ROUNDING = 1e-6  # of the scales: a point this near its bounds is on them
# A divergence: growth of the variables and fall of the cost, in their scales, and broken rows per growth.
_DIVERGED_GROWTH, _DIVERGED_COST, _DIVERGED_ROWS = 1e7, 10, 1e-4
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
INFEASIBLE = "Infeasible_Problem_Detected"


@dataclass(frozen=True)
class Box:
    """Bounds on the columns and on the rows."""

    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array

    def narrowed(self, columns: int | Indices, lower: float | Array, upper: float | Array) -> Box:
        box = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        box.lower[columns], box.upper[columns] = lower, upper
        return box


@dataclass(frozen=True)
class Solution:
    """Multipliers are those of the unscaled program, with the cost as objective. `status` is IPOPT's."""

    nlp: Nlp
    box: Box
    status: str
    point: Array
    cost: float
    bound_multipliers: Array
    row_multipliers: Array
    scales: Scales
    row_scales: Array  # the last is the gross cost

    @property
    def converged(self) -> bool:
        return self.status in _CONVERGED

    @property
    def is_infeasible(self) -> bool:
        return self.status == INFEASIBLE

    @property
    def gross_cost(self) -> float:
        """The size of the cost before its terms cancel."""
        return float(self.row_scales[-1])

    @property
    def cost_size(self) -> float:
        """What errors in the cost are measured against."""
        return max(abs(self.cost), CANCELLED * self.gross_cost)

    @property
    def has_diverged(self) -> bool:
        """Whether the solver left for infinity along points that obey the model, to lower the cost."""
        if self.status not in ("Diverging_Iterates", "Maximum_Iterations_Exceeded"):
            return False
        growth = np.abs(self.point / self.nlp.column_scales(self.scales)).max(initial=0.0)
        rows = self.nlp.values(self.point)[:-1]
        broken = np.maximum(rows - self.box.row_upper, self.box.row_lower - rows) / self.row_scales[:-1]
        has_paid = growth > _DIVERGED_GROWTH and self.cost < -_DIVERGED_COST * self.gross_cost
        return has_paid and broken.max(initial=0.0) < _DIVERGED_ROWS * growth

    def restarted(self, scales: Scales, box: Box) -> Self:
        """A start at this point, scaled afresh and without multipliers."""
        return cast(Self, self.nlp.start_at(self.point, scales, box))

    def snapped(self, box: Box) -> Self | None:
        """This solution within `box`, if it lies there already but for rounding."""
        point = np.clip(self.point, box.lower, box.upper)
        if (np.abs(point - self.point) > _ROUNDING * self.nlp.column_scales(self.scales)).any():
            return None
        return replace(self, box=box, point=point)


S = TypeVar("S", bound=Solution)


@dataclass
class SolveLog:
    """The solves of one model. Those of a model that serves another also count toward its `parent`."""

    label: str = ""
    parent: SolveLog | None = None
    stats: Stats = Stats()
    failures: list[Solution] = field(default_factory=list)
    starts: int = 0  # solves from a guess
    work: float = 0.0  # in nominal seconds, which are counted and so do not depend on the machine or its load

    def spend(self, work: float) -> None:
        self.work += work
        if self.parent is not None:
            self.parent.spend(work)

    def count(self, stats: Stats) -> None:
        self.stats += stats
        if self.parent is not None:
            self.parent.count(stats)

    def attempt(self, name: str, status: str, began: float) -> None:
        """`began` is on the monotonic clock."""
        trace(f"{self.label}{name}: {status}, {time.monotonic() - began:.3f} s")


class Columns(NamedTuple):
    variable: Variable
    indices: Indices
    phase: int | None = None


class Nlp:
    """A subclass sets these attributes. IPOPT, the scaling and branch and bound need no more."""

    program: Program
    parameters: Array
    box: Box
    variables: list[Columns]
    stated_rows: Indices  # the user's own constraints, which may repeat each other
    is_dynamic: bool
    settings: Settings
    log: SolveLog

    @cached_property
    def discrete(self) -> dict[int, Grid]:
        return {int(i): grid for each in self.variables if (grid := each.variable.grid) for i in each.indices}

    def values(self, point: Array) -> Array:
        """Every row, and the cost last."""
        return self.program.values(point, self.parameters)

    def start_at(self, point: Array, scales: Scales, box: Box | None = None) -> Solution:
        """A starting point, with the scaling that suits it."""
        box = box or self.box
        point = np.clip(point, box.lower, box.upper)
        multipliers = np.zeros(len(point)), np.zeros(self.program.row_count)
        row_scales = self.row_scales(point, self.column_scales(scales))
        return Solution(self, box, "Not_Solved", point, np.inf, *multipliers, scales, row_scales)

    def column_scales(self, scales: Scales) -> Array:
        columns = np.ones(self.program.variable_count)
        for variable, indices, _ in self.variables:
            columns[indices] = scales.get(variable.name) or 1.0
        return columns

    def row_scales(self, point: Array, column_scales: Array) -> Array:
        """Each row's largest response to a typical change of one variable; for the cost, the sum of them."""

        def responses(at: Array) -> Array:
            rows, columns, values = self.program.derivatives(at, self.parameters)
            sizes = finite(np.abs(values) * column_scales[columns])
            largest = np.zeros(self.program.row_count + 1)
            np.maximum.at(largest, rows, sizes)
            largest[-1] = sizes[rows == self.program.row_count].sum()
            return largest

        here, nearby = responses(point), responses(self.nearby(point, column_scales))
        sizes = np.where(here > _FLAT * nearby, here, nearby)  # x^2 is flat at 0
        if (is_steep := nearby > _AT_POLE * here).any():
            nearer = responses(self.nearby(point, _NEARER * column_scales))
            sizes = np.where(is_steep & (nearer < 2 * here), here, sizes)
        return np.where(sizes > 0, sizes, 1.0)

    def nearby(self, point: Array, column_scales: Array) -> Array:
        return np.clip(scattered(point, _NEARBY * column_scales), self.box.lower, self.box.upper)
