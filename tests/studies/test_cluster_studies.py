import json

import openpyxl
import pytest
from execution.cluster import dask_cluster
from execution.toys import eventually
from helpers import run_cli, write_case
from studies.fit.fits import ARRHENIUS, arrhenius, case_with
from studies.running import DECAY, PLANT, POINTS, arguments, recorded, sweeping

import mldo


@pytest.fixture(scope="module")
def cluster():
    with dask_cluster() as running:
        yield running


def test_study_on_a_cluster_needs_no_files_and_equals_a_local_run(cluster, tmp_path):
    path = write_case(tmp_path, PLANT)
    case = mldo.load(path)
    path.unlink()
    local, remote = mldo.solve(case, jobs=1), mldo.solve(case, scheduler=cluster.address)
    assert remote.decisions == {"size": pytest.approx(7, rel=1e-5)}
    assert remote.to_dict()["alternatives"] == local.to_dict()["alternatives"]


def test_a_workbook_travels_to_the_workers(cluster, tmp_path):
    book = openpyxl.Workbook()
    for row in (["T (Deg C)", "cost (EUR)", "remark"], [20, 5, "1st run"], [50, 2], [80, 7]):
        book.active.append(row)
    book.save(tmp_path / "cost.xlsx")
    text = "tables: {cost: {file: cost.xlsx}}\ndecisions: {T: {bounds: [20 degC, 80 degC]}}\n"
    case = mldo.load(write_case(tmp_path, text + "objective: {minimize: cost(T)}"))
    (tmp_path / "cost.xlsx").unlink()
    assert mldo.solve(case, scheduler=cluster.address).decisions == {"T": pytest.approx(50, rel=1e-3)}


def test_lab_data_travel_to_the_workers(cluster, tmp_path):
    case = case_with(tmp_path, ARRHENIUS, arrhenius([35, 65], 0.01), "solver: {starts: 2}")
    (tmp_path / "data.csv").unlink()
    assert mldo.fit(case, scheduler=cluster.address).estimates["Ea"]["value"] == pytest.approx(65, rel=0.02)


def test_a_start_travels_to_the_workers(cluster, tmp_path):
    text = "decisions: {x: {bounds: [0, 10]}}\nobjective: {minimize: 0.01 * x - exp(-((x - 7.31) / 1e-5)^2)}"
    (tmp_path / "start.csv").write_text("x\n7.31\n")
    result = mldo.solve(write_case(tmp_path, text), start=tmp_path / "start.csv", scheduler=cluster.address)
    assert result.objective == pytest.approx(0.0731 - 1, rel=1e-4)


def test_sweep_survives_a_killed_worker(cluster, tmp_path):
    write_case(tmp_path, DECAY)
    with sweeping(tmp_path, "--scheduler", cluster.address) as process:
        eventually(lambda: len(recorded(tmp_path)) >= 3)
        cluster.kill_worker()
        assert 0 < len(recorded(tmp_path)) < POINTS
        output, errors = process.communicate()
    assert process.returncode == 0, errors
    points = json.loads(output)["points"]
    assert [point["status"] for point in points] == ["solved"] * POINTS
    assert points == json.loads(run_cli(*arguments(), cwd=tmp_path).stdout)["points"]
