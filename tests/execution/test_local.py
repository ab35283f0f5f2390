import math
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from execution import toys
from execution.toys import announced, call, eventually, is_gone, script, square

from mldo.errors import CaseError
from mldo.execution import (
    InlineExecutor,
    Lost,
    heartbeat,
    note,
    open_executor,
    should_stop,
    stopping,
)
from mldo.execution.local import LocalExecutor


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_each_failure_costs_one_task(start_method):
    failures = {
        (toys.die, signal.SIGABRT): "the worker crashed (SIGABRT)",
        (toys.die, signal.SIGSEGV): "the worker crashed (SIGSEGV)",
        (toys.die, signal.SIGKILL): "the worker crashed (SIGKILL)",
        (os._exit, 3): "the worker crashed (exit status 3)",
        (sys.exit, 4): toys.INTERNAL_ERROR,
        (toys.fail,): toys.INTERNAL_ERROR,
    }
    tasks = [task for failure in failures for task in (failure, (square, 3))]
    with LocalExecutor(2, start_method=start_method) as executor:
        outcomes = dict(executor.run(call, tasks))
    assert outcomes == dict(enumerate(x for reason in failures.values() for x in (Lost(reason), 9)))


def test_an_outcome_that_cannot_travel_is_lost():
    with open_executor(1) as executor:
        assert isinstance(dict(executor.run(call, [(toys.unpicklable,)]))[0], Lost)


def test_timeout_counts_silence_only():
    with open_executor(2) as executor:
        outcomes = dict(executor.run(call, [(toys.hang,), (toys.beat_for, 1.6), (square, 2)], timeout=1))
    assert outcomes == {0: Lost("hung: no sign of life for 1 s"), 1: "healthy", 2: 4}


def test_one_worker_takes_tasks_in_order_and_keeps_its_cache():
    with open_executor(1) as executor:
        assert list(executor.run(toys.remember, "ab")) == [(0, ["a"]), (1, ["a", "b"])]
        assert list(executor.run(toys.remember, "c")) == [(0, ["a", "b", "c"])]
    assert toys._seen == []


def test_workers_start_on_demand_and_end_on_close():
    before = set(multiprocessing.active_children())
    with open_executor(8) as executor:
        assert list(executor.run(square, [])) == []
        assert set(multiprocessing.active_children()) == before
        pids = set(dict(executor.run(toys.pid, [1, 2])).values())
        assert {child.pid for child in set(multiprocessing.active_children()) - before} == pids
    assert len(pids) == 2 and all(map(is_gone, pids))


def test_outcomes_come_as_they_complete(tmp_path):
    with open_executor(2) as executor:
        outcomes = executor.run(call, [(toys.await_file, tmp_path / "go"), (square, 2)])
        assert next(outcomes) == (1, 4)
        (tmp_path / "go").touch()
        assert list(outcomes) == [(0, "found")]


def test_workers_do_not_run_far_ahead_of_the_consumer(tmp_path):
    with open_executor(2) as executor:
        outcomes = executor.run(toys.log_call, [(tmp_path / "log", x) for x in range(50)])
        next(outcomes)
        time.sleep(0.2)
        assert len((tmp_path / "log").read_text().split()) <= 3


def test_large_tasks_and_outcomes():
    with open_executor(2) as executor:
        assert dict(executor.run(bytes.upper, [b"a" * 3_000_000] * 3)) == dict.fromkeys(
            range(3), b"A" * 3_000_000
        )


def test_a_worker_killed_while_idle_costs_nothing():
    with open_executor(1) as executor:
        os.kill(dict(executor.run(toys.pid, [0]))[0], signal.SIGKILL)
        assert list(executor.run(square, [5])) == [(0, 25)]


def test_case_error_is_raised_and_ends_the_other_tasks(tmp_path):
    tasks = [(toys.hang, tmp_path / "pid"), (toys.await_file, tmp_path / "pid"), (toys.refuse,)]
    with open_executor(2) as executor:
        with pytest.raises(CaseError, match="no such unit"):
            list(executor.run(call, tasks))
        assert is_gone(announced(tmp_path / "pid"))
        assert dict(executor.run(square, [2, 3])) == {0: 4, 1: 9}


def test_time_limit_keeps_the_best_so_far(monkeypatch):
    monkeypatch.setattr(stopping, "GRACE_SECONDS", 1.0)
    with open_executor(2, time_limit=0.5) as executor:
        outcomes = list(executor.run(call, [(toys.work_until_stopped,), (toys.hang,), (square, 2)]))
        assert outcomes == [(0, "best so far")]
        assert list(executor.run(square, [1])) == []
    assert executor.stopped == "time limit"


def test_a_run_that_ended_in_time_is_never_stopped(monkeypatch):
    with open_executor(1, time_limit=1000) as executor:
        assert dict(executor.run(abs, [-1])) == {0: 1}
    monkeypatch.setattr(time, "monotonic", lambda: math.inf)
    assert executor.stopped is None


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_to_the_whole_group_keeps_the_best_so_far(tmp_path, number):
    with script(f"""
with open_executor(1) as executor:
    print(list(executor.run(work_until_stopped, [{str(tmp_path / "pid")!r}, None])), executor.stopped)
""") as process:
        announced(tmp_path / "pid")
        os.killpg(process.pid, number)
        assert process.communicate(timeout=60) == ("[(0, 'best so far')] interrupted\n", "")


def test_second_ctrl_c_ends_the_grace_and_third_raises(monkeypatch):
    monkeypatch.setattr(stopping, "GRACE_SECONDS", math.inf)
    presses = []
    with open_executor(1) as executor:
        executor.on_wait = lambda: presses.append(toys.interrupt())
        assert list(executor.run(toys.hang, [None])) == []
        assert len(presses) == 2
        time.sleep(0.1)
        with pytest.raises(KeyboardInterrupt):
            toys.interrupt()


def test_handlers_are_restored_and_other_threads_install_none():
    def handlers():
        return [signal.getsignal(number) for number in stopping.STOP_SIGNALS]

    def in_thread():
        with open_executor(1) as executor:
            return list(executor.run(square, [3])), handlers()

    before = handlers()
    with open_executor(1):
        assert handlers() != before
    assert handlers() == before
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(in_thread).result() == ([(0, 9)], before)


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_no_worker_outlives_a_killed_parent(tmp_path, start_method):
    paths = [str(tmp_path / name) for name in "ab"]
    with script(f"""
from mldo.execution.local import LocalExecutor
list(LocalExecutor(2, start_method={start_method!r}).run(hang, {paths!r}))
""") as process:
        pids = [announced(path) for path in paths]
        assert not any(map(is_gone, pids))
        process.kill()
        eventually(lambda: all(map(is_gone, pids)))


def test_an_unclosed_executor_lets_python_exit():
    with script("executor = open_executor(1)\nprint(dict(executor.run(pid, [0]))[0])") as process:
        assert is_gone(int(process.communicate(timeout=60)[0]))


@pytest.mark.parametrize("verbose", [False, True])
def test_worker_output_never_reaches_stdout(verbose):
    with script(f"with open_executor(1, verbose={verbose}) as e: print(list(e.run(shout, [0])))") as process:
        out, err = process.communicate(timeout=60)
    assert out == "[(0, None)]\n"
    assert err == ("from print\nfrom stderr\nfrom descriptor\nfrom C" if verbose else "")


def test_the_traceback_of_a_task_is_for_the_verbose_log():
    code = """
def nested(_):
    return list(InlineExecutor().run(call, [(fail,)]))
for verbose in (False, True):
    with open_executor(1, verbose=verbose) as executor:
        list(executor.run(call, [(fail,), (nested, 0)]))
"""
    with script(code) as process:
        assert process.communicate(timeout=60)[1].count("ValueError: two") == 2


def test_notes_reach_the_parent():
    notes = []
    with open_executor(1) as executor:
        executor.on_note = notes.append
        list(executor.run(toys.tell, [{"best": 1}, 2]))
    assert notes == [{"best": 1}, 2]


def test_task_calls_are_harmless_outside_an_executor():
    note(1)
    heartbeat()
    assert not should_stop()


@pytest.mark.parametrize("options", [{"jobs": 0}, {"time_limit": -1}, {"time_limit": math.nan}])
def test_bad_options(options):
    with pytest.raises(CaseError):
        open_executor(**options)


def test_importing_is_light():
    with script("print({'numpy', 'casadi', 'dask', 'distributed'} & set(sys.modules))") as process:
        assert process.communicate(timeout=60)[0] == "set()\n"


def test_inline_runs_here_and_in_order():
    notes = []
    with InlineExecutor() as executor:
        executor.on_note = notes.append
        outcomes = list(executor.run(call, [(toys.pid,), (toys.fail,), (toys.tell, 7)]))
        assert outcomes == [(0, os.getpid()), (1, Lost(toys.INTERNAL_ERROR)), (2, 7)]
        assert notes == [7]
        with pytest.raises(CaseError):
            list(executor.run(toys.refuse, [0]))


def nested_search(_):
    inline = InlineExecutor()
    return list(
        inline.run(call, [(toys.tell, "stop me"), (toys.work_until_stopped,), (square, 2)])
    ), inline.stopped


def test_inline_follows_the_enclosing_task():
    with open_executor(1) as executor:
        executor.on_note = lambda _: toys.interrupt()
        [(_, (outcomes, stopped))] = executor.run(nested_search, [0])
    assert stopped == "interrupted"
    assert outcomes[0] == (0, "stop me") and 2 not in dict(outcomes)
