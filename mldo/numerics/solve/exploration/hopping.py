"""Screening by simulation, then basin hopping: the best optimum is perturbed and polished."""

import math
from dataclasses import replace

import numpy as np

from mldo.model.heuristics import Heuristic
from mldo.model.model import Role
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.ensemble.phase import Sampling
from mldo.numerics.mesh import coarse_mesh, full_mesh
from mldo.numerics.solve.exploration.moves import neighbours, varied
from mldo.numerics.solve.exploration.scout import Scout
from mldo.numerics.solve.initial_guess import completed, rough_start
from mldo.numerics.solve.multistart import CLEARLY_APART, SAME_OPTIMUM, from_recipe
from mldo.numerics.solve.refine_loop import finish
from mldo.numerics.solve.state import SolveState
from mldo.numerics.symbolic.kernels import Array

_SAMPLING = Sampling(tolerance=1e-4, samples=(0.0, 0.5, 1.0), most_steps=100)
# The work that exploring may take: a share of what the optimum took, and seconds more for a case's only
# structure. Each rival optimum is evidence of more, and buys that again, or at least these seconds.
_OF_SOLVE, _ALONE, _FOR_A_RIVAL, _MOST_RENEWALS = 0.25, 0.05, 0.1, 30
_FOR_A_GAIN = 4  # renewals: a better optimum shows that the first was no good
_RIVAL = 0.25  # relative; an optimum that is worse by more says little of better ones
_NOISE = 5e-3  # relative, of the quick simulation and its penalties
_SCREENING, _SIMULATING = 0.4, 0.5  # shares: of the work for screening, and of each round for simulations
_LOT, _MOST = 12, 2000  # recipes: that one start is picked from, and in all
# One structure among several is not explored with less work than so many replays of its answer take. That
# buys about 30 quick simulations, and fewer tell nothing.
_WORTHWHILE = 6
_IN_VAIN, _MOST_IN_VAIN = 2, 12  # polishes in a row without a gain: for each optimum known, and at most
_BUILDING = 1e-4  # seconds of work for each variable of a program on a new mesh
_MOST_ITERATIONS = 80  # of a polish; a slower one is seldom worth waiting for
_MOST_CLIMBS = 10  # moves in a row that each gain, before the solver takes over


def can_explore(state: SolveState) -> bool:
    """A variable that a rewrite has added has no range to draw from."""
    decisions, relaxed = state.model.decisions.values(), state.relaxed
    if not state.settings.effort or any(each.role is Role.GENERATED for each in decisions):
        return False
    controls = [each for phase in state.model.phases for each in phase.controls.values()]
    is_free = any(
        each.lower < each.upper and each.role is not Role.ALGEBRAIC for each in (*decisions, *controls)
    )
    return is_free and not (relaxed and relaxed.nlp.program.is_linear)


def screen_for_start(state: SolveState) -> SolveState:
    """Where no start has led anywhere: from the recipes that come nearest to keeping the limits."""
    explorer = _Explorer(state, rough_start(state, coarse_mesh(state.model, state.settings)))
    explorer.screen(1.0)
    return explorer.finished()


def explore(state: SolveState) -> SolveState:
    assert state.relaxed is not None and state.answer is not None
    if not state.is_alone and _allowance(state) < _WORTHWHILE * state.answer.final.run.work:
        return state
    explorer = _Explorer(replace(state, adapts=False), state.relaxed)
    if state.uses(Heuristic.SCREEN_RECIPES):
        explorer.screen(_SCREENING)
    if state.uses(Heuristic.HOP_BASINS):
        explorer.hop()
    return explorer.finished()


def _spent(state: SolveState) -> float:
    return state.work_to_optimum or state.log.work


def _allowance(state: SolveState) -> float:
    return state.settings.effort * (_OF_SOLVE * _spent(state) + _ALONE * state.is_alone)


def _credible(optimum: Collocated, merit: float) -> float:
    """Its cost, unless the simulation shows that to be an artefact of the mesh."""
    return max(optimum.cost, merit - _NOISE * optimum.cost_size) if math.isfinite(merit) else optimum.cost


class _Explorer:
    def __init__(self, state: SolveState, start: Collocated) -> None:
        self.state, self.log, self.random = state, state.log, np.random.default_rng(state.seed)
        self.best = self.first = start if start.converged else None
        self.costs = [start.cost] if start.converged else []
        self.allowance = _allowance(state)
        self.end, self.renewals = self.log.work + self.allowance, 0
        self.work_of_solve, self.in_vain = _spent(state) / max(self.log.starts, 1), 0
        self.scout = Scout(state.simulated.continuous(), start, _SAMPLING, self.random)
        self.origin = self.scout.origin
        self.merit = float(self.scout.ranked(self.origin[None])[1][0]) if self.best else math.inf
        self._renew(state.rivals * state.is_alone)

    @property
    def left(self) -> float:
        return self.end - self.log.work

    def _renew(self, times: int) -> None:
        times = min(max(times, 0), _MOST_RENEWALS - self.renewals)
        least = self.state.settings.effort * _FOR_A_RIVAL * self.state.is_alone
        self.end, self.renewals = self.end + times * max(self.allowance, least), self.renewals + times

    def _may_polish(self, end: float) -> bool:
        optima = max(len(self.costs), 1 + self.state.rivals)
        patience = min(_IN_VAIN * optima, _MOST_IN_VAIN) * self.state.settings.effort
        return self.log.work + self.work_of_solve <= end and self.in_vain < patience

    def _gains(self, merit: float) -> bool:
        margin = self.state.settings.tolerance * self.best.cost_size if self.best else 0.0
        return merit < self.merit - margin

    def screen(self, share: float) -> None:
        end = self.log.work + share * self.left
        count = min(int(share * max(self.left, 0) / self.scout.work_of_recipe) + _LOT, _MOST)
        drawn = varied(self.scout.genome, self.origin, count, self.random)
        genes, merits = self.scout.ranked_within(drawn, _SIMULATING * share * self.left)
        # The best in each of several lots are more varied than the best of all.
        lots = np.array_split(np.arange(len(genes)), max(len(genes) // _LOT, 1))
        winners = sorted((lot[merits[lot].argmin()] for lot in lots), key=merits.__getitem__)
        for number, row in enumerate(row for row in winners if np.isfinite(merits[row])):
            is_due = number == 0 and self._gains(merits[row])
            if not is_due and not self._may_polish(end):
                break
            self._polish(genes[row])

    def hop(self) -> None:
        while self.best is not None and (self.left > 0 or self.best is self.first):
            before, self.in_vain = self.best, 0
            for genes, gains in self._hops():
                if not (gains or self._may_polish(self.end)) or self._polish(genes):
                    break
            if self.best is before:
                return

    def _hops(self) -> list[tuple[Array, bool]]:
        """Where moves that gain lead, then the moves that lose least for their length."""
        origin, merit, hops = self.origin, self.merit, list[tuple[Array, bool]]()
        for _ in range(_MOST_CLIMBS):
            moves, distances = neighbours(self.scout.genome, origin)
            if not len(tried := self.random.permutation(len(moves))):
                break
            genes, merits = self.scout.ranked_within(moves[tried], _SIMULATING * self.left)
            losses = merits - (merit if math.isfinite(merit) else 0.0)
            order = np.argsort(losses / distances[tried[: len(merits)]] ** 2)
            hops = hops or [(genes[row], False) for row in order if np.isfinite(merits[row])]
            if not (merits.min() < merit and self._gains(merits.min())):
                break
            origin, merit = genes[merits.argmin()], float(merits.min())
        return [(origin, True), *hops] if origin is not self.origin else hops

    def _polish(self, genes: Array) -> bool:
        """Whether it leads to a better optimum."""
        state, best, began = self.state, self.best, self.log.work
        recipe = completed(state.model, self.scout.genome.trajectory(genes).recipe, state.seed)
        mesh = best.nlp.mesh if best else full_mesh(state.model, state.settings)
        learned, found = from_recipe(state, recipe, mesh, "near", False, _MOST_ITERATIONS)
        if found.nlp.mesh != mesh:
            self.log.spend(_BUILDING * len(found.point))
        self.work_of_solve = self.log.work - began
        self.in_vain += 1
        if not found.converged:
            return False
        if all(abs(found.cost - cost) > CLEARLY_APART * found.cost_size for cost in self.costs):
            self.costs.append(found.cost)
            if best is None or found.cost < best.cost + _RIVAL * best.cost_size:
                self._renew(1)
        to_beat = _credible(best, self.merit) - SAME_OPTIMUM * best.cost_size if best else math.inf
        if found.cost > to_beat:
            return False
        origin = self.scout.genes_of(found)
        if _credible(found, merit := float(self.scout.ranked(origin[None])[1][0])) > to_beat:
            return False
        if self._gains(merit):
            self._renew(_FOR_A_GAIN)
            self.in_vain = 0
        self.state, self.best, self.origin, self.merit = learned, found, origin, merit
        return True

    def finished(self) -> SolveState:
        state = self.state if self.best is self.first or self.best is None else finish(self.state, self.best)
        new = len(self.costs) - (self.first is not None)
        return replace(state, optima=state.optima + new)
