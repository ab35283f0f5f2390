"""Whoever asks for a simulation gets the same one, pulses included."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import solve_text, write_case

import mldo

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
