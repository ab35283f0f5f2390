"""Several programs solved as one, with some decisions in common: the extensive form of two stages."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import casadi as ca
import numpy as np

from mldo.execution import heartbeat, should_stop
from mldo.model.model import Grid
from mldo.numerics.nlp.nlp import Nlp, Scales, Stopped
from mldo.numerics.solve import initial_guess as guess
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.solve.state import Unbounded
from mldo.numerics.symbolic.kernels import Array

_IPOPT = {"sb": "yes", "print_level": 0, "tol": 1e-9, "max_iter": 300, "nlp_scaling_method": "none"}
_IPOPT |= {"mu_init": 1e-3, "bound_push": 1e-4, "bound_frac": 1e-4, "bound_relax_factor": 1e-10}
_GAP = 1e-6


@dataclass(frozen=True)
class Member:
    """One program, its weight in the joint cost, and a point to start from."""

    nlp: Nlp
    weight: float
    point: Array
    scales: Scales


def member_of(optimizer: Optimizer, weight: float) -> Member:
    """Starts at the program's own optimum, on a mesh that suits it. It may have none and still take part."""
    try:
        if relaxed := optimizer.on_full_mesh(optimizer.starts()):
            solution = optimizer.refined(relaxed).solution
            return Member(solution.nlp, weight, solution.point, solution.scales)
    except Unbounded:
        pass
    recipe = guess.rough_recipe(optimizer.model, 0, optimizer.seed)
    run, scales = guess.simulated_guess(optimizer.model, optimizer.compiled, recipe, optimizer.full)
    nlp = optimizer.nlp(optimizer.full)
    return Member(nlp, weight, np.clip(nlp.pack(run), nlp.box.lower, nlp.box.upper), scales)


class Joint:
    """`shared` names each common decision, with the members that have a say in it."""

    def __init__(self, members: Sequence[Member], shared: dict[str, list[int]]) -> None:
        self.members = members
        offsets = np.cumsum([0, *(member.nlp.layout.variable_count for member in members)]).tolist()
        self.copies = {
            name: [offsets[i] + members[i].nlp.layout.static[name] for i in owners]
            for name, owners in shared.items()
            if owners
        }
        self.scales = np.concatenate([member.nlp.column_scales(member.scales) for member in members])
        self.lower = np.concatenate([member.nlp.box.lower for member in members])
        self.upper = np.concatenate([member.nlp.box.upper for member in members])
        for columns in self.copies.values():
            self.scales[columns] = self.scales[columns].max()
            self.lower[columns], self.upper[columns] = self.lower[columns].max(), self.upper[columns].min()
        # One variable stands for all copies of a decision; `variable_of` maps columns to variables.
        leader = np.arange(offsets[-1])
        for columns in self.copies.values():
            leader[columns] = columns[0]
        self.leaders, self.variable_of = np.unique(leader, return_inverse=True)
        self.grids: dict[int, Grid] = {
            int(leader[offset + column]): variable.grid
            for offset, member in zip(offsets, members, strict=False)
            for column, variable in member.nlp.discrete.items()
            if variable.grid
        }
        self._build(offsets)

    def _build(self, offsets: list[int]) -> None:
        """Stacks the members' own derivatives, so that nothing is differentiated again."""
        variables = ca.MX.sym("x", len(self.leaders))
        columns = list(range(offsets[-1]))
        spread = ca.DM(
            ca.Sparsity.triplet(len(columns), len(self.leaders), columns, self.variable_of.tolist()), 1
        )
        pieces = ca.vertsplit(ca.mtimes(spread, variables), offsets)
        heights = np.cumsum([0, *(member.nlp.layout.row_count for member in self.members)]).tolist()
        cost_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", heights[-1])
        scales = np.split(self.scales, offsets[1:-1])
        sizes = [m.nlp.row_scales(m.point, own) for m, own in zip(self.members, scales, strict=True)]
        gross = sum(member.weight * own[-1] for member, own in zip(self.members, sizes, strict=True))
        cost, rows, jacobians, hessians, lower, upper = ca.MX(0), [], [], [], [], []
        for index, member in enumerate(self.members):
            nlp, x, row_scales = member.nlp, pieces[index], sizes[index][:-1]
            given = np.concatenate([nlp.parameters, scales[index], row_scales, [gross / 10 / len(sizes)]])
            functions = nlp.program.functions
            own_cost, own_rows = functions["nlp"](x, given)
            cost += member.weight * own_cost
            rows.append(own_rows)
            jacobians.append(functions["jac_g"](x, given)[1])
            own_multipliers = multipliers[heights[index] : heights[index + 1], 0]
            hessians.append(
                ca.triu2symm(functions["hess_lag"](x, given, cost_weight * member.weight, own_multipliers))
            )
            lower.append(nlp.box.row_lower / row_scales)
            upper.append(nlp.box.row_upper / row_scales)
        none = ca.MX.sym("p", 0)
        jacobian = ca.mtimes(ca.diagcat(*jacobians), spread)
        hessian = ca.triu(ca.mtimes([spread.T, ca.diagcat(*hessians), spread]))
        options = {
            "jac_g": ca.Function("jac_g", [variables, none], [ca.MX(heights[-1], 1), jacobian]),
            "hess_lag": ca.Function("hess_lag", [variables, none, cost_weight, multipliers], [hessian]),
            "ipopt": _IPOPT,
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
        }
        program = {"x": variables, "p": none, "f": cost, "g": ca.vertcat(*rows)}
        self._solver = ca.nlpsol("joint", "ipopt", program, options)
        self._rows = np.concatenate(lower), np.concatenate(upper)

    def _relaxed(self, start: Array, lower: Array, upper: Array) -> tuple[float, Array] | None:
        if (lower > upper).any():
            return None
        x0, lbx, ubx = ((v / self.scales)[self.leaders] for v in (np.clip(start, lower, upper), lower, upper))
        # An equation among shared decisions repeats in each member, which IPOPT takes only as two limits.
        for slack in (0.0, 1e-9):
            heartbeat()
            if should_stop():
                raise Stopped
            Nlp.solves += 1
            found = self._solver(
                x0=x0, lbx=lbx, ubx=ubx, lbg=self._rows[0] - slack, ubg=self._rows[1] + slack
            )
            stats = self._solver.stats()
            if stats["success"]:
                point = found["x"].full().ravel()[self.variable_of] * self.scales
                return float(found["f"]), np.clip(point, lower, upper)
            if stats["return_status"] == "Infeasible_Problem_Detected":
                break
        return None

    def solve(self, most_nodes: int, whole_recourse: bool) -> dict[str, float] | None:
        """The best shared values that branch and bound finds, or else those of the relaxation. Without
        `whole_recourse`, the discrete decisions that are not shared stay relaxed."""
        shared = [columns[0] for columns in self.copies.values() if columns[0] in self.grids]
        branched = shared + [column for column in self.grids if whole_recourse and column not in shared]
        order, start = count(), np.concatenate([member.point for member in self.members])
        waiting = [(-math.inf, next(order), start, self.lower, self.upper)]
        best_cost, best, dive = math.inf, None, None
        for _ in range(most_nodes):
            if dive is None and not waiting:
                break
            (bound, _, start, lower, upper), dive = dive or heapq.heappop(waiting), None
            if bound >= best_cost - _GAP or (found := self._relaxed(start, lower, upper)) is None:
                continue
            cost, point = found
            around = {column: self.grids[column].around(point[column]) for column in branched}
            column = next((column for column, ends in around.items() if ends[0] != ends[1]), None)
            if best is None or (column is None and cost < best_cost):
                best = point
            if column is None:
                best_cost = min(best_cost, cost)
                continue
            (below, above), raised, lowered = around[column], lower.copy(), upper.copy()
            raised[column], lowered[column] = above, below
            children = [(cost, next(order), point, lower, lowered), (cost, next(order), point, raised, upper)]
            dive = children.pop(int(point[column] > (below + above) / 2))
            heapq.heappush(waiting, children[0])
        return None if best is None else {name: float(best[c[0]]) for name, c in self.copies.items()}
