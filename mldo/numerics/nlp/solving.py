"""Solves a nonlinear program from a start."""

import math
import time
from dataclasses import replace

import numpy as np

from mldo.execution import Stats, Stopped, should_stop
from mldo.model.heuristics import Heuristic
from mldo.numerics.nlp.ipopt import Preset, ipopt_for
from mldo.numerics.nlp.nlp import INFEASIBLE, Box, S, Solution
from mldo.numerics.symbolic.kernels import Array

_COST_SIZE = 10.0  # of the scaled cost, so that it outweighs the barrier terms early
# Seconds of work, as measured on one machine: around each solve, and for each variable in an iteration, which
# has the overhead of so many more.
_SOLVE, _ITERATION, _OVERHEAD = 3e-3, 4e-6, 60
# In scaled rows:
_EQUALITY_SLACK = 1e-8  # makes an equality a range, within IPOPT's own tolerance
_HOLDS = 1e-7  # IPOPT's tolerance, for the rows that it does not see


def solve(start: S, preset: Preset, box: Box | None = None, iteration_limit: float = math.inf) -> S:
    """With the multipliers and the scaling of `start`, and within its box unless another is given."""
    if should_stop():
        raise Stopped
    nlp, box, began = start.nlp, box or start.box, time.monotonic()
    start = replace(start, box=box, point=np.clip(start.point, box.lower, box.upper), cost=math.inf)
    if (row_bounds := _scaled_row_bounds(start)) is None:
        return replace(start, status=INFEASIBLE)
    columns, rows = nlp.column_scales(start.scales), start.row_scales[:-1]
    cost_scale = start.gross_cost / _COST_SIZE
    solver = ipopt_for(nlp, preset)
    solver.watch.iterations_left = iteration_limit
    try:
        scaled, cost, _, bound_multipliers, row_multipliers, _ = solver(
            start.point / columns,
            np.concatenate([nlp.parameters, columns, rows, [cost_scale]]),
            box.lower / columns,
            box.upper / columns,
            *row_bounds,
            start.bound_multipliers * columns / cost_scale,
            start.row_multipliers * rows / cost_scale,
        )
    except RuntimeError:  # CasADi refuses bounds that are not numbers
        return replace(start, status="Invalid_Number_Detected")
    stats = solver.stats()
    status, iterations = stats["return_status"], max(stats["iter_count"], 0)
    nlp.log.count(Stats(1, iterations))
    nlp.log.spend(_SOLVE + _ITERATION * iterations * (len(columns) + _OVERHEAD))
    nlp.log.attempt(f"IPOPT ({preset}, {len(columns)} variables, {iterations} iterations)", status, began)
    if status == "User_Requested_Stop" and should_stop():
        raise Stopped
    return replace(
        start,
        status="Maximum_Iterations_Exceeded" if status == "User_Requested_Stop" else status,
        point=np.clip(scaled * columns, box.lower, box.upper),
        cost=float(cost[0] * cost_scale),
        bound_multipliers=bound_multipliers * cost_scale / columns,
        row_multipliers=row_multipliers * cost_scale / rows,
    )


def _scaled_row_bounds(start: Solution) -> tuple[Array, Array] | None:
    """None if a row can never hold."""
    nlp, box, rows = start.nlp, start.box, start.row_scales[:-1]
    lower, upper, is_free = box.row_lower / rows, box.row_upper / rows, box.lower < box.upper
    # A row of fixed variables alone either holds or never can, and would only make the matrix singular.
    if (constant := nlp.program.constant_rows(is_free)).any():
        values = nlp.values(start.point)[:-1] / rows
        if (np.maximum(values - upper, lower - values)[constant] > _HOLDS).any():
            return None
        lower[constant], upper[constant] = -np.inf, np.inf
    # IPOPT counts equalities, redundant or not: with one for each variable it ignores the objective, and
    # with more it gives up. As narrow ranges, the user's own do not count.
    if (is_equality := lower == upper).sum() >= is_free.sum():
        slack = _EQUALITY_SLACK * is_equality[nlp.stated_rows]
        lower[nlp.stated_rows] -= slack
        upper[nlp.stated_rows] += slack
    return lower, upper


def resolve(parent: S, box: Box, preset: Preset = "warm") -> S:
    """The program of `parent` within other bounds. A warm start is quick but may get stuck."""
    solution, nlp = solve(parent, preset, box), parent.nlp
    is_certain = solution.converged or (solution.is_infeasible and nlp.program.is_linear)
    if is_certain or not nlp.settings.uses(Heuristic.COLD_AFTER_WARM):
        return solution
    return solve(parent.restarted(parent.scales, box), "cold")
