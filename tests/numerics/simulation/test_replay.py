"""Whoever asks for a simulation gets the same one, pulses included."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import solve_text, write_case

import mldo
from mldo.model.problem import problem_of
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import Accuracy, Plan

PULSE = """
    parameters: {at: 0.437, width: 1e-4}
    phases: {run: {duration: 1}}
    states: {x: {initial: 0}}
    decisions: {a: {bounds: [0, 1]}}
    objective: {maximize: final(x)}
    equations: [der(x) = a + exp(-((t - at) / width)^2) / width]
"""
AREA = math.sqrt(math.pi)


@pytest.mark.parametrize(("at", "width"), [(0.437, 1e-4), (0.05, 1e-3), (0.9137, 2e-4)])
def test_simulate_counts_a_pulse(tmp_path, at, width):
    case = mldo.load(write_case(tmp_path, PULSE), parameters={"at": at, "width": width})
    assert mldo.simulate(case, fix={"a": 1}).objective == pytest.approx(1 + AREA, rel=1e-5)


@pytest.mark.parametrize("method", ["enumerate", "ga"])
def test_every_method_reports_what_simulate_finds(tmp_path, method):
    result = solve_text(tmp_path, PULSE + "    outputs: {made: final(x)}", method=method)
    replayed = mldo.simulate(tmp_path / "case.yaml", mldo.Result(result)).objective
    assert [result["objective"]["value"], result["outputs"]["made"], replayed] == pytest.approx(
        [1 + AREA] * 3, rel=1e-3
    )


def test_a_pulse_can_end_a_phase(tmp_path):
    """Half of the pulse has come at its centre."""
    text = PULSE.replace("{duration: 1}", f"{{duration: 1, until: x >= {AREA / 2}}}")
    result = mldo.simulate(write_case(tmp_path, text), fix={"a": 0})
    assert result.decisions["duration(run)"] == pytest.approx(0.437, abs=1e-6)


def test_a_pulse_in_a_limit_is_a_violation(tmp_path):
    text = PULSE + "    constraints: [a <= 1 - exp(-((t - 0.71) / 1e-4)^2) / 2]"
    (violation,) = mldo.simulate(write_case(tmp_path, text), fix={"a": 0.9}).to_dict()["violations"]
    assert violation["amount"] == pytest.approx(0.4, rel=1e-2)


def test_threads_share_no_solver_state(tmp_path):
    case, values = mldo.load(write_case(tmp_path, PULSE)), [index / 16 for index in range(16)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda a: mldo.simulate(case, fix={"a": a}).objective, values))
    assert found == pytest.approx([a + AREA for a in values], rel=1e-5)


def replayed(folder, text, tolerance, edges):
    model = problem_of(mldo.load(write_case(folder, text))).model({})
    return replay(model, Plan({}, {}), Accuracy(tolerance, 10 * tolerance), [tuple(edges)])


def test_a_stiff_trace_that_falls_keeps_the_mass(tmp_path):
    """Robertson's reactions. B falls through a thousandth of its scale, and is then looked at more closely,
    which goes wrong on some meshes."""
    text = """
        states: {A: {initial: 1 mol/L}, B: {initial: 0 mol/L}, C: {initial: 0 mol/L}}
        kinetics:
          main:
            - {reaction: A -> B, k: 0.04039 1/s}
            - {reaction: 2 B -> B + C, k: 3.017e7 L/(mol s)}
            - {reaction: B + C -> A + C, k: 10142 L/(mol s)}
        phases: {run: {duration: 1e4 s}}
    """
    for count in range(20, 120, 5):
        run = replayed(tmp_path, text, 1e-6, np.linspace(0, 1, count))
        assert sum(run.tracks[0].values.values()) == pytest.approx(1000, rel=1e-5)


@pytest.mark.parametrize("start", [1.1, 2.37, 4.3])
def test_a_switch_in_time_is_passed_at_a_tight_tolerance(tmp_path, start):
    text = f"""
        states: {{A: {{initial: 100}}, B: {{initial: 0}}}}
        equations: ["der(A) = if(t > {start}, -A, 0)", "der(B) = if(t > {start}, A, 0)"]
        phases: {{run: {{duration: 6}}}}
    """
    made = replayed(tmp_path, text, 1e-10, [0.0, 1.0]).tracks[0].values["B"][-1]
    assert made == pytest.approx(100 * (1 - math.exp(start - 6)), rel=1e-8)
