"""Outer approximation: the master problem proposes discrete values, and the program solved at those values
tightens the master. A nonconvex problem gets equality relaxation and a penalty, as in DICOPT."""

import math
from dataclasses import replace
from functools import partial

from mldo.execution import Stopped
from mldo.logic.space import Structure
from mldo.model.controls.switched import switched_controls
from mldo.model.heuristics import Heuristic
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.nlp.integers import IntegerSearch, rounded_box
from mldo.numerics.nlp.nlp import Box
from mldo.numerics.nlp.solving import resolve
from mldo.numerics.outcome import Status
from mldo.numerics.solve.state import branch_on_integers
from mldo.numerics.symbolic.kernels import Array
from mldo.search.exact.linear import is_milp, solve_any
from mldo.search.exact.master import Disjunctions, Master
from mldo.search.exact.rounds import Rounds
from mldo.search.exact.tree import Tree
from mldo.search.jobs import Candidate, Job, solve_structure
from mldo.search.relaxed import Findings, Region, Relaxed, search_region
from mldo.search.shortfall import Shortfall


class _Subproblems:
    """The program at the master's discrete values, each solved from the best so far."""

    def __init__(self, master: Master, best: Collocated | None = None) -> None:
        self.master, self.best, self.has_failed = master, best, False

    def solve(self, box: Box, point: Array) -> Collocated:
        start = self.best or self.master.root
        solution = resolve(start, rounded_box(start.nlp, box, point))
        self.master.linearize(solution)
        if self.master.is_convex and not solution.converged:  # the tangents there cut the point off
            self.master.linearize(replace(solution, point=point))
        self.has_failed |= not (solution.converged or solution.is_infeasible)
        if solution.converged and (self.best is None or solution.cost < self.best.cost):
            self.best = solution
        return solution


def _integers(relaxed: Collocated, cutoff: float) -> Collocated | None:
    """What the rounds leave open is left to the tree."""
    dives = relaxed.nlp.settings.uses(Heuristic.DIVE_BEFORE_MASTER)
    subproblems = _Subproblems(Master(relaxed), IntegerSearch(relaxed, cutoff).dive() if dives else None)
    if subproblems.best is not None:
        subproblems.master.linearize(subproblems.best)

    def attempt(point: Array, bound: float) -> float:
        return solution.cost if (solution := subproblems.solve(relaxed.box, point)).converged else math.inf

    rounds = Rounds(subproblems.master, subproblems.best.cost if subproblems.best else cutoff)
    try:
        if rounds.run(attempt) or subproblems.has_failed or math.isinf(rounds.best):
            return branch_on_integers(relaxed, rounds.best) or subproblems.best
    except Stopped:
        if subproblems.best is None:
            raise
    return subproblems.best


def solve_by_outer_approximation(job: Job) -> Candidate:
    """One structure, whose discrete decisions and controls make it a mixed-integer program."""
    return solve_any(job) if is_milp(job.state().model) else solve_structure(job, _integers)


def approximate_in(region: Region) -> Findings:
    return search_region(region, _approximate, solves_linear_root=False)


def _approximate(relaxed: Relaxed) -> None:
    if any(switched_controls(relaxed.nlp.model)):  # the master has no rows for the limits on switching
        Tree(relaxed).run()
        return
    disjunctions = Disjunctions(relaxed.domains, relaxed.columns, relaxed.guarded, relaxed.big_m_rows)
    rounds = Rounds(master := Master(relaxed.root, disjunctions))
    solve = _verify_point if master.is_linear else partial(_solve_point, _Subproblems(master))

    def attempt(point: Array, bound: float) -> float:
        relaxed.bounded_by(bound)
        wanted = {name: max(by, key=lambda o: point[by[o]]) for name, by in relaxed.columns.items()}  # noqa: B023
        structure = relaxed.space.nearest(wanted, relaxed.domains)
        return math.inf if structure is None else solve(relaxed, structure, point, bound)

    try:
        relaxed.shortfall = rounds.run(attempt)
    finally:
        relaxed.bounded_by(rounds.bound)
    # The tree needs no big-M and no reach, and it alone can show that a nonconvex problem is infeasible.
    if master.is_convex:
        needs_tree = relaxed.shortfall in (Shortfall.UNDECIDED, Shortfall.ROUNDS)
    else:
        needs_tree = math.isinf(relaxed.best_cost) and relaxed.region.start == 0
    if needs_tree and not relaxed.is_unbounded:
        Tree(relaxed).run()


def _verify_point(relaxed: Relaxed, structure: Structure, point: Array, bound: float) -> float:
    """The point of a linear master is a design already."""
    outcome = relaxed.verify(structure, relaxed.nlp.unpack(point).recipe)
    if outcome.status not in (Status.SOLVED, Status.INFEASIBLE):
        relaxed.leave_open(structure, bound)
    return -math.inf if outcome.is_unbounded else outcome.cost


def _solve_point(
    subproblems: _Subproblems, relaxed: Relaxed, structure: Structure, point: Array, bound: float
) -> float:
    solution = subproblems.solve(relaxed.box(relaxed.space.domains(structure)), point)
    if solution.converged:
        relaxed.offer(structure, solution)
    elif not solution.is_infeasible:
        relaxed.leave_open(structure, bound)
    return solution.cost if solution.converged else math.inf
