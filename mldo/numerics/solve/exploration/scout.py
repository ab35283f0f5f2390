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
# Seconds of work, as measured on one machine and then counted alike on all: for each phase of a call, and for
# each recipe by its elements, with a share for each operation of the rates.
_CALL, _ELEMENT, _OPERATION = 1e-3, 6e-6, 2e-7
_STATIC, _EXPLICIT = 2e-6, 0.15  # for a recipe without phases, and the share that explicit steps cost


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
        phases = self._simulator.phases
        each = sum(p.elements * (_ELEMENT + _OPERATION * p.operations) for p in phases)
        self.work_of_recipe = _STATIC + each * (_EXPLICIT if sampling.explicit else 1)

    def genes_of(self, solution: Collocated) -> Array:
        return self.genome.genes_of(solution.trajectory, np.zeros(self.genome.size))

    def ranked(self, genes: Array) -> tuple[Array, Array]:
        """The recipes, with the durations that their conditions give, and their merits: the lower the
        better. Without an optimum to weigh them against, only the violations count."""
        self.log.spend(_CALL * (1 + len(self._simulator.phases)) + len(genes) * self.work_of_recipe)
        found = self._simulator.evaluate(genes)
        if math.isinf(self._weight):
            return found.genes, found.violations
        return found.genes, found.costs + self._weight * found.violations
