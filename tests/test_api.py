"""mldo as a part of another program: its threads, its signals and its numbers."""

import json
import math
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from execution.toys import eventually, is_gone, script
from helpers import write_case
from pytest import approx

import mldo
from mldo.execution import interruptible
from mldo.model.problem import problem_of
from mldo.threads import in_turn, letting_others_in

# The objective is exp(-k u) + u^2 / 2, which for k = 1 is least where u exp(u) = 1.
DECAY = """
    parameters: {k: 1}
    states: {x: {initial: 1}}
    controls: {u: {bounds: [0, 5], steps: 1}}
    equations: [der(x) = -k * u * x]
    phases: {run: {duration: 1}}
    objective: {minimize: final(x) + integral(u^2) / 2}
"""
OMEGA = 0.5671432904
LINE = """
    parameters: {need: 1}
    decisions: {x: {bounds: [0, 5]}, paid: {boolean: true}}
    constraints: [x >= need]
    objective: {minimize: x + paid}
"""
# Thousands of periods, which keep CasADi's integrator busy for seconds.
RINGING = """
    states: {x: {initial: 1}, y: {initial: 0}}
    equations: [der(x) = 3000 * y, der(y) = -3000 * x]
    phases: {run: {duration: 10}}
"""


def test_threads_get_the_answers_of_one(tmp_path):
    path = write_case(tmp_path, DECAY)
    with script(f"""
import json, mldo
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
def one(i):
    path = {str(path)!r}
    return (mldo.simulate(path, fix={{"u": i / 10}}) if i % 8 else mldo.solve(path, jobs=1)).objective
limit = sys.getrecursionlimit()
with ThreadPoolExecutor(6) as pool:
    print(json.dumps([list(pool.map(one, range(24))), sys.getrecursionlimit() - limit]))
""") as process:
        found, added_recursion = json.loads(process.communicate(timeout=120)[0])
    controls = [i / 10 if i % 8 else OMEGA for i in range(24)]
    assert found == approx([math.exp(-u) + u * u / 2 for u in controls], rel=1e-5)
    assert added_recursion == 0


def test_a_thread_has_its_turn_only_while_another_waits_for_workers():
    entered = threading.Event()
    with ThreadPoolExecutor(1) as pool, in_turn(), in_turn():
        pool.submit(in_turn()(entered.set))
        assert not entered.wait(0.05)
        with letting_others_in():
            assert entered.wait(60)


OWN_HANDLER = "signal.signal(signal.SIGTERM, lambda *_: print('handled', psutil.Process().children()))"


@pytest.mark.parametrize(
    ("number", "setup", "printed", "status"),
    [
        (signal.SIGINT, "", "KeyboardInterrupt []\n", 0),
        (signal.SIGTERM, "", "", -signal.SIGTERM),
        (signal.SIGTERM, OWN_HANDLER, "handled []\nstopped\n", 0),
    ],
    ids=["Ctrl-C", "default action", "own handler"],
)
def test_the_program_gets_its_signal_once_the_workers_are_gone(tmp_path, number, setup, printed, status):
    with script(f"""
import mldo
signal.signal(signal.SIGINT, signal.default_int_handler)
{setup}
try:
    print(mldo.sweep({str(write_case(tmp_path, DECAY))!r}, {{"k": "1:2:5000"}}, jobs=1).status)
except KeyboardInterrupt:
    print("KeyboardInterrupt", psutil.Process().children())
""") as process:
        eventually(children := psutil.Process(process.pid).children)
        workers = [child.pid for child in children()]
        process.send_signal(number)
        assert (*process.communicate(timeout=60), process.returncode) == (printed, "", status)
        assert all(map(is_gone, workers))


@pytest.fixture
def handling():
    before = signal.getsignal(signal.SIGTERM)
    yield lambda handler: signal.signal(signal.SIGTERM, handler)
    signal.signal(signal.SIGTERM, before)


def test_a_signal_that_the_program_ignores_stops_nothing(tmp_path, handling):
    def points():
        signal.raise_signal(signal.SIGTERM)
        yield {"need": 2}

    handling(signal.SIG_IGN)
    assert mldo.sweep(write_case(tmp_path, LINE), points=points(), jobs=1).status == "solved"
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_IGN


def test_casadi_does_not_swallow_what_a_handler_raises(tmp_path, handling):
    done = threading.Event()

    def leave(number, frame):
        if (
            not done.is_set()
            and "numerics" in frame.f_code.co_filename
            and frame.f_code.co_name == "__call__"
        ):
            done.set()
            sys.exit(7)

    def keep_signalling():
        while not done.wait(0.02):
            os.kill(os.getpid(), signal.SIGTERM)

    handling(leave)
    (sender := threading.Thread(target=keep_signalling)).start()
    try:
        with pytest.raises(SystemExit, match="7"):
            mldo.simulate(write_case(tmp_path, RINGING))
    finally:
        done.set()
        sender.join()
    assert signal.getsignal(signal.SIGTERM) is leave and sys.getprofile() is None


def test_the_work_does_not_go_on_after_a_swallowed_signal(handling):
    def integrate():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise RuntimeError("as CasADi does") from None

    handling(signal.default_int_handler)
    retries = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            integrate()
        except RuntimeError:
            retries.append(1)
    assert retries == []


def test_numpy_numbers_serve_everywhere_and_results_stay_json(tmp_path):
    path = write_case(tmp_path, LINE)
    case = mldo.load(path, parameters={"need": np.int32(2)}, fix={"paid": np.True_})
    options = {"jobs": np.int64(1), "seed": np.uint8(3), "time_limit": np.float32(600), "effort": np.int64(1)}
    solved = mldo.solve(case, **options)
    swept = mldo.sweep(path, {"need": np.arange(1, 3), "paid": np.array([False, True])}, **options)
    rows = mldo.sweep(path, points=[{"need": np.float32(0.5), "paid": np.True_}], **options)
    front = mldo.pareto(case, maximize="x", limits=np.array([3, 4]), **options)
    spread = mldo.pareto(case, maximize="x", points=np.int16(2), **options)
    replayed = mldo.simulate(case, front, point=np.int64(1))
    given = mldo.simulate(path, fix={"x": np.float32(1.5), "paid": np.False_})
    assert [each.objective for each in (solved, replayed, given)] == approx([3, 5, 1.5], rel=1e-3)
    for study, expected in ((swept, [1, 2, 2, 3]), (rows, [1.5]), (front, [5, 4]), (spread, [6, 3])):
        assert [point["objective"] for point in study.to_dict()["points"]] == approx(expected, rel=1e-3)
    for result in (solved, swept, rows, front, spread, replayed, given):
        assert json.loads(json.dumps(result.to_dict()))["status"] == "solved"


@pytest.mark.parametrize(
    "options", [{"seed": -1}, {"seed": 1.5}, {"jobs": "many"}, {"effort": -1}, {"effort": math.nan}], ids=str
)
def test_a_bad_number_is_refused_by_name(tmp_path, options):
    with pytest.raises(mldo.CaseError, match=next(iter(options))):
        mldo.solve(write_case(tmp_path, LINE), **options)


def test_effort_overrides_the_key_and_tells_runs_apart(tmp_path):
    case = mldo.load(write_case(tmp_path, LINE + "    solver: {effort: 3, order: 2}"))
    settings = [problem_of(case.with_effort(effort)).settings for effort in (None, 0, 2.5)]
    assert [(each.effort, each.order) for each in settings] == [(3, 2), (0, 2), (2.5, 2)]
    assert repr(case) != repr(case.with_effort(2)) == repr(case.with_effort(2.0))
