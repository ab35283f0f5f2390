"""Limits on switching and named modes, against lists of all sequences; guesses that vary in time."""

from itertools import groupby, product

import numpy as np
import pytest
from helpers import solve_text, state_of, write_case

import mldo
from mldo.numerics.mesh import coarse_mesh
from mldo.numerics.nlp.sequences import RunLimits
from mldo.numerics.solve.initial_guess import first_recipe

GAINS = np.array([3, -1, 2, -4, 1, 1.5, -0.5, 2])
PUMP = f"""
tables: {{gain: {{x: {list(range(8))}, y: {GAINS.tolist()}, shape: constant}}}}
states: {{x: {{initial: 0}}}}
phases: {{run: {{duration: 8}}}}
objective: {{maximize: final(x) - 0.1 * final(x)^2 / 8}}
"""


def is_admissible(sequence, most, least):
    runs = [len(list(run)) for _, run in groupby(sequence)]
    return len(runs) - 1 <= most and min(runs[:-1], default=least) >= least


def best(gains, most, least):
    """`gains` are by step and option."""
    sequences = (s for s in product(range(gains.shape[1]), repeat=8) if is_admissible(s, most, least))
    x = max(gains[range(8), s].sum() for s in sequences)
    return x - 0.1 * x**2 / 8


@pytest.mark.parametrize(("most", "least"), [(0, 1), (2, 1), (9, 3), (2, 2), (1, 9)])
def test_the_cheapest_sequence_and_what_is_left_open(most, least):
    random, limits = np.random.default_rng(most + least), RunLimits(most, least)
    everything = np.array(list(product(range(3), repeat=6)))
    admitted = np.array([is_admissible(each, most, least) for each in everything.tolist()])
    assert (limits.admit(everything) == admitted).all()
    costs, allowed = random.random((6, 3)), random.random((6, 3)) < 0.8
    sums = costs[range(6), everything[admitted]].sum(axis=1)
    assert limits.cheapest(costs[None])[0].tolist() == everything[admitted][sums.argmin()].tolist()
    left = everything[admitted & allowed[range(6), everything].all(axis=1)]
    assert (limits.supported(allowed) == (left[:, :, None] == np.arange(3)).any(axis=0)).all()


@pytest.mark.parametrize(
    ("keys", "most", "least"),
    [("max_switches: 2", 2, 1), ("max_switches: 0", 0, 1), ("min_dwell: 1.5", 9, 2), ("min_dwell: 3", 9, 3)],
)
@pytest.mark.parametrize("rate", ["w * gain(t)", "if(w, gain(t), 0)"])
def test_a_boolean_control(tmp_path, keys, most, least, rate):
    text = f"controls: {{w: {{boolean: true, steps: 8, {keys}}}}}\nequations: ['der(x) = {rate}']"
    result = solve_text(tmp_path, PUMP + text)
    assert result["objective"]["value"] == pytest.approx(best(np.outer(GAINS, [0, 1]), most, least), rel=1e-5)
    assert is_admissible(result["phases"][0]["controls"]["w"]["values"], most, least)


MODES = """
controls: {pump: {modes: [back, idle, ahead], steps: 8, max_switches: 3}}
equations: ['der(x) = (pump.ahead - pump.back) * gain(t) + if(pump.idle, 1.2, 0)']
"""


def test_named_modes(tmp_path):
    gains = np.column_stack([-GAINS, np.full(8, 1.2), GAINS])
    assert solve_text(tmp_path, PUMP + MODES)["objective"]["value"] == pytest.approx(
        best(gains, 3, 1), rel=1e-5
    )
    pinned = solve_text(tmp_path, PUMP + MODES, fix={"pump": "idle"})
    assert pinned["objective"]["value"] == pytest.approx(best(gains[:, 1:2], 0, 1), rel=1e-5)


def test_a_recipe_names_its_modes_and_may_switch_too_often(tmp_path):
    (tmp_path / "recipe.csv").write_text("time,pump\n0,ahead\n1,idle\n2,back\n3,idle\n4,ahead\n")
    result = mldo.simulate(write_case(tmp_path, PUMP + MODES), tmp_path / "recipe.csv").to_dict()
    assert [(each["limit"], each["amount"]) for each in result["violations"]] == [
        ("max_switches of pump: 3", 1)
    ]


def test_a_dwell_time_holds_a_free_duration_up(tmp_path):
    text = """
    states: {x: {initial: 0 kg}}
    controls: {w: {boolean: true, steps: 4, min_dwell: 90 min}}
    equations: [der(x) = w * 1 kg/h]
    phases: {run: {duration: {bounds: [0.1 h, 9 h]}}}
    constraints: [initial(w) = 0, final(x) >= 0.1 kg]
    objective: {minimize: duration(run)}
    """
    assert solve_text(tmp_path, text)["objective"]["value"] == pytest.approx(2, rel=1e-5)


def test_a_limit_on_switching_is_named_in_a_conflict(tmp_path):
    text = "controls: {w: {boolean: true, steps: 8, max_switches: 1}}\nequations: [der(x) = w * gain(t)]\n"
    result = solve_text(tmp_path, PUMP + text + "constraints: [final(x) >= 7]")
    assert result["status"] == "infeasible" and "max_switches of w" in result["reason"]


@pytest.mark.parametrize("guess", ["[1, 1, -1, -1]", "'if(t < 4, 1, -1)'", "shape(t)"])
def test_a_guess_that_varies_is_the_first_start(tmp_path, guess):
    text = f"controls: {{u: {{bounds: [-2, 2], steps: 8, guess: {guess}}}}}\nequations: [der(x) = u]"
    shape = "tables: {shape: {x: [0, 4], y: [1, -1], shape: constant}, "
    state = state_of(tmp_path, PUMP.replace("tables: {", shape) + text)
    recipe, _ = first_recipe(state, coarse_mesh(state.model, state.settings))
    assert recipe.controls["run"]["u"].at(np.array([0.1, 0.45, 0.55, 0.9])) == pytest.approx([1, 1, -1, -1])


@pytest.mark.parametrize(
    ("control", "words"),
    [
        ("{bounds: [0, 1], steps: 8, max_switches: 2}", "needs a discrete control"),
        ("{boolean: true, steps: 8, max_switches: 1.5}", "whole number"),
        ("{boolean: true, steps: 8, min_dwell: 2 kg}", "`min_dwell`"),
        ("{modes: [a, a], steps: 8}", "listed twice"),
        ("{modes: [a, b]}", "needs fixed steps"),
        ("{modes: [a, b], steps: 8}", "picks a mode, and is not a number"),
        ("{bounds: [0, 1], max_jump: 0.1}", "needs a fixed number of steps"),
        ("{bounds: [0, 1], guess: x * t}", "'x' is not a parameter"),
    ],
)
def test_what_is_refused(tmp_path, control, words):
    with pytest.raises(mldo.CaseError) as error:
        mldo.solve(write_case(tmp_path, PUMP + f"controls: {{w: {control}}}\nequations: [der(x) = w]"))
    assert words in str(error.value)
