"""Outer approximation with equality relaxation and a penalty, as in DICOPT: the master problem proposes
discrete values, and the program solved at those values tightens the master."""

import math
from collections.abc import Callable, Iterator, Mapping

from mldo.execution import Stopped, should_stop
from mldo.logic.space import Structure
from mldo.model.heuristics import Heuristic
from mldo.model.model import Grid
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.nlp.integers import GAP, IntegerSearch, rounded_box
from mldo.numerics.nlp.nlp import Box
from mldo.numerics.nlp.solving import resolve
from mldo.numerics.symbolic.kernels import Array
from mldo.search.exact.master import Master, Switch
from mldo.search.jobs import Candidate, Job, solve_structure
from mldo.search.relaxed import Findings, Region, Relaxed, search_region

_MOST_ROUNDS = 60  # each adds cuts, and the master grows slow
_PAST_THE_BOUND = 3  # rounds without gain after the bound has closed: on a nonconvex problem it may be wrong
_MOST_WITHOUT_GAIN = 15  # rounds; a bound that closes more slowly is not worth waiting for


class _Rounds:
    """Iterating gives each solved proposal. `box_at` narrows the program to the choices of a point."""

    def __init__(
        self,
        root: Collocated,
        weights: Mapping[int, Grid],
        switches: list[Switch],
        box_at: Callable[[Array], Box | None],
        cutoff: float = math.inf,
    ) -> None:
        self.root, self.box_at, self.best = root, box_at, cutoff
        self.master = Master(root, root.nlp.discrete | dict(weights), switches)
        self.master.linearize(root)
        self.bound = root.cost

    def __iter__(self) -> Iterator[Collocated]:
        master, start, idle, past = self.master, self.root, 0, 0
        for _ in range(_MOST_ROUNDS):
            proposal = master.solve()
            if should_stop():
                raise Stopped
            self.bound = math.inf if proposal is None else proposal[1]
            past += self.bound >= self.best - GAP * abs(self.best)
            if proposal is None or idle > _MOST_WITHOUT_GAIN or (past and not self._goes_past_bound(past)):
                return
            master.exclude(proposal[0])
            point = proposal[0][: len(master.scales)] * master.scales
            if (box := self.box_at(point)) is None:
                continue
            solution = resolve(start, rounded_box(start.nlp, box, point))
            master.linearize(solution)
            idle += math.isfinite(self.best)
            if solution.converged:
                if solution.cost < self.best:
                    self.best, start, idle, past = solution.cost, solution, 0, 0
                yield solution

    def _goes_past_bound(self, rounds: int) -> bool:
        may_be_wrong = rounds <= _PAST_THE_BOUND and not self.master.is_linear.all()
        return may_be_wrong and self.root.nlp.settings.uses(Heuristic.ROUNDS_PAST_BOUND)


def _integers(relaxed: Collocated, cutoff: float) -> Collocated | None:
    dives = relaxed.nlp.settings.uses(Heuristic.DIVE_BEFORE_MASTER)
    best = IntegerSearch(relaxed, cutoff).dive() if dives else None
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
    return solve_structure(job, _integers)


def approximate_in(region: Region) -> Findings:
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
        off = list(weights) if shortfall is None else [relaxed.columns[c][o] for c, o in shortfall]
        switches.append((rows, off))
    rounds = _Rounds(relaxed.root, weights, switches, box_at)
    for solution in rounds:
        relaxed.offer(structure_at(solution.point) or {}, solution)
        relaxed.bounded_by(rounds.bound)
    relaxed.bounded_by(rounds.bound)
