"""The genetic search within one structure: ever finer control steps, and a verified outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mldo.execution import note, should_stop
from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.numerics.collocation.mesh import full_mesh
from mldo.numerics.nlp.nlp import Stopped
from mldo.numerics.recipe import Trajectory
from mldo.numerics.scaling import scales_of
from mldo.numerics.simulation.batch import simulator
from mldo.numerics.simulation.ensemble import PopulationSimulator
from mldo.numerics.simulation.ensemble_phase import Accuracy
from mldo.numerics.simulation.integrator import SAMPLES
from mldo.numerics.simulation.pulses import resolving
from mldo.numerics.solve import diagnosis
from mldo.numerics.solve.fallbacks import Outcome
from mldo.numerics.solve.verification import CONSTRAINT_SHARE, integrator_tolerance, judge
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.kernels import Array
from mldo.search.evolution import repair
from mldo.search.evolution.differential_evolution import Evolution
from mldo.search.evolution.genome import Genome

_QUICK = Accuracy(1e-4, (0.0, 0.25, 0.55, 1.0), 150, explicit=True)
_CALIBRATING = 12  # individuals
_RECYCLED_BATCHES = 3
_REPAIRS = 12
_EXACT = 1e-7  # for a static model; a recipe could hide a conflict in a looser share of very large values


@dataclass(frozen=True)
class Stage:
    steps: float  # the most that a control has in a phase
    population: int  # the most; few genes get fewer
    generations: int  # the most
    patience: int  # generations without progress that end it
    effort: float  # the most, in the measure of `PopulationSimulator.effort`
    newcomers: float = 0.0  # the share that is drawn at random, though there are earlier recipes


class Breeder:
    def __init__(self, model: Model, settings: Settings, random: np.random.Generator) -> None:
        self.model, self.settings, self.random = model, settings, random
        self.compiled, self.mesh = compile_model(model), full_mesh(model, settings)
        self.runner = simulator(self.compiled, everything=False)
        self.allowed = CONSTRAINT_SHARE * settings.tolerance
        self._told = math.inf

    def breed(self, stages: Sequence[Stage], starts: Sequence[Trajectory]) -> Outcome:
        """Each stage starts from the best of the one before. The outcome is the best that was verified,
        or else `screened`, with the closest recipe and its `violation`."""
        outcomes: list[Outcome] = []
        size, effort = -1, 0
        for stage in stages:
            genome = Genome(self.model, self.mesh, stage.steps, self.runner.early)
            if genome.size == size:
                continue
            size, evolution = genome.size, None
            with suppress(Stopped):
                evolution = self._founded(genome, stage, starts)
                evolution.run(stage.generations, stage.patience, stage.effort, self._tell)
                if runaway := _runaway(evolution):
                    reason = (
                        f"the objective keeps improving as '{runaway}' grows without end. Give it `bounds`."
                    )
                    return {"status": "failed", "unbounded": True, "reason": reason}
            if evolution is not None:
                outcomes.append(self._verified(evolution))
                effort += evolution.simulator.effort
                survivors = evolution.population.best(evolution.tolerance, stage.population // 2)
                starts = [genome.trajectory(genes) for genes in (*evolution.best.genes, *survivors.genes)]
            if should_stop():
                break
        if not outcomes:
            return {"status": "stopped", "reason": "the run was stopped before this was solved"}
        return min(outcomes, key=fitness) | {"effort": effort}

    def _tell(self, cost: float) -> None:
        if cost < self._told:
            self._told = cost
            note({"cost": cost})

    def _founded(self, genome: Genome, stage: Stage, starts: Sequence[Trajectory]) -> Evolution:
        quick = PopulationSimulator(self.compiled, genome, _QUICK)
        free = int(genome.is_free.sum())
        count = min(stage.population, 12 + 4 * free) if free else 1
        genes = genome.draw(self.random, count)
        genes[-1] = genome.guessed(genes[-1])
        inherited = max(round((1 - stage.newcomers) * count), 1) if starts else 0
        if inherited < count:
            genes[inherited:] = quick.recycled(genes[inherited:], _RECYCLED_BATCHES)
        for row in range(inherited):
            genes[row] = genome.genes_of(starts[row % len(starts)], genes[row])
            if row >= min(len(starts), max(inherited // 8, 1)):
                genes[row] = self._varied(genome, genes[row])
        tolerance = max(self.allowed, _QUICK.tolerance)
        quick.calibrate(genes[:_CALIBRATING])
        if starts and stage.newcomers < 0.5 and quick.evaluate(genes[:1]).violations[0] > 100 * tolerance:
            # Recipes that were far from feasible may have gathered in a dead end.
            return self._founded(genome, replace(stage, newcomers=0.75), starts)
        return Evolution(quick, genes, tolerance, self.random)

    def _varied(self, genome: Genome, genes: Array) -> Array:
        """A relative of one individual. Profiles are bent as a whole, as noise alone would average out."""
        change = self.random.normal(size=genome.size) / 3
        for columns in (columns for controls in genome.controls for columns in controls.values()):
            places = (np.arange(columns.stop - columns.start) + 0.5) / (columns.stop - columns.start)
            if len(places) > 1:
                change[columns] += self.random.normal(size=2) @ np.cos(np.pi * np.outer([1, 2], places))
        reach = np.where(genome.is_open, genome.reach(genes), np.sqrt(genome.reach(genes)))
        return genome.clip(genes + 10 ** self.random.uniform(-1.7, -0.3) * reach * change)

    def _verified(self, evolution: Evolution) -> Outcome:
        """The best individual, put exactly onto the limits that the quick simulation kept only roughly."""
        genome, best = evolution.genome, evolution.best
        accuracy = Accuracy(integrator_tolerance(self.settings) / 10, tuple(SAMPLES.tolist()), 2000)
        precise = PopulationSimulator(self.compiled, genome, accuracy)
        precise.may_stop, precise.scales = False, dict(evolution.simulator.scales)
        precise.calibrate(best.genes)
        one = precise.evaluate(best.genes)
        outcome = self._judged(precise, one.genes[0])
        for _ in range(_REPAIRS):
            if "cost" in outcome or best.violations[0] > 100 * evolution.tolerance:
                break
            if (moved := repair.projected(precise, one, accuracy.noise, 1)) is one:
                break
            one, outcome = moved, self._judged(precise, moved.genes[0])
        if "cost" not in outcome and math.isfinite(best.violations[0]):
            outcome["violation"] = float(best.violations[0])
        return outcome

    def _judged(self, precise: PopulationSimulator, genes: Array) -> Outcome:
        """The verdict of the error-controlled simulation that all methods answer to."""
        model, start = self.model, precise.genome.trajectory(genes)
        elements = [phase.elements for phase in self.mesh]
        tolerance = integrator_tolerance(self.settings)
        run = self.runner.run(
            model, start.recipe, elements, precise.scales, tolerance, functionals=start.functionals
        )
        if (mesh := resolving(self.mesh, self.compiled, run)) != self.mesh:
            elements = [phase.elements for phase in mesh]
            run = self.runner.run(
                model, start.recipe, elements, precise.scales, tolerance, functionals=start.functionals
            )
        scales = scales_of(model, run, precise.scales)
        scales |= {n: max(abs(v), 1e-2 * precise.scales.get(n, 0.0)) for n, v in run.functionals.items()}
        cost = judge(self.compiled).cost(run)
        worst = max(
            judge(self.compiled).violations(model, run, scales), key=lambda v: v.relative, default=None
        )
        found: Outcome = {
            "status": "screened",
            "recipe": start.recipe.to_json(),
            "functionals": start.functionals,
        }
        if run.failure is not None:
            return found | {"reason": diagnosis.explain_breakdown(model, run.failure, scales)}
        if not math.isfinite(cost):
            return found | {"reason": "the objective is not a number for any recipe that was tried"}
        if worst is not None and worst.relative > (self.allowed if model.phases else _EXACT):
            place = f" ({worst.where})" if worst.where else ""
            broken = f"'{worst.text}'{place} by {worst.unit.format(worst.amount)}"
            return found | {
                "reason": f"the genetic search found no feasible recipe; the closest breaks {broken}"
            }
        assert model.objective is not None
        return found | {
            "status": "solved",
            "is_bred": True,
            "cost": cost,
            "cost_size": abs(cost),
            "elements": [list(edges) for edges in elements],
            "functionals": run.functionals | start.functionals,
            "scales": scales,
            "verification": {
                "objective": model.objective.unit.from_si(model.sign * cost),
                "max_violation": max(worst.relative, 0.0) if worst else 0.0,
                "tolerance": self.settings.tolerance,
                "elements": sum(len(edges) - 1 for edges in elements),
                "variables": int(precise.genome.is_free.sum()),
            },
            "active_limits": [],
        }


def fitness(outcome: Outcome) -> tuple[float, float]:
    """Lower is better: verified recipes by cost, then the others by how far they are from feasible."""
    if outcome.get("unbounded"):
        return -math.inf, 0.0
    return outcome.get("cost", math.inf), 0.0 if "cost" in outcome else outcome.get("violation", math.inf)


def _runaway(evolution: Evolution) -> str | None:
    """A variable that pays ever more, within the limits, as it goes toward an open bound."""
    genome, best = evolution.genome, evolution.best
    is_open = genome.is_open.copy()
    is_open[[genome.static[name] for name in genome.assumed]] = False
    if not is_open.any() or best.violations[0] > evolution.tolerance:
        return None
    moves = np.vstack([np.diag(is_open)[is_open], is_open])  # each alone, and all together
    values = genome.decode(best.genes)
    far, farther = (evolution.simulator.evaluate(genome.encode(values * size**moves)) for size in (1e3, 1e6))
    keeps = np.maximum(far.violations, farther.violations) <= evolution.tolerance
    for row in np.flatnonzero(keeps):
        gain = best.costs[0] - far.costs[row]
        if gain > 0 and far.costs[row] - farther.costs[row] > max(10 * gain, abs(best.costs[0])):
            return genome.variables[int((moves[row] * np.abs(best.genes[0])).argmax())].name
    return None
