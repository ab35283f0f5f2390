"""Seeded problems with known answers. tests/search/exact/test_verdicts.py has those with discrete choices."""

import numpy as np
import pytest
from faults.families import FAMILIES
from helpers import solve_text


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_verdict_is_true(tmp_path, family, seed):
    text, optimum = FAMILIES[family](np.random.default_rng(seed))
    result = solve_text(tmp_path, text)
    assert result["status"] == ("infeasible" if optimum is None else "solved"), result["reason"]
    assert result["objective"]["value"] == (optimum and pytest.approx(optimum, rel=1e-3, abs=0))


def regulator(duration):
    return f"""
        states: {{x: {{initial: 1}}}}
        controls: {{u: {{}}}}
        equations: [der(x) = 1.6 * x + u]
        phases: {{run: {{duration: {duration}}}}}
        objective: {{minimize: integral(x^2 + u^2)}}
    """


def test_an_unstable_model_is_solved_while_its_recipe_can_be_reproduced(tmp_path):
    """The optimum is the root of the Riccati equation."""
    assert solve_text(tmp_path, regulator(9))["objective"]["value"] == pytest.approx(
        1.6 + 3.56**0.5, rel=1e-3
    )


@pytest.mark.parametrize("duration", [16, 18, 20, 30])
def test_beyond_that_it_is_never_solved(tmp_path, duration):
    result = solve_text(tmp_path, regulator(duration))
    assert result["status"] == "failed" and ("unstable" in result["reason"] or duration > 16)


def test_a_switch_that_cannot_be_solved_is_named(tmp_path):
    text, _ = FAMILIES["set_point_of_a_thermostat"](np.random.default_rng(0))
    result = solve_text(tmp_path, text + "    solver: {refine: false, elements: 2}")
    assert result["status"] == "failed"
    assert "case.yaml:3: the `if`" in result["reason"] and "level" in result["reason"]
