"""Logic-based branch and bound on a relaxation."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from mldo.execution import note
from mldo.logic.propositions import Domains, Is, Option, leaves
from mldo.numerics.nlp.integers import IntegerSearch, resolve
from mldo.numerics.nlp.nlp import Solution
from mldo.search.exact.relaxed import Region, Relaxed, search_region

_MOST_NODES = 20_000
_SETTLED = 1e-5


@dataclass(order=True)
class _Node:
    bound: float
    order: int
    domains: Domains = field(compare=False)
    parent: Solution = field(compare=False)


def branch_in(region: Region) -> dict[str, Any]:
    return search_region(region, lambda relaxed: _Tree(relaxed).run())


class _Tree:
    def __init__(self, relaxed: Relaxed) -> None:
        self.relaxed, self.space = relaxed, relaxed.space
        self.open: list[_Node] = []
        self.order = count(0, -1)  # of equal bounds, the deepest first

    def run(self) -> None:
        """Dives to a leaf, for an early incumbent, then starts again from the best open bound."""
        relaxed = self.relaxed
        node = self._expand(relaxed.domains, relaxed.root)
        for _ in range(_MOST_NODES):
            if node is None:
                if not self.open or self.open[0].bound >= relaxed.cutoff():
                    relaxed.bound, relaxed.is_complete = math.inf, True
                    return
                node = heapq.heappop(self.open)
                note({"bound": min(node.bound, relaxed.best_cost)})
            relaxed.bound = min([node.bound, *(other.bound for other in self.open[:1])])
            solution = resolve(node.parent, relaxed.box(node.domains))
            if solution.status == "Infeasible_Problem_Detected":
                node = None
            else:  # a node that fails proves nothing, and keeps the bound of its parent
                node = self._expand(node.domains, solution if solution.converged else self._unsolved(node))

    def _unsolved(self, node: _Node) -> Solution:
        return replace(node.parent, status="Not_Solved", cost=node.bound)

    def _expand(self, domains: Domains, solution: Solution) -> _Node | None:
        """Branches, and returns the most promising child."""
        relaxed = self.relaxed
        is_leaf = all(len(domain) == 1 for domain in domains.values())
        if is_leaf:
            self._offer(domains, solution)
        if is_leaf or solution.cost >= relaxed.cutoff():
            return None
        rankings, doubts = self._leanings(domains, solution)
        choice = max(doubts, key=lambda name: doubts[name])
        if doubts[choice] < _SETTLED and solution.converged:
            wanted = {name: ranking[0] for name, ranking in rankings.items()}
            if (structure := self.space.nearest(wanted, domains)) is not None:
                settled = self.space.domains(structure)
                cost = self._offer(settled, resolve(solution, relaxed.box(settled)))
                if cost <= solution.cost + _SETTLED * solution.cost_size:
                    return None
        children = [
            _Node(solution.cost, next(self.order), child, solution)
            for option in rankings[choice]
            if (child := self.space.choose(domains, choice, option)) is not None
        ]
        for node in children[1:]:
            heapq.heappush(self.open, node)
        return children[0] if children else None

    def _offer(self, domains: Domains, leaf: Solution) -> float:
        relaxed = self.relaxed
        whole = IntegerSearch(leaf, relaxed.cutoff()).run() if leaf.converged and leaf.nlp.discrete else leaf
        if whole is None or not whole.converged:
            return math.inf
        relaxed.offer(self.space.structure(domains), whole)
        return whole.cost

    def _leanings(
        self, domains: Domains, solution: Solution
    ) -> tuple[dict[str, list[Option]], dict[str, float]]:
        """For each open choice: its options, those nearest to the solution first, and how far off even the
        nearest is."""
        relaxed, nlp = self.relaxed, self.relaxed.nlp
        rows = np.nan_to_num(
            nlp.program.values(solution.point, nlp.parameters) / solution.row_scales, nan=1.0
        )[:-1]
        excess = np.where(nlp.layout.is_inequality, rows, np.abs(rows))
        broken: dict[tuple[str, Option], float] = {}
        for guard, guarded_rows in relaxed.guarded.items():
            tests = [t for t in leaves(guard) if isinstance(t, Is) and len(domains[t.choice]) > 1]
            if tests and all(t.options & domains[t.choice] for t in leaves(guard) if isinstance(t, Is)):
                worst = float(excess[guarded_rows].max())
                for key in ((test.choice, option) for test in tests for option in test.options):
                    broken[key] = max(broken.get(key, 0.0), worst)
        rankings, doubts = {}, {}
        for choice, columns in relaxed.columns.items():
            if len(domains[choice]) > 1:
                # The weights of a choice that is not blended may be anything that its constraints allow.
                importance = 1.0 if choice in relaxed.relaxation.blended else _SETTLED / 10
                distances = {
                    option: broken.get((choice, option), 0.0) + importance * (1 - solution.point[column])
                    for option, column in columns.items()
                    if option in domains[choice]
                }
                rankings[choice] = sorted(distances, key=lambda option: distances[option])
                doubts[choice] = min(distances.values())
        return rankings, doubts
