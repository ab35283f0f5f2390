"""The genetic search within one structure: ever finer control steps, and a verified outcome."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mldo.execution import Stats, Stopped, note, should_stop
from mldo.model.heuristics import Heuristic
from mldo.numerics.ensemble.genome import Genome
from mldo.numerics.ensemble.guessed_steps import has_guessed_profiles
from mldo.numerics.ensemble.phase import Sampling
from mldo.numerics.ensemble.simulator import EnsembleSimulator
from mldo.numerics.mesh import elements_of, full_mesh, middles, uniform
from mldo.numerics.outcome import STOPPED, Outcome, Status, Verified
from mldo.numerics.recipe import Trajectory
from mldo.numerics.simulation.batch import simulator_of
from mldo.numerics.simulation.diagnosis import explain_breakdown
from mldo.numerics.simulation.limits import violations, worst
from mldo.numerics.simulation.replay import replay, typical_sizes
from mldo.numerics.simulation.run import SAMPLES, Accuracy, Plan
from mldo.numerics.solve.conclusion import verification_of
from mldo.numerics.solve.state import SolveState
from mldo.numerics.solve.verification import CONSTRAINT_SHARE
from mldo.numerics.symbolic.kernels import Array
from mldo.search.evolution.differential_evolution import Evolution
from mldo.search.evolution.repair import projected
from mldo.search.search import News

_QUICK = Sampling(tolerance=1e-4, samples=(0.0, 0.25, 0.55, 1.0), most_steps=150, explicit=True)  # only ranks
_FEWEST, _PER_GENE = 12, 4  # individuals: few genes need few, and the first dozen give the scales
_RECYCLED_BATCHES = 3  # that a newcomer runs for its recycles; repairs then close them
_FAR_OFF = 100  # tolerances: a recipe that breaks its limits by more is not worth repairing
_UNCHANGED = 8  # one heir in so many is a plain copy; the others vary
_VARIATION = -1.7, -0.3  # the decades of a gene's reach that they vary by
_NOISE = 1 / 3  # against the bends of whole profiles, which matter more
_REPAIRS = 12  # Gauss-Newton steps; they converge in a few or not at all
_STRICTER = 10  # than the replay, for the finite differences of those steps
_MOST_STEPS = 2000  # between two samples of that simulation, as in a replay
_EXACT = 1e-7  # for a static model; a recipe could hide a conflict in a looser share of very large values
_FAR, _FARTHER = 1e3, 1e6  # times a variable, to see whether it runs away
_STILL_PAYING = 10  # times the gain of the first of these steps that the second must bring
_UNBOUNDED = "the objective keeps improving as '{}' grows without end. Give it `bounds`."


@dataclass(frozen=True)
class Epoch:
    """One run of the evolution, with the most that it may have of each."""

    steps: float  # of a control in a phase
    population: int
    generations: int
    idle: int  # generations without progress
    effort: float  # in the measure of `Stats.effort`
    newcomers: float = 0.0  # the share that is drawn at random, though there are earlier recipes


class Breeder:
    def __init__(self, state: SolveState, random: np.random.Generator) -> None:
        self.state, self.model, self.settings, self.random = state, state.model, state.settings, random
        self.mesh = full_mesh(self.model, self.settings)
        self.allowed = CONSTRAINT_SHARE * self.settings.tolerance
        self._told = math.inf

    def breed(self, epochs: Sequence[Epoch], starts: Sequence[Trajectory]) -> Outcome:
        """Each epoch starts from the best of the one before. The outcome is the best that was verified,
        or else `screened`, with the closest recipe and its violation."""
        outcomes, size = [], -1
        for epoch in epochs:
            genome = Genome(self.model, self.mesh, epoch.steps, simulator_of(self.model).early)
            if genome.size == size:
                continue
            size, evolution = genome.size, None
            with suppress(Stopped):
                evolution = self._founded(genome, epoch, starts)
                evolution.run(epoch.generations, epoch.idle, epoch.effort, self._tell)
                if runaway := _runaway(evolution):
                    return Outcome(Status.FAILED, _UNBOUNDED.format(runaway), is_unbounded=True)
            if evolution is not None:
                outcomes.append(self._verified(evolution))
                self.state.log.count(Stats(effort=evolution.simulator.effort))
                survivors = evolution.population.best(evolution.tolerance, epoch.population // 2)
                starts = [genome.trajectory(genes) for genes in (*evolution.best.genes, *survivors.genes)]
            if should_stop():
                break
        return min(outcomes, key=fitness, default=STOPPED)

    def _tell(self, cost: float) -> None:
        if cost < self._told:
            self._told = cost
            note(News(cost))

    def _founded(self, genome: Genome, epoch: Epoch, starts: Sequence[Trajectory]) -> Evolution:
        quick, free = EnsembleSimulator(genome, _QUICK), int(genome.is_free.sum())
        count = min(epoch.population, _FEWEST + _PER_GENE * free) if free else 1
        genes = genome.draw(self.random, count)
        genes[-1] = genome.guessed(genes[-1])
        heirs = max(round((1 - epoch.newcomers) * count), 1) if starts else 0
        if has_guessed_profiles(self.model):  # on the fewer steps of an earlier epoch, it had lost its shape
            heirs = min(heirs, count - 1)
        if heirs < count:
            genes[heirs:] = quick.recycled(genes[heirs:], _RECYCLED_BATCHES)
        for row in range(heirs):
            genes[row] = genome.genes_of(starts[row % len(starts)], genes[row])
            if row >= min(len(starts), max(heirs // _UNCHANGED, 1)):
                genes[row] = self._varied(genome, genes[row])
        quick.calibrate(genes[:_FEWEST])
        return Evolution(quick, genes, max(self.allowed, _QUICK.tolerance), self.random)

    def _varied(self, genome: Genome, genes: Array) -> Array:
        """A relative of one individual. Profiles are bent as a whole, as noise alone would average out."""
        change = _NOISE * self.random.normal(size=genome.size)
        for columns in (columns for controls in genome.controls for columns in controls.values()):
            places = middles(uniform(columns.stop - columns.start))
            if len(places) > 1:
                change[columns] += self.random.normal(size=2) @ np.cos(np.pi * np.outer([1, 2], places))
        reach = np.where(genome.is_open, genome.reach(genes), np.sqrt(genome.reach(genes)))
        return genome.clip(genes + 10 ** self.random.uniform(*_VARIATION) * reach * change)

    def _verified(self, evolution: Evolution) -> Outcome:
        """The best individual, put exactly onto the limits that the quick simulation kept only roughly."""
        best = evolution.best
        tolerance = Accuracy.of(self.settings, _STRICTER).tolerance
        sampling = Sampling(tolerance, tuple(SAMPLES.tolist()), _MOST_STEPS)
        precise = EnsembleSimulator(evolution.genome, sampling)
        precise.may_stop, precise.scales = False, dict(evolution.simulator.scales)
        precise.calibrate(best.genes)
        one = precise.evaluate(best.genes)
        outcome = self._replayed(precise, one.genes[0])
        for _ in range(_REPAIRS if best.violations[0] <= _FAR_OFF * evolution.tolerance else 0):
            if outcome.verified or not self.state.uses(Heuristic.FINAL_REPAIR):
                break
            if (repaired := projected(precise, one, sampling.noise, 1)) is one:
                break
            one, outcome = repaired, self._replayed(precise, repaired.genes[0])
        return outcome if outcome.verified else replace(outcome, violation=float(best.violations[0]))

    def _replayed(self, precise: EnsembleSimulator, genes: Array) -> Outcome:
        """The verdict of the simulation that all methods answer to."""
        start, accuracy = precise.genome.trajectory(genes), Accuracy.of(self.settings)
        plan, elements = Plan.of(start.recipe), elements_of(self.mesh)
        run = replay(self.model, plan, accuracy, elements=elements, scales=precise.scales, solved=start)
        scales, outcome = typical_sizes(run), Outcome(Status.SCREENED, None, start.recipe, start.functionals)
        found = violations(run, scales)
        if run.failure is not None:
            return replace(outcome, reason=explain_breakdown(run))
        if not math.isfinite(run.cost):
            return replace(outcome, reason="the objective is not a number for any recipe that was tried")
        if worst(found) > (self.allowed if self.model.phases else _EXACT):
            most = max(found, key=lambda violation: violation.relative)
            place = f" ({most.limit.where})" if most.limit.where else ""
            broken = f"'{most.limit.text}'{place} by {most.unit.format(most.amount)}"
            reason = f"the genetic search found no feasible recipe; the closest breaks {broken}"
            return replace(outcome, reason=reason)
        verification = verification_of(run, found, self.settings.tolerance, int(precise.genome.is_free.sum()))
        verified = Verified(run.cost, abs(run.cost), elements, scales, verification, is_optimum=False)
        return replace(
            outcome, status=Status.SOLVED, functionals=run.functionals | start.functionals, verified=verified
        )


def fitness(outcome: Outcome) -> tuple[float, float]:
    """Lower is better: verified recipes by cost, then the others by how far they are from feasible."""
    return -math.inf if outcome.is_unbounded else outcome.cost, 0.0 if outcome.verified else outcome.violation


def _runaway(evolution: Evolution) -> str | None:
    """A variable that pays ever more, within the limits, as it goes toward an open bound."""
    genome, best = evolution.genome, evolution.best
    is_open = genome.is_open.copy()
    is_open[[genome.static[name] for name in genome.assumed]] = False
    if not is_open.any() or best.violations[0] > evolution.tolerance:
        return None
    moves = np.vstack([np.diag(is_open)[is_open], is_open])  # each alone, and all together
    values = genome.decode(best.genes)
    evaluate = evolution.simulator.evaluate
    far, farther = (evaluate(genome.encode(values * size**moves)) for size in (_FAR, _FARTHER))
    keeps = np.maximum(far.violations, farther.violations) <= evolution.tolerance
    for row in np.flatnonzero(keeps):
        gain = best.costs[0] - far.costs[row]
        if gain > 0 and far.costs[row] - farther.costs[row] > max(_STILL_PAYING * gain, abs(best.costs[0])):
            return genome.variables[int((moves[row] * np.abs(best.genes[0])).argmax())].name
    return None
