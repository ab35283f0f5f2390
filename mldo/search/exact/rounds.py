"""The rounds of outer approximation: the master proposes discrete values, and they are tried."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from mldo.execution import Stopped, should_stop
from mldo.execution.task import current_link, linked
from mldo.model.heuristics import Heuristic
from mldo.numerics.nlp.integers import GAP
from mldo.numerics.symbolic.kernels import Array
from mldo.search.exact.master import Master, Proposal
from mldo.search.exact.milp import Ending
from mldo.search.shortfall import Shortfall, work_limit

# Nodes of one master, for each of its discrete columns and at least and at most. That is some ten seconds for
# a small program; a larger one needs more for a proof.
_NODES_EACH, _FEWEST_NODES, _MOST_NODES = 200, 15_000, 100_000
_NODES_WITHOUT_EFFORT = 10  # the heuristics at the root give a design
_FULL_MASTERS = 4  # all rounds together may take the nodes of so many
# For the usual effort, and for none:
_ROUNDS = 60, 3  # each adds cuts, and the master grows slow
_WITHOUT_GAIN = 15, 2  # rounds; a nonconvex problem's bound that closes more slowly is not worth waiting for
_ROUNDING = 0.1  # of the tolerance: a verified cost this near the master's confirms it
_PAST_THE_BOUND = 3  # rounds without gain after the bound has closed: on a nonconvex problem it may be wrong

# Solves with the discrete values of a point, and returns the cost: infinite if there is no solution. If it
# fails, it must itself keep the point open, with the bound that it is given.
Attempt = Callable[[Array, float], float]


class Rounds:
    """`bound` holds for the points that were not attempted, even after a stop."""

    def __init__(self, master: Master, cutoff: float = math.inf) -> None:
        self.master, self.best, self.settings = master, cutoff, master.nlp.settings
        self.bound = master.root.cost if master.is_convex else -math.inf
        usual = min(max(_NODES_EACH * len(master.grids), _FEWEST_NODES), _MOST_NODES)
        self._most_nodes = work_limit(self.settings, usual, _NODES_WITHOUT_EFFORT)
        self._nodes_left = _FULL_MASTERS * self._most_nodes
        self._is_confined = not master.is_convex

    def run(self, attempt: Attempt) -> Shortfall | None:
        """None if the master has no better point left."""
        idle = past = 0
        for _ in range(work_limit(self.settings, *_ROUNDS)):
            proposal, before = self._proposal(), self.best
            past += self._reaches(proposal.claimed)
            goes_on = not self._reaches(proposal.claimed) or self._goes_past_bound(past)
            if proposal.point is not None and goes_on:
                self._try(attempt, proposal.point, proposal.cost)
            if self._reaches(self.bound):
                return None
            if should_stop():
                raise Stopped
            has_gained = self.best < before
            idle, past = (0, 0) if has_gained else (idle + math.isfinite(self.best), past)
            # A new cost to beat may give the bounds that had to be guessed.
            may_prove = has_gained and proposal.is_guessed and self.master.is_convex
            may_find = proposal.point is not None and self.best == math.inf
            if proposal.answer.ending is Ending.NODE_LIMIT and not (may_prove or may_find):
                return Shortfall.NODES
            if proposal.point is None or not goes_on:
                is_done = proposal.answer.ending is Ending.FINISHED and not self.master.is_convex
                return None if is_done else Shortfall.UNDECIDED
            if not self.master.is_convex and idle > work_limit(self.settings, *_WITHOUT_GAIN):
                break
        return Shortfall.ROUNDS

    def _proposal(self) -> Proposal:
        nodes = min(self._most_nodes, max(self._nodes_left, _NODES_WITHOUT_EFFORT))
        proposal = self.master.solve(nodes, self.bound, self.best, self._is_confined)
        self._nodes_left -= proposal.answer.nodes
        self.bound = max(self.bound, proposal.proven)
        if proposal.answer.ending is Ending.UNDECIDED and not self._is_confined:
            self._is_confined = True  # for one round: its cuts may bound the next
            proposal, self._is_confined = self._proposal(), False
        return proposal

    def _try(self, attempt: Attempt, point: Array, expected: float) -> None:
        """A stop must not lose the point of a linear master: it is the best design, and quick to verify."""
        master = self.master
        is_shielded = master.is_linear or (should_stop() and not master.nlp.is_dynamic)
        with linked(replace(current_link(), stopped=lambda: None)) if is_shielded else nullcontext():
            cost = attempt(point, self.bound)
        if master.is_linear and 0 < cost - expected < _ROUNDING * self.settings.tolerance * abs(expected):
            cost = expected  # the vertex, which an interior-point solve only approaches
        master.is_strict |= master.is_linear and cost > expected
        self.best = min(self.best, cost)
        master.exclude(point)

    def _reaches(self, bound: float) -> bool:
        if math.isinf(self.best):
            return bound >= self.best
        return bound >= self.best - GAP * abs(self.best) - self.master.noise

    def _goes_past_bound(self, rounds: int) -> bool:
        may_be_wrong = rounds <= _PAST_THE_BOUND and not self.master.is_convex
        return may_be_wrong and self.settings.uses(Heuristic.ROUNDS_PAST_BOUND)
