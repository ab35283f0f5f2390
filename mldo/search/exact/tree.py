"""Logic-based branch and bound on a relaxation."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from mldo.logic.propositions import Domains, Is, Option, leaves
from mldo.model.controls.switched import switched_controls
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.nlp.branch_and_bound import branch_and_bound
from mldo.numerics.nlp.solving import resolve
from mldo.numerics.solve.state import branch_on_integers
from mldo.search.exact.linear import is_infeasible_within
from mldo.search.relaxed import Findings, Region, Relaxed, search_region
from mldo.search.shortfall import Shortfall, work_limit

_MOST_NODES = 20_000  # some minutes for a small program
_LEAST_NODES = 3  # for each choice, with no effort: enough to dive to a design
_UNBLENDED = 1e-6  # what the weights of an unblended choice count for: enough to break ties, and no more

_Node = tuple[Domains, Collocated, bool]  # the options left, a solution, and whether it is the node's own


def branch_in(region: Region) -> Findings:
    return search_region(region, lambda relaxed: Tree(relaxed).run())


class Tree:
    def __init__(self, relaxed: Relaxed) -> None:
        self.relaxed, self.space = relaxed, relaxed.space

    def run(self) -> None:
        relaxed = self.relaxed
        root = relaxed.domains, relaxed.root, True
        bounds = branch_and_bound(root, self._branch, lambda bound: bound < relaxed.cutoff())
        most = work_limit(relaxed.nlp.settings, _MOST_NODES, _LEAST_NODES * (len(relaxed.columns) + 1))
        relaxed.shortfall = Shortfall.NODES
        for bound in islice(bounds, most + 1):
            relaxed.bounded_by(bound)
            if bound == math.inf or relaxed.is_unbounded:
                relaxed.shortfall = None
                break

    def _branch(self, node: _Node) -> list[tuple[float, _Node]]:
        relaxed, (domains, solution, is_solved) = self.relaxed, node
        if not is_solved:
            own = resolve(solution, relaxed.box(domains))
            if own.is_infeasible and (not relaxed.is_linear or is_infeasible_within(own.nlp, own.box)):
                return []
            # A node that fails proves nothing, and keeps the bound of its parent.
            solution = own if own.converged else replace(solution, status=own.status)
        if all(len(domain) == 1 for domain in domains.values()):
            self._offer(domains, solution)
            return []
        if solution.cost >= relaxed.cutoff():
            return []
        distances = self._distances(domains, solution)
        choice = max(distances, key=lambda name: min(distances[name].values()))
        children = [self.space.choose(domains, choice, option) for option in distances[choice]]
        return [(solution.cost, (child, solution, False)) for child in children if child is not None]

    def _offer(self, domains: Domains, leaf: Collocated) -> None:
        relaxed, structure = self.relaxed, self.space.structure(domains)
        if not leaf.converged:
            relaxed.leave_open(structure, leaf.cost)
        elif not leaf.nlp.discrete:
            relaxed.offer(structure, leaf)
        elif leaf.cost >= (cutoff := relaxed.cutoff()):
            return
        elif relaxed.is_convex or any(switched_controls(leaf.nlp.model)):
            # Its outcome tells whether the tree of its integers was complete. Switches also need rounding.
            relaxed.solve(structure, leaf, cutoff)
        elif (whole := branch_on_integers(leaf, cutoff)) is not None and whole.converged:
            relaxed.offer(structure, whole)
        elif math.isinf(cutoff):
            relaxed.leave_open(structure, leaf.cost)

    def _distances(self, domains: Domains, solution: Collocated) -> dict[str, dict[Option, float]]:
        """For each open choice, how far the solution is from each of its options, the nearest first."""
        relaxed, broken, found = self.relaxed, self._broken(domains, solution), {}
        for choice, columns in relaxed.columns.items():
            if len(domains[choice]) > 1:
                # The weights of a choice that is not blended may be anything that its constraints allow.
                importance = 1.0 if choice in relaxed.relaxation.blended else _UNBLENDED
                distances = {
                    option: broken.get((choice, option), 0.0) + importance * (1 - solution.point[column])
                    for option, column in columns.items()
                    if option in domains[choice]
                }
                found[choice] = dict(sorted(distances.items(), key=lambda item: item[1]))
        return found

    def _broken(self, domains: Domains, solution: Collocated) -> dict[tuple[str, Option], float]:
        """By how much the solution breaks the scaled constraints of each open option."""
        rows = np.nan_to_num(solution.nlp.values(solution.point) / solution.row_scales, nan=1.0)[:-1]
        excess = np.where(solution.nlp.layout.is_inequality, rows, np.abs(rows))
        broken: dict[tuple[str, Option], float] = {}
        for guard, guarded_rows in self.relaxed.guarded.items():
            tests = [test for test in leaves(guard) if isinstance(test, Is)]
            if all(test.options & domains[test.choice] for test in tests):
                most = float(excess[guarded_rows].max())
                open_tests = [test for test in tests if len(domains[test.choice]) > 1]
                for key in ((test.choice, option) for test in open_tests for option in test.options):
                    broken[key] = max(broken.get(key, 0.0), most)
        return broken
