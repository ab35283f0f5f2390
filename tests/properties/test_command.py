"""`mldo components` as a user runs it."""

import errno
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from helpers import ROOT, write_case

from mldo.cli import main

FILE = Path("components.yaml")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(main, ["components", *arguments])


def test_it_shows_what_each_name_is_and_what_is_missing():
    result = run("methanol", "toluene", "THF", "solvent=2-MeTHF")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert result.exit_code == 0 and lines[0] == "Wrote components.yaml"
    assert "THF THF tetrahydrofuran C4H8O 109-99-9 nothing" in lines
    assert "solvent 2-MeTHF 2-methyltetrahydrofuran C5H10O 96-47-9 cp, viscosity" in lines
    assert {"methanol / toluene ChemSep", "toluene / THF MISSING"} <= set(lines)
    assert "--estimate" in result.stdout
    assert list(yaml.safe_load(FILE.read_text())["components"]) == ["methanol", "toluene", "THF", "solvent"]


def test_the_header_gives_credit():
    run("water")
    header = FILE.read_text().partition("format: 1")[0].replace("\n# ", " ")
    packages = [f"{name} {version(name)}" for name in ("chemicals", "thermo")]
    assert all(credit in header for credit in [*packages, "Perry's", "ChemSep", "Artistic Licence 2.0"])


def test_options_reach_the_file():
    result = run("THF", "toluene", "--estimate", "--temperature", "70 degC", "--out", "data/[red]mine.yaml")
    assert "Wrote data/[red]mine.yaml" in result.stdout and "ESTIMATE" in result.stdout
    assert "THF: it is not liquid at 343.15 K and 1 atm" in result.stdout
    pairs = yaml.safe_load(Path("data/[red]mine.yaml").read_text())["vle"]["pairs"]
    assert pairs["THF / toluene"]["source"].startswith("ESTIMATE")


def test_names_stay_text():
    run("NO=water", "null=methanol", "Lösung=ethanol")
    assert list(yaml.safe_load(FILE.read_bytes())["components"]) == ["NO", "null", "Lösung"]


def test_a_file_is_replaced_only_by_force():
    FILE.write_text("mine")
    refused = run("water")
    assert (refused.exit_code, FILE.read_text()) == (2, "mine") and "--force" in refused.stderr
    assert run("water", "--force").exit_code == 0 and "7732-18-5" in FILE.read_text()
    assert run("water").stdout.startswith("Already there: components.yaml")


def test_a_full_disk_leaves_the_old_file(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    FILE.write_text("mine")
    monkeypatch.setattr(os, "fsync", full)
    assert run("water", "--force").exit_code == 2
    assert (os.listdir(), FILE.read_text()) == ([FILE.name], "mine")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "Missing argument"),
        ([""], "names no component"),
        (["A="], "names no component"),
        (["=water"], "names no component"),
        (["water", "B"], "boron"),
        (["MeOH", "67-56-1"], "'MeOH' and '67-56-1' are both methanol"),
        (["A=water", "A=THF"], "would both be named 'A'"),
        (["water", "--temperature", "25"], "with its unit"),
        (["water", "--temperature", "5 bar"], "with its unit"),
        (["water", "--temperature", "-300 degC"], "above absolute zero"),
        (["water", "--temperature", "warm!"], "with its unit"),
        (["water", "--out", ".", "--force"], "is not a file"),
    ],
)
def test_bad_input_writes_nothing(arguments, said):
    result = run(*arguments)
    assert (result.exit_code, result.stdout, os.listdir()) == (2, "", [])
    assert said in result.stderr


def test_all_bad_names_come_at_once():
    assert run("B", "water", "DME").stderr.count("error:") == 2


@pytest.mark.parametrize("package", ["chemicals", "thermo"])
def test_without_the_extra_it_says_how_to_install_it(monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    result = run("water")
    assert result.exit_code == 2 and "pip install '.[properties]'" in result.stderr


def test_help_and_solving_do_not_import_the_extra(tmp_path):
    write_case(tmp_path, "decisions: {x: {bounds: [1, 5]}}\nobjective: {minimize: x}")
    code = """
import sys
from mldo.cli import main
for arguments in ("--help", "components --help", "solve case.yaml --no-plots --jobs 1"):
    main(arguments.split(), standalone_mode=False)
print(*sys.modules)
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    words = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).split()
    assert "solved" in words and not {"chemicals", "thermo", "pandas", "mldo.properties"} & set(words)
