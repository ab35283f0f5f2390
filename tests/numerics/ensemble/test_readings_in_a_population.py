"""The quick simulation reads peaks, instants, slopes and tables as the replay does."""

import numpy as np
import pytest
from helpers import state_of

from mldo.numerics.ensemble.genome import Genome
from mldo.numerics.ensemble.phase import Sampling
from mldo.numerics.ensemble.simulator import EnsembleSimulator
from mldo.numerics.mesh import full_mesh
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import Accuracy, Plan

CASE = """
tables: {price: {x: [0, 0.217, 0.6], y: [3, 1, 2], shape: constant}}
decisions: {when: {bounds: [0, 2]}}
states: {x: {initial: 0}}
controls: {u: {bounds: [-1, 1], shape: linear}, v: {bounds: [0, 1]}}
equations: [der(x) = price(t) * v + 0.1 * der(u)]
phases: {a: {duration: 1}, b: {duration: 1}}
objective:
  minimize: 9 + at(x, when) + at(x, 0.4) + peak(x) + lowest(u, b) + 0.1 * peak(der(u))
"""


@pytest.mark.parametrize("most_steps", [5, 100])
def test_costs_agree(tmp_path, most_steps):
    state = state_of(tmp_path, CASE)
    genome = Genome(state.model, full_mesh(state.model, state.settings), most_steps, [])
    simulator = EnsembleSimulator(genome, Sampling(1e-7, (0.0, 0.5, 1.0), 1000))
    simulator.calibrate(genes := genome.draw(np.random.default_rng(0), 4))
    plans = [Plan.of(genome.trajectory(each).recipe) for each in genes]
    costs = [replay(state.model, plan, Accuracy.of(state.settings)).cost for plan in plans]
    assert simulator.evaluate(genes).costs == pytest.approx(costs, rel=1e-5)
