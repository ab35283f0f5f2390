import math

import pytest
from helpers import state_of

from mldo.numerics.mesh import coarse_mesh
from mldo.numerics.solve.initial_guess import rough_recipe, simulated_guess


def test_only_the_guess_from_a_known_recipe_pays_for_following_a_trace(tmp_path):
    text = """
        states: {x: {initial: 1}, y: {initial: 0}}
        equations: [der(x) = -60 * x, der(y) = 1 + x]
        phases: {run: {duration: 1}}
        objective: {minimize: final(y)}
    """
    state = state_of(tmp_path, text)
    recipe, mesh = rough_recipe(state.model, 0, 0), coarse_mesh(state.model, state.settings)
    rough, known = (simulated_guess(state, recipe, mesh, is_rough).run for is_rough in (True, False))
    assert math.log(known.tracks[0].values["x"][-1]) == pytest.approx(-60, abs=0.1)
    assert rough.cost == pytest.approx(1 + 1 / 60, rel=1e-4)
    assert rough.work < 0.7 * known.work
