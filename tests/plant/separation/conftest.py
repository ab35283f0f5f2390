import pytest

from tests.helpers import run_cli


@pytest.fixture(scope="session")
def solvents(tmp_path_factory):
    """The line that gives a case real solvents, from the data bank."""
    path = tmp_path_factory.mktemp("bank") / "solvents.yaml"
    names = "methanol", "toluene", "ethanol", "water", "acetone", "chloroform", "THF"
    run = run_cli("components", *names, "--out", path)
    assert run.returncode == 0, run.stderr
    return f"extends: {path}"
