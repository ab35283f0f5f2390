import math

import numpy as np
import pytest
from helpers import write_case

import mldo
from mldo.model.problem import problem_of
from mldo.numerics.ensemble.genome import Genome
from mldo.numerics.ensemble.phase import Sampling
from mldo.numerics.ensemble.simulator import EnsembleSimulator
from mldo.numerics.mesh import full_mesh


def simulated(folder, text, rows):
    """The population of these decisions, and the decisions that it comes back with."""
    problem = problem_of(mldo.load(write_case(folder, text)))
    model = problem.model({})
    genome = Genome(model, full_mesh(model, problem.settings), math.inf, [])
    sampling = Sampling(1e-4, (0.0, 0.5, 1.0), 150, explicit=True)
    simulator = EnsembleSimulator(genome, sampling)
    genes = genome.encode(np.array(rows, dtype=float))
    simulator.calibrate(genes)
    population = simulator.evaluate(genes)
    return population, genome.decode(population.genes)


def test_a_diverging_individual_harms_no_other(tmp_path):
    text = """
        format: 1
        decisions: {k: {bounds: [-10000, 10]}}
        states: {x: {initial: 1}}
        equations: [der(x) = k * x^2]
        phases: {run: {duration: 1}}
        objective: {minimize: final(x)}
    """
    # x(1) = 1 / (1 - k): the second blows up on the way, and the last is too stiff for explicit steps.
    population, _ = simulated(tmp_path, text, [[0.5], [5], [-1], [-999]])
    assert population.costs == pytest.approx([2, math.inf, 0.5, 0.001], rel=5e-3)


def test_a_condition_sets_the_duration(tmp_path):
    text = """
        format: 1
        decisions: {k: {bounds: [0.1, 10]}}
        states: {x: {initial: 1}}
        equations: [der(x) = -k * x]
        phases: {run: {duration: {bounds: [0, 100]}, until: x <= 0.5}}
        objective: {minimize: duration(run)}
    """
    population, values = simulated(tmp_path, text, [[0.2, 0], [1, 50], [4, 0.01]])
    assert values[:, 1] == pytest.approx(math.log(2) / np.array([0.2, 1, 4]), rel=1e-3)
    assert population.violations.max() < 1e-4


def test_a_linear_control_is_interpolated(tmp_path):
    text = """
        format: 1
        states: {x: {initial: 0}}
        controls: {u: {bounds: [0, 4], steps: 2, shape: linear}}
        equations: [der(x) = u * t]
        phases: {run: {duration: 2}}
        objective: {minimize: final(x)}
    """
    population, _ = simulated(tmp_path, text, [[0, 1, 2], [0, 3, 0]])
    assert population.costs == pytest.approx([8 / 3, 3], rel=1e-4)
