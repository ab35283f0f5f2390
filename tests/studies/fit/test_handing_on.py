"""From a fit to a design: the files, the samples and the measured ranges."""

import json
import runpy

import numpy as np
import pytest
import yaml
from helpers import CASES, run_cli, solve_file, write_case
from studies.fit.fits import ARRHENIUS, GAS_CONSTANT, RIVALS, arrhenius, case_with, noise

import mldo
from mldo.case.writing import yaml_key, yaml_quantity

TIMES = np.linspace(0.5, 8, 8)
PROJECT = CASES / "lab-to-plant"
DESIGN = """
    extends: [base.yaml, out/fitted.yaml]
    parameters: {hottest: 60 degC}
    controls: {T: {bounds: [20 degC, hottest], steps: 1}}
    constraints: [final(A) <= 0.2 mol/L]
    objective: {minimize: duration(run)}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    case_with(folder, ARRHENIUS, arrhenius([35, 50, 65], 0.01), "fit: {outcomes: 30}")
    done = run_cli("fit", "case.yaml", "--out", "out", cwd=folder)
    assert done.returncode == 0 and "95 % interval" in done.stdout, done.stderr
    return folder


def rate_at(kelvin, k0, energy):
    return k0 * np.exp(-1e3 * energy / GAS_CONSTANT / kelvin)


def test_the_command_writes_its_tables_plots_and_cases(folder):
    tables = {"estimates.csv", "correlations.csv", "residuals.csv", "fresh-samples.csv"}
    others = {"result.json", "report.html", "experiments.png", "parity.png", "fitted.yaml", "samples.yaml"}
    assert {path.name for path in (folder / "out").glob("[!.]*")} == tables | others
    assert "could not be drawn" not in (folder / "out/report.html").read_text("utf-8")


def test_a_design_takes_the_fitted_values(folder):
    estimates = mldo.read_result(folder / "out").estimates
    result = solve_file(write_case(folder, DESIGN, "design.yaml"))
    rate = rate_at(333.15, estimates["k0"]["value"], estimates["Ea"]["value"])
    assert result["objective"]["value"] == pytest.approx(np.log(10) / rate, rel=1e-3)
    assert not any("extrapolated" in note for note in result["notes"])


@pytest.mark.parametrize(("hottest", "words"), [(90, "up to 90 degC"), (25, "down to 25 degC")])
def test_a_design_beyond_the_measured_temperatures_gets_a_note(folder, hottest, words):
    result = solve_file(write_case(folder, DESIGN, "design.yaml"), parameters={"hottest": hottest})
    [note] = [each for each in result["notes"] if "extrapolated" in each]
    assert "k0 and Ea have T from 35 degC to 65 degC" in note and words in note


def test_so_does_one_beyond_the_measured_concentrations(folder):
    result = solve_file(write_case(folder, DESIGN + "    states: {A: {initial: 5 mol/L}}", "strong.yaml"))
    assert any("takes it up to 5 mol/L" in note for note in result["notes"])


def test_the_samples_keep_the_rate_as_well_known_as_it_is(folder):
    """Drawn independently, k0 and Ea would leave it uncertain by half."""
    result = json.loads((folder / "out/result.json").read_text("utf-8"))
    [centred], fresh = (
        result["centred"],
        np.loadtxt(folder / "out/fresh-samples.csv", delimiter=",", skiprows=1),
    )
    rates = rate_at(273.15 + centred["at"]["value"], *fresh.T)
    assert rates.std() == pytest.approx(centred["standard_error"] * np.sqrt(13 / 11), rel=0.1)
    low, high = result["estimates"]["Ea"]["interval"]
    assert np.mean((low < fresh[:, 1]) & (fresh[:, 1] < high)) == pytest.approx(0.95, abs=0.025)
    case = mldo.load(write_case(folder, "extends: [base.yaml, out/samples.yaml]", "unsure.yaml"))
    assert len(case.data["uncertainty"]["outcomes"]) == 30 and len(fresh) == 1000


def test_the_winning_rival_is_handed_on_with_the_values_that_it_states(tmp_path):
    case = case_with(tmp_path, RIVALS, {"time": TIMES, "A": 2 / (1 + TIMES) + 0.001 * noise(8)})
    mldo.fit(case, jobs=1).write(tmp_path / "out", plots=False)
    design = write_case(
        tmp_path, "extends: [base.yaml, out/fitted.yaml]\noutputs: {left: final(A)}", "d.yaml"
    )
    result = mldo.simulate(design)
    assert result.choices == {"law": "second"} and result.outputs["left"] == pytest.approx(2 / 11, rel=5e-3)


@pytest.mark.parametrize("name", ["k1", "NO", "null", "k[1,north]"])
def test_another_yaml_reader_gets_the_same_names_and_numbers(name):
    assert yaml.safe_load(f"{{{yaml_key(name)}: {yaml_quantity(1e-8, '')}}}") == {name: 1e-8}


def test_names_stay_text(tmp_path):
    columns = arrhenius([35, 65], 0.01) | {"run": np.repeat(["<b>$x_{$", "=1+1"], 5)}
    mldo.fit(case_with(tmp_path, ARRHENIUS, columns, "solver: {starts: 2}"), jobs=1).write(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<b>" not in page and "could not be drawn" not in page
    assert "\n=1+1" not in (tmp_path / "out/residuals.csv").read_text("utf-8")


def test_the_shipped_data_and_fit_are_what_their_sources_give(tmp_path):
    table = runpy.run_path(str(PROJECT / "simulate_runs.py"))["table"]
    assert list(table()) == (PROJECT / "runs.csv").read_text("utf-8").splitlines()
    shipped = mldo.load(PROJECT / "plant.yaml").data["parameters"]
    for name, estimate in mldo.fit(PROJECT / "lab.yaml", effort=0).estimates.items():
        assert shipped[name].unit.from_si(shipped[name].value) == pytest.approx(estimate["value"], rel=1e-5)
