"""Unstable models: open loop, their first guesses run away, and their recipes may not be reproducible."""

import math
from dataclasses import replace

import numpy as np

from mldo.numerics.mesh import full_mesh
from mldo.numerics.nlp.solving import solve
from mldo.numerics.recipe import Track, Trajectory
from mldo.numerics.scaling import scales_of
from mldo.numerics.simulation.stability import amplification
from mldo.numerics.solve.refine_loop import finish
from mldo.numerics.solve.state import SolveState

_RUNAWAY = math.log(1e4)  # a guess that magnifies errors more gives scales that hide the optimum


def has_run_away(state: SolveState) -> bool:
    guess = state.first_guess
    return guess is not None and guess.run.model is state.model and amplification(guess.run) > _RUNAWAY


def from_held_states(state: SolveState) -> SolveState:
    """The start that needs no simulation: each state stays at its initial value."""
    assert state.first_guess is not None
    run = state.first_guess.run
    first = {name: values[:1] for name, values in run.tracks[0].values.items() if name in state.model.states}
    tracks = [Track(np.zeros(1), {n: v[:1] for n, v in each.values.items()} | first) for each in run.tracks]
    held = Trajectory(run.recipe, tracks)
    scales = scales_of(state.model, held)
    state = replace(state, scales=scales, positivity_bounds={})
    nlp = state.nlp(full_mesh(state.model, state.settings))
    return finish(state, state.checked(solve(nlp.start_at(nlp.pack(held), scales), "cold")))
