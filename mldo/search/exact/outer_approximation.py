"""Outer approximation with equality relaxation and a penalty, as in DICOPT: the master problem proposes
discrete values, and the program solved at those values tightens the master."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mldo.execution import note, should_stop
from mldo.logic.space import Structure
from mldo.model.model import Grid
from mldo.numerics.nlp.integers import GAP, IntegerSearch, resolve
from mldo.numerics.nlp.nlp import Box, Solution, Stopped
from mldo.numerics.solve import fallbacks as outcome
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.symbolic.kernels import Array
from mldo.search.exact.master import Master, Switch
from mldo.search.exact.relaxed import Region, Relaxed, search_region
from mldo.search.jobs import Candidate, Job, as_candidate, start_of

_MOST_ROUNDS = 60
_PAST_THE_BOUND = 3  # rounds without gain after the bound has closed: on a nonconvex problem it may be wrong
_MOST_WITHOUT_GAIN = 15


class _Rounds:
    """Iterating gives each solved proposal. `box_at` narrows the program to the choices of a point."""

    def __init__(
        self,
        root: Solution,
        weights: Mapping[int, Grid],
        switches: list[Switch],
        box_at: Callable[[Array], Box | None],
        cutoff: float = math.inf,
    ) -> None:
        self.root, self.box_at, self.best = root, box_at, cutoff
        self.grids = {column: v.grid for column, v in root.nlp.discrete.items() if v.grid}
        self.master = Master(root, self.grids | dict(weights), switches)
        self.master.linearize(root)
        self.bound, self.is_closed = root.cost, False

    def __iter__(self) -> Iterator[Solution]:
        master, start, idle, past = self.master, self.root, 0, 0
        for _ in range(_MOST_ROUNDS):
            proposal = master.solve()
            if should_stop():
                raise Stopped
            self.bound = math.inf if proposal is None else proposal[1]
            self.is_closed = self.bound >= self.best - GAP * abs(self.best) or proposal is None
            past += self.is_closed
            if (
                proposal is None
                or idle > _MOST_WITHOUT_GAIN
                or past > _PAST_THE_BOUND * (not master.is_linear.all())
            ):
                return
            master.exclude(proposal[0])
            point = proposal[0][: len(master.scales)] * master.scales
            if (box := self.box_at(point)) is None:
                continue
            values = np.array([grid.nearest(point[column]) for column, grid in self.grids.items()])
            solution = resolve(
                start, box.narrowed(np.array(list(self.grids), dtype=np.int64), values, values)
            )
            master.linearize(solution)
            idle += math.isfinite(self.best)
            if solution.converged:
                if solution.cost < self.best:
                    self.best, start, idle, past = solution.cost, solution, 0, 0
                yield solution


def _whole_numbers(relaxed: Solution, cutoff: float) -> Solution | None:
    # On a nonconvex problem the master goes astray without a good first point.
    best = IntegerSearch(relaxed, cutoff).dive()
    rounds = _Rounds(relaxed, {}, [], lambda point: relaxed.box, cutoff if best is None else best.cost)
    if best is not None:
        rounds.master.linearize(best)
    try:
        for solution in rounds:
            best = solution if best is None or solution.cost < best.cost else best
    except Stopped:
        if best is None:
            raise
    return best


def solve_by_outer_approximation(job: Job) -> Candidate:
    """One structure, whose discrete decisions and controls make it a mixed-integer program."""

    def work(optimizer: Optimizer) -> outcome.Outcome:
        optimizer.whole_numbers = _whole_numbers
        return outcome.conclude(optimizer, start_of(job), job.explain)

    return as_candidate(job, work)


def approximate_in(region: Region) -> dict[str, Any]:
    return search_region(region, _approximate)


def _approximate(relaxed: Relaxed) -> None:
    def structure_at(point: Array) -> Structure | None:
        wanted = {name: max(by, key=lambda o: point[by[o]]) for name, by in relaxed.columns.items()}  # noqa: B023
        return relaxed.space.nearest(wanted, relaxed.domains)

    def box_at(point: Array) -> Box | None:
        structure = structure_at(point)
        return None if structure is None else relaxed.box(relaxed.space.domains(structure))

    weights = {column: Grid() for columns in relaxed.columns.values() for column in columns.values()}
    switches = []
    for guard, rows in relaxed.guarded.items():
        # A guard that no sum of weights expresses gets them all, which switches its rows off in the master.
        shortfall = relaxed.relaxation.shortfall(guard)
        switches.append(
            (rows, list(weights) if shortfall is None else [relaxed.columns[c][o] for c, o in shortfall])
        )
    rounds = _Rounds(relaxed.root, weights, switches, box_at)
    relaxed.bound = rounds.bound
    for solution in rounds:
        relaxed.offer(structure_at(solution.point) or {}, solution)
        relaxed.bound = rounds.bound
        note({"bound": min(rounds.bound, relaxed.best_cost)})
    relaxed.bound, relaxed.is_complete = rounds.bound, rounds.is_closed
