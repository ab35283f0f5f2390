"""Ranks many recipes by a quick simulation, with a penalty for what they break."""

import math

import numpy as np

from mldo.model.model import Model
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.ensemble.genome import Genome
from mldo.numerics.ensemble.phase import Sampling
from mldo.numerics.ensemble.simulator import EnsembleSimulator
from mldo.numerics.mesh import full_mesh
from mldo.numerics.simulation.batch import simulator_of
from mldo.numerics.symbolic.kernels import Array

_PENALTY = 5  # times the cost, for a limit broken by its own size: more than most limits are worth
_CALIBRATION = 8  # random recipes that give the scales, where there is no optimum to take them from
_FEWEST, _GROWTH = 8, 4  # recipes in a first lot, and the factor by which lots grow
_CALL, _RECIPE = 1e-3, 3e-6  # seconds around the integration: for each phase of a call, and for each recipe


class Scout:
    """`model` has the decisions and controls of `start`, which is an optimum or else any point."""

    def __init__(
        self, model: Model, start: Collocated, sampling: Sampling, random: np.random.Generator
    ) -> None:
        self.genome = Genome(model, full_mesh(model, start.nlp.settings), math.inf, simulator_of(model).early)
        self._simulator, self.log = EnsembleSimulator(self.genome, sampling), start.nlp.log
        self._simulator.scales |= {name: scale for name, scale in start.scales.items() if scale}
        self._weight = _PENALTY * start.cost_size if start.converged else math.inf
        self.origin = self.genes_of(start)
        sample = self.origin[None] if start.converged else self.genome.draw(random, _CALIBRATION)
        self._simulator.calibrate(sample)
        self.work_of_recipe = _RECIPE  # as last seen

    def ranked_within(self, genes: Array, work: float) -> tuple[Array, Array]:
        """As `ranked`, for as many of the first as that much `work` buys, and a few at least."""
        end, parts = self.log.work + work, [self.ranked(genes[:_FEWEST])]
        while (done := sum(len(merits) for _, merits in parts)) < len(genes):
            # Recipes differ in what they cost, so the lots grow only gradually.
            if (count := min(int((end - self.log.work) / self.work_of_recipe), _GROWTH * done)) < _FEWEST / 2:
                break
            parts.append(self.ranked(genes[done : done + count]))
        found, merits = zip(*parts, strict=True)
        return np.vstack(found), np.concatenate(merits)

    def genes_of(self, solution: Collocated) -> Array:
        return self.genome.genes_of(solution.trajectory, np.zeros(self.genome.size))

    def ranked(self, genes: Array) -> tuple[Array, Array]:
        """The recipes, with the durations that their conditions give, and their merits: the lower the
        better. Without an optimum to weigh them against, only the violations count."""
        phases = self._simulator.phases
        before, found = sum(each.work for each in phases), self._simulator.evaluate(genes)
        self.work_of_recipe = _RECIPE + (sum(each.work for each in phases) - before) / len(genes)
        self.log.spend(_CALL * (1 + len(phases)) + len(genes) * self.work_of_recipe)
        if math.isinf(self._weight):
            return found.genes, found.violations
        return found.genes, found.costs + self._weight * found.violations
