"""The modes of the Denbigh network: their balances, and what a further reactor adds."""

import pytest

import mldo
from mldo.model.problem import Problem
from tests.helpers import CASES, solve_file, write_case
from tests.plant.plants import close, piped, used_units

NAMED = ["alpha", "beta", "pi", "sigma"]
THIRD = f"""
    extends: {CASES / "denbigh.yaml"}
    plant:
      units:
        U3: {{type: reactor, size: 1 m3, temperature: {{bounds: [50 degC, 110 degC]}}, flow: 7.7 m3/h}}
      pipes: [raw -> U3 -> product, U2 -> U3]
"""


def modes(path):
    return [structure["reaction"] for structure in Problem(mldo.load(path)).space.structures()]


@pytest.mark.parametrize("mode", NAMED)
def test_the_mass_balance_closes_in_every_mode(mode):
    result = solve_file(CASES / "denbigh.yaml", fix={"reaction": mode})
    for unit in used_units(result, "batch"):
        assert sum(piped(result, unit).values()) == close(sum(piped(result, receiver=unit).values()), 2e-4)
    assert piped(result, receiver="product")["S"] == close(result["outputs"]["production"])
    assert 0.048 * sum(piped(result, receiver="product").values()) == close(result["outputs"]["raw_material"])


def test_the_base_case_has_its_four_named_modes():
    assert modes(CASES / "denbigh.yaml") == NAMED


def test_a_third_reactor_needs_only_its_unit_and_its_pipes(tmp_path):
    path = write_case(tmp_path, THIRD)
    derived = {"U3", "U1 | U3", "U2 | U3", "U1 | U2 | U3", "U2 -> U3", "U1 -> U2 -> U3"}
    assert set(modes(path)) == {*NAMED, *derived}
    result = solve_file(path, fix={"reaction": "U2 | U3"})
    assert result["objective"]["value"] > 5972  # two hot reactors beat the best of the base case
    assert sum(piped(result, "U3").values()) > 0.3 * sum(piped(result, "raw").values())


def test_a_unit_that_a_mode_lists_has_only_the_listed_modes(tmp_path):
    path = write_case(tmp_path, THIRD + "    tasks: {reaction: {modes: {all: U1 | U2 | U3}}}")
    assert modes(path) == [*NAMED, "all"]


def test_a_reactor_further_down_the_line_does_not_join_the_task(tmp_path):
    text = """
    plant:
      units:
        feed: {type: source, composition: {A: 1}}
        R1: &reactor {type: reactor, size: 1 m3}
        R2: *reactor
        product: {type: sink}
      pipes: [feed -> R1 -> R2 -> product]
    components: {A: {molar_mass: 1 kg/kmol, density: 1 kg/m3}}
    tasks: {reaction: {modes: {only: R1}}}
    """
    assert modes(write_case(tmp_path, text)) == ["only"]


def test_the_horizon_is_named_among_the_limits_and_points_at_its_line():
    path = CASES / "denbigh.yaml"
    result = solve_file(path, fix={"reaction": "beta", "batches": 47}, parameters={"control_steps": 1})
    lines = {limit["limit"]: int(limit["where"].rpartition(":")[2]) for limit in result["active_limits"]}
    line = lines["batches * U2.busy_time <= campaign.horizon"]
    assert "horizon: 144 h" in path.read_text("utf-8").splitlines()[line - 1]
