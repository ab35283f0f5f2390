"""Differential evolution of recipes for one structure: current-to-pbest with an adaptive crossover rate, as
in JADE, under the epsilon-constrained method, whose tolerance shrinks."""

import math
from collections.abc import Callable

import numpy as np

from mldo.numerics.ensemble.simulator import EnsembleSimulator, Population
from mldo.numerics.symbolic.kernels import Array
from mldo.search.evolution.repair import Slopes, mend, projected, slopes_at

_LEADING = 0.2  # the share of the population that children are drawn toward; fewer converge too early
_PULL = 0.4, 1.0  # the range of the differential weight, as is usual
_CROSSING = 0.8  # the first crossover rate: high, as genes are coupled by limits
_CROSSING_SPREAD, _LEAST_CROSSING = 0.15, 0.05  # among the children, so that there is a rate to learn
_LEARNING = 0.1  # how fast the crossover rate follows what succeeds
_MUTATED = 0.1  # the share of children that have one gene mutated, for what blending cannot reach
_MUTATION = -2.5, -0.3  # the decades of a gene's reach that it then moves by
# The tolerance starts at this quantile of the violations, and falls with this power of the work done until,
# at this share of it, only the true tolerance counts.
_LENIENT_QUANTILE, _LENIENT_POWER, _LENIENT_SHARE = 0.2, 5, 0.4
_PROJECTED, _FIRST_STEPS = 3, 25  # of the first population: how many get a full repair, and its steps
_SLOPE_COST = 3  # generations' worth of simulations are run for each that goes into fresh slopes
_STALLED_VIOLATION = 0.99  # of what it was: no real progress toward feasibility
_SPREAD_COUNTS = 0.1  # of the leaders' spread, as a gain that may yet come


class Evolution:
    """`best` is the best individual so far by the true `tolerance`, also after a stop."""

    def __init__(
        self, simulator: EnsembleSimulator, genes: Array, tolerance: float, random: np.random.Generator
    ) -> None:
        self.simulator, self.genome = simulator, simulator.genome
        self.tolerance, self.random = tolerance, random
        self.population = simulator.evaluate(genes)
        self.best = self.population.best(tolerance)
        self._crossing = _CROSSING  # the share of a child's genes that are new; it follows what succeeds
        self._slopes: Slopes | None = None

    def run(self, generations: int, idle: int, effort: float, on_better: Callable[[float], None]) -> None:
        """Ends early once `idle` generations have brought nothing, or `effort` is spent."""
        population, tolerance = self.population, self.tolerance
        if not self.genome.is_free.any():
            return
        for row in population.order(tolerance)[:_PROJECTED]:
            if self.best.violations[0] <= tolerance or self.simulator.effort > effort:
                break
            population[[row]] = projected(self.simulator, population[[row]], tolerance, _FIRST_STEPS)
            self.best = Population.joined([self.best, population]).best(tolerance)
        sound = population.violations[np.isfinite(population.violations)]
        lenient = float(np.quantile(sound, _LENIENT_QUANTILE)) if len(sound) else 0.0
        marks: list[tuple[float, float]] = []
        for generation in range(generations):
            spent = max(generation / generations, self.simulator.effort / effort)
            if spent > 1 and generation:
                return
            allowed = max(lenient * max(1 - spent / _LENIENT_SHARE, 0) ** _LENIENT_POWER, tolerance)
            self._generation(allowed, generation)
            self.best = Population.joined([self.best, population]).best(tolerance)
            cost, violation = float(self.best.costs[0]), float(self.best.violations[0])
            if violation <= tolerance:
                on_better(cost)
            marks += [(cost, violation)] if allowed == tolerance or violation <= tolerance else []
            if len(marks) > idle and self._has_stalled(*marks[-idle - 1], allowed):
                return

    def _has_stalled(self, cost: float, violation: float, allowed: float) -> bool:
        if violation > self.tolerance:
            return not self.best.violations[0] < _STALLED_VIOLATION * violation
        leading = self.population.best(allowed, len(self.population) // 2).costs
        # A population that is still spread out may yet pass an early lucky find.
        gain, spread = cost - self.best.costs[0], np.abs(leading - cost).max()
        return bool(max(gain, _SPREAD_COUNTS * spread) <= self.tolerance * abs(cost))

    def _generation(self, allowed: float, number: int) -> None:
        population, simulator = self.population, self.simulator
        genes, crossing = self._children(allowed)
        children = simulator.evaluate(genes)
        leader = population.best(allowed)
        if simulator.is_adjustable.any() and np.isfinite(leader.violations[0]):
            # Fresh slopes cost a simulation for each gene, so a long genome gets them less often.
            interval = math.ceil(_SLOPE_COST * simulator.is_adjustable.sum() / len(population))
            if number % interval == 0:
                self._slopes = None
            if ((children.violations > allowed) & np.isfinite(children.violations)).any():
                self._slopes = self._slopes or slopes_at(simulator, leader, population.genes.std(axis=0))
                mend(simulator, children, self._slopes, allowed)
        old, new = np.maximum(population.violations, allowed), np.maximum(children.violations, allowed)
        wins = np.flatnonzero((new < old) | ((new == old) & (children.costs <= population.costs)))
        self.best = Population.joined([self.best, children]).best(self.tolerance)
        population[wins] = children[wins]
        if len(wins):
            self._crossing += _LEARNING * (crossing[wins].mean() - self._crossing)

    def _children(self, allowed: float) -> tuple[Array, Array]:
        """Their genes, and the crossover rate of each."""
        random, genome, parents = self.random, self.genome, self.population.genes
        blends, count = self._blends(allowed), len(parents)
        crossing = random.normal(self._crossing, _CROSSING_SPREAD, count).clip(_LEAST_CROSSING, 1)
        crossed = random.random(parents.shape) < crossing[:, None]
        crossed[np.arange(count), random.choice(np.flatnonzero(genome.is_free), count)] = True
        fresh = genome.draw(random, count)
        children = self._mutated(np.where(crossed, blends, parents), fresh)
        return genome.clip(children if np.isfinite(self.population.costs).any() else fresh), crossing

    def _blends(self, allowed: float) -> Array:
        """Each parent moves toward a leader, and along the difference of two others. Such blends keep
        linear equalities, and follow narrow valleys."""
        random, population = self.random, self.population
        parents, count, sound = population.genes, len(population), int(np.isfinite(population.costs).sum())
        leading = population.order(allowed)[: max(min(round(_LEADING * count), sound), 1)]
        first = random.integers(count, size=count)
        second = (first + random.integers(1, count, size=count)) % count
        pull = parents[random.choice(leading, count)] - parents + parents[first] - parents[second]
        blends = parents + random.uniform(*_PULL, (count, 1)) * pull
        # Past a bound, half land on it, where optima often are, and half on the way there.
        clipped = self.genome.clip(blends)
        stops_short = (blends != clipped) & (random.random((count, 1)) < 0.5)
        return np.where(stops_short, (parents + clipped) / 2, clipped)

    def _mutated(self, children: Array, fresh: Array) -> Array:
        """A gene takes a step or a fresh value. Discrete ones get further chances, as blends round back."""
        random, genome, count = self.random, self.genome, len(children)
        reach = np.where(genome.is_open, genome.reach(children), 1)
        sizes = 10 ** random.uniform(*_MUTATION, (count, 1)) * reach
        stepped = children + sizes * random.normal(size=children.shape)
        mutated = np.where(random.random((count, 1)) < 0.5, fresh, stepped)
        free = np.flatnonzero(genome.is_free)
        for rate, columns in ((_MUTATED, free), (2 * _MUTATED, free[genome.is_discrete[free]])):
            if len(columns):
                rows = np.flatnonzero(random.random(count) < rate)
                chosen = random.choice(columns, len(rows))
                children[rows, chosen] = mutated[rows, chosen]
        return children
