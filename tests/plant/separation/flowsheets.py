"""Small plants for the tests of separations, each changed by a few lines of YAML."""

import pytest
import yaml

import mldo
from tests.helpers import solve_file
from tests.plant.plants import piped, used_units
from tests.plant.procedure.vessels import merged


def write(folder, *layers):
    """Later layers change earlier ones, key by key."""
    case = {}
    for layer in layers:
        case = merged(case, yaml.safe_load(layer) or {})
    path = folder / "case.yaml"
    path.write_text(yaml.safe_dump(case, sort_keys=False, width=200), encoding="utf-8")
    return path


def unit(name, keys):
    return f"plant: {{units: {{{name}: {{{keys}}}}}}}"


def solved(folder, *layers):
    result = solve_file(write(folder, *layers))
    assert result["status"] == "solved", result["reason"]
    return result


def simulated(folder, *layers):
    result = mldo.simulate(write(folder, *layers)).to_dict()
    assert result["status"] == "solved", result["reason"]
    return result


def refusal(folder, *layers):
    with pytest.raises(mldo.CaseError) as caught:
        mldo.load(write(folder, *layers))
    assert "case.yaml:" in str(caught.value)
    return str(caught.value)


def assert_balances_close(result):
    for name in used_units(result, "batch"):
        received, sent = piped(result, receiver=name), piped(result, name)
        assert sum(sent.values()) == pytest.approx(sum(received.values()), rel=2e-5), name
