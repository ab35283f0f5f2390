"""Small cases that invite a false verdict. Each file's `expected` names the source of its value."""

import json
import math
from pathlib import Path

import pytest
import yaml
from helpers import solve_file, solve_text

import mldo

HERE = Path(__file__).parent


def expected_of(path):
    case = yaml.safe_load(path.read_text())
    return case.get("expected") or (expected_of(HERE / case["extends"]) if "extends" in case else None)


@pytest.mark.parametrize("name", sorted(path.stem for path in HERE.glob("*.yaml") if expected_of(path)))
def test_it_gives_the_expected_objective(name):
    expected, result = expected_of(HERE / f"{name}.yaml"), solve_file(HERE / f"{name}.yaml")
    value, percent = (float(str(expected[key]).split()[0]) for key in ("objective", "tolerance"))
    assert result["status"] == "solved"
    assert result["objective"]["value"] == pytest.approx(value, rel=percent / 100)
    assert "@" not in json.dumps([result[key] for key in ("active_limits", "decisions", "alternatives")])


def test_a_limit_on_a_trace_holds_and_has_its_price():
    """The time is ln(N0 / limit) / k, so its slope in the limit is -1 / (k limit)."""
    result = solve_file(HERE / "sterilization.yaml")
    assert result["outputs"]["survivors"] == pytest.approx(1e-3, rel=1e-3)
    prices = {each["limit"]: each["shadow_price"] for each in result["active_limits"]}
    assert prices["final(N) <= 0.001"] == pytest.approx(-1 / (2 * 1e-3), rel=1e-3)


def test_a_long_chain_that_starts_at_zero(tmp_path):
    """The optimum is that of the chain cut to 30 states, as s2 does not depend on the rest."""
    states = ", ".join(f"s{k}: {{initial: {int(k == 0)}}}" for k in range(60))
    equations = ", ".join(f"der(s{k}) = u * s{k - 1} - u^2 * s{k}" for k in range(1, 60))
    text = f"""
        states: {{{states}}}
        controls: {{u: {{bounds: [0.1, 5], steps: 10}}}}
        equations: [der(s0) = -u * s0, {equations}]
        phases: {{p: {{duration: 1}}}}
        objective: {{maximize: final(s2)}}
    """
    assert solve_text(tmp_path, text)["objective"]["value"] == pytest.approx(0.19852, rel=1e-3)


def test_free_profiles_under_a_safety_limit():
    """An independent CasADi model with 60 control steps reaches 5.07 h."""
    result = solve_file(HERE / "mtsr-free-profile.yaml")
    assert result["status"] == "solved" and result["objective"]["value"] <= 5.07


def test_tiny_batches_stand_and_get_a_note():
    result = solve_file(HERE / "tiny-batches.yaml")
    assert result["status"] == "solved" and result["decisions"]["batches"] > 1000
    assert any("R1 is nearly empty" in note for note in result["notes"])


def test_an_algebraic_stays_on_the_root_within_its_bounds():
    result = mldo.simulate(HERE / "negative-root.yaml").to_dict()
    assert result["status"] == "solved" and result["outputs"]["Hend"] == pytest.approx(1, rel=1e-5)


def test_a_thermostat_slides_along_its_switch():
    [phase] = mldo.simulate(HERE / "thermostat.yaml").to_dict()["phases"]
    exact = [min(120 - 100 * math.exp(-time / 10), 60) for time in phase["time"]]
    assert phase["profiles"]["T"] == pytest.approx(exact, rel=1e-5) and phase["time"][-1] == 20
