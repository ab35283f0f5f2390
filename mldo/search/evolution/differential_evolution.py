"""Evolves a population of recipes for one structure, under a feasibility tolerance that shrinks."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from mldo.numerics.simulation.ensemble import Population, PopulationSimulator
from mldo.numerics.symbolic.kernels import Array
from mldo.search.evolution import repair

_LEADING = 0.2  # the share of the population that children are drawn toward
_MUTATED = 0.1  # the share of children that have one gene mutated
_LENIENT = 0.4  # the share of the generations after which only the true tolerance counts
_PROJECTED = 3  # of the first population: how many may get a full repair, until one is feasible


class Evolution:
    """`best` is the best individual so far by the true `tolerance`, also after a stop."""

    def __init__(
        self, simulator: PopulationSimulator, genes: Array, tolerance: float, random: np.random.Generator
    ) -> None:
        self.simulator, self.genome = simulator, simulator.genome
        self.tolerance, self.random = tolerance, random
        self.population = simulator.evaluate(genes)
        self.best = self.population.best(tolerance)
        self._crossing = 0.8  # the share of a child's genes that are new; it follows what succeeds
        self._slopes: repair.Slopes | None = None

    def run(self, generations: int, patience: int, effort: float, on_better: Callable[[float], None]) -> None:
        """Ends early once `patience` generations have brought nothing, or `effort` is spent."""
        population, tolerance = self.population, self.tolerance
        if not self.genome.is_free.any():
            return
        for row in population.order(tolerance)[:_PROJECTED]:
            if self.best.violations[0] <= tolerance or self.simulator.effort > effort:
                break
            population[[row]] = repair.projected(self.simulator, population[[row]], tolerance, 25)
            self.best = Population.joined([self.best, population]).best(tolerance)
        finite = population.violations[np.isfinite(population.violations)]
        lenient = float(np.quantile(finite, 0.2)) if len(finite) else 0.0
        marks: list[tuple[float, float]] = []
        for generation in range(generations):
            spent = max(generation / generations, self.simulator.effort / effort)
            if spent > 1 and generation:
                return
            allowed = max(lenient * max(1 - spent / _LENIENT, 0) ** 5, tolerance)
            self._generation(allowed, generation)
            self.best = Population.joined([self.best, population]).best(tolerance)
            cost, violation = float(self.best.costs[0]), float(self.best.violations[0])
            if violation <= tolerance:
                on_better(cost)
            marks += [(cost, violation)] if allowed == tolerance or violation <= tolerance else []
            if len(marks) > patience and self._has_stalled(*marks[-patience - 1], allowed):
                return

    def _has_stalled(self, cost: float, violation: float, allowed: float) -> bool:
        if violation > self.tolerance:
            return not self.best.violations[0] < 0.99 * violation
        leading = self.population.best(allowed, len(self.population) // 2).costs
        # A population that is still spread out may yet pass an early lucky find.
        gain, spread = cost - self.best.costs[0], np.abs(leading - cost).max()
        return bool(max(gain, spread / 10) <= self.tolerance * abs(cost))

    def _generation(self, allowed: float, number: int) -> None:
        population, simulator = self.population, self.simulator
        genes, crossing = self._children(allowed)
        children = simulator.evaluate(genes)
        leader = population.best(allowed)
        if simulator.is_adjustable.any() and np.isfinite(leader.violations[0]):
            # Fresh slopes cost a simulation for each gene, so a long genome gets them less often.
            interval = math.ceil(3 * simulator.is_adjustable.sum() / len(population))
            if number % interval == 0:
                self._slopes = None
            if ((children.violations > allowed) & np.isfinite(children.violations)).any():
                self._slopes = self._slopes or repair.slopes_at(
                    simulator, leader, population.genes.std(axis=0)
                )
                repair.mend(simulator, children, self._slopes, allowed)
            if number % (3 * interval) == 2:
                self._repair_one(children)
        old, new = np.maximum(population.violations, allowed), np.maximum(children.violations, allowed)
        wins = np.flatnonzero((new < old) | ((new == old) & (children.costs <= population.costs)))
        self.best = Population.joined([self.best, children]).best(self.tolerance)
        population[wins] = children[wins]
        if len(wins):
            self._crossing += 0.1 * (crossing[wins].mean() - self._crossing)

    def _repair_one(self, children: Population) -> None:
        """The leader's slopes do not hold far from it, so now and then an individual gets its own: the
        closest while none is feasible, and later a child that would be the best if it were."""
        if self.best.violations[0] > self.tolerance:
            children[[0]] = repair.projected(self.simulator, self.best, self.tolerance, 3)
        elif len(rows := np.flatnonzero(children.costs < self.best.costs[0])):
            chosen = [int(self.random.choice(rows))]
            children[chosen] = repair.projected(self.simulator, children[chosen], self.tolerance, 4)

    def _children(self, allowed: float) -> tuple[Array, Array]:
        """Each parent moves toward a leader, and along the difference of two others. Such blends keep
        linear equalities, and follow narrow valleys."""
        random, genome, population = self.random, self.genome, self.population
        parents, (count, size) = population.genes, population.genes.shape
        sound = int(np.isfinite(population.costs).sum())
        leading = population.order(allowed)[: max(min(round(_LEADING * count), sound), 1)]
        first = random.integers(count, size=count)
        second = (first + random.integers(1, count, size=count)) % count
        pull = parents[random.choice(leading, count)] - parents + parents[first] - parents[second]
        blends = parents + random.uniform(0.4, 1.0, (count, 1)) * pull
        # Past a bound, half land on it, where optima often are, and half on the way there.
        clipped = genome.clip(blends)
        blends = np.where(
            (blends != clipped) & (random.random((count, 1)) < 0.5), (parents + clipped) / 2, clipped
        )

        crossing = np.clip(self._crossing + 0.15 * random.standard_normal(count), 0.05, 1)
        free, everyone = np.flatnonzero(genome.is_free), np.arange(count)
        crossed = random.random((count, size)) < crossing[:, None]
        crossed[everyone, random.choice(free, count)] = True
        children = np.where(crossed, blends, parents)

        fresh = genome.draw(random, count)
        sizes = 10 ** random.uniform(-2.5, -0.3, (count, 1)) * np.where(
            genome.is_open, genome.reach(children), 1
        )
        stepped = children + sizes * random.normal(size=(count, size))
        mutated = np.where(random.random((count, 1)) < 0.5, fresh, stepped)
        for rate, columns in ((_MUTATED, free), (2 * _MUTATED, free[genome.is_discrete[free]])):
            if len(columns):
                rows = np.flatnonzero(random.random(count) < rate)
                chosen = random.choice(columns, len(rows))
                children[rows, chosen] = mutated[rows, chosen]
        return genome.clip(children if sound else fresh), crossing
