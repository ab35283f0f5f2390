import json
import resource
import signal

import psutil
import pytest
from execution.toys import eventually, is_gone
from helpers import CASES, ROOT, run_cli, write_case
from pytest import approx
from studies.running import DECAY, PLANT, POINTS, arguments, optimum, recorded, sweeping

import mldo
from mldo.execution import InlineExecutor, Recorded, Runner
from mldo.studies.design import design
from mldo.studies.pareto.front import pareto
from mldo.studies.sweep import sweep


class Counting(InlineExecutor):
    """Counts the tasks that reach it, and is interrupted after `most`."""

    def __init__(self, most=None):
        self.tasks, self.most = 0, most

    @property
    def stopped(self):
        return "interrupted" if self.tasks == self.most else None

    def run(self, function, tasks, timeout=None):
        for item in super().run(function, tasks, timeout):
            yield item
            self.tasks += 1


def resumed(folder, workers):
    with Recorded(workers, folder / "out/.mldo-journal.jsonl") as executor:
        return sweep.sweep_case(
            mldo.load(folder / "case.yaml"), {"k": f"1:3:{POINTS}"}, None, Runner(executor)
        )


def assert_complete(result, weight=1):
    expected = [optimum(1 + 2 * i / (POINTS - 1), weight) for i in range(POINTS)]
    assert [point["objective"] for point in result["points"]] == approx(expected, rel=1e-5)


def test_killed_sweep_resumes_without_redoing_finished_points(tmp_path):
    write_case(tmp_path, DECAY)
    with sweeping(tmp_path, "--jobs", "2") as process:
        eventually(lambda: len(recorded(tmp_path)) >= 4)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    eventually(lambda: all(is_gone(worker.pid) for worker in workers))
    finished = len(recorded(tmp_path))
    assert workers and finished < POINTS and not (tmp_path / "out/sweep.csv").exists()
    journal = (tmp_path / "out/.mldo-journal.jsonl").read_bytes()

    counting = Counting()
    result = resumed(tmp_path, counting)
    assert counting.tasks == POINTS - finished
    assert_complete(result)

    (tmp_path / "out/.mldo-journal.jsonl").write_bytes(journal)
    again = run_cli(*arguments(), cwd=tmp_path)
    assert json.loads(again.stdout)["points"] == result["points"]
    assert len((tmp_path / "out/sweep.csv").read_text().splitlines()) == POINTS + 1
    assert not recorded(tmp_path)


def test_ctrl_c_writes_the_finished_rows(tmp_path):
    write_case(tmp_path, DECAY)
    with sweeping(tmp_path, "--jobs", "1") as process:
        eventually(lambda: len(recorded(tmp_path)) >= 3)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    statuses = [point["status"] for point in result["points"]]
    assert (process.returncode, result["status"], set(statuses)) == (130, "stopped", {"solved", "stopped"})
    assert_complete(resumed(tmp_path, Counting()))


def test_full_disk_ends_the_run_and_loses_nothing(tmp_path):
    write_case(tmp_path, DECAY)
    resumed(tmp_path, Counting(most=5))
    journal = tmp_path / "out/.mldo-journal.jsonl"
    room = journal.stat().st_size + 2000
    run = run_cli(
        *arguments(), cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert run.returncode == 2 and "Free some space" in run.stderr and "Traceback" not in run.stderr
    finished, counting = len(recorded(tmp_path)), Counting()
    assert_complete(resumed(tmp_path, counting))
    assert finished >= 5 and counting.tasks == POINTS - finished


def test_changed_case_reuses_nothing(tmp_path):
    write_case(tmp_path, DECAY)
    resumed(tmp_path, Counting(most=5))
    write_case(tmp_path, DECAY.replace("weight: 1", "weight: 2"))
    assert_complete(resumed(tmp_path, Counting()), weight=2)


def test_crash_costs_one_point_even_if_it_is_an_anchor(tmp_path, monkeypatch):
    solve = sweep.solve_variant

    def crashing(task):
        if str(task.case.overrides["k"]) == "1":
            signal.raise_signal(signal.SIGKILL)
        return solve(task)

    monkeypatch.setattr(sweep, "solve_variant", crashing)  # Forked workers inherit it.
    points = mldo.sweep(write_case(tmp_path, DECAY), {"k": [1, 2, 3, 4]}, jobs=2).to_dict()["points"]
    assert (points[0]["status"], points[0]["reason"]) == ("failed", "the worker crashed (SIGKILL)")
    assert [point["objective"] for point in points[1:]] == approx([optimum(k) for k in (2, 3, 4)], rel=1e-5)


@pytest.mark.parametrize("most", [0, 7])
def test_interrupted_study_under_uncertainty_resumes(tmp_path, most):
    case = mldo.load(write_case(tmp_path, PLANT))
    whole, first, second = Counting(), Counting(most), Counting()
    expected = design(case, Runner(whole))
    with Recorded(first, tmp_path / "journal") as executor:
        stopped = design(case, Runner(executor))
    mldo.Result(stopped).write(tmp_path / "out", plots=False)
    with Recorded(second, tmp_path / "journal") as executor:
        result = design(case, Runner(executor))
    assert (stopped["status"], result["alternatives"]) == ("stopped", expected["alternatives"])
    assert first.tasks + second.tasks <= whole.tasks


TANK = ROOT / "tests/released/0.1.0/cases/tank.yaml"
STUDIES = {
    "enumerate": lambda runner: design(mldo.load(CASES / "denbigh.yaml"), runner),
    "infeasible": lambda runner: design(mldo.load(TANK, parameters={"target": 20}), runner),
    "branch": lambda runner: design(mldo.load(CASES / "literature/jobshop-small.yaml"), runner, "branch"),
    "hybrid": lambda runner: design(mldo.load(TANK), runner, "hybrid"),
    "uncertainty": lambda runner: design(mldo.load(TANK, scenario="uncertain"), runner),
    "pareto": lambda runner: pareto(mldo.load(TANK), runner, "duration(fill)", points=3),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_whole_journal_gives_the_same_result_without_any_work(tmp_path, name):
    results = []
    for workers in (Counting(), Counting()):
        with Recorded(workers, tmp_path / "journal") as executor:
            results.append(STUDIES[name](Runner(executor)))
        results[-1]["search"] = results[-1]["search"]["nlp_solves"]
    assert workers.tasks == 0
    assert json.dumps(results[0]) == json.dumps(results[1])
